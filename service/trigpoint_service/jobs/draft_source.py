"""Gives a fit the objects in a job's draft."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.jobs.checkpoints import JobSource
from trigpoint_service.store.shards import Shard
from trigpoint_service.store.transactions import Transaction
from trigpoint_worker.core.arrays import Index
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.table import CLUSTER
from trigpoint_worker.models.model import Placement

Result = TypeVar("Result")

_MOST_KEPT_BYTES = 2**28
_TABLE_ROW_BYTES = 150  # an id and a label, as Python holds them


class ShardList:
    """The shards of a draft, in which an object's slot is its position."""

    def __init__(self, tx: Transaction, draft: int) -> None:
        self.shards = tx.shards.of(draft)
        self.count = sum(shard.size for shard in self.shards)
        self.keeps_all = False
        self._kept: dict[Shard, Block] = {}

    def block(self, tx: Transaction, shard: Shard) -> Block:
        """The last one read stays in memory, or every one if `keeps_all`."""
        if shard not in self._kept:
            if not self.keeps_all:
                self._kept.clear()
            self._kept[shard] = _read_objects(tx, shard)
        return self._kept[shard]

    def forget(self) -> None:
        self.keeps_all, self._kept = False, {}

    def split(self, positions: Index) -> Iterator[tuple[Shard, Index]]:
        """The shard and the rows in it, for ascending positions."""
        cuts = np.searchsorted(positions, [*(shard.start for shard in self.shards), self.count])
        for at in np.flatnonzero(np.diff(cuts)):
            yield self.shards[at], positions[cuts[at] : cuts[at + 1]] - self.shards[at].start

    def objects(self, tx: Transaction, positions: Index, columns: Index | None = None) -> Block:
        blocks = []
        for shard, rows in self.split(positions):
            block = self.block(tx, shard)
            block = block if len(rows) == len(block) else block.take(rows)
            blocks.append(block if columns is None else block.take_columns(columns))
        return join(blocks)

    def points(self, tx: Transaction, positions: Index) -> Placement:
        parts = [tx.shards.points(shard).take(rows) for shard, rows in self.split(positions)]
        return Placement.join(parts)


def _read_objects(tx: Transaction, shard: Shard) -> Block:
    """With their labels, their ids unless those are their positions, and a network's clusters."""
    objects, numbers = tx.shards.objects(shard), shard.first_number != shard.start
    table = tx.shards.table(shard, with_numbers=numbers, with_metadata=objects.kind == "network")
    table = table.with_columns(dict.fromkeys(table.metadata.keys() - {CLUSTER}))
    return replace(objects, positions=shard.slots(), table=table)


class DraftSource(JobSource):
    def __init__(self, attempt: Attempt) -> None:
        self._attempt = attempt
        with attempt.store.read() as tx:
            self.shard_list = ShardList(tx, attempt.job.draft)
        self.count = self.shard_list.count

    @contextmanager
    def in_memory(self) -> Iterator[None]:
        """Read each shard only once, if they are small enough and the gateway has room."""
        memory = self._attempt.memory
        with self._attempt.store.read() as tx:
            size = sum(tx.shards.sizes_in_bytes(self._attempt.job.draft).values())
        size += _TABLE_ROW_BYTES * self.count
        self.shard_list.keeps_all = taken = size <= _MOST_KEPT_BYTES and memory.take_spare(size)
        try:
            yield
        finally:
            self.shard_list.forget()
            if taken:
                memory.release(size)

    def take(self, positions: Index, columns: Index | None = None) -> Block:
        with self._attempt.store.read() as tx:
            return self.shard_list.objects(tx, positions, columns)

    def find(self, ids: Sequence[str]) -> dict[str, int]:
        with self._attempt.store.read() as tx:
            return tx.rows.find(self._attempt.job.draft, ids)

    def blocks(self, columns: Index | None = None, skipped: int = 0) -> Iterator[Block]:
        for shard in self.shard_list.shards[skipped:]:
            with self._attempt.store.read() as tx:
                block = self.shard_list.block(tx, shard)
            yield block if columns is None else block.take_columns(columns)

    def each_shard(
        self, stage: str, task: Callable[..., Result], *shared: Any, columns: Index | None = None
    ) -> Iterator[Result]:
        total = len(self.shard_list.shards)
        return self._attempt.run(stage, total, task, self.blocks(columns), *shared)
