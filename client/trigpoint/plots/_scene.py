"""What there is to draw."""

from dataclasses import dataclass
from typing import Any

from trigpoint._results import Points, Quality


@dataclass(frozen=True, eq=False)
class Scene:
    """One version of a map, with all that its pictures show."""

    name: str
    method: str
    points: Points
    landmark_ids: list[str]
    """May name landmarks that have since been removed from `points`."""
    quality: Quality | None
    details: dict[str, Any]
    """The method's own findings: `spectrum`, `signature`, `links`, `u_matrix`, `alignment`."""

    @property
    def axes(self) -> int:
        return int(self.points.coordinates.shape[1])
