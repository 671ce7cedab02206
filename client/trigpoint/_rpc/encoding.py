"""Builds request messages from blocks of objects and arguments. Nothing here calls a gateway."""

import copy
import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint._errors import InvalidInput, LimitExceeded
from trigpoint._inputs.blocks import InputBlocks
from trigpoint._inputs.conversion import floats, is_sparse, texts
from trigpoint._object_table import ObjectTable, size_of, table_of
from trigpoint._objects import Dataset, Distances, Network, Objects, Shapes, Strings
from trigpoint._progress import OnProgress
from trigpoint._recipes import Recipe
from trigpoint._server_errors import public_errors
from trigpoint_proto.codec import CHUNK_BYTES, LARGEST_MESSAGE, checksum, write_array
from trigpoint_proto.v1 import map_service_pb2, maps_pb2, objects_pb2
from trigpoint_worker.core.metadata import encode_columns, value_sizes
from trigpoint_worker.core.sizes import SHARD_OBJECTS, SMALL_CALL_OBJECTS

_ROOM_FOR_THE_MAP = 1_024


def request_id(given: str | None = None) -> str:
    """The caller's id for a write, or a new one."""
    if given is None:
        return uuid.uuid4().hex
    if not (
        text := checked_name(str(given) if isinstance(given, uuid.UUID) else given, "request_id")
    ):
        raise InvalidInput(
            "request_id cannot be empty: give an id that no other write has, or None"
        )
    return text


def _chunks(block: Objects, size: int = CHUNK_BYTES, max_rows: int = SHARD_OBJECTS) -> list[slice]:
    """Slices of whole objects, of about `size` bytes each."""
    ends, chunks, start = np.cumsum(_bytes_per_object(block)), [], 0
    while start < len(ends):
        limit = size + (ends[start - 1] if start else 0)
        stop = min(max(int(np.searchsorted(ends, limit, "right")), start + 1), start + max_rows)
        chunks.append(slice(start, stop))
        start = stop
    return chunks


def write_objects(
    message: objects_pb2.Objects, block: Objects, rows: slice, with_columns: bool = True
) -> bytes:
    """Fill the message with some of a block, and return the bytes that the checksum covers."""
    if (table := table_of(block)).columns:
        write_table(message, table.take(rows))
    if isinstance(block, Strings):
        message.strings.values.extend(block.texts[rows])
        return "".join(block.texts[rows]).encode()
    if isinstance(block, Shapes):
        shapes: list[Any] = list(block.point_arrays[rows])
        write_array(message.shapes.offsets, np.cumsum([0, *map(len, shapes)], dtype="<i8"))
        return write_array(message.shapes.points, floats(np.concatenate(shapes)))
    if with_columns:
        message.columns.extend(block.columns or ())
    if isinstance(block, Distances):
        if block.weights is not None:
            write_array(message.distances.weights, floats(np.asarray(block.weights)[rows]))
        return write_array(message.distances.values, floats(block.matrix[rows]))
    matrix = message.network if isinstance(block, Network) else message.vectors
    if not is_sparse(block.matrix):
        return write_array(matrix.dense, floats(block.matrix[rows]))
    some = block.matrix[rows].copy()
    some.sum_duplicates()
    some.eliminate_zeros()
    matrix.sparse.width = some.shape[1]
    write_array(matrix.sparse.offsets, some.indptr.astype("<i8"))
    write_array(matrix.sparse.indices, some.indices.astype("<i8"))
    return write_array(matrix.sparse.values, floats(some.data))


def write_table(
    message: objects_pb2.Objects | map_service_pb2.UpdateRequest, table: ObjectTable
) -> None:
    message.ids.extend(table.ids or ())
    message.labels.extend(label or "" for label in table.labels or ())
    if metadata := table.metadata:
        message.metadata.extend(columns(metadata))


def within_limit(request: Any, what: str) -> Any:
    """For a write that is all or nothing, and has no streamed form. gRPC's error would not help."""
    if (size := request.ByteSize()) > LARGEST_MESSAGE - _ROOM_FOR_THE_MAP:
        raise LimitExceeded(
            f"{what} {len(request.ids):,} objects takes {size / 2**20:,.0f} MiB, over the limit of "
            f"{LARGEST_MESSAGE // 2**20} MiB for one call. Nothing was changed.",
            "split them among several calls",
        )
    return request


def columns(values: Mapping[str, list[Any]]) -> list[objects_pb2.Column]:
    with public_errors():
        return [objects_pb2.Column(**fields) for fields in encode_columns(values)]


def is_few(blocks: InputBlocks) -> bool:
    return blocks.single is not None and size_of(blocks.single) <= SMALL_CALL_OBJECTS


