"""One gateway's attempt at one job: its lease, progress and tasks."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from trigpoint_service.executors.base import Executor, Work
from trigpoint_service.maps.catalog import Catalog
from trigpoint_service.memory import MemoryBudget
from trigpoint_service.settings import Settings
from trigpoint_service.store.jobs import Job, JobReport
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_worker.core.packing import unpack

Result = TypeVar("Result")


@dataclass(eq=False)
class Attempt:
    job: Job
    store: Store
    catalog: Catalog
    executor: Executor
    memory: MemoryBudget
    settings: Settings
    stop: threading.Event = field(default_factory=threading.Event)
    report: JobReport = field(default_factory=JobReport)

    def plan(self, kind: type[Result]) -> Result:
        with self.store.read() as tx:
            return unpack(tx.collections.get(self.job.draft, "plan"), kind)

    @contextmanager
    def write(self, durable: bool = False) -> Iterator[Transaction]:
        """A transaction that happens only if this attempt still holds the lease."""
        with self.store.write(durable) as tx:
            tx.jobs.hold(self.job, self.settings.lease_seconds)
            yield tx

    def succeed(self, tx: Transaction, **outcome: Any) -> None:
        """In the transaction that makes the change, so that it is made exactly once."""
        tx.jobs.finish(self.job, "succeeded", replace(self.report, stage="", **outcome))

    def run(
        self,
        stage: str,
        total: int,
        task: Callable[..., Result],
        items: Iterable[Any],
        *shared: Any,
        skipped: int = 0,
    ) -> Iterator[Result]:
        """`task(item, *shared)` for each of `total` items, on the executor. Reports progress.

        `items` lacks the `skipped` first ones, which an earlier attempt finished.
        """
        self.report = replace(self.report, stage=stage, steps=skipped, total_steps=total)
        done = Counter(self.report.shards_by_worker)
        results = self.executor.run(Work(task, shared), items)
        for steps, (worker, result) in enumerate(results, start=skipped + 1):
            done[worker] += 1
            self.report = replace(self.report, steps=steps, shards_by_worker=dict(done))
            yield result
