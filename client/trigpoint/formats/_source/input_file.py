"""A file that is being read: its text, the options given, and notes on what was detected."""

import codecs
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import IO

from trigpoint._errors import Error, InvalidInput, warn
from trigpoint.formats._options import ReadOptions, Target
from trigpoint.formats._source.byte_source import MAX_TEXT_BYTES, ByteSource
from trigpoint.formats._source.encoding import CP1252_FALLBACK, detect_encoding

MAX_LINE = 64 << 20
"""The characters in one line of a table that is streamed."""
# A line in memory costs as much as this many characters, however short it is.
_LINE_COST = 64
_MOST_BLANK_LINES = 2_000_000
_HAS_NUL = "it has a NUL character, which is a sign of damage. Delete it, or export the file again."


@dataclass(eq=False)
class InputFile:
    name: str
    options: ReadOptions
    target: Target | None = None
    _source: ByteSource | None = None
    """None for a table in memory."""
    used: set[str] = field(default_factory=set)
    """The options that apply to what was read. Any other that is given is refused."""
    scaled: bool = False
    """Whether the fit will rescale the features, so that their units do not matter."""
    labelled_elsewhere: bool = False
    """Whether another file gives the labels, so that a column of classes here is metadata."""
    other_columns: str = ""
    """A sentence on the columns of that file, for an error about a column that is not found."""
    line_by_line: bool = False
    """Whether rows come a few at a time, so that only a heading can say what a column is."""
    warned: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    line_noun: str = "line"
    """What the format calls its lines: a sheet has rows, and JSON has records."""

    @classmethod
    def at(cls, path: str, options: ReadOptions, target: Target | None = None) -> "InputFile":
        source = ByteSource(path)
        return cls(source.name, options, target, source)

    @property
    def source(self) -> ByteSource:
        assert self._source is not None
        return self._source

    @property
    def path(self) -> Path | None:
        return self._source.path if self._source else None

    @property
    def ending(self) -> str:
        return self._source.ending if self._source else ""

    def limit(self, least: int) -> int:
        """How many bytes what is read from it may take in memory."""
        return self._source.limit(least) if self._source else sys.maxsize

    @property
    def wanted(self) -> str | None:
        """The kind of input that the user or the map asks for."""
        if self.target is None:
            return "distances" if self.options.input == "identities" else self.options.input
        return "similarities" if self.target.kind == "network" else self.target.kind

    def expect(self, *kinds: str) -> None:
        """Raise an error if the kind that is asked for is not among those the file can hold."""
        if self.wanted not in (None, *kinds):
            origin = "--input asks for" if self.target is None else "the map is made of"
            raise self.error(f"it holds {' or '.join(kinds)}, but {origin} {self.wanted}.")

    def new_rows(self, ids: Sequence[str]) -> list[int]:
        """Which of a file's old and new objects to read: when adding, only the new."""
        stored = set(self.target.stored_ids()) if self.target and self.target.stored_ids else ()
        rows = [row for row, name in enumerate(ids) if name not in stored]
        if rows and len(rows) < len(ids):
            self.note(f"{len(ids) - len(rows):,} skipped as already on the map")
        return rows or list(range(len(ids)))

    def use(self, *options: str) -> None:
        self.used.update(options)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str, line: int | None = None) -> None:
        warn(f"{self._location(line)}: {text}")

    def warn_once(self, text: str) -> None:
        """For what each block of a streamed table would say again."""
        if text not in self.warned:
            self.warned.add(text)
            self.warn(f"{text}.")

    def error(self, text: str, line: int | None = None) -> InvalidInput:
        return InvalidInput(f"{self._location(line)}: {text}")

    def _location(self, line: int | None) -> str:
        return self.name + ("" if line is None else f", {self.line_noun} {line}")

    @cached_property
    def encoding(self) -> str:
        encoding = self.options.encoding or detect_encoding(self.source.head)
        try:
            "".encode(encoding)
            return codecs.lookup(encoding).name.removesuffix("-sig")
        except (LookupError, ValueError):
            raise self.error(f"there is no encoding {encoding!r}. Try utf-8 or cp1252.") from None

    @property
    def decoding_errors(self) -> str:
        lenient = self.encoding == "utf-8" and not self.options.encoding
        return CP1252_FALLBACK if lenient else "strict"

    @cached_property
    def _start(self) -> str:
        text = self.source.head[:100_000].decode(self.encoding, "replace").removeprefix("\ufeff")
        lines = text.splitlines()[self.options.skip_rows :]
        return "\n".join(line.strip() for line in lines if line.strip())

    def starts_with(self, pattern: str) -> bool:
        """Match the first lines, trimmed and without the blank ones, ignoring case."""
        return bool(re.match(pattern, self._start, re.IGNORECASE))

    def open_text(self) -> IO[str]:
        """The text, with every kind of line end as a newline."""
        if self.encoding != "utf-8":
            self.note(f"{self.encoding} encoding")
        encoding = "utf-8-sig" if self.encoding == "utf-8" else self.encoding
        return io.TextIOWrapper(self.source.open(), encoding, self.decoding_errors)

    def lines(self, *, streamed: bool = False) -> Iterator[tuple[int, str]]:
        """Each line after those to skip, with its number and without its end.

        Unless they are `streamed`, the caller may keep them all, so their total size is limited.
        """
        limit = MAX_LINE if streamed else self.source.limit(MAX_TEXT_BYTES)
        most_lines = sys.maxsize if streamed else self.most_records
        skipped, size, filled = self.options.skip_rows or 0, 0, 0
        with self.open_text() as text:
            try:
                for number, line in enumerate(iter(partial(text.readline, limit + 1), ""), 1):
                    size = len(line) + (0 if streamed else size)
                    if size > limit:
                        too_large = self.source.too_large(f"{limit >> 20:,} MB")
                        raise self.line_too_long(number) if streamed else too_large
                    if number > most_lines:
                        raise self.too_many("lines")
                    filled = filled if line.isspace() else number
                    if number - filled > _MOST_BLANK_LINES:
                        fault = f"over {_MOST_BLANK_LINES:,} blank lines follow, the limit"
                        raise self.error(f"{fault}. Delete them.", filled + 1)
                    if number > skipped:
                        if "\0" in line:
                            raise self.error(_HAS_NUL, number)
                        yield number, line.rstrip("\n")
            except UnicodeError as error:
                raise self._undecodable() from error

    @cached_property
    def most_records(self) -> int:
        """How many lines, rows or elements may be held in memory."""
        compressed = self._source and self._source.compressed
        return self.limit(MAX_TEXT_BYTES) // _LINE_COST if compressed else sys.maxsize

    def too_many(self, records: str) -> InvalidInput:
        return self.source.too_large(f"{self.most_records:,} {records}")

    def line_too_long(self, line: int | None = None) -> InvalidInput:
        return self.error(f"a line is over {MAX_LINE >> 20} MB long. Check the file.", line)

    def check_text(self, chunk: bytes, first_line: int) -> None:
        """The check that `lines` makes, for a chunk of UTF-8."""
        if (at := chunk.find(b"\0")) >= 0:
            raise self.error(_HAS_NUL, first_line + chunk.count(b"\n", 0, at))

    def _undecodable(self) -> InvalidInput:
        with io.TextIOWrapper(self.source.open(), self.encoding, "replace") as text:
            line = next((k for k, line in enumerate(text, 1) if "\ufffd" in line), None)
        return self.error(f"this is not {self.encoding} text. Pass the right --encoding.", line)


@contextmanager
def as_invalid_input(name: str, format: str = "file") -> Iterator[None]:
    """Turn whatever a library raises about a damaged file into `InvalidInput`."""
    try:
        yield
    except (Error, Warning):
        raise
    except MemoryError as error:
        raise InvalidInput(f"{name}: there is not enough memory for what it declares.") from error
    except PermissionError as error:
        raise InvalidInput(f"{name}: you may not read it. Check its permissions.") from error
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InvalidInput(f"{name} is damaged or cut short ({error}). Copy it again.") from error
    except BaseException as error:
        # A library written in Rust panics with a BaseException.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InvalidInput(
            f"{name} is not a readable {format} ({str(error).strip()[:200]}). "
            "Export it again, or name its format with --input-format."
        ) from error


def quoted(text: str) -> str:
    return repr(str(text) if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str], limit: int = 6) -> str:
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
