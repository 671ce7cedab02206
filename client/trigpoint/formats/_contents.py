"""What readers return, and what writers are given."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint._objects import Network, Objects, Vectors
from trigpoint._results import Points

Column = Sequence[Any] | NDArray[Any]
Columns = Mapping[str, Column]


@dataclass(frozen=True, eq=False)
class VectorBlocks:
    """A table too large to hold in memory. Each iteration reads it again, as blocks of `Vectors`.

    `read` returns one for a large file. Pass it to `fit`, `place` or `add` like any other objects.

    Attributes:
        count: The number of vectors, if it is known before they are read.

    Raises:
        InvalidInput: During iteration, if a row cannot be read.
    """

    _read: Callable[[], Iterator[Vectors]] = field(repr=False)
    count: int | None = None

    def __iter__(self) -> Iterator[Vectors]:
        return self._read()


Contents = Objects | VectorBlocks


@dataclass(frozen=True, eq=False)
class MetadataTable:
    """What a table says of each object, as `read_metadata` returns it.

    Attributes:
        ids: The objects' ids. The other attributes follow their order.
        labels: Each object's label or None; or None if no column holds labels.
        metadata: The other columns by name, with None in gaps.
    """

    ids: list[str]
    labels: list[str | None] | None
    metadata: dict[str, list[Any]]


@dataclass(frozen=True, eq=False)
class Export:
    """Points to write, with what an ordination file says of each axis, and a network's links."""

    points: Points
    eigenvalues: NDArray[np.float64] | None = None
    explained: NDArray[np.float64] | None = None
    links: Network | None = None
    include: Sequence[str] = ()


def plain_values(column: Column) -> list[Any]:
    """Built-in numbers and strings, with None for missing values."""
    values = column.tolist() if isinstance(column, np.ndarray) else column
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    return [None if isinstance(v, float) and not math.isfinite(v) else v for v in values]


def arrow_array(column: Column) -> Any:
    import pyarrow as pa

    try:
        return pa.array(column, from_pandas=True)
    except pa.ArrowInvalid:
        # Arrow refuses to round a large whole number that stands among fractions.
        return pa.array([None if value is None else float(value) for value in column])


def has_values(column: Column) -> bool:
    return any(value not in (None, "") for value in column)
