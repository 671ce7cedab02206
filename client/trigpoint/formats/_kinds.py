"""What a table stands for."""

from dataclasses import replace

import numpy as np

from trigpoint._objects import Distances, Network
from trigpoint.formats import _to_landmarks, _vosviewer
from trigpoint.formats._blocks import Contents
from trigpoint.formats._matrix import Matrix, read_matrix
from trigpoint.formats._names import find_names
from trigpoint.formats._pair_list import read_pair_list
from trigpoint.formats._reading import Reading, counted
from trigpoint.formats._shapes import shapes_in
from trigpoint.formats._square import find_matrix
from trigpoint.formats._strings import strings_in
from trigpoint.formats._table import Table
from trigpoint.formats._triangles import condensed_size, uncondensed
from trigpoint.formats._vectors import read_vectors


def interpret(table: Table, reading: Reading) -> Contents:
    wanted = reading.wanted
    if not len(table) or not table.width:
        raise reading.error("it holds no data. Check that the export worked.")
    if wanted == "strings":
        return strings_in(table, reading)
    if wanted == "shapes":
        return shapes_in(table, reading)
    if wanted in (None, "vectors") and _vosviewer.is_layout(table, reading):
        return _vosviewer.read_layout(table, reading)
    if wanted == "vectors":
        return read_vectors(table, reading)
    if network := _vosviewer.read_network(table, reading):
        return network
    if reading.target is not None:
        return _for_map(table, list(reading.target.landmark_ids), reading)
    if matrix := find_matrix(table, reading) or _condensed(table, reading):
        return read_matrix(named(matrix, reading), reading)
    if pairs := read_pair_list(table, reading):
        return pairs
    if wanted is None:
        only_text = table.width == 1 and table.textual[0]
        return strings_in(table, reading) if only_text else read_vectors(table, reading)
    raise table.ragged or reading.error(
        f"{table.count or len(table):,} rows of {counted(int((~table.textual).sum()), 'number')} "
        f"are not {wanted}. Give a square matrix, a triangle or a list of pairs; or name each "
        "column after the row that is its landmark."
    )


def named(matrix: Matrix, reading: Reading) -> Matrix:
    """With the ids of --names, in order or by the keys that the matrix has."""
    names = find_names(reading, beside=False)
    if names is None:
        return matrix
    if len(names.ids) != len(matrix.values) or matrix.columns:
        raise reading.error(
            f"it has {counted(len(matrix.values), 'row')}, but {names.file} has "
            f"{counted(len(names.ids), 'name')}. They must match a square matrix."
        )
    order = list(range(len(names.ids)))
    if matrix.ids and set(matrix.ids) == set(keys := names.keys or names.ids):
        at = {key: k for k, key in enumerate(keys)}
        order = [at[key] for key in matrix.ids]
    labels = names.labels and [names.labels[k] for k in order]
    return replace(matrix, ids=[names.ids[k] for k in order], labels=labels or matrix.labels)


def _condensed(table: Table, reading: Reading) -> Matrix | None:
    if 1 not in table.numbers.shape or table.textual.any() or len(table.header or ()) > 1:
        return None
    if reading.wanted is None and (table.header or table.chunks):
        return None
    table = table.whole(())
    vector = table.values(range(table.width), reading).ravel()
    if (count := condensed_size(len(vector))) is None:
        return None
    if reading.wanted is None:
        if count < 3 or not (vector >= 0).all():
            return None
        raise reading.error(
            f"its {len(vector):,} numbers may be the condensed distances of {count:,} objects. "
            "Pass --input distances or --input vectors."
        )
    reading.note("condensed")
    return Matrix(uncondensed(vector, count))


def _for_map(table: Table, landmarks: list[str], reading: Reading) -> Distances | Network:
    square = find_matrix(table, reading)
    if square and square.ids and not square.columns:
        covers = np.isin(landmarks, square.ids)
        if covers.all() or (covers.any() and reading.wanted != "distances"):
            return read_matrix(square, reading)
    if rows := _to_landmarks.named_in_header(table, landmarks, reading):
        return read_matrix(rows, reading)
    if pairs := read_pair_list(table, reading):
        return pairs
    rows = _to_landmarks.named_at_side(table, landmarks, reading)
    return read_matrix(rows or _to_landmarks.unnamed(table, landmarks, reading), reading)
