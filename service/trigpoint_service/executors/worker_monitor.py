"""Follows a Dask scheduler's workers, and what each of them is running."""

import asyncio
import logging
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn

import distributed

from trigpoint_service import metrics

_log = logging.getLogger("trigpoint.workers")

REFRESH_SECONDS = 0.25
# Between questions to a worker that has none of this gateway's tasks.
_BUSY_REFRESHES, _IDLE_REFRESHES = 4, 20
_AVOID_SECONDS = 30
_NO_WORKER = "no worker is connected to the Dask scheduler"


@dataclass(eq=False)
class Worker:
    client: Any
    address: str
    threads: int
    paused: bool = False
    load: int = 0
    """How many of this gateway's tasks it has."""
    running: frozenset[str] = frozenset()
    """The keys of the tasks, of any client, that it last said it was running."""
    unanswered: int = 0
    """How many times the scheduler has answered since the worker was asked that."""
    silent: bool = False
    gone: asyncio.Event = field(default_factory=asyncio.Event)
    avoided_until: float = 0
    _occupied: asyncio.Lock = field(default_factory=asyncio.Lock)

    @property
    def avoided(self) -> bool:
        return time.monotonic() < self.avoided_until

    @property
    def free(self) -> bool:
        return not self.avoided and max(self.load, len(self.running)) < self.threads

    def avoid(self) -> None:
        """Prefer any other worker for a while, or until this one finishes a task."""
        self.avoided_until = time.monotonic() + _AVOID_SECONDS

    async def occupy(self) -> None:
        """After a moment, and until cancelled, give it short tasks that any real task precedes.

        Dask takes a worker that is receiving data for idle, and an adaptive cluster retires it. The
        first data can take many seconds, since the worker imports the libraries to unpickle it.
        """
        await asyncio.sleep(REFRESH_SECONDS)
        async with self._occupied:
            with suppress(Exception):  # the transfer fails too, and says why
                while True:
                    await self._pause()

    async def _pause(self) -> None:
        key = f"trigpoint-pause-{uuid.uuid4().hex}"
        future = self.client.submit(
            time.sleep, REFRESH_SECONDS, key=key, workers=[self.address], priority=-2 * time.time()
        )
        try:
            await future
        finally:
            future.release()
            self.running -= {key}


class WorkerMonitor:
    """Dask waits 5 minutes for a frozen worker, and indefinitely for a frozen scheduler."""

    def __init__(self, address: str, security: Any, timeout_seconds: float) -> None:
        self._address, self._security, self._timeout = address, security, timeout_seconds
        self.silent_seconds = max(1.0, timeout_seconds / 3)
        self._workers: dict[str, Worker] = {}
        self._questions: dict[str, asyncio.Task[None]] = {}
        self._wanted = False
        self._demand: Any = None
        self.threads = 0
        self.problem = "the Dask scheduler has not answered"
        """Why there is no worker, if there is none."""

    def by_load(self) -> list[Worker]:
        """Those that can take a task, best first. Without any, the cluster is asked to grow."""
        usable = [w for w in self._workers.values() if not (w.paused or w.silent)]
        self._wanted |= not usable
        return sorted(usable, key=lambda w: (w.avoided, not w.free, w.load / w.threads))

    async def run(self) -> NoReturn:
        while True:
            try:
                await self._poll()
            except Exception as failure:  # Dask raises many types, bare Exception among them.
                _log.debug("lost the Dask scheduler", exc_info=True)
                silent = isinstance(failure, TimeoutError)
                cause = f"it was silent for {self._timeout:g} s" if silent else f"{failure!s:.200}"
                self._set_problem(f"the Dask scheduler cannot be reached: {cause}")
            await asyncio.sleep(REFRESH_SECONDS)

    async def _poll(self) -> None:
        """Poll through one client until it fails. Dask's own reconnection stops trying too soon."""
        client: Any = distributed.Client(
            self._address,
            security=self._security,
            timeout=2 * self._timeout,
            asynchronous=True,
            set_as_default=False,
            direct_to_workers=True,
        )
        try:
            async with asyncio.timeout(self._timeout):
                await client
            while client.status == "running":
                async with asyncio.timeout(self._timeout):
                    threads = await client.scheduler.ncores()
                    running = await client.scheduler.ncores_running()
                self._update(client, threads, running)
                self._show_demand(client)
                answering = "" if self.threads else "no Dask worker answers"
                self._set_problem(answering if threads else _NO_WORKER)
                await asyncio.sleep(REFRESH_SECONDS)
            raise ConnectionError("it closed the connection")
        finally:
            self._update(client, {}, {})
            self._demand = None
            for close in (client.close, client.rpc.close):
                with suppress(Exception):
                    await asyncio.wait_for(close(), 1)
            client.status = "closed"  # or its destructor would try again, outside the loop

    def _show_demand(self, client: Any) -> None:
        """An adaptive cluster grows only for a task that waits, and data needs a worker first."""
        if not self._wanted:
            self._demand = None
        elif self._demand is None or self._demand.done():
            self._demand = client.submit(int, key=f"trigpoint-demand-{uuid.uuid4().hex}")
        self._wanted = False

    def _update(self, client: Any, threads: dict[str, int], running: dict[str, int]) -> None:
        for address in self._workers.keys() - threads.keys():
            self._workers.pop(address).gone.set()
            self._questions.pop(address).cancel()
            client.rpc.remove(address)  # ends any transfer that waits for it
        for address, count in threads.items():
            if (worker := self._workers.get(address)) is None:
                worker = self._workers[address] = Worker(client, address, count)
                self._questions[address] = asyncio.create_task(_keep_asking(worker))
            worker.paused = address not in running
            # Counted, not timed, so that a pause of the scheduler or the gateway blames no worker.
            worker.unanswered += bool(worker.unanswered)
            silent = worker.unanswered * REFRESH_SECONDS > self.silent_seconds
            if silent and not worker.silent:
                _log.warning(
                    "the worker %s has not answered for %g s", address, self.silent_seconds
                )
            elif worker.silent and not silent:
                _log.info("the worker %s answers again", address)
            worker.silent = silent
        self.threads = sum(w.threads for w in self._workers.values() if not w.silent)
        metrics.WORKER_THREADS.set(self.threads)
        metrics.SILENT_WORKERS.set(sum(w.silent for w in self._workers.values()))

    def _set_problem(self, problem: str) -> None:
        if problem != self.problem:
            level = logging.WARNING if problem else logging.INFO
            _log.log(level, "%s", problem or "Dask workers are connected")
        self.problem = problem


async def _keep_asking(worker: Worker) -> None:
    """Through the scheduler, since a worker that is cut off from that can finish nothing."""
    while not worker.gone.is_set():
        worker.unanswered = worker.unanswered or 1
        with suppress(Exception):
            stacks = await worker.client.scheduler.proxy(
                msg={"op": "call_stack"}, worker=worker.address
            )
            worker.running, worker.unanswered = frozenset(stacks), 0
        for _ in range(_BUSY_REFRESHES if worker.running else _IDLE_REFRESHES):
            await asyncio.sleep(REFRESH_SECONDS)
            if worker.load:
                break
