"""CSV, TSV and other delimited text."""

import re
from collections.abc import Collection, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from typing import IO, Any, AnyStr

import numpy as np

from trigpoint.formats._contents import Column, Columns, arrow_array, plain_values
from trigpoint.formats._source.byte_source import HEAD_BYTES
from trigpoint.formats._source.input_file import InputFile, as_invalid_input
from trigpoint.formats._source.text import HAS_NUL, LINE_TOO_LONG, MAX_LINE, Lines
from trigpoint.formats._tables.layout import TableLayout, find_footer, find_layout
from trigpoint.formats._tables.raw_table import RawTable, as_index
from trigpoint.formats._tables.splitting import Dialect, find_separator
from trigpoint_worker.tables.cells import FORMULA, MISSING, PLAIN_NUMBER, Numbers, escape

_SAMPLE_CHARACTERS, _SAMPLE_LINES = 150_000, 40
_CHUNK_BYTES = 8 << 20
_FOOTER_LINES = 30
# Below this many cells, importing Arrow takes longer than writing without it.
_MANY_CELLS = 500_000
# trigpoint-client leaves it out, and then reads and writes large tables as it does small ones.
_HAS_ARROW = find_spec("pyarrow") is not None
_BLOCK_CELLS = 1_000_000
# A spreadsheet may split at any of these, whichever one the file uses.
_NEEDS_QUOTES = r'[",;\t\r\n]|^ | $|^#|^%|^//|^```'


def sniff(file: InputFile) -> bool:
    """The default for text that no other sniffer accepts."""
    return True


def read(file: InputFile) -> RawTable:
    large = len(file.source.head) == HEAD_BYTES
    every = file.text.lines(streamed=large, blank=True)
    lines, complete = _sample(every) if large else (list(every), True)
    separator, lines = find_separator(lines, file)
    dialect = Dialect(separator, file)
    rows, numbers = dialect.rows(lines)
    lengths = [sum(map(bool, row)) for row in rows[-10:]]
    if not complete and abs(lengths[0] - lengths[-1]) == len(lengths) - 1:
        # The width of a triangular matrix is known only from its last row.
        lines = [line for line in file.text.lines(blank=True) if line[0] >= lines[0][0]]
        (rows, numbers), complete = dialect.rows(lines), True
    decimal = dialect.decimal(rows, numbers)
    if decimal == ",":
        file.note("decimal commas")
    layout = find_layout(rows, numbers, decimal, file, complete=complete)
    if complete:
        return layout.table
    return replace(layout.table, chunks=_Chunks(file, layout, dialect, decimal).read)


def write(columns: Columns, path: Path, separator: str = ",") -> None:
    rows = len(next(iter(columns.values()), ()))
    lines = _lines_by_arrow if _HAS_ARROW and rows * len(columns) > _MANY_CELLS else _lines
    step = _BLOCK_CELLS // max(len(columns), 1) + 1
    with path.open("wb") as file:
        file.write(header(columns, separator).encode())
        for start in range(0, rows, step):
            file.write(lines([c[start : start + step] for c in columns.values()], separator))


def write_tsv(columns: Columns, path: Path) -> None:
    write(columns, path, "\t")


def header(columns: Columns, separator: str) -> str:
    return separator.join(map(_field, columns)) + "\n"


def rows_as_text(columns: list[Column], separator: str) -> str:
    fields = [map(_field, plain_values(column)) for column in columns]
    return "".join(separator.join(row) + "\n" for row in zip(*fields, strict=True))


def _sample(lines: Iterator[tuple[int, str]]) -> tuple[Lines, bool]:
    sample, size, quotes = [], 0, 0
    for line in lines:
        sample.append(line)
        size, quotes = size + len(line[1]) + 1, quotes + line[1].count('"')
        enough = size > _SAMPLE_CHARACTERS and len(sample) >= _SAMPLE_LINES
        if enough and (quotes % 2 == 0 or size > 20 * _SAMPLE_CHARACTERS):
            return sample, False
    return sample, True


