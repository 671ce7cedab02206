"""The channel to a gateway: credentials, calls and retries."""

import asyncio
import ipaddress
import math
import queue
import random
import re
import threading
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import grpc

from trigpoint._errors import Error, InvalidInput, LimitExceeded, Unavailable
from trigpoint._rpc.forking import is_forked, require_unforked
from trigpoint._rpc.steps import Step, off_loop, pause, raise_if_cancelled, run
from trigpoint._server_errors import Busy, error_for
from trigpoint_proto.codec import LARGEST_MESSAGE, READINESS
from trigpoint_proto.fields import new_fields
from trigpoint_proto.v1 import map_service_pb2
from trigpoint_proto.v1.job_service_pb2_grpc import JobServiceStub
from trigpoint_proto.v1.map_service_pb2_grpc import MapServiceStub

Result = TypeVar("Result")

# An address that has never answered is more likely wrong than restarting.
_FIRST_CONTACT_SECONDS = 3.0
# For the answer to a call that is made at its deadline.
_ANSWER_SECONDS = 0.5
# A gateway is pinged this often during a call, and counts as lost after twice as long again.
_PING_MS = 10_000

# The codes that gRPC itself gives to a lost connection. A gateway's errors carry status details.
_BROKEN_CONNECTION = grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED, grpc.StatusCode.UNKNOWN
# gRPC's own failures have no reason but their text. The next three patterns are for those alone.
# How it reports that a proxy broke off a call, or found no gateway for it.
_PROXY_FAILURE = r"(?i)RST_STREAM|status: 50[234]"
_ALL_THREADS_BUSY = "Concurrent RPC limit exceeded"
# How it says that a request was never sent.
_NOT_SENT = "failed to connect to all addresses", "DNS resolution failed", "errors resolving"
# A gateway of release 0.2 gives no reason either.
_RELEASED_TOO_MANY_STREAMS = "TRIGPOINT_MAX_STREAMS sets it"

# A gateway refuses calls beyond its threads, so the tasks of one event loop take turns.
_MAX_AWAITED_CALLS = 128
# An error names a field as the .proto files do, unless users know it by another name.
_OPTION_NAMES = {
    "MapRef.require_latest": "following a map",
    "GetQualityRequest.bounds": "drawing some of the points, or a reference",
    "GetQualityRequest.where": "drawing some of the points, or a reference",
    "DeleteVersionRequest.name": "deleting one version",
}


class _Unanswered(Unavailable, TimeoutError):
    """The caller's time ran out while the gateway was silent or unreachable."""


class _TooOld(Error):
    """The gateway lacks a call or a field that this release has."""


@dataclass(frozen=True)
class Tls:
    ca: Path | None
    cert: Path | None
    key: Path | None

    def credentials(self) -> grpc.ChannelCredentials:
        if (self.cert is None) != (self.key is None):
            raise InvalidInput("give both client_cert and client_key, or neither")
        try:
            ca, key, cert = (f.read_bytes() if f else None for f in (self.ca, self.key, self.cert))
        except OSError as error:
            raise InvalidInput(f"cannot read {error.filename}: {error.strerror}") from None
        return grpc.ssl_channel_credentials(ca, key, cert)


