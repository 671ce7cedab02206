"""A sparse matrix from any format: a network if it is square, and otherwise vectors."""

from typing import Any

import numpy as np

from trigpoint._errors import Advice
from trigpoint._object_table import ObjectTable, with_table
from trigpoint._objects import Network, Vectors
from trigpoint.formats._inference.vectors import matrix_vectors
from trigpoint.formats._pairwise.dense import Pairwise
from trigpoint.formats._pairwise.names_file import with_given_names
from trigpoint.formats._pairwise.pairs import PairList, read_pairs
from trigpoint.formats._source.input_file import InputFile
from trigpoint.formats._tables.raw_table import id_table

_MAX_ROWS = 200_000_000


def read_sparse(matrix: Any, file: InputFile, first_id: int) -> Vectors | Pairwise:
    """`matrix` is in coordinate form. The format counts its rows from `first_id`."""
    wanted, target = file.wanted, file.target
    if file.options.transpose and wanted in (None, "vectors"):
        matrix, wanted = matrix.T, "vectors"
    rows, columns = matrix.shape
    if max(rows, columns) > _MAX_ROWS or not rows * columns or matrix.dtype.kind not in "biuf":
        raise file.error(f"a {rows:,} × {columns:,} matrix of {matrix.dtype} cannot be mapped.")
    if wanted == "vectors" or (wanted is None and rows != columns):
        return matrix_vectors(matrix.tocsr(), ObjectTable(), None, file, counts=False)
    objects = with_given_names(ObjectTable(), rows, file)
    if wanted is None and rows == columns:
        if (matrix != matrix.T).nnz and file.options.symmetrize is None:
            raise file.error(
                "it is square but not symmetric.",
                advice=[
                    Advice("pass {input} if it is a network", input="similarities"),
                    Advice("{input} if each row is an object", input="vectors"),
                ],
            )
    elif rows != columns:
        if target is None or wanted == "distances" or columns != len(target.landmark_ids):
            raise file.error(
                f"a sparse {rows:,} × {columns:,} matrix is not {wanted} among its rows. It must "
                "be square, or have a column for each node of the map."
            )
        return with_table(Network(matrix.tocsr()), objects)
    objects = objects if objects.ids else id_table([str(k + first_id) for k in range(rows)])
    ends = matrix.row.astype(np.int64), matrix.col.astype(np.int64)
    return read_pairs(PairList(objects, *ends, matrix.data.astype(float)), file, "similarities")
