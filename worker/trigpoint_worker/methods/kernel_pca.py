"""Kernel PCA (Schölkopf, Smola and Müller) of the landmarks, with scikit-learn's kernels."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector, tiles
from trigpoint_worker.core.columns import with_extra_length
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.methods import KERNEL_PARAMETERS, KernelOptions
from trigpoint_worker.methods.base import Fit, Training
from trigpoint_worker.methods.components import SPARE, Components
from trigpoint_worker.methods.rescaled import RescaledProjection, best_scaling
from trigpoint_worker.methods.shrinkage import Correction, Gram, Shrinkage
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.solvers import eigen
from trigpoint_worker.spaces.base import Comparison

_OF_DISTANCES = ("rbf", "linear")
_LARGEST = 1e140
_NOISE = 1e-12
_ADVICE = "lower gamma, or set standardize"


@dataclass(frozen=True, eq=False)
class Kernel:
    name: str
    gamma: float
    degree: int
    coef0: float
    unit: float
    """The space's."""
    landmarks: Annotated[Matrix, "landmarks features"] | None
    """None for a kernel that follows from the distances."""

    @classmethod
    def of(cls, training: Training, given: KernelOptions) -> "Kernel":
        objects, vectors = training.landmarks.objects, None
        if given.kernel not in _OF_DISTANCES:
            vectors = _vectors(objects.dense(), given.kernel)
        gamma, coef0 = given.gamma or 1 / objects.width, 1.0 if given.coef0 is None else given.coef0
        return cls(given.kernel, gamma, given.degree or 3, coef0, training.space.unit, vectors)

    def verify(self) -> None:
        of_distances = self.name in _OF_DISTANCES
        if self.name not in KERNEL_PARAMETERS or (self.landmarks is None) != of_distances:
            raise ValueError(f"these are not the arrays of a kernel {self.name!r}")
        if not (self.gamma > 0 and self.unit > 0):
            raise ValueError("a kernel's gamma and unit must be above 0")

    @property
    def length(self) -> float:
        """The kernel is given in multiples of this, squared, so that data of any scale fit."""
        if self.name == "rbf":
            return min(math.sqrt(self.gamma) * self.unit, 1.0)
        return self.unit if self.name == "linear" else 1.0

    def __call__(self, comparison: Comparison) -> Matrix:
        """Objects × landmarks, apart from terms that centring removes."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self.name == "linear":
                return np.asarray(-0.5 * np.square(comparison.dissimilarities))
            if self.name == "rbf":
                rate = min(max(math.sqrt(self.gamma) * self.unit, 1e-50), 1e50) ** 2
                return np.asarray(
                    np.expm1(-rate * np.square(comparison.dissimilarities)) / min(rate, 1)
                )
            assert self.landmarks is not None
            vectors = _vectors(with_extra_length(comparison.objects), self.name)
            values = vectors[:, : comparison.objects.width] @ self.landmarks.T
            if self.name == "poly":
                values = (self.gamma * values + self.coef0) ** self.degree
            elif self.name == "sigmoid":
                values = np.tanh(self.gamma * values + self.coef0)
        if not (usable := (np.abs(values) < _LARGEST).all(axis=1)).all():
            name = comparison.objects.name_of(int(usable.argmin()))
            raise InvalidInput(f"the {self.name} kernel overflows for {name}: {_ADVICE}")
        return np.asarray(values)


@dataclass(frozen=True, eq=False)
class KernelProjection(RescaledProjection):
    tag = "kernel-pca"

    kernel: Kernel
    means: Annotated[Vector, "landmarks"]
    """The column means of the landmarks' kernel matrix."""
    axes: Annotated[Matrix, "landmarks axes"]
    """J·Q·Λ^−½."""
    correction: Correction | None = None

    def place(self, comparison: Comparison) -> Matrix:
        points = np.asarray((self.kernel(comparison) - self.means) @ self.axes * self.kernel.length)
        return points if self.correction is None else self.correction.apply(points, comparison)


def fit_kernel_pca(training: Training, given: KernelOptions) -> Fit:
    comparison, kernel = training.landmarks, Kernel.of(training, given)
    count = len(comparison.objects)
    matrix = np.empty((count, count))

    def fill(rows: slice) -> None:
        matrix[rows] = kernel(comparison.take(rows))

    each(fill, tiles(count, count))
    noise = _NOISE * count * max(matrix.max(), -matrix.min())
    means = matrix.mean(axis=0)
    matrix -= means
    matrix -= matrix.mean(axis=1, keepdims=True)
    pairs = eigen.leading(matrix, (training.dims or eigen.MAX_AUTO_AXES) + SPARE)
    found = Components.of(
        pairs, training.dims, noise, comparison.objects, lambda v, q: q * np.sqrt(v)
    )

    roots = np.sqrt(found.eigenvalues)
    axes = found.vectors / np.where(roots > 0, roots, 1)
    coordinates = found.vectors * roots * kernel.length
    stretch = best_scaling(comparison, coordinates).stretch
    projection = KernelProjection(stretch, kernel, means, axes - axes.mean(axis=0))
    warnings = found.warnings()
    # A typical landmark's kernel values then add up to little more than its own, which is 1.
    if kernel.name == "rbf" and kernel.length == 1 and count * (1 + np.median(means)) < 1.001:
        warnings.append(
            f"with gamma {kernel.gamma:.3g} the kernel is nearly 0 for most pairs, so the map "
            f"shows little of the data: {_ADVICE}"
        )
    details = found.details(kernel.length, float(matrix.trace()))
    fit = Fit(projection, coordinates, 0.0, details, warnings)
    gram = Gram(matrix.diagonal(), pairs.values, lambda: float(np.vdot(matrix, matrix)))
    shrinkage = Shrinkage.of(found.vectors * roots, found.eigenvalues, gram, comparison.objects)
    return shrinkage.applied_to(fit, given.shrinkage, comparison)


def _vectors(given: Matrix, kernel: str) -> Matrix:
    """For the cosine, of length 1. A vector of zeros stays so, at right angles to all others."""
    vectors = given.astype(np.float64)
    if kernel == "cosine":
        for norm in (np.inf, 2):  # the largest value first, so that the squares fit
            lengths = np.linalg.norm(vectors, norm, axis=1, keepdims=True)
            vectors /= np.where(lengths > 0, lengths, 1)
    return vectors
