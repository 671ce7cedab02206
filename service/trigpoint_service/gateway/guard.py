"""The one interceptor: who may call, how many streams are open, and what an error looks like."""

import hmac
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import grpc

from trigpoint_proto.codec import MalformedArray
from trigpoint_service.errors import PermissionDenied, Refusal, Unauthenticated
from trigpoint_service.gateway.responses import status
from trigpoint_service.settings import Settings

_log = logging.getLogger("trigpoint.gateway")

# A call that is not listed here needs the token for writing.
_READING = {
    "Place",
    "StreamPlace",
    "Classify",
    "FindNeighbors",
    "GetMap",
    "ListMaps",
    "ReadPoints",
    "GetQuality",
    "SaveMap",
    "GetJob",
    "WaitJob",
    "ListJobs",
    "ServerReflectionInfo",
}


class Guard(grpc.ServerInterceptor):
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._streams = 0

    def intercept_service(self, continuation: Callable[..., Any], details: Any) -> Any:
        handler = continuation(details)
        if handler is None or details.method.startswith("/grpc.health.v1."):
            return handler
        shape = "_".join(
            "stream" if streaming else "unary"
            for streaming in (handler.request_streaming, handler.response_streaming)
        )
        behave = getattr(handler, shape)

        def answer(request: Any, context: grpc.ServicerContext) -> Any:
            with self._guarded(details, context, shape):
                return behave(request, context)

        def answers(request: Any, context: grpc.ServicerContext) -> Iterator[Any]:
            with self._guarded(details, context, shape):
                yield from behave(request, context)

        return handler._replace(**{shape: answers if handler.response_streaming else answer})

    @contextmanager
    def _guarded(self, details: Any, context: grpc.ServicerContext, shape: str) -> Iterator[None]:
        method, streams = details.method.rpartition("/")[2], int("stream" in shape)
        with self._lock:
            self._streams = open_streams = self._streams + streams
        try:
            self._authorize(method, details.invocation_metadata)
            self._settings.limit("max_streams", streams * open_streams, "open streams")
            yield
        except (Refusal, MalformedArray) as refusal:
            _abort(context, type(refusal).__name__, str(refusal))
        except grpc.RpcError:  # the client has gone
            _abort(context, "Cancelled", "the call was cancelled")
        except MemoryError:
            _abort(context, "LimitExceeded", "the gateway ran out of memory")
        except Exception as bug:
            _log.exception("%s failed", method)
            name = type(bug).__name__
            _abort(context, "Internal", f"{method} failed with {name}; the log has the details")
        finally:
            with self._lock:
                self._streams -= streams

    def _authorize(self, method: str, metadata: Any) -> None:
        writing, reading = self._settings.token, self._settings.read_token
        if not (writing or reading):
            return
        scheme, _, given = dict(metadata).get("authorization", "").partition(" ")

        def matches(token: str) -> bool:
            same = hmac.compare_digest(given.encode(errors="replace"), token.encode())
            return same and bool(token) and scheme.lower() == "bearer"

        if matches(writing) or (matches(reading) and method in _READING):
            return
        if matches(reading):
            raise PermissionDenied(f"this token can read and place, but {method} writes")
        fault = "the token is wrong" if given else "this gateway needs a token"
        raise Unauthenticated(f"{fault}: give the operator's, for instance in TRIGPOINT_TOKEN")


def _abort(context: grpc.ServicerContext, error: str, message: str) -> NoReturn:
    from google.rpc import error_details_pb2, status_pb2
    from grpc_status import rpc_status

    code, text = status(error, message)
    described = status_pb2.Status(code=code.value[0], message=text)
    described.details.add().Pack(error_details_pb2.ErrorInfo(reason=code.name, domain="trigpoint"))
    context.abort_with_status(rpc_status.to_status(described))
