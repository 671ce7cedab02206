"""Rows and columns, from any file or library, before it is known what they hold."""

import re
from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from trigpoint_worker.tables.cells import (
    CACHED_NAMES,
    MISSING,
    Mask,
    Numbers,
    as_text,
    folded,
    match_names,
    parse_column,
    unescape,
)

Typed = NDArray[Any] | list[Any]
"""A column: numbers, a row of numbers for each object, or Python's values with None in gaps."""

_ID_NAME = (
    r"(|#|ids?|#?[if]id|.*[ _.#-]id|id[ _.].*"
    r"|(sample|row|obs|case|item|subject|patient)[ _.]?(id|no\.?|number)"
    r"|row\.?names?|index|unnamed: 0|__index_level_0__|\.\.\.1|accession|uuid|identifier)"
)
_UNIT_NAME = (
    r"(site|plot|station|quadrat|transect|relev[eé]|specimen|individual|participant|respondent"
    r"|patient|sample|subject)([ _.]?(number|num|no|nr))?"
)
_NAME_NAME = r"#?(.*[ _.])?(names?|samples?|objects?|items?|subject|key|code|row|no\.?|nr\.?)"
_LABEL_NAME = (
    r"(.*[ _.])?(labels?|class|classes|category|group|cluster|species|target|type|kind|diagnosis)"
)


class RowError(ValueError):
    """A fault in one row of a column, counted from 0."""

    def __init__(self, text: str, row: int) -> None:
        super().__init__(text)
        self.row = row


@dataclass(frozen=True, eq=False)
class Table:
    header: list[str] | None
    numbers: Numbers
    """NaN where a cell is missing or is a word."""
    is_word: Mask
    texts: Callable[[int], list[str]]
    """The cells of one column, as they were written."""
    lines: Sequence[int]
    positions: Sequence[str] | None = None
    """What the user's program calls each column, if not 1, 2, ...: a sheet's letters."""
    index: int | None = None
    """The column that the source itself marks as its ids."""
    escaped: bool = True
    """Whether the format needs an apostrophe to keep text from being a formula."""
    decimal: str | None = None
    cells: Callable[[int], list[Any]] | None = None
    """One column as Python's values, if the source has types."""
    lists: Mapping[str, range] = field(default_factory=dict)
    """For each of the source's columns of lists, the columns that hold its elements."""
    types: Mapping[str, str] = field(default_factory=dict)
    """The metadata type that the source declares for a column, by its heading."""
    categories: Collection[str] = ()
    """The headings of the columns that the source declares to be categories."""
    single: Collection[int] = ()
    """The columns that the source holds as float32."""

    @classmethod
    def of_rows(
        cls,
        header: list[str] | None,
        rows: Sequence[Sequence[str]],
        lines: Sequence[int],
        decimal: str | None,
        width: int,
    ) -> Self:
        padded = (row if len(row) == width else [*row, *[""] * width][:width] for row in rows)
        columns = list(zip(*padded, strict=True)) or [()] * width
        numbers, is_word = np.empty((len(rows), width)), np.empty((len(rows), width), bool)
        for j, cells in enumerate(columns):
            numbers[:, j], is_word[:, j] = parse_column(cells, decimal or ".")
        return cls(header, numbers, is_word, lambda j: list(columns[j]), lines, decimal=decimal)

    @classmethod
    def of_numbers(cls, numbers: Numbers, first_line: int = 1) -> Self:
        def texts(j: int) -> list[str]:
            return [repr(value).removesuffix(".0") for value in numbers[:, j].tolist()]

        lines = range(first_line, first_line + len(numbers))
        return cls(None, numbers, np.broadcast_to(False, numbers.shape), texts, lines)

    @classmethod
    def of_columns(
        cls, columns: Sequence[tuple[str, Typed]], lines: Sequence[int], **fields: Any
    ) -> Self:
        """A column of lists becomes the columns name[0], name[1], ..."""
        header: list[str] = []
        starts, lists, single = [], {}, set[int]()
        for name, values in columns:
            starts.append(start := len(header))
            if isinstance(values, np.ndarray) and values.ndim == 2:
                header += _elements(name, values.shape[1])
                lists[name] = range(start, len(header))
            else:
                header.append(name)
            if isinstance(values, np.ndarray) and values.dtype.char == "f":
                single.update(range(start, len(header)))
        listed = zip(starts, columns, strict=True)
        parsed = {j: _parsed(values) for j, (_, values) in listed if isinstance(values, list)}
        words = sum(bool(np.isnan(values).all()) for values, _ in parsed.values()) if single else 0
        dtype = np.float32 if single and len(single) + words == len(header) else np.float64
        # Columns are written one by one, but lists row by row.
        order: Any = "C" if lists else "F"
        numbers = np.empty((len(lines), len(header)), dtype, order)
        is_word = np.zeros(numbers.shape, bool, order)
        for j, (_, values) in zip(starts, columns, strict=True):
            if isinstance(values, list):
                numbers[:, j], is_word[:, j] = parsed[j]
            else:
                numbers[:, j if values.ndim == 1 else slice(j, j + values.shape[1])] = values

        def cells(j: int) -> list[Any]:
            at = bisect_right(starts, j) - 1
            if isinstance(values := columns[at][1], list):
                return values
            return list((values if values.ndim == 1 else values[:, j - starts[at]]).tolist())

        def texts(j: int) -> list[str]:
            return list(map(as_text, cells(j)))

        fields |= {"escaped": False, "cells": cells, "lists": lists, "single": single}
        return cls(header, numbers, is_word, texts, lines, **fields)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def width(self) -> int:
        return int(self.numbers.shape[1])

    @cached_property
    def textual(self) -> Mask:
        """Which columns hold more words than numbers."""
        textual = np.asarray(self.is_word.any(axis=0))
        numbers = ~np.isnan(self.numbers[:, textual])
        textual[textual.copy()] = self.is_word[:, textual].sum(axis=0) > numbers.sum(axis=0)
        return textual

    def names(self, column: int) -> list[str]:
        return unescape(self.texts(column)) if self.escaped else list(map(str, self.texts(column)))

    def heading(self, column: int) -> str:
        return folded(self.header[column]) if self.header else ""

    def position(self, column: int) -> str:
        return self.positions[column] if self.positions else str(column + 1)

    def look_up(self, name: str | None) -> int | None:
        """The column with this heading, letter or number."""
        if name is None or (name == "none" and name not in (self.header or ())):
            return None
        if (found := match_names([name.strip()], self.header or [])[0]) is not None:
            return found
        positions = [self.position(j) for j in range(self.width)]
        for among in (positions, [str(j + 1) for j in range(self.width)]):
            if (found := match_names([name.strip()], among)[0]) is not None:
                return found
        return None

    def is_unique(self, column: int) -> bool:
        """Whether each row has a value of its own."""
        return len(set(self.texts(column)) - {""}) == len(self)

    def is_whole(self, column: int) -> bool:
        values = self.numbers[:, column]
        return bool((np.isnan(values) | (values == np.round(values))).all())

    def headed_as_ids(self, column: int) -> bool:
        if not self.header or not self.header[column]:
            return self.header is not None and column == 0
        return column == self.index or is_id_name(self.header[column])

    def headed_as_names(self, column: int) -> bool:
        return is_key_name(self.heading(column))

    def headed_as_units(self, column: int) -> bool:
        """Whether it is named after what was sampled, which is often numbered."""
        return _matches(_UNIT_NAME, self.heading(column))

    def headed_as_labels(self, column: int) -> bool:
        return is_label_name(self.heading(column))


