"""Everything that placing needs, frozen by a fit: one coordinate frame."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, even_spans, tiles
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.packing import NOT_STORED, Variants, unpack
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.core.values import PickledByFields
from trigpoint_worker.methods import METHODS, find_method
from trigpoint_worker.methods.base import NeighborProjection, Projection
from trigpoint_worker.models.clusters import Clusters
from trigpoint_worker.models.features import Features, prepare
from trigpoint_worker.models.recipe import Recipe
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.search.cells import OBJECTS_PER_SEARCH, Cells
from trigpoint_worker.spaces import space_named
from trigpoint_worker.spaces.base import SAME, Comparison, Space

if TYPE_CHECKING:
    from trigpoint_worker.search.nearest import CellSearch

# An object more units than this from every landmark would overflow the kernels' sums.
_MAX_DISTANCE = 1e12

VARIANTS: Variants = {Space: space_named, Projection: lambda tag: find_method(tag).projection}
"""For `unpack`, of any value that holds a model."""


@dataclass(frozen=True, eq=False)
class Placement:
    coordinates: Annotated[Matrix, "objects axes"]
    error: Annotated[Vector, "objects"]
    nearest: Annotated[Vector, "objects"]
    """The dissimilarity to the nearest landmark, in the space's unit."""
    table: ObjectTable = field(default_factory=ObjectTable, metadata=NOT_STORED)
    """Metadata that placing gives, such as `cluster`. It is stored with the objects' own."""

    def __len__(self) -> int:
        return len(self.error)

    def take(self, rows: slice | Index) -> "Placement":
        arrays = self.coordinates[rows], self.error[rows], self.nearest[rows]
        return Placement(*arrays, self.table.take(rows))

    @staticmethod
    def join(parts: Sequence["Placement"]) -> "Placement":
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((p.coordinates, p.error, p.nearest) for p in parts), strict=True)
        coordinates, error, nearest = map(np.concatenate, columns)
        table = ObjectTable.join([p.table for p in parts], [len(p) for p in parts])
        return Placement(coordinates, error, nearest, table)


@dataclass(frozen=True, eq=False)
class Alignment:
    """A rigid motion, applied last. On a map in the unit of given points, it also scales."""

    rotation: Annotated[Matrix, "axes axes"]
    shift: Annotated[Vector, "axes"]

    @property
    def stretch(self) -> float:
        return float(np.hypot.reduce(self.rotation[0], initial=0))

    def apply(self, coordinates: Matrix) -> Matrix:
        return np.asarray(coordinates @ self.rotation + self.shift)


