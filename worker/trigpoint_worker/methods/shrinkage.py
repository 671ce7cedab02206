"""Corrects the shrinkage of placed objects on the axes of a spectral method.

With more features than objects, each fitted object pulls the axes towards itself. A new one does
not, and lands too near the centre (Lee, Zou and Wright, 2010).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.methods.base import Fit
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.spaces.base import Comparison

_CLEARLY_UNDER_1 = 0.95
# While every factor's first term is above this, the second cannot bring one clearly under 1.
_NEAR_1 = 0.98
_FEWEST_DIMENSIONS = 50
# With this many columns for each object a table is wide, however they are correlated.
_COLUMNS_FOR_EACH, _FEWEST_COLUMNS = 10, 200
# An object is a near copy of a landmark within this share of the squared dissimilarity between
# that landmark and its nearest other. Unrelated objects of a wide table are seldom so near.
_NEAR_COPY = 0.8


@dataclass(frozen=True, eq=False)
class Correction:
    """Stretches each axis, for all objects but the landmarks and their near copies."""

    stretches: Annotated[Vector, "axes"]
    excesses: Annotated[Matrix, "landmarks axes"]
    """How far the stretch would move each landmark."""
    reaches: Annotated[Vector, "landmarks"]
    """The squared dissimilarity within which an object shares some of a landmark's pull."""

    @classmethod
    def of(cls, stretches: Vector, points: Matrix, landmarks: Comparison) -> "Correction":
        square = landmarks.dissimilarities

        def nearest_other(rows: slice) -> Vector:
            return np.asarray(square[rows].min(axis=1, where=square[rows] > 0, initial=1e15))

        nearest = np.concatenate(each(nearest_other, tiles(*square.shape)), dtype=np.float64)
        return cls(stretches, points * (stretches - 1), _NEAR_COPY * nearest**2)

    def apply(self, points: Matrix, comparison: Comparison) -> Matrix:
        shares = np.maximum(1 - np.square(comparison.dissimilarities) / self.reaches, 0)
        excess = shares @ self.excesses / np.maximum(shares.sum(axis=1, keepdims=True), 1)
        return np.asarray(points * self.stretches - excess)


@dataclass(frozen=True, eq=False)
class Gram:
    """What is known of B, the centred matrix of the fitted objects' dot products."""

    diagonal: Vector
    eigenvalues: Vector
    """Those that were computed."""
    sum_of_squares: Callable[[], float]
    """Of all cells. It is called only where shrinkage is likely."""


