"""Parquet."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trigpoint.formats._contents import Columns, arrow_array
from trigpoint.formats._source.input_file import NO_DATA, InputFile, as_invalid_input
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint.formats._tables.records import Typed, table_of_columns, typed

_SAMPLE_ROWS = 2000
_BATCH_CELLS = 1 << 21


def sniff(file: InputFile) -> bool:
    return file.source.head.startswith(b"PAR1")


def read(file: InputFile) -> RawTable:
    import pyarrow.parquet as pq

    file.line_noun = "row"
    with file.source.open() as stream:
        parquet = pq.ParquetFile(stream)
        count, metadata = parquet.metadata.num_rows, parquet.schema_arrow.pandas_metadata or {}
    if not count:
        raise file.error(NO_DATA)
    sample = next(_tables(file, _SAMPLE_ROWS))
    header = sample.header or []
    stored = [name for name in metadata.get("index_columns", ()) if name in header]
    sample = replace(sample, index=header.index(stored[0]) if stored else None, count=count)

    def chunks(_: Collection[int]) -> Iterator[RawTable]:
        for table in _tables(file, _BATCH_CELLS // sample.width + 1):
            if table.header != header:
                raise file.error("its lists are not as long as before.", table.lines[0])
            yield table

    return sample if len(sample) == count else replace(sample, chunks=chunks)


def write(columns: Columns, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrays = {
        name: pa.array(values) if isinstance(values, np.ndarray) else arrow_array(values)
        for name, values in columns.items()
    }
    # Other programs cannot open a column that has no type.
    arrays = {n: a.cast("string") if a.type == pa.null() else a for n, a in arrays.items()}
    pq.write_table(pa.table(arrays), path)


def _tables(file: InputFile, rows: int) -> Iterator[RawTable]:
    import pyarrow.parquet as pq

    with as_invalid_input(file.source.name, "Parquet file"), file.source.open() as stream:
        start = 1
        # Without a buffer, each row group would be read whole.
        parquet = pq.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
        for batch in parquet.iter_batches(rows, use_threads=False):
            lines, start = range(start, start + len(batch)), start + len(batch)
            named = zip(batch.schema.names, batch.columns, strict=True)
            yield table_of_columns([(n, _values(n, c, lines, file)) for n, c in named], lines)


def _is_number(kind: Any) -> bool:
    from pyarrow import types

    return bool(types.is_floating(kind) or types.is_integer(kind))


def _values(name: str, column: Any, lines: range, file: InputFile) -> Typed:
    if _is_number(column.type) and not column.null_count:
        return np.from_dlpack(column)
    if hasattr(column, "value_lengths") and _is_number(column.type.value_type):
        flat, lengths = column.flatten(), set(column.value_lengths().to_pylist())
        if len(lengths) == 1 and len(flat) and not flat.null_count:
            return np.from_dlpack(flat).reshape(len(column), -1)
    if getattr(column.type, "tz", None) or getattr(column.type, "unit", None) == "ns":
        column = _in_microseconds(column)
    return typed(name, column.to_pylist(), lines, file)


def _in_microseconds(column: Any) -> Any:
    """Python's times have no nanoseconds."""
    import pyarrow as pa

    if not pa.types.is_timestamp(column.type):
        return column
    return column.cast(pa.timestamp("us", column.type.tz and "UTC"), safe=False)
