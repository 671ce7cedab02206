"""The one place where errors of a gateway, or of the mathematics, become the SDK's exceptions."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from grpc import StatusCode

from trigpoint import _errors
from trigpoint_worker.core import errors as worker_errors

_BY_STATUS: dict[int, type[_errors.Error]] = {
    StatusCode.INVALID_ARGUMENT.value[0]: _errors.InvalidInput,
    StatusCode.NOT_FOUND.value[0]: _errors.NotFound,
    StatusCode.ALREADY_EXISTS.value[0]: _errors.AlreadyExists,
    StatusCode.ABORTED.value[0]: _errors.Conflict,
    StatusCode.RESOURCE_EXHAUSTED.value[0]: _errors.LimitExceeded,
    StatusCode.UNAUTHENTICATED.value[0]: _errors.PermissionDenied,
    StatusCode.PERMISSION_DENIED.value[0]: _errors.PermissionDenied,
    StatusCode.UNAVAILABLE.value[0]: _errors.Unavailable,
    StatusCode.CANCELLED.value[0]: _errors.Cancelled,
}


class Busy(_errors.Unavailable, _errors.LimitExceeded):
    """The gateway has too many calls open. Unlike other limits, this passes."""


def error_for(code: int, message: str, details: Iterable[Any] = ()) -> _errors.Error:
    """The exception for the parts of a google.rpc.Status, or of a job's error."""
    from google.rpc.error_details_pb2 import ErrorInfo

    info = ErrorInfo()
    any(detail.Unpack(info) for detail in details)
    busy = info.reason == worker_errors.TOO_MANY_STREAMS
    kind = Busy if busy else _BY_STATUS.get(code, _errors.Error)
    return kind(*worker_errors.from_details(message, {**info.metadata, "reason": info.reason}))


@contextmanager
def public_errors() -> Iterator[None]:
    """Translate the errors of service and worker code that is called directly, without gRPC."""
    try:
        yield
    except worker_errors.InvalidInput as error:
        raise _errors.InvalidInput(error.cause, error.advice) from None
    except worker_errors.LimitExceeded as error:
        raise _errors.LimitExceeded(error.cause, error.advice) from None
    except worker_errors.RequestError as error:  # a gateway that cannot start
        raise _errors.Unavailable(error.cause, error.advice) from None
