"""A table that is being read: its faults name their line, and it may be only a file's start."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint._errors import Advice, InvalidInput
from trigpoint._object_table import ObjectTable
from trigpoint.formats._source.input_file import InputFile, listed, quoted
from trigpoint_worker.core.table import ID
from trigpoint_worker.tables.cells import Numbers, as_text, folded
from trigpoint_worker.tables.packed import is_sparse_record
from trigpoint_worker.tables.roles import Role
from trigpoint_worker.tables.table import RowError, Table, Typed, with_vectors

STREAMED_BYTES = 64 << 20


@dataclass(frozen=True, eq=False)
class RawTable(Table):
    ragged: InvalidInput | None = None
    """The error to raise for rows of unequal length, unless they form a triangle."""
    chunks: "Callable[[Collection[int]], Iterator[RawTable]] | None" = None
    """If this is only the start of a large table: all of it, given which columns hold text."""
    count: int | None = None
    """The number of rows in all `chunks`, if the file declares it."""
    counts: bool = False
    """Whether the format says that the numbers are counts of kinds."""
    roles: Mapping[str, Role] = field(default_factory=dict)
    """What the format says of some columns, by their headings."""

    def title(self, column: int) -> str:
        """A column, as messages call it."""
        if self.header and self.header[column]:
            return f"column {quoted(self.header[column])}"
        return f"column {self.position(column)}"

    def given(self, option: str, file: InputFile) -> int | None:
        """The column that an option names."""
        return self.find(getattr(file.options, option), option, file)

    def find(self, name: str | None, option: str, file: InputFile) -> int | None:
        found = self.look_up(name)
        if found is None and name is not None and name.lower() != "none":
            known = f"are {listed(self.header, 12)}" if self.header else f"number {self.width}"
            others = file.other_columns if option == "label_column" else ""
            fault = f"there is no column {quoted(name)}. The columns {known}.{others}"
            raise file.error(fault, advice=Advice(f"correct {{{option}}}", **{option: None}))
        return found

    def holds_vectors_for(self, file: InputFile) -> bool:
        """Whether it may be some tool's table of objects and their features."""
        return (
            file.wanted in (None, "vectors")
            and min(len(self), self.width - 1) > 0
            and not self.lists
        )

    def objects_are_columns(self, file: InputFile) -> bool:
        """In a format where they usually are: unless the option or the map's columns say not."""
        if file.options.transpose is not None and "transpose" not in file.recalled:
            return file.options.transpose
        known = (file.target and file.target.columns) or ()
        return set(known).isdisjoint(self.header or ())

    def check_row_lengths(self) -> None:
        if self.ragged:
            raise self.ragged

    def whole(self, text_columns: Collection[int], file: InputFile) -> "RawTable":
        """All rows, in memory."""
        if self.chunks is None:
            return self
        from trigpoint.formats._source.byte_source import MAX_TEXT_BYTES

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
            single={k for k, j in enumerate(columns) if j in self.single},
            chunks=self.chunks and chunks,
        )

    def with_ids_first(self, ids: int, left_out: Collection[int] = ()) -> "RawTable":
        others = (j for j in range(self.width) if j != ids and j not in left_out)
        return replace(self.select([ids, *others]), index=0)

    def joined(self, first: int, second: int, into: int) -> "RawTable":
        """With the texts of two columns, and an underscore between them, in one of the two."""

        def texts(j: int) -> list[str]:
            pairs = zip(self.texts(first), self.texts(second), strict=True) if j == into else None
            return self.texts(j) if pairs is None else list(map("_".join, pairs))

        def chunks(text_columns: Collection[int]) -> Iterator[RawTable]:
            assert self.chunks is not None
            parts = self.chunks({*text_columns, first, second})
            return (part.joined(first, second, into) for part in parts)

        return replace(self, texts=texts, chunks=self.chunks and chunks)

    def values(self, columns: Sequence[int], file: InputFile, *advice: Advice) -> Numbers:
        """The numbers in some columns, NaN where they are missing. A word is an error."""
        chosen = as_index(columns)
        if (words := self.is_word[:, chosen]).any():
            i, j = np.argwhere(words)[0]
            cell = f"{quoted(self.texts(columns[j])[i])} in {self.title(columns[j])}"
            raise file.error(f"{cell} is not a number.", self.lines[i], ["correct it", *advice])
        return self.numbers[:, chosen]


