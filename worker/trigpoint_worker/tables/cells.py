"""What the text of a cell means: a number, a missing value, a word or a name."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]
Mask = NDArray[np.bool_]

CACHED_NAMES = 2**14
"""Each small add brings the same headings again, so what is derived from them is cached."""
MISSING = frozenset(
    r"|?|-|--|–|—|.|..|\n|missing|nan|nd|n.d.|none|null|na|n/a|n.a.|#n/a|<na>".split("|")  # noqa: SIM905
)
_BOOLEANS = {"true": 1.0, "false": 0.0}
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:[, '’]\d{3})+|(?:,\d\d)+,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '’]\d{3})+(?:,\d*)?"),
}
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009．，－", "--   .,-")
FORMULA = r"'*[=+\-@\t\r]"
"""The start of text that a spreadsheet would run, with any apostrophes that escape it."""
PLAIN_NUMBER = r"[-+]?[0-9]+\.?[0-9]*"


class Numeric(str):
    """A number that the file holds as a number, so that no decimal mark applies to it."""

    __slots__ = ()


def number(cell: str, decimal: str = ".") -> float | None:
    """The cell's value: NaN if it is missing, and None if it is a word."""
    if isinstance(cell, Numeric):
        return float(cell)
    lower = cell.lower()
    if lower in MISSING:
        return math.nan
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHY)
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(f"[^-\\d{decimal}]", "", cell)
    # Python would take 1_2 for 12.
    if "_" in cell or (decimal == "," and "." in cell):
        return None
    try:
        return float(cell.replace(decimal, "."))
    except ValueError:
        return _BOOLEANS.get(lower)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    values = (number(cell, decimal) for decimal in ".,")
    return any(value is not None and not math.isnan(value) for value in values)


def parse_column(cells: Sequence[str], decimal: str) -> tuple[Numbers, Mask]:
    """The values, NaN where there is none, and which cells are words."""
    if decimal == "." and "_" not in "".join(cells):
        try:
            return np.array(list(map(float, cells))), np.zeros(len(cells), bool)
        except ValueError:
            pass
    known = {cell: number(cell, decimal) for cell in set(cells) if not isinstance(cell, Numeric)}
    values = [float(cell) if isinstance(cell, Numeric) else known[cell] for cell in cells]
    return np.array(values, float), np.array([value is None for value in values], bool)


def as_text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def escape(text: str) -> str:
    """The text with an apostrophe in front, if a spreadsheet would run it as a formula."""
    return "'" + text if re.match(FORMULA, text) and not re.fullmatch(PLAIN_NUMBER, text) else text


def unescape(texts: Iterable[str]) -> list[str]:
    return [t[1:] if t[:1] == "'" and escape(t[1:]) == t else str(t) for t in texts]


@lru_cache(CACHED_NAMES)
def folded(name: str) -> str:
    """A name without its letter case, its spacing and its Unicode normal form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@lru_cache(CACHED_NAMES)
def _mangled(name: str) -> str:
    """A key that is the same after R's read.csv changed the name, or 12 was stored as 12.0."""
    name = re.sub(r"^(\d+)\.0$", r"\1", folded(name))
    return re.sub(r"[\W_]", ".", re.sub(r"^x(?=[\W\d_])", "", name))


def match_names(names: Sequence[str], among: Sequence[str]) -> list[int | None]:
    """The index of each name in `among`. A looser match counts only if it is the only one."""
    first = dict(zip(reversed(among), reversed(range(len(among))), strict=True))
    found = list(map(first.get, names))
    for key in (folded, _mangled):
        taken = set(found)
        if None not in taken:
            break
        free: dict[str, list[int]] = {}
        for k, name in enumerate(among):
            if k not in taken and name:
                free.setdefault(key(name), []).append(k)
        for i, name in enumerate(names):
            if found[i] is None and len(indices := free.get(key(name), [])) == 1:
                found[i] = indices.pop()
    return found


def first_true(mask: Mask | np.bool_) -> int | None:
    return int(mask.argmax()) if mask.any() else None
