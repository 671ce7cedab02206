"""The landmarks' pairs in order of dissimilarity, and Kruskal's stress of a map against it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import isotonic_regression

from trigpoint_worker.arrays import Index, Matrix, Vector, frozen, spans
from trigpoint_worker.kernels.ordinal import misfit, pair_distances, pair_gradient
from trigpoint_worker.parallel import each
from trigpoint_worker.spaces.base import Comparison
from trigpoint_worker.stress import padded

# Neighbours in the order that differ by less than the first share are tied, for they may differ by
# rounding alone. But a run of them that spans more than the second is no tie: it is dense data.
_TIED = 2e-5
_DENSE = 1e-4
_PAIRS_PER_PIECE = 2**17
_MOST_KNOTS = 1024


@dataclass(frozen=True, eq=False)
class Ranking:
    """Every array but `ties` and `tied` has an entry for each known pair."""

    pairs: Matrix
    dissimilarities: Vector
    weights: Vector
    ties: Index
    """Where each group of equal dissimilarities begins, be it of one pair."""
    tied: Index
    """The pairs in groups of more than one."""
    groups: Vector
    """The group of each of `tied`."""
    secondary: bool
    """Whether tied pairs must get equal distances."""

    @classmethod
    def of(cls, seen: Comparison, secondary: bool) -> Self:
        square = seen.dissimilarities
        cells = np.flatnonzero(np.triu(~np.isnan(square), 1))
        cells = cells[np.argsort(square.ravel()[cells])]
        values = square.ravel()[cells]
        weights = np.ones(len(cells)) if seen.weights is None else seen.weights.ravel()[cells]
        pairs = np.empty((len(cells), 2), np.uint32)
        np.divmod(cells, len(square), pairs[:, 0], pairs[:, 1], casting="unsafe")
        ties = _ties(values)
        sizes = np.diff(ties, append=len(values))
        tied = np.flatnonzero(np.repeat(sizes > 1, sizes))
        groups = np.repeat(np.arange(np.count_nonzero(sizes > 1)), sizes[sizes > 1])
        return cls(
            frozen(pairs), values, frozen(weights, np.float64), ties, tied, groups, secondary
        )

    def stress(self, points: Matrix) -> tuple[float, Matrix]:
        """Σw(e − d̂)² / Σw·e², and its gradient. As d̂ is the best fit, its own change adds none."""
        distances = frozen(self.distances(points))
        fitted = frozen(self.disparities(distances))
        wrong, total = misfit(self.weights, distances, fitted)
        share, even = wrong / (total or 1.0), frozen(padded(points))

        def piece(some: slice) -> Matrix:
            given = self.pairs[some], self.weights[some], distances[some], fitted[some]
            return pair_gradient(even, *given, share)

        gradient = np.sum(each(piece, self._pieces), axis=0)[:, : points.shape[1]]
        return share, gradient * (2 / (total or 1.0))

    def distances(self, points: Matrix) -> Vector:
        distances, even = np.empty(len(self.pairs)), frozen(padded(points))
        each(lambda some: pair_distances(even, self.pairs[some], distances[some]), self._pieces)
        return distances

    def disparities(self, distances: Vector) -> Vector:
        """d̂: the best fit to the distances that never falls as the dissimilarities rise."""
        if self.secondary:
            means, masses = self._means(distances, self.ties)
            fitted = isotonic_regression(means, weights=masses).x
            return np.repeat(fitted, np.diff(self.ties, append=len(distances)))
        # Tied pairs may come in any order, and that of their distances fits best.
        among_ties = distances[self.tied]
        source = self.tied[np.argsort(self.groups * (2 * among_ties.max(initial=0)) + among_ties)]
        values, weights = distances.copy(), self.weights.copy()
        values[self.tied], weights[self.tied] = distances[source], self.weights[source]
        fitted = isotonic_regression(values, weights=weights).x
        fitted[source] = fitted[self.tied]
        return fitted

    def curve(self, disparities: Vector) -> tuple[Vector, Vector]:
        """Knots and heights of the monotone function, from the origin to well past the data."""
        starts = self.ties
        if len(starts) > _MOST_KNOTS:
            wanted = np.linspace(0, len(disparities), _MOST_KNOTS, endpoint=False)
            starts = np.unique(starts[np.searchsorted(starts, wanted, side="right") - 1])
        knots = self._means(self.dissimilarities, starts)[0].astype(np.float32)
        knots, first = np.unique(np.append(np.float32(0), knots), return_index=True)
        heights = np.append(0, self._means(disparities, starts)[0])[first]
        knots = np.append(knots, 2 * knots[-1] or np.float32(1))
        return knots, np.append(heights, 2 * heights[-1] or 1).astype(np.float32)

    def _means(self, values: Vector, starts: Index) -> tuple[Vector, Vector]:
        masses = np.add.reduceat(self.weights, starts)
        return np.add.reduceat(self.weights * values, starts) / masses, masses

    @property
    def _pieces(self) -> list[slice]:
        return spans(len(self.pairs), max(_PAIRS_PER_PIECE, len(self.pairs) // 16))


def _ties(rising: Vector) -> Index:
    steps = np.diff(rising, prepend=rising.dtype.type(-1))
    runs = np.flatnonzero(steps > _TIED * rising)
    sizes = np.diff(runs, append=len(rising))
    dense = rising[runs + sizes - 1] > (1 + _DENSE) * rising[runs]
    begins = np.repeat(dense, sizes) & (steps > 0)
    begins[runs] = True
    return np.flatnonzero(begins)
