"""AnnData's .h5ad files. `obs` describes the objects, and `X` or another matrix holds them."""

from typing import Any

import numpy as np

from trigpoint._objects import Vectors
from trigpoint.formats._file_types.biology.annotated import annotated_vectors
from trigpoint.formats._file_types.biology.hdf5 import Hdf5File
from trigpoint.formats._source.input_file import CHOOSE_SHEET, InputFile, listed, quoted
from trigpoint.formats._tables.raw_table import array_values
from trigpoint_worker.tables.cells import as_text


def read_hdf5(opened: Hdf5File, file: InputFile) -> Vectors | None:
    if not {"obs", "var"} <= set(opened.names("")):
        return None
    file.note("from AnnData")
    file.use("sheet")
    path = _chosen(opened, file)
    (matrix, features), own = _matrix(opened, path, file), "obs"
    other = None if path.startswith("obsm/") else "raw/var" if path == "raw/X" else "var"
    if file.options.transpose:
        if other is None:
            raise file.error("only X or a layer can be transposed, as its columns have names.")
        matrix, own, other = matrix.T, other, own
    ids, columns = _frame(opened, own, with_columns=True)
    features = _frame(opened, other, with_columns=False)[0] if other else features
    if features and len(set(features)) < len(features):
        file.note("columns matched by position, as some names are repeated")
        features = None
    return annotated_vectors(matrix, ids, columns, features, file)


def _chosen(opened: Hdf5File, file: InputFile) -> str:
    paths = [path for path in ("X", "raw/X") if opened.has(path)]
    paths += [f"{group}/{name}" for group in ("obsm", "layers") for name in opened.names(group)]
    given = file.options.sheet or "X"
    found = next((p for p in (given, f"obsm/{given}", f"layers/{given}") if p in paths), None)
    if found is None:
        fault = f"it has no matrix {quoted(given)}" + (
            f", but {listed(paths, 12)}." if paths else "."
        )
        raise file.error(fault, advice=CHOOSE_SHEET if paths else "export it again")
    others = [path for path in paths if path != found and not file.options.sheet]
    file.note(f"matrix {found}" + (f" (other sheets: {listed(others, 3)})" if others else ""))
    return found


def _matrix(opened: Hdf5File, path: str, file: InputFile) -> tuple[Any, list[str] | None]:
    """With the names of its columns, if it is a data frame."""
    if not opened.names(path):
        return opened.array(path, 4), None
    if opened.attribute(path, "_index"):
        columns = _frame(opened, path, with_columns=True)[1]
        if words := [name for name, cells in columns.items() if str in set(map(type, cells))]:
            fault = f"the column {quoted(words[0])} of {path} holds text."
            raise file.error(fault, advice="save the frame without it")
        return np.array(list(columns.values()), float).T, list(columns)
    kind = opened.attribute(path, "encoding-type") or opened.attribute(path, "h5sparse_format")
    rows, columns = opened.attribute(path, "shape") or opened.attribute(path, "h5sparse_shape")
    by_rows = kind[0].startswith("csr")
    return opened.sparse(path, (abs(rows), abs(columns)), by_rows=by_rows), None


def _frame(
    opened: Hdf5File, path: str, *, with_columns: bool
) -> tuple[list[str], dict[str, list[Any]]]:
    """A data frame's index and columns."""
    if not opened.names(path):
        # Before AnnData 0.7, it was one array of records.
        records = opened.array(path, 1000)
        index, *names = records.dtype.names or [""]
        columns = {name: array_values(records[name]) for name in names if with_columns}
        for name in columns:
            if opened.has(categories := f"uns/{name}_categories"):
                columns[name] = _decoded(records[name], opened.values(categories))
        return list(map(as_text, array_values(records[index]))), columns
    index, *_ = opened.attribute(path, "_index") or ["_index"]
    names = opened.attribute(path, "column-order") if with_columns else []
    columns = {name: _column(opened, path, name) for name in names}
    return list(map(as_text, _column(opened, path, index))), columns


def _column(opened: Hdf5File, frame: str, name: str) -> list[Any]:
    path = f"{frame}/{name}"
    parts = opened.names(path)
    if "codes" in parts:
        return _decoded(opened.array(f"{path}/codes", 8), _column(opened, path, "categories"))
    if "mask" in parts:
        masked = zip(opened.values(f"{path}/values"), opened.values(f"{path}/mask"), strict=True)
        return [None if absent else value for value, absent in masked]
    if opened.has(categories := f"{frame}/__categories/{name}"):
        return _decoded(opened.array(path, 8), opened.values(categories))
    return opened.values(path)


def _decoded(codes: Any, categories: list[Any]) -> list[Any]:
    """The code -1 is a gap."""
    return list(np.array([*categories, None], object)[codes])
