"""Corrects an incomplete object's dissimilarity to its nearest landmark.

Over fewer columns, some landmark is near by chance, and so the object would look more typical than
it is. A fit measures that, by hiding values of some landmarks at random.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector

_SHARES = np.array([0.03, 0.1, 0.25, 0.5, 0.75])
_QUANTILES = (np.arange(16) + 0.5) / 16
_FEWEST_TRIALS = 20


@dataclass(frozen=True, eq=False)
class NearestBias:
    counts: Annotated[Vector, "levels"]
    """Numbers of known values, rising. The last is that of the most complete landmarks."""
    quantiles: Annotated[Matrix, "levels quantiles"]
    """Of the dissimilarity to the nearest landmark, for objects with that many."""

    @classmethod
    def of(
        cls, trials: Matrix, usual: Matrix, to_others: Callable[[Matrix], Matrix]
    ) -> "NearestBias | None":
        """`to_others` compares vectors with the other landmarks, and gives `usual` for `trials`."""
        known = ~np.isnan(trials)
        if len(trials) < _FEWEST_TRIALS:
            return None
        most = known.sum(axis=1).mean()
        counts = [count for count in np.unique(np.ceil(most * _SHARES)).tolist() if count < most]
        turns = np.where(known, np.random.default_rng(0).random(known.shape, np.float32), 2)
        ends = np.sort(turns, axis=1)[:, [int(count) - 1 for count in counts]]
        found = [to_others(np.where(turns <= end[:, None], trials, np.nan)) for end in ends.T]
        nearest = np.fmin.reduce([*found, usual], axis=2, dtype=np.float64)
        if np.isnan(nearest).all(axis=1).any():
            return None
        return cls(np.array([*counts, most]), np.nanquantile(nearest, _QUANTILES, axis=1).T)

    def corrected(self, nearest: Vector, counts: Vector) -> Vector:
        """What is as usual for complete objects as `nearest` is for those with `counts` values."""
        raised = nearest.copy()
        for level, quantiles in enumerate(self.quantiles[:-1]):
            if (weights := np.interp(counts, self.counts, self.counts == self.counts[level])).any():
                knots, ties = np.unique(quantiles, return_inverse=True)
                steps = np.bincount(ties, self.quantiles[-1] - quantiles) / np.bincount(ties)
                if knots[0] > 0:
                    knots, steps = np.append(0, knots), np.append(0, steps)
                raised += weights * np.interp(nearest, knots, steps.clip(0))
        return raised
