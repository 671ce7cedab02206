"""Checks tokens, limits streams and memory, counts calls, and turns errors into status codes."""

import functools
import hmac
import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from grpc_status import rpc_status

from trigpoint_proto.codec import MalformedArray
from trigpoint_service import metrics
from trigpoint_service.gateway.status import status
from trigpoint_service.memory import MIB, MemoryBudget
from trigpoint_service.settings import Settings
from trigpoint_worker.core.errors import (
    TOO_MANY_STREAMS,
    Cancelled,
    InvalidInput,
    LimitExceeded,
    PermissionDenied,
    RequestError,
    Unauthenticated,
    details_of,
)
from trigpoint_worker.runtime import cancellation

_log = logging.getLogger("trigpoint.gateway")

_HEALTH = "/grpc.health.v1.Health/"
# A call that is not listed here needs the token for writing.
_READING = {
    "Place",
    "StreamPlace",
    "Classify",
    "FindNeighbors",
    "GetMap",
    "ListFields",
    "ListMaps",
    "ReadPoints",
    "GetPoints",
    "GetQuality",
    "GetDrift",
    "Explain",
    "ReadLinks",
    "SaveMap",
    "GetJob",
    "WaitJob",
    "ListJobs",
    "ServerReflectionInfo",
    "Watch",
}
# Other errors go to the caller only.
_LOGGED_CODES = {"UNAUTHENTICATED", "PERMISSION_DENIED", "RESOURCE_EXHAUSTED", "UNAVAILABLE"}
_WARNING_SECONDS = 10
_warned = dict.fromkeys(["RESOURCE_EXHAUSTED", "UNAVAILABLE"], -math.inf)

# The memory that a call may need, which it must reserve before it runs.
# A thread, a connection to the database, and a tile of distances.
_ANY_CALL = MIB
# A message is parsed, checked, converted and answered, and its ids become Python's strings.
_TIMES_THE_MESSAGE = 8
# A shard's values take up to 16 MiB, and are copied on their way to the store or a worker.
_SHARDS = 64 * MIB
_READING_SHARDS = {
    "FindNeighbors": _SHARDS,
    "GetQuality": 2 * _SHARDS,
    "Explain": _SHARDS,
    "SaveMap": _SHARDS,
    "ReadLinks": _SHARDS,
    "ReadPoints": 16 * MIB,
}
_SMALL_STREAM = MIB // 4
# They wait for long, and hold nothing.
_FREE = {"WaitJob", "GetJob", "CancelJob", "ServerReflectionInfo"}


class Interceptor(grpc.ServerInterceptor):
    def __init__(self, settings: Settings, memory: MemoryBudget) -> None:
        self._settings, self._memory = settings, memory
        self._lock = threading.Lock()
        self._streams = 0
        self._handlers: dict[str, Any] = {}

    def intercept_service(self, continuation: Callable[..., Any], details: Any) -> Any:
        handler = continuation(details)
        if handler is None or details.method == f"{_HEALTH}Check":
            return handler
        method = details.method.rpartition("/")[2]
        if error := self._check_token(method, details.invocation_metadata):
            return _rejecting_handler(method, error)
        if details.method.startswith(_HEALTH):
            return handler
        if details.method not in self._handlers:
            self._handlers[details.method] = self._wrap(handler, method)
        return self._handlers[details.method]

    def _wrap(self, handler: Any, method: str) -> Any:
        shape = "_".join(
            "stream" if streaming else "unary"
            for streaming in (handler.request_streaming, handler.response_streaming)
        )
        behavior, parse = getattr(handler, shape), handler.request_deserializer

        # Requests are parsed here, since gRPC would report bad bytes as its own internal error.
        def unary(sent: bytes, context: grpc.ServicerContext) -> Any:
            with (
                _handling(method, context),
                _while_caller_waits(context),
                _admit(self._memory, method, sent),
            ):
                return behavior(parse(sent), context)

        @contextmanager
        def streaming(sent: Any, context: grpc.ServicerContext) -> Iterator[Any]:
            with _handling(method, context), ExitStack() as held:
                held.enter_context(_while_caller_waits(context))
                held.enter_context(self._stream())
                if handler.request_streaming:
                    yield map(parse, _admit_stream(self._memory, held, sent))
                else:
                    held.enter_context(_admit(self._memory, method, sent))
                    yield parse(sent)

        def one_response(sent: Any, context: grpc.ServicerContext) -> Any:
            with streaming(sent, context) as request:
                return behavior(request, context)

        def responses(sent: Any, context: grpc.ServicerContext) -> Iterator[Any]:
            with streaming(sent, context) as request:
                yield from behavior(request, context)

        wrapped = {"unary_unary": unary, "stream_unary": one_response}.get(shape, responses)
        return handler._replace(request_deserializer=None, **{shape: wrapped})

    @contextmanager
    def _stream(self) -> Iterator[None]:
        with self._lock:
            # Released clients retry this by the last words of its message, so those must stay.
            self._settings.limit("max_streams", self._streams + 1, "open streams", TOO_MANY_STREAMS)
            self._streams += 1
        try:
            with metrics.OPEN_STREAMS.track_inprogress():
                yield
        finally:
            with self._lock:
                self._streams -= 1

    def _check_token(self, method: str, metadata: Any) -> RequestError | None:
        writing, reading = self._settings.token, self._settings.read_token
        if not (writing or reading):
            return None
        scheme, _, given = dict(metadata).get("authorization", "").partition(" ")

        def matches(token: str) -> bool:
            same = hmac.compare_digest(given.encode(errors="replace"), token.encode())
            return same and bool(token) and scheme.lower() == "bearer"

        if matches(writing) or (matches(reading) and method in _READING):
            return None
        if matches(reading):
            return PermissionDenied(f"this token can read and place, but {method} writes")
        problem = "the token is wrong" if given else "this gateway needs a token"
        return Unauthenticated(f"{problem}: pass token=, or set TRIGPOINT_TOKEN")


