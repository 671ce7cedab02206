"""Dissimilarities that the user computed."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from trigpoint_worker.arrays import Matrix, spans
from trigpoint_worker.block import Block
from trigpoint_worker.errors import InvalidInput
from trigpoint_worker.spaces.base import Comparison, Space, refuse_values

# Two cells that differ by less than this share of their size differ by rounding alone.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class PrecomputedSpace(Space):
    tag = "precomputed"
    precomputed = True

    @classmethod
    def anchor(cls, landmarks: Block, metric: str, double: bool) -> Self:
        counted = True if landmarks.weights is None else landmarks.weights > 0
        largest = np.fmax.reduce(landmarks.values, axis=None, where=counted, initial=0)
        return cls(metric, float(largest) or 1.0, double)

    @classmethod
    def check(cls, objects: Block, metric: str) -> None:
        values = objects.values
        if objects.weights is not None:
            weights = objects.with_rows(objects.weights)
            usable = np.isfinite(objects.weights) & (objects.weights >= 0)
            refuse_values(weights, ~usable, "a weight must be a finite number, 0 or more")
            values = np.where(objects.weights > 0, values, 0)
        refuse_values(objects, values < 0, "a distance cannot be negative")
        refuse_values(objects, np.isinf(values), "write NaN for a distance that is missing")

    def compare(self, objects: Block) -> Comparison:
        scaled = np.empty(objects.values.shape, self.dtype)
        with np.errstate(over="ignore"):
            np.divide(objects.values, np.float64(self.unit), out=scaled, casting="same_kind")
        missing = np.isnan(scaled)
        if objects.weights is None and not missing.any():
            return Comparison(objects, scaled)
        weights = np.where(missing, 0, 1 if objects.weights is None else objects.weights)
        weights = weights.astype(self.dtype)
        scaled[weights == 0] = np.nan
        if len(unknown := np.flatnonzero(~weights.any(axis=1))):
            raise InvalidInput(
                f"{objects.name_of(unknown[0])} has no known distance to any landmark: "
                "give it one, or leave it out"
            )
        return Comparison(objects, scaled, weights)

    def among(self, landmarks: Block) -> Comparison:
        values, weights = landmarks.values, landmarks.weights
        if weights is not None:
            weights = symmetric(landmarks, weights, "weights")
            np.fill_diagonal(weights, 1)
            values = np.where(weights > 0, values, np.nan)
        values = symmetric(landmarks, values, "distances")
        if len(apart := np.flatnonzero(values.diagonal() > _ROUNDING * self.unit)):
            raise InvalidInput(
                f"the distance from {landmarks.name_of(apart[0])} to itself is "
                f"{values[apart[0], apart[0]]:g}, not 0. If these are similarities, say so"
            )
        np.fill_diagonal(values, 0)
        return self.compare(replace(landmarks, values=values, weights=weights))


def symmetric(objects: Block, square: Matrix, what: str) -> Matrix:
    """The mean of a matrix and its transpose, which must agree up to rounding."""
    mean = np.empty(square.shape, np.result_type(square, np.float32))
    floor = 1e-12 * np.fmax.reduce(square, axis=None, initial=0)
    for rows in spans(len(square), 128):
        there, back = square[rows].astype(mean.dtype), square[:, rows].T.astype(mean.dtype, "C")
        mean[rows] = there / 2 + back / 2
        differs = np.abs(there - back) > _ROUNDING * mean[rows] + floor
        differs |= np.isnan(there) != np.isnan(back)
        if differs.any():
            i, j = np.argwhere(differs)[0] + (rows.start, 0)
            a, b = objects.id_of(i), objects.id_of(j)
            raise InvalidInput(
                f"the {what} are not symmetric: {a}→{b} is {square[i, j]:.8g}, but {b}→{a} is "
                f"{square[j, i]:.8g}. Correct one, or average the matrix with its transpose"
            )
    return mean
