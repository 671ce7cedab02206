"""Whether recent objects are more novel than chance allows."""

import math

import numpy as np

from trigpoint_worker.arrays import Vector

_NOVEL = 0.95
_FALSE_ALARMS = 1e-4
# A large batch makes any excess significant. Less than this share of the batch does not matter.
_LEAST_EXCESS = 0.15


def drift_warning(recent_novelty: Vector, yardstick_size: int) -> str | None:
    """What to tell the user, if too many objects lie beyond the yardstick's 95th percentile.

    Without drift their number is beta-binomial, since that percentile is itself an estimate. Ties
    can only lower an object's novelty, so they raise no alarm.
    """
    recent = len(recent_novelty)
    if not recent or not yardstick_size:
        return None
    rank = math.ceil(_NOVEL * yardstick_size)
    novel = int((np.rint(recent_novelty * yardstick_size) >= rank).sum())
    beyond = yardstick_size + 1 - rank
    expected = beyond / (yardstick_size + 1)
    if novel / recent < expected + _LEAST_EXCESS:
        return None
    # Halved, as two objects that are each other's nearest give a leave-one-out yardstick one value.
    if _chance_of_at_least(novel, recent, beyond / 2, rank / 2) > _FALSE_ALARMS:
        return None
    return (
        f"{novel:,} of the {recent:,} most recent objects ({novel / recent:.0%}) are unlike those "
        f"that the map was fitted on, where {expected:.0%} would be usual. Their points may "
        "mislead: look at their novelty, and refit the map if they belong on it"
    )


def _chance_of_at_least(count: int, trials: int, a: float, b: float) -> float:
    """The upper tail of the beta-binomial distribution, without the slow import of scipy.stats."""
    from scipy.special import betaln

    hits = np.arange(count, trials + 1)
    ways = -np.log(trials + 1) - betaln(hits + 1, trials - hits + 1)
    return float(np.exp(ways + betaln(hits + a, trials - hits + b) - betaln(a, b)).sum())
