"""Vectors that are packed into one cell: bits, hexadecimal, and the sparse forms of databases."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint_worker.tables.cells import MISSING, as_text
from trigpoint_worker.tables.table import RowError, Table

SAMPLE_CELLS = 50
EMBEDDING = re.compile(r".*(embed|vector).*|emb|vec")
_FINGERPRINT = re.compile(r".*(fingerprint|[ef]cfp|morgan|maccs).*|(.*[ _.])?(fps?|bits)([ _.].*)?")
_PGVECTOR = re.compile(r"\{([^{}]*)\}/(\d{1,9})")
_SPARK_TEXT = re.compile(r"\((\d{1,9}), ?\[([^\]]*)\], ?\[([^\]]*)\]\)")
_HEX = re.compile(r"(?:0x|\\x)?((?:[\da-fA-F]{2})+)")
_BASE64 = re.compile(r"(?=.*[a-z])(?=.*[A-Z])(?=.*[\d+/=])[A-Za-z\d+/]{16,}={0,2}")
_CHECKSUM_BYTES = 16, 20, 28, 32, 48, 64
# Fewer digits may well be a number.
_FEWEST_BITS = 12
_FAULTS = ValueError, TypeError, OverflowError

Entries = tuple[int, Any, Any]
"""A vector's length, where its values stand, and those values."""


@dataclass(frozen=True)
class Packing:
    noun: str
    unpack: Callable[[Any], Entries] | None = None
    """Raises `ValueError` for a faulty cell. None if the cells do not say how to read them."""

    def length(self, cells: Sequence[Any], title: str) -> int:
        """That of most of the first vectors. `title` is what messages call their column."""
        if self.unpack is None:
            fault = f"{title} looks like vectors, but holds {self.noun}"
            raise RowError(f"{fault}, which can be read in several ways", 0)
        found = Counter[int]()
        for cell in cells[:SAMPLE_CELLS]:
            with suppress(*_FAULTS):
                found[self.unpack(cell)[0]] += not _is_gap(cell)
        return max(found, key=found.__getitem__, default=1) or 1

    def fill(self, rows: NDArray[Any], cells: Sequence[Any], title: str) -> None:
        """Write each cell's vector into its row; NaN for an empty cell."""
        assert self.unpack is not None
        for i, (row, cell) in enumerate(zip(rows, cells, strict=True)):
            try:
                length, at, values = (
                    (len(row), slice(None), np.nan) if _is_gap(cell) else self.unpack(cell)
                )
            except _FAULTS:
                raise RowError(
                    f"the vector in {title} is not like the other {self.noun}", i
                ) from None
            if length != len(row):
                fault = f"the vector in {title} has {length:,} values, but most have {len(row):,}"
                raise RowError(fault, i)
            row[:] = 0
            row[at] = values


def packed_columns(table: Table, among: Iterable[int], chosen: int | None) -> dict[int, Packing]:
    """Those that look like packed vectors. The user has `chosen` one as the values."""
    # A string of bits has been parsed as a number, perhaps as an infinite one.
    large = np.fmax.reduce(table.numbers[:SAMPLE_CELLS], axis=0, initial=0) >= 1e6
    suspect = (table.textual | large).tolist()
    found = {}
    for j in among:
        if j == chosen or (suspect[j] and not table.headed_as_ids(j)):
            cells = [cell for cell in cells_of(table, j)[:SAMPLE_CELLS] if not _is_gap(cell)]
            heading = table.heading(j)
            if cells and (packing := _packing(cells, heading, j == chosen)):
                found[j] = packing
    return found


def cells_of(table: Table, column: int) -> list[Any]:
    return (table.cells or table.texts)(column)


def _is_gap(cell: Any) -> bool:
    return isinstance(cell, str | float | None) and as_text(cell)[:10].lower() in MISSING


def is_sparse_record(value: Any) -> bool:
    return isinstance(value, Mapping) and {"indices", "values"} <= value.keys()


def bits_of(packed: bytes) -> NDArray[np.uint8]:
    """In the order of FPS and RDKit: each byte's lowest bit comes first."""
    return np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little")


