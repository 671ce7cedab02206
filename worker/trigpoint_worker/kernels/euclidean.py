"""Euclidean distances from a matrix product: the steps before and after it."""

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector
from trigpoint_worker.kernels import kernel

# Below this share of the two squared norms, cancellation has cost a squared distance three digits.
_CANCELLED = 1e-3
# A share of the two squared norms that covers the rounding of a lower bound in float32.
_MARGIN = 2e-3


@kernel
def centre_rows(vectors: Matrix, centre: Vector, scale: float, out: Matrix, norms: Vector) -> None:
    """out = (vectors − centre) · scale, rounded only then, and the squared norm of each row."""
    for i in range(len(vectors)):
        norms[i] = _centre_row(vectors[i], centre, scale, out[i])


@kernel
def centre_unit_rows(
    vectors: Matrix, centred: bool, centre: Vector, scale: float, out: Matrix, norms: Vector
) -> None:
    """`centre_rows` of `unit_rows`, which need not all be stored."""
    unit, top = np.empty(vectors.shape[1]), np.empty(1)
    for i in range(len(vectors)):
        _unit_row(vectors[i], centred, top, unit)
        norms[i] = _centre_row(unit, centre, scale, out[i])


@kernel
def unit_rows(vectors: Matrix, centred: bool) -> Matrix:
    """Each row at length 1, in float64. If `centred`, its mean is taken off first."""
    units, top = np.empty(vectors.shape), np.empty(1)
    for i in range(len(vectors)):
        _unit_row(vectors[i], centred, top, units[i])
    return units


@kernel
def _centre_row(vector: Vector, centre: Vector, scale: float, out: Vector) -> float:
    for k in range(len(out)):
        out[k] = (vector[k] - centre[k]) * scale
    total = out.dtype.type(0)
    for k in range(len(out)):
        total += out[k] * out[k]
    return total  # type: ignore[no-any-return]


@kernel
def _unit_row(vector: Vector, centred: bool, top: Vector, row: Vector) -> None:
    mean = square = 0.0
    # Non-negative floats are ordered as their bits are, and a greatest integer vectorises.
    bits, greatest = row.view(np.int64), np.int64(0)
    for k in range(len(row)):
        row[k] = vector[k]
    for k in range(len(row)):
        greatest = max(greatest, bits[k] & 0x7FFF_FFFF_FFFF_FFFF)
    top.view(np.int64)[0] = greatest
    # So that the squares neither overflow nor vanish.
    scale = 1 / max(top[0], 1e-300)
    for k in range(len(row)):
        row[k] *= scale
        mean += row[k]
    mean = mean / len(row) if centred else 0.0
    for k in range(len(row)):
        row[k] -= mean
        square += row[k] * row[k]
    scale = 1 / np.sqrt(square)
    for k in range(len(row)):
        row[k] *= scale


@kernel
def finish_distances(
    products: Matrix,
    vectors: Matrix,
    norms: Vector,
    landmarks: Matrix,
    landmark_norms: Vector,
    rounding: float,
    root: bool,
) -> None:
    """Turn dot products into distances, or into their squares, in place.

    The dot-product form is inexact, so those that are near zero, or that may be a row's least, are
    computed again from the vectors.
    """
    real = products.dtype.type
    count, width = products.shape
    slack, cancelled, zero = real(rounding), real(_CANCELLED), real(0)
    bounds = np.empty(width, products.dtype)
    # Non-negative floats are ordered as their bits are, and a least integer vectorises.
    bound_bits = bounds.view(np.int32)
    last = bounds.itemsize // 4
    least = np.zeros(1, products.dtype)
    least_bits = least.view(np.int32)
    doubtful = np.zeros((width + 7) // 8, np.uint64)
    flags = doubtful.view(np.uint8)
    for i in range(count):
        row, norm = products[i], norms[i]
        for j in range(width):
            both = norm + landmark_norms[j]
            row[j] = max(both - row[j] - row[j], zero)
            bounds[j] = row[j] + slack * both
        top = np.int32(2**31 - 2)
        if last == 1:
            for j in range(width):
                top = min(top, bound_bits[j])
        else:
            for j in range(width):
                top = min(top, bound_bits[2 * j + 1])
        least_bits[last - 1] = top + 1
        ceiling = least[0]
        for j in range(width):
            both = norm + landmark_norms[j]
            flags[j] = (row[j] - slack * both <= ceiling) | (row[j] < cancelled * both)
        for group in range(len(doubtful)):
            if doubtful[group]:
                for j in range(8 * group, 8 * group + 8):
                    if flags[j]:
                        row[j] = _squared_distance(vectors[i], landmarks[j])
        if root:
            for j in range(width):
                row[j] = np.sqrt(row[j])


@kernel
def bound_distances(products: Matrix, norms: Vector, landmark_norms: Vector) -> None:
    """Turn the dot products of shortened vectors into lower bounds of the squared distances."""
    kept, zero = np.float32(1 - _MARGIN), np.float32(0)
    for i in range(len(products)):
        row, norm = products[i], norms[i]
        for j in range(len(row)):
            row[j] = max(kept * (norm + landmark_norms[j]) - row[j] - row[j], zero)


@kernel
def refine_nearest(
    bounds: Matrix, likely: Index, vectors: Matrix, landmarks: Matrix, count: int
) -> int:
    """Measure the `likely` columns, then all that may be among the `count` least. Says how many."""
    first, measured = np.empty(likely.shape[1], np.float32), likely.size
    doubtful = np.zeros((len(landmarks) + 7) // 8, np.uint64)
    flags = doubtful.view(np.uint8)
    for i in range(len(bounds)):
        row = bounds[i]
        for rank, j in enumerate(likely[i]):
            row[j] = first[rank] = _squared_distance(vectors[i], landmarks[j])
        # The `count`th least, by counting: a sort takes seconds to compile.
        ceiling = np.float32(np.inf)
        for value in first:
            below = np.int32(0)
            for rank in range(len(first)):
                below += np.int32(first[rank] <= value)
            if below >= count:
                ceiling = min(ceiling, value)
        for j in range(len(row)):
            flags[j] = row[j] <= ceiling
        for j in likely[i]:
            flags[j] = 0
        for group in range(len(doubtful)):
            if doubtful[group]:
                for j in range(8 * group, 8 * group + 8):
                    if flags[j]:
                        row[j] = _squared_distance(vectors[i], landmarks[j])
                        measured += 1
    return int(measured)


@kernel
def _squared_distance(a: Vector, b: Vector) -> float:
    total = a.dtype.type(0)
    for k in range(len(a)):
        total += (a[k] - b[k]) * (a[k] - b[k])
    return total  # type: ignore[no-any-return]
