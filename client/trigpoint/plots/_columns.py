"""What is known of each point, as columns of texts or numbers: the map's own, and the metadata."""

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from trigpoint._results import Points
from trigpoint_worker.core.table import CLUSTER

OWN_COLUMNS = ("label", "batch", "error", "novelty")

DAY = 86_400_000
"""In milliseconds."""


@dataclass(frozen=True, eq=False)
class Texts:
    """A column of texts or categories, with each distinct value stored once."""

    name: str
    values: list[str]
    codes: NDArray[np.int32]
    """Each point's position in `values`, or `len(values)` in a gap."""
    ranks: NDArray[np.intp]
    """A number for each value that adding points never changes. It picks the value's colour."""

    def take(self, rows: NDArray[np.intp]) -> Self:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        used = used[used < len(self.values)]
        values = [self.values[code] for code in used.tolist()]
        return replace(self, values=values, codes=codes.astype(np.int32), ranks=self.ranks[used])


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column of numbers, with NaN in gaps. Dates and times are milliseconds since 1970 in UTC."""

    name: str
    values: NDArray[np.float64]
    kind: Literal["number", "date", "time"] = "number"

    def take(self, rows: NDArray[np.intp]) -> Self:
        return replace(self, values=self.values[rows])

    def finite(self) -> NDArray[np.float64]:
        """The values that a scale must span, within limits at which their differences are safe."""
        values = self.values[np.isfinite(self.values)].clip(-1e300, 1e300)
        return np.where(np.abs(values) < 1e-290, 0.0, values)

    def format(self, value: float) -> str:
        if self.kind == "number":
            whole = value == round(value) and abs(value) < 1e12
            return f"{value:{',' if abs(value) >= 1e4 else ''}.0f}" if whole else f"{value:.3g}"
        moment = np.datetime64(round(value), "ms")
        return np.datetime_as_string(moment, "D" if self.kind == "date" else "m").replace("T", " ")


Column = Texts | Numbers


def column_names(points: Points) -> list[str]:
    """The label, the metadata, then what the map itself knows."""
    labelled = points.labels is not None and any(label is not None for label in points.labels)
    return [*OWN_COLUMNS[:labelled], *points.metadata, *OWN_COLUMNS[1:]]


def title_of(name: str) -> str:
    if match := re.fullmatch(r"(?:weight|score)<(.+)>", name):
        return match[1]  # as VOSviewer shows it
    return name.capitalize() if name in (*OWN_COLUMNS, CLUSTER) else name


def read_column(points: Points, name: str) -> Column:
    if name == "label":
        return _texts(name, points.labels or [])
    if name in OWN_COLUMNS:
        return Numbers(name, np.asarray(getattr(points, name), dtype=np.float64))
    values = points.metadata[name]
    types = set(map(type, values)) - {type(None)}
    if types <= {str}:
        return _texts(name, values)
    if all(issubclass(each, date) for each in types):
        return _times(name, values)
    if bool not in types and all(issubclass(each, numbers.Real) for each in types):
        floats = np.array(values, dtype=np.float64)
        if name == CLUSTER and _are_cluster_numbers(floats):
            return _clusters(floats)
        # Longer whole numbers are identifiers, and a float would change their last digits.
        if float in types or not (np.abs(floats) >= 2**53).any():
            return Numbers(name, floats)
    return _texts(name, [None if value is None else _text(value) for value in values])


def as_texts(column: Column) -> Texts:
    """Each distinct number as a category."""
    if isinstance(column, Texts):
        return column
    distinct, codes = np.unique(
        np.where(np.isfinite(column.values), column.values, np.nan), return_inverse=True
    )
    names = list(map(column.format, distinct[~np.isnan(distinct)].tolist()))
    return Texts(column.name, names, codes.astype(np.int32), np.arange(len(names)))


def natural_order(text: str) -> tuple[list[str], str]:
    """Puts "group 2" before "group 10"."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [part.zfill(20) if k % 2 else part for k, part in enumerate(parts)], text


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool | np.bool_) else str(value)


def _texts(name: str, values: Sequence[str | None]) -> Texts:
    # Points keep their order in an add and in a refit, so the order of first appearance holds.
    distinct = [value for value in dict.fromkeys(values) if value is not None]
    code_of = {value: code for code, value in enumerate([*distinct, None])}
    codes = np.fromiter(map(code_of.__getitem__, values), np.int32, len(values))
    return Texts(name, distinct, codes, np.arange(len(distinct)))


def _are_cluster_numbers(values: NDArray[np.float64]) -> bool:
    known = values[~np.isnan(values)]
    return bool(((known == known.round()) & (np.abs(known) < 2**31)).all())


def _clusters(values: NDArray[np.float64]) -> Texts:
    distinct, codes = np.unique(values, return_inverse=True)
    known = distinct[~np.isnan(distinct)].astype(np.intp)
    return Texts(CLUSTER, list(map(str, known.tolist())), codes.astype(np.int32), known - 1)


def _times(name: str, values: Sequence[date | None]) -> Numbers:
    milliseconds = 1000 * np.fromiter(map(_seconds, values), np.float64, len(values))
    return Numbers(name, milliseconds.round(), "time" if (milliseconds % DAY > 0).any() else "date")


def _seconds(value: date | None) -> float:
    if value is None:
        return math.nan
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
