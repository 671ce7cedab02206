"""Loops over vectors in which NaN is a missing value."""

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector
from trigpoint_worker.kernels import kernel

SQUARES, COSINE, CORRELATION = range(3)

_ONES, _TWOS = np.uint64(0x5555_5555_5555_5555), np.uint64(0x3333_3333_3333_3333)
_FOURS, _BYTES = np.uint64(0x0F0F_0F0F_0F0F_0F0F), np.uint64(0x0101_0101_0101_0101)


@kernel
def split_known(
    vectors: Matrix, centre: Vector, scale: float, values: Matrix, known: Matrix
) -> None:
    """values = (vectors − centre) · scale and known = 1, or both 0 where a value is missing."""
    for i in range(len(vectors)):
        for k in range(len(centre)):
            value = (vectors[i, k] - centre[k]) * scale
            values[i, k] = value if value == value else 0.0
            known[i, k] = 1.0 if value == value else 0.0


@kernel
def split_directions(vectors: Matrix, centred: bool, values: Matrix, known: Matrix) -> None:
    """`split_known`, with each row at a size near 1 and, if `centred`, less its own mean."""
    for i in range(len(vectors)):
        row, total, size, count = vectors[i], 0.0, 0.0, 0.0
        for k in range(len(row)):
            value = np.float64(row[k]) if row[k] == row[k] else 0.0
            total, size, count = total + value, size + abs(value), count + (row[k] == row[k])
        mean, scale = total / max(count, 1.0) if centred else 0.0, count / max(size, 1e-300)
        for k in range(len(row)):
            values[i, k] = (row[k] - mean) * scale if row[k] == row[k] else 0.0
            known[i, k] = 1.0 if row[k] == row[k] else 0.0


@kernel
def count_shared(bits: Matrix, others: Matrix, counts: Matrix) -> None:
    """Add the bits that each row of `bits` shares with each column of `others`."""
    for i in range(len(bits)):
        row = counts[i]
        for k in range(len(others)):
            word, line = bits[i, k], others[k]
            for j in range(len(row)):
                x = word & line[j]
                x -= (x >> np.uint64(1)) & _ONES
                x = (x & _TWOS) + ((x >> np.uint64(2)) & _TWOS)
                x = (x + (x >> np.uint64(4))) & _FOURS
                row[j] += np.int32((x * _BYTES) >> np.uint64(56))


@kernel
def recompute(
    results: Matrix, doubtful: Matrix, vectors: Matrix, landmarks: Matrix, scale: float, how: int
) -> None:
    """Compute the doubtful results from the vectors themselves, over the columns that both have."""
    for i in range(len(results)):
        for j in range(results.shape[1]):
            if doubtful[i, j]:
                if how == SQUARES:
                    results[i, j] = _squares(vectors[i], landmarks[j], scale)
                else:
                    results[i, j] = _angle(vectors[i], landmarks[j], how == CORRELATION)


@kernel
def _squares(a: Vector, b: Vector, scale: float) -> float:
    total = 0.0
    for k in range(len(a)):
        step = (np.float64(a[k]) - b[k]) * scale
        total += step * step if step == step else 0.0
    return total


@kernel
def _angle(a: Vector, b: Vector, centred: bool) -> float:
    """1 − the cosine. It is 1 if either vector has no direction in the shared columns."""
    mean_a = mean_b = count = 0.0
    top_a = top_b = 1e-300
    for k in range(len(a)):
        if a[k] == a[k] and b[k] == b[k]:
            mean_a, mean_b, count = mean_a + a[k], mean_b + b[k], count + 1
            top_a, top_b = max(top_a, abs(a[k])), max(top_b, abs(b[k]))
    share = 1 / max(count, 1.0) if centred else 0.0
    aa = bb = ab = 0.0
    for k in range(len(a)):
        x, y = (a[k] - mean_a * share) / top_a, (b[k] - mean_b * share) / top_b
        if x == x and y == y:
            aa, bb, ab = aa + x * x, bb + y * y, ab + x * y
    if min(aa, bb) <= 1e-24:
        return 1.0
    result = 1 - ab / np.sqrt(aa * bb)
    return result if result > 1e-14 else 0.0
