"""Adds, upserts, updates and removals on a version that the transaction has locked."""

import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from trigpoint_service import metrics
from trigpoint_service.maps.reads import classifiers, recent
from trigpoint_service.maps.writes.removals import Removal, no_object, with_remaining_columns
from trigpoint_service.settings import Settings
from trigpoint_service.store.rows import Parts, marks_of
from trigpoint_service.store.shards import Shard
from trigpoint_service.store.tail import Mark
from trigpoint_service.store.transactions import Transaction
from trigpoint_service.store.versions import Version
from trigpoint_worker.analysis.drift import sampled_rows
from trigpoint_worker.core import category_order
from trigpoint_worker.core.arrays import Index, Vector, spans
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.links import LinkList, with_strengths
from trigpoint_worker.core.metadata import OMITTED, joined_types, types_of
from trigpoint_worker.core.table import BATCH, ID, LABEL, ObjectTable
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.rows import Rows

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
        self.version = replace(version, revision=version.revision + 1)
        self._slots: dict[str, int | None] = {}
        self._marks: dict[int, Mark] = {}
        self._unindexed: dict[str, int] = {}
        self._batch: list[tuple[Index, Vector]] = []
        """The slots and the novelty of what was put since `end_batch`."""
        self._overwritten: list[Index] = []
        """Slots whose earlier values may be gone."""

    def look_up(self, ids: Iterable[str], unnamed: int = 0) -> None:
        """Find at once the ids that later calls will name, and those that they will give out."""
        numbers = range(self.version.next_number, self.version.next_number + unnamed)
        self._find([*ids, *map(str, numbers)])

    def put(self, given: Rows, upsert: bool, in_draft: Shard | None = None) -> Rows:
        """Store objects in the batch that `end_batch` closes, unless their table has batches.

        If they are `in_draft`, `given` lacks their values, which are then moved and not copied.
        Returns them as stored, and `measured`.
        """
        version, ids = self.version, given.table.ids
        taken = self._find(ids or [])
        types = types_of(given.table.metadata)
        types = require_admissible(version, ids, len(given), taken, types, upsert, self._settings)
        types = joined_types(types, types_of(given.points.table.metadata))
        given = self._with_kept(given, taken) if taken else given

        start, new = version.next_slot, len(given) - len(taken)
        self._change(column_types=types, next_slot=start + new, size=version.size + new)
        self._note_categories(given.table)
        ids, free = ids or self._free_numbers(new), count(start)
        slots = np.array([taken[id_] if id_ in taken else next(free) for id_ in ids])
        # What placing gives, such as a cluster, fills the gaps.
        table = self._known_columns(given.table).without_omitted().with_defaults(given.points.table)
        batches = table.columns.get(BATCH) or [version.last_batch + 1] * len(ids)
        table = table.with_columns({ID: ids, BATCH: batches})
        rows = Rows(table, given.points, None, slots).measured(self._model)
        self._store(rows, given, in_draft, start)
        self._batch.append((slots, rows.novelty))
        return rows

    def end_batch(self, last_batch: int | None = None) -> str:
        """Returns the drift warning, or ""."""
        before, parts, self._batch = self.version, self._batch, []
        slots = np.concatenate([np.empty(0, np.int64), *(slots for slots, _ in parts)])
        novelty = np.concatenate([np.empty(0), *(novelty for _, novelty in parts)])
        judged = sampled_rows(len(slots)) if len(slots) > 1 else slice(None)
        self._change(
            last_batch=before.last_batch + 1 if last_batch is None else last_batch,
            recent=recent.including(before.recent, slots[judged], novelty[judged]),
        )
        if warning := recent.warning(self.version, self._model, len(slots)):
            metrics.DRIFT_WARNINGS.inc()
            if not recent.warning(before, self._model):
                _log.warning("map drifted", extra={"map": before.name})
        return warning

    def update(self, table: ObjectTable) -> None:
        """Give stored objects the table's values, other than those that it omits."""
        slots = self._require(table.ids or [], "changed")
        self._change(column_types=joined_types(self.version.column_types, types_of(table.metadata)))
        self._note_categories(table)
        columns = self._known_columns(table).with_columns({ID: None, BATCH: None}).columns
        values = {
            slot: {name: v[row] for name, v in columns.items() if v[row] is not OMITTED}
            for row, slot in enumerate(slots.tolist())
        }
        self._flush()
        self._tx.tail.change(self._collection, self.version.revision, values)
        self._overwritten.append(slots)
        self._count_marks(len(slots))

    def set_links(self, links: LinkList) -> None:
        """At both their ends. Each node keeps its point and its batch."""
        slots = np.sort(self._require(links.ids, "changed"))
        for some in spans(len(slots), 1_000):
            self._flush()
            nodes = self._tx.rows.at(self._collection, slots[some], Parts(True, objects=True))
            objects = with_strengths(nodes.block(), self._model.landmark_ids, links)
            self._marks |= {mark.slot: mark for mark in marks_of(replace(nodes, objects=objects))}
        self._count_marks(len(slots))

    def remove(self, removal: Removal) -> int:
        """From this version, and from every earlier one that has these ids. Returns how many."""
        if not removal.found:
            slots = self._require(removal.ids, "removed")
        else:
            self._flush()
            removal = removal.still_matching(self._tx, self.version, self._model)
            slots = removal.slots_in(self._tx, self.version)
            # These were removed since they were found, but may have been added again.
            gone = np.flatnonzero(slots < 0)
            for rows in (gone[some] for some in spans(len(gone), 1_000)):
                slots[rows] = self._require([removal.ids[row] for row in rows], "removed")
        self.remove_slots(slots)
        # A number that has been an id is not given out again.
        self._change(next_number=max(self.version.next_number, removal.next_number))
        for version in self._tx.versions.before(self.version):
            slots = removal.slots_in(self._tx, version)
            if (slots >= 0).any():
                earlier = Changes(self._tx, version, self._model, self._settings)
                earlier.remove_slots(slots[slots >= 0])
                earlier.save()
        return len(removal.ids)

    def remove_slots(self, slots: Index) -> None:
        """From this version alone."""
        self._flush()
        self._slots.clear()
        self._tx.tail.remove(self._collection, self.version.revision, slots)
        self._forget(slots)
        self._change(size=self.version.size - len(slots))
        self._count_marks(len(slots))

    def save(self) -> Version:
        self._flush()
        if self._overwritten and self.version.column_types:
            overwritten = np.concatenate(self._overwritten)
            self.version = with_remaining_columns(self._tx, self.version, overwritten)
            if order := self.version.category_order:
                remaining = {LABEL, *self.version.column_types}
                self._change(category_order={k: v for k, v in order.items() if k in remaining})
        self._tx.versions.save(self.version)
        return self.version

    def _store(self, rows: Rows, given: Rows, in_draft: Shard | None, first_new: int) -> None:
        """Many new objects become a shard. Each other object becomes a mark."""
        shards, keeps_objects = self._tx.shards, self.version.summary.stores_objects
        new = self.version.next_slot - first_new
        if in_draft is not None and new == len(rows) >= _SMALLEST_SHARD:
            if rows.points.table.columns:
                shards.put_metadata(in_draft, rows.table.metadata)
            shards.move(in_draft, self._collection, first_new, rows.table)
            if not keeps_objects:
                shards.drop_objects(in_draft)
            self._count_shard(rows)
            return
        if keeps_objects:
            objects = given.objects if in_draft is None else shards.objects(in_draft)
            rows = replace(rows, objects=objects)
        if new < len(rows):
            self._forget(rows.slots[rows.slots < first_new])
        if new >= _SMALLEST_SHARD:
            is_new = rows.slots >= first_new
            added, rows = rows.keeping(is_new), rows.keeping(~is_new)
            shards.append(self._collection, added.table, added.slots, added.points, added.objects)
            self._count_shard(added)
        for mark in marks_of(rows):
            self._marks[mark.slot] = mark
            if mark.slot >= first_new:
                self._slots[mark.values[ID]] = self._unindexed[mark.values[ID]] = mark.slot
        self._count_marks(len(rows))
        if len(self._marks) >= _SMALLEST_SHARD:
            self._flush()

    def _with_kept(self, given: Rows, taken: dict[str, int]) -> Rows:
        """What an upsert keeps of the stored objects: the values that it omits."""
        self._flush()
        slots = np.sort(list(taken.values()))
        stored = self._tx.rows.at(self._collection, slots, Parts(metadata=True))
        ids, at = given.table.ids or [], {id_: r for r, id_ in enumerate(stored.table.ids or [])}
        rows = [at.get(id_, -1) for id_ in ids]
        filled = {}
        for name, old in stored.table.with_columns({BATCH: None}).columns.items():
            pairs = zip(given.table.columns.get(name) or [OMITTED] * len(rows), rows, strict=True)
            filled[name] = [old[r] if v is OMITTED and r >= 0 else v for v, r in pairs]

        # A landmark that is placed again finds itself. The fit measured to the nearest other one.
        now, before = given.points, stored.points.take(np.array(rows))
        moved = np.abs(now.coordinates - before.coordinates).max(axis=1)
        unmoved = moved <= 1e-9 * np.abs(before.coordinates).max(axis=1)
        nearest, landmarks = now.nearest.copy(), taken.keys() & self._model.landmark_ids
        for row in np.flatnonzero(unmoved).tolist():
            if ids[row] in landmarks:
                nearest[row] = max(nearest[row], before.nearest[row])
        points = replace(now, nearest=nearest)
        return replace(given, table=given.table.with_columns(filled), points=points)

    def _known_columns(self, table: ObjectTable) -> ObjectTable:
        """Without the columns in which no object has a value."""
        return table.with_columns(dict.fromkeys(table.metadata.keys() - self.version.column_types))

    def _note_categories(self, table: ObjectTable) -> None:
        known = self.version.category_order
        if known is not None and (order := category_order.including(known, table)) != known:
            self._change(category_order=order)

    def _free_numbers(self, wanted: int) -> list[str]:
        free: list[str] = []
        start, extra = self.version.next_number, 0
        while len(free) < wanted:
            tried = list(map(str, range(start, start := start + wanted - len(free) + extra)))
            taken = self._find(tried)
            free += [id_ for id_ in tried if id_ not in taken]
            extra = min(4 * extra + 16, 20_000)
        self._change(next_number=int(free[wanted - 1]) + 1)
        return free[:wanted]

    def _forget(self, slots: Index) -> None:
        """The objects at these slots were replaced or removed."""
        self._overwritten.append(slots)
        self._change(recent=recent.excluding(self.version.recent, slots))

    def _count_shard(self, rows: Rows) -> None:
        classifiers.change_stored(self._tx, self._collection, rows)
        self._count_marks(_SMALLEST_SHARD)
        self._flush()
        self._slots.clear()

    def _count_marks(self, added: int) -> None:
        since = self.version.marked_since
        since = time.time() if since is None else since
        self._change(marks=self.version.marks + added, marked_since=since)

    def _find(self, ids: Sequence[str]) -> dict[str, int]:
        known = self._slots
        if unknown := [id_ for id_ in ids if id_ not in known]:
            known |= dict.fromkeys(unknown)
            known |= self._tx.rows.find(self._collection, unknown)
        return {id_: slot for id_ in ids if (slot := known[id_]) is not None}

    def _require(self, ids: Sequence[str], action: str) -> Index:
        found = self._find(ids)
        if absent := [id_ for id_ in ids if id_ not in found]:
            raise no_object(self.version, absent[0], action)
        return np.array([found[id_] for id_ in ids], np.int64)

    def _change(self, **values: Any) -> None:
        self.version = replace(self.version, **values)

    def _flush(self) -> None:
        self._tx.tail.put(self._collection, self.version.revision, list(self._marks.values()))
        self._tx.shards.add_ids(self._collection, self._unindexed, self._unindexed.values())
        self._marks, self._unindexed = {}, {}


def require_admissible(
    version: Version,
    ids: Sequence[str] | None,
    added: int,
    taken: Mapping[str, int],
    types: Mapping[str, str],
    upsert: bool,
    settings: Settings,
) -> dict[str, str]:
    """Every check of an add that depends on what the map holds. Returns its new column types."""
    if taken and not upsert:
        first = next(id_ for id_ in ids or () if id_ in taken)
        raise InvalidInput(
            f"the id {first!r} is already on the map {version.name!r}: use another, or upsert "
            "the object"
        )
    settings.limit("max_objects", version.size + added - len(taken), "objects")
    return joined_types(version.column_types, types)


def delete_old_versions(tx: Transaction, latest: Version, settings: Settings) -> None:
    """What does not suit a short transaction is left to `maintenance`."""
    for collection in tx.versions.delete_up_to(latest.name, latest.number - settings.kept_versions):
        tx.collections.delete_some(collection)
