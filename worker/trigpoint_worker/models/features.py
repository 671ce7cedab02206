"""The transforms, selection and scaling of columns that a fit learned, applied to every object."""

from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Index, Vector
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.columns import widened
from trigpoint_worker.methods import TRANSFORMS
from trigpoint_worker.models.transforms import transform
from trigpoint_worker.spaces.base import Space, reject_where


@dataclass(frozen=True, eq=False)
class Features:
    """Applied from the last field to the first."""

    kept: Annotated[Index, "features"] | None = None
    shift: Annotated[Vector, "features"] | None = None
    scale: Annotated[Vector, "features"] | None = None
    transforms: list[str] = field(default_factory=list)
    maxima: Vector | None = None
    """Of each column, for wisconsin."""
    kinds: list[str] = field(default_factory=list)
    """The fitted objects' `extra` columns, which follow the map's own. A refit thus takes in new
    kinds without rewriting any stored object."""
    counts: bool = False
    means: Vector | None = None
    """Of each column. They take the place of missing values."""

    def apply(self, objects: Block) -> Block:
        if self.means is not None and (missing := np.isnan(objects.values)).any():
            means = self.means[objects.indices] if objects.is_sparse else self.means
            objects = replace(objects, values=np.where(missing, means, objects.values))
        if self.counts or self.transforms:
            what = f"the transform {self.transforms[0]} needs" if self.transforms else "counts are"
            reject_where(objects, lambda values: values < 0, f"{what} 0 or more")
        objects = transform(widened(objects, self.kinds), self.transforms, self.maxima)
        if self.kept is None or self.shift is None or self.scale is None:
            return objects
        if len(self.kept) < objects.width:  # a new kind is not among the selected
            objects = replace(objects.take_columns(self.kept), extra=None)
        return objects.with_rows((objects.dense() - self.shift) / self.scale)

    def verify(self) -> None:
        has_maxima = self.maxima is not None
        if set(self.transforms) - set(TRANSFORMS) or has_maxima != ("wisconsin" in self.transforms):
            raise ValueError("it has an unknown or incomplete transform")


def prepare(objects: Block, features: Features | None, space: type[Space], metric: str) -> Block:
    """The objects as the space sees them."""
    if features is None:
        return objects
    prepared = features.apply(objects)
    space.check(prepared, metric)
    return prepared
