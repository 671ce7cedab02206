"""NumPy's .npy files."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from trigpoint._errors import Advice
from trigpoint._objects import Shapes, Strings
from trigpoint.formats._contents import Contents, Export
from trigpoint.formats._inference.triangles import condensed_size, uncondensed
from trigpoint.formats._pairwise.dense import NamedMatrix, read_matrix
from trigpoint.formats._pairwise.names_file import with_names
from trigpoint.formats._source.byte_source import MAX_ARRAY_BYTES
from trigpoint.formats._source.input_file import InputFile, as_invalid_input
from trigpoint.formats._tables.raw_table import STREAMED_BYTES, RawTable, array_texts

_BLOCK_CELLS = 1 << 20


def sniff(file: InputFile) -> bool:
    return file.source.head.startswith(b"\x93NUMPY")


def read(file: InputFile) -> Contents | RawTable:
    file.line_noun = "row"
    with file.source.open() as stream:
        shape, fortran, dtype = read_header(stream)
        start = stream.tell()
        if dtype.hasobject:
            raise file.error("it holds pickled objects, which are unsafe. Save numbers or str.")
        tall = len(shape) == 2 and shape[0] > shape[1] and not fortran and dtype.kind in "biuf"
        if not (tall and math.prod(shape) * dtype.itemsize > STREAMED_BYTES):
            file.source.check_expansion(MAX_ARRAY_BYTES)
            stream.seek(0)
            return read_array(npy.read_array(stream), file)

    def chunks(_: Collection[int]) -> Iterator[RawTable]:
        step = _BLOCK_CELLS // shape[1] + 1
        with as_invalid_input(file.source.name, ".npy file"), file.source.open() as stream:
            stream.seek(start)
            for row in range(0, shape[0], step):
                rows = min(step, shape[0] - row)
                block = np.frombuffer(stream.read(rows * shape[1] * dtype.itemsize), dtype)
                yield RawTable.of_numbers(_floats(block.reshape(rows, shape[1])), row + 1)

    return replace(next(chunks(())), chunks=chunks, count=shape[0])


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    first = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)


def write(export: Export, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, export.points.coordinates)


def _floats(array: NDArray[Any]) -> NDArray[Any]:
    return array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)


def read_array(array: NDArray[Any], file: InputFile) -> Contents | RawTable:
    wanted = file.wanted
    if array.dtype.names and array.ndim == 1:
        fields = [(name, array[name]) for name in array.dtype.names]
        columns = [(n, f if f.dtype.kind in "biuf" else array_texts(f)) for n, f in fields]
        return RawTable.of_columns(columns, range(1, len(array) + 1))
    if array.dtype.kind in "US" and array.ndim == 1:
        return Strings(array_texts(array))
    if array.dtype.kind not in "biuf" or not array.size or not array.ndim:
        raise file.error(f"an array of {array.dtype} with shape {array.shape} cannot be mapped.")
    array = _floats(array)
    if array.ndim == 1:
        return _one_dimension(array, file)
    if array.ndim == 3 and wanted == "shapes":
        return Shapes(list(array))
    if array.ndim > 2 and wanted != "vectors":
        raise file.error(
            f"its shape is {array.shape}.",
            advice=[
                Advice("pass {input} to flatten each object", input="vectors"),
                Advice("{input} if each is a list of points", input="shapes"),
            ],
        )
    return RawTable.of_numbers(array.reshape(len(array), -1))


def _one_dimension(array: NDArray[Any], file: InputFile) -> Contents | RawTable:
    """One new object, condensed distances, or a number for each object."""
    if file.target is not None:
        return RawTable.of_numbers(array[:, None] if file.target.width == 1 else array[None])
    if file.wanted == "vectors" or not (count := condensed_size(len(array))):
        return RawTable.of_numbers(array[:, None])
    file.note("condensed")
    return read_matrix(with_names(NamedMatrix(uncondensed(array, count)), file), file, "distances")
