"""Runs tasks on a Dask cluster."""

import asyncio
import threading
from collections.abc import Callable
from typing import Any

from trigpoint_service.executors.base import Call, Executor, Work
from trigpoint_service.executors.dispatch import Dispatcher
from trigpoint_service.executors.worker_monitor import WorkerMonitor
from trigpoint_service.settings import Settings
from trigpoint_worker.core.errors import Interrupted

_TIMEOUT_SECONDS = 30


class DaskExecutor(Executor):
    """All calls to Dask run on one event loop, where any wait can be cancelled."""

    def __init__(self, address: str, security: Any, settings: Settings) -> None:
        self._settings = settings
        timeout = min(_TIMEOUT_SECONDS, settings.worker_wait_seconds)
        self._monitor = WorkerMonitor(address, security, timeout)
        self._isolation = asyncio.Lock()
        self._closing = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._serve, name="trigpoint-dask", daemon=True)
        self._thread.start()

    @property
    def slots(self) -> int:
        return max(1, self._monitor.threads)

    def starter(self, work: Work) -> Callable[[Any], Call]:
        dispatcher = Dispatcher(work, self._monitor, self._isolation, self._settings)

        def start(item: Any) -> Call:
            if self._closing.is_set():
                raise Interrupted("the gateway is stopping")
            future = asyncio.run_coroutine_threadsafe(dispatcher.execute(item), self._loop)
            return Call(future)

        return start

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(self._settings.grace_seconds)

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._run_monitor())

    async def _run_monitor(self) -> None:
        monitoring = asyncio.create_task(self._monitor.run())
        await self._closing.wait()
        # Dask sometimes ignores a cancellation.
        while monitoring.cancel():
            await asyncio.wait([monitoring], timeout=3)
