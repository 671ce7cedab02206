"""The features of a table that hold categories, and their codes, for the metric gower."""

from collections.abc import Sequence

import numpy as np

from trigpoint._errors import Advice
from trigpoint.formats._source.input_file import InputFile, listed, quoted
from trigpoint.formats._tables.columns import GAPS_IN_TEXT, LEAVE_OUT, ColumnRoles, named_columns
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint_worker.core.categories import category_codes
from trigpoint_worker.tables.cells import Numbers
from trigpoint_worker.tables.roles import has_units

_GAPS = GAPS_IN_TEXT | {"?"}
_AS_CATEGORIES = Advice("name the column in {categorical}", categorical=None)


def find_categories(
    table: RawTable, roles: ColumnRoles, names: Sequence[str] | None, file: InputFile
) -> list[int]:
    """Their places among the features, which have these `names`. A map says which they are."""
    if (named := file.categorical) is None:
        return []
    file.use("categorical")
    if file.target is not None:
        known = list(file.target.columns or ())
        wanted = {known[n] if isinstance(n, int) and names and known else str(n) for n in named}
        return [k for k in range(len(roles.values)) if (names[k] if names else str(k)) in wanted]
    chosen = {
        roles.values[name]
        if isinstance(name, int) and name < len(roles.values)
        else table.find(str(name), "categorical", file)
        for name in named
    }
    chosen |= {j for j, name in enumerate(table.header or ()) if name in table.categories}
    chosen |= {j for j in roles.values if table.textual[j] and not has_units(table, j)}
    found = [k for k, j in enumerate(roles.values) if j in chosen]
    if found:
        file.note(f"categories in {_titles(table, [roles.values[k] for k in found])}")
    aside = named_columns(table, file)
    texts = [j for j in roles.metadata if table.textual[j] and not table.headed_as_ids(j)]
    if texts := [j for j in texts if j not in aside]:
        file.warn(
            f"{_titles(table, texts)} holds times, or text that seldom repeats, and is not mapped.",
            advice=[_AS_CATEGORIES, Advice("pass {metadata_columns}", metadata_columns=None)],
        )
    return found


def coded_values(
    table: RawTable, columns: Sequence[int], categories: list[int], file: InputFile
) -> Numbers:
    """The features as numbers. `categories` are places among `columns`."""
    matrix = np.array(table.numbers[:, columns], np.float64)
    if numeric := [j for k, j in enumerate(columns) if k not in set(categories)]:
        table.values(numeric, file, LEAVE_OUT if file.target else _AS_CATEGORIES)
    for k in categories:
        cells = (cell.strip() for cell in table.names(columns[k]))
        codes = category_codes(None if cell in _GAPS else cell for cell in cells)
        matrix[:, k] = np.where(np.isfinite(matrix[:, k]), matrix[:, k], codes)
    return matrix


def _titles(table: RawTable, columns: list[int]) -> str:
    return listed([quoted(table.header[j]) if table.header else table.title(j) for j in columns])
