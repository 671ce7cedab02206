"""Runs a gateway process, for `trigpoint serve`."""

import logging
import signal
import threading

import numpy as np

from trigpoint_service import logs, metrics
from trigpoint_service.gateway.server import Gateway
from trigpoint_service.settings import Settings
from trigpoint_worker.core.block import Block
from trigpoint_worker.fitting.fit import fit_in_memory
from trigpoint_worker.models.recipe import Recipe
from trigpoint_worker.runtime.parallel import keep_blas_limited

_log = logging.getLogger("trigpoint.gateway")


def serve(listen: str, settings: Settings) -> None:
    """Serve until SIGTERM or SIGINT."""
    logs.configure(settings)
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    keep_blas_limited()
    gateway = Gateway(listen, settings)
    try:
        if settings.metrics_listen:
            metrics.MEMORY.labels("budget").set(settings.memory_bytes)
            metrics.MEMORY.labels("reserved").set_function(lambda: gateway.memory.reserved)
            metrics.MEMORY.labels("cached").set_function(lambda: gateway.memory.cache.size)
            _log.info("metrics are at %s", metrics.expose(settings.metrics_listen, gateway.store))
        warm_up()
        gateway.announce_ready()
        _log.info("listening on %s", gateway.address)
        stopping.wait()
        _log.info("stopping")
    finally:
        gateway.close()


def warm_up() -> None:
    """Compile or load the usual kernels, so that the first request is as quick as the rest."""
    vectors = np.random.default_rng(0).random((40, 4), np.float32)
    fit_in_memory(Recipe(landmark_count=20), Block.of_rows("vectors", vectors))
