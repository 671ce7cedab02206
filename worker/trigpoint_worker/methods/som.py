"""Kohonen's self-organising map, started as Duch and Naud propose: from a mesh over an MDS map."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput, LimitExceeded
from trigpoint_worker.methods import SomOptions
from trigpoint_worker.methods.base import Fit, Training
from trigpoint_worker.methods.rescaled import RescaledProjection, best_scaling
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.solvers.kohonen import Grid, train
from trigpoint_worker.solvers.scaling import scale
from trigpoint_worker.solvers.stress import MetricStress, Weighting
from trigpoint_worker.spaces.base import Comparison, Space
from trigpoint_worker.spaces.euclidean import EuclideanSpace
from trigpoint_worker.spaces.pairwise import PairwiseSpace

_MAX_AXES = 3
_MAX_NODES = 2**14
_MAX_CODEBOOK_VALUES = 2**27
_SEEDS = 100


@dataclass(frozen=True, eq=False)
class SomProjection(RescaledProjection):
    """An object lies at the grid position of the node whose vector is nearest."""

    tag = "som"

    centre: Annotated[Vector, "features"]
    spread: float
    codebook: Annotated[Matrix, "nodes features"]
    """Less `centre`, in multiples of `spread`."""
    norms: Annotated[Vector, "nodes"]
    positions: Annotated[Matrix, "nodes axes"]
    gaps: bool = False
    """Whether an object may lack values. It is then compared over those that it has."""

    def verify(self) -> None:
        if not (len(self.codebook) and self.codebook.dtype == self.norms.dtype == np.float32):
            raise ValueError("a codebook needs nodes, with float32 vectors")

    def place(self, comparison: Comparison) -> Matrix:
        winners = [
            self.distances(comparison.objects.take(rows)).argmin(axis=1)
            for rows in tiles(len(comparison.objects), len(self.codebook))
        ]
        return self.positions.take(np.concatenate(winners), axis=0)

    def distances(self, objects: Block) -> Matrix:
        """Objects × nodes. Nodes are measured as landmarks are, so near ties ignore the batch."""
        return self._nodes.pairs(objects)

    @cached_property
    def _nodes(self) -> Space:
        if self.gaps:
            vectors = self.codebook.astype(np.float64) * self.spread + self.centre
            return PairwiseSpace("euclidean", self.spread, False, self.spread, self.centre, vectors)
        frame = self.centre, self.spread, self.codebook, self.norms
        return EuclideanSpace("euclidean", self.spread, False, *frame)


def fit_som(training: Training, given: SomOptions) -> Fit:
    space, sample, comparison = training.space, training.sample, training.landmarks
    assert isinstance(space, EuclideanSpace | PairwiseSpace)
    assert sample is not None
    grid, rng = _grid(given.grid, training.dims, training.count, sample.width), training.rng()
    shuffled = rng.permutation(len(sample))
    vectors = np.empty((len(sample), sample.width), np.float32)

    def fill(rows: slice) -> None:
        vectors[rows] = (sample.take(shuffled[rows]).dense() - space.centre) / space.spread

    each(fill, tiles(*vectors.shape))
    seeds = np.sort(rng.permutation(len(comparison.objects))[:_SEEDS])
    if ordered := given.init == "classical":
        seed_nodes = grid.nodes_under(_mds(training, seeds, len(grid.shape)))
    else:
        seed_nodes = rng.integers(len(grid), size=len(seeds))
    gaps, starts = isinstance(space, PairwiseSpace), space.landmarks[seeds]
    if gaps:
        starts = np.nan_to_num((starts - space.centre) / space.spread).astype(np.float32)

    def trained() -> SomProjection:
        codebook = train(grid, given.neighborhood, vectors, starts, seed_nodes, ordered)
        norms = np.einsum("ij,ij->i", codebook, codebook)
        positions = grid.positions.astype(np.float64)
        return SomProjection(1.0, space.centre, space.spread, codebook, norms, positions, gaps)

    if gaps and (missing := np.isnan(vectors)).any():
        # A first training takes the centre for each gap, and the second the object's own node.
        vectors[missing] = 0
        first = trained()
        for rows in tiles(len(sample), len(grid)):
            winners = first.distances(sample.take(shuffled[rows])).argmin(axis=1)
            np.copyto(vectors[rows], first.codebook[winners], where=missing[rows])
    projection = trained()

    points, errors, apart = _match(projection, sample)
    if not np.array_equal(np.asarray(sample.positions), np.asarray(comparison.objects.positions)):
        points = _match(projection, comparison.objects)[0]
    scaling = best_scaling(comparison, points)
    details = {
        "grid": list(grid.shape),
        "quantization_error": float(errors.mean(dtype=np.float64)) * space.spread,
        "topographic_error": float(apart.mean()),
        "scaled_stress": scaling.stress,
        "u_matrix": (grid.u_matrix(projection.codebook) * space.spread).tolist(),
    }
    return Fit(replace(projection, stretch=scaling.stretch), points, details=details)


def _grid(sides: tuple[int, ...] | None, dims: int | None, count: int, width: int) -> Grid:
    named = len(sides) if sides and len(sides) > 1 else None
    if named and dims and named != dims:
        raise InvalidInput(f"the grid has {named} sides, but dims is {dims}: make them agree")
    dims = named or dims or 2
    if dims > _MAX_AXES:
        raise InvalidInput(f"a som has 1 to {_MAX_AXES} axes, not {dims}. For more, use sammon")
    most = min(_MAX_NODES, _MAX_CODEBOOK_VALUES // width)
    # Vesanto's rule of thumb: 5·√n nodes.
    sides = sides or (math.ceil(min(5 * math.sqrt(count), most / 8) ** (1 / dims)),)
    shape = sides if named else sides * dims
    if math.prod(shape) > most:
        raise LimitExceeded(
            f"the grid has {math.prod(shape):,} nodes, but for vectors this wide it may have "
            f"{most:,}: choose a smaller one"
        )
    return Grid(shape)


def _mds(training: Training, rows: Index, dims: int) -> Matrix:
    comparison = training.landmarks
    some = Comparison(comparison.objects.take(rows), comparison.dissimilarities[np.ix_(rows, rows)])
    start = scale(some.dissimilarities, some.objects, dims).coordinates
    # Classical scaling puts corners of a cube on top of each other, so add a little noise.
    start += 1e-3 * start.std() * training.rng().standard_normal(start.shape)
    descend = replace(MetricStress(some, Weighting()).descent, tolerance=1e-3)
    return descend(start)[0]


def _match(projection: SomProjection, objects: Block) -> tuple[Matrix, Vector, Vector]:
    """Each object's point, its distance to that node, and whether its second node is far off."""

    def match(rows: slice) -> tuple[Matrix, Vector, Vector]:
        distances = projection.distances(objects.take(rows))
        first = np.arange(len(distances)), distances.argmin(axis=1)
        points, errors = projection.positions[first[1]], distances[first]
        distances[first] = np.inf
        seconds = projection.positions[distances.argmin(axis=1)]
        return points, errors, np.abs(points - seconds).max(axis=1) > 1

    parts = each(match, tiles(len(objects), len(projection.codebook)))
    points, errors, apart = map(np.concatenate, zip(*parts, strict=True))
    return points, errors, apart
