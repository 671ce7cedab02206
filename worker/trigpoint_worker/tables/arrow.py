"""Arrow's columns as those of a `Table`: for Arrow, polars, Parquet files and datasets."""

from typing import Any

import numpy as np
import pyarrow as pa

from trigpoint_worker.tables.table import Typed

SAMPLE_ROWS = 2_000
"""The first rows of a Parquet file, from which the roles of its columns are found."""


def storage(column: Any) -> Any:
    """One array. A tensor becomes the list of its values."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    return column.storage if isinstance(column.type, pa.FixedShapeTensorType) else column


def holds_lists(kind: Any) -> bool:
    """Whether a column of this type has a list or a tensor in each row."""
    lists = pa.ListType, pa.LargeListType, pa.FixedSizeListType, pa.FixedShapeTensorType
    return isinstance(kind, lists) and not pa.types.is_map(kind)


def column_values(column: Any) -> Typed:
    """Numbers are not copied. Unlike `to_numpy`, this does not import pandas."""
    column = storage(column)
    kind = column.type
    if _is_number(kind) and not column.null_count:
        return np.from_dlpack(column)
    if holds_lists(kind) and _is_number(kind.value_type) and not column.null_count:
        flat, lengths = column.flatten(), set(column.value_lengths().to_pylist())
        if len(lengths) == 1 and len(flat) and not flat.null_count:
            return np.from_dlpack(flat).reshape(len(column), -1)
    if pa.types.is_timestamp(kind):  # Python's times have no nanoseconds
        column = column.cast(pa.timestamp("us", kind.tz and "UTC"), safe=False)
    values: list[Any] = column.to_pylist()
    return [pairs and dict(pairs) for pairs in values] if pa.types.is_map(kind) else values


def index_of(schema: Any) -> str | None:
    """The column in which pandas stored its index."""
    stored = (schema.pandas_metadata or {}).get("index_columns", ())
    return next((name for name in stored if name in schema.names), None)


def categories_of(schema: Any) -> set[str]:
    return {field.name for field in schema if pa.types.is_dictionary(field.type)}


def _is_number(kind: Any) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind))
