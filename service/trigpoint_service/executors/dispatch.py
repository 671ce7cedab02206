"""Sends a task with its data to a Dask worker, and to another if it is lost or late there.

Dask cannot do this itself. Scattered data is lost with its worker, and data inside a task would
all pass through the scheduler. Work stealing takes a frozen worker for an idle one, so each copy of
a task is tied to its worker.
"""

import asyncio
import logging
import math
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

import distributed
from distributed.worker import get_data_from_worker

from trigpoint_service import metrics
from trigpoint_service.executors.base import Work
from trigpoint_service.executors.worker_monitor import REFRESH_SECONDS, Worker, WorkerMonitor
from trigpoint_service.settings import Settings
from trigpoint_worker.core.errors import LimitExceeded, Unavailable
from trigpoint_worker.runtime import tasks
from trigpoint_worker.runtime.cancellation import POLL_SECONDS

_log = logging.getLogger("trigpoint.workers")

_CONCURRENT_TRIES = 2
_ISOLATED_TRIES = 2
_START_SECONDS = 1
# A running task is late once it has taken this many times as long as any other of its work.
_SLOWER = 4
_ALL_PAUSED = "every worker is closing, or has paused for lack of memory"


class _Lost(Exception):
    """The worker or the scheduler went away."""


class _Undelivered(Exception):
    """The task never started, so this does not count as a try."""


@dataclass(eq=False)
class _Copy:
    """A task on one worker."""

    worker: Worker
    key: str
    outcome: asyncio.Task[tuple[str, Any]] = field(init=False)
    delivered: bool = False
    sent: float = field(default_factory=time.monotonic)
    seen_running: float | None = None


