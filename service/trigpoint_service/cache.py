"""What a gateway keeps in memory between calls, and when that is valid.

Other gateways write to the same store, so no write tells a cache anything. Instead, each call reads
its version from the store, and **an entry is valid if it has the key that the call asks for, and
at least the revision**. A key holds a version's uid, which is never used again.

| Key | Holds | Revision |
|---|---|---|
| `("model", uid)` | the model | none: it never changes |
| `("objects", uid, shard id)` | a shard's objects | none: a merge writes a shard with a new id |
| `("classifier", uid)` | the classifier, with the tail applied | the version's |
| `("quality", uid)` | the report | the version's |
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Container, Hashable
from typing import Any, NamedTuple, TypeVar

from trigpoint_worker.runtime import cancellation

Value = TypeVar("Value")
Key = tuple[Hashable, ...]


class _Entry(NamedTuple):
    value: Any
    size: int
    revision: int


class Cache:
    """Beyond its room, it drops the entries that were used least recently."""

    def __init__(self, room: int) -> None:
        self.size = 0
        """Of all entries, in bytes."""
        self._room = room
        self._lock = threading.Lock()
        self._entries: OrderedDict[Key, _Entry] = OrderedDict()
        self._loading: dict[Key, threading.Event] = {}

    def get(self, key: Key) -> Any:
        """What is held under `key`, of any revision, or None."""
        with self._lock:
            entry = self._use(key)
        return None if entry is None else entry.value

    def fetch(self, key: Key, load: Callable[[], tuple[Value, int]], revision: int = 0) -> Value:
        """The valid entry, or else what `load` gives: a value of at least that revision, its size.

        Of the calls that ask for one key at once, one loads and the others wait for it.
        """
        while True:
            with self._lock:
                if (entry := self._use(key)) is not None and entry.revision >= revision:
                    return entry.value  # type: ignore[no-any-return]
                if (loaded := self._loading.get(key)) is None:
                    loaded = self._loading[key] = threading.Event()
                    break
            while not loaded.wait(cancellation.POLL_SECONDS):
                cancellation.check()
        try:
            value, size = load()
            with self._lock:
                self._drop(key)
                self._entries[key] = _Entry(value, size, revision)
                self.size += size
                self._evict()
            return value
        finally:
            with self._lock:
                del self._loading[key]
            loaded.set()

    def keep_only(self, start: Key, ends: Container[Hashable]) -> None:
        """Drop the other entries whose keys have this start, since no call will ask for them."""
        with self._lock:
            for key in [key for key in self._entries if key[:-1] == start and key[-1] not in ends]:
                self._drop(key)

    def resize(self, room: int) -> None:
        self._room = room
        if self.size > room:
            with self._lock:
                self._evict()

    def _use(self, key: Key) -> _Entry | None:
        if (entry := self._entries.get(key)) is not None:
            self._entries.move_to_end(key)
        return entry

    def _drop(self, key: Key) -> None:
        if (entry := self._entries.pop(key, None)) is not None:
            self.size -= entry.size

    def _evict(self) -> None:
        """The latest entry stays, or a model larger than the room would load for every call."""
        while len(self._entries) > 1 and self.size > self._room:
            self._drop(next(iter(self._entries)))
