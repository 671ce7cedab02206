"""An object's least stress on one to three axes, where one descent may end in a poorer minimum.

With E(g) the distances from g to the landmarks, the stress at g is Σwd² − 2·(wd)·E(g) + w·E(g)².
E has low rank and E² is a quadratic, so two small products score a whole grid of starts. The grid
lies on rays from the middle of the map, because many-dimensional objects have their minima on a
ring round it. Minima that are closer together than the grid's points get starts of their own.
"""

import functools
from dataclasses import dataclass

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, frozen, spans
from trigpoint_worker.kernels.minima import (
    keep_lower,
    lowest_on_rays,
    place_on_line,
    sharpest_peaks,
)
from trigpoint_worker.kernels.product import Multiplier
from trigpoint_worker.solvers.placing import FixedLandmarks, equal_weights

MOST_AXES = 3

# These constants decide which minimum an object gets, so stored maps depend on them.
# Lengths are in radii of the map.
_RAYS, _RANK = {2: 64, 3: 256}, {2: 48, 3: 64}
_EVEN_UP_TO = 2.0
_RINGS = frozen(np.append(np.linspace(0, _EVEN_UP_TO, 11), _EVEN_UP_TO * 1.3 ** np.arange(1, 6)))
_MOST_STARTS = 4
_MARGIN = 0.005  # of Σw: more than the error of a score
_SHARP = 0.04  # of Σw
_FEW_LANDMARKS, _STEPS_ASIDE = 300, (0.3, 0.12)
_FIRST_STEP = 0.1
_SAME_MINIMUM = 1e-4
_SCORES_AT_ONCE = 2**17


@dataclass(frozen=True)
class _Objects:
    targets: Matrix
    weights: Matrix

    def take(self, rows: Index | slice) -> tuple[Matrix, Matrix]:
        return frozen(self.targets[rows]), rows_of(self.weights, rows)