class Dispatcher:
    """The tasks of one `Work`, and the copy of its shared data that each worker has."""

    def __init__(
        self, work: Work, monitor: WorkerMonitor, isolation: asyncio.Lock, settings: Settings
    ) -> None:
        self._work, self._monitor, self._settings = work, monitor, settings
        self._isolation = isolation
        self._shared: dict[Worker, asyncio.Future[Any]] = {}
        self._kills_workers = False
        self._longest = 0.0

    async def execute(self, item: Any) -> tuple[str, Any]:
        for _ in range(_CONCURRENT_TRIES):
            with suppress(_Lost):
                return await self._try(item)
        # Retry one such task at a time, so that one which kills workers fails no other job.
        async with self._isolation:
            for _ in range(0 if self._kills_workers else _ISOLATED_TRIES):
                with suppress(_Lost):
                    return await self._try(item)
            self._kills_workers = True
        raise LimitExceeded(
            f"one task was lost {_CONCURRENT_TRIES + _ISOLATED_TRIES} times with the worker that "
            "ran it. Unless the workers or their scheduler were stopped, the job may be killing "
            "them: give the workers more memory, or use fewer landmarks"
        )

    async def _try(self, item: Any) -> tuple[str, Any]:
        """The result of whichever copy finishes first."""
        copies: list[_Copy] = []
        problem, held = "", time.monotonic()
        try:
            while True:
                self._revise(copies, item)
                outcomes = [copy.outcome for copy in copies]
                if not outcomes:
                    await asyncio.sleep(POLL_SECONDS)
                else:
                    await asyncio.wait(
                        outcomes, timeout=REFRESH_SECONDS, return_when="FIRST_COMPLETED"
                    )
                for copy in [c for c in copies if c.outcome.done() or c.worker.gone.is_set()]:
                    copies.remove(copy)
                    try:
                        return self._result(copy)
                    except _Undelivered as failure:
                        problem = str(failure)
                    except _Lost:
                        if not copies:
                            await asyncio.sleep(2 * REFRESH_SECONDS)  # for the monitor to know
                            raise
                if any(copy.delivered and not copy.worker.silent for copy in copies):
                    held = time.monotonic()
                self._require_time(copies, time.monotonic() - held, problem)
        finally:
            for copy in copies:
                _abandon(copy.outcome)

    def _revise(self, copies: list[_Copy], item: Any) -> None:
        """Start a copy if all are late, and drop those that a running one makes needless."""
        for copy in copies:
            if copy.key in copy.worker.running and not copy.worker.silent:
                copy.seen_running = time.monotonic()
        if timely := next((copy for copy in copies if not self._is_late(copy)), None):
            if timely.seen_running:
                # An earlier copy that has started is kept, since it may yet finish first.
                for copy in [c for c in copies if c.sent > timely.sent or not c.seen_running]:
                    copies.remove(copy)
                    _abandon(copy.outcome)
            return
        stuck = all(copy.worker.silent or copy.worker.paused for copy in copies)
        taken = [copy.worker for copy in copies]
        others = (w for w in self._monitor.by_load() if w not in taken and (stuck or w.free))
        if (worker := next(others, None)) is None:
            return
        if copies:
            metrics.LATE_TASKS.inc()
            copies[-1].worker.avoid()
        copies.append(copy := _Copy(worker, f"{self._work.task.__name__}-{uuid.uuid4().hex}"))
        copy.outcome = asyncio.create_task(self._run(copy, item))
        worker.load += 1
        copy.outcome.add_done_callback(lambda _: setattr(worker, "load", worker.load - 1))

    def _is_late(self, copy: _Copy) -> bool:
        now, patience = time.monotonic(), self._monitor.silent_seconds
        if copy.seen_running is None:
            return now - copy.sent > _START_SECONDS
        usual = _SLOWER * self._longest + patience if self._longest else math.inf
        return copy.worker.silent or now - copy.seen_running > patience or now - copy.sent > usual

    def _result(self, copy: _Copy) -> tuple[str, Any]:
        worker = copy.worker
        try:
            if not copy.outcome.done() or copy.outcome.cancelled():
                _abandon(copy.outcome)
                if not copy.delivered:
                    raise _Undelivered(f"the worker {worker.address} left before it had the task")
                raise _Lost
            result = copy.outcome.result()
        except (_Lost, _Undelivered) as failure:
            self._shared.pop(worker, None)
            worker.avoid()
            if isinstance(failure, _Lost):
                _log.warning("a task was lost with the worker %s", worker.address)
                metrics.LOST_TASKS.inc()
            raise
        worker.avoided_until = 0
        worker.running -= {copy.key}
        self._longest = max(self._longest, time.monotonic() - copy.sent)
        return result

    def _require_time(self, copies: list[_Copy], waited: float, problem: str) -> None:
        """`waited` is the time for which no worker that answers has had the task."""
        allowed, wait_seconds = self._settings.task_seconds, self._settings.worker_wait_seconds
        if copies and time.monotonic() - copies[-1].sent > allowed:
            raise LimitExceeded(
                f"a task on {copies[-1].worker.address} did not finish in {allowed:g} s. "
                "The gateway's TRIGPOINT_TASK_SECONDS sets that"
            )
        if waited > wait_seconds:
            if copies and not problem:
                problem = f"the worker {copies[-1].worker.address} does not answer the gateway"
            problem = self._monitor.problem or problem or _ALL_PAUSED
            raise Unavailable(f"gave up after {wait_seconds:g} s: {problem}")

    async def _run(self, copy: _Copy, item: Any) -> tuple[str, Any]:
        worker = copy.worker
        try:
            if worker not in self._shared:
                self._shared[worker] = _scatter(worker, self._work.shared)
            # Shielded, since Dask would never release what a cancelled transfer had delivered.
            shared = await asyncio.shield(self._shared[worker])
            future = worker.client.submit(
                tasks.run,
                tasks.RELEASE,
                self._work.task,
                await asyncio.shield(_scatter(worker, item)),
                shared,
                key=copy.key,
                workers=[worker.address],
                priority=-time.time(),  # oldest first, over all gateways
            )
        except Exception as failure:  # Dask raises many types, bare Exception among them.
            await asyncio.sleep(POLL_SECONDS)
            raise _Undelivered(
                f"the worker {worker.address} took no task ({failure!r:.200}). The gateway must "
                f"be able to reach it, and it must have trigpoint {tasks.RELEASE}"
            ) from None
        copy.delivered = True
        try:
            return await _fetch(worker, future)
        finally:
            future.release()


def _scatter(worker: Worker, contents: Any) -> asyncio.Future[Any]:
    async def send() -> Any:
        # Unhashed, since equal data would share a key with another job, and be released with it.
        parcel = [tasks.Opaque(contents)]
        [future] = await worker.client.scatter(parcel, [worker.address], hash=False, timeout=1)
        return future

    sending = asyncio.create_task(send())
    sending.add_done_callback(_ignore_failure)
    occupying = asyncio.create_task(worker.occupy())
    sending.add_done_callback(lambda _: occupying.cancel())
    return sending


async def _fetch(worker: Worker, future: Any) -> tuple[str, Any]:
    error = await future.exception()
    if error is not None and not isinstance(error, distributed.KilledWorker):
        raise error
    try:
        # Not `future.result()`, which fetches in batches that one frozen worker would hold up.
        fetch = partial(get_data_from_worker, worker.client.rpc, [future.key], worker.address)
        while (answer := await fetch())["status"] == "busy":
            await asyncio.sleep(POLL_SECONDS)
        name, result = cast(Any, answer)["data"][future.key]
    except (OSError, KeyError, RuntimeError):
        raise _Lost from None
    return name, result


def _abandon(task: asyncio.Future[Any]) -> None:
    task.cancel()
    task.add_done_callback(_ignore_failure)


def _ignore_failure(task: asyncio.Future[Any]) -> None:
    """Or asyncio would log the failure of a task that nobody waits for any more."""
    if not task.cancelled():
        task.exception()
