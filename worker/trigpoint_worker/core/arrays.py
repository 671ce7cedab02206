"""Array types, and small functions on arrays."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Matrix = NDArray[Any]
Vector = NDArray[Any]
Index = NDArray[np.int64]


def frozen(array: Matrix, dtype: DTypeLike | None = None) -> Matrix:
    """A contiguous, read-only view: the one form in which a kernel is given its input.

    numba compiles another version of a kernel for every other layout or flag.
    """
    array = np.ascontiguousarray(array, dtype)
    if array.flags.writeable:
        array = array.view()
        array.setflags(write=False)
    return array


def spans(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `range(count)`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def even_spans(count: int, most: int) -> list[slice]:
    """As many as `spans` gives, of about one size."""
    return spans(count, -(-count // -(-count // most))) if count else []


def tiles(count: int, columns: int) -> list[slice]:
    """Spans of rows whose dissimilarities to `columns` landmarks stay in the cache."""
    return spans(count, max(64, min(2048, 2**19 // max(columns, 1))))


def rough_median(vectors: Matrix) -> Vector:
    """Of each column, from a few rows. It is exact for a constant column, and ignores outliers."""
    some = vectors[:: max(1, len(vectors) // 32)]
    return np.sort(some, axis=0)[len(some) // 2].astype(np.float64)  # type: ignore[no-any-return]


def known_median(vectors: Matrix) -> Vector:
    """The middle one of each column's values that are not NaN, or 0 if there is none."""
    ordered = np.sort(vectors, axis=0)  # NaN comes last
    middle = ordered[(ordered == ordered).sum(axis=0) // 2, np.arange(vectors.shape[1])]
    return np.asarray(np.nan_to_num(middle), np.float64)


def largest_offset(vectors: Matrix, centre: Vector) -> float:
    return float(np.maximum(vectors.max(axis=0) - centre, centre - vectors.min(axis=0)).max())