class LeastStress:
    """Every step treats a row alone and in one order, so that no choice depends on the batch."""

    def __init__(self, landmarks: FixedLandmarks) -> None:
        self._landmarks, self._dims = landmarks, len(landmarks.middle)
        centred = landmarks.points - landmarks.middle
        self._axes = frozen(centred.T, np.float64)
        if self._dims == 1:
            self._order = frozen(np.argsort(centred[:, 0], kind="stable"))
            return
        self._both_ways = np.vstack([np.eye(self._dims), -np.eye(self._dims)])
        self._single_axes = frozen(centred.T, np.float32)
        # On a flat map, an object and its mirror image lie close to the long axis.
        shares = landmarks.spreads / (landmarks.spreads.max() or 1)
        rays = _directions(self._dims)[0] * np.sqrt(np.maximum(shares, 0.1))
        self._rays = frozen(landmarks.radius * rays)
        grid = (_RINGS[:, None, None] * rays).reshape(-1, self._dims)
        scaled = centred / landmarks.radius
        basis = _basis(scaled, grid, _RANK[self._dims])
        reduced = np.hstack([basis.T @ _distances(scaled, grid[s]) for s in spans(len(grid), 256)])
        scores = np.vstack([-2 * reduced, -2 * grid.T, np.sum(grid * grid, axis=1)])
        self._reduce = Multiplier(np.float32(1 / landmarks.radius) * basis.astype(np.float32))
        self._sum = Multiplier(np.column_stack([scaled, np.ones(len(scaled))]).astype(np.float32))
        self._uniform_sums = self._sum(equal_weights(len(scaled)))
        self._score = Multiplier(scores.astype(np.float32))

    def place(self, targets: Matrix, weights: Matrix, nearest: Index) -> Matrix:
        """The points, given what `Weighting.apply` returns and each object's nearest landmark."""
        middle, radius = self._landmarks.middle, self._landmarks.radius
        if self._dims == 1:
            return place_on_line(targets, weights, self._axes[0], self._order)[:, None] + middle
        objects, uniform = _Objects(targets, weights), len(weights) == 1 and (weights == 1).all()
        sums = self._uniform_sums.repeat(len(targets), axis=0) if uniform else self._sum(weights)
        starts, counts = self._starts(objects, targets if uniform else targets * weights, sums)
        points = np.ascontiguousarray(self._descend(targets, weights, starts[:, 0]))
        for slot in range(1, _MOST_STARTS):
            if not len(rows := (counts > slot).nonzero()[0]):
                break
            self._try(objects, rows, starts[rows, slot], points)

        # Where a few landmarks weigh most, or the grid is coarse, search round the nearest one.
        gaps = targets[np.arange(len(targets)), nearest]
        outside = np.hypot.reduce(points, axis=1) > np.maximum(_EVEN_UP_TO * radius, 1.5 * gaps)
        unequal = np.zeros(len(points), bool) if uniform else (weights != weights[:, :1]).any(1)
        if len(rows := (outside | unequal).nonzero()[0]):
            centres = self._axes.T[nearest[rows]]
            for direction in self._both_ways:
                self._try(objects, rows, centres + gaps[rows, None] * direction, points)

        # Where few landmarks count, each makes a ripple that is too fine for the grid.
        few = targets.shape[1] <= _FEW_LANDMARKS
        if len(rows := np.arange(len(points)) if few else unequal.nonzero()[0]):
            for step in _STEPS_ASIDE:
                for direction in self._both_ways:
                    self._try(objects, rows, points[rows] + step * radius * direction, points)

        # The other side of a landmark's peak may be lower.
        peaks, sharpness = sharpest_peaks(targets, weights, self._single_axes, frozen(points))
        if len(rows := (sharpness > _SHARP * sums[:, -1]).nonzero()[0]):
            self._try(objects, rows, 2 * self._axes.T[peaks[rows]] - points[rows], points)
        return np.asarray(points + middle)

    def _starts(self, objects: _Objects, weighted: Matrix, sums: Matrix) -> tuple[Matrix, Index]:
        """Objects × starts × axes, and how many starts each object has."""
        terms = np.concatenate([self._reduce(weighted), sums], 1)
        terms /= sums[:, -1:]
        starts = np.zeros((len(terms), _MOST_STARTS, self._dims))
        counts, grid = np.empty(len(terms), np.int64), (len(_RINGS), len(self._rays))
        geometry = _RINGS, self._rays, _directions(self._dims)[1]
        for rows in spans(len(terms), _SCORES_AT_ONCE // (grid[0] * grid[1])):
            scores = self._score(terms[rows]).reshape(-1, *grid)
            lowest_on_rays(scores, *geometry, _MARGIN, starts[rows], counts[rows])
        if len(far := (counts == 0).nonzero()[0]):
            starts[far], counts[far] = self._far_starts(*objects.take(far))
        return starts, counts

    def _far_starts(self, targets: Matrix, weights: Matrix) -> tuple[Matrix, Index]:
        """Far away in the direction u, the stress is the weighted variance of d + u·landmark."""
        directions, neighbors = _directions(self._dims)
        shares = np.broadcast_to(weights, targets.shape).astype(np.float64)
        shares /= shares.sum(axis=1, keepdims=True)
        mean = np.sum(shares * targets, axis=1, keepdims=True)
        landmarks, dims = self._axes.T, self._dims
        products = (landmarks[:, :, None] * landmarks[:, None, :]).reshape(-1, dims * dims)
        centres, squares = Multiplier(landmarks)(shares), Multiplier(products)(shares)
        crossed = Multiplier(landmarks)(shares * (targets - mean))
        pairs = (directions[:, :, None] * directions[:, None, :]).reshape(-1, dims * dims)
        along = Multiplier(directions.T)
        scores = 2 * along(crossed) + Multiplier(pairs.T)(squares) - along(centres) ** 2
        scores[scores > scores[:, neighbors].min(axis=2)] = np.inf
        best = np.argsort(scores, axis=1, kind="stable")[:, :_MOST_STARTS]
        counts = np.isfinite(np.take_along_axis(scores, best, axis=1)).sum(axis=1)
        return centres[:, None] + mean[:, None] * directions[best], counts

    def _descend(self, targets: Matrix, weights: Matrix, starts: Matrix) -> Matrix:
        """Both the starts and the result are measured from the middle of the map."""
        return self._landmarks.descend_centred(targets, weights, starts, starts, _FIRST_STEP)

    def _try(self, objects: _Objects, rows: Index, starts: Matrix, points: Matrix) -> None:
        """Descend from more starts, and keep in `points` what is lower."""
        some, best = objects.take(rows), points[rows]
        found = frozen(self._descend(*some, starts))
        keep_lower(*some, self._axes, _SAME_MINIMUM * self._landmarks.radius, found, best)
        points[rows] = best


def rows_of(weights: Matrix, rows: Index | slice) -> Matrix:
    """Some objects' weights. A single row stands for all of them."""
    return weights if len(weights) == 1 else frozen(weights[rows])


def _distances(landmarks: Matrix, points: Matrix) -> Matrix:
    """Landmarks × points, less each landmark's distance from 0, which an outlier makes large."""
    squares = sum((landmarks[:, [k]] - points[:, k]) ** 2 for k in range(points.shape[1]))
    return np.asarray(np.sqrt(squares) - np.linalg.norm(landmarks, axis=1, keepdims=True))


def _basis(landmarks: Matrix, grid: Matrix, rank: int) -> Matrix:
    """Orthonormal columns that span a constant and, nearly, the distances to any grid point."""
    if len(landmarks) <= rank:
        return np.eye(len(landmarks))
    # 37 shares no factor with the size of the grid, so this visits all rings and many rays.
    some = grid[np.arange(6 * rank) * 37 % len(grid)]
    sample = _distances(landmarks, some) / np.maximum(np.linalg.norm(some, axis=1), 1)
    sample -= sample.mean(axis=0)
    leading = sample @ np.linalg.eigh(sample.T @ sample)[1][:, 1 - rank :]
    return np.asarray(np.linalg.qr(np.column_stack([np.ones(len(landmarks)), leading]))[0])


@functools.cache
def _directions(dims: int) -> tuple[Matrix, Matrix]:
    """Evenly spread unit vectors, and the numbers of those next to each."""
    steps: Vector = np.arange(_RAYS[dims]) + 0.5
    if dims == 2:
        angles = 2 * np.pi * steps / len(steps)
        units = np.column_stack([np.cos(angles), np.sin(angles)])
    else:  # a Fibonacci lattice
        angles, heights = np.pi * (1 + 5**0.5) * steps, 1 - 2 * steps / len(steps)
        widths = np.sqrt(1 - heights**2)
        units = np.column_stack([widths * np.cos(angles), widths * np.sin(angles), heights])
    by_angle = np.argsort(-np.round(units @ units.T, 9), axis=1, kind="stable")
    return units, frozen(by_angle[:, 1 : 3 if dims == 2 else 7])
