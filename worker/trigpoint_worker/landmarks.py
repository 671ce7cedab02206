"""Ways to choose landmarks from a pool, asking for as few dissimilarities as will do."""

from collections.abc import Callable

import numpy as np

from trigpoint_worker.arrays import Index, Matrix, Vector, tiles

Between = Callable[[Index, Index], Matrix]
"""The dissimilarities between two lists of the pool's objects. NaN is a missing one."""


def reserved_for_outliers(landmarks: int) -> int:
    """How many landmarks `auto` gives to farthest-first; the rest are random.

    Random landmarks make the best map but can miss a rare group. Farthest-first ones find it, but
    are outliers, and make a poor map: 2% of them cost under 0.3% more stress.
    """
    return max(landmarks // 50, 1) if landmarks >= 4 else 0


def farthest_first(between: Between, size: int, chosen: Index, more: int) -> Index:
    """`chosen`, then `more` objects, each the farthest from all before it."""
    everyone = np.arange(size)
    gaps = _nearest(between, size, chosen)[1]
    added = np.empty(more, np.int64)
    for step in range(more):
        added[step] = gaps.argmax()
        gaps = np.fmin(gaps, between(added[step : step + 1], everyone)[0])
        gaps[added[step]] = -1
    return np.concatenate([chosen, added])


def k_centers(
    between: Between, size: int, count: int, rng: np.random.Generator, moves: int | None = None
) -> Index:
    """Grow the set farthest-first, then move each centre to its cell's minimax member.

    With `moves`, that many of the widest cells each try that many members, once. This asks for at
    most 2·moves·size dissimilarities beyond those to the centres that are returned.
    """
    centres = farthest_first(between, size, rng.integers(size, size=1), count - 1)
    for _ in range(3 if moves is None else 1):
        cells, gaps = _nearest(between, size, centres)
        radii = np.zeros(count)
        np.maximum.at(radii, cells, gaps)
        before = centres.copy()
        for cell in np.argsort(-radii, kind="stable")[:moves]:
            members = np.flatnonzero(cells == cell)
            if len(members) > 2:
                tried = rng.permutation(members)[: 256 if moves is None else moves]
                reach = np.fmax.reduce(between(tried, members), axis=1)
                if reach.min() < radii[cell]:
                    centres[cell] = tried[reach.argmin()]
        if (centres == before).all():
            break
    return centres


def _nearest(between: Between, size: int, chosen: Index) -> tuple[Index, Vector]:
    """Each object's nearest of `chosen`, and how far that is: −1 for the chosen themselves."""
    everyone = np.arange(size)
    cells, gaps = np.zeros(size, np.int64), np.full(size, np.inf)
    for rows in tiles(len(chosen), size):
        block = np.nan_to_num(between(chosen[rows], everyone), nan=np.inf)
        least = block.min(axis=0)
        cells = np.where(least < gaps, block.argmin(axis=0) + rows.start, cells)
        gaps = np.minimum(gaps, least)
    cells[chosen], gaps[chosen] = np.arange(len(chosen)), -1
    return cells, gaps
