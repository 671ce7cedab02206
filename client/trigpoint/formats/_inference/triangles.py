"""Triangles and condensed vectors, laid out as squares with NaN in the other half."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trigpoint_worker.tables.cells import Numbers


@dataclass(frozen=True)
class Triangle:
    """Which cells of a square a file lists, row by row."""

    side: str
    """One of "lower", "upper" and "both"."""
    diagonal: bool

    def length(self, row: int, count: int) -> int:
        others = {"lower": row, "upper": count - 1 - row}.get(self.side, count - 1)
        return others + self.diagonal

    def square(self, rows: Sequence[Numbers]) -> Numbers:
        values = np.full((len(rows), len(rows)), np.nan)
        for i, row in enumerate(rows):
            if not self.diagonal:
                row = np.insert(row, 0 if self.side == "upper" else i, np.nan)
            values[i, i if self.side == "upper" else 0 :][: len(row)] = row
        return values


def is_triangle(values: Numbers) -> bool:
    """Whether a square has values on one side of its diagonal only."""
    filled = ~np.isnan(values)
    return bool(np.triu(filled, 1).any() != np.tril(filled, -1).any())


def right_aligned(values: Numbers) -> Numbers:
    """An upper triangle whose rows were written from the left, with each moved to its place."""
    filled = ~np.isnan(values)
    counts, indices = filled.sum(axis=1)[:, None], np.arange(values.shape[1])
    shrinking = len(values) > 1 and counts[-1] <= 1 and (np.diff(counts, axis=0) == -1).all()
    if not shrinking or (filled != (indices < counts)).any():
        return values
    moved = np.full(values.shape, np.nan)
    moved[indices >= len(indices) - counts] = values[filled]
    return moved


def squared(values: Numbers, named: bool) -> Numbers | None:
    """Add the empty row or column that a triangle without a diagonal lacks."""
    rows, columns = values.shape
    if abs(rows - columns) > 1:
        return None
    filled = ~np.isnan(values)
    if rows == columns:
        diagonal = values.diagonal()
        own = (diagonal == diagonal[0]).all() and diagonal[0] in (0, 1, 100)
        if named or own or np.isnan(diagonal).all() or not is_triangle(values):
            return values
        lower = not np.triu(filled, 1).any()
        return _pad(values, top=lower, right=lower, bottom=not lower, left=not lower)
    tall = rows > columns
    if not np.triu(filled, 0 if tall else 1).any():
        return _pad(values, top=not tall, right=tall)
    if not np.tril(filled, -1 if tall else 0).any():
        return _pad(values, bottom=not tall, left=tall)
    return None


def condensed_size(length: int) -> int | None:
    """The n of which `length` is n(n − 1)/2."""
    count = (1 + math.isqrt(1 + 8 * length)) // 2
    return count if count > 1 and count * (count - 1) // 2 == length else None


def uncondensed(vector: Numbers, count: int) -> Numbers:
    square = np.zeros((count, count), vector.dtype)
    above = ~np.tri(count, dtype=bool)
    square[above] = square.T[above] = vector
    return square


def _pad(values: Numbers, top: int = 0, bottom: int = 0, left: int = 0, right: int = 0) -> Numbers:
    return np.pad(values, np.array([[top, bottom], [left, right]], int), constant_values=np.nan)
