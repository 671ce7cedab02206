"""Reads vectors from Parquet as a stream, so that a row group of any size fits in memory."""

from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from trigpoint_worker.core.arrays import Index, Matrix
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.io.datasets.arrow_columns import metadata_type, metadata_values
from trigpoint_worker.io.datasets.parts import Constants, Dataset, DatasetColumns, Part, as_floats
from trigpoint_worker.io.datasets.remote import RemoteFile, will_read
from trigpoint_worker.tables.arrow import (
    SAMPLE_ROWS,
    categories_of,
    column_values,
    holds_lists,
    index_of,
    storage,
)
from trigpoint_worker.tables.cells import as_text
from trigpoint_worker.tables.packed import Packing, cells_of, packed_columns
from trigpoint_worker.tables.roles import Hints, Role, assign_roles
from trigpoint_worker.tables.table import RowError, Table, with_vectors

# Shared among the columns, each of which is read from its own offset in the file.
_BUFFER_BYTES = 2**23
_REMOTE_BUFFER_BYTES = 2**26


def columns_of(
    file: IO[bytes], dataset: Dataset, wanted: list[str] | None, constants: Constants
) -> DatasetColumns:
    """`wanted` are the columns of the map that the vectors are for."""
    parquet = _opened(file, 1)
    schema = _schema(parquet, constants)
    named = {Role.ID: dataset.id_column, Role.LABEL: dataset.label_column}
    settled = [role for role, name in named.items() if name]
    named = {role: name for role, name in named.items() if name != "none" or name in schema.names}
    features = dataset.columns or wanted or []
    _require(schema, [*filter(None, named.values()), *dataset.columns, *dataset.metadata_columns])
    metadata = {
        name: metadata_type(name, schema.field(name).type) for name in dataset.metadata_columns
    }
    if not parquet.metadata.num_rows:
        return DatasetColumns(0, [])
    given = dict.fromkeys(metadata, Role.METADATA) | dict.fromkeys(features, Role.VALUE)
    given |= {name: role for role, name in named.items() if name}
    if set(features) & set(schema.names):
        settled.append(Role.VALUE)
    table, sources = _sample(parquet, constants)
    known = {j: given[name] for j, name in enumerate(sources) if name in given}
    packed = {} if wanted else _packed(table, known, features=bool(features))
    if packed:
        known, settled = known | dict.fromkeys(packed, Role.VALUE), [*settled, Role.VALUE]
    is_one_file = dataset.url.lower().endswith((".parquet", ".pq"))
    partial = len(table) < parquet.metadata.num_rows or not is_one_file
    roles = assign_roles(table, Hints(known, settled, partial=partial))
    ids, labels, values = (
        list(dict.fromkeys(sources[j] for j in roles.having(role)))
        for role in (Role.ID, Role.LABEL, Role.VALUE)
    )
    columns = DatasetColumns(0, values, False, min(ids, default=None), min(labels, default=None))
    columns = replace(columns, metadata=metadata)
    lists = [name for name in values if holds_lists(schema.field(name).type)]
    if not (lists := lists or [sources[j] for j in packed]):
        features = wanted or features or values
        return replace(columns, width=len(features), features=features, named=True)
    if len(values) > 1:
        raise ValueError(f"name in `columns` one column of lists alone, such as {lists[0]!r}")
    if not packed:
        return replace(columns, width=len(roles.having(Role.VALUE)))
    [(j, packing)] = packed.items()
    width = packing.length(cells_of(table, j), f"the column {sources[j]!r}")
    return replace(columns, width=width, packing=packing)


def _packed(table: Table, known: dict[int, Role], *, features: bool) -> dict[int, Packing]:
    """The one column that is named as the `features`; without any, what looks like vectors."""
    named = [j for j, role in known.items() if role is Role.VALUE]
    if features:
        return packed_columns(table, named, named[0]) if len(named) == 1 else {}
    free = (j for j in range(table.width) if j not in known)
    return {} if table.lists else packed_columns(table, free, None)


def _schema(parquet: Any, constants: Constants) -> Any:
    no_rows = pa.Table.from_batches([], parquet.schema_arrow)  # `empty_table` fails on tensors
    return _with_constants(no_rows, constants).schema


def _with_constants(batch: Any, constants: Constants) -> Any:
    """They are categories, as pandas reads them, and so are no features."""
    for name, (text, kind) in constants.items():
        if name not in batch.schema.names:
            values = pa.repeat(pa.scalar(text, pa.string()).cast(kind), len(batch))
            batch = batch.append_column(name, values.dictionary_encode())
    return batch


def _sample(parquet: Any, constants: Constants) -> tuple[Table, list[str]]:
    """The first rows, and for each of the table's columns the file's column that it is from."""
    schema = _schema(parquet, constants)
    batch = _with_constants(next(parquet.iter_batches(SAMPLE_ROWS, use_threads=False)), constants)
    try:
        columns = [(name, with_vectors(name, column_values(batch[name]))) for name in schema.names]
    except RowError as error:
        raise ValueError(f"in row {error.row}, {error}") from None
    table = Table.of_columns(columns, range(len(batch)), categories=categories_of(schema))
    sources = [name for name in schema.names for _ in table.lists.get(name, [0])]
    index = index_of(schema)
    return replace(table, index=sources.index(index) if index else None), sources


