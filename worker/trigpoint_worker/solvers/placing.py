"""One object at a time descends to a local minimum of its stress, and the landmarks stay put."""

import functools

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector, frozen
from trigpoint_worker.kernels.placement import place_in_plane, place_in_space


class FixedLandmarks:
    """The landmarks' points, in the form that the kernels take."""

    def __init__(self, points: Matrix) -> None:
        self.points = points
        # Medians, so that an outlier neither costs the others their precision nor sets the scale.
        self.middle: Vector = np.median(points, axis=0)
        centred = points - self.middle
        offsets = np.linalg.norm(centred, axis=1)
        self.radius = float(np.median(offsets) or offsets.mean() or 1.0)
        self.spreads: Vector = centred.clip(-3 * self.radius, 3 * self.radius).std(axis=0)
        self._axes = frozen(padded(centred).T, np.float32)
        self._variances = frozen(padded(self.spreads[None] ** 2)[0])

    def descend(self, targets: Matrix, weights: Matrix, guesses: Matrix, others: Matrix) -> Matrix:
        """From the better of two starts, given what `Weighting.apply` returns."""
        starts = guesses - self.middle, others - self.middle
        return np.asarray(self.descend_centred(targets, weights, *starts) + self.middle)

    def descend_centred(
        self,
        targets: Matrix,
        weights: Matrix,
        guesses: Matrix,
        others: Matrix,
        first_step: float = np.inf,
    ) -> Matrix:
        """`descend`, with the starts and the result measured from the middle.

        A short `first_step`, in radii, keeps the descent in the minimum where it starts.
        """
        points = padded(others)
        guesses = points if guesses is others else padded(guesses)
        lengths = self.radius, first_step * self.radius
        if len(self._axes) == 2:
            place_in_plane(targets, weights, self._axes, *lengths, guesses, points)
        else:
            place_in_space(targets, weights, self._axes, self._variances, *lengths, guesses, points)
        return points[:, : len(self.middle)]


@functools.lru_cache(maxsize=256)
def equal_weights(count: int) -> Matrix:
    """The one row of weights that stands for all objects, if no pair has a weight of its own."""
    return frozen(np.ones((1, count), np.float32))


def padded(points: Matrix) -> Matrix:
    """A copy with the zero columns that the kernels need: they take two axes, or fours."""
    dims = points.shape[1]
    copy = np.zeros((len(points), 2 if dims == 2 else dims + -dims % 4))
    copy[:, :dims] = points
    return copy
