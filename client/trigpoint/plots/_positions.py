"""Where points are drawn: in which unit, and how those that share a place are moved apart."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from trigpoint.plots._scene import Scene

_GOLDEN_RATIO = (5**0.5 - 1) / 2
# As a share of the map's width. Equal objects get points that differ by rounding.
_SAME_PLACE = 1e-4
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Unit:
    """A power of ten, which an axis names in its title."""

    exponent: int

    @classmethod
    def of(cls, values: NDArray[np.float64]) -> Self:
        largest = np.abs(values[np.isfinite(values)]).max(initial=0)
        if largest == 0 or 1e-2 <= largest < 1e5:
            return cls(0)
        return cls(max(math.floor(math.log10(largest)), -307))

    def scale(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values / 10.0**self.exponent

    def title(self, name: str) -> str:
        if self.exponent == 0:
            return name
        return f"{name} (×10{str(self.exponent).translate(_SUPERSCRIPTS)})"


def spread_vertically(line: NDArray[np.float64]) -> NDArray[np.float64]:
    """Neighbours on the line get heights that lie far apart: steps of the golden ratio."""
    ranks = line.argsort(kind="stable").argsort()
    length = np.ptp(line) if line.size else 0.0
    return np.column_stack([line, ((ranks * _GOLDEN_RATIO + 0.5) % 1 - 0.5) * length / 3])


def spread_in_cells(positions: NDArray[np.float64], side: float) -> NDArray[np.float64]:
    """Spread the points of each cell along a golden-angle spiral."""
    _, cells, counts = np.unique(
        (positions / side).round(6), axis=0, return_inverse=True, return_counts=True
    )
    ranks = cells.argsort(kind="stable").argsort() - (counts.cumsum() - counts)[cells]
    radii = 0.4 * side * np.sqrt((ranks + 0.5) / counts[cells].clip(min=8)) * (counts[cells] > 1)
    angles = 2 * np.pi * _GOLDEN_RATIO * ranks
    return np.asarray(positions + (radii * [np.cos(angles), np.sin(angles)]).T)


@dataclass(frozen=True, eq=False)
class UMatrix:
    """The cells of a self-organizing map. Cell (i, j) lies at `origin + (i, j) @ steps`."""

    heights: NDArray[np.float64]
    """From 0 to 1."""
    origin: NDArray[np.float64]
    steps: NDArray[np.float64]

    @property
    def corners(self) -> NDArray[np.float64]:
        """Where the cells' corners lie: (rows + 1) × (columns + 1) × 2."""
        rows, columns = self.heights.shape
        grid = np.indices((rows + 1, columns + 1)).transpose(1, 2, 0) - 0.5
        return np.asarray(self.origin + grid @ self.steps)


def u_matrix_of(scene: Scene, axes: list[int], unit: Unit) -> UMatrix | None:
    heights = np.array(scene.details.get("u_matrix", []), dtype=np.float64)
    if heights.ndim != 2 or scene.axes != 2:
        return None
    heights = np.nan_to_num(heights / (np.abs(np.nan_to_num(heights)).max() or 1), posinf=1)
    alignment = scene.details.get("alignment", {"rotation": np.eye(2), "shift": [0, 0]})
    return UMatrix(
        heights=(heights - heights.min()) / (np.ptp(heights) or 1),
        origin=unit.scale(np.array(alignment["shift"], dtype=np.float64)[axes]),
        steps=unit.scale(np.array(alignment["rotation"], dtype=np.float64)[:, axes]),
    )


def piles(xy: NDArray[np.float64], least: int) -> list[tuple[int, int]]:
    """A row and the count of each place that `least` or more points share, the largest first."""
    if not len(xy):
        return []
    cells = ((xy - xy.min(axis=0)) / (_SAME_PLACE * np.ptp(xy, axis=0).max() or 1)).round()
    _, rows, counts = np.unique(cells @ [1, 2 / _SAME_PLACE], return_index=True, return_counts=True)
    largest = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= least)]
    return list(zip(rows[largest].tolist(), counts[largest].tolist(), strict=True))
