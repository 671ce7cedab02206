"""Finds the stored objects that are nearest to a query."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from trigpoint_service.cache import Cache
from trigpoint_service.executors.base import Executor
from trigpoint_service.executors.local import InlineExecutor
from trigpoint_service.maps.catalog import OpenMap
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
from trigpoint_worker.core.table import ID, ObjectTable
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
        if not isinstance(query, list):
            [objects] = for_map([query], opened.model, self.settings)
            return self._search(opened, objects, k)
        found, scope = self._search(opened, self._stored(opened, query), k + 1)
        return _without(found, [{id_} for id_ in query], k), scope

    def _stored(self, opened: OpenMap, ids: list[str]) -> Block:
        require_objects(opened, "neighbours")
        if not ids:
            raise InvalidInput("there are no ids: give at least one")
        with self.store.read() as tx:
            version = tx.versions.get(opened.version.ref)
            require_found(version, ids, found := tx.rows.find(version.collection, ids))
            slots, order = np.unique([found[id_] for id_ in ids], return_inverse=True)
            return tx.rows.at(version.collection, slots, Parts(objects=True)).block().take(order)

    def _search(self, opened: OpenMap, queries: Block, k: int) -> tuple[SearchResult, str]:
        model, size = opened.model, opened.version.size
        if model.space.precomputed:
            return self._search_landmarks(opened, queries, k)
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
            table = ObjectTable({ID: tx.shards.ids(shard)})
            objects = replace(tx.shards.objects(shard), table=table, positions=shard.slots())
            listed = shortlist.applies(opened.model, objects.take(slice(1)))
            found = objects, opened.model.prepare(objects) if listed else objects
            size = sum(block.nbytes for block in set(found)) + table.text_length()
            return found, size + _BYTES_FOR_AN_ID * shard.size

        return self.cache.fetch(("objects", opened.version.uid, shard.id), load)

    def _search_landmarks(
        self, opened: OpenMap, queries: Block, k: int
    ) -> tuple[SearchResult, str]:
        model, ids = opened.model, opened.model.landmark_ids
        with self.store.read() as tx:
            stored = tx.rows.find(opened.version.collection, ids)
        if not stored:
            raise InvalidInput(f"the map {opened.version.name!r} has no landmarks left to search")
        removed = set(ids) - stored.keys()
        wanted = k + len(removed)
        [found] = InlineExecutor().map(neighbors.among_landmarks, [queries], model, wanted)
        scope = f"the {len(stored):,} landmarks, as only their distances are known"
        return _without(found, [removed] * len(queries), k), scope


def _named(rows: Rows) -> Block:
    return replace(
        rows.block(), table=ObjectTable({ID: rows.table.ids or []}), positions=rows.slots
    )


def _in_order(objects: Block) -> Block:
    positions = np.asarray(objects.positions)
    return objects if (np.diff(positions) > 0).all() else objects.take(np.argsort(positions))


def _without(found: SearchResult, unwanted: list[set[str]], k: int) -> SearchResult:
    """The first `k` of each row, other than the ids that are `unwanted` in it."""
    kept = [
        [column for column, id_ in enumerate(row) if id_ not in ids]
        for ids, row in zip(unwanted, found.ids, strict=True)
    ]
    width = min(k, *map(len, kept))
    kept = [columns[:width] for columns in kept]
    return replace(
        found,
        ids=[[row[c] for c in columns] for row, columns in zip(found.ids, kept, strict=True)],
        distances=np.take_along_axis(found.distances, np.array(kept, np.int64), axis=1),
    )
