"""Files and folders under the roots that the operator allows. Nothing else can be opened."""

import errno
import os
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

from trigpoint_worker.core.errors import (
    Interrupted,
    InvalidInput,
    LimitExceeded,
    PermissionDenied,
    RequestError,
)
from trigpoint_worker.core.extras import needs_extra
from trigpoint_worker.io.datasets.remote import RemoteFile, is_outage, request

_LONGEST_URL = 1_024
# fsspec, or a server behind it, would read these as a pattern, a chain of file systems or a query.
_SPECIAL = re.compile(r"[*?\[\]#\\]|::|%2[ef]|%5c", re.IGNORECASE)


@dataclass(frozen=True)
class DatasetPath:
    """A file or folder. Each use checks it again, on the machine that uses it."""

    url: str
    roots: tuple[str, ...]

    @classmethod
    def allowed(cls, url: str, roots: str) -> "DatasetPath":
        """`url` as a user gave it, and `roots` as the operator did."""
        if not (listed := parse_roots(roots)):
            raise PermissionDenied(
                "datasets are turned off: the operator can allow folders in TRIGPOINT_DATASET_ROOTS"
            )
        if len(url) > _LONGEST_URL or not url.isprintable() or _SPECIAL.search(url):
            raise InvalidInput(
                f"{url!r:.200} must name one file or folder plainly, without any of * ? [ ] # \\ ::"
            )
        location = cls(_plain(url), listed)
        location._checked_path()
        return location

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> "DatasetPath":
        return replace(self, url=f"{self.url}/{name}")

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    @property
    def parent(self) -> "DatasetPath":
        return replace(self, url=self.url.rpartition("/")[0])

    @property
    def is_allowed(self) -> bool:
        protocol, path = _resolved(self.url)
        if ".." in path.parts or not path.is_absolute():
            return False
        return any(p == protocol and path.is_relative_to(r) for p, r in map(_resolved, self.roots))

    def kind(self) -> str | None:
        """One of file, directory and other; None if there is nothing."""
        with suppress(FileNotFoundError):
            return str(self._call("info")["type"])
        return None

    def fingerprint(self) -> str:
        """Changes whenever the file does."""
        info = self._call("info")
        return repr([info.get(key) for key in ("size", "mtime", "ETag", "etag")])

    def children(self) -> list["DatasetPath"]:
        """By name. A folder that does not exist has none."""
        with suppress(FileNotFoundError):
            own = self._checked_path()[1].rstrip("/")
            paths = {path.rstrip("/") for path in self._call("ls", detail=False)} - {own}
            return [self / name for name in sorted(path.rpartition("/")[2] for path in paths)]
        return []

    def open(self) -> IO[bytes]:
        files, path = self._checked_path()
        if self._is_local:
            return Path(path).open("rb")
        return cast(IO[bytes], RemoteFile(files, path, self._call("info")["size"]))

    def create(self) -> None:
        """An empty file, with the folders above it."""
        if self._is_local:
            self.parent._call("makedirs", exist_ok=True)
        with self.replacing() as path:
            path.touch()

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """A local path to write to. The file then appears here whole, or not at all."""
        files, path = self._entry()
        folder = Path(path).parent if self._is_local else tempfile.gettempdir()
        temporary = Path(folder, f".{self.name}.{uuid.uuid4().hex}")
        try:
            yield temporary
            if self._is_local:
                _sync(temporary)
                _sync(temporary.replace(path).parent)
            else:
                size = temporary.stat().st_size
                request(files, partial(files.put_file, str(temporary), path), size)
        finally:
            temporary.unlink(missing_ok=True)

    def remove(self) -> None:
        with suppress(FileNotFoundError):
            files, path = self._entry()
            request(files, partial(files.rm_file, path))

    def remove_if_empty(self) -> None:
        if self._is_local and self.url not in self.roots:
            with suppress(OSError):
                self._call("rmdir")

    @contextmanager
    def translating_errors(self, verb: str) -> Iterator[None]:
        """Turn whatever a file system or a parser raises into an error for the user."""
        try:
            yield
        except (RequestError, MemoryError):
            raise
        except Exception as failure:  # each file system has types of its own
            if getattr(failure, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise LimitExceeded(f"there is no room to {verb} {self}") from None
            reason = getattr(failure, "strerror", None) or str(failure).partition("\n")[0]
            error = Interrupted if is_outage(failure) else InvalidInput
            raise error(f"cannot {verb} {self}: {reason:.300}") from None

    @property
    def _is_local(self) -> bool:
        return "://" not in self.url

    def _call(self, method: str, **options: Any) -> Any:
        files, path = self._checked_path()
        call = partial(getattr(files, method), path, **options)
        return call() if self._is_local else request(files, call)

    def _entry(self) -> tuple[Any, str]:
        """For changes: a link is replaced or removed itself, and never its target."""
        files, folder = self.parent._checked_path()
        return files, f"{folder}/{self.name}"

    def _checked_path(self) -> tuple[Any, str]:
        if not self.is_allowed:
            raise PermissionDenied(
                f"{self} lies outside the folders that TRIGPOINT_DATASET_ROOTS allows"
            )
        import fsspec

        protocol, path = _resolved(self.url)
        try:
            files = fsspec.filesystem(protocol, use_listings_cache=False)
        except (ImportError, ValueError) as failure:
            if isinstance(failure, ImportError) and protocol in ("s3", "s3a"):
                raise InvalidInput(
                    needs_extra("S3, on the gateway and each worker,", "s3")
                ) from None
            raise InvalidInput(f"{protocol}:// cannot be used here: {failure}") from None
        return files, str(path) if self._is_local else str(path).removeprefix("/")


def parse_roots(roots: str) -> tuple[str, ...]:
    listed = tuple(_plain(root.strip()) for root in roots.split(",") if root.strip())
    for root in listed:
        if _SPECIAL.search(root) or "@" in root.partition("://")[2]:
            raise InvalidInput("each of TRIGPOINT_DATASET_ROOTS must be a plain folder or URL")
        if not re.match(r"/|\w+://[^/]", root):
            raise InvalidInput(f"the dataset root {root!r} must be an absolute path, or a URL")
    return listed


def _plain(url: str) -> str:
    return url.removeprefix("file://").rstrip("/") or "/"


def _resolved(url: str) -> tuple[str, PurePosixPath]:
    """The protocol, and the path with its links followed."""
    protocol, remote, path = url.partition("://")
    if remote:
        # Only `_plain` may turn file:// into a path, or its links would go unfollowed.
        return "" if protocol == "file" else protocol, PurePosixPath(f"/{path}")
    return "file", PurePosixPath(os.path.realpath(url) if url.startswith("/") else url)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