@dataclass(frozen=True, eq=False)
class Shrinkage:
    factors: Vector
    """For each axis, the spread of new objects over that of the fitted ones, uncorrected."""
    wide: bool = False
    """Whether the data have more dimensions than the axes were learned from objects."""
    above_noise: int = 0
    """How many of the first axes stand out from the noise."""

    @classmethod
    def of(cls, points: Matrix, eigenvalues: Vector, gram: Gram, like: Block) -> "Shrinkage":
        """`points` are those of the objects of B, which are `like` these, on axes with these
        eigenvalues.

        An axis with the eigenpair λ, u shrinks by 1 − Σuᵢ²·ρᵢ / λ − v / (λ·(λ − μ)). ρᵢ is Bᵢᵢ less
        the squared length of point i on the axes that are not noise. μ and v are the mean and
        variance of the eigenvalues of all other axes.
        """
        count, dims = points.shape
        values, squares = np.where(eigenvalues > 0, eigenvalues, np.inf), points * points
        rests = gram.diagonal[:, None] - np.cumsum(squares * np.sign(eigenvalues), axis=1)

        def first_term(real_axes: int) -> Vector:
            own = rests[:, np.maximum(np.arange(dims), min(real_axes, dims) - 1)]
            return np.asarray(np.clip(1 - np.sum(own * squares / values, axis=0) / values, 0, 1))

        # The later eigenvalues are needed to tell what noise is like.
        most_real = max(count // 4, 2)
        if (factors := first_term(most_real)).min() > _NEAR_1:
            return cls(factors)
        totals = count - 1, float(gram.diagonal.sum()), gram.sum_of_squares()
        descending = np.sort(gram.eigenvalues[gram.eigenvalues > 0])[::-1]
        above_noise = _count_above_noise(*totals, descending[:most_real])
        mean, variance = _moments(*totals, descending[: min(above_noise, dims)])
        # Noise in p dimensions gives n objects eigenvalues for which μ² / v is p / n.
        wide = count * mean**2 > max(count, _FEWEST_DIMENSIONS) * variance
        if like.kind == "vectors":
            # A kernel can make any table wide, but an ordinary one must equal scikit-learn.
            always = max(_COLUMNS_FOR_EACH * count, _FEWEST_COLUMNS)
            wide = like.width >= (count if wide else always)
        if mean <= 0 or not wide:
            return cls(factors)
        factors = first_term(above_noise)
        # The formula fails for an axis of noise, which has this factor, the least of any axis.
        least = np.minimum(np.sqrt(variance / mean / values), factors)
        factors = factors - variance / values / np.maximum(values - mean, 1e-9 * mean)
        is_noise = (eigenvalues > 0) & (np.arange(dims) >= above_noise)
        return cls(np.where(is_noise, least, np.maximum(factors, least)), True, above_noise)

    def applied_to(self, fit: Fit, option: str, landmarks: Comparison) -> Fit:
        """The fit with its factors reported and, if the option is "auto", corrected."""
        corrects = option == "auto" and self.wide
        shrinks = (self.factors < _CLEARLY_UNDER_1) & corrects
        corrected = shrinks & (np.arange(len(shrinks)) < self.above_noise)
        stretches = 1 / np.where(corrected, self.factors, 1)
        variances = np.square(fit.coordinates / (np.abs(fit.coordinates).max() or 1)).sum(axis=0)
        left = variances @ np.square(self.factors * stretches)
        projection, notes = fit.projection, []
        if corrected.any():
            correction = Correction.of(stretches, fit.coordinates, landmarks)
            projection = replace(projection, correction=correction)  # type: ignore[call-arg]
        if shrinks.any():
            notes.append(note(self.factors, corrected, shrinks & ~corrected))
        return replace(
            fit,
            projection=projection,
            details=fit.details | {"shrinkage": self.factors.tolist()},
            warnings=fit.warnings + notes,
            held_out_radius=float(np.sqrt(left / variances.sum())) if variances.any() else 1.0,
        )


def note(factors: Vector, corrected: Vector, noise: Vector) -> str:
    """What to tell the user of the axes that are `corrected`, and of those that are `noise`."""
    sentences = []
    if corrected.any():
        low, high = (f"{end(factors[corrected]):.0%}" for end in (np.min, np.max))
        share = low if low == high else f"{low} to {high}"
        sentences.append(
            f"new objects would land at {share} of their distance from the centre on "
            f"{_axes(corrected)}. That is corrected; set shrinkage to none for the plain "
            "projection"
        )
    if noise.any():
        one = np.count_nonzero(noise) == 1
        sentences.append(
            f"{_axes(noise)} cannot be told from noise, and {'does' if one else 'do'} not "
            f"hold for new objects, which land near 0 on {'it' if one else 'them'}"
        )
    sentences[1:] = [sentence[0].upper() + sentence[1:] for sentence in sentences[1:]]
    return "the data have more dimensions than objects, so " + ". ".join(sentences)


def _moments(count: int, total: float, squares: float, apart: Vector) -> tuple[float, float]:
    """The mean and variance of `count` eigenvalues with these sums, without those `apart`."""
    others = max(count - len(apart), 1)
    mean = (total - apart.sum()) / others
    return mean, max((squares - apart @ apart) / others - mean**2, 0.0)


def _count_above_noise(count: int, total: float, squares: float, values: Vector) -> int:
    """Up to the last eigenvalue that is larger than noise like the later ones would make it.

    That is the upper edge of Marchenko and Pastur's law, with a margin of Tracy and Widom's scale.
    """
    for kept in range(len(values), 0, -1):
        mean, variance = _moments(count, total, squares, values[:kept])
        if mean <= 0:
            return kept
        edge = (2 * np.sqrt(variance) + variance / mean) * (1 + 3 * count ** (-2 / 3))
        if values[kept - 1] - mean > edge + 1e-9 * mean:
            return kept
    return 0


def _axes(chosen: Vector) -> str:
    numbers = (np.flatnonzero(chosen) + 1).tolist()
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"axes {numbers[0]} to {numbers[-1]}"
    *first, last = map(str, numbers)
    return f"axes {', '.join(first)} and {last}" if first else f"axis {last}"
