"""BIOM tables of counts: version 2 is HDF5, also inside a QIIME 2 artifact, and version 1 JSON."""

from typing import Any

import numpy as np

from trigpoint._objects import Vectors
from trigpoint.formats._file_types.biology.annotated import annotated_vectors
from trigpoint.formats._file_types.biology.hdf5 import Hdf5File
from trigpoint.formats._source.input_file import InputFile


def read_hdf5(opened: Hdf5File, file: InputFile) -> Vectors | None:
    if not {"sample", "observation"} <= set(opened.names("")):
        return None
    own, other = ("sample", "observation")[:: 1 if _wants_samples(file) else -1]
    ids, features = opened.values(f"{own}/ids"), opened.values(f"{other}/ids")
    matrix = opened.sparse(f"{own}/matrix", (len(ids), len(features)))
    columns = {
        name.replace("@@SLASH@@", "/"): _joined(opened.values(f"{own}/metadata/{name}"), len(ids))
        for name in opened.names(f"{own}/metadata")
    }
    return annotated_vectors(matrix, ids, columns, features, file, counts=True, typed=False)


def read_json(document: dict[str, Any], file: InputFile) -> Vectors | None:
    if not {"rows", "columns", "matrix_type", "data"} <= document.keys():
        return None
    from scipy.sparse import coo_array

    try:
        own, other = document["rows"], document["columns"]
        matrix: Any = np.array(document["data"], float)
        if document["matrix_type"] == "sparse":
            i, j, values = matrix.reshape(len(matrix), 3).T
            matrix = coo_array((values, (_whole(i), _whole(j))), (len(own), len(other)))
        if _wants_samples(file):
            matrix, own, other = matrix.T, other, own
        ids, features = ([entry["id"] for entry in entries] for entries in (own, other))
        records = [dict(entry.get("metadata") or {}) for entry in own]
    except (TypeError, ValueError, KeyError, AttributeError, OverflowError) as error:
        raise file.error(
            f"this BIOM table is damaged ({error!s:.100}). Export it again."
        ) from error
    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: [_text(record.get(name)) for record in records] for name in names}
    matrix = matrix if isinstance(matrix, np.ndarray) else matrix.tocsr()
    return annotated_vectors(matrix, ids, columns, features, file, counts=True, typed=False)


def _whole(indices: Any) -> Any:
    if not (np.abs(indices) < 2**31).all() or (indices % 1).any():
        raise ValueError("a row or column is not a whole number")
    return indices.astype(np.int64)


def _wants_samples(file: InputFile) -> bool:
    """The samples are the columns of a BIOM table."""
    file.note("from BIOM")
    return file.options.transpose is not False


def _joined(cells: list[Any], count: int) -> list[Any]:
    """One value for each object, where each has a list, such as the ranks of its taxonomy."""
    width = len(cells) // max(count, 1)
    return cells if width < 2 else [_text(cells[k * width : (k + 1) * width]) for k in range(count)]


def _text(cell: Any) -> Any:
    return "; ".join(str(part) for part in cell if part) if isinstance(cell, list) else cell
