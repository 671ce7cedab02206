"""Finds the objects of a removal, and the columns of metadata that are left after one."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from trigpoint_service.maps.catalog import OpenMap
from trigpoint_service.maps.reads.reading import read_matches
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.shards import as_number
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_service.store.versions import Version
from trigpoint_worker.core.arrays import Index, spans
from trigpoint_worker.core.errors import NotFound
from trigpoint_worker.core.metadata import INTEGER, NUMBER, type_of
from trigpoint_worker.core.selection import Selection
from trigpoint_worker.models.model import Model

# Objects in one step. Python lets the gateway's other calls run between steps, but not within one.
_STEP = 1_000


class _Search(NamedTuple):
    """How the objects of a removal were chosen, and the state of the map before that."""

    selection: Selection
    revision: int
    shards: Container[int]


@dataclass(frozen=True, eq=False)
class Removal:
    ids: Sequence[str]
    next_number: int
    """One more than the largest id that is a number."""
    found: dict[int, Index] = field(default_factory=dict)
    """By collection: each id's slot before the map was locked, or -1. Empty for a few ids."""
    search: _Search | None = None

    @staticmethod
    def prepare(store: Store, version: Version, given: Sequence[str]) -> "Removal":
        """Do all that takes long before the lock, so that other writes need not wait for it."""
        distinct: dict[str, None] = {}
        for some in spans(len(given), _STEP):
            distinct |= dict.fromkeys(given[some])
        removal = Removal(ids := list(distinct), _next_number(ids))
        if len(distinct) > _STEP:
            with store.read() as tx:
                for each in (tx.versions.get(version.ref), *tx.versions.before(version)):
                    removal.found[each.collection] = _look_up(tx, each, removal.ids)
            if (slots := removal.found[version.collection]).min() < 0:
                raise no_object(version, removal.ids[int(slots.argmin())], "removed")
        return removal

    @staticmethod
    def of_matches(store: Store, opened: OpenMap, selection: Selection) -> "Removal":
        """`prepare`, for the objects that match."""
        with store.read() as tx:
            (version := tx.versions.get(opened.version.ref)).require_latest()
            shards = {shard.id for shard in tx.shards.of(version.collection)}
        selection = selection.checked(version.name, version.column_types, version.size)
        search = _Search(selection, version.revision, shards)
        ids, slots = list[str](), [np.empty(0, np.int64)]
        for rows in read_matches(store, replace(opened, version=version), selection):
            ids += rows.table.ids or []
            slots.append(rows.slots)
        found = {version.collection: np.concatenate(slots)}
        with store.read() as tx:
            found |= {v.collection: _look_up(tx, v, ids) for v in tx.versions.before(version)}
        return Removal(ids, _next_number(ids), found, search)

    def still_matching(self, tx: Transaction, version: Version, model: Model) -> "Removal":
        """Without the matches that have since been removed, or changed so that they are none."""
        if (search := self.search) is None:
            return self
        slots = self.found[version.collection]
        kept = self.slots_in(tx, version) >= 0
        for segment in tx.rows.segments(version.collection):
            changed = segment.marks.slots[segment.marks.revisions > search.revision]
            if segment.shard is not None and segment.shard.id not in search.shards:
                changed = segment.slots()  # a merge may have applied later marks
            if len(changed) and len(at := np.flatnonzero(kept & np.isin(slots, changed))):
                rows = tx.rows.at(version.collection, slots[at], Parts(metadata=True))
                kept[at] = rows.measured(model).matches(search.selection)
        if kept.all():
            return self
        found = {collection: each[kept] for collection, each in self.found.items()}
        return replace(self, ids=list(compress(self.ids, kept.tolist())), found=found)

    def slots_in(self, tx: Transaction, version: Version) -> Index:
        """Of each id, or -1. An id that was `found` keeps its slot until it is removed."""
        if (slots := self.found.get(version.collection)) is None:
            return _look_up(tx, version, self.ids)
        exists = np.zeros(version.next_slot + 1, bool)  # the last stands for -1
        for segment in tx.rows.segments(version.collection):
            exists[segment.slots()] = True
        return np.where(exists[slots], slots, -1)


