"""Metrics that combine one term for each column. The inner loops run along the landmarks."""

import numpy as np

from trigpoint_worker.core.arrays import Matrix
from trigpoint_worker.kernels import kernel

SUM, LARGEST, UNEQUAL = range(3)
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
        else:
            for j in range(len(row)):
                front = np.float64(a != p[j]) + np.float64(b != q[j])
                row[j] += front + np.float64(c != r[j]) + np.float64(d != s[j])
