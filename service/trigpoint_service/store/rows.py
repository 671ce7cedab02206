"""A collection as readers see it: its shards, with the marks of its tail applied."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from trigpoint_service.store.shards import Shard, Shards
from trigpoint_service.store.tail import Mark, MarkList, Tail
from trigpoint_worker.core.arrays import Index
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.packing import header_size, unpack
from trigpoint_worker.core.table import BATCH, ObjectTable
from trigpoint_worker.models.model import Placement

MERGED_BYTES = 2**23
MERGED_SLOTS = 2**17
_SEGMENT_MARKS = 5_000


@dataclass(frozen=True, eq=False)
class Rows:
    """Stored objects. Their table has an id and a batch for each."""

    slots: Index
    table: ObjectTable
    points: Placement
    objects: Block | None = None

    def __len__(self) -> int:
        return len(self.slots)

    def take(self, rows: Index) -> "Rows":
        objects = None if self.objects is None else self.objects.take(rows).anonymous()
        return Rows(self.slots[rows], self.table.take(rows), self.points.take(rows), objects)

    def block(self) -> Block:
        """The objects, if they were read, with every column but the batch."""
        assert self.objects is not None
        return replace(self.objects, table=self.table.with_columns({BATCH: None}))

    def keeping(self, kept: Any) -> "Rows":
        """`kept` has a boolean for each row."""
        return self if kept.all() else self.take(np.flatnonzero(kept))

    @staticmethod
    def join(parts: Sequence["Rows"]) -> "Rows":
        parts = [part for part in parts if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else NO_ROWS
        blocks = [part.objects for part in parts if part.objects is not None]
        return Rows(
            np.concatenate([part.slots for part in parts]),
            ObjectTable.join([part.table for part in parts], [len(part) for part in parts]),
            Placement.join([part.points for part in parts]),
            join(blocks) if blocks else None,
        )


NO_ROWS = Rows(
    np.empty(0, np.int64), ObjectTable(), Placement(np.empty((0, 0)), np.empty(0), np.empty(0))
)


class Parts(NamedTuple):
    """What to read, beside ids, labels, batches and points."""

    metadata: bool = False
    objects: bool = False


class Segment(NamedTuple):
    """A range of slots that is read at once: a shard's, or some that are in the tail alone."""

    start: int
    stop: int
    shard: Shard | None
    marks: MarkList

    def slots(self) -> Index:
        """Those that have an object."""
        stored = self.marks.slots if self.shard is None else self.shard.slots()
        return stored[~np.isin(stored, self.marks.slots[self.marks.removed > 0])]

    @property
    def last_batch(self) -> int:
        return int(self.marks.batches.max(initial=self.shard.last_batch if self.shard else 0))


class RowReader:
    """Each object keeps one slot, its place in the order, through every upsert and merge."""

    def __init__(self, shards: Shards, tail: Tail) -> None:
        self._shards, self._tail = shards, tail

    def find(self, collection: int, ids: Sequence[str]) -> dict[str, int]:
        """The slot of each of `ids` that exists."""
        found = self._shards.find(collection, ids)
        removed = self._tail.removed_among(collection, [slot for _, slot in found])
        return {id_: slot for id_, slot in found if slot not in removed}

    def segments(self, collection: int) -> list[Segment]:
        """All shards and marks, in order."""
        marks, done = self._tail.listed(collection), 0
        segments: list[Segment] = []
        for shard in self._shards.of(collection):
            low, high = marks.slots.searchsorted([shard.start, shard.stop]).tolist()
            segments += _in_segments(marks.take(slice(done, low))) if done < low else []
            segments.append(Segment(shard.start, shard.stop, shard, marks.take(slice(low, high))))
            done = high
        return [*segments, *_in_segments(marks.take(slice(done, None)))]

    def between(self, collection: int, start: int, stop: int, parts: Parts) -> Rows:
        marks = self._tail.between(collection, start, stop, parts.objects)
        return with_marks(self.unmarked_between(collection, start, stop, parts), marks)

    def at(self, collection: int, slots: Index, parts: Parts) -> Rows:
        """The objects that exist at these ascending slots."""
        marks = self._tail.at(collection, slots.tolist(), parts.objects)
        rest = slots[~np.isin(slots, replaced(marks))] if marks else slots
        return with_marks(self.unmarked_at(collection, rest, parts), marks)

    def unmarked_between(self, collection: int, start: int, stop: int, parts: Parts) -> Rows:
        """What the shards alone hold."""
        found = []
        for shard in self._shards.of(collection, start, stop):
            whole = start <= shard.start and shard.stop <= stop
            rows = None if whole else np.arange(*shard.slots().searchsorted([start, stop]))
            found.append(self._read(shard, rows, parts))
        return Rows.join(found)

    def unmarked_at(self, collection: int, slots: Index, parts: Parts) -> Rows:
        if not len(slots):
            return NO_ROWS
        found = []
        for shard in self._shards.of(collection, int(slots[0]), int(slots[-1]) + 1):
            wanted = slots[slice(*slots.searchsorted([shard.start, shard.stop]))]
            if shard.present is None:
                found.append(self._read(shard, wanted - shard.start, parts))
            elif len(wanted):
                found.append(
                    self._read(shard, np.flatnonzero(np.isin(shard.slots(), wanted)), parts)
                )
        return Rows.join(found)

    def _read(self, shard: Shard, rows: Index | None, parts: Parts) -> Rows:
        if rows is not None and not len(rows):
            return NO_ROWS
        table = self._shards.table(shard, rows, with_metadata=parts.metadata)
        if BATCH not in table.columns:
            count = shard.size if rows is None else len(rows)
            table = table.with_columns({BATCH: [shard.last_batch] * count})
        objects = self._shards.objects(shard) if parts.objects else None
        points = self._shards.points(shard)
        if rows is None:
            return Rows(shard.slots(), table, points, objects)
        objects = None if objects is None else objects.take(rows).anonymous()
        return Rows(shard.slots()[rows], table, points.take(rows), objects)


