"""The tail: a mark for each object that was written since its slot was last merged."""

import json
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np

from trigpoint_service.store.statements import Statements
from trigpoint_worker.core.arrays import Index, spans
from trigpoint_worker.core.table import ID, LABEL

# A larger removal is stored as bits, one for each slot of a window, which takes far less time.
_MOST_REMOVAL_ROWS = 2_000
_WINDOW = 2**14
_READ_AT_ONCE = 1_000
# Records are parsed faster as one text, but that takes three more copies of them.
_JOINED_BYTES = 2**20


class Parts(NamedTuple):
    """What to read, beside ids, labels, batches and points."""

    metadata: bool = False
    objects: bool = False


class Mark(NamedTuple):
    """A whole object if it has a `point`, else a removal, else new values for some columns.

    Applying a mark twice is harmless, so one that changes during a merge can simply stay.
    """

    slot: int
    removed: bool
    values: dict[str, Any]
    """By column. A removal keeps those of the mark that it replaced, for the sake of the id."""
    batch: int = 0
    point: bytes | None = None
    """The coordinates, error and nearest, as float64."""
    packed_object: bytes | None = None


class MarkList(NamedTuple):
    """What is known of marks without reading them, in the order of their slots."""

    slots: Index
    removed: Index
    batches: Index
    """0 unless the mark is a whole object."""
    revisions: Index
    sizes_in_bytes: Index

    def take(self, rows: slice | Index) -> "MarkList":
        return MarkList(*(column[rows] for column in self))


_INTO = "tail (collection, revision, slot, removed, record, batch, point, object)"
_SET_VALUES = (
    "ON CONFLICT (collection, slot) DO UPDATE SET revision = excluded.revision, "
    "record = excluded.record"
)
_SET_ALL = _SET_VALUES + "".join(
    f", {name} = excluded.{name}" for name in ("removed", "batch", "point", "object")
)
_SET_REMOVED = (
    "ON CONFLICT (collection, slot) DO UPDATE SET revision = excluded.revision, removed = true, "
    "batch = 0, point = NULL, object = NULL"
)
_WINDOWS = "FROM removals WHERE collection = ? AND start > ? AND start < ?"
_IN_RANGE = "FROM tail WHERE collection = ? AND slot >= ? AND slot < ?"


