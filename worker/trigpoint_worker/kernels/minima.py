"""Finding the lowest of an object's local minima of stress.

`targets` and `weights` are as in `placement`, and `axes` is axes × landmarks.
"""

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector
from trigpoint_worker.kernels import kernel
from trigpoint_worker.kernels.roots import inverse_root

# Two stresses that differ by less than this share are tied. Rounding stays far below it.
_TIED = 1e-9


@kernel
def lowest_on_rays(
    scores: Matrix,
    radii: Vector,
    directions: Matrix,
    neighbors: Matrix,
    margin: float,
    starts: Matrix,
    counts: Index,
) -> None:
    """Fill `starts`, objects × slots × axes, with the local minima of each object's score.

    `scores` is objects × radii × rays, and `neighbors` lists the rays next to each. The lowest
    comes first, and none is over `margin` above it. `counts` gets their number, or 0 if the lowest
    is on the last ring.
    """
    count, rings, rays = scores.shape
    least, distance = np.empty(rays, np.float32), np.empty(rays, np.float32)
    ring, minima = np.empty(rays, np.int32), np.empty(rays, np.int64)
    gaps = np.empty((3, rings))
    for k in range(1, rings - 1):
        inner, outer = radii[k] - radii[k - 1], radii[k + 1] - radii[k]
        gaps[0, k], gaps[1, k], gaps[2, k] = 1 / inner, 1 / outer, 1 / (inner + outer)
    for i in range(count):
        for ray in range(rays):
            least[ray], ring[ray] = scores[i, 0, ray], 0
        for k in range(1, rings):
            on_ring = scores[i, k]
            for ray in range(rays):
                ring[ray] = max(ring[ray], np.int32(k) * np.int32(on_ring[ray] < least[ray]))
                least[ray] = min(least[ray], on_ring[ray])
        # Stress is steep along a ray and may be nearly flat across them, so a parabola through
        # three rings tells the rays apart where the rings alone would not.
        lowest = np.float32(np.inf)
        for ray in range(rays):
            k = min(max(ring[ray], 1), rings - 2)
            before = (scores[i, k, ray] - scores[i, k - 1, ray]) * gaps[0, k]
            after = (scores[i, k + 1, ray] - scores[i, k, ray]) * gaps[1, k]
            bend = (after - before) * gaps[2, k]
            slope = before + bend * (radii[k] - radii[k - 1])
            step = -slope / (2 * bend)
            distance[ray] = radii[ring[ray]]
            if bend > 0 and radii[k - 1] < radii[k] + step < radii[k + 1]:
                distance[ray], least[ray] = radii[k] + step, scores[i, k, ray] + slope * step / 2
            lowest = min(lowest, least[ray])
        found = 0
        for ray in range(rays):
            if least[ray] <= lowest + margin:
                minima[found], is_minimum = ray, True
                for other in neighbors[ray]:
                    if least[other] < least[ray] or (least[other] == least[ray] and other < ray):
                        is_minimum = False
                found += is_minimum
        counts[i] = min(found, starts.shape[1])
        for slot in range(counts[i]):
            best = minima[0]
            for ray in minima[1:found]:
                best = ray if least[ray] < least[best] else best
            for axis in range(directions.shape[1]):
                starts[i, slot, axis] = distance[best] * directions[best, axis]
            least[best] = np.inf
            if slot == 0 and distance[best] > 0.999 * radii[-1]:
                counts[i] = 0


@kernel
def sharpest_peaks(
    targets: Matrix, weights: Matrix, axes: Matrix, points: Matrix
) -> tuple[Index, Vector]:
    """For each point, the landmark with the greatest w·d/e, and that value. `axes` is float32.

    The stress has a peak at every landmark, and w·d/e is how much it curves down round that peak.
    """
    landmarks, sharpness = np.zeros(len(points), np.int64), np.empty(len(points))
    values = np.empty(axes.shape[1], np.float32)
    # Non-negative floats are ordered as their bits are, and a greatest integer vectorises.
    bits = values.view(np.int32)
    last = len(axes) - 1
    third = np.float32(last == 2)
    for i in range(len(points)):
        d, w = targets[i], weights[i % len(weights)]
        x, y, z = np.float32(points[i, 0]), np.float32(points[i, 1]), np.float32(points[i, last])
        for j in range(len(d)):
            dx, dy, dz = x - axes[0, j], y - axes[1, j], third * (z - axes[last, j])
            values[j] = w[j] * d[j] * inverse_root(dx * dx + dy * dy + dz * dz)
        top, first = np.int32(0), np.int32(len(d) - 1)
        for j in range(len(d)):
            top = max(top, bits[j])
        for j in range(len(d)):
            first = min(first, np.int32(j) if bits[j] == top else np.int32(len(d)))
        landmarks[i], sharpness[i] = first, values[first]
    return landmarks, sharpness


@kernel
def keep_lower(
    targets: Matrix, weights: Matrix, axes: Matrix, apart: float, others: Matrix, points: Matrix
) -> None:
    """Replace each point by its row of `others` if the stress is lower there, in float64.

    A tie goes to the point that is greater on the first axis where the two are `apart`.
    """
    squares = np.empty(axes.shape[1])
    for i in range(len(points)):
        lead = 0.0
        for axis in range(len(axes) - 1, -1, -1):
            if abs(others[i, axis] - points[i, axis]) > apart:
                lead = others[i, axis] - points[i, axis]
        if lead != 0:
            d, w = targets[i], weights[i % len(weights)]
            here = _stress(d, w, axes, points[i], squares)
            there = _stress(d, w, axes, others[i], squares)
            if lead > 0 if abs(there - here) <= _TIED * here else there < here:
                for axis in range(len(axes)):
                    points[i, axis] = others[i, axis]


@kernel
def _stress(d: Vector, w: Vector, axes: Matrix, point: Vector, squares: Vector) -> float:
    for j in range(len(d)):
        squares[j] = 0
    for axis in range(len(axes)):
        at = point[axis]
        for j in range(len(d)):
            squares[j] += (at - axes[axis, j]) ** 2
    stress = 0.0
    for j in range(len(d)):
        stress += w[j] * (np.sqrt(squares[j]) - d[j]) ** 2
    return stress


@kernel
def place_on_line(targets: Matrix, weights: Matrix, positions: Vector, order: Index) -> Vector:
    """Each object's least stress on one axis, exactly. `order` sorts the landmarks' `positions`.

    A landmark at y asks for y + d if it lies to the left of the object, and else for y − d. So each
    gap between landmarks has a parabola, and the lowest vertex is the answer. A tie goes right.
    """
    points = np.empty(len(targets))
    for i in range(len(targets)):
        d, w = targets[i], weights[i % len(weights)]
        total = first = second = 0.0
        for j in range(len(d)):
            total += w[j]
            first += w[j] * (positions[j] - d[j])
            second += w[j] * (positions[j] - d[j]) ** 2
        least, best, share = second - first * first / total, first, 1 / total
        for j in order:
            step = 2.0 * w[j] * d[j]
            first, second = first + step, second + 2 * step * positions[j]
            stress = second - first * first * share
            if stress <= least + _TIED * abs(least):
                least, best = min(least, stress), first
        points[i] = best / total
    return points