def as_index(columns: Sequence[int]) -> slice | list[int]:
    """A slice if the columns are adjacent, so that NumPy makes no copy."""
    start, stop = columns[0], columns[-1] + 1
    return slice(start, stop) if list(columns) == list(range(start, stop)) else list(columns)


def is_heading(cell: str) -> bool:
    """Whether a word is one that heads a column of ids or labels, and is seldom a value."""
    usual = "name|sample|label|class|species|country|city|gene|text|string|sequence|word"
    return bool(re.fullmatch(f"#?(id|sample.?id|{usual})", folded(cell)))


def check_ids(ids: Sequence[str], lines: Sequence[int], file: InputFile, *advice: Advice) -> None:
    if len(distinct := set(ids)) == len(ids) and "" not in distinct:
        return
    seen: dict[str, int] = {}
    for name, line in zip(ids, lines, strict=True):
        if not name:
            raise file.error("the id is empty.", line, ["give it one", *advice])
        if name in seen:
            fault = f"the id {quoted(name)} is also on {file.line_noun} {seen[name]}"
            raise file.error(f"{fault}.", line, ["rename one", *advice])
        seen[name] = line


def id_table(ids: list[str] | None, others: ObjectTable | None = None) -> ObjectTable:
    """These ids, if there are any, with the other columns of `others`."""
    return (others or ObjectTable()).with_columns({ID: ids})


def array_values(array: NDArray[Any]) -> list[Any]:
    if array.dtype.kind == "M" and np.datetime_data(array.dtype)[0] == "ns":
        array = array.astype("datetime64[us]")
    values = array.ravel().tolist()
    return [
        value.decode(errors="replace") if isinstance(value, bytes) else value for value in values
    ]


def array_texts(array: NDArray[Any]) -> list[str]:
    return list(map(as_text, array_values(array)))


def typed(name: str, values: Typed, lines: Sequence[int], file: InputFile) -> Typed:
    """With lists of numbers as one array."""
    try:
        return with_vectors(name, values)
    except RowError as error:
        raise file.error(str(error), lines[error.row]) from None


def table_of_records(
    records: Sequence[Mapping[str, Any]],
    lines: Sequence[int],
    file: InputFile,
    like: RawTable | None = None,
) -> RawTable:
    """With `like`, the table has the same columns as that one."""
    flat = [_flattened(record) for record in records]
    keys = list(dict.fromkeys(key for record in flat for key in record))
    lists = like.lists if like else {}
    if like and like.header:
        starts = {at[0]: name for name, at in lists.items()}
        rest = {j for at in lists.values() for j in at[1:]}
        known = [starts.get(j, name) for j, name in enumerate(like.header) if j not in rest]
        for key in set(keys).difference(known):
            file.warn_once(f"the key {quoted(key)} is left out, as the first records lack it")
        keys = known

    def column(key: str) -> Typed:
        values = [record.get(key) for record in flat]
        if key in lists and values.count(None) == len(values):
            return np.full((len(values), len(lists[key])), np.nan)
        return typed(key, values, lines, file)

    table = RawTable.of_columns([(key, column(key)) for key in keys], lines)
    if like and table.header != like.header:
        raise file.error("from here on, its lists are not as long as before.", lines[0])
    return table


def _flattened(record: Mapping[str, Any]) -> Mapping[str, Any]:
    if dict not in map(type, record.values()):
        return record
    flat: dict[str, Any] = {}
    for key, value in record.items():
        nested = isinstance(value, dict) and not is_sparse_record(value)
        inner = _flattened(value).items() if nested else None
        flat |= {key: value} if inner is None else {f"{key}.{k}": v for k, v in inner}
    return flat
