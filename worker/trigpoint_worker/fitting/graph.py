"""A fit of too many landmarks for a matrix: a search finds their neighbours, which are laid out."""

from dataclasses import dataclass, replace

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, spans
from trigpoint_worker.core.block import Block
from trigpoint_worker.fitting.selection import MetricSpec
from trigpoint_worker.fitting.source import ObjectSource
from trigpoint_worker.kernels.nearest import NEIGHBORS
from trigpoint_worker.methods import TsneOptions, tsne
from trigpoint_worker.methods.base import NeighborProjection, Training
from trigpoint_worker.models.model import Model, Placement
from trigpoint_worker.models.recipe import Recipe
from trigpoint_worker.runtime.parallel import each, working
from trigpoint_worker.search.building import find_cells, find_graph
from trigpoint_worker.search.cells import Cells, Neighbors
from trigpoint_worker.search.nearest import CellSearch
from trigpoint_worker.spaces.base import Comparison, Space

_ERRORS_PER_PIECE = 8_192


@dataclass(frozen=True, eq=False)
class _Graph:
    cells: Cells
    neighbors: Neighbors


def fit_on_graph(
    recipe: Recipe,
    spec: MetricSpec,
    landmarks: Block,
    source: ObjectSource,
    earlier: Matrix | None,
    fixed: Matrix | None,
) -> tuple[Model, Placement]:
    """The model, and the landmarks' points. `earlier` are their points on the earlier map."""
    options: TsneOptions = recipe.method_options
    tsne.require_axes(recipe.dims)
    with working():
        prepared = spec.prepare(landmarks)
        space = spec.space.from_landmarks(prepared, spec.metric, False).for_method(False)

    # An attempt on a gateway with other memory may have taken another number of landmarks.
    graph, layout = source.load("graph", _Graph), source.load("layout", tsne.Layout)
    if graph is None or len(graph.neighbors) != len(landmarks):
        cells = find_cells(space, prepared, recipe.seed, source)
        count = max(options.neighbors_among(len(landmarks)), NEIGHBORS)
        graph = _Graph(cells, find_graph(CellSearch(space, cells), prepared, count, source))
        source.save("graph", graph)
    if layout is None or len(layout.points) != len(landmarks):
        few = graph.cells.members[tsne.representatives(graph.cells)]
        given = recipe, space.take(few), prepared.take(few), earlier, fixed
        [layout] = source.each_of("fitting landmarks", _lay_out, [graph], *given)
        source.save("layout", layout)

    with working():
        fit, found = layout.finish(prepared), graph.neighbors
        projection = fit.projection
        assert isinstance(projection, NeighborProjection)
        errors = each(
            lambda rows: projection.errors_near(found.take(rows), fit.coordinates[rows]),
            spans(len(landmarks), _ERRORS_PER_PIECE),
        )
        # With no other objects to compare to, novelty leaves each landmark out in turn.
        alone = source.count == len(landmarks)
        gaps = _to_nearest_other(found) if alone else found.dissimilarities[:, 0]
        nearest = space.nearest(Comparison(prepared, gaps[:, None]))
    model = Model(
        recipe=recipe,
        kind=landmarks.kind,
        width=landmarks.width,
        columns=None,
        features=spec.features,
        space=space,
        projection=fit.projection,
        landmark_ids=landmarks.all_ids(),
        landmarks=fit.coordinates,
        fingerprints=np.zeros(len(landmarks), np.float32),
        details=fit.details,
        warnings=fit.warnings,
        cells=graph.cells,
    )
    return model, Placement(fit.coordinates, np.concatenate(errors), nearest)


def _lay_out(
    graph: _Graph,
    recipe: Recipe,
    space: Space,
    few: Block,
    earlier: Matrix | None,
    fixed: Matrix | None,
) -> tsne.Layout:
    training = Training(space, space.among(few), None, len(few), recipe.dims, recipe.seed)
    training = replace(training, earlier=earlier, fixed=fixed)
    if fixed is not None:
        training = replace(training, dims=fixed.shape[1])
    return tsne.lay_out_graph(graph.neighbors, graph.cells, training, recipe.method_options)


def _to_nearest_other(found: Neighbors) -> Vector:
    """A copy is in no row, but its original comes first in its own."""
    originals: Index = found.columns[:, 0]
    has_copy = np.bincount(originals)[originals] > 1
    return np.where(has_copy, 0, found.dissimilarities[:, min(1, found.columns.shape[1] - 1)])
