"""The refit job: fits a copy of the stored objects, then applies the changes made meanwhile."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from trigpoint_service.jobs import checkpoints
from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.jobs.fit import fit_draft, publish
from trigpoint_service.jobs.plans import FitPlan, RefitPlan
from trigpoint_service.maps.reads.networks import links_of
from trigpoint_service.maps.reads.reading import read_rows
from trigpoint_service.maps.validation import in_shards
from trigpoint_service.maps.writes import drafts
from trigpoint_service.maps.writes.changes import Changes, delete_old_versions
from trigpoint_service.store.rows import Parts, removed_ids
from trigpoint_service.store.transactions import Transaction
from trigpoint_service.store.versions import Version
from trigpoint_worker.core import category_order
from trigpoint_worker.core.arrays import Vector, spans
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.links import LinkList, with_links_to
from trigpoint_worker.core.table import BATCH, CLUSTER, LABEL, ObjectTable
from trigpoint_worker.fitting.networks import largest_component
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.rows import Rows

_WHOLE = Parts(metadata=True, objects=True)
_CHANGED_AT_ONCE = 5_000


@dataclass(frozen=True)
class _Copied:
    """The state of the version when its objects were copied."""

    revision: int
    next_slot: int
    last_batch: int
    left_out: int
    category_order: dict[str, str] | None = None
    """Of the copied objects, for a version that has none."""


@dataclass(frozen=True)
class _Objects:
    """How a version's objects go to the next version."""

    model: Model

    def to_fit(self, stored: Iterable[Rows]) -> tuple[Iterable[Block], int]:
        """Those to fit, and how many are left out."""
        return (rows.block() for rows in stored), 0

    def for_model(self, objects: Block, new: Model) -> Block:
        return objects

    def catch_up_values(self, tx: Transaction, old: Version, changes: Changes, new: Model) -> None:
        """Repeat what `update` did to the objects' own values."""


class _Nodes(_Objects):
    """A node's row has a column for each fitted node, so each version has other columns."""

    def to_fit(self, stored: Iterable[Rows]) -> tuple[Iterable[Block], int]:
        if not (nodes := Rows.join(list(stored))):
            return [], 0
        square = Block.of_rows("network", links_of(nodes, self.model).sparse())
        kept = square = replace(square, table=nodes.block().table)
        if self.model.recipe.keeps_largest_component:
            kept = largest_component(square, None)
        return [kept], len(square) - len(kept)

    def for_model(self, objects: Block, new: Model) -> Block:
        return with_links_to(objects, self.model.landmark_ids, new.landmark_ids)

    def catch_up_values(self, tx: Transaction, old: Version, changes: Changes, new: Model) -> None:
        def links(version: Version, model: Model) -> LinkList:
            nodes = tx.rows.between(version.collection, 0, version.next_slot, Parts(objects=True))
            return links_of(nodes, model)

        copied = links(changes.save(), new)
        changed = links(old, self.model).among(copied.ids).changes_from(copied)
        changes.set_links(changed.take(slice(None)))


def run_refit(attempt: Attempt) -> None:
    plan = attempt.plan(RefitPlan)
    opened = attempt.catalog.open(plan.map)
    source = (_Nodes if opened.model.recipe.uses_links else _Objects)(opened.model)
    before = checkpoints.load(attempt, "copied", _Copied) or _copy(attempt, plan, source)
    fit = FitPlan(opened.version.name, plan.recipe, True, True, plan.map, opened.model.columns)
    finished = fit_draft(attempt, replace(fit, left_out=before.left_out), opened.model)

    with attempt.write(durable=True) as tx:
        old = tx.versions.lock(plan.map)
        order = before.category_order if old.category_order is None else old.category_order
        fit = replace(fit, column_types=old.column_types, category_order=order)
        new = publish(tx, attempt, fit, finished)
        new = replace(new, next_number=old.next_number)
        changes = Changes(tx, new, finished.model, attempt.settings)
        _catch_up(tx, changes, source, finished.model, before, old)
        delete_old_versions(tx, changes.save(), attempt.settings)


def _copy(attempt: Attempt, plan: RefitPlan, source: _Objects) -> _Copied:
    draft, count, order = attempt.job.draft, 0, dict[str, str]()
    with attempt.write() as tx:
        before = tx.versions.lock(plan.map)
        tx.shards.clear(draft)
    blocks, left_out = source.to_fit(read_rows(attempt.store, before, _WHOLE))
    for objects in map(join, in_shards(blocks)):
        order = category_order.including(order, objects.table)
        with attempt.write() as tx:
            count += drafts.append(tx, draft, count, objects.table, objects).size
    if not count:
        raise InvalidInput(f"the map {before.name!r} has no objects left to fit")
    copied = _Copied(before.revision, before.next_slot, before.last_batch, left_out, order)
    with attempt.write() as tx:
        checkpoints.save(attempt, tx, "copied", copied)
    return copied


def _catch_up(
    tx: Transaction, changes: Changes, source: _Objects, model: Model, before: _Copied, now: Version
) -> None:
    """Repeat on the new version what was written to the old one. No merge has run since `before`.

    Objects are placed here, since a transaction should not wait for workers that may be gone.
    """
    # The earlier version's clusters mean nothing once they have been found anew.
    outdated = {CLUSTER: None} if model.clusters is not None and model.clusters.found else {}
    marks = tx.tail.listed(now.collection, stop=before.next_slot)
    late = marks.revisions > before.revision
    gone = marks.slots[late & (marks.removed > 0)]
    stored = tx.rows.unmarked_at(now.collection, gone, Parts())
    removed = removed_ids(stored, tx.tail.at(now.collection, gone.tolist(), Parts()))
    found = tx.rows.find(changes.version.collection, list(set(removed.values())))
    changes.remove_slots(np.array(list(found.values()), np.int64))

    def read(chosen: Vector, parts: Parts) -> Iterator[Rows]:
        slots = marks.slots[late & chosen & (marks.removed == 0)]
        for some in spans(len(slots), _CHANGED_AT_ONCE):
            rows = tx.rows.at(now.collection, slots[some], parts)
            # A column that is left out would keep the value that was copied.
            gaps = {name: [None] * len(rows) for name in (LABEL, *now.column_types)}
            yield replace(rows, table=ObjectTable(gaps | dict(rows.table.columns)))

    def added() -> Iterator[Rows]:
        for start, stop, _, _ in tx.rows.segments(now.collection):
            if stop > before.next_slot:
                yield tx.rows.between(now.collection, max(start, before.next_slot), stop, _WHOLE)

    upserted = marks.batches > before.last_batch
    for rows in read(~upserted, Parts(metadata=True)):
        fitted = tx.rows.find(changes.version.collection, ids := rows.table.ids or [])
        table = rows.keeping(np.array([id_ in fitted for id_ in ids], bool)).table
        changes.update(table.with_columns(outdated))
    for rows in filter(len, chain(read(upserted, _WHOLE), added())):
        batches = [batch - before.last_batch for batch in rows.table.columns[BATCH]]
        objects = replace(rows.block(), table=rows.table.with_columns({BATCH: batches, **outdated}))
        objects = source.for_model(objects, model)
        changes.put(Rows(objects.table, model.place(objects), objects), upsert=True)
    changes.end_batch(now.last_batch - before.last_batch)
    if (late & ~upserted).any():
        source.catch_up_values(tx, now, changes, model)
