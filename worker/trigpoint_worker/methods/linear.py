"""The linear projection of Pekalska and Duin, and classical scaling, its positive part."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector
from trigpoint_worker.methods import SpectralOptions
from trigpoint_worker.methods.base import Fit, Projection, Training
from trigpoint_worker.methods.components import in_units
from trigpoint_worker.methods.shrinkage import Correction, Gram, Shrinkage
from trigpoint_worker.solvers.scaling import (
    Scaling,
    all_eigenvalues,
    scale,
    squares_times,
    sum_of_squares,
)
from trigpoint_worker.spaces.base import Comparison

_WHOLE_SPECTRUM_UP_TO = 500
_POSITIVE_SUM_UP_TO = 2_000
_EXACT_UP_TO = 3_000
# A negative eigenvalue below this share of the largest one is not worth a warning.
_NEGLIGIBLE = 0.01


@dataclass(frozen=True, eq=False)
class LinearProjection(Projection):
    """Orthogonal projection onto the landmarks' pseudo-Euclidean axes."""

    tag = "linear"

    mean_squares: Annotated[Vector, "landmarks"]
    """The column means of the landmarks' squared dissimilarities."""
    axes: Annotated[Matrix, "landmarks axes"]
    """J·Q·|Λ|^−½·sign(Λ)."""
    negative: int = 0
    correction: Correction | None = None

    def place(self, comparison: Comparison) -> Matrix:
        products = squares_times(comparison.dissimilarities, self.axes)
        points = np.asarray(-0.5 * (products - self.mean_squares @ self.axes))
        return points if self.correction is None else self.correction.apply(points, comparison)

    @property
    def negative_axes(self) -> int:
        return self.negative

    def verify(self) -> None:
        if not 0 <= self.negative <= self.axes.shape[1]:
            raise ValueError(f"{self.negative} of {self.axes.shape[1]} axes cannot be negative")


def fit_linear(training: Training, options: SpectralOptions) -> Fit:
    return _fit(training, options, negative=True)


def fit_classical(training: Training, options: SpectralOptions) -> Fit:
    return _fit(training, options, negative=False)


def _fit(training: Training, options: SpectralOptions, negative: bool) -> Fit:
    comparison = training.landmarks
    scaling = scale(
        comparison.dissimilarities,
        comparison.objects,
        training.dims,
        negative=negative,
        # An eigenvalue's error is about the square of this, and a coordinate's about this.
        tolerance=1e-8 if len(comparison.objects) <= _EXACT_UP_TO else 3e-5,
        whole_up_to=_WHOLE_SPECTRUM_UP_TO,
    )
    values, coordinates = scaling.eigenvalues, scaling.coordinates
    axes = coordinates / np.where(values == 0, 1, values)
    projection = LinearProjection(
        scaling.mean_squares, axes - axes.mean(axis=0), int(np.count_nonzero(values < 0))
    )
    details = _details(scaling, training.space.unit, *_total(scaling, comparison, negative))
    fit = Fit(projection, coordinates, details=details, warnings=_warnings(scaling, negative))
    means = scaling.mean_squares
    squares = partial(sum_of_squares, comparison.dissimilarities, means)
    gram = Gram(means - means.mean() / 2, scaling.pairs.values, squares)
    shrinkage = Shrinkage.of(coordinates, values, gram, comparison.objects)
    return shrinkage.applied_to(fit, options.shrinkage, comparison)


def _total(scaling: Scaling, comparison: Comparison, negative: bool) -> tuple[float, str]:
    """The sum of the eigenvalues that could have been axes, or else the trace; and its name."""
    values, count = scaling.pairs.values, len(scaling.coordinates)
    # Without negative eigenvalues the trace is that sum, and costs no decomposition.
    euclidean = -scaling.pairs.least <= 1e-6 * values.max()
    if len(values) < count <= _POSITIVE_SUM_UP_TO and not (negative or euclidean):
        values = all_eigenvalues(comparison.dissimilarities)
    if len(values) < count:
        return scaling.mean_squares.sum() / 2, "the sum of the eigenvalues (the trace)"
    if negative:
        return np.abs(values).sum(), "the sum of the absolute eigenvalues"
    return values[values > 0].sum(), "the sum of the positive eigenvalues"


def _details(scaling: Scaling, unit: float, total: float, name: str) -> dict[str, Any]:
    values, spectrum = scaling.eigenvalues, np.sort(scaling.pairs.values)[::-1]
    return {
        "eigenvalues": in_units(values, unit),
        "signature": [int(np.count_nonzero(values > 0)), int(np.count_nonzero(values < 0))],
        "spectrum": in_units(spectrum, unit),
        "explained": (np.abs(values) / (total or 1.0)).tolist(),
        "explained_of": name,
    }


def _warnings(scaling: Scaling, negative: bool) -> list[str]:
    values, least = scaling.eigenvalues, scaling.pairs.least
    warnings = []
    if empty := np.count_nonzero(values == 0):
        warnings.append(
            f"{empty} of the {len(values)} axes {'is' if empty == 1 else 'are'} all zeros: no "
            f"further eigenvalue is {'distinct from' if negative else 'above'} 0, beyond rounding"
        )
    if not negative and -least > _NEGLIGIBLE * values[0] > 0:
        warnings.append(
            f"the distances are not Euclidean: a negative eigenvalue is {-least / values[0]:.0%} "
            "of the largest, and classical leaves it out. The method linear keeps such axes"
        )
    return warnings
