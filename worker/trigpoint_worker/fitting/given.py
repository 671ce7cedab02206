"""A fit in which some objects keep given points: which they are, and the frame that they set."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix
from trigpoint_worker.core.coordinates import Coordinates, require_spread
from trigpoint_worker.core.errors import InvalidInput, some_of
from trigpoint_worker.fitting.selection import Candidates
from trigpoint_worker.fitting.source import ObjectSource
from trigpoint_worker.methods import find_method
from trigpoint_worker.models.model import Alignment, Model
from trigpoint_worker.models.recipe import Recipe

# A linear map is exact only if it is learned from all the objects that gave it.
_MOST_FOR_A_LINEAR_MAP = 5_000
_POOR_MISS = 0.35


@dataclass(frozen=True, eq=False)
class GivenPoints:
    positions: Annotated[Index, "given"]
    """Ascending."""
    points: Annotated[Matrix, "given axes"]
    unused: int = 0
    """How many of a map's points belong to no object of the fit."""

    @classmethod
    def of(cls, given: Coordinates, source: ObjectSource) -> "GivenPoints":
        if (ids := given.ids) is None:
            if len(given.points) != source.count:
                raise InvalidInput(
                    f"there are {len(given.points):,} points for {source.count:,} objects: give "
                    "one for each, or give the points ids"
                )
            return cls(np.arange(source.count), given.points)
        found = source.find(ids)
        unknown = [id_ for id_ in ids if id_ not in found]
        if unknown and not (given.of_a_map and found):
            own = source.take(np.arange(min(source.count, 2))).all_ids()
            raise InvalidInput(
                f"the coordinates have points for {some_of(unknown)}, but no object has such an "
                f"id. Theirs are like {some_of(own)}"
            )
        rows = [row for row, id_ in enumerate(ids) if id_ in found]
        positions = np.array([found[ids[row]] for row in rows], np.int64)
        order = np.argsort(positions)
        return cls(positions[order], given.points[rows][order], len(unknown))

    def at(self, positions: Index) -> Matrix:
        """The points of these objects, with NaN for one that has none."""
        rows = np.searchsorted(self.positions, positions).clip(0, len(self.positions) - 1)
        return np.where((self.positions[rows] == positions)[:, None], self.points[rows], np.nan)

    def landmarks(self, recipe: Recipe, candidates: Candidates, count: int) -> Index:
        """About `count` positions: objects with a point first, then others if they are laid out."""
        allowed = candidates.of_columns
        allowed = np.arange(len(candidates)) if allowed is None else allowed
        has_point, rng = np.isin(allowed, self.positions), np.random.default_rng(recipe.seed)
        fixed, free = allowed[has_point], allowed[~has_point]
        if find_method(recipe.method).given_points == "linear":
            free = free[:0]
            count = count if recipe.landmark_count else max(count, _MOST_FOR_A_LINEAR_MAP)
        fixed = rng.permutation(fixed)[: count - min(len(free), count // 4)]
        return np.sort(np.append(fixed, rng.permutation(free)[: count - len(fixed)]))

    def for_method(self, landmarks: Index) -> Matrix:
        """`Training.fixed`."""
        points = self.at(landmarks)
        centre, radius = _frame(points)
        return np.asarray((points - centre) / radius)

    def framing(self, model: Model, landmarks: Index) -> Model:
        """The model in the unit of the given points, and with its warnings about them."""
        points = self.at(landmarks)
        centre, radius = _frame(points)
        own_centre, own_radius = _frame(np.where(np.isnan(points), np.nan, model.landmarks))
        stretch = radius / own_radius
        alignment = Alignment(
            np.eye(model.dims) * stretch / model.unit, centre - own_centre * stretch
        )
        details, warnings = model.details | {"given": len(self.positions)}, list(model.warnings)
        if (miss := details.get("miss") or 0) > _POOR_MISS:
            warnings.append(
                f"{model.recipe.method} cannot place objects well on these coordinates: placed as "
                f"new, the given ones land {miss:.0%} of the map's radius from their points. Check "
                "that the rows belong together, and that the metric is the layout's own"
                + (
                    ". The method tsne suits any layout"
                    if model.recipe.method not in ("tsne", "vos")
                    else ""
                )
            )
        if self.unused:
            warnings.append(f"{self.unused:,} of that map's points belong to none of these objects")
        return replace(model, alignment=alignment, details=details, warnings=warnings, adopted=True)


def _frame(points: Matrix) -> tuple[Matrix, float]:
    """The centre and RMS radius of the rows that are not NaN."""
    known = points[~np.isnan(points[:, 0])]
    require_spread(known)
    extent = float(np.ptp(known, axis=0).max())
    return known.mean(axis=0), extent * float(np.sqrt((known / extent).var(axis=0).sum()))
