"""Objects with their points: what is placed, stored, read, saved and answered."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from trigpoint_worker.core.arrays import Index, Vector
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.selection import Selection
from trigpoint_worker.core.table import BATCH, ObjectTable
from trigpoint_worker.core.values import changed
from trigpoint_worker.models.model import Model, Placement


@dataclass(frozen=True, eq=False)
class Rows:
    table: ObjectTable
    points: Placement
    objects: Block | None = None
    slots: Index = field(default_factory=lambda: np.empty(0, np.int64))
    """Each object's place in its map's order. Empty unless they are in a store."""
    novelty: Vector = field(default_factory=lambda: np.empty(0))
    nearest: Vector = field(default_factory=lambda: np.empty(0))
    """In the metric's unit. It and novelty depend on the model, and are empty until `measured`."""
    warnings: Sequence[str] = ()
    """Of placing these objects. `take` and `join` drop them."""

    def __len__(self) -> int:
        return len(self.points)

    def measured(self, model: Model) -> "Rows":
        nearest = self.points.nearest
        return changed(self, novelty=model.novelty(nearest), nearest=nearest * model.space.unit)

    def matches(self, selection: Selection) -> Vector:
        """A boolean for each row. They must be `measured`."""
        return selection.matches(self.table, self.points.error, self.novelty)

    def block(self) -> Block:
        """The objects, if they were read, with every column but the batch."""
        assert self.objects is not None
        return replace(self.objects, table=self.table.with_columns({BATCH: None}))

    def take(self, rows: slice | Index) -> "Rows":
        objects = None if self.objects is None else self.objects.take(rows).anonymous()
        known = self.slots, self.novelty, self.nearest
        slots, novelty, nearest = (each[rows] if len(each) else each for each in known)
        return Rows(self.table.take(rows), self.points.take(rows), objects, slots, novelty, nearest)

    def keeping(self, kept: Any) -> "Rows":
        """`kept` has a boolean for each row."""
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def each(self) -> list["Rows"]:
        """One for each object."""
        count = len(self)
        return [self] if count == 1 else [self.take(slice(row, row + 1)) for row in range(count)]

    @staticmethod
    def join(parts: Sequence["Rows"]) -> "Rows":
        parts = [part for part in parts if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else NO_ROWS
        blocks = [part.objects for part in parts if part.objects is not None]
        return Rows(
            ObjectTable.join([part.table for part in parts], [len(part) for part in parts]),
            Placement.join([part.points for part in parts]),
            join(blocks) if blocks else None,
            np.concatenate([part.slots for part in parts]),
            np.concatenate([part.novelty for part in parts]),
            np.concatenate([part.nearest for part in parts]),
        )


NO_ROWS = Rows(ObjectTable(), Placement(np.empty((0, 0)), np.empty(0), np.empty(0)))
