"""A fit: choose landmarks, fit them, then place the rest."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, spans, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.coordinates import Coordinates
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.fitting.features import learn_features
from trigpoint_worker.fitting.given import GivenPoints
from trigpoint_worker.fitting.networks import largest_component, noting_left_out, with_clusters
from trigpoint_worker.fitting.selection import (
    Candidates,
    Limits,
    MetricSpec,
    choose_landmarks,
    is_searched,
    landmark_count,
    positions_of,
)
from trigpoint_worker.fitting.source import InMemorySource, ObjectSource
from trigpoint_worker.methods import find_method
from trigpoint_worker.methods.base import Training
from trigpoint_worker.models.held_out import radius_without_themselves, tried_among
from trigpoint_worker.models.model import Model, Placement, place_shard, require_complete
from trigpoint_worker.models.recipe import Recipe
from trigpoint_worker.runtime.parallel import each

_SAMPLE_VALUES = 2**26
_NOVELTY_SAMPLE = 20_000
_PLACED_PER_TASK = 6_000
_MOVES_GIVEN_POINTS = (
    "a refit moves the points that were given, and stays only as close to them as the method can. "
    "To keep them, fit again with this map's earlier version as the coordinates"
)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, and what is needed to give every fitted object its point."""

    model: Model
    loss: float
    positions: Index
    """Of the landmarks."""
    points: Placement
    """Of the landmarks, in the projection's frame."""
    columns: Index | None = None
    """Of the landmarks, in a precomputed matrix."""
    given: GivenPoints | None = None

    def landmark_points(self, positions: Index) -> tuple[Placement, Index]:
        """Points for these positions, and the rows that are no landmarks and still need one."""
        order = np.argsort(self.positions, kind="stable")  # quick, as they are usually sorted
        at = np.searchsorted(self.positions, positions, sorter=order)
        landmark = order[np.minimum(at, len(order) - 1)]
        points = self.points.take(landmark)
        points = replace(points, coordinates=self.model.on_map(points.coordinates))
        return self._with_given(points, positions), np.flatnonzero(
            self.positions[landmark] != positions
        )

    def place(self, objects: Block) -> Placement:
        """Landmarks keep their fitted points, and the others are placed."""
        assert objects.positions is not None
        points, others = self.landmark_points(objects.positions)
        if len(others):
            placed = self.model.place(objects.take(others))
            points.coordinates[others] = placed.coordinates
            points.error[others], points.nearest[others] = placed.error, placed.nearest
        return self._with_given(points, objects.positions)

    def _with_given(self, points: Placement, positions: Index) -> Placement:
        """To the last bit, also for objects that are no landmarks."""
        if self.given is None:
            return points
        given = self.given.at(positions)
        return replace(points, coordinates=np.where(np.isnan(given), points.coordinates, given))

    def reference_sample(self, count: int) -> Index:
        """The positions of the objects that novelty is measured against."""
        if _leaves_none(count, len(self.positions), self.given):
            return np.arange(count)
        rng = np.random.default_rng(self.model.recipe.seed)
        drawn = rng.choice(count, min(count, _NOVELTY_SAMPLE + len(self.positions)), replace=False)
        return np.setdiff1d(drawn, self.positions)

    def finish(self, reference_nearest: Vector) -> Model:
        return replace(self.model, usual_nearest=np.sort(reference_nearest))


