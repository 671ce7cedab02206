"""`connect()` and `Client`, for asyncio."""

import asyncio
import functools
import inspect
import threading
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any, Self

from trigpoint import _client, _job
from trigpoint._errors import NotFound, Unavailable
from trigpoint._rpc.steps import run_async, unblocked
from trigpoint.aio._job import Job
from trigpoint.aio._map import Map
from trigpoint.aio._methods import Arguments, awaitable, converting


def _as_async(jobs: list[_job.Job]) -> list[Job]:
    return list(map(Job, jobs))


class Client:
    """`trigpoint.Client`, with `await`. Get one from `connect`.

    Any number of tasks can share it, and `async with` closes it. Cancelling a task does what Ctrl-C
    does: the job of a `fit` is cancelled.
    """

    def __init__(self, connect: Callable[[], _client.Client]) -> None:
        self._connect, self._lock, self._closed = connect, threading.Lock(), False
        self._client: _client.Client | None = None

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Self:
        await self._blocking()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Close the connection, and stop an embedded gateway."""
        await asyncio.to_thread(self._close)

    async def maps(self) -> list[Map]:
        """Return the latest version of every map, sorted by name."""
        found = []
        for listed in await run_async(unblocked(_client.Client.maps)(await self._blocking())):
            # A list leaves out details, which a property could not wait for.
            with suppress(NotFound):
                await run_async(listed._handle.refresh())
                found.append(Map(listed))
        return found

    fit = converting(_client.Client.fit, Map)
    submit = converting(_client.Client.submit, Job)
    open = converting(_client.Client.open, Map)
    delete = awaitable(_client.Client.delete)
    job = converting(_client.Client.job, Job)
    jobs = converting(_client.Client.jobs, _as_async)
    load = converting(_client.Client.load, Map)

    async def _blocking(self) -> _client.Client:
        return self._client or await asyncio.to_thread(self._start)

    def _start(self) -> _client.Client:
        with self._lock:
            if self._closed:
                raise Unavailable("the client is closed: connect again")
            self._client = self._client or self._connect()
            return self._client

    def _close(self) -> None:
        with self._lock:
            self._closed = True
            if self._client:
                self._client.close()


def _deferred(start: Callable[Arguments, _client.Client]) -> Callable[Arguments, Client]:
    signature = inspect.signature(start)

    def connect(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Client:
        given = signature.bind(*arguments, **keywords)
        given.arguments.setdefault("progress", False)  # the bars of several tasks would collide
        return Client(functools.partial(start, *given.args, **given.kwargs))

    usage = "Use it as `async with connect() as client`, or as `client = await connect()`."
    summary, details = (inspect.getdoc(start) or "\n\n").split("\n\n", 1)
    details = details.replace("by default, in a terminal or notebook", "by default, not")
    connect.__doc__, connect.__qualname__ = f"{summary}\n\n{usage}\n\n{details}", "connect"
    vars(connect)["__signature__"] = signature.replace(return_annotation=Client)
    return connect


connect = _deferred(_client.connect)
