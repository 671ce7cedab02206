"""Kruskal's ordinal scaling: only the order of the dissimilarities counts."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from trigpoint_worker import options
from trigpoint_worker.arrays import Matrix, Vector, frozen
from trigpoint_worker.kernels.ordinal import interpolate
from trigpoint_worker.methods.base import Fit, Method, Training
from trigpoint_worker.placing import StressProjection, trial_rows
from trigpoint_worker.search import SearchOptions, first_map, framed, search
from trigpoint_worker.spaces.base import Comparison
from trigpoint_worker.stress import Weighting, metric_descent

# Below this stress_1, a fit is too good to be believed without a second look.
_SUSPICIOUS = 0.01
_LANDMARKS_PER_AXIS = 4


@dataclass(frozen=True, eq=False)
class NonmetricOptions(SearchOptions):
    ties: str = options.choice("primary", "secondary")


@dataclass(frozen=True, eq=False)
class NonmetricProjection(StressProjection):
    """Dissimilarities pass through the fitted monotone function, and are then metric."""

    tag = "nonmetric"

    knots: Annotated[Vector, "knots"]
    heights: Annotated[Vector, "knots"]

    def targets(self, seen: Comparison) -> Matrix:
        return _through(self.knots, self.heights, seen.dissimilarities)

    def verify(self) -> None:
        if len(self.knots) < 2 or not (np.diff(self.knots) > 0).all():
            raise ValueError("the monotone function needs two or more rising knots")


def fit_nonmetric(training: Training, options: NonmetricOptions) -> Fit:
    from trigpoint_worker.monotone import Ranking  # SciPy's optimisers are slow to load

    seen = training.landmarks
    start = first_map(training, options.init)
    metric = metric_descent(seen, Weighting())
    # Metric steps cost a small part of ordinal ones, and bring any start to the right size.
    start = replace(metric, tolerance=1e-3)(start)[0]
    ranking = Ranking.of(seen, secondary=options.ties == "secondary")
    weighted = ranking.weights * ranking.dissimilarities
    size = float(weighted @ ranking.dissimilarities)

    def objective(points: Matrix) -> tuple[float, Matrix]:
        value, gradient = ranking.stress(points)
        return size * value, size * gradient  # on the metric scale, which the masses are made for

    descend = replace(metric, objective=objective)
    points, loss = search(training, descend, start, options.anneal)
    distances = ranking.distances(points)
    stretch = weighted @ distances / ((ranking.weights * distances) @ distances or 1.0)
    points, distances = framed(training, options.init, stretch * points), stretch * distances

    knots, heights = ranking.curve(ranking.disparities(distances))
    trials = _through(knots, heights, seen.dissimilarities[trial_rows(len(points))])
    projection = NonmetricProjection.around(
        points, trials, Weighting(), knots=knots, heights=heights
    )
    suspicious = loss < _SUSPICIOUS**2 * size
    warnings = _degeneracy(points, distances[ranking.dissimilarities > 0]) if suspicious else []
    return Fit(projection, points, loss, warnings=warnings)


def _through(knots: Vector, heights: Vector, dissimilarities: Matrix) -> Matrix:
    given = (frozen(each, np.float32) for each in (dissimilarities.ravel(), knots, heights))
    return interpolate(*given).reshape(dissimilarities.shape)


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


NONMETRIC = Method(
    fit_nonmetric,
    NonmetricOptions,
    NonmetricProjection,
    takes_gaps=True,
    ordinal=True,
    bytes_per_pair=64,
)
