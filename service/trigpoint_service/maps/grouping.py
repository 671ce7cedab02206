"""Lets small calls that arrive together be served as one."""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

from trigpoint_worker.core.errors import Interrupted

Item = TypeVar("Item")
Serve = Callable[[list[Item]], Sequence[Any]]
"""Gives each item's result, or its error."""

_LARGEST_GROUP = 64


@dataclass(eq=False)
class _Call(Generic[Item]):
    item: Item
    outcome: list[Any] = field(default_factory=list)
    woken: SimpleQueue[None] = field(default_factory=SimpleQueue)  # far cheaper than an Event


class Grouping(Generic[Item]):
    """The first caller in a key's queue serves all who wait. None waits for others to come."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._queues: dict[Hashable, list[_Call[Item]]] = {}

    def run(self, key: Hashable, item: Item, serve: Serve[Item]) -> Any:
        """The item's result. It succeeds or fails alone."""
        call = _Call(item)
        with self._lock:
            queue = self._queues.setdefault(key, [])
            queue.append(call)
            is_first = len(queue) == 1
        if not is_first:
            call.woken.get()
        if not call.outcome:
            self._lead(key, queue, serve)
        if isinstance(outcome := call.outcome[0], Exception):
            raise outcome
        return outcome

    def _lead(self, key: Hashable, queue: list[_Call[Item]], serve: Serve[Item]) -> None:
        group = queue[:_LARGEST_GROUP]
        try:
            _settle(group, serve)
        finally:
            with self._lock:
                del queue[: len(group)]
                if queue:
                    queue[0].woken.put(None)
                else:
                    del self._queues[key]
            for call in group:
                call.woken.put(None)


def _settle(group: list[_Call[Item]], serve: Serve[Item]) -> None:
    try:
        outcomes = serve([call.item for call in group])
    except Exception as failure:
        # One item may be the cause, such as a write that repeats a request. But after an
        # interruption it is not known whether the work was done.
        if len(group) > 1 and not isinstance(failure, Interrupted):
            for call in group:
                _settle([call], serve)
            return
        outcomes = [failure] * len(group)
    for call, outcome in zip(group, outcomes, strict=True):
        call.outcome.append(outcome)
