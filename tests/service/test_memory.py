import operator
import threading
from contextlib import ExitStack, closing

import numpy as np
import pytest

from tests.end_to_end.faults.workload import in_background
from tests.service.gateway.wire import VECTORS, Wire
from tests.service.maps.stored_map import StoredMap
from tests.support.processes import wait_until
from trigpoint_service.cache import Cache
from trigpoint_service.executors.local import ThreadExecutor
from trigpoint_service.memory import MIB, MemoryBudget
from trigpoint_service.settings import Settings
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import Cancelled, Unavailable
from trigpoint_worker.runtime import cancellation


def budget(seconds=0.05):
    """With 1,000 MiB of room: 600 for large calls, and 200 for small ones."""
    return MemoryBudget(Settings(memory_bytes=1_350 * MIB, queue_seconds=seconds))


def test_large_calls_are_refused_beyond_their_share_while_small_ones_pass():
    memory = budget()
    with memory.reserve(300 * MIB), memory.reserve(300 * MIB), memory.reserve(MIB):
        with pytest.raises(Unavailable, match="TRIGPOINT_MEMORY_BYTES"), memory.reserve(9 * MIB):
            pass
        assert memory.reserved == 601 * MIB
    with memory.reserve(5_000 * MIB):  # alone
        assert not memory.take_spare(MIB)
    assert memory.reserved == 0


def test_waiting_calls_run_in_the_order_in_which_they_came():
    memory, order, waiting, queued = budget(60), [], [], set()

    def call(number):
        with cancellation.until(lambda: queued.add(number)), memory.reserve(400 * MIB):
            order.append(number)

    with memory.reserve(400 * MIB):
        for number in range(5):
            waiting.append(in_background(call, number))
            wait_until(lambda: len(queued) == len(waiting), "the call to wait")
    for each in waiting:
        each.result()
    assert order == list(range(5))


def test_a_call_leaves_the_queue_and_its_work_ends_once_its_caller_has_gone():
    memory = budget(60)
    with memory.reserve(600 * MIB), cancellation.until(lambda: True), ExitStack() as held:
        with pytest.raises(Cancelled):
            held.enter_context(memory.reserve(9 * MIB))
        with pytest.raises(Cancelled):
            list(held.enter_context(closing(ThreadExecutor())).map(operator.neg, [1]))


def test_calls_take_their_room_from_the_least_recently_used_of_the_cache():
    memory = budget()
    for key in "abc":
        memory.cache.fetch((key,), lambda key=key: (key, 300 * MIB))
    memory.cache.get(("a",))
    with memory.reserve(200 * MIB):
        assert [memory.cache.get((key,)) for key in "abc"] == ["a", None, "c"]


def test_a_slow_load_holds_up_only_the_calls_for_its_own_key():
    cache, started, release, loads = Cache(MIB), threading.Event(), threading.Event(), []

    def slow():
        loads.append(1), started.set(), release.wait(60)
        return "slow", 1

    crowd = [in_background(cache.fetch, ("a",), slow) for _ in range(4)]
    assert started.wait(60)
    assert cache.fetch(("b",), lambda: ("quick", 1)) == "quick"
    with cancellation.until(lambda: True), pytest.raises(Cancelled):
        cache.fetch(("a",), slow)
    release.set()
    assert ([each.result() for each in crowd], loads) == (["slow"] * 4, [1])


def test_an_entry_serves_calls_up_to_its_revision_and_is_then_replaced():
    cache = Cache(MIB)
    with pytest.raises(ZeroDivisionError):
        cache.fetch(("a",), lambda: 1 / 0)
    found = [cache.fetch(("a",), lambda r=r: (r, 10), revision=r) for r in (2, 2, 1, 3, 2)]
    assert (found, cache.size) == ([2, 2, 2, 3, 3], 10)


def test_an_executor_reads_ahead_only_with_spare_memory():
    shards = iter([Block.of_rows("vectors", np.zeros((9, 9)))] * 20)
    with closing(ThreadExecutor()) as executor, (memory := budget()).reserve(600 * MIB):
        executor.memory = memory
        slow = executor.map(lambda _: threading.Event().wait(0.01), shards)
        for done, _ in enumerate(slow):
            assert 20 - shards.__length_hint__() <= done + 2


def test_the_cache_does_not_grow_while_a_maps_objects_are_replaced(tmp_path):
    with Wire(tmp_path) as wire:
        stored, sizes = StoredMap.fit(wire, "map", labels=["a", "b"] * (len(VECTORS) // 2)), []
        fitted = wire.client().open("map")
        for step in range(8):
            stored.put(VECTORS[:1], ids=[str(step)], labels=["a"], upsert=True)
            stored.merge()
            fitted.neighbors(VECTORS[0]), fitted.classify(VECTORS[0]), fitted.quality()
            sizes.append(wire.gateway.memory.cache.size)
    assert max(sizes) < 1.05 * sizes[0]
