"""The SDK's exceptions and warnings."""

import inspect
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec

from trigpoint_worker.core.errors import Advice as Advice
from trigpoint_worker.core.errors import AnyAdvice as AnyAdvice
from trigpoint_worker.core.errors import Problem, as_argument

_held: ContextVar[list["MapWarning"] | None] = ContextVar("held_warnings", default=None)

# The libraries that trigpoint-client leaves out, and that each add one ability to it.
_LIBRARIES = {
    "matplotlib": ("a figure", "matplotlib>=3.10"),
    "pandas": ("a DataFrame", "pandas>=2.2.2"),
    "pyarrow": ("Parquet or Arrow data", "pyarrow>=18.0"),
    "scipy": ("a sparse matrix or a network", "scipy>=1.15"),
}


class Error(Problem):
    """The base of every error that trigpoint raises."""

    _spell = staticmethod(as_argument)


class InvalidInput(Error, ValueError):
    """An object, cell or option cannot be used. Nothing was changed."""


class NotFound(Error):
    """There is no such map, version, object or job."""


class AlreadyExists(Error):
    """The name of a map is taken."""


class Conflict(Error):
    """The map has a newer version than the one written to."""


class LimitExceeded(Error):
    """The request is larger than the gateway allows, or its disk is full."""


class PermissionDenied(Error):
    """The token is absent or wrong, or does not allow this."""


class Unavailable(Error):
    """The gateway, its database or its workers cannot be reached.

    Every write takes a `request_id`, by default a new one. The same id again gives the first
    result and changes nothing, so the SDK retries writes as it does reads.

    Attributes:
        request_id: Set if the call was a write that may have been carried out. Repeat the call
            with this `request_id`, and it is carried out once. Otherwise None.
    """

    request_id: str | None = None


class Cancelled(Error):
    """The job was cancelled before it finished. Nothing was changed."""


class _NotInstalled(Error, ImportError):
    """The call needs a library that trigpoint-client leaves out."""


class MapWarning(Problem, UserWarning):
    """The work succeeded, but there is something to know before trusting the result."""

    _spell = staticmethod(as_argument)


class DriftWarning(MapWarning):
    """Recently added objects are unlike those that the map was fitted on."""


def require_library(name: str) -> None:
    """Say what to install, if this is one that trigpoint-client leaves out, and it is absent."""
    if name in _LIBRARIES and not find_spec(name):
        what, requirement = _LIBRARIES[name]
        advice = f"install it with `pip install '{requirement}'`"
        raise _NotInstalled(f"{what} needs {name}, which is not installed", advice) from None


@contextmanager
def naming_libraries() -> Iterator[None]:
    """`require_library`, for whichever the block turns out to import."""
    try:
        yield
    except ModuleNotFoundError as error:
        require_library(error.name or "")
        raise


def require_engine(what: str, *otherwise: Advice) -> None:
    """For what computes or stores maps in this process, which trigpoint-client cannot."""
    if not find_spec("trigpoint_service"):
        raise _NotInstalled(
            f"{what} needs the whole of trigpoint, but only trigpoint-client is installed.",
            [
                *otherwise,
                "run `pip uninstall trigpoint-client`, and then `pip install .` in a clone",
            ],
        )


def note(message: str) -> None:
    """Log what was done with ordinary input. The command line prints it."""
    logging.getLogger("trigpoint.notes").info(message)


def warn(message: str, category: type[MapWarning] = MapWarning, advice: AnyAdvice = ()) -> None:
    """Warn at the line that called the SDK, however deep in it the cause was found."""
    if (held := _held.get()) is not None:
        held.append(category(message, advice))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "trigpoint":
        frame, level = frame.f_back, level + 1
    warnings.warn(category(message, advice), stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[MapWarning]]:
    """Collect the warnings of this thread or task, and issue none."""
    held: list[MapWarning] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