def _next_number(ids: Sequence[str]) -> int:
    numbers = (as_number(id_) for id_ in ids if id_.isdigit())
    return 1 + max((number for number in numbers if number is not None), default=-1)


def no_object(version: Version, id_: str, action: str) -> NotFound:
    return NotFound(f"the map {version.name!r} has no object {id_!r}: nothing was {action}")


def _look_up(tx: Transaction, version: Version, ids: Sequence[str]) -> Index:
    slots = np.empty(len(ids), np.int64)
    for some in spans(len(ids), _STEP):
        found = tx.rows.find(version.collection, ids[some])
        slots[some] = [found.get(id_, -1) for id_ in ids[some]]
    return slots


def with_remaining_columns(tx: Transaction, version: Version, overwritten: Index) -> Version:
    """The version with the columns and types that its objects still have.

    It remembers one *holder* for each column: an object with a value of the column's type. So
    objects are read only when a holder is `overwritten`, and only until another is found.
    """
    holders, types = version.holders, dict[str, str]()
    known = np.array(list(holders.values()), np.int64)
    doubted = np.unique(known[np.isin(known, overwritten)]) if len(known) else known
    holders = {key: slot for key, slot in holders.items() if slot not in doubted}
    # A column of numbers whose last fraction is gone is one of whole numbers again.
    wholes = {name: INTEGER for name, kind in version.column_types.items() if kind == NUMBER}
    for tried in (version.column_types, wholes):
        tried = {name: kind for name, kind in tried.items() if name not in types}
        wanted = {name: kind for name, kind in tried.items() if f"{kind} {name}" not in holders}
        holders |= _find_holders(tx, version.collection, wanted, doubted) if wanted else {}
        types |= {name: kind for name, kind in tried.items() if f"{kind} {name}" in holders}
    types = {name: types[name] for name in version.column_types if name in types}
    holders = {key: holders[key] for key in (f"{kind} {name}" for name, kind in types.items())}
    return replace(version, column_types=types, holders=holders)


def _find_holders(
    tx: Transaction, collection: int, wanted: dict[str, str], likely: Index
) -> dict[str, int]:
    """Takes each column out of `wanted` once it is found."""

    def stored(slots: Index) -> tuple[list[int], Mapping[str, list[Any]]]:
        rows = tx.rows.at(collection, slots, Parts(metadata=True))
        return rows.slots.tolist(), rows.table.columns

    def pages() -> Iterator[tuple[list[int], Mapping[str, list[Any]]]]:
        """The newest objects first, as the oldest are often the next to be removed."""
        yield stored(likely)
        types = tx.shards.column_types(collection)
        for segment in reversed(tx.rows.segments(collection)):
            marked = segment.marks.slots[segment.marks.removed == 0].tolist()
            for some in reversed(spans(len(marked), _STEP)):
                marks = tx.tail.at(collection, marked[some], Parts(metadata=True))
                yield marked[some], {n: [mark.values.get(n) for mark in marks] for n in wanted}
            held = {} if segment.shard is None else types[segment.shard.id]
            if held is None or any(held.get(n) in (kind, NUMBER) for n, kind in wanted.items()):
                slots = segment.slots()
                yield from (stored(slots[some]) for some in reversed(spans(len(slots), _STEP)))

    found = {}
    for slots, columns in pages():
        for name, kind in list(wanted.items()):
            if type_of(name, values := columns.get(name, [])) in (kind, NUMBER):
                rows = (row for row, value in enumerate(values) if type_of(name, [value]) == kind)
                if (row := next(rows, None)) is not None:
                    found[f"{wanted.pop(name)} {name}"] = slots[row]
        if not wanted:
            break
    return found
