"""Learns a fit's `Features`. Each kind takes a pass over all objects."""

from dataclasses import replace
from functools import reduce

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, known_median
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.categories import CATEGORY_GAP
from trigpoint_worker.core.errors import Advice, InvalidInput
from trigpoint_worker.fitting.counts import survey_counts
from trigpoint_worker.fitting.source import ObjectSource
from trigpoint_worker.models.features import Features
from trigpoint_worker.models.recipe import Recipe

# A column whose deviation is below this share of its mean varies by rounding alone.
_ROUNDING_32, _ROUNDING_64 = 2**-22, 2**-48

_Sums = dict[str, Matrix]
"""For each label, three rows with a cell for each column: the count, Σx and Σx²."""


def learn_features(
    recipe: Recipe, source: ObjectSource, first: Block, columns: list[str] | None
) -> tuple[Features | None, list[str]]:
    """The features, if the objects are not measured as they are, and any warnings."""
    means = _learn_means(source, columns) if recipe.shared_options.missing == "mean" else None
    features, warnings = survey_counts(recipe, source, means)
    if first.kind == "vectors" and recipe.metric == "gower":
        categorical = recipe.categorical_among(first.width, columns)
        features = _learn_ranges(features or Features(), source, categorical)
    standardize, select = recipe.shared_options.standardize, recipe.shared_options.select_features
    if standardize or select is not None:
        features = _learn_scaling(features or Features(), source, standardize, select)
    return features, warnings


def _learn_means(source: ObjectSource, columns: list[str] | None) -> Vector:
    counts, totals = sum(source.each_shard("measuring columns", _known_sums), np.zeros((2, 1)))
    if not counts.all():
        column = int(counts.argmin())
        raise InvalidInput(
            f"column {columns[column] if columns else column!r} has no value, and so no mean",
            ["leave it out", Advice("pass {missing}", missing="pairwise")],
        )
    return np.asarray(totals / counts)


def _known_sums(objects: Block) -> Matrix:
    """Two rows: how many objects have a value in each column, and the sum of those values."""
    missing = np.isnan(objects.values)
    gaps, values = missing.astype(np.float64), np.where(missing, np.float64(0), objects.values)
    if objects.indices is None:
        return np.stack([len(objects) - gaps.sum(axis=0), values.sum(axis=0, dtype=np.float64)])
    lacking, totals = (np.bincount(objects.indices, each, objects.width) for each in (gaps, values))
    return np.stack([len(objects) - lacking, totals])


def _learn_ranges(features: Features, source: ObjectSource, categorical: list[int]) -> Features:
    """Gower's scaling. A constant column keeps its unit, as in R's `daisy`."""
    parts = source.each_shard("measuring columns", _extremes, features)
    least, most = reduce(lambda a, b: (np.fmin(a[0], b[0]), np.fmax(a[1], b[1])), parts)
    shift, scale = np.nan_to_num(least), np.where(most > least, most - least, 1)
    shift[categorical], scale[categorical] = 0, CATEGORY_GAP**-2
    return replace(features, kept=np.arange(len(shift)), shift=shift, scale=scale)


def _extremes(objects: Block, features: Features) -> tuple[Vector, Vector]:
    vectors = features.apply(objects).dense()
    return np.fmin.reduce(vectors).astype(np.float64), np.fmax.reduce(vectors).astype(np.float64)


def _learn_scaling(
    features: Features, source: ObjectSource, standardize: bool, select: int | None
) -> Features:
    some = source.take(np.arange(min(source.count, 256)))
    middle, extent = _rough_scaling(features.apply(some))
    kept = np.arange(len(middle))
    rough = replace(features, kept=kept, shift=middle, scale=extent)
    sums: _Sums = {}
    for part in source.each_shard("measuring columns", _column_sums, rough, select is not None):
        for label, rows in part.items():
            sums[label] = sums.get(label, 0) + rows
    count, total, squares = np.sum(list(sums.values()), axis=0)
    count = np.maximum(count, 1)
    mean = total / count
    deviation = np.sqrt(np.maximum(squares / count - mean**2, 0)) * extent
    shift = middle + mean * extent
    rounding = _ROUNDING_32 if some.values.dtype == np.float32 else _ROUNDING_64
    varies = deviation > rounding * np.abs(shift)
    if select is not None:
        kept = _best_by_fisher_index(sums, varies, select)
    if not standardize:
        return replace(features, kept=kept, shift=np.zeros(len(kept)), scale=np.ones(len(kept)))
    # A constant column keeps its unit, unless it is so large that its rounding would show.
    scale = np.where(varies, deviation, np.maximum(deviation, 1e-6) / 1e-6)
    return replace(features, kept=kept, shift=shift[kept], scale=scale[kept])


def _rough_scaling(some: Block) -> tuple[Vector, Vector]:
    """A shift and scale that bring each column near ±1, where squares do not cancel or overflow."""
    vectors = some.dense().astype(np.float64)
    shift = known_median(vectors)
    extent = np.fmax.reduce(np.abs(vectors - shift), initial=0)
    return shift, np.where(extent > 0, extent, extent.max() or 1.0)


def _column_sums(objects: Block, rough: Features, by_label: bool) -> _Sums:
    vectors = rough.apply(objects).values
    labels = np.array((by_label and objects.table.label_texts()) or [""] * len(objects))
    groups = {str(label): vectors[labels == label] for label in np.unique(labels)}
    return {
        label: np.stack([(x == x).sum(axis=0), np.nansum(x, axis=0), np.nansum(x * x, axis=0)])
        for label, x in groups.items()
    }


def _best_by_fisher_index(sums: _Sums, varies: Vector, select: int) -> Index:
    """The columns with the most variance between classes, for their variance within."""
    classes = [rows for label, rows in sums.items() if label]
    if len(classes) < 2:
        raise InvalidInput(
            "select_features ranks columns by their labels: give two or more classes"
        )
    count, total, squares = np.stack(classes, axis=1)
    if select > count.shape[1]:
        raise InvalidInput(f"select_features is {select}, but there are {count.shape[1]} columns")
    means, overall = total / np.maximum(count, 1), total.sum(axis=0) / count.sum(axis=0).clip(1)
    between = (count * (means - overall) ** 2).sum(axis=0)
    within = (squares - count * means**2).sum(axis=0)
    index = varies * between / np.maximum(within, 1e-12)
    return np.sort(np.argsort(-index, kind="stable")[:select])
