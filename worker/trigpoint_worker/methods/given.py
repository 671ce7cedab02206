"""What the methods of distances and vectors learn, in order to place objects on given points."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.methods.base import Fit, Projection, Training, median_miss
from trigpoint_worker.methods.linear import LinearProjection
from trigpoint_worker.methods.nonmetric import Curve, NonmetricProjection
from trigpoint_worker.methods.pca import PcaProjection
from trigpoint_worker.methods.sammon import SammonProjection
from trigpoint_worker.methods.stress_projection import trial_rows
from trigpoint_worker.methods.stress_search import initial_points
from trigpoint_worker.solvers import eigen
from trigpoint_worker.solvers.monotone import Ranking
from trigpoint_worker.solvers.scaling import scale, squares_times
from trigpoint_worker.solvers.stress import Descent, MetricStress, Weighting
from trigpoint_worker.spaces.base import Comparison

Learn = Callable[[Comparison, Matrix], Projection]
"""From some landmarks and their points."""

_FEWEST_FOR_A_TRIAL, _MOST_TRIED = 10, 128
_SCALED_ON = 2_000
# Given axes that B keeps this nearly are its own eigenvectors, up to their rounding.
_EXACT = 1e-3
_WEAKEST = 1e-5


def adopt(method: str, training: Training, options: Any) -> Fit:
    """The fit whose landmarks keep `training.fixed`, up to one factor."""
    comparison, points = training.landmarks, training.fixed
    assert points is not None
    fixed = np.flatnonzero(~np.isnan(points[:, 0]))
    learn: Learn
    if method in ("sammon", "nonmetric"):
        weighting = Weighting.named(
            getattr(options, "weighting", "uniform"), comparison.dissimilarities
        )
        ties = getattr(options, "ties", None)
        learn = partial(_nonmetric, ties) if ties else partial(_sammon, weighting)
        points = points * _stretch(comparison, points, fixed, weighting)
        if len(fixed) < len(points):
            points = _laid_out(training, points, fixed, weighting, ties)
    else:
        learn = partial(_pca, training.space.unit) if method == "pca" else _classical
        points = points * _stretch(comparison, points, fixed, Weighting())
        if len(fixed) < len(points):
            name = comparison.objects.name_of(int(np.isnan(points[:, 0]).argmax()))
            raise InvalidInput(f"the landmark {name} has no point, which {method} needs")
    details = {"miss": _miss(comparison, points, fixed, learn)}
    return Fit(learn(comparison, points), points, details=details, held_out_radius=1.0)


def _between(comparison: Comparison, rows: Index, columns: Index) -> Comparison:
    cells, weights = np.ix_(rows, columns), comparison.weights
    some = comparison.objects.take(rows)
    return Comparison(
        some, comparison.dissimilarities[cells], weights if weights is None else weights[cells]
    )


def _miss(comparison: Comparison, points: Matrix, fixed: Index, learn: Learn) -> float | None:
    """Some of the fixed landmarks are placed by what is learned from all the others."""
    if len(fixed) < _FEWEST_FOR_A_TRIAL:
        return None
    tried = np.random.default_rng(0).permutation(fixed)[: min(len(fixed) // 5 + 1, _MOST_TRIED)]
    others = np.setdiff1d(np.arange(len(points)), tried)
    asked = _between(comparison, tried, others)
    if not len(rows := np.flatnonzero(~np.isnan(asked.dissimilarities).all(axis=1))):
        return None
    placed = learn(_between(comparison, others, others), points[others]).place(asked.take(rows))
    return median_miss(placed, points[tried[rows]], points[fixed])


def _stretch(comparison: Comparison, points: Matrix, fixed: Index, weighting: Weighting) -> float:
    """The c for which Σw(d − c·e)² is least, over pairs of fixed landmarks."""
    from scipy.spatial.distance import cdist

    some = _between(comparison, rows := fixed[:: len(fixed) // _SCALED_ON + 1], fixed)
    targets, weights = weighting.apply(some.dissimilarities.astype(np.float32), some.weights)
    drawn = cdist(points[rows], points[fixed])
    if not (agreement := float(np.sum(weights * drawn * targets))) > 0:
        raise InvalidInput(
            "no two of the objects with different points are known to differ: give more points"
        )
    return agreement / float(np.sum(weights * drawn * drawn))


def _sammon(weighting: Weighting, comparison: Comparison, points: Matrix) -> Projection:
    trials = comparison.dissimilarities[trial_rows(len(points))]
    return SammonProjection.around(points, trials, weighting)


def _nonmetric(ties: str, comparison: Comparison, points: Matrix) -> Projection:
    ranking = Ranking(comparison, secondary=ties == "secondary")
    ranking.fit(points)
    curve = Curve(*ranking.curve())
    trials = curve(comparison.dissimilarities[trial_rows(len(points))])
    return NonmetricProjection.around(points, trials, Weighting(), curve=curve)


def _laid_out(
    training: Training, points: Matrix, fixed: Index, weighting: Weighting, ties: str | None
) -> Matrix:
    """The least stress with the fixed points held still, from the best of a few starts."""
    comparison, is_fixed = training.landmarks, ~np.isnan(points[:, :1])
    metric = MetricStress(comparison, weighting).descent
    # Copies may have different given points, and so cannot be kept together.
    metric = replace(metric, twins=np.arange(len(points)))
    free = initial_points(replace(training, dims=points.shape[1], start=0), "classical")
    starts = [np.where(is_fixed, points, each) for each in _turned_onto(free, points, fixed)]
    if len(fixed) > points.shape[1]:
        rows = np.flatnonzero(~is_fixed)
        asked = _between(comparison, rows, fixed)
        known = ~np.isnan(asked.dissimilarities).all(axis=1)
        placed, among = starts[0].copy(), _between(comparison, fixed, fixed)
        if known.any():
            projection = _sammon(weighting, among, points[fixed])
            placed[rows[known]] = projection.place(asked.take(np.flatnonzero(known)))
        starts.append(placed)
    best = min(map(_holding(metric, is_fixed), starts), key=lambda found: found[1])[0]
    if ties:
        ranking = Ranking(comparison, secondary=ties == "secondary")
        size = float((ranking.weights * ranking.dissimilarities) @ ranking.dissimilarities)

        def objective(tried: Matrix) -> tuple[float, Matrix]:
            value, gradient = ranking.stress(tried)
            return size * value, size * gradient

        best = _holding(replace(metric, objective=objective), is_fixed)(best)[0]
    return np.where(is_fixed, points, best)


def _holding(descent: Descent, is_fixed: Vector) -> Descent:
    def objective(points: Matrix) -> tuple[float, Matrix]:
        value, gradient = descent.objective(points)
        return value, np.where(is_fixed, 0, gradient)

    return replace(descent, objective=objective)


def _turned_onto(free: Matrix, points: Matrix, fixed: Index) -> list[Matrix]:
    """A layout, rotated and shifted onto the fixed points; and its mirror image."""
    free, centre = free - free[fixed].mean(axis=0), points[fixed].mean(axis=0)
    left, _, right = np.linalg.svd(free[fixed].T @ (points[fixed] - centre))
    mirror = np.append(np.ones(len(left) - 1), -1)
    return [free @ turn @ right + centre for turn in (left, left * mirror)]


def _classical(comparison: Comparison, points: Matrix) -> Projection:
    """Least squares on the leading principal coordinates: as many as predict the points best."""
    square, centre = comparison.dissimilarities, points.mean(axis=0)
    centred, count = points - centre, len(points)
    products = squares_times(square, np.column_stack([centred, np.full(count, 1 / count)]))
    images, mean_squares = -0.5 * (products - products.mean(axis=0))[:, :-1], products[:, -1]
    mixing = np.linalg.lstsq(images, centred, rcond=None)[0]
    if np.linalg.norm(images @ mixing - centred) <= _EXACT * np.linalg.norm(centred):
        axes = centred @ mixing
    else:
        found = scale(
            square, comparison.objects, min(count - 1, eigen.MAX_AUTO_AXES), tolerance=1e-6
        )
        values = found.eigenvalues[found.eigenvalues > 0]
        vectors = found.coordinates[:, : len(values)] / np.sqrt(values)
        kept = _best_count(vectors, centred)
        axes = vectors[:, :kept] / values[:kept] @ (vectors[:, :kept].T @ centred)
    axes = axes - axes.mean(axis=0)
    # The projection has no shift of its own, but a change of the mean squares makes one.
    return LinearProjection(mean_squares + 2 * centre @ np.linalg.pinv(axes), axes)


def _pca(unit: float, comparison: Comparison, points: Matrix) -> Projection:
    """The same, on the principal components. A gap counts as the mean."""
    vectors = comparison.objects.dense().astype(np.float64)
    mean = np.nansum(vectors, axis=0) / (~np.isnan(vectors)).sum(axis=0).clip(1)
    scores, sizes, directions = np.linalg.svd(np.nan_to_num((vectors - mean) / unit), False)
    centre, usable = points.mean(axis=0), np.count_nonzero(sizes > _WEAKEST * sizes[0])
    kept = _best_count(scores[:, :usable], points - centre)
    components = directions[:kept].T / sizes[:kept] @ (scores[:, :kept].T @ (points - centre))
    return PcaProjection(mean - unit * centre @ np.linalg.pinv(components), unit, components)


def _best_count(vectors: Matrix, centred: Matrix) -> int:
    """How many of these orthonormal columns leave the least error, when each row is left out."""
    rest, leverages, errors = centred.copy(), np.full(len(centred), 1 / len(centred)), [np.inf]
    for vector in vectors.T:
        rest -= np.outer(vector, vector @ centred)
        leverages += vector * vector
        sound = leverages.max() < 1 - 1e-9
        errors.append(np.square(rest / (1 - leverages[:, None])).sum() if sound else np.inf)
    return int(np.argmin(errors)) or len(errors) - 1
