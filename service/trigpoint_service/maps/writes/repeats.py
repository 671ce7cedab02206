"""What makes two requests the same one, and how a write is carried out once.

A request is its verb, its options, its map's name and its content. It is not the RPC that carried
it, the chunks that it came in, or the version that the caller had open.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from trigpoint_proto.codec import MAX_PUT_OBJECTS, checksum
from trigpoint_service.maps.catalog import check_name
from trigpoint_service.store.receipts import IdTaken, Receipt
from trigpoint_service.store.transactions import Store
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput, LimitExceeded, RequestError, Unavailable
from trigpoint_worker.core.metadata import OMITTED
from trigpoint_worker.core.table import ObjectTable

Result = TypeVar("Result")

_OMITTED_TEXT = f"{OMITTED!a}, ".encode()


class Content:
    """Checksums of the objects or the file that a request brings, the same however it is cut.

    They guard against an id that is reused by mistake, so CRC-32 is enough. That of the values is
    also the checksum of an upload, so the bulk of the data is read once.
    """

    def __init__(self) -> None:
        self.count = self.crc = 0
        self._sums: dict[str, int] = {}
        self._form: tuple[Any, ...] = ()
        self._rows: dict[str, int] = {}
        """For each column of the table, how many rows its checksum covers."""
        self._tables: list[tuple[ObjectTable, int]] = []

    def add_values(self, data: bytes | memoryview, count: int) -> None:
        self.count, self.crc = self.count + count, checksum(data, self.crc)

    def add_details(self, block: Block, columns: list[str] | None, table: ObjectTable) -> None:
        """All else about the block whose values were added last."""
        if not (size := len(block)):
            return
        start = self.count - size
        form = block.kind, block.width, block.values.itemsize, block.is_sparse, columns
        if form != self._form:
            self._form = form
            self._sum("form", ascii((start, form)).encode())
        lengths = None if block.offsets is None else np.diff(block.offsets)
        arrays = {"lengths": lengths, "indices": block.indices, "weights": block.weights}
        for name, array in arrays.items():
            if array is not None:
                self._sum(name, array.data)
        for name, values in table.columns.items():
            if values[0] is not OMITTED or values.count(OMITTED) < size:
                self._sum_column(name, start, values)
        if self.count <= MAX_PUT_OBJECTS:
            self._tables.append((table, size))

    def table(self) -> ObjectTable:
        """Of a request that is small enough for `Put`, whose stored answer leaves the table out."""
        tables, sizes = zip(*self._tables, strict=True)
        return (
            tables[0] if len(tables) == 1 else ObjectTable.join(tables, sizes)
        ).without_omitted()

    def digest(self) -> str:
        for name in [name for name, rows in self._rows.items() if rows < self.count]:
            self._sum_column(name, self.count, [])
        return _digest((self.count, self.crc, sorted(self._sums.items())))

    def _sum_column(self, name: str, start: int, values: list[Any]) -> None:
        """Rows of blocks that lack the column count as omitted."""
        text = f"{ascii(values)[1:-1]}, ".encode() if values else b""
        self._sum(f"column {name}", _OMITTED_TEXT * (start - self._rows.get(name, 0)) + text)
        self._rows[name] = start + len(values)

    def _sum(self, name: str, data: bytes | memoryview) -> None:
        self._sums[name] = checksum(data, self._sums.get(name, 0))


@dataclass(frozen=True)
class Request:
    id: str
    """Empty if the caller gave none."""
    options: object
    """The verb, the map's name and all else but the content, as plain values."""
    map: str | None
    """As in a `Receipt`."""
    earlier_fingerprint: Callable[[], str]
    """By the rule of formats 1 and 2, whose receipts have it or its beginning."""
    content: Content = field(default_factory=Content)
    read_content: Callable[[], bool] = lambda: True
    """Reads what is left of a stream. False if it only asks for the outcome, and has no content."""

    def __post_init__(self) -> None:
        if self.id:
            check_name(self.id, "a request id")

    def receipt(self, answer: str = "", job: str | None = None) -> Receipt:
        """Once all content has been read."""
        return Receipt(self.id, self._fingerprint() if self.id else "", self.map, answer, job)

    def is_same(self, first: Receipt) -> bool:
        options, has_content, _ = first.fingerprint.partition(".")
        if not has_content:
            return self.earlier_fingerprint().startswith(first.fingerprint)
        if options != _digest(self.options):
            return False
        return not self.read_content() or first.fingerprint == self._fingerprint()

    def _fingerprint(self) -> str:
        return f"{_digest(self.options)}.{self.content.digest()}"


def once(
    store: Store,
    request: Request,
    write: Callable[[], Result],
    replay: Callable[[Receipt], Result],
    look_first: bool = False,
) -> Result:
    """`write()`, which must store the request's receipt; or `replay` of the one that is stored.

    A repeated write always fails, at the latest on its receipt. So only a write that is costly to
    try need `look_first`.
    """
    if look_first and (first := _first(store, request)):
        return replay(first)
    try:
        return write()
    except RequestError as failure:
        is_outage = isinstance(failure, Unavailable) and not isinstance(failure, IdTaken)
        if is_outage or (first := _first(store, request)) is None:
            raise
    return replay(first)


def forget_deleted_map(store: Store, name: str) -> None:
    """Free the ids of the writes to it, or a new map of that name would skip them."""
    since = 0.0
    with suppress(LimitExceeded):  # on a full disk, they are left to expire
        while True:
            with store.read() as tx:
                if not (found := tx.receipts.of_deleted_map(name, since)):
                    return
            with store.write(durable=False, brief=True) as tx:
                tx.receipts.delete(list(found))
            since = max(found.values())


def _first(store: Store, request: Request) -> Receipt | None:
    if not request.id:
        return None
    with store.read() as tx:
        first = tx.receipts.get(request.id)
    if first is not None and not request.is_same(first):
        raise InvalidInput(f"the request id {request.id!r} was used for another request")
    return first


def _digest(value: object) -> str:
    return hashlib.blake2s(ascii(value).encode(), digest_size=6).hexdigest()