def is_id_name(name: str) -> bool:
    return _matches(_ID_NAME, folded(name)) or _matches(r"\w*[a-z](ID|Id)", name)


def is_label_name(name: str) -> bool:
    return _matches(_LABEL_NAME, folded(name))


def is_key_name(name: str) -> bool:
    """Whether a heading is one such as "name" or "site", which may well be over ids."""
    return _matches(f"{_NAME_NAME}|{_UNIT_NAME}", folded(name))


def with_vectors(name: str, values: Typed) -> Typed:
    """Lists of numbers as one array. Any other list, such as one of token numbers, is text."""
    if not isinstance(values, list):
        return values
    first = next((value for value in values if value not in (None, [])), None)
    if not isinstance(first, list) or isinstance(first[0], list | dict | tuple):
        return values
    if parse_column([as_text(first[0])], ".")[1].any():
        return values
    lengths = [len(value) for value in values if isinstance(value, list)]
    if all(type(cell) is int for cell in first) and 2 * lengths.count(len(first)) < len(lengths):
        return values
    rows = np.full((len(values), len(first)), np.nan)
    for i, value in enumerate(values):
        if value is None:
            continue
        if not isinstance(value, list) or len(value) != len(first):
            reason = f"{name!r:.60} is not a list of {len(first):,} numbers, as the first is."
            raise RowError(f"{reason} Correct it.", i)
        try:
            rows[i] = value
        except (TypeError, ValueError, OverflowError):
            raise RowError(f"{name!r:.60} holds more than numbers.", i) from None
    return rows


@lru_cache(4 * CACHED_NAMES)
def _matches(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, name) is not None


@lru_cache(8)
def _elements(name: str, count: int) -> list[str]:
    return [f"{name}[{k}]" for k in range(count)]


def _parsed(values: list[Any]) -> tuple[Numbers, Mask]:
    """A number written as text counts as a number, as it does in CSV."""
    kinds = set(map(type, values))
    if kinds <= {int, float, bool, type(None)}:
        return np.array(values, float), np.zeros(len(values), bool)
    cells = [as_text(value).strip() for value in values]
    sample = [cell for cell in cells[:100] if cell.lower() not in MISSING]
    if sample and kinds <= {str, type(None)} and parse_column(sample, ".")[1].all():
        return np.full(len(cells), np.nan), np.array(list(map(bool, cells)))
    return parse_column(cells, ".")
