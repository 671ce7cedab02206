"""What a job has finished, kept in its draft so that a later attempt need not do it again."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.store.shards import Shard
from trigpoint_service.store.transactions import Transaction
from trigpoint_worker.core.packing import pack, unpack
from trigpoint_worker.fitting.source import ObjectSource
from trigpoint_worker.models.model import VARIANTS, Model, Placement

Value = TypeVar("Value")

_NAMES = "copied", "input", "graph", "layout", "fitted", "placed"
# Work that was quicker than this is not worth the time to store it.
_WORTHWHILE_SECONDS = 1


@dataclass(frozen=True)
class _Placed:
    shards: int


def load(attempt: Attempt, name: str, kind: type[Value]) -> Value | None:
    with attempt.store.read() as tx:
        data = tx.collections.get(attempt.job.draft, f"checkpoint-{name}")
    return unpack(data, kind, VARIANTS) if data else None


def save(attempt: Attempt, tx: Transaction, name: str, value: object) -> None:
    assert name in _NAMES
    tx.collections.put(attempt.job.draft, f"checkpoint-{name}", pack(value))


def clear(attempt: Attempt, tx: Transaction) -> None:
    tx.collections.delete_blobs(attempt.job.draft, [f"checkpoint-{name}" for name in _NAMES])


class JobSource(ObjectSource):
    """The objects of an attempt, which runs their tasks and keeps the steps of their fit."""

    _attempt: Attempt

    def each_of(
        self, stage: str, task: Callable[..., Value], items: Sequence[Any], *shared: Any
    ) -> Iterator[Value]:
        return self._attempt.run(stage, len(items), task, items, *shared)

    def save(self, name: str, value: object) -> None:
        with self._attempt.write() as tx:
            save(self._attempt, tx, name, value)

    def load(self, name: str, kind: type[Value]) -> Value | None:
        return load(self._attempt, name, kind)


def compute_once(
    attempt: Attempt,
    name: str,
    kind: type[Value],
    compute: Callable[[], Value],
    needed: Callable[[Value], bool] = lambda _: True,
    large: Callable[[Value], bool] = lambda _: False,
) -> Value:
    """An earlier attempt's value, or a new one. If quick or `large`, it is saved if `needed`."""
    if (value := load(attempt, name, kind)) is None:
        started, value = time.monotonic(), compute()
        slow = time.monotonic() - started > _WORTHWHILE_SECONDS
        if needed(value) or (slow and not large(value)):
            with attempt.write() as tx:
                save(attempt, tx, name, value)
    return value


def placing(
    attempt: Attempt,
    model: Model,
    shards: Sequence[Shard],
    place_from: Callable[[int], Iterator[Placement]],
    resumable: bool = True,
) -> Iterator[tuple[Shard, Placement]]:
    """Each shard with its points. `place_from(n)` gives those of all shards but the first n."""
    # The clusters of a network's nodes are not stored with their points.
    resumable = resumable and len(shards) > 1 and model.clusters is None
    done = (load(attempt, "placed", _Placed) or _Placed(0)).shards if resumable else 0
    for shard in shards[:done]:
        with attempt.store.read() as tx:
            points = tx.shards.points(shard)
        yield shard, points
    for points, shard in zip(place_from(done), shards[done:], strict=True):
        with attempt.write() as tx:
            tx.shards.put_points(shard, points)
            if resumable:
                save(attempt, tx, "placed", _Placed(done := done + 1))
        yield shard, points
