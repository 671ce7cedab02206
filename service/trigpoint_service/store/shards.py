"""Runs of objects with their tables and points, and the index of their ids."""

import json
from bisect import bisect_left
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from trigpoint_service.store.statements import Statements
from trigpoint_worker.core.arrays import Index, spans
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import NotFound
from trigpoint_worker.core.metadata import OMITTED, TEXT, decode_columns, encode_columns, types_of
from trigpoint_worker.core.packing import pack, unpack
from trigpoint_worker.core.table import BATCH, ID, LABEL, ObjectTable
from trigpoint_worker.models.model import Placement

# A table is stored in pages, so that one row is read without the others. Part of the format.
_PAGE_ROWS = 1_000
_LONGEST_EXTENT = 100


class Shard(NamedTuple):
    id: int
    start: int
    stop: int
    size: int
    last_batch: int
    """The batch of every object, unless the table has a column of them."""
    first_number: int | None
    """In a numbered shard, an object's id is this plus its slot's distance from `start`."""
    present: bytes | None
    """A bit for each slot from `start` to `stop`, unless each has an object."""

    def slots(self) -> Index:
        if self.present is None:
            return np.arange(self.start, self.stop)
        return self.start + np.flatnonzero(np.unpackbits(np.frombuffer(self.present, np.uint8)))

    @property
    def offset(self) -> int | None:
        """As `number_offset`."""
        return None if self.first_number is None else self.first_number - self.start

    def has(self, slot: int) -> bool:
        byte, bit = divmod(slot - self.start, 8)
        return self.present is None or bool(self.present[byte] & 128 >> bit)


class EncodedShard(NamedTuple):
    """Ready to be inserted, so that the transaction has nothing to compute."""

    shard: Shard
    parts: dict[str, bytes]
    summary: tuple[str, str]
    """The types and the extents of its metadata, as JSON."""


def encode_shard(
    table: ObjectTable,
    slots: Index,
    offset: int | None,
    points: Placement | None = None,
    objects: Block | None = None,
) -> EncodedShard:
    """`offset` is `number_offset` of its ids."""
    start, stop, present = int(slots[0]), int(slots[-1]) + 1, None
    if stop - start > len(slots):
        present = np.packbits(np.bincount(slots - start).astype(bool)).tobytes()
    batches = set(table.columns.get(BATCH, [0]))
    names = {
        ID: table.ids if offset is None else None,
        LABEL: table.labels,
        BATCH: table.columns[BATCH] if len(batches) > 1 else None,
    }
    parts = _pages("names", ObjectTable().with_columns(names), len(slots))
    parts |= _pages("metadata", ObjectTable(table.metadata), len(slots))
    if points is not None:
        parts["points"] = pack(points)
    if objects is not None:
        parts["objects"] = pack(objects.anonymous())
    first = None if offset is None else start + offset
    shard = Shard(0, start, stop, len(slots), max(batches), first, present)
    return EncodedShard(shard, parts, _summary(table.metadata))


def _summary(metadata: Mapping[str, list[Any]]) -> tuple[str, str]:
    types, extents = types_of(metadata), {}
    for name, kind in types.items():
        present = [value for value in metadata[name] if value is not None and value is not OMITTED]
        ends = [min(present), max(present)]
        if kind != TEXT or max(map(len, ends)) <= _LONGEST_EXTENT:
            extents[name] = ends
    return _to_json(types), _to_json(encode_columns(extents))


def _pages(kind: str, table: ObjectTable, size: int) -> dict[str, bytes]:
    pages = (table.take(rows).columns for rows in spans(size, _PAGE_ROWS))
    texts = (_to_json(encode_columns(page)) for page in pages if page)
    return {f"{kind}-{page}": text.encode() for page, text in enumerate(texts)}


_to_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
_SHARDS = f"SELECT {', '.join(Shard._fields)} FROM shards WHERE collection = ?"
_IDS = "ids (collection, id, slot)"
# An id that was removed and added again has a later slot.
_KEEP_LATEST = (
    "ON CONFLICT (collection, id) DO UPDATE SET slot = excluded.slot WHERE excluded.slot > ids.slot"
)
_MANY_IDS = 1_000


