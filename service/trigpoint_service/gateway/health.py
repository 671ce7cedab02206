"""The standard health service: whether the gateway is alive, and whether it is ready for calls."""

import logging
import threading
from collections.abc import Sequence

from grpc_health.v1.health import HealthServicer
from grpc_health.v1.health_pb2 import HealthCheckResponse

from trigpoint_proto.codec import READINESS
from trigpoint_service.store.transactions import Store
from trigpoint_worker.core.errors import RequestError

_log = logging.getLogger("trigpoint.gateway")

_PROBE_SECONDS = 1


class Health:
    """A thread of its own asks the database, so a check never waits, and needs no token."""

    def __init__(self, store: Store, services: Sequence[str]) -> None:
        self.servicer = HealthServicer()
        self._store, self._live_names = store, ("", *services)
        self._problem = ""
        self._closing = threading.Event()
        self._set(False, *self._live_names, READINESS)

    def start(self) -> None:
        self._probe()
        self._set(True, *self._live_names)
        threading.Thread(target=self._loop, name="trigpoint-health", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        self.servicer.enter_graceful_shutdown()

    def _loop(self) -> None:
        while not self._closing.wait(_PROBE_SECONDS):
            self._probe()

    def _probe(self) -> None:
        problem = ""
        try:
            self._store.require_usable()
        except Exception as failure:
            known = isinstance(failure, RequestError)
            problem = str(failure) if known else f"the database gave {type(failure).__name__}"
        if problem != self._problem and not self._closing.is_set():
            if problem:
                _log.warning("not ready: %s", problem)
            else:
                _log.info("ready again")
        self._problem = problem
        self._set(not problem, READINESS)

    def _set(self, serving: bool, *names: str) -> None:
        status = HealthCheckResponse.SERVING if serving else HealthCheckResponse.NOT_SERVING
        for name in names:
            self.servicer.set(name, status)
