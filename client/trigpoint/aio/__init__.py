"""The client for asyncio: the calls of `trigpoint`, with `await`.

    async with trigpoint.aio.connect() as client:
        news = await client.open("news")
        points = await news.add(vector, ids=["a"], metadata={"text": ["Rain at last"]})

A small call holds no thread while it waits. Streams of many objects or points, files, pictures and
a Python metric use a thread of the loop's default executor.
"""

import asyncio
import functools
import inspect
import threading
from collections.abc import Callable, Coroutine, Generator
from contextlib import suppress
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from trigpoint import _client, _job, _map
from trigpoint._errors import NotFound, Unavailable
from trigpoint._map_facts import MapFacts
from trigpoint._rpc.steps import off_loop, run_async, unblocked
from trigpoint_proto.v1 import job_service_pb2 as pb

__all__ = ["Client", "Job", "Map", "connect"]


Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Converted = TypeVar("Converted")


def _awaitable(
    method: Callable[Concatenate[Any, Arguments], Result],
) -> Callable[Concatenate[Any, Arguments], Coroutine[Any, Any, Result]]:
    """The coroutine method of a blocking one, with its signature and help.

    The class's `_blocking()` gives the object that has `method`. One that was written without
    `@blocking` runs in a thread.
    """

    @functools.wraps(method)
    async def awaited(self: Any, /, *arguments: Any, **keywords: Any) -> Result:
        target = await self._blocking()
        if hasattr(method, "__wrapped__"):
            return await run_async(unblocked(method)(target, *arguments, **keywords))
        return await run_async(off_loop(lambda: method(target, *arguments, **keywords)))

    return awaited


def _converting(
    method: Callable[Concatenate[Any, Arguments], Result], convert: Callable[[Result], Converted]
) -> Callable[Concatenate[Any, Arguments], Coroutine[Any, Any, Converted]]:
    """`_awaitable`, for a result that has an asyncio form."""
    call = _awaitable(method)

    @functools.wraps(method)
    async def awaited(self: Any, /, *arguments: Any, **keywords: Any) -> Converted:
        return convert(await call(self, *arguments, **keywords))

    # The annotation would name the blocking class.
    signature = inspect.signature(method).replace(return_annotation=inspect.Signature.empty)
    awaited.__signature__ = signature  # type: ignore[attr-defined]
    return awaited


def _async_map(opened: _map.Map) -> "Map":
    return Map(opened)


class Map(MapFacts):
    """`trigpoint.Map`, with `await`. Get one from `Client.fit`, `Client.open` or `Client.load`.

    Whatever asks the gateway is a coroutine, so `len()`, `in` and the property `warnings` become
    `count()`, `contains()` and `warnings()`. Cancelling a task does what Ctrl-C does.
    """

    def __init__(self, opened: _map.Map) -> None:
        super().__init__(opened._handle)
        self._opened = opened

    async def count(self) -> int:
        """Return the number of objects on the map."""
        return (await run_async(self._handle.refresh())).message.count

    async def contains(self, id: object) -> bool:
        """Return whether an object is on the map.

        Args:
            id: The object's id.
        """
        return await run_async(self._opened._contains(id))

    async def warnings(self) -> list[str]:
        """Return what the fit warned of, and whether recently added objects have drifted."""
        return await run_async(self._opened._warnings())

    points = _awaitable(_map.Map.points)
    get = _awaitable(_map.Map.get)
    place = _awaitable(_map.Map.place)
    place_dataset = _awaitable(_map.Map.place_dataset)
    add = _awaitable(_map.Map.add)
    upsert = _awaitable(_map.Map.upsert)
    update = _awaitable(_map.Map.update)
    remove = _awaitable(_map.Map.remove)
    classify = _awaitable(_map.Map.classify)
    neighbors = _awaitable(_map.Map.neighbors)
    quality = _awaitable(_map.Map.quality)
    drift = _awaitable(_map.Map.drift)
    explain = _awaitable(_map.Map.explain)
    links = _awaitable(_map.Map.links)
    refit = _converting(_map.Map.refit, _async_map)
    save = _awaitable(_map.Map.save)
    plot = _awaitable(_map.Map.plot)

    async def _blocking(self) -> _map.Map:
        return self._opened


class Job(_job.JobFacts):
    """`trigpoint.Job`, with `await`. Get one from `Client.submit`, `Client.job` or `Client.jobs`.

    Its properties never ask the gateway: they are as of the last `refresh`, `wait` or `cancel`.
    """

    def __init__(self, job: _job.Job) -> None:
        self._job, self._message = job, job._message

    async def refresh(self) -> Self:
        """Bring `state`, `stage`, `progress` and `error` up to date, and return the job."""
        await run_async(self._job._refresh())
        return self

    wait = _converting(_job.Job.wait, Map)
    cancel = _awaitable(_job.Job.cancel)

    def _current(self) -> pb.Job:
        return self._job._message

    async def _blocking(self) -> _job.Job:
        return self._job


def _async_jobs(jobs: list[_job.Job]) -> list[Job]:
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

    fit = _converting(_client.Client.fit, Map)
    submit = _converting(_client.Client.submit, Job)
    open = _converting(_client.Client.open, Map)
    delete = _awaitable(_client.Client.delete)
    job = _converting(_client.Client.job, Job)
    jobs = _converting(_client.Client.jobs, _async_jobs)
    load = _converting(_client.Client.load, Map)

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
