"""Finds a matrix in a table: by its names, by its symmetry, or by the landmarks of a map."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trigpoint._errors import Advice
from trigpoint.formats._inference.triangles import is_triangle, right_aligned, squared
from trigpoint.formats._pairwise.dense import NamedMatrix, differing
from trigpoint.formats._source.input_file import InputFile, counted, listed, pass_one_of, quoted
from trigpoint.formats._tables.columns import (
    LEAVE_OUT,
    as_values,
    find_roles,
    named_columns,
    set_aside,
)
from trigpoint.formats._tables.raw_table import RawTable, as_index, check_ids, id_table
from trigpoint_worker.tables.cells import Numbers, match_names
from trigpoint_worker.tables.roles import TOTAL, Role

_OR_VECTORS = Advice("pass {input} if these are vectors", input="vectors")


@dataclass(frozen=True, eq=False)
class _Split:
    """One way to divide a table's columns."""

    side: int | None
    """The column of names."""
    cells: list[int]

    def values(self, table: RawTable) -> Numbers:
        return right_aligned(table.numbers[:, as_index(self.cells)])

    def heads(self, table: RawTable) -> list[str] | None:
        return table.header and [table.header[j] for j in self.cells]

    def indices(self, table: RawTable) -> list[int | None]:
        """For each row, which of `cells` has its name."""
        heads = self.heads(table)
        if self.side is None or not heads:
            return [None] * len(table)
        return match_names(table.names(self.side), heads)


def find_matrix(table: RawTable, file: InputFile) -> NamedMatrix | None:
    splits = _splits(table, file)
    shared = [len(set(split.indices(table)) - {None}) for split in splits]
    if splits and max(shared) >= 2:
        best = splits[shared.index(max(shared))]
        if 2 * max(shared) >= min(len(table), len(best.cells)):
            return _by_names(table, best, file)
    for split in splits:
        if (matrix := _by_position(table, split, file)) is not None:
            return matrix
    return None


def _splits(table: RawTable, file: InputFile) -> list[_Split]:
    options = file.options
    excluded = set_aside(table, file)
    free = [j for j in range(table.width) if j not in excluded]
    words = table.is_word.sum(axis=0)
    # A crossed-out diagonal gives each column one word.
    texts = [j for j in free if table.textual[j] and (words[j] > 1 or j == 0)]
    numeric = sorted(set(free) - set(texts))
    if numeric and TOTAL.fullmatch(table.heading(numeric[-1])):
        numeric.pop()
    sides: list[int | None]
    if options.id_column is not None:
        sides = [table.given("id_column", file)]
    else:
        sides = [*texts[:3], *([] if texts else [None])]
        if table.header or table.positions:
            sides += [j for j in free if j == table.index] + numeric[:1]
    splits = []
    for side in sides:
        cells = [j for j in numeric if j != side]
        ways = [cells]
        if side is not None and cells and cells[0] < side < cells[-1]:
            ways.insert(0, [j for j in cells if j > side])
        splits += [_Split(side, way) for way in ways if way]
    return splits


def _looks_square(values: Numbers) -> bool:
    """Whether a square is symmetric, a triangle, or zero on its diagonal alone."""
    values = values[:200, :200]
    apart = ~np.eye(len(values), dtype=bool)
    others, zeroed = values[apart], not np.nan_to_num(values.diagonal()).any()
    if len(values) < 2 or not np.nan_to_num(others).any() or (len(values) < 3 and not zeroed):
        return False
    if is_triangle(values):
        return len(values) > 2
    if not differing(values, values.T).any():
        return True
    if not zeroed or len(values) < 3:
        return False
    halves = values[np.triu(apart)], values[np.tril(apart)]
    filled = any((half > 0).all() and not other.any() for half, other in (halves, halves[::-1]))
    return bool(filled or np.mean(others > 0) > 0.9)


