"""Missing pairs among the landmarks: a check that the rest connect them, and estimates."""

import numpy as np

from trigpoint_worker.core.arrays import Matrix, spans, tiles
from trigpoint_worker.core.errors import Advice, InvalidInput
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.solvers.eigen import canonical_order
from trigpoint_worker.spaces.base import Comparison

_PATH_STEPS = 2**27
_MIN_PIVOTS = 16


def require_connected(comparison: Comparison) -> None:
    """Reject landmarks that no chain of known pairs joins: their distance is undetermined."""
    if comparison.weights is None:
        return
    reached = np.zeros(len(comparison.weights), bool)
    reached[0] = True
    waiting = [0]
    while waiting and not reached.all():
        found = np.flatnonzero((comparison.weights[waiting.pop()] > 0) & ~reached)
        reached[found] = True
        waiting.extend(found.tolist())
    if not reached.all():
        fewer = reached if 2 * reached.sum() < len(reached) else ~reached
        rows = np.flatnonzero(fewer)
        names = ", ".join(comparison.objects.name_of(row) for row in rows[:3])
        more = f" and {len(rows) - 3} more" if len(rows) > 3 else ""
        other = comparison.objects.name_of(int(fewer.argmin()))
        raise InvalidInput(
            f"the landmarks are not connected: no known distance of weight above 0 links "
            f"{names}{more} to the rest, such as {other}.",
            [
                "give a distance between the groups",
                Advice("read the file with {absent} if they lie beyond a cutoff", absent="largest"),
                "map them apart",
            ],
        )


def with_shortest_paths(comparison: Comparison) -> Matrix:
    """The dissimilarities, with a shortest path in place of each missing one: good for a start.

    Among many landmarks, paths are followed from some pivots only, which bound each of the others.
    """
    square = comparison.dissimilarities
    if comparison.weights is None or comparison.weights.all():
        return square
    from scipy.sparse import csgraph, csr_array

    count = len(square)
    graph = csr_array(
        np.where(comparison.weights > 0, np.maximum(square, 1e-20), 0), dtype=np.float64
    )
    pivots = canonical_order(comparison.objects)[
        :: -(-count // max(_PATH_STEPS // count**2, _MIN_PIVOTS))
    ]
    found = each(lambda some: csgraph.dijkstra(graph, indices=pivots[some]), spans(len(pivots), 8))
    paths = np.concatenate(found, dtype=square.dtype)
    filled = square.copy()

    def fill(rows: slice) -> None:
        some, others = np.nonzero(np.isnan(square[rows]))
        some += rows.start
        lower, upper = np.zeros(len(some), square.dtype), np.full(len(some), np.inf, square.dtype)
        for path in paths:
            here, there = path[some], path[others]
            np.maximum(lower, np.abs(here - there), out=lower)
            np.minimum(upper, here + there, out=upper)
        filled[some, others] = (lower + upper) / 2

    each(fill, tiles(count, count))
    return filled
