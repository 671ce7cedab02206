"""How much memory a call may need, which it must reserve before it runs."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext

from trigpoint_service.memory import MIB, MemoryBudget

# A thread, a connection to the database, and a tile of distances.
_ANY_CALL = MIB
# A message is parsed, checked, converted and answered, and its ids become Python's strings.
_TIMES_THE_MESSAGE = 8
# A shard's values take up to 16 MiB, and are copied on their way to the store or a worker.
_SHARDS = 64 * MIB
_READING_SHARDS = {
    "FindNeighbors": _SHARDS,
    "GetQuality": 2 * _SHARDS,
    "Explain": _SHARDS,
    "SaveMap": _SHARDS,
    "ReadLinks": _SHARDS,
    "ReadPoints": 16 * MIB,
}
_SMALL_STREAM = MIB // 4
# They wait for long, and hold nothing.
_FREE = {"WaitJob", "GetJob", "CancelJob", "ServerReflectionInfo"}


def admit(memory: MemoryBudget, method: str, message: bytes) -> AbstractContextManager[None]:
    size = _READING_SHARDS.get(method, _ANY_CALL) + _TIMES_THE_MESSAGE * len(message)
    return nullcontext() if method in _FREE else memory.reserve(size)


def admit_stream(memory: MemoryBudget, held: ExitStack, sent: Iterable[bytes]) -> Iterator[bytes]:
    """A stream that has sent little holds little, however long it stays open."""
    total = 0
    for message in sent:
        if total <= _SMALL_STREAM < total + len(message):
            held.enter_context(memory.reserve(max(_SHARDS, _TIMES_THE_MESSAGE * len(message))))
        total += len(message)
        yield message
