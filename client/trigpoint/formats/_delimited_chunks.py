"""A large delimited text, a chunk at a time."""

from collections.abc import Collection, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from typing import IO, AnyStr

import numpy as np
import pyarrow as pa
from pyarrow import csv

from trigpoint.formats._arrow import table_of
from trigpoint.formats._cells import MISSING, detect_decimal
from trigpoint.formats._delimited import split_rows
from trigpoint.formats._layout import Layout, wrong_length
from trigpoint.formats._reading import Reading, explaining
from trigpoint.formats._table import Table

_CHUNK_BYTES = 8 << 20


@dataclass(frozen=True, eq=False)
class Chunks:
    """Arrow parses each chunk. One that it refuses is read as a small file would be."""

    reading: Reading
    layout: Layout
    separator: str
    decimal: str | None

    def read(self, text_columns: Collection[int]) -> Iterator[Table]:
        """The next chunk is parsed while the caller works on this one."""
        with closing(self._tables(text_columns)) as tables, ThreadPoolExecutor(1) as thread:
            coming = thread.submit(next, tables, None)
            while (table := coming.result()) is not None:
                coming = thread.submit(next, tables, None)
                yield table

    def _tables(self, text_columns: Collection[int]) -> Generator[Table, None, None]:
        line, sample = self.layout.table.lines[0], self.layout.table
        with explaining(self.reading.source.name, "table"):
            for chunk in self._chunks(skip=line - 1):
                breaks = int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
                lines = range(line, line + breaks + (not chunk.endswith(b"\n")))
                table = self._quickly(chunk, lines, text_columns)
                table = self._carefully(chunk, line) if table is None else table
                if len(table):
                    yield replace(table, header=sample.header, positions=sample.positions)
                line += breaks

    def _chunks(self, skip: int) -> Iterator[bytes]:
        reading = self.reading
        if reading.encoding == "utf-8" and b"\n" in reading.source.head:
            with reading.source.open() as stream:
                yield from _whole_rows(stream, skip, b'"')
        else:
            with reading.open_text() as text:
                yield from (chunk.encode() for chunk in _whole_rows(text, skip, '"'))

    def _quickly(self, chunk: bytes, lines: range, text_columns: Collection[int]) -> Table | None:
        kept = self.layout.kept
        types = dict.fromkeys(map(str, range(max(self.layout.fields, kept[-1] + 1))), pa.null())
        for j, field in enumerate(kept):
            types[str(field)] = pa.string() if j in text_columns else pa.float64()
        block = max(1 << 20, 4000 * len(types))
        try:
            parsed = csv.read_csv(
                pa.BufferReader(chunk),
                csv.ReadOptions(column_names=list(types), block_size=block),
                csv.ParseOptions(delimiter=self.separator),
                csv.ConvertOptions(
                    column_types=types,
                    null_values=[*MISSING, *map(str.upper, MISSING)],
                    decimal_point=self.decimal or ".",
                ),
            )
        except (pa.ArrowException, ValueError):
            return None
        if len(parsed) != len(lines) and len(parsed) != chunk.rstrip().count(b"\n") + 1:
            return None
        table = table_of(parsed.select(kept), lines[: len(parsed)], trim=True)
        # Rows of bare separators, and quotes after a space, need the careful reader.
        if np.isnan(table.numbers[-1]).all() or b' "' in chunk[:10_000].replace(b'" "', b""):
            return None
        return table

    def _carefully(self, chunk: bytes, first_line: int) -> Table:
        reading, kept = self.reading, self.layout.kept
        text = chunk.decode("utf-8", reading.decoding_errors).removeprefix("\ufeff")
        numbered = enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), first_line)
        lines = [(line, text) for line, text in numbered if not text.startswith("# ")]
        rows, numbers = split_rows(lines, self.separator, reading)
        width = kept[-1] + 1
        for row, line in zip(rows, numbers, strict=True):
            if len(row) < min(width, self.layout.fields) or any(row[width:]):
                raise wrong_length(len(row), width, line, reading)
        if len(kept) < width:
            rows = [[row[j] for j in kept if j < len(row)] for row in rows]
        decimal = self.decimal or detect_decimal(rows, numbers, reading, self.separator != ";")
        return Table.of_rows(None, rows, numbers, decimal, len(kept))


def _whole_rows(stream: IO[AnyStr], skip: int, quote: AnyStr) -> Iterator[AnyStr]:
    for _ in range(skip):
        stream.readline()
    if not skip and isinstance(quote, bytes) and stream.read(3) != b"\xef\xbb\xbf":
        stream.seek(0)
    while chunk := stream.read(_CHUNK_BYTES):
        parts = [chunk, stream.readline()]
        # Do not cut inside a quoted text that has line breaks.
        if sum(part.count(quote) for part in parts if quote in part) % 2:
            for line in islice(stream, 1000):
                parts.append(line)
                if line.count(quote) % 2:
                    break
        yield chunk[:0].join(parts)
