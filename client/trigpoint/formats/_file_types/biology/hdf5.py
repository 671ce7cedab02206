"""HDF5 files. Only the arrays that a file holds itself are read, and only up to a limit."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint._objects import Vectors
from trigpoint.formats._registry import read_within
from trigpoint.formats._source.byte_source import MAX_ARRAY_BYTES
from trigpoint.formats._source.input_file import InputFile, listed, quoted
from trigpoint.formats._tables.raw_table import array_values
from trigpoint_worker.core.extras import needs_extra

# What a value costs as a Python object, or as a text of unknown length.
_VALUE_BYTES = 100


def sniff(file: InputFile) -> bool:
    return file.source.head.startswith(b"\x89HDF\r\n\x1a\n")


def read(file: InputFile) -> Vectors:
    with _opened(file) as opened:
        found: Vectors | None = read_within("hdf5", opened, file)
        if found is None:
            names = listed(list(map(quoted, opened.names("")))) or "nothing"
            raise file.error(
                f"it is HDF5 with {names}, but not from BIOM, AnnData or 10x. Save its matrix "
                "with numpy.save, or as .h5ad."
            )
    return found


class Hdf5File:
    def __init__(self, process: Any, file: InputFile) -> None:
        self._process, self._file = process, file
        self._room = file.limit(MAX_ARRAY_BYTES)

    def has(self, path: str) -> bool:
        return self._ask("describe", path) is not None

    def names(self, path: str) -> list[str]:
        """The members of a group. Anything else has none."""
        return found if isinstance(found := self._ask("describe", path), list) else []

    def attribute(self, path: str, name: str) -> list[Any]:
        return [] if (found := self._ask("attribute", path, name)) is None else array_values(found)

    def array(self, path: str, cell_bytes: int = 0) -> NDArray[Any]:
        """`cell_bytes` is what the caller needs for each cell, if more than the file does."""
        if not isinstance(found := self._ask("describe", path), tuple):
            raise self._file.error(f"it lacks the array {quoted(path)}. Export it again.")
        cells, own_bytes, has_texts = found
        self._reserve(cells * max(own_bytes, cell_bytes, _VALUE_BYTES * has_texts))
        return np.asarray(self._ask("array", path))

    def values(self, path: str) -> list[Any]:
        return array_values(self.array(path, _VALUE_BYTES))

    def sparse(self, path: str, shape: tuple[int, int], *, by_rows: bool = True) -> Any:
        """A group of `data`, `indices` and `indptr`."""
        from scipy.sparse import csc_array, csr_array

        self._reserve(8 * sum(shape))
        parts: Any = (self.array(f"{path}/{name}") for name in ("data", "indices", "indptr"))
        matrix: Any = (csr_array if by_rows else csc_array)(tuple(parts), shape=shape)
        matrix.check_format(full_check=True)
        # SciPy leaves this unchecked if the matrix seems empty.
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its rows are out of order")
        return matrix.tocsr()

    def _reserve(self, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise self._file.error(
                f"its arrays need over {self._file.limit(MAX_ARRAY_BYTES) >> 20:,} MB, the limit "
                "for a file of its size. If it is meant to be that large, save it without "
                "compression."
            )

    def _ask(self, request: str, path: str, name: str = "") -> Any:
        try:
            pickle.dump((request, path, name), self._process.stdin)
            self._process.stdin.flush()
            answer = pickle.load(self._process.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise self._file.error(
                "the HDF5 library fails on it. Copy or export it again."
            ) from None
        if isinstance(answer, PermissionError) and not answer.args:
            raise self._file.error(f"{quoted(path)} is a link, which is not followed. Save a copy.")
        if isinstance(answer, NotImplementedError) and answer.args[:1] == ("filter",):
            raise self._file.error(
                f"{quoted(path)} is compressed with {answer.args[1]}, which h5py lacks.",
                advice=["pip install hdf5plugin", "save it with gzip"],
            )
        if isinstance(answer, Exception):
            raise answer
        return answer


@contextmanager
def _opened(file: InputFile) -> Iterator[Hdf5File]:
    if find_spec("h5py") is None:
        raise file.error(needs_extra("an HDF5 file", "hdf5"))
    script, memory = Path(__file__).with_name("hdf5_process.py"), 2 * file.limit(MAX_ARRAY_BYTES)
    settings = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    with file.source.uncompressed() as path:
        command = [sys.executable, "-P", str(script), str(path), str(memory)]
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        process: Any = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=nowhere, env=settings
        )
        try:
            yield Hdf5File(process, file)
        finally:
            process.kill()
            process.communicate()