def _admit(memory: MemoryBudget, method: str, message: bytes) -> AbstractContextManager[None]:
    size = _READING_SHARDS.get(method, _ANY_CALL) + _TIMES_THE_MESSAGE * len(message)
    return nullcontext() if method in _FREE else memory.reserve(size)


def _admit_stream(memory: MemoryBudget, held: ExitStack, sent: Iterable[bytes]) -> Iterator[bytes]:
    """A stream that has sent little holds little, however long it stays open."""
    total = 0
    for message in sent:
        if total <= _SMALL_STREAM < total + len(message):
            held.enter_context(memory.reserve(max(_SHARDS, _TIMES_THE_MESSAGE * len(message))))
        total += len(message)
        yield message


def _while_caller_waits(context: grpc.ServicerContext) -> AbstractContextManager[None]:
    return cancellation.until(lambda: not context.is_active())


def _rejecting_handler(method: str, error: RequestError) -> Any:
    """A handler of streams, whatever the method is, so that the request is never read."""

    def reject(_: Any, context: grpc.ServicerContext) -> None:
        with _handling(method, context):
            raise error

    return grpc.stream_unary_rpc_method_handler(reject)


@contextmanager
def _handling(method: str, context: grpc.ServicerContext) -> Iterator[None]:
    """Count a call, and end it with the status for whatever it raises."""
    started, code = time.perf_counter(), grpc.StatusCode.CANCELLED
    try:
        yield
        code = grpc.StatusCode.OK
    except Exception as failure:
        error = _public_error(method, failure)
        code, described = status(type(error), str(error), details_of(error))
        if code.name in _LOGGED_CODES:
            about = {"method": method, "code": code.name, "peer": context.peer()}
            _log.log(_level(code), "call refused: %s", described.message, extra=about)
        context.abort_with_status(rpc_status.to_status(described))
    finally:
        calls, seconds = _counters(method, code)
        calls.inc()
        seconds.observe(time.perf_counter() - started)


@functools.cache
def _counters(method: str, code: grpc.StatusCode) -> tuple[Any, Any]:
    return metrics.CALLS.labels(method, code.name), metrics.CALL_SECONDS.labels(method)


def _level(code: grpc.StatusCode) -> int:
    """An outage or a limit is a warning, but not for each of a thousand calls."""
    now = time.monotonic()
    if code.name not in _warned or now - _warned[code.name] < _WARNING_SECONDS:
        return logging.INFO
    _warned[code.name] = now
    return logging.WARNING


def _public_error(method: str, failure: Exception) -> RequestError:
    match failure:
        case RequestError():
            return failure
        case MalformedArray():
            return InvalidInput(failure)
        case DecodeError():
            return InvalidInput(f"the message is not a request of {method}: see the .proto files")
        case grpc.RpcError():  # the client has gone
            return Cancelled("the call was cancelled")
        case MemoryError():
            return LimitExceeded("the gateway ran out of memory")
    _log.error("call failed", exc_info=failure, extra={"method": method})
    return RequestError(f"{method} failed with {type(failure).__name__}; the log has the details")
