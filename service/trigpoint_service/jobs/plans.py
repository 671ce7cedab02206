"""What a job is to do. A plan is stored with the job's draft."""

from dataclasses import dataclass, field

from trigpoint_service.store.versions import MapRef
from trigpoint_worker.core.category_order import CategoryOrder
from trigpoint_worker.core.coordinates import Coordinates
from trigpoint_worker.io.datasets.parts import Dataset
from trigpoint_worker.models.recipe import Recipe


@dataclass(frozen=True)
class FitPlan:
    name: str
    recipe: Recipe
    replace: bool
    stores_objects: bool
    """As it was asked for. A dataset's objects are never stored."""
    align_to: MapRef | None
    columns: list[str] | None = None
    dataset: Dataset | None = None
    column_types: dict[str, str] = field(default_factory=dict)
    """Of the metadata."""
    left_out: int | None = None
    """How many nodes the draft has lost, once it is cut to a network's largest component."""
    coordinates: Coordinates | None = None
    coordinates_of: MapRef | None = None
    """The map from which `coordinates` are read when the job is submitted."""
    category_order: CategoryOrder | None = None


@dataclass(frozen=True)
class AddPlan:
    map: MapRef
    named: bool
    """Whether the objects came with ids."""
    upsert: bool = False


@dataclass(frozen=True)
class PlacePlan:
    map: MapRef
    dataset: Dataset


@dataclass(frozen=True)
class RefitPlan:
    map: MapRef
    recipe: Recipe
