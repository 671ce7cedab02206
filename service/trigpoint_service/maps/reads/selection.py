"""Which of a map's points a reader asks for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from trigpoint_service.store.versions import Version
from trigpoint_worker.core.arrays import Vector
from trigpoint_worker.core.errors import InvalidInput, some_of
from trigpoint_worker.core.metadata import INTEGER, TEXT, common_type, type_of
from trigpoint_worker.core.table import BATCH, ID, LABEL, ObjectTable


@dataclass(frozen=True)
class Selection:
    batches: range | None = None
    where: Mapping[str, list[Any]] = field(default_factory=dict)
    """The values, of which a point needs one in each column."""

    def check(self, version: Version) -> None:
        """A column or a type that cannot match is an error, rather than an empty answer."""
        types = {ID: TEXT, LABEL: TEXT, BATCH: INTEGER} | version.column_types
        for name, values in self.where.items():
            if name not in types:
                raise InvalidInput(
                    f"the map {version.name!r} has no column {name!r:.60}, "
                    f"only {some_of([*version.column_types, ID, LABEL, BATCH])}"
                )
            common_type(name, types[name], type_of(name, values))

    def matches(self, table: ObjectTable, count: int) -> Vector:
        """A boolean for each row."""
        kept = np.ones(count, bool)
        if self.batches is not None:
            batches = np.array(table.columns[BATCH])
            kept &= (batches >= self.batches.start) & (batches < self.batches.stop)
        for name, values in self.where.items():
            column = table.columns.get(name) or [None] * count
            kept &= np.fromiter(map(set(values).__contains__, column), bool, count)
        return kept


EVERYTHING = Selection()
