"""Write CSV and TSV."""

import re
from pathlib import Path
from typing import Any

from trigpoint.formats._cells import FORMULA, PLAIN_NUMBER, guarded
from trigpoint.formats._export import Column, Columns, plain_values

# Below this many cells, importing Arrow takes longer than writing without it.
_MANY_CELLS = 500_000
_BLOCK_CELLS = 1_000_000
# A spreadsheet may split at any of these, whichever one the file uses.
_NEEDS_QUOTES = r'[",;\t\r\n]|^ | $|^#|^%|^//|^```'


def write_csv(columns: Columns, path: Path) -> None:
    _write(columns, path, ",")


def write_tsv(columns: Columns, path: Path) -> None:
    _write(columns, path, "\t")


def field(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None else repr(value)
    text = guarded(value)
    return '"' + text.replace('"', '""') + '"' if re.search(_NEEDS_QUOTES, text) else text


def _write(columns: Columns, path: Path, separator: str) -> None:
    rows = len(next(iter(columns.values()), ()))
    lines = _lines_by_arrow if rows * len(columns) > _MANY_CELLS else _lines
    step = _BLOCK_CELLS // max(len(columns), 1) + 1
    with path.open("wb") as file:
        file.write(f"{separator.join(map(field, columns))}\n".encode())
        for start in range(0, rows, step):
            file.write(lines([c[start : start + step] for c in columns.values()], separator))


def _lines(columns: list[Column], separator: str) -> bytes:
    fields = [map(field, plain_values(column)) for column in columns]
    return "".join(separator.join(row) + "\n" for row in zip(*fields, strict=True)).encode()


def _lines_by_arrow(columns: list[Column], separator: str) -> Any:
    """The same fields as `_lines`. Arrow's own writer would put every id in quotes."""
    import pyarrow as pa
    import pyarrow.compute as pc

    join, matches = pc.binary_join_element_wise, pc.match_substring_regex
    fields = []
    for column in columns:
        values = pa.array(column, from_pandas=True)
        texts = pc.fill_null(values.cast(pa.string()), "")
        if pa.types.is_string(values.type):
            if pc.any(risky := matches(texts, f"^{FORMULA}")).as_py():
                risky = pc.and_not(risky, matches(texts, f"^{PLAIN_NUMBER}$"))
                texts = pc.if_else(risky, join("'", texts, ""), texts)
            if pc.any(unsafe := matches(texts, _NEEDS_QUOTES)).as_py():
                doubled = pc.replace_substring(texts, '"', '""')
                texts = pc.if_else(unsafe, join('"', doubled, '"', ""), texts)
        fields.append(texts)
    lines = join(join(*fields, separator), "\n", "")
    return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]
