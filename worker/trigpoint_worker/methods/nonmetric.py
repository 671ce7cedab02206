"""Kruskal's ordinal scaling: only the order of the dissimilarities counts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector, frozen
from trigpoint_worker.core.values import PickledByFields
from trigpoint_worker.kernels.ordinal import interpolate
from trigpoint_worker.methods import NonmetricOptions
from trigpoint_worker.methods.base import Fit, Training
from trigpoint_worker.methods.stress_projection import StressProjection, trial_rows
from trigpoint_worker.methods.stress_search import initial_points, oriented, restarted, search
from trigpoint_worker.solvers.stress import MetricStress, Weighting
from trigpoint_worker.spaces.base import Comparison

# Below this stress_1, a fit is checked for degeneracy.
_DEGENERATE_STRESS = 0.01
_LANDMARKS_PER_AXIS = 4
_MOST_RESTARTS, _RESTART_CELLS = 20, 200_000
_LOOKUP_SIZE = 2**16


@dataclass(frozen=True, eq=False)
class Curve(PickledByFields):
    """The fitted monotone function, piecewise linear."""

    knots: Annotated[Vector, "knots"]
    heights: Annotated[Vector, "knots"]

    def __call__(self, dissimilarities: Matrix) -> Matrix:
        given = dissimilarities.ravel(), self.knots, self.heights
        values, knots, heights = (frozen(array, np.float32) for array in given)
        return interpolate(values, knots, heights, self._lookup).reshape(dissimilarities.shape)

    def verify(self) -> None:
        if len(self.knots) < 2 or not (np.diff(self.knots) > 0).all():
            raise ValueError("the monotone function needs two or more rising knots")

    @cached_property
    def _lookup(self) -> Vector:
        parts = np.linspace(0, self.knots[-1], _LOOKUP_SIZE, endpoint=False)
        return frozen(np.searchsorted(self.knots[1:-1], parts), np.uint32)


@dataclass(frozen=True, eq=False)
class NonmetricProjection(StressProjection):
    """Dissimilarities pass through the curve, and are then metric."""

    tag = "nonmetric"

    curve: Curve

    def targets(self, comparison: Comparison) -> Matrix:
        return self.curve(comparison.dissimilarities)


def fit_nonmetric(training: Training, options: NonmetricOptions) -> Fit:
    from trigpoint_worker.solvers.monotone import Ranking  # SciPy's optimisers are slow to load

    comparison = training.landmarks
    start = initial_points(training, options.init)
    metric = MetricStress(comparison, Weighting()).descent
    # Metric steps cost a small part of ordinal ones, and bring any start to the right size.
    start = replace(metric, tolerance=1e-3)(start)[0]
    ranking = Ranking(comparison, secondary=options.ties == "secondary")
    size = float((ranking.weights * ranking.dissimilarities) @ ranking.dissimilarities)

    def objective(points: Matrix) -> tuple[float, Matrix]:
        value, gradient = ranking.stress(points)
        return (
            size * value,
            size * gradient,
        )  # on the metric scale, which the preconditioner assumes

    descend = replace(metric, objective=objective)
    points, loss = search(training, descend, start, options.anneal)
    if (restarts := _restarts(len(points), options)) and loss > _DEGENERATE_STRESS**2 * size:
        points, loss = descend(restarted(training, descend, points, restarts))
    total = ranking.fit(points)[1] or 1.0
    stretch = float((ranking.weights * ranking.dissimilarities) @ ranking.distances) / total
    points = oriented(training, options.init, stretch * points)

    knots, heights = ranking.curve()
    curve = Curve(knots, heights * stretch)
    trials = curve(comparison.dissimilarities[trial_rows(len(points))])
    projection = NonmetricProjection.around(points, trials, Weighting(), curve=curve)
    warnings = []
    if loss < _DEGENERATE_STRESS**2 * size:
        warnings = _degeneracy(points, ranking.distances[ranking.dissimilarities > 0])
    return Fit(projection, points, loss, warnings=warnings)


def _restarts(count: int, options: NonmetricOptions) -> int:
    """None if the user chose how to search, nor in a refit, which starts from the earlier map."""
    classical = isinstance(options.init, str) and options.init == "classical"
    if options.starts is not None or options.anneal or not classical:
        return 0
    return min(_MOST_RESTARTS, _RESTART_CELLS // count**2)


def _degeneracy(points: Matrix, distances: Vector) -> list[str]:
    """Why a stress near zero may mean little. `distances` are those of unlike landmarks."""
    count, dims = points.shape
    collapsed = np.mean(distances < 0.02 * np.sqrt(np.mean(distances**2)))
    if collapsed > 0.05:
        reason = (
            f"clusters have collapsed: {collapsed:.0%} of the pairs almost coincide. Map each "
            "cluster on its own, or use the method sammon"
        )
    elif count <= _LANDMARKS_PER_AXIS * dims:
        reason = (
            f"{count} objects are too few to pin down dims={dims}: almost any order would fit. "
            "Give more objects, ask for fewer axes, or use the method sammon"
        )
    else:
        return []
    return [f"the solution may be degenerate. Its stress is near zero, but {reason}"]
