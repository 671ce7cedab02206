"""What writers are given."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint._results import Points

Column = Sequence[Any] | NDArray[Any]
Columns = Mapping[str, Column]


@dataclass(frozen=True, eq=False)
class Export:
    points: Points
    eigenvalues: NDArray[np.float64] | None = None
    explained: NDArray[np.float64] | None = None

    @property
    def columns(self) -> Columns:
        points = self.points
        axes = {f"axis{k}": axis for k, axis in enumerate(points.coordinates.T, start=1)}
        labels = {"label": points.labels} if points.labels and any(points.labels) else {}
        return {
            "id": points.ids,
            **axes,
            "error": points.error,
            "novelty": points.novelty,
            **labels,
        }


def plain_values(column: Column) -> list[Any]:
    """Python's own numbers and texts, with None for what is missing."""
    values = column.tolist() if isinstance(column, np.ndarray) else column
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    return [None if isinstance(v, float) and not math.isfinite(v) else v for v in values]
