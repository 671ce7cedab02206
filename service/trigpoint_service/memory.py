"""Admits a gateway's calls and jobs by the memory that they may need."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from trigpoint_service import metrics
from trigpoint_service.cache import Cache
from trigpoint_service.settings import Settings
from trigpoint_worker.core.errors import Unavailable
from trigpoint_worker.runtime import cancellation

MIB = 2**20
# Python, the libraries and the kernels.
_IDLE_BYTES = 350 * MIB
_LEAST_ROOM = 128 * MIB
_LARGE = 8 * MIB
# Of the room. The rest is for the caches, and so large calls cannot keep small ones out.
_SHARES = {"large": 0.6, "small": 0.2}


class MemoryBudget:
    """Work reserves what it may need, in turn. The cache has whatever is not reserved."""

    def __init__(self, settings: Settings) -> None:
        self._room = max(settings.memory_bytes - _IDLE_BYTES, _LEAST_ROOM)
        self._queue_seconds = settings.queue_seconds
        self._lock = threading.Lock()
        self._reserved = dict.fromkeys(_SHARES, 0)
        self._queues: dict[str, deque[threading.Event]] = {lane: deque() for lane in _SHARES}
        self.cache = Cache(self._room)

    @property
    def reserved(self) -> int:
        return sum(self._reserved.values())

    @contextmanager
    def reserve(self, size: int) -> Iterator[None]:
        """Wait briefly for `size` bytes. What is larger than the budget runs alone."""
        lane = "large" if size > _LARGE else "small"
        with self._lock:
            admitted = not self._queues[lane] and self._take(lane, size)
        if not admitted:
            self._wait(lane, size)
        try:
            yield
        finally:
            self.release(size, lane)

    def take_spare(self, size: int) -> bool:
        """Reserve these bytes only if no call needs them now. `release` must follow."""
        with self._lock:
            return not self._queues["large"] and self._take("large", size)

    @contextmanager
    def using(self, size: int) -> Iterator[None]:
        """Count the memory of work that has been accepted, and so cannot be refused."""
        with self._lock:
            self._add("large", size)
        try:
            yield
        finally:
            self.release(size)

    def release(self, size: int, lane: str = "large") -> None:
        with self._lock:
            self._add(lane, -size)
            self._wake(lane)

    def _wait(self, lane: str, size: int) -> None:
        queue, turn = self._queues[lane], threading.Event()
        deadline = time.monotonic() + self._queue_seconds
        with self._lock:
            queue.append(turn)
        try:
            while True:
                with self._lock:
                    if queue[0] is turn and self._take(lane, size):
                        return
                    turn.clear()
                if (left := deadline - time.monotonic()) <= 0:
                    metrics.BUSY_REFUSALS.inc()
                    raise Unavailable(
                        "the gateway is busy: try again. TRIGPOINT_MEMORY_BYTES limits the memory "
                        "of the calls that it runs at once"
                    )
                turn.wait(min(left, cancellation.POLL_SECONDS))
                cancellation.check()
        finally:
            with self._lock:
                queue.remove(turn)
                self._wake(lane)

    def _take(self, lane: str, size: int) -> bool:
        held = self._reserved[lane]
        if held and held + size > _SHARES[lane] * self._room:
            return False
        self._add(lane, size)
        return True

    def _wake(self, lane: str) -> None:
        if self._queues[lane]:
            self._queues[lane][0].set()

    def _add(self, lane: str, size: int) -> None:
        self._reserved[lane] += size
        self.cache.resize(self._room - self.reserved)
