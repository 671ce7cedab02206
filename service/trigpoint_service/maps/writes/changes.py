"""Adds, upserts, updates and removals on a version that the transaction has locked."""

import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from trigpoint_service import metrics
from trigpoint_service.maps.reads import classifiers, recent
from trigpoint_service.settings import Settings
from trigpoint_service.store.rows import Parts, Rows, point_bytes
from trigpoint_service.store.shards import Shard, as_number
from trigpoint_service.store.tail import Mark
from trigpoint_service.store.transactions import Transaction
from trigpoint_service.store.versions import Version
from trigpoint_worker.analysis.drift import sampled_rows
from trigpoint_worker.core.arrays import Index, Vector
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput, NotFound
from trigpoint_worker.core.metadata import OMITTED, joined_types
from trigpoint_worker.core.packing import pack
from trigpoint_worker.core.table import BATCH, ID, ObjectTable
from trigpoint_worker.core.values import changed
from trigpoint_worker.models.model import Model, Placement

_log = logging.getLogger("trigpoint.maps")
# The caller of an embedded gateway gets a warning, and needs no bare line on standard error too.
_log.addHandler(logging.NullHandler())

# Fewer new objects than this go to the tail. A small shard slows readers as much as so many marks.
_SMALLEST_SHARD = 32


