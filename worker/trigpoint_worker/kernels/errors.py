"""How badly each point fits."""

import numpy as np

from trigpoint_worker.arrays import Matrix, Vector
from trigpoint_worker.kernels import kernel


@kernel
def point_errors(targets: Matrix, points: Matrix, axes: Matrix, positive: int) -> Vector:
    """Σ(d − e)² / Σd² for each row, leaving out NaN. `axes` is axes × landmarks."""
    count, width = targets.shape
    errors = np.zeros(count)
    squares = np.empty(width, targets.dtype)
    zero, one = targets.dtype.type(0), targets.dtype.type(1)
    for i in range(count):
        squares[:] = zero
        for axis in range(len(axes)):
            sign = one if axis < positive else -one
            at = points[i, axis]
            for j in range(width):
                step = at - axes[axis, j]
                squares[j] += sign * step * step
        misfit = total = zero
        for j in range(width):
            target = targets[i, j]
            gap = target - np.sqrt(max(squares[j], zero))
            known = target == target
            misfit += gap * gap if known else zero
            total += target * target if known else zero
        if total > 0:
            errors[i] = misfit / total
    return errors
