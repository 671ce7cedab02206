"""Read new objects for a map from a pipe, as their lines arrive."""

import codecs
import io
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import chain, dropwhile, groupby
from pathlib import Path
from typing import Any

from trigpoint._errors import AnyAdvice, InvalidInput
from trigpoint._object_table import size_of
from trigpoint._objects import Objects, Strings
from trigpoint.formats._file_types.tables import json as json_format
from trigpoint.formats._inference.kinds import interpret_rows
from trigpoint.formats._options import ReadOptions, Target
from trigpoint.formats._reading.read import Additions, print_note, refuse_unused
from trigpoint.formats._reading.remembered import OF_VALUES
from trigpoint.formats._registry import FORMATS
from trigpoint.formats._source.input_file import InputFile, as_invalid_input
from trigpoint.formats._source.text import (
    CP1252_FALLBACK,
    HAS_NUL,
    LINE_TOO_LONG,
    MAX_LINE,
    Lines,
    codec_name,
)
from trigpoint.formats._tables.lists import is_list
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint.formats._tables.splitting import Dialect, find_separator
from trigpoint_worker.core.metadata import joined_types, types_of
from trigpoint_worker.tables.cells import is_number, unescape

OnError = Callable[[InvalidInput], None] | None

_READ_BYTES = 1 << 20
_MOST_LINES_IN_A_ROW = 1000
_BINARY = re.compile(rb"\x1f\x8b|PK\x03|PAR1|\x93NUMPY|\x89HDF")


class _Pipe(InputFile):
    def warn(self, text: str, line: int | None = None, advice: AnyAdvice = ()) -> None:
        """Each line would repeat it."""
        if text not in self.warned:
            self.warned.add(text)
            super().warn(text, line, advice)


