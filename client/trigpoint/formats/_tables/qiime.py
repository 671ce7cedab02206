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
    above = enumerate(top[: min(directives, default=None)])
    heads = [i for i, row in above if row[0][:1] != "#" or _ID_HEADING.fullmatch(row[0])]
    if not heads:
        return rows, lines, {}
    header = rows[head := heads[-1 if directives else 0]]
    if not (directives or _ID_HEADING.fullmatch(top[head][0]) or (headed and top[head][0] == "id")):
        return rows, lines, {}
    # MetaPhlAn has a line "#SampleID" above its header, which also begins with #.
    below = top[head + 1 : head + 2]
    if not directives and any(row[0][:1] == "#" and len(row) > len(header) for row in below):
        return rows[head + 1 :], lines[head + 1 :], {}
    declared = (pair for i in directives for pair in zip(header, rows[i], strict=False))
    types = {name: _TYPES[kind.lower()] for name, kind in declared if kind.lower() in _TYPES}

    def is_comment(row: Sequence[str]) -> bool:
        """Without a directive it may be any table, in which "#1,5" is an object."""
        like_data = len(row) == len(header) and any(map(is_number, [row[0][1:], *row[1:]]))
        return row[0][:1] == "#" and bool(directives or not like_data)

    body = [
        i for i in range(head + 1, len(rows)) if i not in directives and not is_comment(rows[i])
    ]
    # QIIME lets a row end before its last, empty cells.
    width = len(header) if directives or headed else 0
    padded = [[*rows[i], *[""] * (width - len(rows[i]))] for i in body]
    return [header, *padded], [lines[i] for i in (head, *body)], types
