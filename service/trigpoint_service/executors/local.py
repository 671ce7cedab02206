"""Runs tasks in the gateway's own process."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from trigpoint_service.executors.base import Call, Executor, Work
from trigpoint_worker.core.errors import Interrupted
from trigpoint_worker.runtime import cancellation
from trigpoint_worker.runtime.parallel import working
from trigpoint_worker.runtime.resources import available_cores


def _execute(work: Work, item: Any, signal: cancellation.Signal, name: str = "") -> tuple[str, Any]:
    with cancellation.until(signal), working():
        return name or threading.current_thread().name, work.task(item, *work.shared)


class ThreadExecutor(Executor):
    def __init__(self) -> None:
        self._slots = available_cores()
        self._pool = ThreadPoolExecutor(self._slots, thread_name_prefix="thread")

    @property
    def slots(self) -> int:
        return self._slots

    def starter(self, work: Work) -> Callable[[Any], Call]:
        def start(item: Any) -> Call:
            try:
                return Call(self._pool.submit(_execute, work, item, cancellation.current()))
            except RuntimeError:  # the interpreter is exiting
                raise Interrupted("the gateway is stopping") from None

        return start

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


class InlineExecutor(Executor):
    """Runs small tasks on the calling thread, so that they do not wait behind a large job."""

    def starter(self, work: Work) -> Callable[[Any], Call]:
        def start(item: Any) -> Call:
            future: Future[tuple[str, Any]] = Future()
            future.set_result(_execute(work, item, cancellation.current(), "gateway"))
            return Call(future)

        return start

    def close(self) -> None:
        pass
