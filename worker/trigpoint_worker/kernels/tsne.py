"""t-SNE: the forces between landmarks, with a tree for distant groups, and placing an object.

Points have three axes, of which a flat map leaves the last at 0. The tree is a
balanced k-d tree in heap order: node k has the children 2k and 2k + 1, the root is 1, and the
second half of the nodes are the leaves. Leaf j holds the points `order[edges[j] : edges[j + 1]]`.
"""

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector
from trigpoint_worker.kernels import kernel

# A node acts as one mass where its half diagonal is below this share of its distance.
_OPENING = 0.4
# Stored maps depend on these two.
_STARTS, _PLACING_STEPS = 5, 30
_MASS, _CENTRE, _LOW, _HIGH, _SIZE = 0, 1, 4, 7, 10


@kernel
def sort_into_leaves(points: Matrix, edges: Index, order: Index) -> None:
    """Rearrange `order`, by halving each node across its longest side."""
    leaves = span = len(edges) - 1
    keys = np.empty(len(order), np.float32)
    while span > 1:
        for leaf in range(0, leaves, span):
            start, stop = edges[leaf], edges[leaf + span]
            longest, widest = 0, np.float32(-1)
            for axis in range(3):
                low = high = points[order[start], axis]
                for at in range(start, stop):
                    value = points[order[at], axis]
                    low, high = min(low, value), max(high, value)
                if high - low > widest:
                    longest, widest = axis, high - low
            for at in range(start, stop):
                keys[at] = points[order[at], longest]
            _partition(keys, order, start, stop - 1, edges[leaf + span // 2])
        span //= 2


@kernel
def _partition(keys: Vector, order: Index, low: int, high: int, middle: int) -> None:
    """Hoare's selection: no key before `middle` is then greater than one from there on."""
    while low < high:
        pivot, left, right = keys[middle], low, high
        while left <= right:
            while keys[left] < pivot:
                left += 1
            while pivot < keys[right]:
                right -= 1
            if left <= right:
                keys[left], keys[right] = keys[right], keys[left]
                order[left], order[right] = order[right], order[left]
                left, right = left + 1, right - 1
        if right < middle:
            low = left
        if middle < left:
            high = right


@kernel
def measure_nodes(points: Matrix, edges: Index, order: Index) -> Matrix:
    """Each node's mass, centre, bounding box and squared half diagonal."""
    leaves = len(edges) - 1
    nodes = np.zeros((2 * leaves, _SIZE + 1), np.float32)
    for number in range(2 * leaves - 1, 0, -1):
        node = nodes[number]
        for axis in range(3):
            if number >= leaves:
                start, stop = edges[number - leaves], edges[number - leaves + 1]
                low = high = points[order[start], axis]
                mass, total = np.float32(stop - start), np.float32(0)
                for at in range(start, stop):
                    value = points[order[at], axis]
                    low, high, total = min(low, value), max(high, value), total + value
            else:
                a, b = nodes[2 * number], nodes[2 * number + 1]
                mass = a[_MASS] + b[_MASS]
                total = a[_MASS] * a[_CENTRE + axis] + b[_MASS] * b[_CENTRE + axis]
                low, high = (
                    min(a[_LOW + axis], b[_LOW + axis]),
                    max(a[_HIGH + axis], b[_HIGH + axis]),
                )
            node[_MASS], node[_CENTRE + axis] = mass, total / mass
            node[_LOW + axis], node[_HIGH + axis] = low, high
            node[_SIZE] += (high - low) ** 2 / 4
    return nodes


@kernel
def repel(
    points: Matrix, edges: Index, order: Index, nodes: Matrix, first: int, stop: int, forces: Matrix
) -> float:
    """Set Σq²·(yᵢ − yⱼ) for the points of some leaves, and return their Σq, q being 1/(1 + e²).

    The points of a leaf share one list of masses, so that the inner loop is long and vectorises.
    """
    masses = np.empty((4, len(points) + 32), np.float32)
    total, one = 0.0, np.float32(1)
    for leaf in range(first, stop):
        size = _list_masses(points, edges, order, nodes, leaf, masses)
        xs, ys, zs, ms = masses[0, :size], masses[1, :size], masses[2, :size], masses[3, :size]
        for i in order[edges[leaf] : edges[leaf + 1]]:
            x, y, z = points[i, 0], points[i, 1], points[i, 2]
            fx = fy = fz = kernels = np.float32(0)
            for j in range(len(xs)):
                dx, dy, dz = x - xs[j], y - ys[j], z - zs[j]
                q = one / (one + dx * dx + dy * dy + dz * dz)
                kernels += ms[j] * q
                push = ms[j] * q * q
                fx, fy, fz = fx + push * dx, fy + push * dy, fz + push * dz
            forces[i, 0], forces[i, 1], forces[i, 2] = fx, fy, fz
            total += float(kernels) - 1.0
    return total


@kernel
def _list_masses(
    points: Matrix, edges: Index, order: Index, nodes: Matrix, leaf: int, masses: Matrix
) -> int:
    """The points near a leaf and the nodes far from it, padded to a multiple of 32."""
    leaves = len(edges) - 1
    own, number, size = nodes[leaves + leaf], 1, 0
    while number:
        node, square = nodes[number], np.float32(0)
        for axis in range(3):
            centre = node[_CENTRE + axis]
            square += max(own[_LOW + axis] - centre, centre - own[_HIGH + axis], np.float32(0)) ** 2
        if node[_SIZE] < np.float32(_OPENING**2) * square:
            for axis in range(3):
                masses[axis, size] = node[_CENTRE + axis]
            masses[3, size] = node[_MASS]
            size += 1
        elif number < leaves:
            number *= 2
            continue
        else:
            for at in range(edges[number - leaves], edges[number - leaves + 1]):
                for axis in range(3):
                    masses[axis, size] = points[order[at], axis]
                masses[3, size] = 1
                size += 1
        while number & 1:  # up from each second child, and past the root to 0
            number >>= 1
        number += number > 0
    while size % 32:
        for row in range(4):
            masses[row, size] = 0
        size += 1
    return size


@kernel
def attract(
    points: Matrix,
    starts: Index,
    others: Vector,
    weights: Vector,
    reach: float,
    first: int,
    stop: int,
    forces: Matrix,
) -> None:
    """Set Σp·(yᵢ − yⱼ)/(reach² + e²) for some points. The weights p are a CSR matrix."""
    flat = np.float32(reach * reach)
    for i in range(first, stop):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        fx = fy = fz = np.float32(0)
        for at in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = others[at]
            dx, dy, dz = x - points[j, 0], y - points[j, 1], z - points[j, 2]
            pull = weights[at] / (flat + dx * dx + dy * dy + dz * dz)
            fx, fy, fz = fx + pull * dx, fy + pull * dy, fz + pull * dz
        forces[i, 0], forces[i, 1], forces[i, 2] = fx, fy, fz


@kernel
def take_step(
    attraction: Matrix,
    repulsion: Matrix,
    anchors: Matrix,
    weights: Vector,
    shift: Vector,
    momentum: float,
    moving: Index,
    steps: Matrix,
    gains: Matrix,
    points: Matrix,
) -> None:
    """Descend with momentum, less `shift`. A coordinate's gain grows while it keeps its direction.

    The gradient is the sum of attraction, repulsion, points and anchors, by their `weights`.
    """
    kept, one = np.float32(momentum), np.float32(1)
    for i in moving.view(np.uint64):
        square = np.float32(0)
        for axis in range(3):
            gradient = weights[0] * attraction[i, axis] + weights[1] * repulsion[i, axis]
            gradient += weights[2] * points[i, axis] + weights[3] * anchors[i, axis]
            grown = gains[i, axis] + np.float32(0.2)
            shrunk = max(np.float32(0.8) * gains[i, axis], np.float32(0.01))
            keeps_going = np.float32(gradient * steps[i, axis] < 0)  # a branch is hard to predict
            gain = gains[i, axis] = shrunk + keeps_going * (grown - shrunk)
            step = steps[i, axis] = kept * steps[i, axis] - gain * gradient
            square += step * step
        # A longer step would take a point out of reach of its neighbours' attraction.
        shrink = np.float32(5) / np.sqrt(square) if square > 25 else one
        for axis in range(3):
            steps[i, axis] *= shrink
            points[i, axis] += steps[i, axis] - shift[axis]


@kernel
def place_among(
    columns: Index, nearest: Matrix, weights: Matrix, landmarks: Matrix, width: float
) -> Matrix:
    """Minimise Σp·ln(width² + e²) over each object's nearest landmarks, by reweighted means.

    p is a Gaussian weight less the last one's, so that it does not matter who comes last, over the
    dissimilarity, so that a near copy of a landmark lands on it. The start is the best of the
    nearest few, and of two that tie the nearer.
    """
    count, size = columns.shape
    points, flat = np.empty((count, 3)), width * width
    xs, ys, zs, ps = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for i in range(count):
        last = weights[i, size - 1] if nearest[i, 0] < nearest[i, size - 1] else 0.0
        for j in range(size):
            xs[j], ys[j], zs[j] = landmarks[columns[i, j]]
            ps[j] = max(weights[i, j] - last, 0.0) / (nearest[i, j] + 1e-30)
        best, least = 0, np.inf
        for start in range(min(_STARTS, size)):
            cost = 0.0
            for j in range(size):
                dx, dy, dz = xs[start] - xs[j], ys[start] - ys[j], zs[start] - zs[j]
                cost += ps[j] * np.log1p((dx * dx + dy * dy + dz * dz) / flat)
            if cost < least * (1 - 1e-9):
                best, least = start, cost
        x, y, z = xs[best], ys[best], zs[best]
        for _ in range(_PLACING_STEPS):
            total = sx = sy = sz = 0.0
            for j in range(size):
                dx, dy, dz = xs[j] - x, ys[j] - y, zs[j] - z
                share = ps[j] / (flat + dx * dx + dy * dy + dz * dz)
                total, sx, sy, sz = total + share, sx + share * dx, sy + share * dy, sz + share * dz
            x, y, z = x + sx / total, y + sy / total, z + sz / total
        points[i, 0], points[i, 1], points[i, 2] = x, y, z
    return points


@kernel
def recalls_in_tree(
    columns: Index,
    nearest: Matrix,
    points: Matrix,
    count: int,
    numbers: Index,
    landmarks: Matrix,
    edges: Index,
    nodes: Matrix,
) -> Vector:
    """The share of each point's `count` nearest landmarks that are among its first of `columns`.

    One that is tied with the last of those counts too. `landmarks` and their `numbers` are in the
    order of the leaves.
    """
    leaves, recalls = len(edges) - 1, np.zeros(len(points))
    squares, found = np.empty(count), np.empty(count, np.int64)
    waiting, point = np.empty(128, np.int64), np.zeros(3)
    for i in range(len(points)):
        for axis in range(points.shape[1]):
            point[axis] = points[i, axis]
        squares[:], found[:], waiting[0], depth = np.inf, -1, 1, 1
        while depth:
            depth -= 1
            number = waiting[depth]
            if _square_to_box(point, nodes, number) >= squares[-1]:
                continue
            if number < leaves:  # the nearer child is searched first
                first, second = 2 * number, 2 * number + 1
                if _square_to_box(point, nodes, first) < _square_to_box(point, nodes, second):
                    first, second = second, first
                waiting[depth], waiting[depth + 1] = first, second
                depth += 2
                continue
            for j in range(edges[number - leaves], edges[number - leaves + 1]):
                square, at = 0.0, count - 1
                for axis in range(3):
                    square += (point[axis] - landmarks[j, axis]) ** 2
                if square < squares[at]:
                    while at and square < squares[at - 1]:
                        squares[at], found[at] = squares[at - 1], found[at - 1]
                        at -= 1
                    squares[at], found[at] = square, numbers[j]
        for k in range(columns.shape[1]):
            if nearest[i, k] <= nearest[i, count - 1]:
                for number in found:
                    recalls[i] += number == columns[i, k]
    return recalls / count


@kernel
def _square_to_box(point: Vector, nodes: Matrix, number: int) -> float:
    square = 0.0
    for axis in range(3):
        below, above = (
            nodes[number, _LOW + axis] - point[axis],
            point[axis] - nodes[number, _HIGH + axis],
        )
        square += max(below, above, 0.0) ** 2
    return square