class Tail:
    def __init__(self, statements: Statements) -> None:
        self._sql = statements

    def put(self, collection: int, revision: int, marks: Sequence[Mark]) -> None:
        """Whole objects, in place of any earlier marks."""
        self._insert(collection, revision, marks, _SET_ALL)

    def change(self, collection: int, revision: int, values: dict[int, dict[str, Any]]) -> None:
        """New values by slot, on top of any earlier marks."""
        for some in spans(len(slots := list(values)), _READ_AT_ONCE):
            stored = self._rows_at(collection, slots[some], Parts(metadata=True))
            earlier = {mark.slot: mark.values for mark in stored}
            marks = [Mark(s, False, earlier.get(s, {}) | values[s]) for s in slots[some]]
            self._insert(collection, revision, marks, _SET_VALUES)

    def remove(self, collection: int, revision: int, slots: Index) -> None:
        if len(slots) <= _MOST_REMOVAL_ROWS:
            marks = [Mark(slot, True, {}) for slot in slots.tolist()]
            self._insert(collection, revision, marks, _SET_REMOVED)
            return
        windows = np.zeros((slots.max() // _WINDOW + 1, _WINDOW), bool)
        windows.reshape(-1)[slots] = True
        numbered = enumerate(windows)
        self._insert_windows(collection, [(n * _WINDOW, revision, bits) for n, bits in numbered])

    def between(self, collection: int, start: int, stop: int, parts: Parts) -> list[Mark]:
        """Read in steps, so that metadata which is not wanted never fills the memory."""
        query, marks = f"{_select(parts)} {_IN_RANGE} ORDER BY slot LIMIT {_READ_AT_ONCE}", []
        at = start
        while at < stop:
            marks += (some := _marks(self._sql.run(query, collection, at, stop), parts))
            at = some[-1].slot + 1 if len(some) == _READ_AT_ONCE else stop
        return _with_removals(marks, self._removals(collection, start, stop)[0].tolist())

    def at(self, collection: int, slots: list[int], parts: Parts) -> list[Mark]:
        marks = self._rows_at(collection, slots, parts)
        return _with_removals(marks, self._removals_among(collection, slots))

    def removed_among(self, collection: int, slots: list[int]) -> set[int]:
        query = "SELECT slot FROM tail WHERE collection = ? AND removed AND slot"
        removed = {slot for (slot,) in self._sql.among(query, collection, listed=slots)}
        return removed.union(self._removals_among(collection, slots))

    def listed(self, collection: int, start: int = 0, stop: int = 2**62) -> MarkList:
        size = "length(record) + coalesce(length(point), 0) + coalesce(length(object), 0)"
        query = f"SELECT slot, removed, batch, revision, {size} {_IN_RANGE} ORDER BY slot"
        rows = self._sql.run(query, collection, start, stop)
        marks = MarkList(*np.array(rows, np.int64).reshape(-1, len(MarkList._fields)).T)
        slots, revisions = self._removals(collection, start, stop)
        if not len(slots):
            return marks
        zeros = np.zeros_like(slots)
        removals = MarkList(slots, zeros + 1, zeros, revisions, zeros)
        both = MarkList(*map(np.concatenate, zip(removals, marks, strict=True)))
        return both.take(np.unique(both.slots, return_index=True)[1])

    def count(self) -> int:
        """In all collections."""
        sizes = "(SELECT coalesce(sum(size), 0) FROM removals)"
        return int(self._sql.run(f"SELECT count(*) + {sizes} FROM tail")[0][0])

    def delete(self, collection: int, start: int, stop: int, revision: int) -> None:
        """The marks in a range of slots, except those that are later than `revision`."""
        self._sql.run(f"DELETE {_IN_RANGE} AND revision <= ?", collection, start, stop, revision)
        kept = []
        for first, made, data in self._windows(collection, start, stop):
            bits = _bits(data)
            if made <= revision:
                bits[max(start - first, 0) : stop - first] = False
            kept.append((first, made, bits))
        self._sql.run(f"DELETE {_WINDOWS}", collection, start - _WINDOW, stop)
        self._insert_windows(collection, kept)

    def _insert_windows(self, collection: int, windows: list[tuple[int, int, Any]]) -> None:
        rows = [
            (collection, first, revision, size, np.packbits(bits).tobytes())
            for first, revision, bits in windows
            if (size := int(np.count_nonzero(bits)))
        ]
        self._sql.insert("removals (collection, start, revision, size, bits)", rows)

    def _rows_at(self, collection: int, slots: list[int], parts: Parts) -> list[Mark]:
        query = f"{_select(parts)} FROM tail WHERE collection = ? AND slot"
        return _marks(self._sql.among(query, collection, listed=slots), parts)

    def _windows(self, collection: int, start: int, stop: int) -> list[tuple[int, int, bytes]]:
        """The first slot, the revision and the bits of each that overlaps a range of slots."""
        query = f"SELECT start, revision, bits {_WINDOWS} ORDER BY start"
        return self._sql.run(query, collection, start - _WINDOW, stop)

    def _removals(self, collection: int, start: int, stop: int) -> tuple[Index, Index]:
        """The slots that large removals took from a range, and the revision of each."""
        found = [np.empty((2, 0), np.int64)]
        for first, revision, data in self._windows(collection, start, stop):
            slots = first + np.flatnonzero(_bits(data))
            slots = slots[slice(*slots.searchsorted([start, stop]))]
            found.append(np.stack([slots, np.full_like(slots, revision)]))
        slots, revisions = np.hstack(found)
        return slots, revisions

    def _removals_among(self, collection: int, slots: list[int]) -> list[int]:
        if not (slots and (windows := self._windows(collection, min(slots), max(slots) + 1))):
            return []
        wanted, found = np.sort(slots), []
        for first, _, data in windows:
            inside = wanted[slice(*wanted.searchsorted([first, first + _WINDOW]))]
            found += inside[_bits(data)[inside - first]].tolist()
        return found

    def _insert(self, collection: int, revision: int, marks: Sequence[Mark], conflict: str) -> None:
        # In steps, since the database copies a statement's values, and SQLite keeps that copy.
        some, size = [], 0
        for slot, removed, values, *rest in marks:
            record = _encode_record(values).encode()
            some.append((collection, revision, slot, removed, record, *rest))
            if (size := size + len(record)) > _JOINED_BYTES:
                self._sql.insert(_INTO, some, conflict)
                some, size = [], 0
        self._sql.insert(_INTO, some, conflict)


def _select(parts: Parts) -> str:
    return f"SELECT slot, removed, record, batch, point{', object' if parts.objects else ''}"


def _bits(data: bytes) -> Any:
    return np.unpackbits(np.frombuffer(data, np.uint8)).view(bool)


def _with_removals(marks: list[Mark], slots: list[int]) -> list[Mark]:
    """A large removal leaves the earlier marks of its slots in the table, and overrides them."""
    if not slots:
        return marks
    by_slot = {slot: Mark(slot, True, {}) for slot in slots}
    for mark in marks:
        by_slot[mark.slot] = Mark(mark.slot, True, mark.values) if mark.slot in by_slot else mark
    return [by_slot[slot] for slot in sorted(by_slot)]


def _marks(rows: list[Any], parts: Parts) -> list[Mark]:
    rows.sort(key=lambda row: row[0])
    texts = [row[2] for row in rows]
    if sum(map(len, texts)) > _JOINED_BYTES:
        records = list(map(json.loads, texts))
    else:
        records = json.loads(b"[" + b",".join(texts) + b"]")
    if not parts.metadata:
        records = [{n: record[n] for n in (ID, LABEL) if n in record} for record in records]
    for record in records:
        if list in map(type, record.values()):
            record.update({name: _time(*v) for name, v in record.items() if type(v) is list})
    return [Mark(r[0], bool(r[1]), record, *r[3:]) for r, record in zip(rows, records, strict=True)]


# JSON has no times, so each is stored as a list that holds its text.
_encode_record = json.JSONEncoder(
    default=lambda time: [time.isoformat()], ensure_ascii=False
).encode


def _time(text: str) -> date:
    return datetime.fromisoformat(text) if "T" in text else date.fromisoformat(text)
