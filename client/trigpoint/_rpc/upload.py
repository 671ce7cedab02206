"""Sends objects to a gateway: in the request if they are few, and otherwise as a stream."""

import functools
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from trigpoint._errors import DriftWarning, InvalidInput, Unavailable, warn
from trigpoint._inputs.blocks import InputBlocks
from trigpoint._progress import Progress
from trigpoint._results import Points
from trigpoint._rpc import encoding
from trigpoint._rpc.connection import Connection, already_sent
from trigpoint._rpc.jobs import wait_or_cancel
from trigpoint._rpc.steps import off_loop, pause
from trigpoint_proto.v1 import map_service_pb2 as pb

_MAX_REPLAY_BYTES = 2**25
# The gateway may still be storing the end of an upload when the client sees the connection fail.
_COMMIT_RETRY_SECONDS = 0, 1, 4


async def send_objects(
    connection: Connection, rpc: str, request: Any, first: Any, blocks: InputBlocks, stage: str
) -> list[Any]:
    """The responses of `rpc` to `request`, or those of its streamed form, opened by `first`."""
    if encoding.write_if_small(request, blocks):
        return [await connection.call(getattr(connection.maps, rpc), request)]
    return await stream_objects(connection, f"Stream{rpc}", first, blocks, stage)


async def stream_objects(
    connection: Connection, rpc: str, first: Any, blocks: InputBlocks, stage: str
) -> list[Any]:
    """The responses to a stream that `first` opens."""
    request_id = first.request.request_id if hasattr(first, "request") else None
    with Progress(connection.show_progress, stage) as progress:
        method = getattr(connection.maps, rpc)
        messages = functools.partial(encoding.object_stream, first, blocks, progress.update)
        if blocks.repeatable or not connection.retry_seconds:
            return await connection.send(method, messages, request_id, retry=blocks.repeatable)
        buffer = _ReplayBuffer(messages())
        return await _send_iterator(connection, method, first, buffer, request_id)


async def store_objects(
    connection: Connection,
    request: pb.PutRequest,
    blocks: InputBlocks,
    decode: Callable[[Iterable[Any]], Points],
) -> Points:
    """Store a few objects in one call, or more by a job. `request` has all but the objects."""
    if encoding.write_if_small(request, blocks):
        response = await connection.call(connection.maps.Put, request)
        if response.drift_warning:
            warn(response.drift_warning, DriftWarning)
        return decode([response])
    add = pb.AddRequest(request_id=request.request_id, map=request.map, upsert=request.upsert)
    first = pb.StreamAddRequest(request=add)
    [accepted] = await stream_objects(connection, "StreamAdd", first, blocks, "uploading")
    job = await wait_or_cancel(connection, accepted.job, request.request_id)
    read = pb.ReadPointsRequest(map=request.map, job=job.id, mixed_batches=True)
    with already_sent(request.request_id):
        return await connection.read(connection.maps.ReadPoints, read, decode)


async def query_in_chunks(
    connection: Connection, rpc: str, template: Any, blocks: InputBlocks
) -> tuple[list[str], list[Any]]:
    """The objects' ids, and the responses to as many unary calls as they need."""
    ids: list[str] = []
    responses = []
    requests, quick = encoding.unary_requests(template, blocks), encoding.is_few(blocks)
    with Progress(connection.show_progress, "querying") as progress:
        while request := await off_loop(lambda: next(requests, None), quick=quick):
            ids += request.objects.ids
            responses.append(await connection.call(getattr(connection.maps, rpc), request))
            progress.update(len(ids), blocks.count)
    return ids, responses


class _ReplayBuffer:
    """Keeps the messages of an iterator, up to a limit, so that they can be sent again."""

    def __init__(self, messages: Iterator[Any]) -> None:
        self._messages = messages
        self._kept: list[Any] = []
        self._size = 0
        self.committed = False

    def replay(self) -> Iterator[Any]:
        if self._size > _MAX_REPLAY_BYTES:
            raise _CannotReplay
        yield from self._kept
        for message in self._messages:
            self._kept.append(message)
            if self._size <= _MAX_REPLAY_BYTES:
                self._size += message.ByteSize()
            if self._size > _MAX_REPLAY_BYTES:
                self._kept.clear()
            self.committed = message.chunk.HasField("commit")
            yield message


class _CannotReplay(Exception):
    pass


async def _send_iterator(
    connection: Connection, method: Any, first: Any, buffer: _ReplayBuffer, request_id: str | None
) -> list[Any]:
    with suppress(_CannotReplay):
        return await connection.send(method, buffer.replay, request_id)
    sent = request_id if buffer.committed else None
    # Perhaps only the response was lost. If so, the request id is enough to find the job.
    for seconds in _COMMIT_RETRY_SECONDS if sent else ():
        await pause(seconds)
        with suppress(InvalidInput):
            return await connection.send(method, lambda: [first], sent)
    with already_sent(sent):
        raise Unavailable(
            f"lost the connection to {connection.address} before the objects were accepted, and "
            "an iterator cannot be read twice. Send them again; blocks that can be iterated more "
            "than once are resent automatically"
        )
