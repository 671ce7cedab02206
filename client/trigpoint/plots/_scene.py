"""What there is to draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from trigpoint._results import Points, Quality
from trigpoint_worker.methods import METHODS, Method


class Trend(NamedTuple):
    """How one column varies across a map."""

    name: str
    direction: Sequence[float]
    """Where it grows fastest: one number for each axis, at length 1."""
    r2: float
    center: Sequence[float] | None = None
    """For a column of counts, the mean of the points, weighted by it."""


@dataclass(frozen=True, eq=False)
class Scene:
    """One version of a map, with all that its pictures show.

    Attributes:
        name: The map's name, which is the picture's default title.
        method: The name of the map's method.
        points: All its points.
        landmark_ids: Its landmarks, including any that have since been removed from `points`.
        quality: Its measures, or None if it has too few points.
        details: `Map.details`. Pictures use `spectrum`, `eigenvalues`, `explained`, `signature`,
            `links`, `small_components`, `u_matrix` and `alignment`.
        warnings: `Map.warnings`.
        features: The name, direction, r2 and centre of each feature that arrows may show.
        added_links: The links of a network's added nodes: two ids and a strength for each.
        category_order: The map's record of the order in which it met each column's categories.
            Without it, they take their colours in the order of `points`.
    """

    name: str
    method: str
    points: Points
    landmark_ids: list[str]
    quality: Quality | None
    details: dict[str, Any]
    warnings: Sequence[str] = ()
    features: Sequence[Trend] = ()
    added_links: Sequence[tuple[str, str, float]] = ()
    category_order: Mapping[str, str] = field(default_factory=dict)

    @property
    def axes(self) -> int:
        """The number of the map's axes."""
        return int(self.points.coordinates.shape[1])


def method_of(scene: Scene) -> Method:
    """A method that only a newer gateway knows is drawn like the default one."""
    return METHODS.get(scene.method, METHODS["sammon"])