@dataclass(frozen=True, eq=False)
class Model(PickledByFields):
    recipe: Recipe
    kind: str
    width: int
    columns: list[str] | None
    """The names of the vectors' columns, if they had any."""
    features: Features | None
    space: Space
    projection: Projection
    landmark_ids: Annotated[list[str], "landmarks"]
    landmarks: Annotated[Matrix, "landmarks axes"]
    """Their coordinates, in the frame of `projection`."""
    fingerprints: Annotated[Vector, "landmarks"]
    details: dict[str, Any]
    warnings: list[str]
    alignment: Alignment | None = None
    usual_nearest: Annotated[Vector, "reference"] | None = None
    """`Placement.nearest` of the fitted objects, sorted: the reference sample for novelty."""
    clusters: Clusters | None = None
    held_out_radius: float | None = None
    """That of objects that the fit did not see, over that of fitted ones, where it is known."""
    adopted: bool = False
    """Whether its unit is that of given points, and not of the dissimilarities."""
    cells: Cells | None = None
    """Set if an object is placed by a search, and not by comparing it with all landmarks."""

    def verify(self) -> None:
        if self.cells is not None:
            self.search.verify()
            if not isinstance(self.projection, NeighborProjection):
                raise ValueError("its method cannot place objects by a search")

    @cached_property
    def search(self) -> "CellSearch":
        """Of a model that has `cells`."""
        from trigpoint_worker.search.nearest import CellSearch

        assert self.cells is not None
        return CellSearch(self.space, self.cells)

    @staticmethod
    def from_bytes(data: bytes) -> "Model":
        return unpack(data, Model, VARIANTS)

    @property
    def dims(self) -> int:
        return int(self.landmarks.shape[1])

    @property
    def unit(self) -> float:
        """The length on the map of 1 in the projection's frame."""
        return self.space.unit if find_method(self.recipe.method).to_scale else 1.0

    @property
    def can_refit(self) -> bool:
        """Whether stored objects suffice for a new fit. Rows of distances to landmarks do not."""
        return self.recipe.uses_links or not self.space.precomputed

    @property
    def ignores_batch(self) -> bool:
        """Whether no choice in placing an object depends on the others, not even by rounding."""
        return bool(getattr(self.space, "repeatable", False)) and self.projection.ignores_batch

    def check(self, objects: Block) -> None:
        """Reject, by name, an object that cannot be placed. It has the map's columns."""
        space = space_named("pairwise") if self.recipe.keeps_gaps(self.kind) else self.space
        space.check(objects, self.space.metric)

    def prepare(self, objects: Block) -> Block:
        return prepare(objects, self.features, type(self.space), self.space.metric)

    def on_map(self, coordinates: Matrix) -> Matrix:
        """From the projection's frame to the user's."""
        scaled = np.multiply(coordinates, self.unit, dtype=np.float64)
        return scaled if self.alignment is None else self.alignment.apply(scaled)

    def place(self, *blocks: Block) -> Placement:
        """Where checked objects lie. The columns of precomputed ones follow `landmark_ids`."""
        objects = join(blocks)
        if self.cells is None:
            # Each tile reads all landmarks, which for wide vectors costs more than a large tile.
            size = len(self.landmarks) // (3 if self.kind == "vectors" and self.width > 256 else 1)
            place, spans = self._place_tile, tiles(len(objects), size)
        else:
            place, spans = self._place_by_search, even_spans(len(objects), OBJECTS_PER_SEARCH)
        pieces = [objects] if len(spans) == 1 else [objects.take(rows) for rows in spans]
        return Placement.join(each(place, pieces))

    def _place_by_search(self, objects: Block) -> Placement:
        prepared, projection = self.prepare(objects), self.projection
        assert isinstance(projection, NeighborProjection)
        found = self.search.nearest(prepared, projection.neighbors_used)
        least = found.dissimilarities[:, :1]
        nearest = _within_reach(objects, self.space.nearest(Comparison(prepared, least)))
        points = np.where(
            least <= SAME, self.landmarks[found.columns[:, 0]], projection.place_near(found)
        )
        return Placement(self.on_map(points), projection.errors_near(found, points), nearest)

    def _place_tile(self, objects: Block) -> Placement:
        prepared, count = self.prepare(objects), self.projection.nearest_used
        space = self.space
        comparison = space.compare_nearest(prepared, count) if count else space.compare(prepared)
        require_complete(comparison, self.recipe.method, self.landmark_ids)
        nearest = _within_reach(objects, self.space.nearest(comparison))
        points = np.array(self.projection.place(comparison), np.float64)
        # A fit stops short of the exact minimum, so a landmark's copy is sent to the landmark.
        rows, twins = self.space.twins(comparison, nearest, self.fingerprints)
        if len(rows):
            points[rows] = self.landmarks[twins]
        error = self.projection.errors(comparison, points, self.landmarks)
        if self.clusters is None:
            return Placement(self.on_map(points), error, nearest)
        joined = self.clusters.joined_by(comparison, self.projection)
        return Placement(self.on_map(points), error, nearest, joined)

    def novelty(self, nearest: Vector) -> Vector:
        assert self.usual_nearest is not None
        return self.usual_nearest.searchsorted(nearest) / max(len(self.usual_nearest), 1)


def _within_reach(objects: Block, nearest: Vector) -> Vector:
    if not (near := nearest < _MAX_DISTANCE).all():
        raise InvalidInput(
            f"{objects.name_of(int(near.argmin()))} lies over {_MAX_DISTANCE:g} times the "
            "map's size away from it: check its units, or fit a map that includes it"
        )
    return nearest


def place_shard(blocks: Sequence[Block], model: Model) -> Placement:
    return model.place(*blocks)


def require_complete(comparison: Comparison, method: str, landmark_ids: list[str]) -> None:
    """Reject missing or weighted pairs, unless the method accepts them."""
    if comparison.weights is None or find_method(method).takes_gaps:
        return
    advice = f"The methods {' and '.join(n for n, m in METHODS.items() if m.takes_gaps)} can"
    if comparison.objects.weights is not None:
        raise InvalidInput(f"{method} cannot use pair weights. {advice}")
    row, column = np.argwhere(comparison.weights == 0)[0]
    raise InvalidInput(
        f"the distance between {comparison.objects.id_of(row)!r} and {landmark_ids[column]!r} is "
        f"missing (NaN), and {method} cannot do without it. {advice}"
    )
