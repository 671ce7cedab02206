"""The projection of the stress methods: each object finds its own least stress."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, frozen
from trigpoint_worker.kernels.product import Multiplier
from trigpoint_worker.methods.base import Projection
from trigpoint_worker.solvers.least_stress import MOST_AXES, LeastStress, rows_of
from trigpoint_worker.solvers.placing import FixedLandmarks
from trigpoint_worker.solvers.scaling import squares_times
from trigpoint_worker.solvers.stress import Weighting
from trigpoint_worker.spaces.base import Comparison

_TRIAL_ROWS = 256
# An object within this many radii of a landmark starts there, so as to share its local minimum.
_NEAR_COPY = 0.01


@dataclass(frozen=True, eq=False)
class StressProjection(Projection):
    landmarks: Annotated[Matrix, "landmarks axes"]
    weighting: Weighting
    slopes: Annotated[Matrix, "landmarks axes"]
    intercept: Annotated[Vector, "axes"]
    """A first guess at an object's place is d² · slopes + intercept."""
    searches: bool = field(default=False, kw_only=True)
    """Whether placing compares local minima. Maps of format 1 do not, which keeps their points."""

    @classmethod
    def around(cls, landmarks: Matrix, targets: Matrix, weighting: Weighting, **more: Any) -> Self:
        """`targets` are those of `trial_rows`, on which the first guess is calibrated."""
        trials = landmarks[trial_rows(len(landmarks))]
        if (missing := np.isnan(targets)).any():
            on_map = np.stack([np.linalg.norm(landmarks - point, axis=1) for point in trials])
            targets = np.where(missing, on_map, targets).astype(np.float32)
        slopes = np.linalg.pinv(landmarks - landmarks.mean(axis=0), rcond=1e-5).T / -2
        guesses = squares_times(targets, slopes).astype(np.float64)
        # Stress spreads a map wider than a projection does, and by another factor on each axis.
        middle = guesses.mean(axis=0)
        centred = guesses - middle
        variances = np.sum(centred * centred, axis=0)
        stretch = np.sum(centred * trials, axis=0) / np.where(variances > 0, variances, 1)
        intercept = trials.mean(axis=0) - middle * stretch
        return cls(landmarks, weighting, slopes * stretch, intercept, searches=True, **more)

    def place(self, comparison: Comparison) -> Matrix:
        given = self.targets(comparison).astype(np.float32, copy=False)
        targets, weights = self.weighting.apply(given, comparison.weights)
        nearest, copies = self.nearest(comparison)
        if self.searches and self.landmarks.shape[1] <= MOST_AXES:
            points = self._least_stress.place(targets, weights, nearest)
            if len(rows := copies.nonzero()[0]):
                some = frozen(targets[rows]), rows_of(weights, rows)
                starts = self.landmarks[nearest[rows]]
                points[rows] = self._fixed.descend(*some, starts, starts)
            return points

        if self.searches:
            guesses = self._multiply(np.square(targets, dtype=np.float64)) + self.intercept
        else:
            guesses = squares_times(targets, self.slopes) + self.intercept
        if comparison.weights is not None:
            for row in np.flatnonzero(~comparison.weights.all(axis=1)):
                guesses[row] = self._trilaterate(given[row])
        starts = self.landmarks[nearest]
        guesses[copies] = starts[copies]
        return self._fixed.descend(targets, weights, guesses, starts)

    def nearest(self, comparison: Comparison) -> tuple[Index, Vector]:
        """Each object's nearest landmark, and whether it is almost a copy of that."""
        nearest, least = comparison.least
        return nearest, least < _NEAR_COPY * self.radius

    def _trilaterate(self, targets: Vector) -> Vector:
        """The linear least-squares place, from those targets that are known."""
        known = ~np.isnan(targets)
        centre = self.landmarks[known].mean(axis=0)
        around = self.landmarks[known] - centre
        excess = np.sum(around * around, axis=1) - np.square(targets[known], dtype=np.float64)
        offset = np.linalg.lstsq(around, excess / 2, rcond=1e-5)[0]
        _, sizes, directions = np.linalg.svd(around, full_matrices=len(around) < len(centre))
        # Landmarks in one line or plane leave the height above it to be found, and its side open.
        unknown = directions[np.count_nonzero(sizes > 1e-5 * sizes[0]) :]
        upwards = unknown.T @ unknown @ (self._fixed.middle - centre + 1e-3 * self._fixed.spreads)
        height = np.sqrt(max(float(-excess.mean() - offset @ offset), 0))
        return np.asarray(centre + offset + height * upwards / (np.linalg.norm(upwards) or 1))

    @property
    def ignores_batch(self) -> bool:
        return self.searches

    @property
    def radius(self) -> float:
        return self._fixed.radius

    @cached_property
    def _fixed(self) -> FixedLandmarks:
        return FixedLandmarks(self.landmarks)

    @cached_property
    def _multiply(self) -> Multiplier:
        return Multiplier(self.slopes)

    @cached_property
    def _least_stress(self) -> LeastStress:
        return LeastStress(self._fixed)


def trial_rows(count: int) -> slice:
    return slice(None, None, max(1, count // _TRIAL_ROWS))
