"""A collection as readers see it: its shards, with the marks of its tail applied."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from trigpoint_service.store.shards import Shard, Shards
from trigpoint_service.store.tail import Mark, MarkList, Tail
from trigpoint_service.store.tail import Parts as Parts
from trigpoint_worker.core.arrays import Index
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.packing import header_size, pack, unpack
from trigpoint_worker.core.table import BATCH, ID, ObjectTable
from trigpoint_worker.models.model import Placement
from trigpoint_worker.models.rows import NO_ROWS, Rows

MERGED_BYTES = 2**23
MERGED_SLOTS = 2**17
_SEGMENT_MARKS = 5_000


class Segment(NamedTuple):
    """A range of slots that is read at once: a shard's, or some that are in the tail alone."""

    start: int
    stop: int
    shard: Shard | None
    marks: MarkList

    def slots(self) -> Index:
        """Those that have an object. For a piece, those of its whole shard."""
        stored = self.marks.slots if self.shard is None else self.shard.slots()
        return stored[~np.isin(stored, self.marks.slots[self.marks.removed > 0])]

    def pieces(self, held: int = 0) -> list["Segment"]:
        """Cut so that each piece's marks, and its share of `held` bytes, suit one shard."""
        if self.shard is None or held + self.marks.sizes_in_bytes.sum() <= MERGED_BYTES:
            return [self]
        slots = self.shard.slots()
        sizes = np.zeros(self.stop - self.start)
        sizes[slots - self.start] = held / len(slots)
        sizes[self.marks.slots - self.start] += self.marks.sizes_in_bytes
        firsts = self.start + np.flatnonzero(np.diff(np.cumsum(sizes) // MERGED_BYTES)) + 1
        cuts = [self.start, *firsts.tolist(), self.stop]
        rows = pairwise(self.marks.slots.searchsorted(cuts).tolist())
        return [
            Segment(start, stop, self.shard, self.marks.take(slice(*marked)))
            for (start, stop), marked in zip(pairwise(cuts), rows, strict=True)
        ]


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
        marks = self._tail.between(collection, start, stop, parts)
        return with_marks(self.unmarked_between(collection, start, stop, parts), marks)

    def at(self, collection: int, slots: Index, parts: Parts) -> Rows:
        """The objects that exist at these ascending slots."""
        marks = self._tail.at(collection, slots.tolist(), parts)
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
            return Rows(table, points, objects, shard.slots())
        objects = None if objects is None else objects.take(rows).anonymous()
        return Rows(table, points.take(rows), objects, shard.slots()[rows])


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
    return replace(rows, table=rows.table.with_columns(changed))


def marks_of(rows: Rows) -> Iterator[Mark]:
    """Each as a whole object: the reverse of `whole_objects`."""
    points, objects = rows.points, rows.objects
    numbers = np.column_stack([points.coordinates, points.error, points.nearest]).astype("<f8")
    columns = rows.table.with_columns({BATCH: None}).columns
    for row, slot in enumerate(rows.slots.tolist()):
        values = {name: v[row] for name, v in columns.items() if v[row] is not None}
        packed = None if objects is None else pack(objects.take(slice(row, row + 1)).anonymous())
        batch = rows.table.columns[BATCH][row]
        yield Mark(slot, False, values, batch, numbers[row].tobytes(), packed)


def removed_ids(stored: Rows, marks: Sequence[Mark]) -> dict[int, str]:
    """By slot. `stored` is what the shards hold."""
    removals = [mark for mark in marks if mark.removed]
    gone = np.flatnonzero(np.isin(stored.slots, [mark.slot for mark in removals]))
    ids = stored.table.ids or []
    found = {stored.slots.item(row): ids[row] for row in gone.tolist()}
    return found | {mark.slot: mark.values[ID] for mark in removals if ID in mark.values}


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
    return Rows(table, points, _unpack_objects(packed) if packed else None, slots)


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
