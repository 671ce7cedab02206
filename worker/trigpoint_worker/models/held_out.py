"""Estimates whether new objects spread as the fitted ones do, without another fit."""

from dataclasses import replace

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix
from trigpoint_worker.methods.base import Projection
from trigpoint_worker.spaces.base import Comparison

_FEWEST, _MOST = 20, 128


def tried_among(count: int) -> Index:
    """Which of `count` landmarks to try. Of too few, none."""
    return np.linspace(0, count - 1, min(count, _MOST) if count >= _FEWEST else 0, dtype=np.int64)


def radius_without_themselves(
    tried: Comparison, columns: Index, projection: Projection, landmarks: Matrix
) -> float | None:
    """The radius of some landmarks when placed as new objects, over that of their fitted points.

    Each is taken to be as far from itself, in `columns`, as from its nearest other landmark.
    """
    dissimilarities, rows = tried.dissimilarities.copy(), np.arange(len(columns))
    dissimilarities[rows, columns] = np.nan
    dissimilarities[rows, columns] = np.nan_to_num(np.fmin.reduce(dissimilarities, axis=1))
    placed = projection.place(replace(tried, dissimilarities=dissimilarities))
    centre = landmarks.mean(axis=0)
    before = np.linalg.norm(landmarks[columns] - centre)
    return float(np.linalg.norm(placed - centre) / before) if before else None
