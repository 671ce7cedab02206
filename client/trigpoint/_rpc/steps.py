"""Lets one coroutine serve both the blocking client and the asyncio one.

Each call of the SDK is written once, with `async def`. Wherever it waits, it awaits a `Step`, which
knows how to wait in both ways. `run` takes the steps by blocking, and needs no event loop.
`run_async` takes them on the running loop.
"""

import asyncio
import functools
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Generator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Generic, ParamSpec, TypeVar

from trigpoint._errors import Cancelled, naming_libraries

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

_task_cancelled: ContextVar[threading.Event | None] = ContextVar("task_cancelled", default=None)


@dataclass(slots=True)
class Step(Generic[Result]):
    block: Callable[[], Result]
    wait: Callable[[], Awaitable[Result]]

    def __await__(self) -> Generator["Step[Result]", Result, Result]:
        return (yield self)


def run(call: Coroutine[Any, Any, Result]) -> Result:
    resume: Callable[[Any], Step[Any]] = call.send
    outcome = None
    while True:
        try:
            step = resume(outcome)
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]
        try:
            resume, outcome = call.send, step.block()
        except BaseException as failure:
            resume, outcome = call.throw, failure


async def run_async(call: Coroutine[Any, Any, Result]) -> Result:
    resume: Callable[[Any], Step[Any]] = call.send
    outcome = None
    while True:
        try:
            step = resume(outcome)
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]
        try:
            resume, outcome = call.send, await step.wait()
        except GeneratorExit:  # the loop is gone, so no further step can be taken
            call.close()
            raise
        except BaseException as failure:
            resume, outcome = call.throw, failure


def blocking(call: Callable[Arguments, Coroutine[Any, Any, Result]]) -> Callable[Arguments, Result]:
    """Make an ordinary function of a call."""

    @functools.wraps(call)
    def blocked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return run(call(*arguments, **keywords))

    return blocked


def unblocked(
    function: Callable[Arguments, Result],
) -> Callable[Arguments, Coroutine[Any, Any, Result]]:
    """The call that `blocking` made this function of."""
    return function.__wrapped__  # type: ignore[attr-defined, no-any-return]


def pause(seconds: float) -> Step[None]:
    return Step(lambda: time.sleep(seconds), lambda: asyncio.sleep(seconds))


async def off_loop(work: Callable[[], Result], *, quick: bool = False) -> Result:
    """Do work that would hold up an event loop. Under asyncio it gets a thread, unless `quick`."""

    async def wait() -> Result:
        cancelled = threading.Event()

        def in_thread() -> Result:
            _task_cancelled.set(cancelled)
            return work()

        try:
            return await asyncio.to_thread(in_thread)
        finally:
            cancelled.set()

    with naming_libraries():
        return work() if quick else await Step(work, wait)


def raise_if_cancelled() -> None:
    """End the work of `off_loop` once nothing awaits it."""
    if (cancelled := _task_cancelled.get()) and cancelled.is_set():
        raise Cancelled("the task was cancelled")
