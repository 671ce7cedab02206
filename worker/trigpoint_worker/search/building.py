"""Builds a search, and the graph of the landmarks' own neighbours, in tasks for the workers."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, frozen, spans, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.kernels.cells import all_pairs
from trigpoint_worker.kernels.nearest import NEIGHBORS, least
from trigpoint_worker.runtime.parallel import each, working
from trigpoint_worker.search.cells import OBJECTS_PER_SEARCH, Cells, Neighbors
from trigpoint_worker.search.nearest import SHORTLIST, CellSearch, compared, shorten
from trigpoint_worker.spaces.base import Space
from trigpoint_worker.spaces.calibrated import CalibratedSpace
from trigpoint_worker.spaces.euclidean import EuclideanSpace

Result = TypeVar("Result")

_SAMPLE_PER_CELL, _MEANS_STEPS = 16, 4
_OBJECTS_PER_TASK = 4 * OBJECTS_PER_SEARCH
_TRIALS = 96
# Vectors are shortened to the first of these widths at which a sample's 10 nearest are nearly
# all among their 20 nearest.
_SHORT_WIDTHS, _KEPT = (64, 128, 256), 0.94
# The reach is the least that finds this share of some landmarks' true neighbours, within bounds.
_FOUND = 0.92
_LEAST_REACH, _MOST_REACH = 400, 4_000
# Sparse vectors and strings may have little structure for cells, but cheap pairs. They reach
# farther, up to this many nanoseconds for an object.
_MOST_NANOSECONDS = 100_000


class Tasks(Protocol):
    def each_of(
        self, stage: str, task: Callable[..., Result], items: Sequence[Any], *shared: Any
    ) -> Iterator[Result]: ...


@dataclass(frozen=True, eq=False)
class _Centres:
    space: Space
    means: Matrix | None = None
    axes: Matrix | None = None

    def measure(self, objects: Block) -> tuple[Matrix, Matrix]:
        """Exactly what a search ranks the cells by, and the objects on the axes, if any."""
        none = np.empty((len(objects), 0), np.float32)
        if isinstance(self.space, EuclideanSpace) and self.means is not None:
            vectors = shorten(self.space.centred(objects)[0], self.axes)
            squares = all_pairs(vectors, frozen(self.means), True)
            return squares, none if self.axes is None else vectors
        return np.nan_to_num(compared(self.space, objects), nan=np.inf), none


def find_cells(
    space: Space, landmarks: Block, seed: int, tasks: Tasks, may_shorten: bool = True
) -> Cells:
    """`landmarks` are the prepared objects of `space`, which must be in float32."""
    count, stage = len(landmarks), "finding cells"
    # Other spaces take a call for each cell that is visited, so they have fewer cells.
    size = min(count, math.isqrt(count) * (2 if isinstance(space, EuclideanSpace) else 1))
    drawn = np.random.default_rng(seed).permutation(count)
    centres, trials = _Centres(space.take(drawn[:size])), drawn[-_TRIALS:]
    if isinstance(space, EuclideanSpace):
        sample = space.landmarks[drawn[: _SAMPLE_PER_CELL * size]]
        [(means, axes)] = tasks.each_of(stage, _means_and_axes, [sample], size, may_shorten)
        centres = _Centres(space.take(drawn[:1]), means, axes)
    blocks = _Lazy(landmarks, spans(count, _OBJECTS_PER_TASK))
    parts = tasks.each_of(stage, _assign, blocks, centres, space.take(trials))
    homes, gaps, shortened, to_trials = map(np.concatenate, zip(*parts, strict=True))
    with working():
        members = np.flatnonzero(~_copies(space, landmarks, homes, gaps))
        members = members[np.lexsort((gaps[members], homes[members]))]
        order = centres.measure(landmarks.take(trials))[0].argsort(axis=1, kind="stable")
        reach = _reach(space, order, homes[members], to_trials[members].T)
    used, starts = np.unique(homes[members], return_index=True)
    kept = None if centres.means is None else centres.means[used]
    cells = Cells(drawn[used], members, np.append(starts, len(members)), reach, kept)
    if centres.axes is None:
        return cells
    # Of many that coincide on the axes, some would be missing from their own shortlists.
    if np.unique(gaps[members], return_counts=True)[1].max() >= SHORTLIST:
        return find_cells(space, landmarks, seed, tasks, may_shorten=False)
    return replace(cells, axes=centres.axes, shortened=shortened[members])


def find_graph(search: CellSearch, landmarks: Block, count: int, tasks: Tasks) -> Neighbors:
    """Each landmark's `count` nearest distinct landmarks. A distinct one comes first in its row.

    Ties go to the next landmarks in turn, or the first few would be everyone's nearest.
    """
    # The members of one cell visit much the same cells, which then stay in the cache.
    members = search.cells.members
    order = np.append(members, np.setdiff1d(np.arange(len(landmarks)), members))
    parts = [order[rows] for rows in spans(len(order), _OBJECTS_PER_TASK)]
    items = parts if search.cells.means is not None else _Lazy(landmarks, parts)
    shape = len(order), min(count, len(members))
    graph = Neighbors(np.empty(shape, np.int64), np.empty(shape, np.float32))
    found = tasks.each_of("finding neighbours", _search, items, search, count)
    for some, rows in zip(found, parts, strict=True):
        graph.columns[rows], graph.dissimilarities[rows] = some.columns, some.dissimilarities
    return graph


class _Lazy(Sequence[Block]):
    """Blocks that are copied only when a worker is ready for them."""

    def __init__(self, objects: Block, rows: Sequence[slice | Index]) -> None:
        self._objects, self._rows = objects.anonymous(), rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, at: Any) -> Any:
        return self._objects.take(self._rows[at])


def _search(landmarks: Block | Index, search: CellSearch, count: int) -> Neighbors:
    def nearest(rows: slice) -> Neighbors:
        if isinstance(landmarks, Block):
            return search.nearest(some := landmarks.take(rows), count, some.positions)
        return search.nearest_to_landmarks(landmarks[rows], count)

    return Neighbors.join(each(nearest, spans(len(landmarks), OBJECTS_PER_SEARCH)))


def _means_and_axes(sample: Matrix, size: int, may_shorten: bool) -> tuple[Matrix, Matrix | None]:
    """Lloyd's steps, from the first `size` rows."""
    from scipy.sparse import csr_array

    axes = _principal_axes(sample[:4_000]) if may_shorten else None
    sample = shorten(frozen(sample), axes)
    means = sample[:size].copy()

    def nearest(rows: slice) -> Index:
        return np.asarray(all_pairs(frozen(sample[rows]), frozen(means), True).argmin(axis=1))

    for _ in range(_MEANS_STEPS):
        homes = np.concatenate(each(nearest, tiles(len(sample), size)))
        sizes = np.bincount(homes, minlength=size)
        shares = csr_array((1 / sizes[homes], (homes, np.arange(len(homes)))), (size, len(homes)))
        means[sizes > 0] = (shares @ sample)[sizes > 0]
    return means, axes


