"""The recall of a few objects' neighbours among all objects.

Within a sample, an object's nearest are far away, and any map of clusters seems to keep them.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trigpoint_worker.analysis.quality.pair_table import pairs_affordable
from trigpoint_worker.core.arrays import Matrix, frozen, spans
from trigpoint_worker.core.block import Block
from trigpoint_worker.kernels.nearest import NEIGHBORS, least
from trigpoint_worker.kernels.quality import squared_distances
from trigpoint_worker.methods import find_method
from trigpoint_worker.models.features import Features, prepare
from trigpoint_worker.models.model import Model
from trigpoint_worker.runtime.parallel import each, working
from trigpoint_worker.spaces import Space, space_like

_FEWEST_PROBES, _MOST_PROBES = 50, 500
_OBJECTS_PER_PIECE = 1_000

Shard = tuple[Block, Matrix]
"""Objects and their coordinates."""


class Recall(NamedTuple):
    share: float
    probes: int
    """How many objects' neighbours were searched."""


@dataclass(frozen=True, eq=False)
class _Probes:
    features: Features | None
    map_space: type[Space]
    space: Space
    """Its landmarks are the probes."""
    points: Matrix


class _Nearest(NamedTuple):
    """A row for each probe, which is among its own nearest."""

    least: Matrix
    """The least dissimilarities."""
    squares: Matrix
    """The least squared distances on the map."""
    given: Matrix
    """The dissimilarities of those."""


def recall_among_all(
    model: Model,
    sample: Shard,
    count: int,
    shards: Iterable[Shard],
    run: Callable[..., Iterator[_Nearest]],
) -> Recall | None:
    """For a map of neighbours whose `sample` is not all its `count` objects, unless too slow.

    `run(task, shards, shared)` gives the task's result for each shard.
    """
    objects, points = sample
    size = min(int(pairs_affordable(model) / count), _MOST_PROBES, len(objects))
    applies = find_method(model.recipe.method).keeps_neighbors and not model.space.precomputed
    if not applies or len(objects) == count or size < _FEWEST_PROBES:
        return None
    rows = np.sort(np.random.default_rng(model.recipe.seed).choice(len(objects), size, False))
    with working():
        space = space_like(model.space, model.prepare(objects.take(rows)), double=False)
    probes = _Probes(model.features, type(model.space), space, frozen(points[rows], np.float32))
    found = _Nearest(*np.empty((3, size, 0), np.float32))
    for part in run(_search, shards, probes):
        found = _joined([found, part])
    kept = np.maximum((found.given <= found.least[:, -1:]).sum(axis=1) - 1, 0)
    return Recall(float(kept.mean()) / NEIGHBORS, size)


def _search(shard: Shard, probes: _Probes) -> _Nearest:
    (objects, points), space = shard, probes.space

    def nearest(rows: slice) -> _Nearest:
        some = prepare(objects.take(rows), probes.features, probes.map_space, space.metric)
        given = frozen(np.fmin(space.pairs(some).T, np.inf), np.float32)
        axes = frozen(points[rows].T, np.float32)
        return _joined([_Nearest(given, squared_distances(probes.points, axes, len(axes)), given)])

    return _joined(each(nearest, spans(len(objects), _OBJECTS_PER_PIECE)))


def _joined(parts: list[_Nearest]) -> _Nearest:
    every = parts[0] if len(parts) == 1 else _Nearest(*map(np.hstack, zip(*parts, strict=True)))
    count = min(NEIGHBORS + 1, every.least.shape[1])
    columns, squares = least(every.squares, count)
    return _Nearest(
        least(every.least, count)[1], squares, np.take_along_axis(every.given, columns, axis=1)
    )
