"""Σw(d − e)² over the pairs i < j of some rows i, and half its gradient.

All arrays are float32. `axes` and `gradient` are axes × points. `weights` has either a row for each
point or one row for all.
"""

import numpy as np

from trigpoint_worker.arrays import Matrix
from trigpoint_worker.kernels import kernel
from trigpoint_worker.kernels.roots import inverse_root


@kernel
def stress_in_plane(
    targets: Matrix, weights: Matrix, axes: Matrix, first: int, stop: int, gradient: Matrix
) -> float:
    total = 0.0
    for i in range(first, stop):
        d, w = targets[i, i + 1 :], weights[i % len(weights), i + 1 :]
        xs, ys = axes[0, i + 1 :], axes[1, i + 1 :]
        gxs, gys = gradient[0, i + 1 :], gradient[1, i + 1 :]
        x, y = axes[0, i], axes[1, i]
        stress = gx = gy = np.float32(0)
        for j in range(len(d)):
            dx, dy = x - xs[j], y - ys[j]
            square = dx * dx + dy * dy
            inverse = inverse_root(square)
            gap = square * inverse - d[j]
            stress += w[j] * gap * gap
            pull = w[j] * gap * inverse
            gx += pull * dx
            gy += pull * dy
            gxs[j] -= pull * dx
            gys[j] -= pull * dy
        gradient[0, i] += gx
        gradient[1, i] += gy
        total += float(stress)
    return total


@kernel
def stress_in_space(
    targets: Matrix, weights: Matrix, axes: Matrix, first: int, stop: int, gradient: Matrix
) -> float:
    """The axes come in fours."""
    total = 0.0
    scratch = np.empty(len(targets), np.float32)
    for i in range(first, stop):
        d, w = targets[i, i + 1 :], weights[i % len(weights), i + 1 :]
        later, width = np.uint64(i + 1), np.uint64(len(d))  # unsigned, or indexing checks for < 0
        for j in range(width):
            scratch[j] = 0
        for k in range(0, len(axes), 4):
            x0, x1, x2, x3 = axes[k, i], axes[k + 1, i], axes[k + 2, i], axes[k + 3, i]
            for j in range(width):
                d0, d1 = x0 - axes[k, later + j], x1 - axes[k + 1, later + j]
                d2, d3 = x2 - axes[k + 2, later + j], x3 - axes[k + 3, later + j]
                scratch[j] += d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
        stress = np.float32(0)
        for j in range(width):
            inverse = inverse_root(scratch[j])
            gap = scratch[j] * inverse - d[j]
            stress += w[j] * gap * gap
            scratch[j] = w[j] * gap * inverse
        total += float(stress)
        for k in range(0, len(axes), 2):
            x0, x1 = axes[k, i], axes[k + 1, i]
            g0 = g1 = np.float32(0)
            for j in range(width):
                pull0 = scratch[j] * (x0 - axes[k, later + j])
                pull1 = scratch[j] * (x1 - axes[k + 1, later + j])
                g0, g1 = g0 + pull0, g1 + pull1
                gradient[k, later + j] -= pull0
                gradient[k + 1, later + j] -= pull1
            gradient[k, i] += g0
            gradient[k + 1, i] += g1
    return total
