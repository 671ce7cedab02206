"""Lets small calls that arrive together be served as one."""

import threading
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

from trigpoint_worker.core.errors import Cancelled, Interrupted
from trigpoint_worker.runtime import cancellation

Item = TypeVar("Item")
Serve = Callable[[list[Item]], Sequence[Any]]
"""Gives each item's result, or its error."""

_LARGEST_GROUP = 64


@dataclass(eq=False)
class _Call(Generic[Item]):
    item: Item
    outcome: list[Any] = field(default_factory=list)
    is_served: bool = False
    """Whether a leader has begun on it."""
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
            self._wait(call, queue)
        if not call.outcome:
            self._lead(key, queue, serve)
        if isinstance(outcome := call.outcome[0], Exception):
            raise outcome
        return outcome

    def _wait(self, call: _Call[Item], queue: list[_Call[Item]]) -> None:
        """Until the call was served, or is the first. One that is cancelled meanwhile leaves."""
        while True:
            with suppress(Empty):
                return call.woken.get(timeout=cancellation.POLL_SECONDS)
            if cancellation.current()():
                with self._lock:
                    if not call.is_served:
                        if queue[0] is call:
                            return None  # the others now depend on it
                        queue.remove(call)
                raise Cancelled("the call was cancelled, or its deadline has passed")

    def _lead(self, key: Hashable, queue: list[_Call[Item]], serve: Serve[Item]) -> None:
        with self._lock:
            for call in (group := queue[:_LARGEST_GROUP]):
                call.is_served = True
        try:
            with cancellation.until(cancellation.NEVER):  # it works for the others too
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
