"""One pass over a table of counts: its kinds, their maxima, and the rows to warn of."""

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np

from trigpoint_worker.core.arrays import Vector
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.columns import extra_names, widened
from trigpoint_worker.core.errors import some_of
from trigpoint_worker.fitting.source import ObjectSource
from trigpoint_worker.models.features import Features
from trigpoint_worker.models.recipe import Recipe

_RATIO_METRICS = ("braycurtis", "jaccard")
_NAMED = 5
_UNEVEN = 10
"""The ratio of large to small totals of rows at which they come to decide the first axis."""


@dataclass(frozen=True)
class _Rows:
    """How many rows have some fault, and the ids of the first."""

    count: int
    first: list[str]

    @staticmethod
    def where(objects: Block, found: Vector) -> "_Rows":
        rows = np.flatnonzero(found)
        return _Rows(len(rows), [objects.id_of(row) for row in rows[:_NAMED]])

    def __add__(self, other: "_Rows") -> "_Rows":
        return _Rows(self.count + other.count, (self.first + other.first)[:_NAMED])

    def __str__(self) -> str:
        return f"{some_of(self.first, self.count)} {'has' if self.count == 1 else 'have'}"


@dataclass(frozen=True, eq=False)
class _Survey:
    maxima: Vector
    """For wisconsin, of each of the map's columns after the transforms before it. Else of all."""
    kinds: dict[str, float]
    """Of each `extra` column."""
    empty: _Rows
    negative: _Rows
    totals: Vector
    """Of some rows."""


def survey_counts(
    recipe: Recipe, source: ObjectSource, means: Vector | None
) -> tuple[Features | None, list[str]]:
    """What `counts` and `transform` need to know of the fitted objects, and any warnings."""
    given, metric = recipe.shared_options, recipe.metric
    steps = list(given.transform or ())
    filling = None if means is None else Features(means=means)
    if not (given.counts or steps or metric in _RATIO_METRICS):
        return filling, []
    before = list(takewhile(lambda step: step not in ("wisconsin", "clr"), steps))
    early = Features(transforms=before, counts=given.counts or bool(steps), means=means)
    parts = source.each_shard("measuring columns", _survey, early, "wisconsin" in steps)
    found = next(parts)
    maxima, kinds, empty, negative = found.maxima, dict(found.kinds), found.empty, found.negative
    totals = [found.totals]
    for part in parts:
        totals.append(part.totals)
        maxima = np.maximum(maxima, part.maxima)
        kinds |= {name: max(most, kinds.get(name, 0)) for name, most in part.kinds.items()}
        empty, negative = empty + part.empty, negative + part.negative
    names = sorted(kinds)
    maxima = np.append(maxima, [kinds[name] for name in names])

    warnings = []
    if empty.count and (metric in _RATIO_METRICS or set(steps) - {"sqrt", "log1p"}):
        warnings.append(
            f"{empty} only zeros. An empty row has no composition to compare, so its place means "
            "nothing, and it can distort the whole map: leave it out"
        )
    if negative.count and metric == "braycurtis" and not given.standardize:
        warnings.append(
            f"{negative} negative values, with which braycurtis can exceed 1: it is meant for "
            "counts. Use cityblock or euclidean"
        )
    if metric == "braycurtis" and not (given.standardize or negative.count or "wisconsin" in steps):
        warnings += _of_uneven_totals(np.concatenate(totals))
    if given.standardize and metric in _RATIO_METRICS:
        warnings.append(
            f"standardize turns zeros into negative values, for which {metric} means nothing. To "
            "give the columns equal weight, use braycurtis with the transform wisconsin"
        )
    if "clr" in steps and maxima.max() <= 1:
        warnings.append(
            "no value is above 1, so clr's pseudocount of 1 outweighs them all: give counts, "
            "not proportions"
        )
    if not early.counts:
        return filling, warnings
    kept_maxima = maxima if "wisconsin" in steps else None
    features = Features(transforms=steps, maxima=kept_maxima, kinds=names, means=means)
    return replace(features, counts=given.counts), warnings


def _of_uneven_totals(totals: Vector) -> list[str]:
    totals = totals[totals > 0]
    small, large = np.percentile(totals, [5, 95]) if len(totals) else (1, 1)
    if large < _UNEVEN * small:
        return []
    return [
        f"the rows add up to anything from {totals.min():,.6g} to {totals.max():,.6g}, and "
        "braycurtis counts that as a difference, so an axis may show only how deeply each was "
        "sampled. To compare compositions, use the transform relative"
    ]


def _survey(objects: Block, early: Features, by_column: bool) -> _Survey:
    objects = early.apply(objects)
    whole = widened(objects, extra_names(objects))
    rows: Any = whole.sparse() if whole.is_sparse else whole.values
    maxima, kinds = np.array([objects.values.max(initial=0)]), {}
    if by_column:
        maxima = _maxima(objects.sparse()) if objects.is_sparse else objects.values.max(axis=0)
    if objects.extra is not None:
        kinds = dict(zip(objects.extra.names, _maxima(objects.extra.sparse()), strict=True))
    empty, negative = (rows != 0).sum(axis=1) == 0, (rows < 0).sum(axis=1) > 0
    totals = np.asarray(rows.sum(axis=1), float).ravel()[:: len(objects) // 200 + 1]
    return _Survey(
        maxima, kinds, _Rows.where(objects, empty), _Rows.where(objects, negative), totals
    )


def _maxima(rows: Any) -> Vector:
    return np.asarray(rows.max(axis=0).toarray()).ravel()
