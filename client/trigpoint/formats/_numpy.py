"""NumPy's .npy and .npz files, and SciPy's sparse .npz."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from trigpoint._objects import Shapes, Strings
from trigpoint.formats._blocks import Contents
from trigpoint.formats._export import Export
from trigpoint.formats._kinds import interpret, named
from trigpoint.formats._matrix import Matrix, read_matrix
from trigpoint.formats._reading import Reading, explaining, listed
from trigpoint.formats._records import as_text, table_of_columns
from trigpoint.formats._sparse import read_sparse
from trigpoint.formats._table import STREAMED_BYTES, Table
from trigpoint.formats._triangles import condensed_size, uncondensed

_BLOCK_CELLS = 1 << 20
_IDS, _LABELS = ("ids", "id", "names"), ("labels", "label", "y", "target")


def read_npy(reading: Reading) -> Contents | Table:
    reading.line_word = "row"
    with reading.source.open() as stream:
        first = npy.read_magic(stream) == (1, 0)
        header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, fortran, dtype = header(stream)
        start = stream.tell()
        if dtype.hasobject:
            raise reading.error(
                "it holds pickled objects, which could run code. Save numbers, or dtype str."
            )
        tall = len(shape) == 2 and shape[0] > shape[1] and not fortran and dtype.kind in "biuf"
        if not (tall and math.prod(shape) * dtype.itemsize > STREAMED_BYTES):
            stream.seek(0)
            return _array(npy.read_array(stream), reading)

    def chunks(_: Collection[int]) -> Iterator[Table]:
        step = _BLOCK_CELLS // shape[1] + 1
        with explaining(reading.source.name, ".npy file"), reading.source.open() as stream:
            stream.seek(start)
            for row in range(0, shape[0], step):
                rows = min(step, shape[0] - row)
                block = np.frombuffer(stream.read(rows * shape[1] * dtype.itemsize), dtype)
                yield Table.of_numbers(_floats(block.reshape(rows, shape[1])), row + 1)

    return replace(next(chunks(())), chunks=chunks, count=shape[0])


def read_npz(reading: Reading) -> Contents:
    reading.line_word = "row"
    with reading.source.open() as stream, np.load(stream) as arrays:
        if {"format", "shape", "data"} <= set(arrays):
            from scipy.sparse import load_npz

            stream.seek(0)
            matrix: Any = load_npz(stream)
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return read_sparse(matrix.tocoo(), reading, first_id=0)
        options, names = reading.options, list(arrays)
        ids = _member(names, options.id_column, _IDS, reading)
        labels = _member(names, options.label_column, _LABELS, reading)
        chosen = _chosen([name for name in names if name not in (ids, labels)] or names, reading)
        plain = replace(reading, options=replace(options, id_column=None, label_column=None))
        found = _array(arrays[chosen], plain)
        contents: Any = interpret(found, plain) if isinstance(found, Table) else found
        for what, name in (("ids", ids), ("labels", labels)):
            if name is not None and name != chosen:
                contents = _with_names(contents, what, _texts(arrays[name]), reading)
                reading.note(f"{what} from array {name!r}")
        return contents  # type: ignore[no-any-return]


def write(export: Export, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, export.points.coordinates)


def _floats(array: NDArray[Any]) -> NDArray[Any]:
    return array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)


def _texts(array: NDArray[Any]) -> list[str]:
    values = array.ravel().tolist()
    return [v.decode(errors="replace") if isinstance(v, bytes) else as_text(v) for v in values]


def _array(array: NDArray[Any], reading: Reading) -> Contents | Table:
    wanted = reading.wanted
    if array.dtype.names and array.ndim == 1:
        fields = [(name, array[name]) for name in array.dtype.names]
        columns = [(n, f if f.dtype.kind in "biuf" else _texts(f)) for n, f in fields]
        return table_of_columns(columns, range(1, len(array) + 1))
    if array.dtype.kind in "US" and array.ndim == 1:
        return Strings(_texts(array))
    if array.dtype.kind not in "biuf" or not array.size or not array.ndim:
        raise reading.error(f"an array of {array.dtype} with shape {array.shape} cannot be mapped.")
    array = _floats(array)
    if array.ndim == 1:
        if reading.target is not None:
            return Table.of_numbers(array[:, None] if reading.target.width == 1 else array[None])
        if wanted != "vectors" and (count := condensed_size(len(array))):
            reading.note("condensed")
            matrix = named(Matrix(uncondensed(array, count)), reading)
            return read_matrix(matrix, reading, "distances")
        return Table.of_numbers(array[:, None])
    if array.ndim == 3 and wanted == "shapes":
        return Shapes(list(array))
    if array.ndim > 2 and wanted != "vectors":
        raise reading.error(
            f"its shape is {array.shape}. Pass --input vectors to flatten each object, or "
            "--input shapes if each is a list of points."
        )
    return Table.of_numbers(array.reshape(len(array), -1))


def _member(
    names: list[str], given: str | None, usual: tuple[str, ...], reading: Reading
) -> str | None:
    if given in names or given == "none":
        return None if given == "none" else given
    if given is not None:
        raise reading.error(f"there is no array {given!r}. The arrays are {listed(names)}.")
    return next((name for name in usual if name in names), None)


def _chosen(names: list[str], reading: Reading) -> str:
    given = reading.options.sheet
    if given and given not in names and given.isdecimal() and 0 < int(given) <= len(names):
        given = names[int(given) - 1]
    if given not in names and (given or len(names) > 1):
        raise reading.error(f"its arrays are {listed(names)}. Choose one with --sheet.")
    reading.note(f"array {given or names[0]!r}")
    return given or names[0]


def _with_names(contents: Any, what: str, names: list[str], reading: Reading) -> Any:
    if reading.options.missing == "drop":
        raise reading.error(f"rows cannot be dropped from beside an array of {what}. Drop both.")
    return replace(contents, **{what: names})
