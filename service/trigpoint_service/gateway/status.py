"""The gRPC status of each type of error."""

from collections.abc import Mapping

from google.rpc import status_pb2
from google.rpc.error_details_pb2 import ErrorInfo
from grpc import StatusCode

from trigpoint_worker.core import errors

# Longer details make gRPC itself fail the call, with another code.
_LONGEST_MESSAGE_BYTES = 900

_CODES: dict[type, StatusCode] = {
    errors.InvalidInput: StatusCode.INVALID_ARGUMENT,
    errors.NotFound: StatusCode.NOT_FOUND,
    errors.AlreadyExists: StatusCode.ALREADY_EXISTS,
    errors.Conflict: StatusCode.ABORTED,
    errors.LimitExceeded: StatusCode.RESOURCE_EXHAUSTED,
    errors.Unauthenticated: StatusCode.UNAUTHENTICATED,
    errors.PermissionDenied: StatusCode.PERMISSION_DENIED,
    errors.Unavailable: StatusCode.UNAVAILABLE,
    errors.WrongRelease: StatusCode.FAILED_PRECONDITION,
    errors.Cancelled: StatusCode.CANCELLED,
}


def status(
    error: type[Exception], message: str, details: Mapping[str, str]
) -> tuple[StatusCode, status_pb2.Status]:
    """The code of this type or its nearest base class, and the status that describes the error.

    `details` are those of a `Problem`. Texts are cut to fit.
    """
    code = next((_CODES[cls] for cls in error.__mro__ if cls in _CODES), StatusCode.INTERNAL)
    info = ErrorInfo(reason=details.get("reason", code.name), domain="trigpoint")
    if 0 < len(details.get("advice", "")) <= _LONGEST_MESSAGE_BYTES:
        info.metadata.update(cause=_cut(details["cause"]), advice=details["advice"])
    described = status_pb2.Status(code=code.value[0], message=_cut(message))
    described.details.add().Pack(info)
    return code, described


def _cut(message: str) -> str:
    text = message.encode(errors="replace")
    if len(text) > _LONGEST_MESSAGE_BYTES:
        half = _LONGEST_MESSAGE_BYTES // 2
        text = text[:half] + " … ".encode() + text[-half:]
    return text.decode(errors="ignore")
