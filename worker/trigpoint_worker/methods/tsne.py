"""A map of neighbourhoods: t-SNE of the landmarks, and each object placed by its nearest ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, frozen, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.kernels.nearest import NEIGHBORS, gaussian_weights, least, recalls
from trigpoint_worker.kernels.quality import squared_distances
from trigpoint_worker.kernels.tsne import (
    measure_nodes,
    place_among,
    recalls_in_tree,
    sort_into_leaves,
)
from trigpoint_worker.methods import SammonOptions, TsneOptions
from trigpoint_worker.methods.base import Fit, NeighborProjection, Training, median_miss
from trigpoint_worker.methods.sammon import fit_sammon
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.search.cells import Cells, Neighbors
from trigpoint_worker.solvers import eigen, tsne
from trigpoint_worker.solvers.repulsion import leaf_edges
from trigpoint_worker.spaces.base import Comparison

_SAMMON_LANDMARKS = 600
# Landmarks that share a point on the Sammon map move apart, to the means of their neighbours.
_SMOOTHING_STEPS = 4

# On given points, the kernel is as wide as the usual distance to the neighbour of this rank.
_SPACING_RANK, _SPACING_SAMPLE, _FEWEST_TRIED = 10, 2_000, 20

# Stored maps depend on these three.
_PLACING_NEIGHBORS, _SEARCHED_NEIGHBORS = 32, 20
_PLACING_PERPLEXITY = 10.0
# In t-SNE's own unit. A narrower kernel keeps more neighbours, but piles objects on the landmarks.
_PLACING_WIDTH = 1.4
# On a large map, in radii over the root of the number of points: about twice their spacing.
_LARGE_PLACING_WIDTH = 4.0


@dataclass(frozen=True, eq=False)
class TsneProjection(NeighborProjection):
    tag = "tsne"
    neighbors_used = _SEARCHED_NEIGHBORS + 1

    landmarks: Annotated[Matrix, "landmarks axes"]
    distinct: Annotated[Index, "distinct"]
    """The landmarks that are not copies of an earlier one."""
    width: float
    """An object minimises Σp·ln(width² + e²) over its nearest landmarks."""

    def verify(self) -> None:
        inside = (self.distinct >= 0) & (self.distinct < len(self.landmarks))
        if not (len(inside) and inside.all() and self.width > 0):
            raise ValueError("its distinct landmarks or its kernel's width are out of range")
        if self.landmarks.shape[1] > tsne.MOST_AXES:
            raise ValueError(f"it has over {tsne.MOST_AXES} axes")

    @property
    def ignores_batch(self) -> bool:
        return True

    @property
    def nearest_used(self) -> int:
        return _PLACING_NEIGHBORS + 1 + len(self.landmarks) - len(self.distinct)

    def place(self, comparison: Comparison) -> Matrix:
        given = comparison.dissimilarities
        if len(self.distinct) < given.shape[1]:
            given = given.take(self.distinct, axis=1)
        columns, nearest = least(given, min(_PLACING_NEIGHBORS + 1, given.shape[1]))
        return self.place_near(Neighbors(self.distinct[columns], nearest))

    def place_near(self, found: Neighbors) -> Matrix:
        columns, nearest = frozen(found.columns), frozen(found.dissimilarities)
        perplexity = min(_PLACING_PERPLEXITY, max(columns.shape[1] / 3, 1.5))
        weights = gaussian_weights(nearest, perplexity)
        points = place_among(columns, nearest, frozen(weights), self._points, self.width)
        return points[:, : self.landmarks.shape[1]]

    def errors(self, comparison: Comparison, points: Matrix, landmarks: Matrix) -> Vector:
        """The share of each object's nearest landmarks that are not its nearest on the map."""
        axes = frozen(landmarks.T, np.float32)
        squares = squared_distances(frozen(points, np.float32), axes, len(axes))
        count = min(NEIGHBORS, max(len(landmarks) // 3, 1))
        return 1 - recalls(comparison.dissimilarities, squares, count)

    def errors_near(self, found: Neighbors, points: Matrix) -> Vector:
        """`errors`, among the distinct landmarks."""
        count = min(NEIGHBORS, max(len(self.distinct) // 3, 1))
        rows = frozen(found.columns), frozen(found.dissimilarities)
        return 1 - recalls_in_tree(*rows, frozen(points), count, *self._tree)

    @cached_property
    def _points(self) -> Matrix:
        return frozen(tsne.three_axes(self.landmarks), np.float64)

    @cached_property
    def _tree(self) -> tuple[Matrix, ...]:
        """The distinct landmarks, in the order of the leaves, with their points."""
        points = frozen(tsne.three_axes(self.landmarks[self.distinct]))
        edges, order = leaf_edges(len(points)), np.arange(len(points))
        sort_into_leaves(points, edges, order)
        nodes = measure_nodes(points, edges, frozen(order))
        return tuple(map(frozen, (self.distinct[order], points[order], edges, nodes)))


@dataclass(frozen=True, eq=False)
class Layout:
    """The landmarks' points, at radius 1, before they are turned."""

    points: Annotated[Matrix, "landmarks axes"]
    distinct: Annotated[Index, "distinct"]
    width: float
    perplexity: float
    given: bool = False
    """Whether some points were given, so that none is to be turned."""
    miss: float | None = None

    def finish(self, landmarks: Block) -> Fit:
        points = self.points if self.given else eigen.principal_axes(self.points, landmarks)
        projection = TsneProjection(points, self.distinct, self.width)
        return Fit(
            projection,
            points,
            details={"perplexity": self.perplexity, **({"miss": self.miss} if self.given else {})},
        )


def fit_tsne(training: Training, options: TsneOptions) -> Fit:
    training = replace(training, dims=require_axes(training.dims))
    count = len(training.landmarks.objects)
    neighbors = options.neighbors_among(count)
    graph = _exact_graph(training, np.arange(count), neighbors)
    distinct, twins = np.unique(_first_copies(graph), return_inverse=True)
    if len(distinct) < count:
        graph = _exact_graph(training, distinct, neighbors)
    sammon_map = partial(_sammon_map, training, distinct)
    layout = _lay_out(training, options, graph, distinct, twins, sammon_map, tsne.FIT)
    return layout.finish(training.landmarks.objects)


def lay_out_graph(
    graph: Neighbors, cells: Cells, training: Training, options: TsneOptions
) -> Layout:
    """`graph` is from `find_graph`. The landmarks of `training` are the `representatives`."""
    training = replace(training, dims=require_axes(training.dims))
    members, rank = cells.members, np.zeros(len(graph), np.int64)
    rank[members] = np.arange(len(members))
    # In the order of the cells, a landmark's neighbours lie near it in memory.
    inner = Neighbors(rank[graph.columns[members]], graph.dissimilarities[members])
    twins = rank[graph.columns[_first_copies(graph), 0]]

    def sammon_map() -> Matrix:
        points = fit_sammon(replace(training, earlier=None), SammonOptions()).coordinates
        points = points.repeat(np.diff(representatives(cells), append=len(members)), axis=0)
        nearest = inner.columns.T[:NEIGHBORS]
        for _ in range(_SMOOTHING_STEPS):
            points = points.take(nearest, axis=0).mean(axis=0)
        return points

    layout = _lay_out(training, options, inner, members, twins, sammon_map, tsne.LARGE_FIT)
    if layout.given:
        return layout
    return replace(layout, width=_LARGE_PLACING_WIDTH / len(members) ** 0.5)


def representatives(cells: Cells) -> Index:
    """Places in `cells.members`, ascending. Each stands for the members up to the next."""
    step = -(-len(cells.members) // _SAMMON_LANDMARKS)
    return np.concatenate([np.arange(*ends, step) for ends in pairwise(cells.offsets)])


def require_axes(dims: int | None) -> int:
    if (dims := dims or 2) > tsne.MOST_AXES:
        raise InvalidInput(
            f"tsne makes maps of 1 to {tsne.MOST_AXES} axes, not {dims}. For more, use the method "
            "sammon or classical"
        )
    return dims


def _first_copies(graph: Neighbors) -> Index:
    """For each landmark, the first that it reaches by steps of dissimilarity 0."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rows, ranks = np.nonzero(graph.dissimilarities == 0)
    count = len(graph.columns)
    links = coo_array((np.ones(len(rows)), (rows, graph.columns[rows, ranks])), (count, count))
    groups = connected_components(links, directed=False)[1]
    return np.asarray(np.unique(groups, return_index=True)[1][groups])


def _lay_out(
    training: Training,
    options: TsneOptions,
    graph: Neighbors,
    distinct: Index,
    twins: Index,
    sammon_map: Callable[[], Matrix],
    schedule: tsne.Schedule,
) -> Layout:
    """`graph` is among the `distinct` landmarks, and `twins` gives each landmark one of those."""
    perplexity = min(options.perplexity_among(len(twins)), max((len(distinct) - 1) / 3, 1))
    if len(distinct) == 1 and training.fixed is None:
        return Layout(np.zeros((len(twins), training.dims or 2)), distinct, 1.0, perplexity)
    held = None if training.fixed is None else _of_distinct(training.fixed, distinct, twins)
    if held is not None and not np.isnan(held).any():
        return _given_layout(training, held, graph, distinct, twins, perplexity)
    earlier = training.earlier
    if (
        earlier is not None
        and earlier.shape[1] == training.dims
        and np.isfinite(earlier[distinct]).any()
    ):
        anchors, schedule = tsne.spread(earlier[distinct], graph.columns), tsne.REFIT
    else:
        anchors = sammon_map()
    others = np.s_[:, 1 : options.neighbors_among(len(twins))]
    affinities = tsne.affinities(graph.columns[others], graph.dissimilarities[others], perplexity)
    settings = options.exaggeration, options.anchoring, training.rng()
    points = tsne.lay_out(affinities, anchors, schedule, *settings)
    if held is not None:
        points = tsne.lay_out_around(affinities, points, held, graph.columns, options.exaggeration)
        return _given_layout(training, points, graph, distinct, twins, perplexity)
    points = points[twins]
    # The map's size means nothing, and a fixed one lets a refit match the earlier map.
    size = tsne.radius(points - points.mean(axis=0)) or 1.0
    return Layout(points / size, distinct, _PLACING_WIDTH / size, perplexity)


def _of_distinct(fixed: Matrix, distinct: Index, twins: Index) -> Matrix:
    """The point of each distinct landmark, or else of a copy of it, or NaN."""
    held, rows = fixed[distinct], np.flatnonzero(~np.isnan(fixed[:, 0]))
    of_copies = np.full_like(held, np.nan)
    of_copies[twins[rows]] = fixed[rows]
    return np.where(np.isnan(held), of_copies, held)


def _given_layout(
    training: Training,
    points: Matrix,
    graph: Neighbors,
    distinct: Index,
    twins: Index,
    perplexity: float,
) -> Layout:
    """`points` are those of the distinct landmarks. The kernel's width follows their spacing."""
    from scipy.spatial import KDTree

    fixed = training.fixed
    assert fixed is not None
    some = points[:: len(points) // _SPACING_SAMPLE + 1]
    steps = KDTree(points).query(some, [min(_SPACING_RANK, len(points) // 3) + 1])[0]
    width = float(np.median(steps)) or len(points) ** -0.5
    layout = Layout(
        np.where(np.isnan(fixed), points[twins], fixed), distinct, width, perplexity, True
    )
    rows = np.flatnonzero(~np.isnan(fixed[distinct, 0]))
    if len(rows) < _FEWEST_TRIED:
        return layout
    tried = rows[:: len(rows) // _SPACING_SAMPLE + 1]
    others = Neighbors(graph.columns[tried, 1:], graph.dissimilarities[tried, 1:])
    placed = TsneProjection(points, np.arange(len(points)), width).place_near(others)
    return replace(layout, miss=median_miss(placed, points[tried], points[rows]))


def _exact_graph(training: Training, some: Index, neighbors: int) -> Neighbors:
    """Some landmarks' nearest among themselves. Each comes first in its own row."""
    square, count = training.landmarks.dissimilarities, len(some)

    def search(rows: slice) -> Neighbors:
        given = square[rows] if count == len(square) else square[some[rows]].take(some, axis=1)
        # Ties go to the next landmarks in turn, or the first few would be everyone's nearest.
        firsts = np.arange(rows.start, rows.stop)
        return Neighbors(*least(given, min(neighbors, count), firsts))

    return Neighbors.join(each(search, tiles(count, count)))


def _sammon_map(training: Training, distinct: Index) -> Matrix:
    """The distinct landmarks' points on a Sammon map that is fitted on a few hundred of them."""
    step = -(-len(distinct) // _SAMMON_LANDMARKS)
    few, landmarks, space = distinct[::step], training.landmarks, training.space
    square = landmarks.take(few).dissimilarities
    among_few = Comparison(landmarks.objects.take(few), square.take(few, axis=1))
    fit = fit_sammon(replace(training, landmarks=among_few, count=len(few)), SammonOptions())
    if step == 1:
        return fit.coordinates

    def place(rows: slice) -> Matrix:
        some = distinct[rows]
        given = np.ascontiguousarray(square[:, some].T, space.dtype)
        return fit.projection.place(Comparison(landmarks.objects.take(some), given))

    return np.concatenate(each(place, tiles(len(distinct), len(few))))
