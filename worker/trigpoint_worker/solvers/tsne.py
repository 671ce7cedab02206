"""t-SNE of the landmarks (van der Maaten and Hinton), with a weak pull towards a given map."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from trigpoint_worker.core.arrays import Index, Matrix, Vector, frozen, spans
from trigpoint_worker.kernels import tsne
from trigpoint_worker.kernels.nearest import gaussian_weights
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.solvers.repulsion import Repulsion

MOST_AXES = 3

# Attraction is p·Δ/(reach² + e²), where plain t-SNE has a reach of 1. Exaggeration then separates
# the clusters without breaking each into lumps, since repulsion still wins at short range.
REACH = 2.5
_MOMENTUM = 0.8
_STEPS_AROUND, _SPREAD_OVER = 300, 16
_PAIRS_PER_PIECE = 400_000


class Schedule(NamedTuple):
    phases: tuple[tuple[int, float], ...]
    """The steps of each, and by how much it multiplies the exaggeration."""
    pull: float
    """At anchoring 1, the weight of the mean squared displacement, in radii, beside the KL
    divergence."""
    spread_out: bool = False
    """Whether to start near the size that the first phase ends at."""


FIT = Schedule(((120, 6.0), (300, 1.0)), 0.1)
# The anchors of a large map are smooth already, and a longer first phase would lose their order.
LARGE_FIT = Schedule(((50, 6.0), (250, 1.0)), 0.2)
REFIT = Schedule(((60, 2.0), (300, 1.0)), 0.5, spread_out=True)


def affinities(neighbors: Index, dissimilarities: Matrix, perplexity: float) -> csr_array:
    """The symmetric P, scaled so that a row's sum is 1 on average."""
    count, width = neighbors.shape
    weights = gaussian_weights(frozen(dissimilarities, np.float32), float(perplexity))
    weights /= 2 * weights.sum(axis=1, keepdims=True)
    whole: Any = np.int32 if 2 * weights.size < 2**31 else np.int64
    pattern = neighbors.astype(whole).ravel(), np.arange(0, weights.size + 1, width, dtype=whole)
    one_way = csr_array((weights.astype(np.float32).ravel(), *pattern), (count, count))
    return csr_array(one_way + one_way.T)