def _principal_axes(sample: Matrix) -> Matrix | None:
    """A row for each, if few enough of them tell which of the sample are neighbours."""
    widths = [width for width in _SHORT_WIDTHS if 3 * width <= min(sample.shape)]
    if not widths:
        return None
    centred = sample - sample.mean(axis=0)
    tried, learned = slice(-_TRIALS, None), centred[:-_TRIALS]
    wanted = least(all_pairs(frozen(sample[tried]), frozen(sample), True), NEIGHBORS + 1)[0]
    for width in widths:
        axes = learned[:width].T
        for _ in range(3):
            axes = np.linalg.qr(learned.T @ (learned @ axes))[0]
        short = frozen(centred @ axes)
        listed = least(all_pairs(short[tried], short, True), 2 * NEIGHBORS + 1)[0]
        if (wanted[:, 1:, None] == listed[:, None]).any(axis=2).mean() >= _KEPT:
            return np.ascontiguousarray(axes.T)
    return None


def _assign(objects: Block, centres: _Centres, trials: Space) -> tuple[Matrix, ...]:
    """Each object's cell, its gap from that centre, its short form, and its row to the trials."""

    def assign(rows: slice) -> tuple[Matrix, ...]:
        values, shortened = centres.measure(some := objects.take(rows))
        return values.argmin(axis=1), values.min(axis=1), shortened, compared(trials, some)

    return tuple(map(np.concatenate, zip(*each(assign, spans(len(objects), 512)), strict=True)))


def _copies(space: Space, landmarks: Block, homes: Index, gaps: Vector) -> Vector:
    """Which landmarks are at dissimilarity 0 from an earlier one. Such two share cell and gap."""
    order = np.lexsort((gaps, homes))
    tied = (np.diff(homes[order]) == 0) & (gaps[order][1:] == gaps[order][:-1])
    suspects = order[np.append(tied, False) | np.append(False, tied)]
    is_copy = np.zeros(len(homes), bool)

    def compare(left: Index) -> None:
        """One round finds all the copies of the first few, however many there are."""
        while len(left) > 1:
            few = space.take(left[:128])
            same_gap = left[gaps[left] <= gaps[left[:128][-1]]]
            for rows in tiles(len(same_gap), 128):
                zeros = compared(few, landmarks.take(same_gap[rows])) == 0
                earlier = zeros.argmax(axis=1) < np.arange(rows.start, rows.stop)
                is_copy[same_gap[rows]] = zeros.any(axis=1) & earlier
            left = left[128:][~is_copy[left[128:]]]

    each(compare, np.split(suspects, np.flatnonzero(np.diff(homes[suspects])) + 1))
    return is_copy


def _reach(space: Space, order: Index, homes: Index, given: Matrix) -> int:
    """For each trial, `order` ranks the cells, and `given` holds its row against the members."""
    sizes = np.bincount(homes, minlength=order.shape[1])[order]
    before = np.empty_like(order)
    np.put_along_axis(before, order, sizes.cumsum(axis=1) - sizes, axis=1)
    count = min(NEIGHBORS + 1, len(homes))

    def needs(row: Vector, passed: Index) -> Index:
        """The reach that finds each of the nearest. Of several that tie, any will do."""
        near = np.flatnonzero(~(row > np.partition(row, count - 1)[count - 1]))
        reaches = passed[homes[near]] + 1
        return reaches[np.lexsort((reaches, row[near]))[:count]]

    enough = int(np.quantile(list(map(needs, given, before)), _FOUND))
    reach = min(max(enough, _LEAST_REACH), _MOST_REACH)
    if isinstance(space, CalibratedSpace):
        reach = max(reach, min(enough, int(_MOST_NANOSECONDS / max(space.pair_cost, 1))))
        # One call for all is then quicker than a call for each cell.
        return len(homes) if 4 * reach > len(homes) else reach
    return reach