def _begins_like_distances(values: Numbers) -> bool:
    size = min(*values.shape, 200)
    corner = values[:size, :size]
    if size < 3 or np.nan_to_num(corner.diagonal()).any():
        return False
    return _looks_square(corner) and (size > 4 or not differing(corner, corner.T).any())


def _by_position(table: RawTable, split: _Split, file: InputFile) -> NamedMatrix | None:
    # Three rows of three numbers may also be three pairs.
    asked = file.target is None and file.wanted and (table.width > 3 or table.header)
    if table.chunks:
        size = min(len(table), len(split.cells))
        fits = (table.count or len(split.cells)) == len(split.cells) >= len(table)
        if not fits or not (asked or _looks_square(split.values(table)[:size, :size])):
            return None
        table = _whole(table, split, file)
    heads, values = split.heads(table), split.values(table)
    square = squared(values, named=bool(heads) or split.side is not None)
    ids = heads if split.side is None else table.names(split.side)
    if square is None or (ids and len(ids) != len(square)):
        if file.target is None and _begins_like_distances(values):
            raise table.ragged or file.error(
                f"it begins like a distance matrix, but has {counted(len(values), 'row')} of "
                f"{len(split.cells):,} values.",
                table.lines[-1],
                ["add what is missing", "name the rows and columns", _OR_VECTORS],
            )
        return None
    if not (asked or _looks_square(square)):
        return None
    if table.ragged and not is_triangle(square):
        raise table.ragged
    lines: list[int | None] = list(table.lines)
    if len(square) > len(table):
        lines = [None, *lines] if np.isnan(square[0]).all() else [*lines, None]
    if split.side is not None and heads:
        file.note("columns taken in the order of the rows")
    elif heads:
        file.note("ids from the header")
    return _checked(NamedMatrix(square, id_table(ids), lines), table, split, file)


def _by_names(table: RawTable, split: _Split, file: InputFile) -> NamedMatrix | None:
    assert split.side is not None
    indices = split.indices(table)
    rows = [i for i, index in enumerate(indices) if index is not None]
    core = split.values(table)[np.ix_(rows[:200], [indices[i] or 0 for i in rows[:200]])]
    heads = split.heads(table) or []
    # pandas numbers the rows and columns of any table alike.
    numbered = heads[0] in ("0", "1") and all(map(str.isdigit, heads))
    if numbered and file.wanted is None and not _looks_square(core):
        return None
    table = _whole(table, split, file)
    ids, values, indices = table.names(split.side), split.values(table), split.indices(table)
    check_ids(ids, table.lines, file)
    matrix = NamedMatrix(values, id_table(ids), table.lines)
    if (completed := _padded(matrix, heads, indices)) and is_triangle(completed.values):
        return _checked(completed, table, split, file)
    if file.target is not None and (None in indices or len(ids) != len(heads)):
        return None
    if table.ragged and not is_triangle(values[: len(heads), : len(ids)]):
        raise table.ragged
    if len(ids) == len(heads):
        return _checked(_in_order_of_rows(matrix, heads, indices, file), table, split, file)
    if file.wanted is None and not _looks_square(core):
        return None
    return _checked(_with_landmarks(matrix, heads, indices, core, file), table, split, file)


def _in_order_of_rows(
    matrix: NamedMatrix, heads: list[str], indices: list[int | None], file: InputFile
) -> NamedMatrix:
    """A row whose name no column has takes the next column that is left."""
    left, order = iter(sorted(set(range(len(heads))).difference(indices))), []
    for i, index in enumerate(indices):
        order.append(next(left) if index is None else index)
        if index is None:
            row, column = quoted(matrix.name(i)), quoted(heads[order[-1]])
            file.warn(f"the row {row} is matched with the column {column}.", matrix.line(i))
    if order == sorted(order):
        return matrix
    file.note("columns matched with rows by name")
    return replace(matrix, values=matrix.values[:, order])