class Forces:
    """The two parts of the gradient, each times a quarter of the number of points."""

    def __init__(self, affinities: csr_array, dims: int) -> None:
        count = affinities.shape[0]
        self._rows = (
            frozen(affinities.indptr, np.int64),
            frozen(affinities.indices, np.uint32),
            frozen(affinities.data, np.float32),
        )
        self._spans = spans(count, max(_PAIRS_PER_PIECE * count // max(affinities.nnz, 1), 1))
        self._repulsion = Repulsion(count, dims)

    def __call__(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """The attraction and the repulsion. `points` are as `three_axes` gives them."""
        attraction, repulsion = np.empty_like(points), np.empty_like(points)
        points = frozen(points)
        pushes = self._repulsion.pieces(points, repulsion)
        pulls = [
            partial(tsne.attract, points, *self._rows, REACH, some.start, some.stop, attraction)
            for some in self._spans
        ]
        pieces: list[Callable[[], Any]] = [*pushes, *pulls]
        total = sum(each(lambda piece: piece(), pieces)[: len(pushes)])
        repulsion *= np.float32(len(points) / total)
        return attraction, repulsion


def lay_out(
    affinities: csr_array,
    anchors: Matrix,
    schedule: Schedule,
    exaggeration: float,
    anchoring: float,
    rng: np.random.Generator,
) -> Matrix:
    """Start from the anchors, and pull towards them. In a refit they are the earlier map."""
    start = anchors = _standard(anchors)
    if schedule.spread_out:
        start = start * np.sqrt(len(start)) / 8
    # Points that start at one place, or on one line, would feel no force to leave it.
    points = three_axes(start + 1e-3 * rng.standard_normal(start.shape))
    forces, towards = Forces(affinities, start.shape[1]), three_axes(anchors)
    for count, factor in schedule.phases:
        # Strong attraction shrinks a map without clusters towards a point.
        points /= min(radius(points), 1) or 1
        settings = exaggeration * factor, towards, anchoring * schedule.pull
        points = descend(forces, points, count, *settings)
    return points[:, : start.shape[1]].astype(np.float64)


def lay_out_around(
    affinities: csr_array, free: Matrix, held: Matrix, neighbors: Index, exaggeration: float
) -> Matrix:
    """Bend the layout `free` onto the rows of `held` that are not NaN, and move the others on."""
    fixed = ~np.isnan(held[:, 0])
    free, centre = free - free[fixed].mean(axis=0), held[fixed].mean(axis=0)
    unit = radius(free[fixed]) / (radius(held[fixed] - centre) or 1) or radius(free)
    wanted = (held - centre) * unit
    left, _, right = np.linalg.svd(free[fixed].T @ wanted[fixed])
    free = free @ left @ right
    start = three_axes(free + spread(wanted - free, neighbors))
    points = descend(
        Forces(affinities, free.shape[1]), start, _STEPS_AROUND, exaggeration, fixed=fixed
    )
    return np.where(fixed[:, None], held, points[:, : free.shape[1]] / unit + centre)


def spread(values: Matrix, neighbors: Index) -> Matrix:
    """Each row of NaN becomes the mean of its known neighbours, in turn; or else of all rows."""
    values, nearest = values.copy(), neighbors[:, :_SPREAD_OVER]
    while len(rows := np.flatnonzero(np.isnan(values[:, 0]))):
        around = values[nearest[rows]]
        counts = (~np.isnan(around[:, :, :1])).sum(axis=1)
        if not (reached := counts[:, 0] > 0).any():
            values[rows] = np.nanmean(values, axis=0)
        values[rows[reached]] = np.nansum(around[reached], axis=1) / counts[reached]
    return values


def descend(
    forces: Forces,
    points: Matrix,
    count: int,
    exaggeration: float,
    anchors: Matrix | None = None,
    strength: float = 0.0,
    fixed: Vector | None = None,
) -> Matrix:
    """The points after `count` steps. They are in t-SNE's own unit, and have `three_axes`.

    `anchors` are centred, at radius 1. Points for which `fixed` is set keep their bits, and act on
    the others; without any, the map stays centred.
    """
    points, steps, gains = points.copy(), np.zeros_like(points), np.ones_like(points)
    rate, means = REACH**2 / exaggeration, np.full(len(points), 1 / len(points), np.float32)
    towards = frozen(np.zeros_like(points) if anchors is None else anchors)
    moving = frozen(np.arange(len(points)) if fixed is None else np.flatnonzero(~fixed))
    for _ in range(count):
        attraction, repulsion = map(frozen, forces(points))
        size = radius(points)
        pull = min(rate * strength / (2 + 2 * size * size), 0.5)
        # The two terms of the pull cancel along the layout itself, so it does not change its size.
        along = float(np.vdot(points, towards)) / (len(points) * size or 1)
        weights = np.array([REACH**2, -rate, pull * along, -pull * size], np.float32)
        shift = means @ points if fixed is None else np.zeros(MOST_AXES, np.float32)
        terms = attraction, repulsion, towards, frozen(weights), frozen(shift)
        tsne.take_step(*terms, _MOMENTUM, moving, steps, gains, points)
    return points


def radius(centred: Matrix) -> float:
    return float(np.sqrt(np.vdot(centred, centred) / len(centred)))


def three_axes(points: Matrix) -> Matrix:
    return np.pad(points, [(0, 0), (0, MOST_AXES - points.shape[1])]).astype(np.float32)


def _standard(points: Matrix) -> Matrix:
    """Centred, at radius 1. Far outliers are drawn in, or all others would count as one point."""
    centred = points - np.median(points, axis=0)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    centred /= np.maximum(lengths / (3 * np.quantile(lengths, 0.9, method="lower") or 1), 1)
    centred -= centred.mean(axis=0)
    return np.asarray(centred / (radius(centred) or 1))
