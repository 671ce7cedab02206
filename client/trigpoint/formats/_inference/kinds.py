"""Decides which kind of object a table holds, and reads strings and shapes."""

import re

import numpy as np

from trigpoint._errors import Advice
from trigpoint._object_table import with_table
from trigpoint._objects import Objects, Shapes, Strings, Vectors
from trigpoint.formats._contents import Contents
from trigpoint.formats._inference import matrices
from trigpoint.formats._inference.pairs import read_pair_list
from trigpoint.formats._inference.triangles import condensed_size, uncondensed
from trigpoint.formats._inference.vectors import is_transposed, read_transposed, read_vectors
from trigpoint.formats._pairwise.dense import NamedMatrix, Pairwise, read_matrix
from trigpoint.formats._pairwise.names_file import with_names
from trigpoint.formats._source.input_file import (
    NO_DATA,
    InputFile,
    counted,
    listed,
    pass_one_of,
    quoted,
)
from trigpoint.formats._tables.columns import (
    as_values,
    find_roles,
    named_columns,
    recall_columns,
    remember,
)
from trigpoint.formats._tables.lists import expand_lists
from trigpoint.formats._tables.raw_table import RawTable, id_table
from trigpoint_worker.tables.cells import first_true
from trigpoint_worker.tables.roles import Role

_TEXT_NAME = re.compile(r"(.*[ _.])?(text|string|sequence|seq|word|sentence|smiles|title)s?")


def interpret(table: RawTable, file: InputFile) -> Contents:
    if not len(table) or not table.width:
        raise file.error(NO_DATA)
    if file.wanted in ("strings", "shapes"):
        return strings_in(table, file) if file.wanted == "strings" else shapes_in(table, file)
    if file.wanted in (None, "vectors") and (vectors := _evident_vectors(table, file)):
        return vectors
    if file.target is not None:
        return _for_map(table, list(file.target.landmark_ids), file)
    if matrix := matrices.find_matrix(table, file) or _condensed(table, file):
        return read_matrix(with_names(matrix, file), file)
    if pairs := read_pair_list(table, file):
        return pairs
    if file.wanted is None:
        only_text = table.width == 1 and table.textual[0]
        return strings_in(table, file) if only_text else read_vectors(table, file)
    raise table.ragged or file.error(
        f"{table.count or len(table):,} rows of {counted(int((~table.textual).sum()), 'number')} "
        f"are not {file.wanted}.",
        advice=[
            "give a square matrix, a triangle or a list of pairs",
            "name each column after the row that is its landmark",
        ],
    )


def _evident_vectors(table: RawTable, file: InputFile) -> Contents | None:
    """Vectors that are asked for, or that a column of lists holds."""
    if is_transposed(table, file):
        return read_transposed(table, file)
    expanded = table if file.target and file.target.columns else expand_lists(table, file)
    return read_vectors(expanded, file) if file.wanted or expanded is not table else None


def interpret_rows(table: RawTable, file: InputFile) -> Objects:
    """For a map, where each row is known to be one whole object."""
    assert file.target is not None
    recall_columns(table, file)
    if file.wanted == "strings":
        return strings_in(table, file)
    if file.wanted == "shapes":
        raise file.error(
            'each shape needs one line, as in {"id": "a", "points": [[0, 0], [1, 0]]}.'
        )
    if file.wanted == "vectors":
        vectors = read_vectors(table if file.target.columns else expand_lists(table, file), file)
        assert isinstance(vectors, Vectors)
        return vectors
    landmarks = file.target.landmark_ids
    rows = matrices.landmarks_in_header(table, landmarks, file)
    return read_matrix(rows or matrices.landmarks_in_order(table, landmarks, file), file)