def write_if_small(request: Any, blocks: InputBlocks) -> bool:
    """Put the objects in a unary request if they are few enough, and say whether they were."""
    block = blocks.single
    if block is None or not is_few(blocks):
        return False
    if len(chunks := [slice(0, 1)] if size_of(block) == 1 else _chunks(block)) != 1:
        return False
    write_objects(request.objects, block, chunks[0])
    return True


def object_stream(first: Any, blocks: InputBlocks, on_progress: OnProgress) -> Iterator[Any]:
    """The stream that `first` opens: a declaration, the objects, and a commit."""
    first.chunk.declaration.CopyFrom(objects_pb2.Declaration(count=blocks.count))
    yield first
    count = crc = 0
    for block in blocks:
        for rows in _chunks(block):
            message = type(first)()
            data = write_objects(message.chunk.objects, block, rows, with_columns=rows.start == 0)
            count, crc = count + rows.stop - rows.start, checksum(data, crc)
            yield message
            on_progress(count, blocks.count)
    yield type(first)(chunk={"commit": {"count": count, "crc32": crc}})


def unary_requests(template: Any, blocks: InputBlocks) -> Iterator[Any]:
    """Copies of `template` that together hold the objects. Those without ids are numbered."""
    count = 0
    for block in blocks:
        for rows in _chunks(block, 8 * CHUNK_BYTES, max_rows=5_000):
            request = copy.deepcopy(template)
            write_objects(request.objects, block, rows)
            start, count = count, count + rows.stop - rows.start
            if block.ids is None:
                request.objects.ids.extend(map(str, range(start, count)))
            yield request
    if not count:
        raise InvalidInput("there are no objects: give at least one")


def map_file_stream(path: Path, start: map_service_pb2.LoadMapStart) -> Iterator[Any]:
    with path.open("rb") as file:
        start.size, crc = os.fstat(file.fileno()).st_size, 0
        yield map_service_pb2.LoadMapRequest(start=start)
        while data := file.read(CHUNK_BYTES):
            crc = checksum(data, crc)
            yield map_service_pb2.LoadMapRequest(data=data)
    yield map_service_pb2.LoadMapRequest(commit=objects_pb2.Commit(count=start.size, crc32=crc))


def recipe(given: Recipe) -> maps_pb2.Recipe:
    message = maps_pb2.Recipe(
        method=given.method,
        dims=given.dims or 0,
        metric=given.metric or "",
        landmarks=landmark_rule(given),
        seed=given.seed,
    )
    for name, value in given.options.items():
        message.options[name] = value
    return message


def dataset(given: Dataset) -> maps_pb2.Dataset:
    if not isinstance(given, Dataset):
        raise InvalidInput(f"give a trigpoint.Dataset(url), not {given!r:.40}")
    return maps_pb2.Dataset(
        url=_absolute_url(given.url),
        output=_absolute_url(given.output) if given.output else "",
        id_column=checked_name(given.id_column or "", "id_column"),
        label_column=checked_name(given.label_column or "", "label_column"),
        columns=texts(given.columns, "columns"),
        metadata_columns=texts(given.metadata_columns, "metadata_columns"),
    )


def _absolute_url(given: Any) -> str:
    """A relative path starts from the caller's folder, which the workers do not know."""
    url = checked_name(os.fspath(given) if isinstance(given, os.PathLike) else given, "a URL")
    return url if "://" in url else os.path.normpath(Path(url).expanduser().absolute())


def landmark_rule(given: Recipe) -> maps_pb2.Landmarks:
    if given.landmark_ids is not None:
        return maps_pb2.Landmarks(listed=maps_pb2.Ids(ids=given.landmark_ids))
    if given.landmark_count is not None:
        return maps_pb2.Landmarks(count=given.landmark_count)
    return maps_pb2.Landmarks(all=True) if given.all_landmarks else maps_pb2.Landmarks()


def checked_name(name: Any, what: str = "a map's name") -> str:
    """Reject only what protobuf cannot encode. The gateway checks the rest."""
    if not (isinstance(name, str) and name.isprintable()):
        raise InvalidInput(f"{what} must be printable text, not {name!r:.60}")
    return name


def _bytes_per_object(block: Objects) -> NDArray[np.int64]:
    def sizes_of(size: Callable[[Any], int], items: Any) -> NDArray[np.int64]:
        return np.fromiter(map(size, items), np.int64, len(items))

    if isinstance(block, Strings):
        sizes = sizes_of(len, block.texts)
    elif isinstance(block, Shapes):
        sizes = 8 * sizes_of(np.size, block.point_arrays)
    elif is_sparse(block.matrix):
        sizes = 16 * np.diff(block.matrix.indptr).astype(np.int64)
    else:
        sizes = np.full(len(block.matrix), floats(block.matrix[:1]).nbytes)
    for values in table_of(block).columns.values():
        sizes += np.array(value_sizes(values), np.int64)
    return sizes
