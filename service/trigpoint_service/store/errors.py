"""Turns a failure of the database into an error for the user, without the query or the URL."""

import errno
from collections import Counter
from dataclasses import dataclass

import sqlalchemy as sql

from trigpoint_service.store.postgresql import READ_ONLY
from trigpoint_worker.core.errors import Interrupted, LimitExceeded, PermissionDenied

_FULL = "the store's disk is full: make room on it"
_NO_PRIVILEGE = "42501"
_GRANTS = (
    "It must be able to create its tables, and own them: GRANT USAGE, CREATE ON SCHEMA public TO "
    "the role"
)


class _DiskFull(LimitExceeded):
    """Unlike other limits, it counts as a failure of the store."""


@dataclass(frozen=True)
class StoreErrors:
    """A context manager that also counts the failures, by cause."""

    failures: Counter[str]

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, failure: BaseException | None, __: object) -> None:
        if failure is None:
            return
        error = _translated(failure)
        self.failures["full"] += isinstance(error, _DiskFull)
        self.failures["unavailable"] += isinstance(error, Interrupted)
        if error is not failure:
            raise error from None


def _translated(failure: BaseException) -> BaseException:
    if isinstance(failure, sql.exc.TimeoutError):
        return Interrupted("the database is too busy: try again")
    if isinstance(failure, OSError) and failure.errno in (errno.ENOSPC, errno.EDQUOT):
        return _DiskFull(_FULL)
    if not isinstance(failure, sql.exc.DBAPIError):
        return failure
    cause = failure.orig
    code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None)
    if code in ("SQLITE_FULL", "53100"):
        return _DiskFull(_FULL)
    if code in ("SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE"):
        return _DiskFull(f"{_FULL}, or see if it is failing or over its quota")
    reason = str(cause).partition("\n")[0]
    if code == _NO_PRIVILEGE:
        return PermissionDenied(f"the gateway's role lacks a right ({reason}). {_GRANTS}")
    lost = failure.connection_invalidated or isinstance(failure, sql.exc.OperationalError)
    if lost or code in ("SQLITE_NOTADB", "SQLITE_CORRUPT", READ_ONLY):
        return Interrupted(f"the database cannot be used: {reason}")
    return failure
