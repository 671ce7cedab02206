"""One form for whatever has named columns: frames, Series, dicts, records and Arrow tables."""

import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint._errors import InvalidInput
from trigpoint._inputs.conversion import is_one_value, listed, texts, without_tensors
from trigpoint_worker.tables.table import Typed


@dataclass(frozen=True, eq=False)
class RowNames:
    """What a table calls its rows, such as a pandas index."""

    values: Any
    automatic: bool = False
    """Whether they are numbers that pandas gave, and may mean no more than a position."""

    @staticmethod
    def of_index(index: Any) -> "RowNames":
        return RowNames(index, index.dtype.kind in "iu" and index.name is None)

    @property
    def is_index(self) -> bool:
        return hasattr(self.values, "is_unique")

    @cached_property
    def keys(self) -> list[str]:
        return texts(self.values, "ids") or []

    @cached_property
    def positions(self) -> dict[str, int]:
        return {key: row for row, key in enumerate(self.keys)}

    @property
    def repeats(self) -> bool:
        return len(self.positions) < len(self.keys)

    def counts_from(self, start: int) -> bool:
        expected = np.arange(start, start + len(self.values))
        return self.automatic and np.array_equal(self.values, expected)

    def as_names(self, start: int = 0) -> list[str] | None:
        """None if they merely count from `start`, or repeat as after `pandas.concat`."""
        if self.counts_from(start) or (self.automatic and not self.values.is_unique):
            return None
        return [str(name) for name in self.values]


@dataclass(frozen=True, eq=False)
class NamedTable:
    names: list[str]
    size: int
    values: Callable[[], list[Typed]]
    """Those of each column."""
    rows: RowNames | None = None
    named: bool = True
    """False if the names merely count from 0."""
    numbers: Callable[[], NDArray[Any]] | None = None
    """The whole table as a matrix, if every column holds one number for each row."""
    categories: Collection[str] = ()

    def columns(self) -> dict[str, Typed]:
        found = dict(zip(self.names, self.values(), strict=True))
        if len(found) < len(self.names):
            twice = next(name for name in found if self.names.count(name) > 1)
            raise InvalidInput(f"two columns are named {twice!r}: rename or drop one")
        return found


def is_frame(given: Any) -> bool:
    return _is_a(given, "pandas", "DataFrame")


def is_series(given: Any) -> bool:
    return _is_a(given, "pandas", "Series")


def is_distance_matrix(given: Any) -> bool:
    """Whether this is one of scikit-bio's."""
    return hasattr(given, "redundant_form") and hasattr(given, "ids")


def is_record(given: Any) -> bool:
    """Whether this is one object's values by name."""
    if isinstance(given, Mapping):
        return any(map(is_one_value, given.values()))
    if is_series(given):
        return given.dtype.kind != "O" or any(
            isinstance(value, Real) for value in given if value == value
        )
    return (isinstance(given, tuple) and hasattr(given, "_fields")) or isinstance(given, np.void)


def is_table(given: Any) -> bool:
    """Whether this is a table of a library's, with any number of rows."""
    return (
        is_frame(given)
        or _is_a(given, "polars", "DataFrame", "LazyFrame")
        or _is_a(given, "pyarrow", "Table", "RecordBatch")
        or (isinstance(given, np.ndarray) and given.dtype.names is not None)
    )


def as_table(given: Any, absent: Any = None) -> NamedTable | None:
    """None if `given` has no named columns. A key that a record lacks has the value `absent`."""
    if type(given) is np.ndarray and given.dtype.names is None:
        return None
    if is_frame(given):
        return _of_frame(given)
    if is_table(given):
        if isinstance(given, np.ndarray):
            return _of_columns({name: given[name] for name in given.dtype.names or ()})
        return _of_arrow(given)
    if is_record(given):
        return _of_row(given) if is_series(given) else _of_records([given], absent)
    if isinstance(given, Mapping):
        return _of_columns(given)
    rows = isinstance(given, list | tuple) and len(given) > 0
    if rows and (isinstance(given[0], Mapping) or is_record(given[0])):
        return _of_records(given, absent)
    return None


def keyed_values(given: Any, what: str) -> tuple[list[Any], RowNames | None]:
    """The values of one column, and what it calls its rows, if anything."""
    if isinstance(given, Mapping):
        return list(given.values()), RowNames(list(given))
    return listed(given, what), RowNames.of_index(given.index) if is_series(given) else None


def _is_a(given: Any, library: str, *classes: str) -> bool:
    """A library that was never imported cannot have made `given`."""
    module = sys.modules.get(library)
    return module is not None and isinstance(given, tuple(getattr(module, c, ()) for c in classes))


def _of_frame(frame: Any) -> NamedTable:
    names, by_type = list(map(str, frame.columns.tolist())), dict[Any, list[int]]()
    for at, dtype in enumerate(frame.dtypes.tolist()):
        by_type.setdefault(dtype, []).append(at)

    def numbers() -> NDArray[Any]:
        single = all(dtype == np.float32 for dtype in by_type)
        return np.asarray(frame.to_numpy(np.float32 if single else np.float64, na_value=np.nan))

    def values() -> list[Typed]:
        found: dict[int, Typed] = {}
        for dtype, at in by_type.items():
            found.update(zip(at, _frame_columns(frame, at, dtype), strict=True))
        return [found[at] for at in range(len(names))]

    return NamedTable(
        names,
        len(frame),
        values,
        rows=RowNames.of_index(frame.index),
        named=_are_names(frame.columns),
        numbers=numbers if all(dtype.kind in "biuf" for dtype in by_type) else None,
        categories=[
            names[j] for kind, at in by_type.items() if kind.name == "category" for j in at
        ],
    )


