"""Reads the rows of an .npy file, without loading or mapping the whole."""

from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np

from trigpoint_worker.core.arrays import Index, Vector, spans
from trigpoint_worker.core.block import Block
from trigpoint_worker.io.datasets.parts import Constants, Dataset, DatasetColumns, Part, as_floats
from trigpoint_worker.io.datasets.remote import will_read


class _Header(NamedTuple):
    rows: int
    width: int
    by_column: bool
    dtype: np.dtype[Any]
    end: int


def columns_of(
    file: IO[bytes], dataset: Dataset, wanted: list[str] | None, constants: Constants
) -> DatasetColumns:
    if dataset.id_column or dataset.label_column or dataset.columns or dataset.metadata_columns:
        raise ValueError("its columns have no names. For ids, labels or metadata, use Parquet")
    return DatasetColumns(_header(file).width, [])


def cut(file: IO[bytes], columns: DatasetColumns) -> list[tuple[range, int]]:
    header = _header(file)
    if header.width != columns.width:
        raise ValueError(f"it has {header.width} columns, but the first file {columns.width}")
    if file.seek(0, 2) < header.end + header.rows * header.width * header.dtype.itemsize:
        raise ValueError(f"it ends before its {header.rows:,} rows do")
    count = columns.parts_for(header.rows)
    parts = (
        range(header.rows * at // count, header.rows * (at + 1) // count) for at in range(count)
    )
    return [(rows, len(rows)) for rows in parts if rows]


def read(
    file: IO[bytes], part: Part, columns: DatasetColumns, rows: Index | None
) -> Iterator[Block]:
    header = _header(file)

    def numbers(first: int, count: int) -> Vector:
        file.seek(header.end + first * header.dtype.itemsize)
        return np.frombuffer(file.read(count * header.dtype.itemsize), header.dtype, count)

    if header.by_column:
        size = header.dtype.itemsize
        firsts = range(part.span.start, header.rows * header.width, header.rows)
        offsets = (header.end + first * size for first in firsts)
        will_read(file, (range(offset, offset + part.size * size) for offset in offsets))
    for span in spans(part.size, columns.block_size):
        kept = np.arange(span.start, span.stop)
        if rows is not None and not len(kept := kept[np.isin(kept, rows)]):
            continue
        first, count = part.span.start + int(kept[0]), int(kept[-1] - kept[0]) + 1
        if header.by_column:
            starts = range(first, header.rows * header.width, header.rows)
            values = np.stack([numbers(start, count) for start in starts], axis=1)
        else:
            values = numbers(first * header.width, count * header.width).reshape(count, -1)
        values = values if len(kept) == count else values[kept - kept[0]]
        yield replace(Block.of_rows("vectors", as_floats(values)), positions=part.start + kept)


def _header(file: IO[bytes]) -> _Header:
    old = np.lib.format.read_magic(file) == (1, 0)
    parse = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, by_column, dtype = parse(file)
    if len(shape) != 2 or min(shape) < 0 or dtype.kind not in "fiub":
        raise ValueError(f"it must be a matrix of numbers, not {dtype} of shape {shape}")
    return _Header(shape[0], shape[1], by_column, dtype, file.tell())
