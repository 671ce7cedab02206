"""Fisher's discriminant axes within the linear space of Pekalska and Duin."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.methods import SpectralOptions
from trigpoint_worker.methods.base import Fit, Training
from trigpoint_worker.methods.linear import LinearProjection, fit_linear
from trigpoint_worker.methods.rescaled import RescaledProjection, best_scaling
from trigpoint_worker.methods.shrinkage import Correction, note
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.solvers import eigen
from trigpoint_worker.solvers.scaling import squares_times
from trigpoint_worker.spaces.base import Comparison

_MAX_LINEAR_AXES = 200
_MAX_LABELLED = 20_000
# The least share of an axis's variance that is taken to lie within the classes.
_MIN_WITHIN = 1e-8


@dataclass(frozen=True, eq=False)
class DiscriminantProjection(RescaledProjection):
    """The linear projection and Fisher's axes, multiplied out."""

    tag = "discriminant"

    slopes: Annotated[Matrix, "landmarks axes"]
    shift: Annotated[Vector, "axes"]
    correction: Correction | None = None

    def place(self, comparison: Comparison) -> Matrix:
        points = np.asarray(squares_times(comparison.dissimilarities, self.slopes) + self.shift)
        return points if self.correction is None else self.correction.apply(points, comparison)


def fit_discriminant(training: Training, options: SpectralOptions) -> Fit:
    assert training.sample is not None
    labelled, classes = _labelled(training.sample)
    class_count = int(classes.max()) + 1
    if (training.dims or 1) >= class_count:
        raise InvalidInput(
            f"discriminant finds at most {class_count - 1} of the {training.dims} axes asked for, "
            f"as there are {class_count} classes: set dims to {class_count - 1}, or to 'auto'"
        )
    # With nearly as many axes as objects, any labels could be told apart, and by chance alone.
    size = min(max((len(labelled) - class_count) // 2, class_count - 1), _MAX_LINEAR_AXES)
    size = min(max(size, training.dims or 1), len(training.landmarks.objects) - 1)
    fit = fit_linear(replace(training, dims=size), options)
    linear = fit.projection
    assert isinstance(linear, LinearProjection)

    def place(rows: slice) -> Matrix:
        return linear.place(training.space.compare(labelled.take(rows)))

    points = np.concatenate(each(place, tiles(len(labelled), len(fit.coordinates))))
    # An object with a missing distance is rejected by name later, when it is placed.
    known = np.isfinite(points).all(axis=1)
    points, classes = points[known], classes[known]
    axes, ratios = fisher_axes(points, classes, fit.coordinates.std(axis=0))
    dims = training.dims or eigen.significant(np.append(ratios, 0))
    if dims > len(ratios):
        raise InvalidInput(
            f"the classes' means differ along {len(ratios)} of the {dims} axes asked for, so "
            "discriminant cannot find the others: lower dims, or use the method linear"
        )
    axes, centre = axes[:, :dims], points.mean(axis=0)
    axes *= np.where(np.sum(((points - centre) @ axes) ** 3, axis=0) < 0, -1, 1)

    coordinates, combined = (fit.coordinates - centre) @ axes, linear.axes @ axes
    factors = _shrinkage(fit, axes)
    correction, notes = linear.correction, []
    if correction is not None:
        combined = linear.axes * correction.stretches @ axes
        correction = Correction(np.ones(dims), correction.excesses @ axes, correction.reaches)
        notes = [note(factors, np.ones(dims, bool), np.zeros(dims, bool))]
    projection = DiscriminantProjection(
        best_scaling(training.landmarks, coordinates).stretch,
        -0.5 * combined,
        0.5 * linear.mean_squares @ combined - centre @ axes,
        correction,
    )
    details = {
        "fisher_ratios": ratios[:dims].tolist(),
        "linear_axes": int(np.count_nonzero(fit.coordinates.any(axis=0))),
        "learnt_from": len(points),
        "shrinkage": factors.tolist(),
    }
    return Fit(projection, coordinates, details=details, warnings=notes)


def _shrinkage(linear: Fit, axes: Matrix) -> Vector:
    """The factors of the linear axes, each weighted by its share in the variance of Fisher's."""
    shares = np.square(axes * linear.coordinates.std(axis=0)[:, None])
    return np.asarray(np.array(linear.details["shrinkage"]) @ shares / shares.sum(axis=0))


def fisher_axes(points: Matrix, classes: Index, scales: Vector) -> tuple[Matrix, Vector]:
    """Axes with unit variance within the classes, and their ratios of between to within.

    The total scatter is whitened, not that within the classes, which may be singular.
    """
    if len(points) < 2:
        return np.empty((len(scales), 0)), np.empty(0)
    inverse = np.divide(1, scales, out=np.zeros(len(scales)), where=scales > 0)
    centred = (points - points.mean(axis=0)) * inverse
    totals, rotation = np.linalg.eigh(centred.T @ centred)
    usable = totals > 1e-10 * max(totals[-1], 1)
    whiten = rotation[:, usable] / np.sqrt(totals[usable])

    _, classes, sizes = np.unique(classes, return_inverse=True, return_counts=True)
    sums = np.zeros((len(sizes), len(scales)))
    np.add.at(sums, classes, centred)
    _, roots, directions = np.linalg.svd(sums @ whiten / np.sqrt(sizes)[:, None], False)
    between = roots[: len(sizes) - 1] ** 2
    between = between[between > 1e-12]
    within = np.maximum(1 - between, _MIN_WITHIN)
    freedom = max(len(points) - len(sizes), 1)
    axes = inverse[:, None] * whiten @ directions[: len(between)].T * np.sqrt(freedom / within)
    return axes, between / within


def _labelled(sample: Block) -> tuple[Block, Index]:
    """Labelled objects, with some of every class, and their classes counted from 0."""
    labels = np.array(sample.table.label_texts() or [], object)
    rows = np.flatnonzero(labels != "")
    names, first, classes = np.unique(labels[rows], return_index=True, return_inverse=True)
    if len(names) < 2:
        found = f"every label is {names[0]!r}" if len(names) else "no object has a label"
        raise InvalidInput(
            f"discriminant needs labels of two or more classes, but {found}. "
            "Give labels, or use the method linear"
        )
    kept = np.union1d(np.random.default_rng(0).permutation(len(rows))[:_MAX_LABELLED], first)
    return sample.take(rows[kept]), classes[kept]