def follow(
    path: str, options: ReadOptions, target: Target, on_error: OnError, quiet: bool
) -> Iterator[Objects]:
    file = _Pipe("standard input" if path == "-" else path, options, target, line_by_line=True)
    file.recall(*OF_VALUES, "decimal")
    additions, arrivals = Additions(file, path), _arrivals(path, file)
    preamble = re.compile(r"\s*$" if file.wanted == "strings" else r"\s*$|# |//|sep=.$")
    starts = (list(dropwhile(lambda line: preamble.match(line[1]), lines)) for lines in arrivals)
    if (first := next(filter(None, starts), None)) is None:
        return
    format = _format(first[0][1], file)
    parser = _Delimited(first[0], file) if format == "csv" else _Parser(format, file)

    def read(records: Lines) -> Iterator[Objects]:
        """All at once; or by halves, down to each line that cannot be read."""
        try:
            with as_invalid_input(file.name, "line"):
                found = [objects for objects in parser.objects(records) if size_of(objects)]
                found = [additions.joined(objects, streamed=True) for objects in found]
        except InvalidInput as error:
            if len(records) > 1:
                yield from read(records[: len(records) // 2])
                yield from read(records[len(records) // 2 :])
            elif on_error is None:
                raise
            else:
                on_error(error)
        else:
            yield from found

    batches = parser.records(chain([first], arrivals))
    for count, objects in enumerate(found for some in batches if some for found in read(some)):
        if not count:
            refuse_unused(objects, file, FORMATS[format])
            if not quiet:
                print_note(objects, file)
        file.target = target = _with_columns_of(objects, target)
        yield objects


def _with_columns_of(objects: Objects, target: Target) -> Target:
    """A column keeps the type that it first had."""
    known = target.metadata_types or {}
    new = {name: cells for name, cells in (objects.metadata or {}).items() if name not in known}
    return replace(target, metadata_types=joined_types(known, types_of(new))) if new else target


def _arrivals(path: str, file: InputFile) -> Iterator[Lines]:
    """The whole lines that each read brings. It waits only while there is none."""
    encoding = codec_name(file.options.encoding or "utf-8", file.name)
    errors = "strict" if file.options.encoding else CP1252_FALLBACK
    decoder = codecs.getincrementaldecoder("utf-8-sig" if encoding == "utf-8" else encoding)(errors)
    newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
    rest, count, data, skipped = "", 0, b"?", file.options.skip_rows or 0
    with as_invalid_input(file.name, "text"), _opened(path) as stream:
        while data:
            data = stream.read1(_READ_BYTES)
            if not (count or rest) and _BINARY.match(data):
                raise file.error("only plain CSV or JSON Lines can be read as it arrives.")
            *texts, rest = (rest + newlines.decode(data, not data)).split("\n")
            texts += [rest] if rest and not data else []
            if len(rest) > MAX_LINE:
                raise file.error(LINE_TOO_LONG, count + len(texts) + 1)
            lines, count = enumerate(texts, count + 1), count + len(texts)
            yield [(line, text) for line, text in lines if line > skipped]


def _opened(path: str) -> Any:
    if path == "-":
        return nullcontext(sys.stdin.buffer)
    if not Path(path).expanduser().exists():
        raise InvalidInput(f"There is no file {path}. Check the name and the folder.")
    return Path(path).expanduser().open("rb")


def _format(first: str, file: InputFile) -> str:
    options = file.options
    if options.input_format not in (None, "csv", "json", "lines"):
        raise file.error("only csv, json and lines can be read as they arrive.")
    if first.strip() in ("[", "{") and file.wanted != "strings":
        raise file.error("each object needs one line. Write JSON Lines, as jq -c '.[]' does.")
    if options.input_format:
        return options.input_format
    if re.match(r'\s*(\{\s*"|\[\s*[-\d\[{"].*\]\s*$)', first) and options.separator is None:
        return "json"
    given = options.separator, options.header, options.value_column, options.id_column
    in_table = any(given) or file.remembered.get("value_column") in re.split("[\t;,|]", first)
    return "lines" if file.wanted == "strings" and not in_table else "csv"


@dataclass
class _Parser:
    format: str
    file: InputFile

    def records(self, arrivals: Iterator[Lines]) -> Iterator[Lines]:
        return ([(line, text) for line, text in lines if text.strip()] for lines in arrivals)

    def objects(self, records: Lines) -> Iterator[Objects]:
        file = self.file
        if damaged := [line for line, text in records if "\0" in text]:
            raise file.error(HAS_NUL, damaged[0])
        for found in self.parsed(records):
            yield interpret_rows(found, file) if isinstance(found, RawTable) else found

    def parsed(self, records: Lines) -> Iterator[Objects | RawTable]:
        if self.format == "lines":
            self.file.expect("strings")
            yield Strings([text.strip() for _, text in records])
            return
        values = [(line, json_format.parsed(text, line, self.file)) for line, text in records]
        # Beside a record that has a key, another would have a gap there, which alone it has not.
        for _, group in groupby(values, lambda each: isinstance(each[1], dict) and list(each[1])):
            lines, alike = zip(*group, strict=True)
            yield json_format.read_values(list(alike), lines, self.file)


class _Delimited(_Parser):
    def __init__(self, first: tuple[int, str], file: InputFile) -> None:
        super().__init__("csv", file)
        marks = [mark for mark in "\t;,|" if mark in first[1]]
        unsure = file.options.separator is None and marks and not re.search(r"\d", first[1])
        self.separator = marks[0] if unsure else find_separator([first], file)[0]
        self.dialect = Dialect(self.separator, file)
        cells = self.dialect.cells(first)
        self.header = unescape(cells) if self._is_header(cells) else None
        self.header_line = first[0] if self.header else 0

    def _is_header(self, cells: list[str]) -> bool:
        options, target = self.file.options, self.file.target
        if options.header is not None:
            return options.header
        known = target and (target.columns or (target.kind != "vectors" and target.landmark_ids))
        if known and len(known) > 2 and set(known) <= set(cells):
            return True
        numbers = [cell for cell in cells if is_number(cell) or is_list(cell)]
        return not numbers or numbers == [str(k) for k in range(max(len(numbers), 3))]

    def records(self, arrivals: Iterator[Lines]) -> Iterator[Lines]:
        """A quoted text may run over several lines."""
        opens = re.compile(f'(^|{re.escape(self.separator)}) *"([^"]|"")*+$')
        pending: Lines = []
        for lines in arrivals:
            records = []
            for line, text in lines:
                pending.append((line, text))
                whole = "\n".join(part for _, part in pending)
                is_open = whole.count('"') % 2 and opens.search(whole)
                if not is_open or len(pending) == _MOST_LINES_IN_A_ROW:
                    records.append((pending[0][0], whole))
                    pending = []
            yield [(n, text) for n, text in records if text.strip() and n != self.header_line]
        if pending:
            raise self.file.error("a quote opens here and is not closed.", pending[0][0])

    def parsed(self, records: Lines) -> Iterator[RawTable]:
        # Without a header, a first line of the wrong length must not spoil the others.
        width = len(self.header or self.dialect.cells(records[0]))
        decimal = self.file.options.decimal or ("." if self.separator == "," else None)
        if len(table := self.dialect.body(records, width, range(width), decimal)):
            yield replace(table, header=self.header)
