"""The comments and the directives, such as the row of types, in a QIIME metadata table."""

import re
from collections.abc import Sequence

from trigpoint_worker.core.metadata import NUMBER, TEXT
from trigpoint_worker.tables.cells import is_number

Rows = Sequence[Sequence[str]]

_ID_HEADING = re.compile(r"#sample ?id|(sample|feature)-id|sampleid|sample_name")
_DIRECTIVE = re.compile(r"#(q2|sk):(types|missing)")
_TYPES = {"categorical": TEXT, "numeric": NUMBER}


def without_directives(
    rows: Rows, lines: Sequence[int], headed: bool
) -> tuple[Rows, Sequence[int], dict[str, str]]:
    """The header and the data, their lines, and the declared types. Other tables are unchanged.

    If a table is known to be `headed`, a plain "id" is enough to mark it.
    """
    top = [[cell.lower() for cell in row[:100]] for row in rows[:50]]
    directives = [i for i, row in enumerate(top) if any(map(_DIRECTIVE.fullmatch, row))]
    if (head := _find_header(top, directives, headed)) is None:
        return rows, lines, {}
    header = rows[head]
    declared = (pair for i in directives for pair in zip(header, rows[i], strict=False))
    types = {name: _TYPES[kind.lower()] for name, kind in declared if kind.lower() in _TYPES}
    below = (i for i in range(head + 1, len(rows)) if i not in directives)
    body = [i for i in below if not _is_comment(rows[i], header, certain=bool(directives))]
    # QIIME lets a row end before its last, empty cells.
    width = len(header) if directives or headed else 0
    padded = [[*rows[i], *[""] * (width - len(rows[i]))] for i in body]
    return [header, *padded], [lines[i] for i in (head, *body)], types


def _find_header(top: Rows, directives: list[int], headed: bool) -> int | None:
    """The last row above the directives; without any, a first row with QIIME's heading for ids."""
    above = enumerate(top[: min(directives, default=None)])
    heads = [i for i, row in above if row[0][:1] != "#" or _ID_HEADING.fullmatch(row[0])]
    if directives or not heads:
        return max(heads, default=None)
    corner = top[heads[0]][0]
    return heads[0] if _ID_HEADING.fullmatch(corner) or (headed and corner == "id") else None


def _is_comment(row: Sequence[str], header: Sequence[str], certain: bool) -> bool:
    """Unless it is `certain` to be QIIME's, it may be any table, in which "#1,5" is an object."""
    if row[0][:1] != "#":
        return False
    return certain or len(row) != len(header) or not any(map(is_number, [row[0][1:], *row[1:]]))
