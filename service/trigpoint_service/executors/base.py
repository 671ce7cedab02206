"""The interface of an executor, which runs one task on many items."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, wait
from dataclasses import dataclass
from typing import Any, TypeVar

from trigpoint_service.memory import MemoryBudget
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import Interrupted
from trigpoint_worker.runtime import cancellation

Result = TypeVar("Result")


@dataclass(frozen=True)
class Work:
    """One task, to be run as `task(item, *shared)` on many items."""

    task: Callable[..., Any]
    shared: tuple[Any, ...]


@dataclass(frozen=True)
class Call:
    future: Future[tuple[str, Any]]

    def result(self) -> tuple[str, Any]:
        """The name of the worker, and what the task returned. Waits, unless it is cancelled."""
        while not (self.future.done() or wait([self.future], cancellation.POLL_SECONDS).done):
            cancellation.check()
        try:
            return self.future.result()
        except CancelledError:
            raise Interrupted("the gateway is stopping") from None


class Executor(ABC):
    memory: MemoryBudget | None = None
    """Limits the items in hand. The caller has reserved enough for two."""

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        return 1

    @abstractmethod
    def starter(self, work: Work) -> Callable[[Any], Call]:
        """A function that starts the task on one item."""

    @abstractmethod
    def close(self) -> None: ...

    def run(self, work: Work, items: Iterable[Any]) -> Iterator[tuple[str, Any]]:
        """Results in the order of `items`, which are read only as fast as they are processed."""
        start = self.starter(work)
        pending: deque[Call] = deque()
        spare: list[int] = []

        def may_read_ahead(size: int) -> bool:
            if len(pending) > 2 * self.slots or pending[0].future.done():
                return False
            if self.memory is None or not size or len(pending) < 2 + len(spare):
                return True
            if taken := self.memory.take_spare(size):
                spare.append(size)
            return taken

        try:
            for item in items:
                cancellation.check()
                pending.append(start(item))
                while pending and not may_read_ahead(_size(item)):
                    yield pending[0].result()
                    pending.popleft()
            while pending:
                yield pending[0].result()
                pending.popleft()
        finally:
            for call in pending:
                call.future.cancel()
            if self.memory is not None and spare:
                self.memory.release(sum(spare))

    def map(
        self, task: Callable[..., Result], items: Iterable[Any], *shared: Any
    ) -> Iterator[Result]:
        return (result for _, result in self.run(Work(task, shared), items))


def _size(item: Any) -> int:
    """The bytes of the objects in an item."""
    if isinstance(item, list | tuple):
        return sum(map(_size, item))
    return item.values.nbytes if isinstance(item, Block) else 0