@dataclass(frozen=True, eq=False)
class _Chunks:
    """Arrow parses each chunk. If it fails, the chunk is parsed in Python, as small files are."""

    file: InputFile
    layout: TableLayout
    dialect: Dialect
    decimal: str | None

    def read(self, text_columns: Collection[int]) -> Iterator[RawTable]:
        """The next chunk is parsed while the caller works on this one."""
        with closing(self._tables(text_columns)) as tables, ThreadPoolExecutor(1) as thread:
            pending = thread.submit(next, tables, None)
            while (table := pending.result()) is not None:
                pending = thread.submit(next, tables, None)
                yield table

    def _tables(
        self, text_columns: Collection[int], end: int | None = None
    ) -> Generator[RawTable, None, None]:
        """The rows before the line `end`; by default, before any totals and footnotes."""
        line, sample = self.layout.table.lines[0], self.layout.table
        with as_invalid_input(self.file.source.name, "table"):
            for chunk, is_last in _with_last_marked(self._chunks(skip=line - 1)):
                first, line = line, line + _line_ends(chunk)
                if is_last and (end := end or self._footer(chunk, line, text_columns)):
                    chunk, line = chunk.rsplit(b"\n", line - end + 1)[0] + b"\n", end
                lines = range(first, line + (not chunk.endswith(b"\n")))
                if (at := chunk.find(b"\0")) >= 0:
                    raise self.file.error(HAS_NUL, first + chunk.count(b"\n", 0, at))
                if chunk.isspace():
                    continue
                table = self._by_arrow(chunk, lines, text_columns) if _HAS_ARROW else None
                table = self._by_python(chunk, first) if table is None else table
                if len(table):
                    table = replace(table, header=sample.header, positions=sample.positions)
                    yield replace(table, decimal=table.decimal or self.decimal)

    def _footer(self, chunk: bytes, last_line: int, text_columns: Collection[int]) -> int | None:
        texts = chunk.rsplit(b"\n", _FOOTER_LINES)[1:]
        # An odd quote opens or closes a text with line breaks, so what precedes it may be no row.
        whole = list(takewhile(lambda text: text.count(b'"') % 2 == 0, reversed(texts)))[::-1]
        decoded = (text.decode(errors="replace").rstrip("\r") for text in whole)
        tail = list(enumerate(decoded, last_line - len(whole) + 1))
        rows, lines = self.dialect.rows(tail, self.layout.fields)

        def above(end: int) -> Iterator[Numbers]:
            return (table.numbers for table in self._tables(text_columns, end))

        return find_footer(self.layout, rows, lines, self.file, above) if rows else None

    def _chunks(self, skip: int) -> Iterator[bytes]:
        file = self.file
        if file.text.encoding == "utf-8" and b"\n" in file.source.head:
            with file.source.open() as stream:
                yield from _whole_rows(stream, skip, b'"', file)
        else:
            with file.text.open() as text:
                yield from (chunk.encode() for chunk in _whole_rows(text, skip, '"', file))

    def _by_arrow(self, chunk: bytes, lines: range, as_text: Collection[int]) -> RawTable | None:
        import pyarrow as pa
        from pyarrow import csv

        kept = self.layout.kept
        types = dict.fromkeys(map(str, range(max(self.layout.fields, kept[-1] + 1))), pa.null())
        for j, field in enumerate(kept):
            types[str(field)] = pa.string() if j in as_text else pa.float64()
        block = max(1 << 20, 4000 * len(types))
        nulls, mark = [*MISSING, *map(str.upper, MISSING)], self.decimal or "."
        try:
            parsed = csv.read_csv(
                pa.BufferReader(chunk),
                csv.ReadOptions(column_names=list(types), block_size=block),
                csv.ParseOptions(delimiter=self.dialect.separator),
                csv.ConvertOptions(column_types=types, null_values=nulls, decimal_point=mark),
            )
        except (pa.ArrowException, ValueError):
            return None
        if len(parsed) != len(lines) and len(parsed) != chunk.rstrip().count(b"\n") + 1:
            return None
        table = _table_of_arrow(parsed.select(kept), lines[: len(parsed)])
        # Rows of bare separators, and quotes after a space, need the Python parser.
        last = (column[-1].as_py() for column in parsed.columns)
        bare = np.isnan(table.numbers[-1]).all() and (len(as_text) < len(kept) or not any(last))
        if bare or b' "' in chunk[:10_000].replace(b'" "', b""):
            return None
        return table

    def _by_python(self, chunk: bytes, first_line: int) -> RawTable:
        text = chunk.decode("utf-8", self.file.text.decoding_errors).removeprefix("\ufeff")
        lines = enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), first_line)
        return self.dialect.body(list(lines), self.layout.fields, self.layout.kept, self.decimal)