def _with_landmarks(
    matrix: NamedMatrix, heads: list[str], indices: list[int | None], core: Numbers, file: InputFile
) -> NamedMatrix:
    """The columns stand for some of the rows."""
    by_index = dict(zip(indices, matrix.ids or (), strict=True))
    if extra := [quoted(head) for j, head in enumerate(heads) if j not in by_index]:
        advice = "add what is missing", LEAVE_OUT, _OR_VECTORS
        raise file.error(f"the matrix has no row for {listed(extra)}.", matrix.line(-1), advice)
    if file.wanted is None and np.nan_to_num(core.diagonal()).any():
        raise file.error(
            "its columns are named after some of its rows, so it can be read in several ways.",
            advice=pass_one_of("input", "similarities", "distances", "vectors"),
        )
    file.note("the columns are the landmarks")
    return replace(matrix, columns=[by_index[j] for j in range(len(heads))])


def _padded(matrix: NamedMatrix, heads: list[str], indices: list[int | None]) -> NamedMatrix | None:
    """A square, if the rows or columns lack the first or last name: a triangle with no diagonal."""
    assert matrix.ids is not None
    before, after = int(0 not in indices), int(len(heads) - 1 not in indices)
    ids = heads[:before] + matrix.ids + heads[len(heads) - after :]
    left = int(indices[0] is None)
    expected = [k - left if 0 <= k - left < len(heads) else None for k in range(len(ids))]
    if expected[before : len(ids) - after] != indices or not 0 <= len(ids) - len(heads) <= 1:
        return None
    widths = ((before, after), (left, len(ids) - len(heads) - left))
    if not np.any(widths):
        return None
    square = np.pad(matrix.values, widths, constant_values=np.nan)
    if (np.isnan(square).all(axis=0) & np.isnan(square).all(axis=1)).any():
        return None
    # With a diagonal, a row or column that is absent would have held something.
    if not np.isnan(square.diagonal()).all():
        return None
    lines = [*[None] * before, *(matrix.lines or ()), *[None] * after]
    return NamedMatrix(square, id_table(ids), lines)


def _whole(table: RawTable, split: _Split, file: InputFile) -> RawTable:
    return table.whole(set(range(table.width)) - set(split.cells), file)


def _checked(matrix: NamedMatrix, table: RawTable, split: _Split, file: InputFile) -> NamedMatrix:
    """Check the cells and the ids, and add the other columns that describe each object."""
    for i, k in np.argwhere(table.is_word[:, split.cells]).tolist():
        if (cell := table.texts(split.cells[k])[i]).lower() not in ("x", "×", "*", "***", "id"):
            fault = f"{quoted(cell)} in {table.title(split.cells[k])} is not a number."
            raise file.error(f"{fault} Correct it.", table.lines[i])
    if split.side is not None:
        check_ids(table.names(split.side), table.lines, file)
    elif matrix.ids:
        check_ids(matrix.ids, [table.lines[0] - 1] * len(matrix.ids), file)
    known = as_values(split.cells) | ({} if split.side is None else {split.side: Role.ID})
    roles = find_roles(table, file, known, (Role.VALUE, Role.ID)).report(table, file)
    others = roles.read_unchecked(table, file) if len(table) == len(matrix.values) else None
    return replace(matrix, objects=id_table(matrix.ids, others))


def landmarks_in_header(
    table: RawTable, landmarks: Sequence[str], file: InputFile
) -> NamedMatrix | None:
    """A row for each new object, and a column for each landmark."""
    found = _found(landmarks, table.header or [])
    if not found or 2 * len(found) < min(len(landmarks), int((~table.textual).sum())):
        return None
    for name in found:
        if (table.header or []).count(name) > 1:
            raise file.error(f"two columns are named {quoted(name)}. Rename or delete one.")
    if file.wanted == "similarities" and file.target and file.target.stored_ids:
        # Links to nodes that were added before do not place a node, but are kept.
        others = {name: j for j, name in enumerate(table.header or ()) if not table.textual[j]}
        if others.keys() - found.keys():
            stored = set(file.target.stored_ids())
            found |= {n: j for n, j in others.items() if n in stored and j not in found.values()}
    elif file.wanted == "distances":
        # The map keeps the smallest of those that name objects, and ignores the other columns.
        header, further = table.header or [], _further_numbers(table, found.values(), file)
        usable = (j for j in sorted(further) if header[j] and not table.is_word[:, j].any())
        found |= {header[j]: j for j in usable if header[j] not in found}
    return _rows(table, list(found.values()), list(found), file)