def cut(file: IO[bytes], columns: DatasetColumns) -> list[tuple[range, int]]:
    """Runs of row groups, and how many rows each has."""
    parquet = _opened(file, 1)
    schema = _schema(parquet, columns.partitions.of(None))
    _require(schema, [columns.id, columns.label, *columns.features, *columns.metadata])
    for name, expected in columns.metadata.items():
        if (found := metadata_type(name, schema.field(name).type)) != expected:
            raise ValueError(f"the column {name!r} is {found}, but {expected} in the first file")
    for name in () if columns.packing else columns.features:
        kind = schema.field(name).type
        if holds_lists(kind) == columns.named or not _is_number(getattr(kind, "value_type", kind)):
            raise ValueError(
                f"the column {name!r} holds {kind}, not the vectors' numbers. Name it as "
                "`id_column` or `label_column`, or in `metadata_columns`; or list the others in "
                "`columns`"
            )
    runs, first, size = [], 0, 0
    for group in range(parquet.num_row_groups):
        size += parquet.metadata.row_group(group).num_rows
        if size >= columns.part_size or (size and group + 1 == parquet.num_row_groups):
            runs.append((range(first, group + 1), size))
            first, size = group + 1, 0
    return runs


def read(
    file: IO[bytes], part: Part, columns: DatasetColumns, rows: Index | None
) -> Iterator[Block]:
    wanted = *columns.features, columns.id, columns.label, *columns.metadata
    names = list(dict.fromkeys(filter(None, wanted)))
    parquet = _opened(file, len(names))
    constants = columns.partitions.of(part.file)
    names = [name for name in names if name not in constants or name in parquet.schema_arrow.names]
    will_read(file, _column_chunks(parquet.metadata, part.span, set(names)))
    batches = parquet.iter_batches(columns.block_size, list(part.span), names, use_threads=False)
    start = 0
    for batch in batches:
        kept = np.arange(start, stop := start + len(batch))
        if rows is not None:
            kept = rows[slice(*np.searchsorted(rows, [start, stop]))]
            batch = _without_views(batch).take(kept - start)
        if len(kept):
            positions, batch = part.start + kept, _with_constants(batch, constants)
            metadata = {name: metadata_values(name, batch[name]) for name in columns.metadata}
            table = ObjectTable.of(
                _texts(batch, columns.id), _texts(batch, columns.label), metadata
            )
            values = as_floats(_vectors(batch, columns, positions))
            yield Block("vectors", columns.width, values, positions=positions, table=table)
        if rows is not None and stop > rows[-1]:
            return
        start = stop


def _without_views(batch: Any) -> Any:
    """Arrow cannot take rows from a column of string views."""
    for at, field in enumerate(batch.schema):
        if pa.types.is_string_view(field.type):
            batch = batch.set_column(at, field.name, batch[at].cast(pa.string()))
    return batch


def _opened(file: IO[bytes], columns: int) -> Any:
    # Not pyarrow's `pre_buffer`, which holds whole row groups, however large.
    buffer = _REMOTE_BUFFER_BYTES if isinstance(file, RemoteFile) else _BUFFER_BYTES
    return pq.ParquetFile(file, buffer_size=max(2**16, buffer // columns), pre_buffer=False)


def _column_chunks(metadata: Any, groups: range, names: set[str]) -> Iterator[range]:
    paths = (metadata.schema.column(at).path for at in range(metadata.num_columns))
    # The values of a list are at NAME.list.element.
    wanted = [at for at, path in enumerate(paths) if {path, path.rsplit(".", 2)[0]} & names]
    for group in map(metadata.row_group, groups):
        for chunk in map(group.column, wanted):
            start = min(
                filter(None, [chunk.dictionary_page_offset, chunk.data_page_offset]), default=0
            )
            yield range(start, start + chunk.total_compressed_size)


def _vectors(batch: Any, columns: DatasetColumns, positions: Index) -> Matrix:
    if columns.named:
        return np.stack([_numbers(batch[name]) for name in columns.features]).T
    if columns.packing:
        rows, [name] = np.empty((len(batch), columns.width)), columns.features
        try:
            columns.packing.fill(rows, batch[name].to_pylist(), f"the column {name!r}")
        except RowError as error:
            raise ValueError(f"in row {positions[error.row]}, {error}") from None
        return rows
    lists = storage(batch[columns.features[0]])
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    if (wrong := lengths != columns.width).any():
        row = wrong.argmax()
        raise ValueError(
            f"row {positions[row]} has {lengths[row]} values, but the first has {columns.width}"
        )
    return _numbers(lists.flatten()).reshape(len(batch), columns.width)


def _numbers(column: Any) -> Matrix:
    """A null becomes NaN, which the space reports with its row and column."""
    if not pa.types.is_floating(column.type):
        column = column.cast(pa.float64(), safe=False)
    return np.asarray(column.to_numpy(zero_copy_only=False))


def _texts(batch: Any, name: str | None) -> list[str] | None:
    if name is None:
        return None
    column = batch[name]
    if pa.types.is_string(column.type) or pa.types.is_integer(column.type):  # the same, but quicker
        return list(column.cast(pa.string()).fill_null("").to_pylist())
    values = column_values(column)
    return list(map(as_text, values if isinstance(values, list) else values.tolist()))


def _require(schema: Any, names: list[str | None]) -> None:
    present = set(schema.names)
    if absent := [name for name in names if name is not None and name not in present]:
        raise ValueError(f"it has no column {absent[0]!r}, only {', '.join(schema.names[:20])}")


def _is_number(kind: Any) -> bool:
    tests = pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_decimal
    return any(test(kind) for test in tests)
