"""Runs tasks on Dask. Whatever Dask holds may vanish, and is then sent again from here."""

import logging
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import distributed

from trigpoint_service.errors import Unavailable
from trigpoint_service.settings import Settings
from trigpoint_service.workers import POLL_SECONDS, Call, Order, Workers
from trigpoint_worker import tasks

_log = logging.getLogger("trigpoint.workers")

_LOSSES_PER_TASK = 4
_ROSTER_SECONDS = 1.0
_CONNECT_SECONDS = 5


class Cluster(Workers):
    def __init__(self, address: str, security: Any, settings: Settings) -> None:
        self.settings = settings
        self._address = address
        self._security = security
        self._lock = threading.Lock()
        self._client: Any = None
        self._roster: dict[str, int] = {}
        self._roster_time = 0.0

    @property
    def slots(self) -> int:
        return max(1, sum(self._roster.values()))

    def starter(self, order: Order) -> Callable[[Any], Call]:
        shipment = _Shipment(self, order)
        return lambda item: _DaskCall(shipment, item)

    def connect(self, fresh: bool) -> tuple[Any, dict[str, int]]:
        """A client, and how many threads each worker has."""
        with self._lock:
            if self._client is None or self._client.status != "running":
                self._disconnect()
                self._client = distributed.Client(
                    self._address,
                    security=self._security,
                    timeout=_CONNECT_SECONDS,
                    set_as_default=False,
                )
                fresh = True
            if fresh or time.monotonic() > self._roster_time + _ROSTER_SECONDS:
                client = self._client
                self._roster = client.sync(
                    client.scheduler.ncores_running, callback_timeout=_CONNECT_SECONDS
                )
                self._roster_time = time.monotonic()
            return self._client, self._roster

    def close(self) -> None:
        self._disconnect()

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(Exception):
                client.close(timeout=1)


class _Shipment:
    """One order's shared data on the cluster, and how many of its tasks each worker has."""

    def __init__(self, cluster: Cluster, order: Order) -> None:
        self.cluster = cluster
        self.order = order
        self.load: Counter[str] = Counter()
        self._shared: Any = None

    def send(self, item: Any, fresh: bool) -> tuple[str, Any]:
        """The chosen worker and a future. Waits for a scheduler and a worker, but not for good."""
        patience = self.cluster.settings.worker_wait_seconds
        deadline = time.monotonic() + patience
        while True:
            self.order.check()
            try:
                client, roster = self.cluster.connect(fresh)
                if roster:
                    worker = min(roster, key=lambda name: self.load[name] / roster[name])
                    return worker, self._submit(client, worker, item)
                reason = "no worker is connected to the Dask scheduler"
            except Exception as failure:  # Dask raises many types, bare Exception among them.
                reason = f"the Dask cluster cannot be reached ({failure!r:.200})"
            if time.monotonic() > deadline:
                raise Unavailable(f"gave up after {patience:g} s: {reason}")
            if not fresh:
                _log.warning("waiting: %s", reason)
            fresh = True
            self.order.stop.wait(2 * POLL_SECONDS)

    def _submit(self, client: Any, worker: str, item: Any) -> Any:
        def scatter(contents: Any) -> Any:
            # Unhashed, since equal data would share a key with another job, and die with it.
            parcel = [tasks.Parcel(contents)]
            return client.scatter(parcel, [worker], hash=False, direct=True, timeout=1)[0]

        shared = self._shared
        if shared is None or shared.client is not client or shared.status != "finished":
            self._shared = shared = scatter(self.order.shared)
        future = client.submit(
            tasks.run,
            tasks.RELEASE,
            self.order.task,
            scatter(item),
            shared,
            key=f"{self.order.task.__name__}-{uuid.uuid4().hex}",
            workers=[worker],
            allow_other_workers=True,
        )
        self.load[worker] += 1
        return future


class _DaskCall:
    def __init__(self, shipment: _Shipment, item: Any) -> None:
        self._shipment = shipment
        self._item = item
        self._send(fresh=False)

    def _send(self, fresh: bool) -> None:
        self._worker, self._future = self._shipment.send(self._item, fresh)

    def done(self) -> bool:
        return bool(self._future.done())

    def result(self) -> tuple[str, Any]:
        for losses in range(1, _LOSSES_PER_TASK + 1):
            try:
                if (outcome := self._wait()) is not None:
                    return outcome
            finally:
                self._shipment.load[self._worker] -= 1
            if losses < _LOSSES_PER_TASK:
                _log.warning("a task was lost with %s, and is sent again", self._worker)
                self._send(fresh=True)
        raise Unavailable(
            f"one task was lost {_LOSSES_PER_TASK} times with the worker that ran it. The job may "
            "be killing them: give the workers more memory, or use fewer landmarks"
        )

    def _wait(self) -> tuple[str, Any] | None:
        """None if the task was lost."""
        future, allowed = self._future, self._shipment.cluster.settings.task_seconds
        deadline = time.monotonic() + allowed
        while future.status != "lost" and future.client.status == "running":
            self._shipment.order.check()
            if time.monotonic() > deadline:
                raise Unavailable(f"a task on {self._worker} did not finish in {allowed:g} s")
            try:
                name, result = future.result(POLL_SECONDS)
                return name, result
            except (CancelledError, distributed.KilledWorker):
                break
            except Exception as failure:
                if future.status == "error":
                    raise
                if not isinstance(failure, TimeoutError):
                    break
        self.cancel()
        return None

    def cancel(self) -> None:
        self._future.release()
