"""Loops over a list of pairs in the order of their dissimilarities, for ordinal scaling."""

import math

import numpy as np

from trigpoint_worker.arrays import Matrix, Vector
from trigpoint_worker.kernels import kernel


@kernel
def pair_distances(points: Matrix, pairs: Matrix, out: Vector) -> None:
    """The axes come in twos."""
    for p in range(len(pairs)):
        i, j = pairs[p, 0], pairs[p, 1]
        dx, dy = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1]
        out[p] = dx * dx + dy * dy
    if points.shape[1] > 2:
        for p in range(len(pairs)):
            i, j = pairs[p, 0], pairs[p, 1]
            for k in range(2, points.shape[1]):
                out[p] += (points[i, k] - points[j, k]) ** 2
    for p in range(len(pairs)):
        out[p] = math.sqrt(out[p])


@kernel
def pair_gradient(
    points: Matrix, pairs: Matrix, weights: Vector, distances: Vector, fitted: Vector, share: float
) -> Matrix:
    """Σ w·((e − d̂) − share·e)·∇e. The axes come in twos."""
    gradient = np.zeros(points.shape)
    for k in range(0, points.shape[1], 2):
        for p in range(len(pairs)):
            i, j = pairs[p, 0], pairs[p, 1]
            pull = weights[p] * (1 - share - fitted[p] / (distances[p] + 1e-100))
            dx = pull * (points[i, k] - points[j, k])
            dy = pull * (points[i, k + 1] - points[j, k + 1])
            gradient[i, k] += dx
            gradient[i, k + 1] += dy
            gradient[j, k] -= dx
            gradient[j, k + 1] -= dy
    return gradient


@kernel
def misfit(weights: Vector, distances: Vector, fitted: Vector) -> tuple[float, float]:
    """Σw(e − d̂)² and Σw·e²."""
    wrong = total = 0.0
    for p in range(len(distances)):
        wrong += weights[p] * (distances[p] - fitted[p]) ** 2
        total += weights[p] * distances[p] ** 2
    return wrong, total


@kernel
def interpolate(values: Vector, knots: Vector, heights: Vector) -> Vector:
    """As `np.interp`, but with no branch to mispredict, and running straight on past the end."""
    out = np.empty_like(values)
    below = np.empty(256, np.uint32)
    for start in range(0, len(values), len(below)):
        some, results = values[start : start + len(below)], out[start : start + len(below)]
        for j in range(len(some)):
            below[j] = 0
        left = len(knots) - 1
        while left > 1:
            half = np.uint32(left // 2)
            for j in range(len(some)):
                below[j] += half * np.uint32(knots[below[j] + half] <= some[j])
            left -= left // 2
        for j in range(len(some)):
            low, high = below[j], below[j] + np.uint32(1)
            slope = (heights[high] - heights[low]) / (knots[high] - knots[low])
            results[j] = heights[low] + slope * (some[j] - knots[low])
    return out
