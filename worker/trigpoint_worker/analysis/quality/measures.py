"""From sums over pairs to the figures of a report."""

import math
from dataclasses import replace

import numpy as np

from trigpoint_worker.analysis.quality.pair_table import PairTable
from trigpoint_worker.analysis.quality.recall import Recall
from trigpoint_worker.analysis.quality.report import (
    QualityReport,
    WorstPair,
    WorstPoint,
    suggest_tsne,
    summarize,
    summarize_bias,
    summarize_neighbors,
    summarize_network,
)
from trigpoint_worker.analysis.quality.totals import (
    SHEPARD_PAIRS,
    WORST,
    Pairs,
    Sums,
    Totals,
    best_stretch,
    sum_pairs,
)
from trigpoint_worker.core.arrays import Matrix, Vector
from trigpoint_worker.core.block import Block
from trigpoint_worker.methods import find_method
from trigpoint_worker.models.held_out import radius_without_themselves, tried_among
from trigpoint_worker.models.model import Model, Placement
from trigpoint_worker.runtime.parallel import each, working

_MONOTONE_PAIRS = 2_000_000
_SPECTRUM_OBJECTS = 500


def measure_quality(
    objects: Block, model: Model, points: Placement, count: int, recall: Recall | None = None
) -> QualityReport:
    """`objects`, which lie at `points`, are all `count` stored objects or a random sample."""
    if not len(objects):
        nothing = Pairs(np.empty(0, np.int64), np.empty(0), np.empty(0))
        empty = Totals(Sums(*[0.0] * len(Sums._fields)), nothing, nothing)
        report = _report(empty, 1.0, 0, "no pairs")
        return replace(report, summary=summarize(report, ordinal=False))
    with working():
        table = PairTable.of(objects, model, points.coordinates)
        report = _measure(table, model, points.error, count, recall)
        bias = summarize_bias(model.held_out_radius or _held_out_radius(table.objects, model))
        return replace(report, summary=f"{report.summary} {bias}".rstrip())


def _held_out_radius(prepared: Block, model: Model) -> float | None:
    """From the landmarks among these objects. A node's links have no stand-in for its own."""
    # A search places an object among its neighbours, so never towards the centre.
    if model.cells is not None:
        return None
    column_of = {id_: column for column, id_ in enumerate(model.landmark_ids)}
    columns = np.array([column_of.get(id_, -1) for id_ in prepared.all_ids()])
    rows = np.flatnonzero(columns >= 0)
    if model.recipe.uses_links or not len(rows := rows[tried_among(len(rows))]):
        return None
    tried, own = model.space.compare(prepared.take(rows)), columns[rows]
    if (tried.least[0] != own).mean() > 0.5:  # they were replaced, or most have copies
        return None
    return radius_without_themselves(tried, own, model.projection, model.landmarks)


def _measure(
    table: PairTable, model: Model, errors: Vector, count: int, recall: Recall | None
) -> QualityReport:
    method, seed = find_method(model.recipe.method), model.recipe.seed
    method = replace(method, to_scale=method.to_scale and not model.adopted)
    if not method.to_scale:
        table = replace(table, stretch=best_stretch(table))
    most_pairs = len(table.objects) * len(table.column_ids) / 2
    found = sum_pairs(table, _MONOTONE_PAIRS / most_pairs if method.ordinal else 0, seed)

    scope = _scope(table, count, int(found.sums.pairs))
    scope += "" if method.to_scale else ", with the map scaled to fit them best"
    report, worst = _report(found, table.space.unit, seed, scope), found.worst
    if method.ordinal and len(sample := found.sample):
        gaps = _monotone_fit(sample, model.recipe.options.get("ties") or "primary") - sample.e
        if len(sample) < report.pairs:
            scope += f"; stress_1 and the worst pairs over {len(sample):,} of these"
        stress_1 = math.sqrt(_ratio(np.dot(gaps, gaps), np.dot(sample.e, sample.e)))
        report, worst = replace(report, stress_1=stress_1, scope=scope), sample.worst(gaps)
    report = replace(
        report,
        negative_eigenvalue_share=_negative_share(table, seed),
        worst_pairs=_named(worst, table),
        worst_points=[
            WorstPoint(table.objects.id_of(row), float(errors[row]))
            for row in np.argsort(-errors, kind="stable")[:WORST].tolist()
        ],
    )
    if recall is not None:
        scope += f"; neighbor_recall for {recall.probes:,} of these, among all objects"
        report = replace(report, neighbor_recall=recall.share, scope=scope)
    if method.needs == "links" and report.pairs:
        return replace(report, summary=summarize_network(_relative_link_length(table)))
    if method.keeps_neighbors and report.pairs:
        return replace(report, summary=summarize_neighbors(report))
    if method.to_scale and model.dims <= 3:
        width = model.width if model.kind == "vectors" else None
        report = replace(report, advice=suggest_tsne(report, width))
    return replace(report, summary=summarize(report, method.ordinal))