def _packing(cells: Sequence[Any], heading: str, chosen: bool) -> Packing | None:
    of_bits = bool(_FINGERPRINT.fullmatch(heading))
    named = chosen or of_bits or bool(EMBEDDING.fullmatch(heading))
    if all(map(is_sparse_record, cells)):
        sized = all("size" in cell for cell in cells)
        return Packing("Spark vectors", _spark) if sized else Packing("sparse vectors of no length")
    if all(isinstance(cell, bytes) for cell in cells):
        return _of_bytes(cells, named, of_bits)
    texts = [cell.strip() for cell in cells if isinstance(cell, str)]

    def mostly(pattern: re.Pattern[str]) -> bool:
        return 2 * sum(bool(pattern.fullmatch(text)) for text in texts) > len(cells)

    if mostly(_PGVECTOR):
        return Packing("sparse vectors", _pgvector)
    if any(map(_SPARK_TEXT.fullmatch, texts)):
        return Packing("Spark vectors", _spark)
    if mostly(re.compile(f"[01]{{{_FEWEST_BITS // (1 + named)},}}")):
        return Packing("strings of bits", _bit_string)
    # Without a heading that says so, a short word or a number is no hexadecimal.
    signs = chosen or of_bits, len(texts[0] if texts else "") >= 16, not "".join(texts).isdigit()
    if sum(signs) >= 2 and mostly(_HEX):
        packed = [_bytes(text) for text in texts if _HEX.fullmatch(text)]
        escaped = texts[0].startswith("\\x")  # PostgreSQL's bytea
        unreadable = _of_bytes(packed, named, of_bits)
        if escaped or (named and not (chosen or of_bits)):
            return unreadable
        return _BITS if chosen or _are_fingerprints(packed, of_bits) else None
    encoded = named and mostly(_BASE64) and len(set(map(len, texts))) == 1
    return Packing("text in base64") if encoded else None


def _of_bytes(cells: Sequence[bytes], named: bool, of_bits: bool) -> Packing | None:
    if _are_fingerprints(cells, of_bits) and of_bits:
        return _BITS
    size = len(cells[0])
    may_be_vectors = named or (size >= 12 and size not in _CHECKSUM_BYTES)
    return Packing("bytes") if may_be_vectors and set(map(len, cells)) == {size} else None


def _are_fingerprints(cells: Sequence[bytes], headed: bool) -> bool:
    """As opposed to ids and checksums, which are short and have half of their bits set."""
    size, bits = len(cells[0]), bits_of(b"".join(cells))
    if 2 * sum(len(cell) == size for cell in cells) <= len(cells) or not len(bits):
        return False
    uneven = abs(bits.mean() - 0.5) > max(0.1, 2.5 / np.sqrt(len(bits)))
    if headed:
        return bool(uneven or size not in _CHECKSUM_BYTES)
    return bool(size > max(_CHECKSUM_BYTES) or (uneven and size > 20))


def _bytes(cell: Any) -> bytes:
    if isinstance(cell, bytes):
        return cell
    if not (found := _HEX.fullmatch(as_text(cell).strip())):
        raise ValueError
    return bytes.fromhex(found[1])


def _dense(values: Any) -> Entries:
    return len(values), slice(None), values


def _sparse(size: int, indices: Sequence[Any], values: Sequence[Any], first: int = 0) -> Entries:
    at = np.array(list(map(int, indices)), np.int64) - first
    if len(at) != len(values) or ((at < 0) | (at >= size)).any():
        raise ValueError
    return size, at, list(map(float, values))


def _bit_string(cell: Any) -> Entries:
    bits = np.frombuffer(as_text(cell).strip().encode(), np.uint8) - np.uint8(ord("0"))
    if (bits > 1).any():
        raise ValueError
    return _dense(bits)


def _packed_bits(cell: Any) -> Entries:
    return _dense(bits_of(_bytes(cell)))


def _pgvector(cell: Any) -> Entries:
    """As in {1:0.5,3:2}/5, where the first position is 1."""
    if not (found := _PGVECTOR.fullmatch(as_text(cell).strip())):
        raise ValueError
    words = found[1].replace(":", " ").replace(",", " ").split()
    return _sparse(int(found[2]), words[::2], words[1::2], first=1)


def _spark(cell: Any) -> Entries:
    """A record, or as text (5,[0,2],[0.5,2.0]). One column may hold sparse and dense ones."""
    if is_sparse_record(cell):
        if cell["indices"] is None:
            return _dense(list(map(float, cell["values"])))
        return _sparse(cell["size"], cell["indices"], cell["values"])
    if found := _SPARK_TEXT.fullmatch(text := as_text(cell).strip()):
        indices, values = (found[k].replace(",", " ").split() for k in (2, 3))
        return _sparse(int(found[1]), indices, values)
    return _dense(list(map(float, text.strip("[]").split(","))))


_BITS = Packing("packed bits", _packed_bits)
