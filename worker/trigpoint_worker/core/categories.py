"""Categories as numbers, so that a table with text can travel as vectors.

A code depends on its own value alone. Any client can thus code any block, and a category that the
fit never saw keeps its identity in the stored objects.
"""

import math
import re
import zlib
from collections.abc import Iterable
from functools import cache
from numbers import Number
from typing import Any

import numpy as np

from trigpoint_worker.core.arrays import Vector

CATEGORY_GAP = 2.0**100
"""To be measured, codes are multiplied by the square of this. Two categories then differ by more
than it, and two numbers, in multiples of their column's range, by less."""

_NUMBER = re.compile(r"[-+]?(\d{1,15}(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_WORDS = {"": math.nan, "true": 1.0, "false": 0.0}


def category_codes(values: Iterable[Any]) -> Vector:
    """The CRC-32 of each text's UTF-8, as float64. None and an empty text are NaN.

    A number or boolean is its own code, also when it is written as text, since one batch of a
    column such as 1, 2, 3+ may arrive as numbers and the next as text.
    """
    code = cache(_code)
    return np.array([code(value) for value in values], np.float64)


def _code(value: Any) -> float:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):  # those of pandas
        return math.nan
    if isinstance(value, Number | np.bool_):
        return float(value)  # type: ignore[arg-type]
    text = str(value).strip()
    if _NUMBER.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), zlib.crc32(text.encode(errors="surrogatepass")))
