"""The base of the spaces that find their unit by measuring some dissimilarities."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from trigpoint_worker.core.arrays import Matrix
from trigpoint_worker.core.block import Block
from trigpoint_worker.spaces.base import Comparison, Space


@dataclass(frozen=True, eq=False)
class CalibratedSpace(Space):
    spread: float
    """Values are divided by this before they are measured, so that nothing overflows."""

    def measure(self, objects: Block) -> Matrix:
        """A new array, objects × landmarks: the metric of the values over `spread`."""
        return np.asarray(self.definition(self.metric).kernel(self, objects))

    @property
    @abstractmethod
    def pair_cost(self) -> float:
        """Roughly how many nanoseconds one pair takes."""

    @property
    def _length(self) -> float:
        return self.spread if self.definition(self.metric).scaling == "length" else 1.0

    def calibrated(self, landmarks: Block) -> Self:
        """This space, with about the farthest that any landmark is from the first as its unit."""
        farthest = float(np.fmax.reduce(self.measure(landmarks.take(slice(1))), axis=None))
        return replace(self, unit=power_of_two(farthest) * self._length)

    def compare(self, objects: Block) -> Comparison:
        with np.errstate(over="ignore"):
            values = self.measure(objects)
            values *= self._length / self.unit
            return Comparison(objects, values.astype(self.dtype, order="C", copy=False))

    def verify(self) -> None:
        super().verify()
        if not (0 < self.unit < math.inf and 0 < self.spread < math.inf):
            raise ValueError("its unit is not a positive number")


def power_of_two(size: float) -> float:
    """The power of two just below `size`, or 1 for 0. Dividing by it keeps ties and integers."""
    return math.ldexp(1, max(math.frexp(size)[1] - 1, -1022)) if size > 0 else 1.0
