"""Metrics that combine one term for each column. The inner loops run along the landmarks."""

import numpy as np

from trigpoint_worker.core.arrays import Matrix
from trigpoint_worker.core.categories import CATEGORY_GAP
from trigpoint_worker.kernels import kernel

SUM, LARGEST, UNEQUAL = range(3)
# These skip a column in which either value is NaN. The last is a sum, in which categories count 1.
KNOWN_SUM, KNOWN_LARGEST, KNOWN_UNEQUAL, KNOWN_MIXED = range(3, 7)
COLUMNS_AT_ONCE = 4
# The totals of this many rows and landmarks stay in the nearest cache, and this many columns of
# those landmarks in the next. Workers on one machine then do not compete for its memory.
_ROWS, _LANDMARKS, _COLUMNS = 6, 1024, 128


@kernel
def combine_differences(vectors: Matrix, columns: Matrix, how: int) -> Matrix:
    """Vectors × landmarks. `columns` is width × landmarks, its width a multiple of four."""
    width, landmarks = columns.shape
    totals = np.zeros((len(vectors), landmarks), vectors.dtype)
    for left in range(0, landmarks, _LANDMARKS):
        for start in range(0, width, _COLUMNS):
            for first in range(0, len(vectors), _ROWS):
                rows = first, min(first + _ROWS, len(vectors))
                for k in range(start, min(start + _COLUMNS, width), COLUMNS_AT_ONCE):
                    _combine_four(vectors, columns, how, totals, rows, k, left)
    return totals


@kernel
def _combine_four(
    vectors: Matrix,
    columns: Matrix,
    how: int,
    totals: Matrix,
    rows: tuple[int, int],
    k: int,
    left: int,
) -> None:
    some = slice(left, left + _LANDMARKS)
    p, q, r, s = columns[k, some], columns[k + 1, some], columns[k + 2, some], columns[k + 3, some]
    for i in range(rows[0], rows[1]):
        a, b, c, d = vectors[i, k], vectors[i, k + 1], vectors[i, k + 2], vectors[i, k + 3]
        row = totals[i, some]
        if how == SUM:
            for j in range(len(row)):
                row[j] += abs(a - p[j]) + abs(b - q[j]) + abs(c - r[j]) + abs(d - s[j])
        elif how == LARGEST:
            for j in range(len(row)):
                front = max(abs(a - p[j]), abs(b - q[j]))
                row[j] = max(row[j], front, max(abs(c - r[j]), abs(d - s[j])))
        elif how == UNEQUAL:
            for j in range(len(row)):
                front = np.float64(a != p[j]) + np.float64(b != q[j])
                row[j] += front + np.float64(c != r[j]) + np.float64(d != s[j])
        elif how == KNOWN_SUM:
            for j in range(len(row)):
                row[j] += _size(a - p[j]) + _size(b - q[j]) + _size(c - r[j]) + _size(d - s[j])
        elif how == KNOWN_LARGEST:
            for j in range(len(row)):
                front = max(_size(a - p[j]), _size(b - q[j]))
                row[j] = max(row[j], front, max(_size(c - r[j]), _size(d - s[j])))
        elif how == KNOWN_UNEQUAL:
            for j in range(len(row)):
                front = np.float64(abs(a - p[j]) > 0) + np.float64(abs(b - q[j]) > 0)
                row[j] += front + np.float64(abs(c - r[j]) > 0) + np.float64(abs(d - s[j]) > 0)
        else:
            for j in range(len(row)):
                row[j] += _mixed(a - p[j]) + _mixed(b - q[j]) + _mixed(c - r[j]) + _mixed(d - s[j])


@kernel
def _size(difference: float) -> float:
    """0 for NaN."""
    return abs(difference) if abs(difference) > 0 else np.float32(0)  # type: ignore[return-value]


@kernel
def _mixed(difference: float) -> float:
    return 1.0 if abs(difference) > CATEGORY_GAP else _size(difference)
