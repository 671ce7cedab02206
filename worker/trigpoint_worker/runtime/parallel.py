"""Runs pieces of work on the idle cores, with at most one thread for each core.

Kernels and BLAS run on one thread each; work is split here, into pieces that do not depend on the
number of cores, so that the result does not either.
"""

import ctypes
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import OpenBLASController, ThreadpoolController

from trigpoint_worker.runtime import cancellation
from trigpoint_worker.runtime.resources import available_cores

Piece = TypeVar("Piece")
Result = TypeVar("Result")


_has_core = ContextVar("has_core", default=False)
_SINGLE_THREADED = 1  # in Accelerate's enum BLAS_THREADING


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def _blas_control() -> Iterator[None]:
    """From 3.8, threadpoolctl obeys only the first thread that set a limit, until it is cleared."""
    clear = getattr(OpenBLASController, "clear_controlling_thread", lambda force=False: None)
    clear(force=True)
    try:
        yield
    finally:
        clear()


@functools.cache
def _accelerate() -> Any:
    """Apple's BLAS, which threadpoolctl cannot see, if it can be limited: from macOS 15 on."""
    with suppress(OSError):
        library = ctypes.CDLL("/System/Library/Frameworks/Accelerate.framework/Accelerate")
        if hasattr(library, "BLASSetThreading"):
            return library
    return None


def _set_accelerate_threading(model: int) -> int:
    """For this thread alone. Returns the model that it had."""
    if not (library := _accelerate()):
        return model
    before = int(library.BLASGetThreading())
    library.BLASSetThreading(model)
    return before


class _Cores:
    """Counts the threads at work, and holds BLAS to one thread while there are any."""

    def __init__(self) -> None:
        self.count = available_cores()
        self.restores_blas = True
        self.reset()

    def reset(self) -> None:
        self.pool = ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="trigpoint-core")
        self._busy = 0
        self._lock = threading.Lock()
        self._threads_before: list[int] = []

    def acquire(self) -> None:
        with self._lock:
            if self._busy == 0 and self.restores_blas:
                self._threads_before = [library.get_num_threads() for library in _blas()]
                self._set_threads([1] * len(self._threads_before))
            self._busy += 1

    def try_acquire(self) -> bool:
        with self._lock:
            free = self._busy < self.count
            self._busy += free
            return free

    def release(self) -> None:
        with self._lock:
            self._busy -= 1
            if self._busy == 0 and self.restores_blas:
                self._set_threads(self._threads_before)

    def find_blas_again(self) -> None:
        with self._lock:
            known = [library.filepath for library in _blas()]
            found = ThreadpoolController().select(user_api="blas").lib_controllers
            new = [library for library in found if library.filepath not in known]
            _blas().extend(new)
            if self._busy or not self.restores_blas:
                self._threads_before += [library.get_num_threads() for library in new]
                self._set_threads([1] * len(self._threads_before))

    def _set_threads(self, counts: list[int]) -> None:
        if any(count != 1 for count in self._threads_before):
            with _blas_control():
                for library, count in zip(_blas(), counts, strict=True):
                    library.set_num_threads(count)

    @property
    def oversubscribed(self) -> bool:
        return self._busy > self.count


_cores = _Cores()
# A forked process has none of the pool's threads. A client on Windows imports this module too.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_cores.reset)


def use_cores(count: int) -> None:
    """Keep this process to `count` cores."""
    _cores.count = count


def keep_blas_limited() -> None:
    """For a process of our own, which then need not set BLAS's threads for each small task."""
    with working():
        _cores.restores_blas = False


@functools.cache
def limit_scipy_blas() -> None:
    """Call this before using SciPy's linear algebra, which loads a second BLAS."""
    import scipy.linalg  # noqa: F401

    _cores.find_blas_again()


@contextmanager
def working() -> Iterator[None]:
    """Occupy a core for one task."""
    if _has_core.get():
        yield
        return
    _cores.acquire()
    token = _has_core.set(True)
    threading_before = _set_accelerate_threading(_SINGLE_THREADED)
    try:
        yield
    finally:
        _set_accelerate_threading(threading_before)
        _has_core.reset(token)
        _cores.release()


def each(function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
    """`function` of every piece, in order, computed on this thread and on any idle cores.

    Work that is cancelled ends before its next piece.
    """
    if len(pieces) == 1:
        cancellation.check()
        with working():
            return [function(pieces[0])]
    results: list[Any] = [None] * len(pieces)
    failures: dict[int, BaseException] = {}
    waiting, signal = iter(range(len(pieces))), cancellation.current()

    def run(index: int) -> None:
        try:
            cancellation.check()
            results[index] = function(pieces[index])
        except BaseException as failure:
            failures[index] = failure

    def run_on_pool() -> None:
        _has_core.set(True)
        _set_accelerate_threading(_SINGLE_THREADED)
        try:
            with cancellation.until(signal):
                while (
                    not (failures or _cores.oversubscribed)
                    and (index := next(waiting, None)) is not None
                ):
                    run(index)
        finally:
            _cores.release()

    with working():
        futures = []
        for index in waiting:
            for _ in range(len(pieces) - index - 1):
                if not _cores.try_acquire():
                    break
                futures.append(_cores.pool.submit(run_on_pool))
            run(index)
            if failures:
                break
        wait(futures)
    if failures:
        raise failures[min(failures)]
    return results
