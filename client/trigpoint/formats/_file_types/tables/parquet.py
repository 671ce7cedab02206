"""Parquet."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from trigpoint.formats._contents import Columns, arrow_array
from trigpoint.formats._source.input_file import NO_DATA, InputFile, as_invalid_input
from trigpoint.formats._tables.raw_table import RawTable, typed

_BATCH_CELLS = 1 << 21


def sniff(file: InputFile) -> bool:
    return file.source.head.startswith(b"PAR1")


def read(file: InputFile) -> RawTable:
    import pyarrow.parquet as pq

    from trigpoint_worker.tables import arrow

    file.line_noun = "row"
    with file.source.open() as stream:
        parquet = pq.ParquetFile(stream)
        count, schema = parquet.metadata.num_rows, parquet.schema_arrow
    if not count:
        raise file.error(NO_DATA)
    sample = next(_tables(file, arrow.SAMPLE_ROWS))
    header, index = sample.header or [], arrow.index_of(schema)
    sample = replace(sample, count=count, categories=arrow.categories_of(schema))
    sample = replace(sample, index=header.index(index) if index in header else None)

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

    from trigpoint_worker.tables.arrow import column_values

    with as_invalid_input(file.source.name, "Parquet file"), file.source.open() as stream:
        start = 1
        # Without a buffer, each row group would be read whole.
        parquet = pq.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
        for batch in parquet.iter_batches(rows, use_threads=False):
            lines, start = range(start, start + len(batch)), start + len(batch)
            named = zip(batch.schema.names, batch.columns, strict=True)
            columns = [(name, typed(name, column_values(c), lines, file)) for name, c in named]
            yield RawTable.of_columns(columns, lines)