def landmarks_in_rows(
    table: RawTable, landmarks: Sequence[str], file: InputFile
) -> NamedMatrix | None:
    """A row for each landmark, and a column for each new object."""
    side = table.given("id_column", file) or 0
    needed = len(landmarks) / 2 if file.wanted == "distances" else len(table) / 2
    excluded = {side, *set_aside(table, file)}
    cells = [j for j in range(table.width) if j not in excluded and not table.textual[j]]
    # With one column for each landmark, the rows are objects that are being placed again.
    if not cells or len(cells) == len(landmarks) or not (table.header or table.textual[side]):
        return None
    table = table.whole({side}, file) if _found(landmarks, table.names(side)) else table
    if len(found := _found(landmarks, table.names(side))) < needed:
        return None
    table.check_row_lengths()
    check_ids(table.names(side), table.lines, file)
    ids = table.header and [table.header[j] for j in cells]
    file.note("a column for each object")
    file.use("id_column", "ignore_columns", "transpose")
    if file.wanted == "distances":
        taken = set(found.values())
        found |= {name: i for i, name in enumerate(table.names(side)) if i not in taken}
    values = table.values(cells, file)[list(found.values())].T
    return NamedMatrix(values, id_table(ids), columns=list(found))


def landmarks_in_order(table: RawTable, landmarks: Sequence[str], file: InputFile) -> NamedMatrix:
    """Columns in the order of the map's landmarks."""
    excluded = named_columns(table, file)
    cells = [j for j in range(table.width) if not table.textual[j] and j not in excluded]
    if table.header:
        cells = [j for j in cells if not table.headed_as_ids(j)]
        # Match by position only if the landmarks are numbered rather than named.
        if not all(map(str.isdigit, landmarks)):
            needed = listed([quoted(name) for name in landmarks])
            raise file.error(f"the map needs a column for the landmark {needed}. Add it.")
    if len(cells) == 1 and len(table) == len(landmarks) > 1 and not file.line_by_line:
        return NamedMatrix(table.values(cells, file).T, columns=list(landmarks))
    if len(cells) != len(landmarks):
        raise table.ragged or file.error(
            f"its rows have {counted(len(cells), 'number')}, but the map has "
            f"{counted(len(landmarks), 'landmark')}. Name them in a header: {listed(landmarks)}.",
            table.lines[0],
        )
    file.note("columns taken in the order of the landmarks")
    return _rows(table, cells, list(landmarks), file)


def _found(landmarks: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    indices = match_names(landmarks, names)
    return {name: at for name, at in zip(landmarks, indices, strict=True) if at is not None}


def _further_numbers(table: RawTable, cells: Iterable[int], file: InputFile) -> set[int]:
    """The other columns of numbers that have no role yet."""
    others = {j for j in range(1, table.width) if not table.textual[j]} - set(cells)
    others = {j for j in others if not (table.headed_as_ids(j) or table.headed_as_labels(j))}
    return others - set_aside(table, file)


def _rows(table: RawTable, cells: list[int], columns: list[str], file: InputFile) -> NamedMatrix:
    table.check_row_lengths()
    others = _further_numbers(table, cells, file)
    known = dict.fromkeys(others, Role.IGNORED) | as_values(cells)
    roles = find_roles(table, file, known).report(table, file)
    table = table.whole(set(range(table.width)) - set(cells) - others, file)
    values = np.ascontiguousarray(table.values(cells, file))
    return NamedMatrix(values, roles.read(table, file), table.lines, columns)
