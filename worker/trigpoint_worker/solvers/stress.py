"""The stress of the landmarks' own map, Σw(d − e)², and its minimisation."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, frozen, tiles
from trigpoint_worker.kernels.stress import stress_in_plane, stress_in_space
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.solvers import lbfgs
from trigpoint_worker.solvers.placing import FixedLandmarks, equal_weights, padded
from trigpoint_worker.spaces.base import Comparison

POWERS = {"uniform": 0, "inverse": 1, "inverse-square": 2}
SMALL = 500
"""Up to this many landmarks, a fit is cheap enough to be taken to the limit of rounding."""

# As shares of the typical dissimilarity: where twins end, and where 1/d stops growing.
_TWINS = 1e-5
_FLOOR = 1e-4
_PAIRS_PER_BAND = 2**19
_MAX_BANDS = 16
_ROUGH = 1e-3
# The share of Σw·e² that the float32 rounding of the distances amounts to.
_NOISE = 4e-15


@dataclass(frozen=True)
class Weighting:
    """w = 1 / max(d, floor)^power, times the user's own weight, up to a common factor."""

    power: int = 0
    floor: float = 1.0

    @classmethod
    def named(cls, name: str, dissimilarities: Matrix) -> Self:
        return cls(POWERS[name], _FLOOR * typical(dissimilarities))

    def apply(self, targets: Matrix, given: Matrix | None) -> tuple[Matrix, Matrix]:
        """Targets with 0 for NaN, and their weights: a single row, if all are the same."""
        if given is not None:
            targets = np.where(given > 0, targets, np.float32(0))
        weights = equal_weights(targets.shape[1]) if given is None else given
        if self.power:
            floor = np.float32(self.floor)
            weights = np.maximum(targets, floor)
            np.divide(floor, weights, out=weights)
            if self.power == 2:
                weights *= weights
            if given is not None:
                weights *= given
        return frozen(targets, np.float32), frozen(weights, np.float32)


@dataclass(frozen=True, eq=False)
class Descent:
    """Minimises a function of the landmarks' points, keeping twins together."""

    objective: lbfgs.Objective
    masses: Matrix
    """Each landmark's total weight, as a column."""
    twins: Index
    """Each landmark's group of twins, counted from 0."""
    tolerance: float

    def __call__(self, start: Matrix) -> tuple[Matrix, float]:
        def pooled(rows: Matrix) -> Matrix:
            if len(sizes) == len(rows):
                return rows
            return np.stack([np.bincount(self.twins, column) for column in rows.T], axis=1)

        def objective(points: Matrix) -> tuple[float, Matrix]:
            value, gradient = self.objective(points.take(self.twins, axis=0))
            return value, pooled(gradient)

        sizes = np.bincount(self.twins)[:, None]
        # The stress curves along an axis as much as the pairs lie along it.
        variances = start.var(axis=0) + 1e-30
        shares = variances / variances.sum() + 0.1 / len(variances)
        curvatures = 2 * pooled(self.masses) * shares
        points, value = lbfgs.minimize(
            objective,
            pooled(start) / sizes,
            tolerance=self.tolerance,
            max_steps=3000 if len(start) <= SMALL else 500,
            preconditioner=lambda gradient: gradient / curvatures,
            negligible=_NOISE * float(self.masses.sum() * variances.sum()),
        )
        return points[self.twins], value


class MetricStress:
    """Σw(d − e)² over the landmarks' pairs."""

    def __init__(self, comparison: Comparison, weighting: Weighting) -> None:
        self._twins = twins = find_twins(comparison, zero_suffices=weighting.power > 0)
        given = comparison.weights
        if given is not None or weighting.power:
            # Twins share a point, so the weight between them would only inflate the preconditioner.
            apart = twins[:, None] != twins
            given = apart if given is None else given * apart
        self._targets, self._weights = weighting.apply(comparison.dissimilarities, given)

    def __call__(self, points: Matrix) -> tuple[float, Matrix]:
        """The sum and its gradient."""
        count, dims = points.shape
        axes = frozen(padded(points).T, np.float32)
        kernel = stress_in_plane if len(axes) == 2 else stress_in_space

        def band(rows: slice) -> tuple[float, Matrix]:
            gradient = np.zeros(axes.shape, np.float32)
            value = kernel(self._targets, self._weights, axes, rows.start, rows.stop, gradient)
            return value, gradient

        values, gradients = zip(*each(band, bands(count)), strict=True)
        return sum(values), 2 * np.array(gradients, np.float64).sum(axis=0)[:dims].T.copy()

    @cached_property
    def descent(self) -> Descent:
        count = len(self._twins)
        masses = self._weights.sum(axis=1, keepdims=True, dtype=np.float64)
        masses = np.broadcast_to(np.where(masses > 0, masses, 1), (count, 1))
        tolerance = 1e-12 if count <= SMALL else 1e-7 if count <= 3 * SMALL else 1e-6
        return Descent(self, masses, self._twins, tolerance)

    def refine_start(self, start: Matrix) -> Matrix:
        """A few steps of descent, then each point moved to its own minimum among the others.

        A point near a saddle adds too little to the sum to keep the descent of a large map going.
        It would stay there, far from where a copy of it is placed.
        """
        points = replace(self.descent, tolerance=_ROUGH)(start)[0]
        landmarks, shared = FixedLandmarks(points), len(self._weights) == 1

        def settle(rows: slice) -> Matrix:
            weights = self._weights if shared else self._weights[rows]
            return landmarks.descend(self._targets[rows], weights, points[rows], points[rows])

        return np.concatenate(each(settle, tiles(len(points), len(points))))


def bands(count: int) -> list[slice]:
    """Spans of rows that have about as many pairs above the diagonal each."""
    pieces = min(max(count * count // (2 * _PAIRS_PER_BAND), 1), _MAX_BANDS)
    pieces += pieces % 2 if pieces > 1 else 0
    edges = [round(count * (1 - (1 - piece / pieces) ** 0.5)) for piece in range(pieces + 1)]
    return [slice(*ends) for ends in pairwise(edges)]


def typical(dissimilarities: Matrix) -> float:
    """The median of those that are above 0, from a few rows."""
    some = dissimilarities[:: max(1, len(dissimilarities) ** 2 // 2**15)]
    positive = some[some > 0]
    return float(np.median(positive)) if len(positive) else 1.0


def find_twins(comparison: Comparison, zero_suffices: bool, within: float = _TWINS) -> Index:
    """Number the landmarks alike that are at 0 from each other, and agree on all the others."""
    square, count = comparison.dissimilarities, len(comparison.dissimilarities)
    near = within * typical(square)

    def first_near(rows: slice) -> Index:
        return np.asarray((square[rows, : rows.stop] <= near).argmax(axis=1))

    first = np.concatenate(each(first_near, tiles(count, count)))
    for row in np.flatnonzero(first != np.arange(count)):
        other = first[row]
        differs = np.abs(square[row] - square[other]) > 2 * near + 1e-3 * square[row]
        first[row] = first[other] if zero_suffices or not differs.any() else row
    return np.asarray(np.unique(first, return_inverse=True)[1])
