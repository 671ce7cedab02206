"""What reading a file gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from trigpoint._objects import Objects, Vectors


@dataclass(frozen=True, eq=False)
class VectorBlocks:
    """A table too large to hold in memory. Each iteration reads it anew, a block at a time."""

    _read: Callable[[], Iterator[Vectors]] = field(repr=False)
    count: int | None = None
    """The number of vectors, where it is known before they are read."""

    def __iter__(self) -> Iterator[Vectors]:
        return self._read()


Contents = Objects | VectorBlocks
