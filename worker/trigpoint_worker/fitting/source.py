"""The objects of a fit, wherever they are kept, and the means to run tasks on them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from trigpoint_worker.core.arrays import Index, spans
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.sizes import SHARD_OBJECTS
from trigpoint_worker.runtime.parallel import working

Result = TypeVar("Result")


class ObjectSource(ABC):
    """`columns`, where a call takes it, keeps only those columns of each object."""

    count: int

    @abstractmethod
    def take(self, positions: Index, columns: Index | None = None) -> Block:
        """The objects at these ascending positions, with their ids and labels."""

    def prefetch(self, positions: Index) -> None:  # noqa: B027
        """A hint that some of these will be taken again, for a source where each take is a pass."""

    @abstractmethod
    def find(self, ids: Sequence[str]) -> dict[str, int]:
        """The positions of those of `ids` that exist."""

    @abstractmethod
    def each_shard(
        self, stage: str, task: Callable[..., Result], *shared: Any, columns: Index | None = None
    ) -> Iterator[Result]:
        """`task(block, *shared)` for every shard, in order."""

    @abstractmethod
    def each_of(
        self, stage: str, task: Callable[..., Result], items: Sequence[Any], *shared: Any
    ) -> Iterator[Result]:
        """`task(item, *shared)` for every item, in order."""

    def save(self, name: str, value: object) -> None:  # noqa: B027
        """Keep a finished step, if a later attempt at this fit could `load` it."""

    def load(self, name: str, kind: type[Result]) -> Result | None:
        return None


class InMemorySource(ObjectSource):
    """One block, processed by the calling thread."""

    def __init__(self, objects: Block) -> None:
        self._objects = replace(objects, positions=np.arange(len(objects)))
        self.count = len(objects)

    def take(self, positions: Index, columns: Index | None = None) -> Block:
        block = self._objects if len(positions) == self.count else self._objects.take(positions)
        return block if columns is None else block.take_columns(columns)

    def find(self, ids: Sequence[str]) -> dict[str, int]:
        positions = {self._objects.id_of(row): row for row in range(self.count)}
        return {id_: positions[id_] for id_ in ids if id_ in positions}

    def each_shard(
        self, stage: str, task: Callable[..., Result], *shared: Any, columns: Index | None = None
    ) -> Iterator[Result]:
        for rows in spans(self.count, SHARD_OBJECTS):
            block = self.take(np.arange(rows.start, rows.stop), columns)
            yield from self.each_of(stage, task, [block], *shared)

    def each_of(
        self, stage: str, task: Callable[..., Result], items: Sequence[Any], *shared: Any
    ) -> Iterator[Result]:
        for item in items:
            with working():
                result = task(item, *shared)
            yield result