def _report(found: Totals, unit: float, seed: int, scope: str) -> QualityReport:
    """The figures that need nothing but the totals."""
    sums, sample = found.sums, found.sample
    # 1 − (Σde)² / (Σd²·Σe²), in a form that does not cancel when the map is nearly perfect.
    unexplained = sums.residual - sums.residual_along_d * _ratio(sums.residual_along_d, sums.dd)
    alienation = math.sqrt(max(unexplained, 0) / sums.ee) if sums.ee else float(sums.dd > 0)
    worst = sums.worst_neighbors
    shown = np.random.default_rng(seed).choice(
        len(sample), min(len(sample), SHEPARD_PAIRS), replace=False
    )
    return QualityReport(
        stress=_ratio(sums.residual, sums.dd),
        sammon_stress=_ratio(sums.sammon_residual, sums.d),
        stress_1=alienation,
        alienation=alienation,
        trustworthiness=1 - sums.false_neighbors / worst if worst else None,
        continuity=1 - sums.missed_neighbors / worst if worst else None,
        neighbor_recall=sums.recall / sums.recall_rows if sums.recall_rows else None,
        negative_eigenvalue_share=None,
        imaginary_pairs=int(sums.imaginary),
        pairs=int(sums.pairs),
        scope=scope,
        summary="",
        worst_points=[],
        worst_pairs=[],
        shepard=np.column_stack([sample.d[shown], sample.e[shown]]) * unit,
    )


def _ratio(above: float, below: float) -> float:
    return float(above / below) if below else 0.0


def _scope(table: PairTable, count: int, pairs: int) -> str:
    rows, columns = len(table.objects), len(table.column_ids)
    both = int(np.count_nonzero(table.own_columns >= 0))
    which = "all pairs" if pairs == rows * columns - both * (both + 1) // 2 else "the known pairs"
    objects = f"the {count:,} objects"
    if rows < count:
        objects = f"a random {rows:,} of {objects}"
    if both == rows == columns:
        return f"{which} of {objects}"
    return f"{which} between {objects} and the {columns:,} landmarks"


def _named(pairs: Pairs, table: PairTable) -> list[WorstPair]:
    rows, columns = np.divmod(pairs.cells, len(table.column_ids))
    d, e = pairs.d * table.space.unit, pairs.e * table.space.unit
    return [
        WorstPair(table.objects.id_of(rows[i]), table.column_ids[columns[i]], d.item(i), e.item(i))
        for i in range(len(pairs))
    ]


def _relative_link_length(table: PairTable) -> float:
    """The mean distance of linked pairs, weighted by strength, over that of all pairs."""

    def sums(rows: slice) -> tuple[float, ...]:
        once = table.first_occurrence(rows)
        e = np.sqrt(table.squared_distances(rows)[once])
        strengths = np.nan_to_num(1 / table.dissimilarities(rows)[once])
        return np.dot(strengths, e), strengths.sum(), e.sum(), len(e)

    weighted, strength, total, pairs = np.sum(each(sums, table.tiles()), axis=0)
    return _ratio(weighted * pairs, strength * total)


def _monotone_fit(pairs: Pairs, ties: str) -> Vector:
    """The monotone function of d that is nearest to e. Only secondary ties must get one value."""
    from scipy.optimize import isotonic_regression

    order = np.argsort(pairs.d)
    d = pairs.d[order]
    # Computed dissimilarities that are equal can differ by rounding.
    levels = np.concatenate([[0], np.cumsum(np.diff(d) > 1e-12 * d[1:])])
    fit = np.empty(len(pairs))
    if ties == "primary":
        order = order[np.lexsort((pairs.e[order], levels))]
        fit[order] = isotonic_regression(pairs.e[order]).x
    else:
        sizes = np.bincount(levels)
        means = np.bincount(levels, pairs.e[order]) / sizes
        fit[order] = isotonic_regression(means, weights=sizes).x[levels]
    return fit


def _negative_share(table: PairTable, seed: int) -> float | None:
    """From a few of the objects that have both a row and a column, if no pair is missing."""
    if table.space.metric == "euclidean":
        return 0.0
    rows = np.flatnonzero(table.own_columns >= 0)
    if len(rows) < max(2, min(len(table.column_ids), 50)):
        return None
    rows = np.sort(np.random.default_rng(seed).permutation(rows)[:_SPECTRUM_OBJECTS])

    def part(some: slice) -> Matrix:
        return table.dissimilarities(rows[some])[:, table.own_columns[rows]]

    square = np.vstack(each(part, [t for t in table.tiles() if t.start < len(rows)]), dtype=float)
    np.fill_diagonal(square, 0)
    if not (square < 1e15).all():  # NaN, or too large to square
        return None
    products = square**2 / -2
    products -= products.mean(axis=0)
    products -= products.mean(axis=1, keepdims=True)
    eigenvalues = np.linalg.eigvalsh(products)
    negative = eigenvalues[eigenvalues < -1e-9 * eigenvalues[-1]]
    return _ratio(np.abs(negative).sum(), np.abs(eigenvalues).sum())
