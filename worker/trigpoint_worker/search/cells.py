"""What a search stores, and what it finds. Importing this does not load numba."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix

OBJECTS_PER_SEARCH = 1_500
"""A cell's landmarks are read once in each search, so objects are best searched many at a time."""


@dataclass(frozen=True, eq=False)
class Neighbors:
    """A row for each object, nearest first."""

    columns: Annotated[Index, "objects neighbors"]
    """The numbers of the landmarks."""
    dissimilarities: Annotated[Matrix, "objects neighbors"]
    """In float32 and the space's unit. A missing one is the largest float32."""

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, rows: slice | Index) -> "Neighbors":
        return Neighbors(self.columns[rows], self.dissimilarities[rows])

    @staticmethod
    def join(parts: Sequence["Neighbors"]) -> "Neighbors":
        if len(parts) == 1:
            return parts[0]
        columns = np.concatenate([part.columns for part in parts])
        return Neighbors(columns, np.concatenate([part.dissimilarities for part in parts]))


@dataclass(frozen=True, eq=False)
class Cells:
    """The landmarks, grouped by their nearest centre. A copy of an earlier one is in no cell."""

    centres: Annotated[Index, "cells"]
    """The landmark at the centre of each, unless there are `means`."""
    members: Annotated[Index, "distinct"]
    offsets: Index
    """Cell c holds `members[offsets[c] : offsets[c + 1]]`."""
    reach: int
    """An object visits its nearest cells until they hold this many landmarks."""
    means: Annotated[Matrix, "cells coordinates"] | None = None
    """The centres in a Euclidean space, on the `axes` if there are any."""
    axes: Annotated[Matrix, "coordinates features"] | None = None
    """Wide vectors are searched on a few principal axes, and the best are measured in full."""
    shortened: Annotated[Matrix, "distinct coordinates"] | None = None
    """The `members` on those axes."""

    def verify(self) -> None:
        offsets, numbers = self.offsets, (self.centres, self.members, self.offsets)
        if not (
            all(array.dtype == np.int64 and array.size and array.min() >= 0 for array in numbers)
            and offsets.shape == (len(self.centres) + 1,)
            and (offsets[0], offsets[-1]) == (0, len(self.members))
            and (np.diff(offsets) > 0).all()
            and 0 < self.reach < 2**31
        ):
            raise ValueError("its cells do not divide its landmarks")
        matrices = [held for held in (self.means, self.axes, self.shortened) if held is not None]
        whole = len(matrices) in (0, 3) or (len(matrices) == 1 and self.means is not None)
        if self.axes is not None and self.axes.shape[0] >= self.axes.shape[1]:
            raise ValueError("its axes do not shorten its vectors")
        if not whole or any(held.dtype != np.float32 for held in matrices):
            raise ValueError("its cells lack their centres or axes")

    def of(self, cell: int) -> Index:
        return self.members[self.offsets[cell] : self.offsets[cell + 1]]
