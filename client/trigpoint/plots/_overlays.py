"""What is drawn over the points: ellipses, arrows and paths.

The first two are vegan's `ordiellipse(kind="sd", conf=0.95)`, `envfit` and `wascores`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trigpoint.plots._colors import PALETTE, Groups
from trigpoint.plots._columns import Column, Numbers, natural_order
from trigpoint.plots._positions import Unit
from trigpoint.plots._scene import Trend

LEVEL = 0.95
MIN_MEMBERS = 3
MAX_ELLIPSES = len(PALETTE)
MAX_ARROWS = 8
MAX_CENTERS = 20


@dataclass(frozen=True, eq=False)
class Ellipse:
    """Seen along any two axes, it holds `LEVEL` of a normal distribution like its group's."""

    name: str
    color: str
    center: NDArray[np.float64]
    spread: NDArray[np.float64]
    """The group's covariance, times the quantile of χ² with two degrees of freedom."""

    def outline(self, projection: NDArray[np.float64]) -> NDArray[np.float64]:
        """Points around it, in the plane that `projection` (axes × 2) leads to."""
        squares, directions = np.linalg.eigh(projection.T @ self.spread @ projection)
        angles = np.linspace(0, 2 * np.pi, 121)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        around = (circle * np.sqrt(squares.clip(min=0))) @ directions.T
        return np.asarray(self.center @ projection + around)


def ellipses_around(groups: Groups, positions: NDArray[np.float64]) -> list[Ellipse]:
    quantile = -2 * math.log(1 - LEVEL)
    members = {code: positions[groups.codes == code] for code in groups.largest(MAX_ELLIPSES)}
    return [
        Ellipse(groups.names[code], groups.colors[code], xy.mean(axis=0), quantile * np.cov(xy.T))
        for code, xy in members.items()
        if len(xy) >= MIN_MEMBERS
    ]


@dataclass(frozen=True, eq=False)
class Arrow:
    """A column's mark, in the view's positions."""

    name: str
    r2: float
    start: NDArray[np.float64] | None
    """None for a column of counts, whose name stands at its own place."""
    end: NDArray[np.float64]


def trends_of(
    columns: Sequence[Numbers], positions: NDArray[np.float64], axes: Sequence[int]
) -> list[Trend]:
    """Regress each column on the axes in view."""
    if not columns or not len(positions):
        return []
    from trigpoint_worker.analysis.explain import explain

    values = np.column_stack([column.values for column in columns])
    found = explain(positions[:, list(axes)], np.where(np.isfinite(values), values, np.nan))
    directions = np.zeros((len(columns), positions.shape[1]))
    directions[:, list(axes)] = found.directions
    return [
        Trend(column.name, direction, r2)
        for column, direction, r2 in zip(
            columns, directions.tolist(), found.r2.tolist(), strict=True
        )
    ]


def strongest(trends: list[Trend]) -> list[Trend]:
    ranked = sorted((trend for trend in trends if trend.r2 > 0), key=lambda trend: -trend.r2)
    with_center = [trend for trend in ranked if trend.center is not None]
    without = [trend for trend in ranked if trend.center is None]
    return without[:MAX_ARROWS] + with_center[:MAX_CENTERS]


def on_axes(trend: Trend, axes: Sequence[int]) -> Trend:
    """A trend of the whole map, in the columns of a view's positions."""
    center = None if trend.center is None else [trend.center[axis] for axis in axes]
    return trend._replace(direction=[trend.direction[axis] for axis in axes], center=center)


def arrows_for(trends: list[Trend], positions: NDArray[np.float64], unit: Unit) -> list[Arrow]:
    """Arrows start in the middle of the points. One with r² = 1 reaches about as far as they do."""
    if not len(positions):
        return []
    middle, reach = positions.mean(axis=0), np.ptp(positions[:, :2], axis=0).mean() / 2 or 1
    steps = [
        (trend, reach * np.sqrt(trend.r2) * np.array(trend.direction))
        for trend in trends
        if trend.center is None and trend.r2 > 0
    ]
    return [Arrow(trend.name, trend.r2, middle, middle + step) for trend, step in steps] + [
        Arrow(trend.name, trend.r2, None, unit.scale(np.array(trend.center, np.float64)))
        for trend in trends
        if trend.center is not None and np.isfinite(trend.center).all()
    ]


def path_steps(subjects: Column, order: Column | None) -> NDArray[np.intp]:
    """The two rows of each step from a subject's point to its next. A gap in either is left out."""
    who = _in_order(subjects)
    when = np.zeros(len(who)) if order is None else _in_order(order)
    rows = np.flatnonzero(~np.isnan(who) & ~np.isnan(when))
    rows = rows[np.lexsort((when[rows], who[rows]))]
    steps = np.column_stack([rows[:-1], rows[1:]])
    return steps[np.flatnonzero(who[steps[:, 0]] == who[steps[:, 1]])]


def _in_order(column: Column) -> NDArray[np.float64]:
    if isinstance(column, Numbers):
        return column.values
    rank_of = {text: rank for rank, text in enumerate(sorted(column.values, key=natural_order))}
    return np.array([*map(rank_of.__getitem__, column.values), np.nan])[column.codes]