def fit_landmarks(
    recipe: Recipe,
    source: ObjectSource,
    columns: list[str] | None = None,
    earlier: Model | None = None,
    limits: Limits | None = None,
    coordinates: Coordinates | None = None,
    anchors: Coordinates | None = None,
) -> Fitted:
    """`columns` names the vectors' columns, or the objects that a matrix's columns stand for.

    A method that searches starts from the `earlier` map, and so ends in the same local minimum.
    Objects keep their `coordinates`. `anchors` only draw them, in a method that keeps neighbours.
    """
    first = source.take(np.arange(1))
    space, method = recipe.space_for(first), find_method(recipe.method)
    of_columns = _of_columns(source, first, columns) if space.precomputed else None
    candidates = Candidates(source, of_columns)
    features, warnings = learn_features(recipe, source, first, columns)
    if features is not None and features.kinds:
        space = recipe.space_for(first, len(features.kinds))
    spec = MetricSpec(space, recipe.metric_for(first.kind), features)
    kept = None if coordinates is None else GivenPoints.of(coordinates, source)
    if kept is None or recipe.landmark_ids is not None:
        positions = choose_landmarks(recipe, spec, candidates, limits)
    else:
        wanted = landmark_count(recipe, spec, candidates, limits)
        positions = kept.landmarks(recipe, candidates, wanted)
    fixed = None if kept is None else kept.for_method(positions)
    count = len(positions) if _leaves_none(source.count, len(positions), kept) else source.count

    sample = None
    if method.sample_size and kept is None:
        size = min(method.sample_size, max(_SAMPLE_VALUES // max(first.width, 1), len(positions)))
        rng = np.random.default_rng(recipe.seed)
        drawn = np.sort(rng.choice(source.count, min(size, source.count), replace=False))
        sample = source.take(drawn, candidates.columns(positions))

    landmarks, options = candidates.take(positions), recipe.method_options
    before = None
    if earlier is not None and (method.takes_start or method.keeps_neighbors):
        parts = [[landmarks.take(rows)] for rows in spans(len(landmarks), _PLACED_PER_TASK)]
        placing = source.each_of("placing landmarks", place_shard, parts, earlier)
        placed = Placement.join(list(placing))
        if np.ptp(placed.coordinates, axis=0).any():
            before = placed.coordinates / (
                earlier.alignment.stretch if earlier.adopted and earlier.alignment else 1
            )
            options = replace(options, init=before) if method.takes_start else options
    elif anchors is not None:
        with suppress(InvalidInput):  # the alignment says that they share no ids
            before = GivenPoints.of(anchors, source).at(positions)
    if is_searched(recipe, spec, len(positions)):
        from trigpoint_worker.fitting.graph import fit_on_graph

        model, points = fit_on_graph(recipe, spec, landmarks, source, before, fixed)
        best = Fitted(model, 0.0, positions, points)
    else:
        starts = range(getattr(options, "starts", None) or 1)
        given = recipe, options, spec, landmarks, sample, count, before, fixed
        fits = source.each_of("fitting landmarks", _fit_start, starts, *given)
        best = min(fits, key=lambda fitted: fitted.loss)
    model = best.model if space.precomputed else replace(best.model, columns=columns)
    model = replace(model, warnings=warnings + model.warnings)
    if kept is not None:
        model = kept.framing(model, positions)
    elif earlier is not None and "given" in earlier.details:
        model = replace(model, warnings=[_MOVES_GIVEN_POINTS, *model.warnings])
    fitted = replace(best, model=model, columns=candidates.columns(positions), given=kept)
    if not recipe.uses_links:
        return fitted
    # A refit finds clusters anew, although its objects have the ones that the earlier fit found.
    again = earlier is not None and earlier.clusters is not None and earlier.clusters.found
    [model] = source.each_of("finding clusters", with_clusters, [landmarks], model, again)
    table = ObjectTable() if model.clusters is None else model.clusters.table
    return replace(fitted, model=model, points=replace(fitted.points, table=table))


def fit_in_memory(
    recipe: Recipe,
    objects: Block,
    columns: list[str] | None = None,
    coordinates: Coordinates | None = None,
) -> tuple[Model, Placement]:
    """The fit that the service runs, on the caller's thread and with nothing stored."""
    recipe.verify()
    if coordinates is not None:
        recipe.check_coordinates(coordinates)
    recipe.checking_space(objects).check(objects, recipe.metric_for(objects.kind))
    count = len(objects)
    if recipe.keeps_largest_component:
        objects, columns = largest_component(objects, columns), None
    source = InMemorySource(objects)
    fitted = fit_landmarks(recipe, source, columns, limits=Limits(), coordinates=coordinates)
    fitted = replace(fitted, model=noting_left_out(fitted.model, count - source.count))
    shards = source.each_shard("placing", place_fitted, fitted, columns=fitted.columns)
    points = Placement.join(list(shards))
    return fitted.finish(points.nearest[fitted.reference_sample(source.count)]), points


def place_fitted(objects: Block, fitted: Fitted) -> Placement:
    return fitted.place(objects)


def _leaves_none(count: int, landmarks: int, given: GivenPoints | None) -> bool:
    """Whether novelty is measured among the landmarks. Given points may leave too few others."""
    return count == landmarks or (given is not None and 5 * landmarks > 4 * count)


def _of_columns(source: ObjectSource, first: Block, columns: list[str] | None) -> Index:
    if columns is not None:
        return positions_of(columns, source, "column")
    if first.width != source.count:
        raise InvalidInput(
            f"the matrix is {source.count} × {first.width}. To fit it must be square, or name "
            "in `columns` the objects that its columns stand for"
        )
    return np.arange(source.count)


def _fit_start(
    start: int,
    recipe: Recipe,
    options: object,
    spec: MetricSpec,
    landmarks: Block,
    sample: Block | None,
    count: int,
    earlier: Matrix | None,
    fixed: Matrix | None,
) -> Fitted:
    method = find_method(recipe.method)
    ids = landmarks.all_ids()
    prepared = spec.prepare(landmarks)
    space = spec.space.from_landmarks(prepared, spec.metric, method.double)
    space = space.for_method(method.takes_gaps)
    comparison = space.among(prepared)
    require_complete(comparison, recipe.method, ids)
    sample = None if sample is None else spec.prepare(sample)
    training = Training(space, comparison, sample, count, recipe.dims, recipe.seed, start, earlier)
    if fixed is not None:
        training = replace(training, fixed=fixed, dims=fixed.shape[1])
    if fixed is None or method.given_points == "own":
        fit = method.fit(training, options)
    else:
        from trigpoint_worker.methods.given import adopt

        fit = adopt(recipe.method, training, options)
    coordinates = np.asarray(fit.coordinates, np.float64)

    def measure(rows: slice) -> tuple[Vector, Vector, Vector]:
        some = comparison.take(rows)
        error = fit.projection.errors(some, coordinates[rows], coordinates)
        # With no other objects to compare to, novelty leaves each landmark out in turn.
        apart_from = np.arange(rows.start, rows.stop) if count == len(ids) else None
        return error, space.nearest(some, apart_from), space.fingerprints(some)

    parts = each(measure, tiles(len(ids), comparison.dissimilarities.shape[1]))
    error, nearest, fingerprints = map(np.concatenate, zip(*parts, strict=True))
    held_out = fit.held_out_radius
    # Where all objects are landmarks, `quality` finds them again, and the fit need not place any.
    if held_out is None and count > len(ids) and len(tried := tried_among(len(ids))):
        some = comparison.take(tried)
        held_out = radius_without_themselves(some, tried, fit.projection, coordinates)
    model = Model(
        recipe=recipe,
        kind=landmarks.kind,
        width=landmarks.width,
        columns=None,
        features=spec.features,
        space=space,
        projection=fit.projection,
        landmark_ids=ids,
        landmarks=coordinates,
        fingerprints=fingerprints,
        details=fit.details,
        warnings=fit.warnings,
        held_out_radius=held_out,
    )
    assert landmarks.positions is not None
    return Fitted(model, fit.loss, landmarks.positions, Placement(coordinates, error, nearest))
