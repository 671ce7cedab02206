"""Moves values between points on a plane and the nodes of a square mesh, by cubic B-splines.

A point at `corner + spacing * (i, j)` lies on node (i, j). It must be at least one node from the
first row and column, and over two from the last.
"""

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector
from trigpoint_worker.kernels import kernel

_HALF, _SIXTH, _ONE = np.float32(1 / 2), np.float32(1 / 6), np.float32(1)


@kernel
def bounds(points: Matrix) -> tuple[float, float, float, float]:
    """The least x and y, then the greatest."""
    left = right = points[0, 0]
    bottom = top = points[0, 1]
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        left, bottom, right, top = min(left, x), min(bottom, y), max(right, x), max(top, y)
    return left, bottom, right, top


@kernel
def _spline(at: float) -> tuple[np.int32, tuple[np.float32, ...], tuple[np.float32, ...]]:
    """The first of the four nodes around a position, their weights, and the slopes of those."""
    node = np.int32(at)
    t = np.float32(at) - np.float32(node)
    s = _ONE - t
    a, d = _SIXTH * s * s * s, _SIXTH * t * t * t
    b = np.float32(2 / 3) - t * t * (_ONE - _HALF * t)
    slope_a, slope_d, slope_b = (
        -_HALF * s * s,
        _HALF * t * t,
        t * (np.float32(1.5) * t - _ONE - _ONE),
    )
    slopes = slope_a, slope_b, -slope_a - slope_b - slope_d, slope_d
    return node - 1, (a, b, _ONE - a - b - d, d), slopes


@kernel
def spread(points: Matrix, corner: Vector, spacing: float, masses: Matrix) -> None:
    """Add a mass of 1 for each point."""
    scale = np.float32(1 / spacing)
    for i in range(len(points)):
        row, across, _ = _spline((points[i, 0] - corner[0]) * scale)
        column, along, _ = _spline((points[i, 1] - corner[1]) * scale)
        for j in range(4):
            for k in range(4):
                masses[np.uint64(row + j), np.uint64(column + k)] += across[j] * along[k]


@kernel
def read_slopes(
    points: Matrix, corner: Vector, spacing: float, field: Matrix, slopes: Matrix
) -> float:
    """Set the field's gradient at each point, and return the sum of its values there."""
    scale, total = np.float32(1 / spacing), 0.0
    for i in range(len(points)):
        row, across, across_slopes = _spline((points[i, 0] - corner[0]) * scale)
        column, along, along_slopes = _spline((points[i, 1] - corner[1]) * scale)
        value = dx = dy = np.float32(0)
        for j in range(4):
            line = line_slope = np.float32(0)
            for k in range(4):
                node = field[np.uint64(row + j), np.uint64(column + k)]
                line, line_slope = line + along[k] * node, line_slope + along_slopes[k] * node
            value += across[j] * line
            dx, dy = dx + across_slopes[j] * line, dy + across[j] * line_slope
        slopes[i, 0], slopes[i, 1], slopes[i, 2] = dx * scale, dy * scale, 0
        total += float(value)
    return total
