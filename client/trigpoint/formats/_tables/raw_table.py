"""Rows and columns, from any format, before it is known what they hold."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from trigpoint._errors import InvalidInput
from trigpoint._object_table import ObjectTable
from trigpoint.formats._source.byte_source import MAX_TEXT_BYTES
from trigpoint.formats._source.input_file import InputFile, listed, quoted
from trigpoint.formats._tables.cells import (
    Mask,
    Numbers,
    folded,
    match_names,
    parse_column,
    unescape,
)
from trigpoint_worker.core.metadata import TEXT
from trigpoint_worker.core.table import ID

STREAMED_BYTES = 64 << 20
_ID_NAME = re.compile(
    r"(|#|ids?|#?[if]id|.*[ _.#-]id|id[ _.].*"
    r"|(sample|row|obs|case|item|subject|patient)[ _.]?(id|no\.?|number)"
    r"|row\.?names?|index|unnamed: 0|__index_level_0__|\.\.\.1|accession|uuid|identifier)"
)
_UNIT_NAME = re.compile(
    r"(site|plot|station|quadrat|transect|relev[eé]|specimen|individual|participant|respondent"
    r"|patient|sample|subject)([ _.]?(number|num|no|nr))?"
)
_NAME_NAME = re.compile(
    r"#?(.*[ _.])?(names?|samples?|objects?|items?|subject|key|code|row|no\.?|nr\.?)"
)
_LABEL_NAME = re.compile(
    r"(.*[ _.])?(labels?|class|classes|category|group|cluster|species|target|type|kind|diagnosis)"
)


@dataclass(frozen=True, eq=False)
class RawTable:
    header: list[str] | None
    numbers: Numbers
    """NaN where a cell is missing or is a word."""
    is_word: Mask
    texts: Callable[[int], list[str]]
    """The cells of one column, as they were written."""
    lines: Sequence[int]
    positions: Sequence[str] | None = None
    """What the user's program calls each column, if not 1, 2, ...: a sheet's letters."""
    ragged: InvalidInput | None = None
    """The error to raise for rows of unequal length, unless they form a triangle."""
    index: int | None = None
    """The column that the file itself marks as its ids."""
    chunks: "Callable[[Collection[int]], Iterator[RawTable]] | None" = None
    """If this is only the start of a large table: all of it, given which columns hold text."""
    count: int | None = None
    """The number of rows in all `chunks`, if the file declares it."""
    escaped: bool = True
    """Whether the format needs an apostrophe to keep text from being a formula."""
    decimal: str | None = None
    cells: Callable[[int], list[Any]] | None = None
    """One column as Python's values, if the format has types."""
    lists: Mapping[str, range] = field(default_factory=dict)
    """For each of the file's columns of lists, the columns that hold its elements."""
    counts: bool = False
    """Whether the format says that the numbers are counts of kinds."""
    types: Mapping[str, str] = field(default_factory=dict)
    """The metadata type that the file declares for a column, by its heading."""

    @classmethod
    def of_rows(
        cls,
        header: list[str] | None,
        rows: Sequence[Sequence[str]],
        lines: Sequence[int],
        decimal: str | None,
        width: int,
    ) -> "RawTable":
        padded = (row if len(row) == width else [*row, *[""] * width][:width] for row in rows)
        columns = list(zip(*padded, strict=True)) or [()] * width
        numbers, is_word = np.empty((len(rows), width)), np.empty((len(rows), width), bool)
        for j, cells in enumerate(columns):
            numbers[:, j], is_word[:, j] = parse_column(cells, decimal or ".")
        return cls(header, numbers, is_word, lambda j: list(columns[j]), lines, decimal=decimal)

    @classmethod
    def of_numbers(cls, numbers: Numbers, first_line: int = 1) -> "RawTable":
        def texts(j: int) -> list[str]:
            return [repr(value).removesuffix(".0") for value in numbers[:, j].tolist()]

        lines = range(first_line, first_line + len(numbers))
        return cls(None, numbers, np.broadcast_to(False, numbers.shape), texts, lines)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def width(self) -> int:
        return int(self.numbers.shape[1])

    @cached_property
    def textual(self) -> Mask:
        """Which columns hold more words than numbers."""
        return np.asarray(self.is_word.sum(axis=0) > (~np.isnan(self.numbers)).sum(axis=0))

    def names(self, column: int) -> list[str]:
        return unescape(self.texts(column)) if self.escaped else list(map(str, self.texts(column)))

    def heading(self, column: int) -> str:
        return folded(self.header[column]) if self.header else ""

    def title(self, column: int) -> str:
        """A column, as messages call it."""
        if self.header and self.header[column]:
            return f"column {quoted(self.header[column])}"
        return f"column {self.position(column)}"

    def position(self, column: int) -> str:
        return self.positions[column] if self.positions else str(column + 1)

    def headed_as_ids(self, column: int) -> bool:
        if not self.header or not self.header[column]:
            return self.header is not None and column == 0
        return column == self.index or is_id_name(self.header[column])

    def headed_as_names(self, column: int) -> bool:
        return bool(_NAME_NAME.fullmatch(self.heading(column))) or self.headed_as_units(column)

    def headed_as_units(self, column: int) -> bool:
        """Whether it is named after what was sampled, which is often numbered."""
        return bool(_UNIT_NAME.fullmatch(self.heading(column)))

    def headed_as_labels(self, column: int) -> bool:
        return bool(_LABEL_NAME.fullmatch(self.heading(column)))

    def find(self, name: str | None, flag: str, file: InputFile) -> int | None:
        """The column that an option names."""
        found = self.look_up(name)
        if found is None and name is not None and name.lower() != "none":
            known = f"are {listed(self.header, 12)}" if self.header else f"number {self.width}"
            others = file.other_columns if flag == "--label-column" else ""
            fault = f"there is no column {quoted(name)} for {flag}"
            raise file.error(f"{fault}. The columns {known}.{others}")
        return found

    def look_up(self, name: str | None) -> int | None:
        if name is None or (name == "none" and name not in (self.header or ())):
            return None
        positions = [self.position(j) for j in range(self.width)]
        for among in (self.header or [], positions, [str(j + 1) for j in range(self.width)]):
            if (found := match_names([name.strip()], among)[0]) is not None:
                return found
        return None

    def _find_all(self, names: str | None, flag: str, file: InputFile) -> set[int]:
        found: set[int | None] = set()
        for name in filter(None, map(str.strip, (names or "").split(","))):
            found.update(self.lists.get(name) or [self.find(name, flag, file)])
        return {column for column in found if column is not None}

    def ignored(self, file: InputFile) -> set[int]:
        return self._find_all(file.options.ignore_columns, "--ignore-columns", file)

    def set_aside(self, file: InputFile) -> set[int]:
        """The columns that are ignored, or that an option, the file or the map calls metadata."""
        kept = self._find_all(file.options.metadata_columns, "--metadata-columns", file)
        if self.types and self.header:
            categories = (j for j, name in enumerate(self.header) if self.types.get(name) == TEXT)
            features = (file.target and file.target.columns) or ()
            kept.update(
                j for j in categories if not self.textual[j] and self.header[j] not in features
            )
        if (target := file.target) and target.metadata_types and self.header:
            known = target.metadata_types.keys() - {*(target.columns or ()), *target.landmark_ids}
            named = (j for j, name in enumerate(self.header) if name in known)
            kept.update(j for j in named if j or not self.headed_as_names(j))
        return kept | self.ignored(file)

    def named_columns(self, file: InputFile) -> set[int | None]:
        """The columns that options name as ids, as labels or to be set aside."""
        ids = self.find(file.options.id_column, "--id-column", file)
        labels = self.find(file.options.label_column, "--label-column", file)
        return {*self.set_aside(file), ids, labels}

    def check_row_lengths(self) -> None:
        if self.ragged:
            raise self.ragged

    def whole(self, text_columns: Collection[int], file: InputFile) -> "RawTable":
        """All rows, in memory."""
        if self.chunks is None:
            return self
        file.source.check_expansion(MAX_TEXT_BYTES)
        parts, rows = [], 0
        for part in self.chunks(text_columns):
            parts.append(part)
            file.source.check_records(rows := rows + len(part), "rows")

        def cells(j: int) -> list[Any]:
            return [cell for part in parts for cell in (part.cells or part.texts)(j)]

        return replace(
            self,
            numbers=np.concatenate([part.numbers for part in parts]),
            is_word=np.concatenate([part.is_word for part in parts]),
            texts=lambda j: list(chain.from_iterable(part.texts(j) for part in parts)),
            lines=list(chain.from_iterable(part.lines for part in parts)),
            chunks=None,
            cells=self.cells and cells,
        )

    def select(self, columns: Sequence[int], rows: Sequence[int] | None = None) -> "RawTable":
        """Some columns, of a table that has no lists. Rows can be chosen only in memory."""
        kept = slice(None) if rows is None else list(rows)

        def picked(get: Callable[[int], list[Any]]) -> Callable[[int], list[Any]]:
            def column(j: int) -> list[Any]:
                cells = get(columns[j])
                return cells if rows is None else [cells[i] for i in rows]

            return column

        def chunks(text_columns: Collection[int]) -> Iterator[RawTable]:
            assert self.chunks is not None
            others = set(range(self.width)) - set(columns)
            parts = self.chunks(others | {columns[j] for j in text_columns})
            return (part.select(columns) for part in parts)

        return replace(
            self,
            header=self.header and [self.header[j] for j in columns],
            numbers=self.numbers[kept][:, as_index(columns)],
            is_word=self.is_word[kept][:, as_index(columns)],
            texts=picked(self.texts),
            cells=self.cells and picked(self.cells),
            lines=self.lines if rows is None else [self.lines[i] for i in rows],
            positions=[self.position(j) for j in columns],
            index=None,
            chunks=self.chunks and chunks,
        )

    def values(self, columns: Sequence[int], file: InputFile, advice: str = "") -> Numbers:
        """The numbers in some columns, NaN where they are missing. A word is an error."""
        chosen = as_index(columns)
        if (words := self.is_word[:, chosen]).any():
            i, j = np.argwhere(words)[0]
            cell = f"{quoted(self.texts(columns[j])[i])} in {self.title(columns[j])}"
            raise file.error(f"{cell} is not a number. Correct it{advice}.", self.lines[i])
        return self.numbers[:, chosen]


