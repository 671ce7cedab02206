"""Finds an object's nearest landmarks by comparing it with those of a few cells.

The search may miss a true neighbour, but its answer depends on the object alone: the cells are
fixed, each pair is measured on its own, and every tie has a rule. A landmark finds itself, since
it belongs to the first cell that it visits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, frozen, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.values import PickledByFields
from trigpoint_worker.kernels import cells as loops
from trigpoint_worker.search.cells import Cells, Neighbors
from trigpoint_worker.spaces.base import Space
from trigpoint_worker.spaces.euclidean import EuclideanSpace

SHORTLIST = 32
"""The fewest that are measured in full, after a search on principal axes. Stored maps need it."""


@dataclass(frozen=True, eq=False)
class CellSearch(PickledByFields):
    """`space` must not be precomputed: such objects already hold all their dissimilarities."""

    space: Space
    cells: Cells

    def nearest(self, objects: Block, count: int, firsts: Index | None = None) -> Neighbors:
        """Each prepared object's `count` nearest, or all if there are fewer distinct landmarks.

        Of two that tie, the one wins that comes first when reading on from the object's `firsts`,
        or from landmark 0.
        """
        count = min(count, len(self.cells.members))
        firsts = frozen(np.zeros(len(objects), np.int64) if firsts is None else firsts)
        if self.cells.means is None:
            return self._nearest_objects(objects, count, firsts)
        assert isinstance(self.space, EuclideanSpace)
        vectors, heights = self.space.centred(objects)
        columns, squares = self._nearest_vectors(vectors, count, firsts)
        return Neighbors(columns, self.space.from_squares(squares, heights))

    def nearest_to_landmarks(self, numbers: Index, count: int) -> Neighbors:
        """`nearest`, for landmarks of a Euclidean space, from the vectors that it holds."""
        assert isinstance(self.space, EuclideanSpace)
        vectors, count = frozen(self.space.landmarks[numbers]), min(count, len(self.cells.members))
        columns, squares = self._nearest_vectors(vectors, count, frozen(numbers))
        return Neighbors(columns, self.space.from_squares(squares, None))

    def verify(self) -> None:
        """Reject cells that belong to another space. Kernels index these arrays unchecked."""
        space, cells = self.space, self.cells
        held = getattr(space, "landmarks", ())
        fits = not space.precomputed and max(cells.members.max(), cells.centres.max()) < len(held)
        if cells.means is not None:
            wide = cells.means if cells.axes is None else cells.axes
            fits = fits and isinstance(space, EuclideanSpace) and not space.double
            fits = fits and wide.shape[1:] == np.shape(held)[1:]
        if not fits:
            raise ValueError("its cells are not those of its landmarks")

    def _nearest_objects(self, objects: Block, count: int, firsts: Index) -> Neighbors:
        cells, keys = self.cells, np.full((len(objects), count), loops.EMPTY)
        offsets, reach = frozen(cells.offsets), max(cells.reach, count)
        if reach >= len(cells.members):
            _offer(self._distinct, objects, cells.members, np.arange(len(objects)), firsts, keys)
        else:
            starts, visitors = loops.plan_visits(compared(self._centres, objects), offsets, reach)
            for cell in np.flatnonzero(np.diff(starts)).tolist():
                rows = visitors[starts[cell] : starts[cell + 1]]
                _offer(self._space_of(cell), objects, cells.of(cell), rows, firsts, keys)
        return Neighbors(*loops.read_keys(keys, firsts))

    def _nearest_vectors(self, vectors: Matrix, count: int, firsts: Index) -> tuple[Index, Matrix]:
        """The landmarks, and their squared distances."""
        cells, listed = self.cells, count
        if cells.axes is not None:
            listed = min(max(count + count // 2, SHORTLIST), len(cells.members))
        short, reach = shorten(vectors, cells.axes), max(cells.reach, listed)
        return loops.nearest_vectors(vectors, short, firsts, reach, listed, count, *self._arrays)

    @cached_property
    def _arrays(self) -> tuple[Matrix, ...]:
        cells = self.cells
        assert isinstance(self.space, EuclideanSpace)
        assert cells.means is not None
        landmarks = frozen(self.space.landmarks, np.float32)
        searched = landmarks, cells.members
        if cells.shortened is not None:
            searched = cells.shortened, np.arange(len(cells.members))
        return tuple(map(frozen, (cells.means, cells.offsets, cells.members, *searched, landmarks)))

    def _space_of(self, cell: int) -> Space:
        if cell not in self._spaces:
            self._spaces[cell] = self.space.take(self.cells.of(cell))
        return self._spaces[cell]

    @cached_property
    def _spaces(self) -> dict[int, Space]:
        return {}

    @cached_property
    def _centres(self) -> Space:
        return self.space.take(self.cells.centres)

    @cached_property
    def _distinct(self) -> Space:
        return self.space.take(self.cells.members)


def shorten(vectors: Matrix, axes: Matrix | None) -> Matrix:
    return vectors if axes is None else frozen(loops.all_pairs(vectors, frozen(axes), False))


def compared(space: Space, objects: Block) -> Matrix:
    """Objects × landmarks, as the kernels take them."""
    return frozen(space.compare(objects).dissimilarities, np.float32)


def _offer(
    space: Space, objects: Block, members: Index, rows: Index, firsts: Index, keys: Matrix
) -> None:
    for some in tiles(len(rows), len(members)):
        visitors = objects if len(rows[some]) == len(objects) else objects.take(rows[some])
        loops.offer_all(
            compared(space, visitors), frozen(members), frozen(rows[some]), firsts, keys
        )