def with_marks(stored: Rows, marks: Sequence[Mark]) -> Rows:
    """Both are in the order of their slots, and so is the result."""
    if not marks:
        return stored
    kept = stored.keeping(~np.isin(stored.slots, replaced(marks)))
    rows = Rows.join([kept, whole_objects(marks)])
    if (np.diff(rows.slots) < 0).any():
        rows = rows.take(np.argsort(rows.slots))
    changed: dict[str, list[Any]] = {}
    for mark in marks:
        if mark.point is None and not mark.removed:
            row = int(rows.slots.searchsorted(mark.slot))
            for name, value in mark.values.items():
                if name not in changed:
                    changed[name] = list(rows.table.columns.get(name) or [None] * len(rows))
                changed[name][row] = value
    return Rows(rows.slots, rows.table.with_columns(changed), rows.points, rows.objects)


def point_bytes(points: Placement) -> list[bytes]:
    """Each point as `Mark.point`."""
    numbers = np.column_stack([points.coordinates, points.error, points.nearest])
    return [row.tobytes() for row in numbers.astype("<f8", copy=False)]


def replaced(marks: Sequence[Mark]) -> list[int]:
    """The slots whose rows in the shards no longer count."""
    return [mark.slot for mark in marks if mark.removed or mark.point is not None]


def whole_objects(marks: Sequence[Mark]) -> Rows:
    marks = [mark for mark in marks if mark.point is not None]
    if not marks:
        return NO_ROWS
    names = dict.fromkeys(name for mark in marks for name in mark.values)
    columns = {name: [mark.values.get(name) for mark in marks] for name in names}
    table = ObjectTable(columns | {BATCH: [mark.batch for mark in marks]})
    numbers = np.frombuffer(b"".join(mark.point or b"" for mark in marks), "<f8")
    numbers = numbers.reshape(len(marks), -1)
    points = Placement(numbers[:, :-2].copy(), numbers[:, -2].copy(), numbers[:, -1].copy())
    packed = [mark.packed_object for mark in marks if mark.packed_object]
    slots = np.array([mark.slot for mark in marks])
    return Rows(slots, table, points, _unpack_objects(packed) if packed else None)


def _unpack_objects(packed: list[bytes]) -> Block:
    """Dense objects of one type have equal headers, so one is parsed for all."""
    first, end = unpack(packed[0], Block), header_size(packed[0])
    header = packed[0][:end]
    is_dense = first.offsets is None and first.weights is None and first.extra is None
    if not (is_dense and all(data.startswith(header) for data in packed)):
        return join([unpack(data, Block) for data in packed])
    values = b"".join(data[end : end + first.values.nbytes] for data in packed)
    return replace(first, values=np.frombuffer(values, first.values.dtype).reshape(len(packed), -1))


def _in_segments(marks: MarkList) -> Iterator[Segment]:
    """Marks that lie between two shards, cut so that each segment can become a shard."""
    ends, at = np.cumsum(marks.sizes_in_bytes), 0
    while at < len(ends):
        start = int(marks.slots[at])
        by_bytes = int(ends.searchsorted(ends[at] + MERGED_BYTES))
        to = min(by_bytes, int(marks.slots.searchsorted(start + MERGED_SLOTS)), at + _SEGMENT_MARKS)
        yield Segment(start, int(marks.slots[to - 1]) + 1, None, marks.take(slice(at, to)))
        at = to