def _line_ends(chunk: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))


def _with_last_marked(chunks: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """A last chunk that may hold only the footer is joined with the one before."""
    held = next(chunks, b"")
    for chunk in chunks:
        if len(chunk) < _CHUNK_BYTES // 8:
            held += chunk
        else:
            yield held, False
            held = chunk
    yield held, True


def _whole_rows(stream: IO[AnyStr], skip: int, quote: AnyStr, file: InputFile) -> Iterator[AnyStr]:
    def next_line() -> AnyStr:
        if len(line := stream.readline(MAX_LINE)) == MAX_LINE:
            raise file.error(LINE_TOO_LONG)
        return line

    for _ in range(skip):
        next_line()
    if not skip and isinstance(quote, bytes) and stream.read(3) != b"\xef\xbb\xbf":
        stream.seek(0)
    while chunk := stream.read(_CHUNK_BYTES):
        parts = [chunk, next_line()]
        # Do not cut inside a quoted text that has line breaks.
        if sum(part.count(quote) for part in parts if quote in part) % 2:
            while len(parts) < 1000 and (line := next_line()):
                parts.append(line)
                if line.count(quote) % 2 or sum(map(len, parts)) > 2 * MAX_LINE:
                    break
        yield chunk[:0].join(parts)


def _table_of_arrow(columns: Any, lines: Sequence[int]) -> RawTable:
    """Columns of float64 become numbers. All cells of the other columns count as words."""
    is_text = np.array([kind != "double" for kind in columns.schema.types])
    numeric = np.flatnonzero(~is_text).tolist()
    numbers = np.empty((len(columns), len(is_text)))
    numbers[:, is_text] = np.nan
    if numeric:
        chosen, row = as_index(numeric), 0
        for batch in columns.select(numeric).to_batches():
            if len(batch):
                # Unlike to_numpy, a tensor does not import pandas.
                numbers[row : row + len(batch), chosen] = batch.to_tensor(null_to_nan=True)
                row += len(batch)

    def texts(j: int) -> list[str]:
        cells = columns.column(j).to_pylist()
        if not is_text[j]:
            return ["" if cell is None else repr(cell).removesuffix(".0") for cell in cells]
        return list(map(str.strip, cells))

    return RawTable(None, numbers, np.broadcast_to(is_text, numbers.shape), texts, lines)


def _field(value: Any) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return "" if value is None else repr(value)
    text = escape(value)
    return '"' + text.replace('"', '""') + '"' if re.search(_NEEDS_QUOTES, text) else text


def _lines(columns: list[Column], separator: str) -> bytes:
    return rows_as_text(columns, separator).encode()


def _lines_by_arrow(columns: list[Column], separator: str) -> Any:
    """The same fields as `_lines`. Arrow's own writer would put every id in quotes."""
    import pyarrow as pa
    import pyarrow.compute as pc

    join, matches = pc.binary_join_element_wise, pc.match_substring_regex
    fields = []
    for column in columns:
        values = arrow_array(column)
        is_text = pa.types.is_string(values.type)
        if pa.types.is_timestamp(values.type):
            values = pa.array(list(map(_field, column)))
        texts = pc.fill_null(values.cast(pa.string()), "")
        if is_text:
            if pc.any(formulas := matches(texts, f"^{FORMULA}")).as_py():
                formulas = pc.and_not(formulas, matches(texts, f"^{PLAIN_NUMBER}$"))
                texts = pc.if_else(formulas, join("'", texts, ""), texts)
            if pc.any(to_quote := matches(texts, _NEEDS_QUOTES)).as_py():
                doubled = pc.replace_substring(texts, '"', '""')
                texts = pc.if_else(to_quote, join('"', doubled, '"', ""), texts)
        fields.append(texts)
    lines = join(join(*fields, separator), "\n", "")
    return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]