def as_index(columns: Sequence[int]) -> slice | list[int]:
    """A slice if the columns are adjacent, so that NumPy makes no copy."""
    start, stop = columns[0], columns[-1] + 1
    return slice(start, stop) if list(columns) == list(range(start, stop)) else list(columns)


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(folded(name)) or re.fullmatch(r"\w*[a-z](ID|Id)", name))


def is_heading(cell: str) -> bool:
    """Whether a word is one that heads a column of ids or labels, and is seldom a value."""
    usual = "name|sample|label|class|species|country|city|gene|text|string|sequence|word"
    return bool(re.fullmatch(f"#?(id|sample.?id|{usual})", folded(cell)))


def check_ids(ids: Sequence[str], lines: Sequence[int], file: InputFile, advice: str = "") -> None:
    if len(distinct := set(ids)) == len(ids) and "" not in distinct:
        return
    seen: dict[str, int] = {}
    for name, line in zip(ids, lines, strict=True):
        if not name:
            raise file.error(f"the id is empty. Give it one{advice}.", line)
        if name in seen:
            fault = f"the id {quoted(name)} is also on {file.line_noun} {seen[name]}"
            raise file.error(f"{fault}. Rename one{advice}.", line)
        seen[name] = line


def id_table(ids: list[str] | None, others: ObjectTable | None = None) -> ObjectTable:
    """These ids, if there are any, with the other columns of `others`."""
    return (others or ObjectTable()).with_columns({ID: ids})
