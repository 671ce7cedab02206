"""Vectors from a matrix with a table of its objects, as BIOM and AnnData files hold them."""

from dataclasses import replace
from typing import Any

import numpy as np

from trigpoint._objects import Vectors
from trigpoint.formats._inference.vectors import compact, matrix_vectors
from trigpoint.formats._source.input_file import InputFile
from trigpoint.formats._tables.columns import find_roles, recall_columns
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint_worker.tables.cells import as_text
from trigpoint_worker.tables.roles import Role


def annotated_vectors(
    matrix: Any,
    ids: list[Any],
    columns: dict[str, list[Any]],
    features: list[Any] | None,
    file: InputFile,
    *,
    counts: bool = False,
    typed: bool = True,
) -> Vectors:
    """`columns` describe the objects. Unless they are `typed`, their text may be numbers."""
    shape = (len(ids), matrix.shape[-1] if features is None else len(features))
    uneven = any(len(cells) != len(ids) for cells in columns.values())
    if matrix.shape != shape or matrix.dtype.kind not in "biuf" or uneven:
        raise file.error("its matrix does not agree with its ids and columns. Export it again.")
    file.line_noun = "object"
    table = RawTable.of_columns([("", ids), *columns.items()], range(1, len(ids) + 1))
    table = table if typed else replace(table, cells=None)
    recall_columns(table, file)
    options = file.options
    known = {0: Role.IGNORED if options.id_column not in (None, "none") else Role.ID}
    if "label" in columns and options.label_column is None:
        known[(table.header or []).index("label")] = Role.LABEL
    roles = find_roles(table, file, known, (Role.ID, Role.LABEL, Role.VALUE))
    file.use("label_column")
    ignored = [j for j in roles.ignored if j]
    replace(roles, ids=roles.ids or None, ignored=ignored).report(table, file)
    metadata = [j for j in roles.metadata if j]
    objects = replace(roles, ids=roles.ids or 0, metadata=metadata).read(table, file)
    if matrix.dtype not in (np.float32, np.float64):
        matrix = matrix.astype(np.float64)
    names = None if features is None else list(map(as_text, features))
    # A dense matrix stays so, as it may have gaps.
    matrix = matrix if isinstance(matrix, np.ndarray) else compact(matrix)
    return matrix_vectors(matrix, objects, names, file, counts)
