"""Finds the stored objects that are nearest to a query."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from trigpoint_service.cache import Cache
from trigpoint_service.executors.base import Executor
from trigpoint_service.executors.local import InlineExecutor
from trigpoint_service.maps.catalog import OpenMap
from trigpoint_service.maps.reads import given_distances
from trigpoint_service.maps.reads.queries import require_objects
from trigpoint_service.maps.reads.reading import require_found
from trigpoint_service.maps.validation import IncomingBlock, for_map, in_shards
from trigpoint_service.settings import Settings
from trigpoint_service.store.rows import Parts, replaced, whole_objects
from trigpoint_service.store.shards import Shard
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_worker.analysis import neighbors, shortlist
from trigpoint_worker.analysis.neighbors import SearchResult
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.table import BATCH, ID, ObjectTable
from trigpoint_worker.models.rows import Rows

_BYTES_FOR_AN_ID = 64


@dataclass(frozen=True)
class NeighborSearch:
    """A shard's objects never change, so they are cached. The tail is read for each search."""

    store: Store
    executor: Executor
    settings: Settings
    cache: Cache

    def find(
        self, opened: OpenMap, query: IncomingBlock | list[str], k: int
    ) -> tuple[SearchResult, str]:
        """The nearest stored objects, and which were searched."""
        if k < 1:
            raise InvalidInput(f"k must be 1 or more, not {k}")
        model = opened.model
        if not isinstance(query, list):
            query = given_distances.with_removed_landmarks(self.store, opened, query)
            incoming = given_distances.with_smallest(self.store, opened, [query], k)
            [objects] = for_map(incoming, model, self.settings)
            if model.space.precomputed:
                return given_distances.search(self.store, opened, objects, k)
            return self._search(opened, objects, k)
        objects = self._stored(opened, query)
        if model.space.precomputed:
            stored = self._candidates(opened, objects, k)
            return given_distances.search(self.store, opened, objects, k, stored)
        found, scope = self._search(opened, objects, k + 1)
        return _without(found, query, k), scope

    def _stored(self, opened: OpenMap, ids: list[str]) -> Block:
        require_objects(opened, "neighbours")
        if not ids:
            raise InvalidInput("there are no ids: give at least one")
        with self.store.read() as tx:
            version = tx.versions.get(opened.version.ref)
            require_found(version, ids, found := tx.rows.find(version.collection, ids))
            slots, order = np.unique([found[id_] for id_ in ids], return_inverse=True)
            return _named(tx.rows.at(version.collection, slots, Parts(objects=True))).take(order)

    def _search(self, opened: OpenMap, queries: Block, k: int) -> tuple[SearchResult, str]:
        model, size = opened.model, opened.version.size
        require_objects(opened, "neighbours")
        if not size:
            raise InvalidInput(f"the map {opened.version.name!r} has no objects left to search")
        shards = (
            _in_order(join(group)) for group in in_shards(self._candidates(opened, queries, k))
        )
        executor = InlineExecutor() if shortlist.applies(model, queries) else self.executor
        parts = executor.map(neighbors.search_shard, shards, model, queries, k)
        return neighbors.merge(parts, k), f"all {size:,} objects"

    def _candidates(self, opened: OpenMap, queries: Block, k: int) -> Iterator[Block]:
        """The stored objects, less some that cannot be among the nearest. See `read_rows`."""
        version, model = opened.version, opened.model
        asked = model.prepare(queries) if shortlist.applies(model, queries) else None
        with self.store.read() as tx:
            segments = tx.rows.segments(tx.versions.get(version.ref).collection)
        current = {segment.shard.id for segment in segments if segment.shard is not None}
        self.cache.keep_only(("objects", version.uid), current)
        for start, stop, *_ in segments:
            stop = min(stop, version.next_slot)
            with self.store.read() as tx:
                marks = tx.tail.between(version.collection, start, stop, Parts(objects=True))
                shards = tx.shards.of(version.collection, start, stop)
                stored = [self._shard(tx, opened, shard) for shard in shards]
            for objects, prepared in stored:
                slots = np.asarray(objects.positions)
                wanted = (slots >= start) & (slots < stop) & ~np.isin(slots, replaced(marks))
                if asked is not None:
                    wanted = shortlist.among(prepared, wanted, model, asked, k)
                if wanted.any():
                    yield objects if wanted.all() else objects.take(np.flatnonzero(wanted))
            if len(added := whole_objects(marks)):
                yield _named(added)
        with self.store.read() as tx:
            tx.versions.get(version.ref)  # or it was deleted, and objects were missed

    def _shard(self, tx: Transaction, opened: OpenMap, shard: Shard) -> tuple[Block, Block]:
        """Its objects as they were given, and as the shortlist needs them."""

        def load() -> tuple[tuple[Block, Block], int]:
            range_ = opened.version.collection, shard.start, shard.stop
            objects = _named(tx.rows.unmarked_between(*range_, Parts(objects=True)))
            listed = shortlist.applies(opened.model, objects.take(slice(1)))
            found = objects, opened.model.prepare(objects) if listed else objects
            size = sum(block.nbytes for block in set(found)) + objects.table.text_length()
            return found, size + _BYTES_FOR_AN_ID * shard.size

        return self.cache.fetch(("objects", opened.version.uid, shard.id), load)


def _named(rows: Rows) -> Block:
    """With ids and slots. Distances also have batches, which say whether one still holds."""
    objects = rows.block()
    names = (ID, BATCH) if objects.kind == "distances" else (ID,)
    table = ObjectTable({name: rows.table.columns[name] for name in names})
    return replace(objects, table=table, positions=rows.slots)


def _in_order(objects: Block) -> Block:
    positions = np.asarray(objects.positions)
    return objects if (np.diff(positions) > 0).all() else objects.take(np.argsort(positions))


def _without(found: SearchResult, unwanted: list[str], k: int) -> SearchResult:
    """The first `k` of each row, other than the id that is `unwanted` in it."""
    kept = [
        [column for column, id_ in enumerate(row) if id_ != own]
        for own, row in zip(unwanted, found.ids, strict=True)
    ]
    width = min(k, *map(len, kept))
    kept = [columns[:width] for columns in kept]
    return replace(
        found,
        ids=[[row[c] for c in columns] for row, columns in zip(found.ids, kept, strict=True)],
        distances=np.take_along_axis(found.distances, np.array(kept, np.int64), axis=1),
    )
