"""The objects nearest to a query, by the map's own metric."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, spans
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.models.model import Model
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.spaces import Space, space_like

_CELLS = 2**19
# Equal distances can differ in their last bits from shard to shard. Rounded to these, they tie.
_BITS = 36


@dataclass(frozen=True, eq=False)
class SearchResult:
    """A row for each query, nearest first. Of two equally near, the earlier object comes first."""

    ids: Annotated[list[list[str]], "queries"]
    distances: Annotated[Matrix, "queries found"]
    """In the user's units. A missing distance is NaN, and comes last."""
    positions: Annotated[Index, "queries found"]


def search_shard(objects: Block, model: Model, queries: Block, k: int) -> SearchResult:
    """The k nearest of `objects`, whose positions ascend. Both blocks are checked but raw."""
    if not len(objects) or not len(queries):
        shape = len(queries), min(k, len(objects))
        return SearchResult(
            [[] for _ in range(len(queries))], np.empty(shape), np.empty(shape, np.int64)
        )
    asked = model.prepare(queries)

    def search(rows: slice) -> SearchResult:
        some = model.prepare(objects.take(rows))
        assert some.positions is not None
        # A few queries are included, because a single object would give the space no scale.
        landmarks = join([some.anonymous(), asked.take(slice(8)).anonymous()])
        space = space_like(model.space, landmarks)
        columns, distances = _nearest(space, asked, len(some), k)
        ids = [[some.id_of(column) for column in row] for row in columns.tolist()]
        return SearchResult(ids, distances, some.positions[columns])

    size = max(64, min(4096, 2**21 * len(objects) // max(objects.values.size, 1)))
    return merge(each(search, spans(len(objects), size)), k)


def among_landmarks(queries: Block, model: Model, k: int) -> SearchResult:
    """For a precomputed map, which knows how far an object is from the landmarks alone."""
    ids = model.landmark_ids
    columns, distances = _nearest(replace(model.space, double=True), queries, len(ids), k)
    return SearchResult(
        [[ids[column] for column in row] for row in columns.tolist()], distances, columns
    )


def merge(parts: Iterable[SearchResult], k: int) -> SearchResult:
    """The k nearest of all that several searches found for the same queries."""
    remaining = iter(parts)
    best = next(remaining, SearchResult([], np.empty((0, 0)), np.empty((0, 0), np.int64)))
    for part in remaining:
        distances = np.hstack([best.distances, part.distances])
        positions = np.hstack([best.positions, part.positions])
        order = np.lexsort((positions, distances))[:, :k]
        both = map(list.__add__, best.ids, part.ids)
        best = SearchResult(
            [[ids[i] for i in row] for ids, row in zip(both, order.tolist(), strict=True)],
            np.take_along_axis(distances, order, axis=1),
            np.take_along_axis(positions, order, axis=1),
        )
    return SearchResult([row[:k] for row in best.ids], best.distances[:, :k], best.positions[:, :k])


def _nearest(space: Space, queries: Block, among: int, k: int) -> tuple[Index, Matrix]:
    """Each query's k nearest of the space's first `among` landmarks, and how far they are."""
    k = min(k, among)
    columns, distances = np.empty((len(queries), k), np.int64), np.empty((len(queries), k))

    def fill(rows: slice) -> None:
        mantissas, exponents = np.frexp(space.pairs(queries.take(rows))[:, :among] * space.unit)
        rounded = np.ldexp(np.rint(mantissas * 2.0**_BITS), exponents - _BITS)
        columns[rows] = smallest_columns(np.where(np.isnan(rounded), np.inf, rounded), k)
        distances[rows] = np.take_along_axis(rounded, columns[rows], axis=1)

    each(fill, spans(len(queries), max(1, _CELLS // among)))
    return columns, distances


def smallest_columns(values: Matrix, k: int) -> Index:
    """The first k columns of a stable argsort, without sorting the rest. No value may be NaN."""
    if values.shape[1] <= k:
        return np.argsort(values, axis=1, kind="stable")
    last = np.partition(values, k - 1, axis=1)[:, k - 1 : k]
    below, tied = values < last, values == last
    room = k - below.sum(axis=1, keepdims=True)
    columns = np.nonzero(below | (tied & (tied.cumsum(axis=1) <= room)))[1].reshape(-1, k)
    order = np.argsort(np.take_along_axis(values, columns, axis=1), axis=1, kind="stable")
    return np.take_along_axis(columns, order, axis=1)