class Changes:
    """A call that raises a `RequestError` has changed nothing. `save` must follow the last call.

    Marks and counts are written together, so many small adds cost few statements.
    """

    def __init__(self, tx: Transaction, version: Version, model: Model, settings: Settings) -> None:
        self._tx, self._model, self._settings = tx, model, settings
        self._collection = version.collection
        self.version = changed(version, revision=version.revision + 1)
        self._slots: dict[str, int | None] = {}
        self._marks: dict[int, Mark] = {}
        self._unindexed: dict[str, int] = {}

    def look_up(self, ids: Iterable[str], unnamed: int = 0) -> None:
        """Find at once the ids that later calls will name, and those that they will give out."""
        numbers = range(self.version.next_number, self.version.next_number + unnamed)
        self._find([*ids, *map(str, numbers)])

    def put(
        self, objects: Block, points: Placement, types: Mapping[str, str], upsert: bool
    ) -> Rows:
        """Store objects in the batch that `end_batch` closes, unless their table has batches."""
        table, taken = self._admit(objects.table, len(objects), types, upsert)
        if taken or len(objects) < _SMALLEST_SHARD:
            return self._put_marks(table, points, objects, taken)
        rows = Rows(self._new_slot_array(len(objects)), _completed(table, points), points)
        shard = self._tx.shards.append(self._collection, rows.table, _span(rows))
        self._tx.shards.put_points(shard, points)
        if self.version.summary.stores_objects:
            self._tx.shards.put_objects(shard, objects)
        return self._count_shard(rows)

    def take_shard(
        self, shard: Shard, placed: ObjectTable, named: bool, types: Mapping[str, str], upsert: bool
    ) -> Rows:
        """As `put`, for a shard of a draft. It is moved and not copied, if all its ids are new.

        `placed` is the table of its points, which is not stored with them.
        """
        shards = self._tx.shards
        points = replace(shards.points(shard), table=placed)
        given = shards.table(shard, with_numbers=named, with_omitted=True)
        table, taken = self._admit(given, shard.size, types, upsert)
        if taken:
            return self._put_marks(table, points, shards.objects(shard), taken)
        rows = Rows(self._new_slot_array(shard.size), _completed(table, points), points)
        if placed.columns:
            shards.put_metadata(shard, rows.table.metadata)
        shards.move(shard, self._collection, int(rows.slots[0]), rows.table)
        if not self.version.summary.stores_objects:
            shards.drop_objects(shard)
        return self._count_shard(rows)

    def end_batch(self, slots: Index, novelty: Vector, last_batch: int | None = None) -> str:
        """Given what was stored since the last call. Returns the drift warning, or ""."""
        judged = sampled_rows(len(slots)) if len(slots) > 1 else slice(None)
        before = self.version
        self._change(
            last_batch=self.version.last_batch + 1 if last_batch is None else last_batch,
            recent=recent.including(self.version.recent, slots[judged], novelty[judged]),
        )
        if warning := recent.warning(self.version, self._model, len(slots)):
            metrics.DRIFT_WARNINGS.inc()
            if not recent.warning(before, self._model):
                _log.warning("map drifted", extra={"map": before.name})
        return warning

    def update(self, table: ObjectTable, types: Mapping[str, str]) -> None:
        """Give stored objects the table's values, other than those that it omits."""
        slots = self._require(table.ids or [], "changed")
        self._change(column_types=joined_types(self.version.column_types, types))
        columns = self._known_columns(table).with_columns({ID: None, BATCH: None}).columns
        values = {
            slot: {name: v[row] for name, v in columns.items() if v[row] is not OMITTED}
            for row, slot in enumerate(slots)
        }
        self._flush()
        self._tx.tail.change(self._collection, self.version.revision, values)
        self._count_marks(len(slots))

    def remove(self, ids: Sequence[str]) -> None:
        ids = list(dict.fromkeys(ids))
        slots = self._require(ids, "removed")
        for id_, slot in zip(ids, slots, strict=True):
            self._marks[slot], self._slots[id_] = Mark(slot, True, {ID: id_}), None
        # A number that has been an id is not given out again.
        numbers = (number + 1 for id_ in ids if (number := as_number(id_)) is not None)
        self._change(
            size=self.version.size - len(ids),
            next_number=max(self.version.next_number, max(numbers, default=0)),
            recent=recent.excluding(self.version.recent, slots),
        )
        self._count_marks(len(ids))

    def save(self) -> Version:
        self._flush()
        self._tx.versions.save(self.version)
        return self.version

    def _admit(
        self, table: ObjectTable, count: int, types: Mapping[str, str], upsert: bool
    ) -> tuple[ObjectTable, dict[str, int]]:
        """Make all checks. Returns the table with ids and batches, and the slots of taken ids."""
        version, ids = self.version, table.ids
        taken = self._find(ids or [])
        if not upsert:
            require_new(version.name, ids or [], taken)
        self._settings.limit("max_objects", version.size + count - len(taken), "objects")
        if types:
            self._change(column_types=joined_types(version.column_types, types))
        batches = table.columns.get(BATCH) or [version.last_batch + 1] * count
        columns = {ID: ids or self._free_numbers(count), BATCH: batches}
        return self._known_columns(table).with_columns(columns), taken

    def _known_columns(self, table: ObjectTable) -> ObjectTable:
        """Without the columns that have never had a value."""
        return table.with_columns(dict.fromkeys(table.metadata.keys() - self.version.column_types))

    def _free_numbers(self, count: int) -> list[str]:
        free: list[str] = []
        start, extra = self.version.next_number, 0
        while len(free) < count:
            tried = list(map(str, range(start, start := start + count - len(free) + extra)))
            taken = self._find(tried)
            free += [id_ for id_ in tried if id_ not in taken]
            extra = min(4 * extra + 16, 20_000)
        self._change(next_number=int(free[count - 1]) + 1)
        return free[:count]

    def _put_marks(
        self, table: ObjectTable, points: Placement, objects: Block, taken: dict[str, int]
    ) -> Rows:
        ids = table.ids or []
        table = _completed(self._with_kept_values(table, taken) if taken else table, points)
        new = [id_ for id_ in ids if id_ not in taken]
        given_out = dict(zip(new, self._new_slots(len(new)), strict=True))
        self._slots |= given_out
        self._unindexed |= given_out
        slots = [taken[id_] if id_ in taken else given_out[id_] for id_ in ids]
        columns, objects = table.with_columns({BATCH: None}).columns, objects.anonymous()
        for row, (slot, point) in enumerate(zip(slots, point_bytes(points), strict=True)):
            values = {name: v[row] for name, v in columns.items() if v[row] is not None}
            packed = None
            if self.version.summary.stores_objects:
                one = objects if len(ids) == 1 else objects.take(slice(row, row + 1)).anonymous()
                packed = pack(one)
            self._marks[slot] = Mark(slot, False, values, table.columns[BATCH][row], point, packed)
        self._count_marks(len(ids))
        if taken:
            self._change(recent=recent.excluding(self.version.recent, slots))
            self._flush()
        return Rows(np.array(slots), table, points)

    def _with_kept_values(self, table: ObjectTable, taken: dict[str, int]) -> ObjectTable:
        """The table with the stored value wherever it gives none."""
        self._flush()
        slots = np.sort(list(taken.values()))
        stored = self._tx.rows.at(self._collection, slots, Parts(metadata=True)).table
        at = {id_: row for row, id_ in enumerate(stored.ids or [])}
        rows = [at.get(id_) for id_ in table.ids or []]
        filled = {}
        for name, old in stored.columns.items():
            given = table.columns.get(name) or [OMITTED] * len(rows)
            pairs = zip(given, rows, strict=True)
            filled[name] = [old[r] if v is OMITTED and r is not None else v for v, r in pairs]
        return table.with_columns(filled)

    def _new_slot_array(self, count: int) -> Index:
        slots = self._new_slots(count)
        return np.arange(slots.start, slots.stop)

    def _new_slots(self, count: int) -> range:
        start = self.version.next_slot
        self._change(next_slot=start + count, size=self.version.size + count)
        return range(start, start + count)

    def _count_shard(self, rows: Rows) -> Rows:
        classifiers.change_stored(self._tx, self._collection, rows)
        self._count_marks(_SMALLEST_SHARD)
        self._flush()
        self._slots.clear()
        return rows

    def _count_marks(self, count: int) -> None:
        since = self.version.marked_since
        since = time.time() if since is None else since
        self._change(marks=self.version.marks + count, marked_since=since)

    def _find(self, ids: Sequence[str]) -> dict[str, int]:
        known = self._slots
        if unknown := [id_ for id_ in ids if id_ not in known]:
            known |= dict.fromkeys(unknown)
            known |= self._tx.rows.find(self._collection, unknown)
        return {id_: slot for id_ in ids if (slot := known[id_]) is not None}

    def _require(self, ids: Sequence[str], action: str) -> list[int]:
        found = self._find(ids)
        if absent := [id_ for id_ in ids if id_ not in found]:
            raise NotFound(
                f"the map {self.version.name!r} has no object {absent[0]!r}: nothing was {action}"
            )
        return [found[id_] for id_ in ids]

    def _change(self, **values: Any) -> None:
        self.version = changed(self.version, **values)

    def _flush(self) -> None:
        self._tx.tail.put(self._collection, self.version.revision, list(self._marks.values()))
        self._tx.shards.add_ids(self._collection, self._unindexed, self._unindexed.values())
        self._marks, self._unindexed = {}, {}


def require_new(name: str, ids: Sequence[str], taken: Mapping[str, int]) -> None:
    if taken:
        first = next(id_ for id_ in ids if id_ in taken)
        raise InvalidInput(
            f"the id {first!r} is already on the map {name!r}: use another, or upsert the object"
        )


def delete_old_versions(tx: Transaction, latest: Version, settings: Settings) -> None:
    """What does not suit a short transaction is left to `maintenance`."""
    for collection in tx.versions.delete_up_to(latest.name, latest.number - settings.kept_versions):
        tx.collections.delete_some(collection)


def _completed(table: ObjectTable, points: Placement) -> ObjectTable:
    """What placing gives, such as a cluster, fills the gaps."""
    return table.without_omitted().with_defaults(points.table)


def _span(rows: Rows) -> range:
    return range(int(rows.slots[0]), int(rows.slots[-1]) + 1)