class Shards:
    """The shards of a collection cover ranges of slots that do not overlap."""

    def __init__(self, statements: Statements) -> None:
        self._sql = statements

    def of(self, collection: int, start: int = 0, stop: int = 2**62) -> list[Shard]:
        """Those that overlap a range of slots, in order."""
        query = f"{_SHARDS} AND stop > ? AND start < ? ORDER BY stop"
        return [Shard(*row) for row in self._sql.run(query, collection, start, stop)]

    def sizes_in_bytes(self, collection: int) -> dict[int, int]:
        # With GROUP BY, SQLite would read all the data, and sort it in a temporary file.
        query = "SELECT shard, length(data) FROM shards JOIN parts ON shard = id"
        sizes = Counter[int]()
        for shard, size in self._sql.run(f"{query} WHERE collection = ?", collection):
            sizes[shard] += size
        return dict(sizes)

    def column_types(self, collection: int) -> dict[int, dict[str, str] | None]:
        """By shard: those of its metadata, or None if an earlier format did not record them."""
        rows = self._sql.run("SELECT id, column_types FROM shards WHERE collection = ?", collection)
        return {shard: json.loads(types or "null") for shard, types in rows}

    def extents(self, collection: int, names: Container[str]) -> dict[int, dict[str, list[Any]]]:
        """By shard: the smallest and the largest value of these columns, where they are known."""
        rows = self._sql.run("SELECT id, extents FROM shards WHERE collection = ?", collection)
        return {
            shard: decode_columns((c for c in json.loads(text or "[]") if c["name"] in names), 2)
            for shard, text in rows
        }

    def append(
        self,
        collection: int,
        table: ObjectTable,
        slots: Index,
        points: Placement | None = None,
        objects: Block | None = None,
    ) -> Shard:
        """A shard of new objects, whose ids are their slots if they have none."""
        offset = 0 if table.ids is None else number_offset(table.ids, slots)
        if offset is None:
            self.add_ids(collection, table.ids or [], slots.tolist())
        return self.insert(collection, encode_shard(table, slots, offset, points, objects))

    def insert(self, collection: int, encoded: EncodedShard) -> Shard:
        """It must be numbered, or have its ids in the index."""
        into = f"shards (collection, column_types, extents, {', '.join(Shard._fields[1:])})"
        values = collection, *encoded.summary, *encoded.shard[1:]
        shard = encoded.shard._replace(id=self._sql.create(into, *values))
        self._put(shard, encoded.parts)
        return shard

    def move(self, shard: Shard, collection: int, start: int, table: ObjectTable) -> None:
        """From a draft to a map, with the ids and the batch of `table`. No objects are copied."""
        ids, slots = table.ids or [], range(start, start + shard.size)
        offset = number_offset(ids, np.arange(slots.start, slots.stop))
        if offset is None:
            self.add_ids(collection, ids, slots)
            if shard.first_number is not None:
                names = ObjectTable().with_columns({ID: ids, LABEL: table.labels})
                self._put(shard, _pages("names", names, shard.size))
        first = None if offset is None else start + offset
        changes = "collection = ?, start = ?, stop = ?, last_batch = ?, first_number = ?"
        values = collection, slots.start, slots.stop, table.batch, first
        self._sql.run(f"UPDATE shards SET {changes} WHERE id = ?", *values, shard.id)

    def put_metadata(self, shard: Shard, metadata: Mapping[str, list[Any]]) -> None:
        """All its columns, with a value for each row."""
        self._put(shard, _pages("metadata", ObjectTable(metadata), shard.size))
        statement = "UPDATE shards SET column_types = ?, extents = ? WHERE id = ?"
        self._sql.run(statement, *_summary(metadata), shard.id)

    def delete(self, unwanted: Sequence[Shard]) -> None:
        self._sql.among("DELETE FROM shards WHERE id", listed=[shard.id for shard in unwanted])

    def clear(self, collection: int) -> None:
        for table in ("shards", "ids"):
            self._sql.run(f"DELETE FROM {table} WHERE collection = ?", collection)

    def add_ids(self, collection: int, ids: Iterable[str], slots: Iterable[int]) -> None:
        """The index has the slot of each id that is not in a numbered shard."""
        pairs = sorted(zip(map(str.encode, ids), slots, strict=True))
        if self._sql.takes_arrays and len(pairs) > 1:
            query = f"INSERT INTO {_IDS} SELECT ?, unnest(%b), unnest(%b) {_KEEP_LATEST}"
            self._sql.run(query, collection, *map(list, zip(*pairs, strict=True)))
        else:
            self._sql.insert(_IDS, [(collection, *pair) for pair in pairs], _KEEP_LATEST)

    def remove_ids(self, collection: int, ids_by_slot: Mapping[int, str]) -> None:
        """Except an id that now has another slot."""
        found = self._find_indexed(collection, list(set(ids_by_slot.values())))
        keys = [id_.encode() for id_, slot in found if slot in ids_by_slot]
        self._sql.among("DELETE FROM ids WHERE collection = ? AND id", collection, listed=keys)

    def find(self, collection: int, ids: Sequence[str]) -> list[tuple[str, int]]:
        """The slots of these ids. A removed id keeps its slot until a merge."""
        return self._find_indexed(collection, ids) + self._find_numbered(collection, ids)

    def _find_indexed(self, collection: int, ids: Sequence[str]) -> list[tuple[str, int]]:
        rows = "FROM ids WHERE collection = ?"
        if len(ids) > _MANY_IDS and not self._sql.run(f"SELECT 1 {rows} LIMIT 1", collection):
            return []
        keys = [id_.encode() for id_ in ids]
        found = self._sql.among(f"SELECT id, slot {rows} AND id", collection, listed=keys)
        return [(key.decode(), slot) for key, slot in found]

    def _find_numbered(self, collection: int, ids: Sequence[str]) -> list[tuple[str, int]]:
        numbers = sorted({number for id_ in ids if (number := as_number(id_)) is not None})
        if not numbers:
            return []
        found = []
        query = f"{_SHARDS} AND first_number <= ? AND first_number + stop - start > ?"
        for run in map(Shard._make, self._sql.run(query, collection, numbers[-1], numbers[0])):
            offset = -(run.offset or 0)
            low, high = (bisect_left(numbers, slot - offset) for slot in (run.start, run.stop))
            found += [(str(n), n + offset) for n in numbers[low:high] if run.has(n + offset)]
        return found

    def table(
        self,
        shard: Shard,
        rows: Index | None = None,
        with_numbers: bool = True,
        with_metadata: bool = True,
        with_omitted: bool = False,
    ) -> ObjectTable:
        """Of all rows, or these ascending ones. A numbered shard has ids only `with_numbers`.

        Values that the upload omitted are gaps, unless `with_omitted`.
        """
        wanted = np.arange(shard.size) if rows is None else rows
        pages = np.unique(wanted // _PAGE_ROWS)
        kinds = ["names", "metadata"] if with_metadata else ["names"]
        stored = self._get(shard, [f"{kind}-{page}" for kind in kinds for page in pages.tolist()])
        columns: dict[str, list[Any]] = {}
        for page in pages.tolist():
            fields = [f for kind in kinds for f in json.loads(stored.get(f"{kind}-{page}", "[]"))]
            for each in fields:
                if "omitted" in each and not with_omitted:
                    each["gaps"] = each.pop("omitted") + each.get("gaps", [])
            for name, values in decode_columns(fields, None).items():
                columns.setdefault(name, []).extend(values)
        table = ObjectTable(columns)
        if rows is not None:
            table = table.take(
                pages.searchsorted(rows // _PAGE_ROWS) * _PAGE_ROWS + rows % _PAGE_ROWS
            )
        if with_numbers and shard.offset is not None:
            numbers = shard.slots()[wanted] + shard.offset
            return ObjectTable({ID: list(map(str, numbers.tolist())), **table.columns})
        return table

    def labels(self, shard: Shard) -> list[str | None] | None:
        return self.table(shard, with_numbers=False, with_metadata=False).labels

    def objects(self, shard: Shard) -> Block:
        """Without their table."""
        return unpack(self._require(shard, "objects", "narrowed"), Block)

    def points(self, shard: Shard) -> Placement:
        return unpack(self._require(shard, "points"), Placement)

    def put_objects(self, shard: Shard, objects: Block, narrowed: bool = False) -> None:
        """`narrowed` objects replace the others when `drop_objects` is called."""
        self._put(shard, {"narrowed" if narrowed else "objects": pack(objects.anonymous())})

    def put_points(self, shard: Shard, points: Placement) -> None:
        self._put(shard, {"points": pack(points)})

    def drop_objects(self, shard: Shard) -> None:
        self._sql.run("DELETE FROM parts WHERE shard = ? AND name = 'objects'", shard.id)

    def _get(self, shard: Shard, names: list[str]) -> dict[str, bytes]:
        query = "SELECT name, data FROM parts WHERE shard = ? AND name"
        return dict(self._sql.among(query, shard.id, listed=names))

    def _require(self, shard: Shard, *names: str) -> bytes:
        """The first of these parts that exists."""
        for name in names:
            if found := self._get(shard, [name]):
                return found[name]
        raise NotFound("the map was deleted while it was being read")

    def _put(self, shard: Shard, parts: dict[str, bytes]) -> None:
        replace = "ON CONFLICT (shard, name) DO UPDATE SET data = excluded.data"
        rows = [(shard.id, *part) for part in parts.items()]
        self._sql.insert("parts (shard, name, data)", rows, replace)


def as_number(id_: str) -> int | None:
    """The number that `id_` spells, if it has no leading zeros."""
    plain = id_.isdigit() and id_.isascii() and len(id_) < 18 and (id_[0] != "0" or id_ == "0")
    return int(id_) if plain else None


def number_offset(ids: list[str], slots: Index) -> int | None:
    """What to add to each slot to get its id, if one number does for all."""
    first = as_number(ids[0])
    if first is None or as_number(ids[-1]) != first + int(slots[-1] - slots[0]):
        return None
    offset = first - int(slots[0])
    return offset if ids == list(map(str, (slots + offset).tolist())) else None
