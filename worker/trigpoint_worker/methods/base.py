"""A method's input (`Training`) and result (`Fit`), whose `Projection` places other objects."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector, frozen
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.values import PickledByFields
from trigpoint_worker.search.cells import Neighbors
from trigpoint_worker.spaces.base import Comparison, Space


@dataclass(frozen=True, eq=False)
class Projection(PickledByFields, ABC):
    """Frozen arrays and settings. Its fields are stored with the map: see `packing`."""

    tag: ClassVar[str]
    """A key in `METHODS` whose method has this projection."""

    @abstractmethod
    def place(self, comparison: Comparison) -> Matrix:
        """Objects × axes. A row depends on its own object alone."""

    @property
    def negative_axes(self) -> int:
        """How many of the last axes count negative in a squared distance."""
        return 0

    @property
    def ignores_batch(self) -> bool:
        """Whether a row's point is the same in any batch, to the last bit."""
        return False

    @property
    def nearest_used(self) -> int | None:
        """How many of an object's nearest landmarks its point and error depend on, if not all."""
        return None

    def targets(self, comparison: Comparison) -> Matrix:
        """The distances to the landmarks that a perfect map would give."""
        return comparison.dissimilarities

    def errors(self, comparison: Comparison, points: Matrix, landmarks: Matrix) -> Vector:
        """Each point's Σ(d − e)² / Σd² against the landmarks, d being its targets."""
        from trigpoint_worker.kernels.quality import point_errors

        targets = frozen(self.targets(comparison))
        points, axes = frozen(points, targets.dtype), frozen(landmarks.T, targets.dtype)
        return point_errors(targets, points, axes, len(axes) - self.negative_axes)


@dataclass(frozen=True, eq=False)
class NeighborProjection(Projection):
    """One that can also place objects from what a search found."""

    neighbors_used: ClassVar[int]
    """How many of an object's nearest distinct landmarks the two methods need."""

    @abstractmethod
    def place_near(self, found: Neighbors) -> Matrix: ...

    @abstractmethod
    def errors_near(self, found: Neighbors, points: Matrix) -> Vector: ...


@dataclass(frozen=True, eq=False)
class Training:
    """All that a method is given."""

    space: Space
    landmarks: Comparison
    """The landmarks compared with themselves: symmetric up to rounding, with a zero diagonal."""
    sample: Block | None
    """A seeded sample of all the objects, with their labels, if the method asks for one."""
    count: int
    """How many objects are being fitted, landmarks included."""
    dims: int | None
    """None asks the method to choose."""
    seed: int
    start: int = 0
    """Which of the `starts` this is. The first follows `init`, and the others are random."""
    earlier: Matrix | None = None
    """The landmarks' points on an earlier map. With `align_to`, NaN for those that it lacks."""
    fixed: Matrix | None = None
    """Points that landmarks are to keep, centred and at radius 1, with NaN for the others. The
    method may multiply them by one factor, and reports `median_miss` as the detail "miss"."""

    def rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.start])


@dataclass(frozen=True, eq=False)
class Fit:
    projection: Projection
    coordinates: Matrix
    """Landmarks × axes, in the frame of `projection.place`."""
    loss: float = 0.0
    """Of several starts, the one with the least is kept."""
    details: dict[str, Any] = field(default_factory=dict)
    """What the method has to report, as plain JSON values in the user's own units."""
    warnings: list[str] = field(default_factory=list)
    held_out_radius: float | None = None
    """That of new objects over that of fitted ones, if the method can tell without a trial."""


def median_miss(placed: Matrix, given: Matrix, all_given: Matrix) -> float:
    """How far objects land from their given points, in RMS radii of all the given points."""
    radius = np.sqrt(all_given.var(axis=0).sum())
    return float(np.median(np.linalg.norm(placed - given, axis=1)) / radius)
