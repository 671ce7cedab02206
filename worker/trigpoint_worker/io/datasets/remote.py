"""Requests to an object store such as S3, where each costs time and money and may hang."""

import errno
import io
import time
from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Result = TypeVar("Result")

_DEADLINE_SECONDS = 30.0
_SLOWEST_BYTES_PER_SECOND = 2**20

# A request takes about as long as this many more bytes do.
_WORTH_A_REQUEST = 2**20
_LARGEST_REQUEST = 2**24
_SMALLEST_REQUEST = 2**18
_PREFETCH_BYTES = 2**27

# By name, since botocore and aiohttp are optional.
_CONNECTION_ERRORS = {
    "ConnectionError",
    "TimeoutError",
    "HTTPClientError",
    "ClientConnectionError",
    "ClientPayloadError",
    "IncompleteReadError",
}
# What s3fs makes of the statuses 503 and 500.
_SERVER_ERRORS = errno.EBUSY, getattr(errno, "EREMOTEIO", errno.EIO)


def is_outage(failure: BaseException | None) -> bool:
    """Whether the same request may well succeed later."""
    if failure is None:
        return False
    response = getattr(failure, "response", None)
    metadata = response.get("ResponseMetadata", {}) if isinstance(response, dict) else {}
    return (
        any(kind.__name__ in _CONNECTION_ERRORS for kind in type(failure).__mro__)
        or getattr(failure, "errno", None) in _SERVER_ERRORS
        or metadata.get("HTTPStatusCode") in (429, 500, 502, 503, 504)
        or is_outage(failure.__cause__)
        # botocore gives the failure of a container's credentials service only as the context.
        or type(failure.__context__).__name__ == "MetadataRetrievalError"
    )


def request(files: Any, call: Callable[..., Result], size: int = 0) -> Result:
    """`call` an fsspec file system to move `size` bytes. An outage is retried until a deadline."""
    allowed = _DEADLINE_SECONDS + size / _SLOWEST_BYTES_PER_SECOND
    deadline = time.monotonic() + allowed
    while True:
        try:
            # Only an asynchronous file system can be given a timeout.
            return call(timeout=deadline - time.monotonic()) if files.async_impl else call()
        except Exception as failure:
            if not is_outage(failure):
                raise
            if deadline - time.monotonic() < 2:
                raise TimeoutError(str(failure) or f"no answer in {allowed:.0f} s") from None
        time.sleep(1)


class RemoteFile(io.RawIOBase):
    """Makes few requests of a reader that says beforehand what it will read."""

    def __init__(self, files: Any, path: str, size: int) -> None:
        self._files, self._path, self._size = files, path, size
        self._position = 0
        self._starts: list[int] = []
        self._pieces: list[bytes] = []
        self._latest = 0, b""

    def prefetch(self, ranges: Iterable[range]) -> None:
        """Fetch these bytes at once, in place of any before, unless they are too many to hold."""
        self._starts, self._pieces = [], []
        joined = _joined(ranges)
        if sum(map(len, joined)) <= _PREFETCH_BYTES:
            self._starts, self._pieces = [each.start for each in joined], self._fetch(joined)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = (0, self._position, self._size)[whence] + offset
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        start = self._position
        stop = self._size if size is None or size < 0 else min(start + size, self._size)
        if stop <= start:
            return b""
        index = bisect_right(self._starts, start) - 1
        held = [(self._starts[index], self._pieces[index])] if index >= 0 else []
        for first, piece in (*held, self._latest):
            if first <= start and stop <= first + len(piece):
                break
        else:
            # A small read is of a header, or of a footer, whose start is read after its end.
            first = min(start, max(0, self._size - _SMALLEST_REQUEST))
            [piece] = self._fetch([range(first, max(stop, first + _SMALLEST_REQUEST))])
            if stop - start < _SMALLEST_REQUEST:
                self._latest = first, piece
        self._position = stop
        return piece[start - first : stop - first]

    def _fetch(self, ranges: list[range]) -> list[bytes]:
        starts, stops = [r.start for r in ranges], [min(r.stop, self._size) for r in ranges]

        def fetch(**timeout: float) -> list[Any]:
            pieces = self._files.cat_ranges([self._path] * len(ranges), starts, stops, **timeout)
            if failure := next((each for each in pieces if isinstance(each, Exception)), None):
                raise failure
            return list(pieces)

        return request(self._files, fetch, sum(map(len, ranges)))


def will_read(file: object, ranges: Iterable[range]) -> None:
    """Say which bytes are read next. A local file has no use for that."""
    if isinstance(file, RemoteFile):
        file.prefetch(ranges)


def _joined(ranges: Iterable[range]) -> list[range]:
    joined: list[range] = []
    for each in sorted(filter(None, ranges), key=lambda r: r.start):
        last = joined[-1] if joined else None
        if last and each.start - last.stop < _WORTH_A_REQUEST and len(last) < _LARGEST_REQUEST:
            joined[-1] = range(last.start, max(last.stop, each.stop))
        else:
            joined.append(each)
    return joined
