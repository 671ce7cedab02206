"""A table of new objects' distances or similarities to the landmarks of a map."""

from collections.abc import Sequence

import numpy as np

from trigpoint.formats._cells import match_names
from trigpoint.formats._matrix import Matrix
from trigpoint.formats._reading import Reading, counted, listed, quoted
from trigpoint.formats._roles import find_roles
from trigpoint.formats._table import Table, check_ids


def named_in_header(table: Table, landmarks: Sequence[str], reading: Reading) -> Matrix | None:
    """A row for each new object, and a column for each landmark."""
    found = _found(landmarks, table.header or [])
    if not found or 2 * len(found) < min(len(landmarks), int((~table.textual).sum())):
        return None
    _require(landmarks, found, "column", reading)
    for name in found:
        if (table.header or []).count(name) > 1:
            raise reading.error(f"two columns are named {quoted(name)}. Rename or delete one.")
    return _rows(table, list(found.values()), list(found), reading)


def named_at_side(table: Table, landmarks: Sequence[str], reading: Reading) -> Matrix | None:
    """A row for each landmark, and a column for each new object."""
    side = table.find(reading.options.id_column, "--id-column", reading) or 0
    needed = len(landmarks) / 2 if reading.wanted == "distances" else len(table) / 2
    cells = [j for j in range(table.width) if j != side and not table.textual[j]]
    cells = [j for j in cells if j not in table.ignored(reading)]
    # Rows as wide as the landmarks are many are those of objects that are placed again.
    if not cells or len(cells) == len(landmarks) or not (table.header or table.textual[side]):
        return None
    table = table.whole({side}) if _found(landmarks, table.names(side)) else table
    if len(found := _found(landmarks, table.names(side))) < needed:
        return None
    if table.ragged:
        raise table.ragged
    _require(landmarks, found, "row", reading)
    check_ids(table.names(side), table.lines, reading)
    ids = table.header and [table.header[j] for j in cells]
    reading.note("a column for each object")
    return Matrix(table.values(cells, reading)[list(found.values())].T, ids, columns=list(found))


def unnamed(table: Table, landmarks: Sequence[str], reading: Reading) -> Matrix:
    """Columns in the order of the map's landmarks."""
    aside = table.ignored(reading) | {
        table.find(reading.options.id_column, "--id-column", reading),
        table.find(reading.options.label_column, "--label-column", reading),
    }
    cells = [j for j in range(table.width) if not table.textual[j] and j not in aside]
    if table.header:
        cells = [j for j in cells if not table.headed_as_ids(j)]
        # Only where neither side has real names can their order be all there is to go by.
        if not all(map(str.isdigit, landmarks)):
            _require(landmarks, {}, "column", reading)
    if len(cells) == 1 and len(table) == len(landmarks) > 1:
        return Matrix(table.values(cells, reading).T, columns=list(landmarks))
    if len(cells) != len(landmarks):
        raise table.ragged or reading.error(
            f"its rows have {counted(len(cells), 'number')}, but the map has "
            f"{counted(len(landmarks), 'landmark')}. Name them in a header: {listed(landmarks)}.",
            table.lines[0],
        )
    reading.note("columns taken in the order of the landmarks")
    return _rows(table, cells, list(landmarks), reading)


def _found(landmarks: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    places = match_names(landmarks, names)
    return {name: at for name, at in zip(landmarks, places, strict=True) if at is not None}


def _require(landmarks: Sequence[str], found: dict[str, int], what: str, reading: Reading) -> None:
    absent = [quoted(name) for name in landmarks if name not in found]
    # A node that a network leaves out is not linked.
    if absent and (reading.wanted == "distances" or not found):
        raise reading.error(f"the map needs a {what} for the landmark {listed(absent)}. Add it.")


def _rows(table: Table, cells: list[int], columns: list[str], reading: Reading) -> Matrix:
    if table.ragged:
        raise table.ragged
    others = {j for j in range(table.width) if not table.textual[j]} - set(cells)
    others = {
        j for j in others if j and not table.headed_as_ids(j) and not table.headed_as_labels(j)
    }
    roles = find_roles(table, reading, {*cells, *others})
    roles.note(table, cells, reading)
    table = table.whole(set(range(table.width)) - set(cells) - others)
    values = np.ascontiguousarray(table.values(cells, reading))
    ids, labels = roles.read_ids(table, reading), roles.read_labels(table)
    return Matrix(values, ids, table.lines, columns, labels)