class Connection:
    def __init__(
        self, address: str, token: str | None, tls: Tls | None, retry_seconds: float, progress: bool
    ) -> None:
        require_unforked()
        if token and not (token.isascii() and token.isprintable()):
            raise InvalidInput("a token can have only printable ASCII characters")
        options = [
            ("grpc.max_receive_message_length", -1),
            ("grpc.max_send_message_length", LARGEST_MESSAGE),
            ("grpc.keepalive_time_ms", _PING_MS),
            ("grpc.keepalive_timeout_ms", 2 * _PING_MS),
            ("grpc.http2.ping_timeout_ms", 2 * _PING_MS),  # which newer releases go by instead
            ("grpc.http2.max_pings_without_data", 0),
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 1_000),
            ("grpc.enable_retries", 0),  # gRPC's own would keep a copy of every message
            ("grpc.enable_http_proxy", int(not _is_local(address))),
        ]
        self.channel = (
            grpc.insecure_channel(address, options)
            if tls is None
            else grpc.secure_channel(address, tls.credentials(), options)
        )
        self.maps, self.jobs = MapServiceStub(self.channel), JobServiceStub(self.channel)
        self.address, self.show_progress = address, progress
        self._metadata = (("authorization", f"Bearer {token}"),) if token else None
        self.retry_seconds = retry_seconds
        self._answered = self._closed = False
        self._known_fields: frozenset[str] = frozenset()
        self._turns: tuple[Any, Any] = None, None

    def close(self) -> None:
        self._closed = True
        if not is_forked():
            self.channel.close()

    def require_serving(self, seconds: float, ready: bool = False) -> None:
        """Ask the standard health service, once. A `ready` gateway can also use its database."""
        from grpc_health.v1 import health_pb2, health_pb2_grpc

        health: Any = health_pb2_grpc.HealthStub(self.channel)
        problems = {"": "is starting or stopping"}
        if ready:
            problems[READINESS] = "cannot use its database: its log says why"
        for service, problem in problems.items():
            request = health_pb2.HealthCheckRequest(service=service)
            try:
                status = health.Check(request, timeout=seconds).status
            except grpc.RpcError as failure:
                if failure.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
                    raise Unavailable(f"{self.address} did not answer in {seconds:g} s") from None
                if failure.code() == grpc.StatusCode.NOT_FOUND:
                    raise Error(f"{self.address} is too old to check its readiness") from None
                raise self._translate(failure) from None
            if status != health_pb2.HealthCheckResponse.SERVING:
                raise Unavailable(f"the gateway at {self.address} {problem}")

    async def call(
        self, method: Any, request: Any, *, retry: bool = True, deadline: float = math.inf
    ) -> Any:
        """A unary call. One that has a request id is a write. `deadline` is a monotonic time."""

        def timeout() -> float | None:
            left = deadline - time.monotonic()
            return None if left == math.inf else max(left, 0) + _ANSWER_SECONDS

        await self._require_accepted(request)
        step = Step(
            lambda: method(request, timeout(), self._metadata),
            lambda: self._awaited(method, request, timeout()),
        )
        request_id = getattr(request, "request_id", None)
        return await self._with_retries(lambda: step, request_id, retry, deadline)

    async def read(
        self, method: Any, request: Any, consume: Callable[[Iterator[Any]], Result]
    ) -> Result:
        """Pass a stream of responses to `consume`, and start again if the stream breaks."""

        def responses(call: Any) -> Iterator[Any]:
            for response in call:
                raise_if_cancelled()
                yield response

        def attempt() -> Result:
            call = method(request, metadata=self._metadata)
            try:
                return consume(responses(call))
            finally:
                call.cancel()

        await self._require_accepted(request)
        return await self._with_retries(lambda: off_loop(attempt))

    async def send(
        self,
        method: Any,
        messages: Callable[[], Iterable[Any]],
        request_id: str | None,
        *,
        retry: bool = True,
    ) -> list[Any]:
        """Send a stream of requests, and return the responses. A write has a `request_id`."""

        def accepted(message: Any) -> Any:
            run(self._require_accepted(message))
            return message

        def attempt() -> list[Any]:
            return self._exchange(method, map(accepted, messages()))

        return await self._with_retries(lambda: off_loop(attempt), request_id, retry)

    async def pages(self, method: Any, request: Any) -> list[Any]:
        request.page_size = 1_000
        pages = [await self.call(method, request)]
        while pages[-1].next_page_token:
            request.page_token = pages[-1].next_page_token
            pages.append(await self.call(method, request))
        return pages

    async def unknown_among(self, fields: set[str]) -> set[str]:
        """Those of these fields, by their full names, that the gateway is too old to know."""
        if fields - self._known_fields:
            with suppress(_TooOld):
                listed = await self.call(self.maps.ListFields, map_service_pb2.ListFieldsRequest())
                self._known_fields = frozenset(listed.fields)
        return fields - self._known_fields

    async def _require_accepted(self, request: Any) -> None:
        """Refuse a request with a field that the gateway would drop, being too old to know it."""
        if (new := set(new_fields(request))) and (unknown := await self.unknown_among(new)):
            names = sorted(name.removeprefix("trigpoint.v1.") for name in unknown)
            raise self._too_old(_OPTION_NAMES.get(names[0], ", ".join(names)))

    def _too_old(self, what: str) -> Error:
        return _TooOld(f"the gateway at {self.address} is too old for {what}", "upgrade it")

    async def _with_retries(
        self,
        attempt: Callable[[], Awaitable[Result]],
        request_id: str | None = None,
        retry: bool = True,
        deadline: float = math.inf,
    ) -> Result:
        first_failure, seconds, sent = None, 0.05, False
        while True:
            try:
                self._require_open()
                result = await attempt()
            except grpc.RpcError as failure:
                error = self._translate(failure)
                if not isinstance(error, Unavailable):
                    raise error from None
                self._known_fields = frozenset()  # another release may answer next
                sent |= self._answered or not any(text in str(error) for text in _NOT_SENT)
                first_failure = first_failure or time.monotonic()
                if not (retry and self._has_time(time.monotonic() - first_failure)):
                    raise _in_doubt(error, request_id if sent else None) from None
                if (left := deadline - time.monotonic()) <= 0:
                    raise _Unanswered(str(error)) from None
                await pause(min(left, seconds * random.uniform(0.5, 1)))
                seconds = min(2 * seconds, 2.0)
            except Unavailable as closed:
                raise _in_doubt(closed, request_id if sent else None) from None
            else:
                self._answered = True
                return result

    def _has_time(self, waited: float) -> bool:
        never_reached = not self._answered and waited > _FIRST_CONTACT_SECONDS
        return not (self._closed or never_reached or waited >= self.retry_seconds)

    def _require_open(self) -> None:
        require_unforked()
        if self._closed:
            raise Unavailable("the client is closed: connect again")

    def _translate(self, failure: grpc.RpcError) -> Error:
        code, message = failure.code(), failure.details() or ""
        trailers: Any = failure.trailing_metadata() or ()
        if described := dict(trailers).get("grpc-status-details-bin"):
            from google.rpc.status_pb2 import Status

            self._answered = True
            error = error_for(code.value[0], message, Status.FromString(described).details)
            released = error.reason == "RESOURCE_EXHAUSTED"
            return Busy(message) if released and _RELEASED_TOO_MANY_STREAMS in message else error
        if code == grpc.StatusCode.DEADLINE_EXCEEDED:
            return _Unanswered(f"the gateway at {self.address} did not answer in time")
        if code == grpc.StatusCode.RESOURCE_EXHAUSTED and _ALL_THREADS_BUSY in message:
            return Busy(message)
        if "status: 413" in message:
            return LimitExceeded(
                f"a proxy at {self.address} limits the size of requests. In nginx, set "
                "client_max_body_size 0"
            )
        if re.search(_PROXY_FAILURE, message):
            return Unavailable(f"a proxy at {self.address} has lost its gateway ({message})")
        if code in _BROKEN_CONNECTION:
            return Unavailable(
                f"cannot reach a gateway at {self.address}: check that it is running, and that "
                f"both ends agree on TLS ({message})"
            )
        if code == grpc.StatusCode.UNIMPLEMENTED:
            return self._too_old("this call")
        return error_for(code.value[0], message)

    async def _awaited(self, method: Any, request: Any, timeout: float | None) -> Any:
        """A unary call that gRPC's one thread for the channel completes."""
        loop = asyncio.get_running_loop()
        if self._turns[0] is not loop:
            self._turns = loop, asyncio.Semaphore(_MAX_AWAITED_CALLS)
        done = asyncio.Event()

        def wake(_: object) -> None:
            with suppress(RuntimeError):  # the loop is closed
                loop.call_soon_threadsafe(done.set)

        # A call that has a deadline cannot wait for a turn.
        async with self._turns[1] if timeout is None else nullcontext():
            self._require_open()
            call = method.future(request, timeout, self._metadata)
            call.add_done_callback(wake)
            try:
                await done.wait()
            finally:
                call.cancel()
        return call.result()

    def _exchange(self, method: Any, messages: Iterable[Any]) -> list[Any]:
        # The messages are made here, not on gRPC's thread: the caller's iterator may be tied to
        # this one, and gRPC would hide its exceptions.
        pending: queue.Queue[Any] = queue.Queue(4)
        requests = iter(pending.get, None)
        if isinstance(method, grpc.StreamUnaryMultiCallable):
            call = method.future(requests, metadata=self._metadata)
            responses = _in_background(lambda: [call.result()])
        else:
            call = method(requests, metadata=self._metadata)
            responses = _in_background(lambda: list(call))

        def enqueue(message: Any) -> bool:
            while not responses.done():
                raise_if_cancelled()
                with suppress(queue.Full):
                    pending.put(message, timeout=0.05)
                    return True
            return False

        try:
            if all(map(enqueue, messages)):
                enqueue(None)
            return responses.result()
        finally:
            call.cancel()
            with suppress(queue.Full):
                pending.put_nowait(None)


@contextmanager
def already_sent(request_id: str | None) -> Iterator[None]:
    """Around what follows a write that may have been accepted: losing the gateway leaves doubt."""
    try:
        yield
    except Unavailable as error:
        raise _in_doubt(error, request_id) from None


def _in_doubt(error: Unavailable, request_id: str | None) -> Unavailable:
    if not request_id or error.request_id:
        return error
    doubt = Unavailable(
        f"{error}. The write may have been carried out. Repeat it with the request id "
        f"{request_id!r}, and it is carried out only once"
    )
    doubt.request_id = request_id
    return doubt


def _in_background(work: Callable[[], Result]) -> Future[Result]:
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as failure:
            future.set_exception(failure)

    threading.Thread(target=run, name="trigpoint-responses", daemon=True).start()
    return future


def _is_local(address: str) -> bool:
    first = address.removeprefix("ipv4:").removeprefix("ipv6:").partition(",")[0]
    host = first.rpartition(":")[0].strip("[]")
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost" or address.startswith("unix:")
