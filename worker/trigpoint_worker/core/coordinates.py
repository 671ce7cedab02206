"""Points that some objects of a fit are to keep."""

from dataclasses import dataclass

import numpy as np

from trigpoint_worker.core.arrays import Matrix
from trigpoint_worker.core.errors import Advice, InvalidInput


@dataclass(frozen=True, eq=False)
class Coordinates:
    points: Matrix
    ids: list[str] | None = None
    """None gives a point to each object, in order."""
    of_a_map: bool = False
    """Whether they are a stored map's, which may have objects that the fit has not."""

    def check(self, dims: int | None) -> None:
        """Reject what is wrong whatever the objects are."""
        points, ids = self.points, self.ids
        if points.ndim != 2 or not points.size:
            raise InvalidInput(
                f"the coordinates have the shape {points.shape}: give a row for each point"
            )
        if dims not in (None, axes := points.shape[1]):
            raise InvalidInput(
                f"the coordinates have {axes} axes, but dims is {dims}",
                [Advice("pass {dims}", dims=axes), "give only the axes to keep"],
            )
        if ids is not None and len(ids) != len(points):
            raise InvalidInput(f"the coordinates have {len(ids)} ids for {len(points)} points")
        if not (usable := (np.abs(points) < 1e150).all(axis=1)).all():
            row = int(usable.argmin())
            raise InvalidInput(
                f"the coordinates of {repr(ids[row]) if ids else f'row {row}'} are not finite "
                "numbers: correct them, or give only the known points, by id"
            )
        seen: set[str] = set()
        for id_ in ids or ():
            if id_ in seen:
                raise InvalidInput(f"the id {id_!r} has two points among the coordinates")
            seen.add(id_)
        require_spread(points)


def require_spread(points: Matrix) -> None:
    if len(points) < 2 or np.ptp(points, axis=0).max() <= 1e-12 * np.abs(points).max():
        raise InvalidInput(
            "the given points all coincide, so they say nothing of the map's size: give two or "
            "more different points"
        )