def _condensed(table: RawTable, file: InputFile) -> NamedMatrix | None:
    if 1 not in table.numbers.shape or table.textual.any() or len(table.header or ()) > 1:
        return None
    if file.wanted is None and (table.header or table.chunks):
        return None
    table = table.whole((), file)
    vector = table.values(range(table.width), file).ravel()
    if (count := condensed_size(len(vector))) is None:
        return None
    if file.wanted is None:
        if count < 3 or not (vector >= 0).all():
            return None
        raise file.error(
            f"its {len(vector):,} numbers may be the condensed distances of {count:,} objects.",
            advice=pass_one_of("input", "distances", "vectors"),
        )
    file.note("condensed")
    return NamedMatrix(uncondensed(vector, count))


def _for_map(table: RawTable, landmarks: list[str], file: InputFile) -> Pairwise:
    square = matrices.find_matrix(table, file)
    if square and not square.columns and not set(landmarks).isdisjoint(square.ids or ()):
        return read_matrix(square, file)
    if rows := matrices.landmarks_in_header(table, landmarks, file):
        return read_matrix(rows, file)
    if pairs := read_pair_list(table, file):
        return pairs
    rows = matrices.landmarks_in_rows(table, landmarks, file)
    return read_matrix(rows or matrices.landmarks_in_order(table, landmarks, file), file)


def strings_in(table: RawTable, file: InputFile) -> Strings:
    table.check_row_lengths()
    column = _text_column(table, file)
    file.note(f"texts from {table.title(column)}")
    file.use("value_column")
    remember(table, file, value_column=column)
    roles = find_roles(table, file, as_values([column])).report(table, file)
    table = table.whole(range(table.width), file)
    return with_table(Strings(table.names(column)), roles.read(table, file))


def _text_column(table: RawTable, file: InputFile) -> int:
    if (given := table.given("value_column", file)) is not None:
        return given
    excluded = named_columns(table, file)
    free = [j for j in range(table.width) if j not in excluded] or list(range(table.width))
    plain = [j for j in free if not table.headed_as_ids(j) and not table.headed_as_labels(j)]
    headed = [j for j in free if _TEXT_NAME.fullmatch(table.heading(j))]
    for columns in (free, headed, plain, [j for j in plain if table.textual[j]]):
        if len(columns) == 1:
            return columns[0]
    raise file.error(
        f"the texts could be in {listed([table.title(j) for j in plain or free])}.",
        advice=[
            Advice("choose with {value_column}", value_column=None),
            Advice("pass {input_format} if each line is one text", input_format="lines"),
        ],
    )


def shapes_in(table: RawTable, file: InputFile) -> Shapes:
    table.check_row_lengths()
    side = table.given("id_column", file)
    if side is None:
        side = next((j for j in range(table.width) if table.heading(j) in ("id", "shape")), 0)
    free = [j for j in find_roles(table, file, {side: Role.ID}, ()).values if not table.textual[j]]
    axes = [j for name in "xyz" for j in free if table.heading(j) == name]
    axes = axes if len(axes) > 1 else free
    if not axes or len(set(table.texts(side))) == len(table):
        raise file.error(
            "shapes need a row for each point, with the shape's id and then the coordinates; or "
            'JSON Lines such as {"id": "a", "points": [[0, 0], [1, 0]]}.'
        )
    roles = find_roles(table, file, as_values(axes) | {side: Role.ID}).report(table, file)
    table = table.whole(set(range(table.width)) - set(axes), file)
    points, names = table.values(axes, file), table.names(side)
    faulty = ~np.isfinite(points).all(axis=1) | np.array([not name for name in names])
    if (i := first_true(faulty)) is not None:
        raise file.error("this point lacks its id or a coordinate.", table.lines[i])
    rows: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        rows.setdefault(name, []).append(i)
    of_points = roles.read_unchecked(table, file)
    varying = [
        name
        for name, cells in of_points.metadata.items()
        if any(cells[i] != cells[some[0]] for some in rows.values() for i in some)
    ]
    if varying:
        file.note(f"{listed(list(map(quoted, varying)))} left out, as it varies within a shape")
    firsts = np.array([some[0] for some in rows.values()])
    objects = of_points.with_columns(dict.fromkeys(varying)).take(firsts)
    shapes = Shapes([points[some] for some in rows.values()])
    return with_table(shapes, id_table(list(rows), objects))
