"""The pairs by which a map is judged: a table whose rows are computed when they are asked for."""

from dataclasses import dataclass, replace

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, frozen, spans
from trigpoint_worker.core.block import Block
from trigpoint_worker.kernels.quality import squared_distances
from trigpoint_worker.methods import find_method
from trigpoint_worker.models.model import Model
from trigpoint_worker.spaces import Space, space_like
from trigpoint_worker.spaces.calibrated import CalibratedSpace

_MAX_OBJECTS = 6_000
_MAX_NANOSECONDS = 2e10
# Vectors that need more multiplications are compared in float32, which gives six digits.
_MOST_IN_DOUBLE = 1e9


def sample_size(model: Model, count: int) -> int:
    """How many of `count` stored objects to measure."""
    if model.space.precomputed:
        return min(count, _MAX_OBJECTS, max(_MAX_OBJECTS**2 // len(model.landmarks), 1))
    return min(count, _MAX_OBJECTS, max(int(pairs_affordable(model) ** 0.5), 100))


def pairs_affordable(model: Model) -> float:
    """Long sequences and large shapes are slow to compare, so fewer of them are."""
    cost = model.space.pair_cost if isinstance(model.space, CalibratedSpace) else model.width / 20
    return _MAX_NANOSECONDS / max(cost, 1)


@dataclass(frozen=True, eq=False)
class PairTable:
    """Objects × objects, or objects × landmarks if only those dissimilarities are known."""

    objects: Block
    space: Space
    column_ids: list[str]
    own_columns: Index
    """The column that stands for each row's object, or −1."""
    points: Matrix
    column_axes: Matrix
    """Axes × columns. Like `points`, centred and brought within ±1."""
    positive_axes: int
    stretch: float
    """Turns a distance between `points` into the space's unit."""

    @classmethod
    def of(cls, objects: Block, model: Model, coordinates: Matrix) -> "PairTable":
        objects = model.prepare(objects)
        ids = objects.all_ids()
        if model.space.precomputed:
            space, column_ids = replace(model.space, double=True), model.landmark_ids
            column_of = {id_: column for column, id_ in enumerate(column_ids)}
            own = np.array([column_of.get(id_, -1) for id_ in ids], np.int64)
            others = model.on_map(model.landmarks)
        else:
            large = model.kind == "vectors" and len(ids) ** 2 * model.width > _MOST_IN_DOUBLE
            # An ordinal map needs to know which dissimilarities are tied.
            double = not large or find_method(model.recipe.method).ordinal
            space = space_like(model.space, objects, double)
            column_ids, own, others = ids, np.arange(len(ids)), coordinates
        centre = np.median(others, axis=0)
        extent = float(np.abs(others - centre).max()) or space.unit
        points = frozen((coordinates - centre) / extent, space.dtype)
        axes = frozen((others - centre).T / extent, space.dtype)
        positive = model.dims - model.projection.negative_axes
        return cls(objects, space, column_ids, own, points, axes, positive, extent / space.unit)

    def tiles(self) -> list[slice]:
        return spans(len(self.objects), max(1, min(128, 2**20 // len(self.column_ids))))

    def dissimilarities(self, rows: slice | Index) -> Matrix:
        """NaN where there is no pair, as between an object and itself."""
        block = np.array(self.space.pairs(self.objects.take(rows)), self.space.dtype, order="C")
        own = self.own_columns[rows]
        block[own >= 0, own[own >= 0]] = np.nan
        return block

    def squared_distances(self, rows: slice | Index) -> Matrix:
        return squared_distances(frozen(self.points[rows]), self.column_axes, self.positive_axes)

    def first_occurrence(self, rows: slice | Index) -> Matrix:
        """False for the cells whose pair also has a cell in the row of the column's object."""
        rank = np.full(len(self.column_ids), len(self.objects), np.int32)
        rank[self.own_columns[self.own_columns >= 0]] = np.flatnonzero(self.own_columns >= 0)
        own_rank = np.where(self.own_columns >= 0, np.arange(len(self.objects)), -1)[rows]
        return rank > own_rank.astype(np.int32)[:, None]
