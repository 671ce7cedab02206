"""Which of a map's points a reader, a removal or a picture asks for."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time
from typing import Any, NamedTuple

import numpy as np

from trigpoint_worker.core.arrays import Vector
from trigpoint_worker.core.errors import InvalidInput, some_of
from trigpoint_worker.core.metadata import (
    BOOLEAN,
    DATETIME,
    INTEGER,
    NUMBER,
    TEXT,
    UTC_DATETIME,
    common_type,
    type_of,
)
from trigpoint_worker.core.table import BATCH, ID, LABEL, ObjectTable

_OPERATORS = {"gt": operator.gt, "gte": operator.ge, "lt": operator.lt, "lte": operator.le}
_OWN_TYPES = {ID: TEXT, LABEL: TEXT, BATCH: INTEGER, "error": NUMBER, "novelty": NUMBER}


class Bound(NamedTuple):
    """One end of a range. A gap is in no range."""

    column: str
    operator: str
    value: Any

    def checked(self, kind: str) -> "Bound":
        """For a column of this type. In one of times, a date stands for its first moment."""
        name, value = self.column, self.value
        if self.operator not in _OPERATORS:
            raise InvalidInput(
                f"a range of {name!r} takes gt, gte, lt and lte, not {self.operator!r:.40}"
            )
        if kind == BOOLEAN or not type_of(name, [value]):
            raise InvalidInput(f"a range of {name!r} cannot end at a gap or a boolean")
        if type(value) is date and kind in (DATETIME, UTC_DATETIME):
            value = datetime.combine(value, time(), UTC if kind == UTC_DATETIME else None)
        common_type(name, kind, type_of(name, [value]))
        return self._replace(value=value)


@dataclass(frozen=True)
class Selection:
    batches: range | None = None
    where: Mapping[str, list[Any]] = field(default_factory=dict)
    """The values, of which a point needs one in each column."""
    bounds: Sequence[Bound] = ()

    @property
    def columns(self) -> list[str]:
        """Those that it has a condition on."""
        return [*self.where, *(bound.column for bound in self.bounds)]

    def checked(self, map_name: str, column_types: Mapping[str, str], size: int) -> "Selection":
        """A column or a type that cannot match is an error, rather than an empty answer."""
        types = {**column_types, **_OWN_TYPES}
        for name in self.columns:
            if name not in types and size:  # a map loses its columns with its last object
                raise InvalidInput(
                    f"the map {map_name!r} has no column {name!r:.60}, only {some_of([*types])}"
                )
        for name, values in self.where.items():
            common_type(name, types.get(name, ""), type_of(name, values))
        return replace(self, bounds=[b.checked(types.get(b.column, "")) for b in self.bounds])

    def may_match(self, extents: Mapping[str, list[Any]]) -> bool:
        """Of objects whose values in these columns lie between a smallest and a largest."""
        return all(
            any(_within(extents[bound.column], bound))
            for bound in self.bounds
            if bound.column in extents
        )

    def matches(self, table: ObjectTable, error: Vector, novelty: Vector) -> Vector:
        """A boolean for each row."""
        measures, kept = {"error": error, "novelty": novelty}, np.ones(count := len(error), bool)

        def column(name: str) -> Any:
            if name in measures:
                return measures[name].tolist()
            return table.columns.get(name) or [None] * count

        if self.batches is not None:
            batches = np.array(table.columns[BATCH])
            kept &= (batches >= self.batches.start) & (batches < self.batches.stop)
        for name, values in self.where.items():
            kept &= np.fromiter(map(set(values).__contains__, column(name)), bool, count)
        for bound in self.bounds:
            kept &= np.array(_within(column(bound.column), bound), bool)
        return kept


def _within(values: list[Any], bound: Bound) -> list[bool]:
    holds, end = _OPERATORS[bound.operator], bound.value
    try:
        return [value is not None and holds(value, end) for value in values]
    except TypeError:
        # The column had another type before its last value went, or has got one since the check.
        kind = type_of("", [end]).replace(INTEGER, NUMBER)
        suit = (type_of("", [value]).replace(INTEGER, NUMBER) == kind for value in values)
        return [suits and holds(value, end) for suits, value in zip(suit, values, strict=True)]


EVERYTHING = Selection()
