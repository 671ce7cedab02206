"""Drafts: stored objects that are not yet part of a map, and that no reader sees."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from trigpoint_service.maps.validation import in_shards, require_distinct
from trigpoint_service.store.shards import Shard
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.category_order import CategoryOrder, including
from trigpoint_worker.core.errors import RequestError
from trigpoint_worker.core.metadata import OMITTED, check_names, joined_types, types_of
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.models.model import Placement


@contextmanager
def new_draft(store: Store) -> Iterator[int]:
    """A collection that is discarded if the block raises."""
    with store.write(durable=False) as tx:
        draft = tx.collections.create()
    try:
        yield draft
    except BaseException:
        discard(store, draft)
        raise


def discard(store: Store, draft: int) -> None:
    """In short transactions. If the store is down, `maintenance` finds the draft later."""
    more = True
    with suppress(RequestError):
        while more:
            with store.write(durable=False, freeing=True) as tx:
                more = tx.collections.discard(draft)


def fill(
    store: Store, draft: int, blocks: Iterable[Block]
) -> tuple[Block, dict[str, str], CategoryOrder]:
    """Store the objects by shards. Returns the last shard, the columns' types and categories."""
    count, types, order = 0, dict[str, str](), CategoryOrder()
    for group in in_shards(blocks):
        # Where a block lacks a column, an upsert keeps the stored values.
        table = ObjectTable.join([b.table for b in group], [len(b) for b in group], OMITTED)
        check_names(table.metadata)
        types = joined_types(types, types_of(table.metadata))
        order = including(order, table)
        objects = replace(join(group), table=table)
        with store.write(durable=False) as tx:
            count += append(tx, draft, count, table, objects).size
    return objects, types, order


def append(
    tx: Transaction,
    draft: int,
    position: int,
    table: ObjectTable,
    objects: Block | None,
    points: Placement | None = None,
) -> Shard:
    """A new shard, whose ids must be new to the draft."""
    tx.collections.touch(draft)
    if table.ids is not None:
        seen = set(tx.rows.find(draft, table.ids))
        if seen or len(set(table.ids)) < len(table.ids):
            require_distinct(table.ids, seen, position)
    slots = position + np.arange(len(objects or points or ()))
    return tx.shards.append(draft, table, slots, points, objects)
