"""Whether recent objects are more novel than the fitted ones, by enough to matter.

Without drift, novelty is uniform from 0 to 1. A new topic shifts all of it, and a few objects of
quite another kind fill its top. Where objects crowd says nothing more: so does a batch of one topic
that the map knows.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from trigpoint_worker.core.arrays import Index, Vector

# The long window finds a slight drift, and the short ones a sudden one that it would dilute.
_WINDOWS = (200, 100, 50, 25, 10)
RECENT_OBJECTS = _WINDOWS[0]

_NOVEL = 0.95
_FALSE_ALARMS = 1e-4
# A large batch makes any excess significant. Less than this share of the batch does not matter:
# the same digits by other writers give up to about as much.
_MIN_EXCESS = 0.25

# One known topic alone has a mean novelty of up to about 0.6, and a new topic one of over 0.75.
_KNOWN_MEAN, _DRIFTED_MEAN = 0.6, 0.72
_STANDARD_ERRORS = 4


@dataclass(frozen=True)
class Verdict:
    drifted: bool
    count: int
    """How many of the latest objects it is about: the longest window that drifted, or all."""
    score: float
    """Their mean novelty."""
    very_novel: int | None = None
    """How many have a novelty of `_NOVEL` or more, if only that shows the drift."""


def sampled_rows(count: int) -> Index:
    """A sample of the rows of a batch. It is shuffled, since a batch is often sorted by kind."""
    return np.random.default_rng(0).choice(count, min(count, _WINDOWS[0]), replace=False)


def judge(recent_novelty: Vector, reference_size: int) -> Verdict:
    """Ties can only lower an object's novelty, so they raise no alarm."""
    count = min(len(recent_novelty), _WINDOWS[0])
    if not count or not reference_size:
        return Verdict(False, 0, 0.0)
    latest_first = recent_novelty[: -count - 1 : -1]
    sums = np.cumsum(latest_first)
    novel = np.cumsum(_is_novel(latest_first, reference_size))
    for size in (min(window, count) for window in _WINDOWS):
        mean = float(sums[size - 1]) / size
        error = math.sqrt((1 / size + 1 / reference_size) / 12)
        shifted = mean >= max(_DRIFTED_MEAN, _KNOWN_MEAN + _STANDARD_ERRORS * error)
        if shifted or _too_many(int(novel[size - 1]), size, reference_size):
            return Verdict(True, size, mean, None if shifted else int(novel[size - 1]))
    return Verdict(False, count, float(sums[-1]) / count)


def drift_warning(
    recent_novelty: Vector, reference_size: int, just_added: int = 0, can_refit: bool = True
) -> str | None:
    """What to tell the user, if the map has drifted.

    An ordinary batch of `just_added` objects gets no warning about earlier ones. A small one gets
    no figures, so that a stream repeats one text, which Python shows once.
    """
    if (
        just_added
        and reference_size
        and not _is_unusual(recent_novelty[-just_added:], reference_size)
    ):
        return None
    verdict = judge(recent_novelty, reference_size)
    if not verdict.drifted:
        return None
    unlike = "added objects are unlike those that the map was fitted on"
    if 0 < just_added < _WINDOWS[-1]:
        finding = f"Recently {unlike}"
    elif verdict.very_novel is None:
        finding = (
            f"{verdict.count} recently {unlike}: their mean novelty is {verdict.score:.2f}, "
            "where 0.5 is usual"
        )
    else:
        finding = (
            f"{verdict.very_novel} of {verdict.count} recently {unlike}: their novelty is {_NOVEL} "
            f"or more, which is usual for about {_usual_share(reference_size):.0%} of objects"
        )
    anew = "fit all objects anew, with align_to (--align-to) naming this map"
    advice = "refit the map" if can_refit else anew
    return f"{finding}. Their points may mislead. If they belong on it, {advice}"


def _is_unusual(novelty: Vector, reference_size: int) -> bool:
    least_share = _usual_share(reference_size) + _MIN_EXCESS
    novel = np.count_nonzero(_is_novel(novelty, reference_size))
    return bool(
        novelty.sum() >= _DRIFTED_MEAN * len(novelty) or novel >= least_share * len(novelty)
    )


def _is_novel(novelty: Vector, reference_size: int) -> Vector:
    return novelty >= (math.ceil(_NOVEL * reference_size) - 0.5) / reference_size


def _usual_share(reference_size: int) -> float:
    return 1 - math.ceil(_NOVEL * reference_size) / (reference_size + 1)


@functools.lru_cache(maxsize=4_096)
def _too_many(novel: int, count: int, reference_size: int) -> bool:
    """Their number is beta-binomial, since the reference's percentile is itself an estimate."""
    usual = _usual_share(reference_size)
    if novel / count < usual + _MIN_EXCESS:
        return False
    # Halved, as objects that are each other's nearest give a leave-one-out sample one value.
    weight = (reference_size + 1) / 2
    chance = _chance_of_at_least(novel, count, usual * weight, (1 - usual) * weight)
    return chance <= _FALSE_ALARMS / len(_WINDOWS)


def _chance_of_at_least(count: int, trials: int, a: float, b: float) -> float:
    """The upper tail of the beta-binomial distribution, without the slow import of scipy.stats."""
    from scipy.special import betaln

    hits = np.arange(count, trials + 1)
    ways = -np.log(trials + 1) - betaln(hits + 1, trials - hits + 1)
    return float(np.exp(ways + betaln(hits + a, trials - hits + b) - betaln(a, b)).sum())