def _frame_columns(frame: Any, at: list[int], dtype: Any) -> list[Typed]:
    """Columns of one type. Numbers are taken together, as pandas is slow to give one column."""
    is_numpy = isinstance(dtype, np.dtype) and dtype.kind in "biuf"
    if not (is_numpy or dtype.kind == "f"):
        return [_column(frame.iloc[:, j]) for j in at]
    some = frame.iloc[:, slice(at[0], at[-1] + 1) if at[-1] - at[0] < len(at) else at]
    return list((some.to_numpy() if is_numpy else some.to_numpy(float, na_value=np.nan)).T)


def _are_names(index: Any) -> bool:
    return not (names := RowNames.of_index(index)).automatic or names.as_names() is not None


def _of_row(row: Any) -> NamedTable:
    rows = None if row.name is None else RowNames([row.name])
    if row.dtype.kind not in "biuf":
        return replace(_of_records([row]), rows=rows)
    values = row.to_numpy(np.float32 if row.dtype == np.float32 else np.float64, na_value=np.nan)
    names, named = list(map(str, row.index.tolist())), _are_names(row.index)
    return NamedTable(names, 1, lambda: list(values[:, None]), rows, named, lambda: values[None])


def _of_arrow(given: Any) -> NamedTable:
    from trigpoint_worker.tables.arrow import categories_of, column_values, index_of

    if hasattr(given, "collect"):
        given = given.collect()
    table = _without_wide_integers(given).to_arrow() if hasattr(given, "to_arrow") else given
    names, columns, rows = list(table.schema.names), list(map(column_values, table.columns)), None
    if (index := index_of(table.schema)) is not None:
        rows = RowNames(listed(columns.pop(names.index(index)), "ids"))
        names.remove(index)
    return replace(_assembled(names, columns, rows), categories=categories_of(table.schema))


def _without_wide_integers(frame: Any) -> Any:
    """Arrow has nothing for polars's 128 bits. Whatever needs them keeps its digits, as text."""
    polars = sys.modules["polars"]
    for name, kind in frame.schema.items():
        if str(kind) in ("Int128", "UInt128"):
            narrow = frame[name].cast(polars.Int64, strict=False)
            fits = narrow.null_count() == frame[name].null_count()
            frame = frame.with_columns(narrow if fits else frame[name].cast(polars.String))
        elif "Int128" in str(kind):  # in a list
            frame = frame.with_columns(frame[name].cast(polars.List(polars.Float64)))
    return frame


def _of_columns(given: Mapping[Any, Any]) -> NamedTable:
    """Columns that name their rows are put in the order of the first that does."""
    columns, rows = [], None
    for name, values in given.items():
        if isinstance(values, Mapping) or is_series(values):
            values, own = keyed_values(values, f"the column {name!r}")
            assert own is not None
            rows = rows or own
            if own.keys != rows.keys:
                if odd := set(rows.keys) ^ set(own.keys):
                    raise InvalidInput(f"the row {min(odd)!r} is in some columns, but not in all")
                values = [values[own.positions[key]] for key in rows.keys]
        columns.append(_column(values))
    return _assembled([str(name) for name in given], columns, rows)


def _of_records(records: Sequence[Any], absent: Any = None) -> NamedTable:
    by_name = [_as_mapping(record, row) for row, record in enumerate(records)]
    keys = list(dict.fromkeys(key for record in by_name for key in record))
    columns = [_column([record.get(key, absent) for record in by_name]) for key in keys]
    names = [record.name if is_series(record) else None for record in records]
    rows = None if None in names else RowNames(names)
    return _assembled([str(key) for key in keys], columns, rows, len(records))


def _as_mapping(record: Any, row: int) -> Mapping[Any, Any]:
    if isinstance(record, Mapping):
        return record
    if is_series(record):
        return dict(record.items())
    if not is_record(record):
        raise InvalidInput(f"row {row} is {record!r:.40}, but row 0 has its values by name")
    return dict(zip(getattr(record, "_fields", None) or record.dtype.names, record, strict=True))


def _column(given: Any) -> Typed:
    if isinstance(dtype := getattr(given, "dtype", None), np.dtype) and dtype.kind in "iuf":
        masked = isinstance(given, np.ma.MaskedArray)
        return given.astype(float).filled(np.nan) if masked else np.asarray(given)
    values = without_tensors(listed(given, "a column"))
    if values and not is_one_value(values[0]) and not isinstance(values[0], Mapping):
        try:
            if (rows := np.array(values)).ndim == 2 and rows.dtype.kind in "biuf":
                return rows
        except ValueError:  # rows of unequal length, which the reader of tables names
            pass
        return [value if is_one_value(value) else listed(value, "a cell") for value in values]
    return [value.item() if isinstance(value, np.number | np.bool_) else value for value in values]


def _assembled(
    names: list[str], columns: list[Typed], rows: RowNames | None = None, size: int = 0
) -> NamedTable:
    size = len(columns[0]) if columns else size
    for name, column in zip(names, columns, strict=True):
        if len(column) != size:
            raise InvalidInput(
                f"the column {name!r} has {len(column)} values, but {names[0]!r} has {size}"
            )

    def numbers() -> NDArray[Any]:
        return np.column_stack([np.array(c, float) if isinstance(c, list) else c for c in columns])

    numeric = bool(columns) and all(map(_holds_numbers, columns))
    return NamedTable(names, size, lambda: columns, rows, numbers=numbers if numeric else None)


def _holds_numbers(column: Typed) -> bool:
    if isinstance(column, list):
        return set(map(type, column)) <= {int, float, bool, type(None)}
    return column.ndim == 1
