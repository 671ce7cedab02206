"""The gateway's memory under many calls at once, and under a steady load."""

import os
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import trigpoint
from benchmarks.support.harness import Row, compare, figure, peak_gigabytes
from benchmarks.support.processes import Gateway

_OBJECTS = int(os.environ.get("CROWD_OBJECTS", 1_000_000))
_SECONDS = float(os.environ.get("CROWD_SECONDS", 600))
_BUDGET = 2**30
_CALLS, _CLIENTS = 512, 64


def measure(client: trigpoint.Client) -> Iterator[Row]:
    vectors = np.random.default_rng(0).standard_normal((_OBJECTS, 64), np.float32)
    with tempfile.TemporaryDirectory() as home:
        with trigpoint.connect(home=home, progress=False) as embedded:
            embedded.fit(vectors, name="map", landmarks=200)
        for run in (_crowd, _steady_load):
            with (
                Gateway(Path(home), memory_bytes=_BUDGET) as gateway,
                trigpoint.connect(gateway.address, retry_seconds=0, progress=False) as remote,
            ):
                yield from run(remote.open("map"), gateway.popen.pid, vectors)


def _outcome(call: Callable[[], object]) -> str:
    try:
        call()
    except trigpoint.Error as error:
        return "refused" if isinstance(error, trigpoint.Unavailable) else "failed"
    return "answered"


def _failures(outcomes: Counter[str]) -> Row:
    note = f"{outcomes['answered']:,} answered, {outcomes['refused']:,} refused as retryable"
    return figure(
        "calls among those that ended in any other error", outcomes["failed"], "", note, at_most=0
    )


def _crowd(stored: trigpoint.Map, pid: int, vectors: np.ndarray) -> Iterator[Row]:
    kinds = [
        lambda: stored.place(vectors[:1]),
        lambda: stored.place(vectors[:30_000]),
        lambda: stored.add(vectors[:10]),
        lambda: stored.add(vectors[:5_000]),
        lambda: stored.neighbors(vectors[:10]),
        lambda: stored.get(["5", "500"]),
        lambda: stored.points(after=0),
        stored.quality,
    ]
    start = threading.Barrier(_CALLS)

    def call(number: int) -> str:
        start.wait()
        return _outcome(kinds[number % len(kinds)])

    with ThreadPoolExecutor(_CALLS) as threads:
        outcomes = Counter(threads.map(call, range(_CALLS)))
    what = f"peak memory with {_CALLS} mixed calls at once on {_OBJECTS:,} × 64, against the budget"
    yield compare(what, peak_gigabytes(pid), _BUDGET / 1e9, "GB", at_most=1.3)
    yield _failures(outcomes)


def _steady_load(stored: trigpoint.Map, pid: int, vectors: np.ndarray) -> Iterator[Row]:
    end = time.monotonic() + _SECONDS

    def keep_calling(number: int) -> Counter[str]:
        random, outcomes = np.random.default_rng(number), Counter[str]()
        while time.monotonic() < end:
            method = stored.add if random.random() < 0.3 else stored.place
            some = vectors[random.integers(_OBJECTS, size=random.choice([1, 10, 100]))]
            outcomes[_outcome(lambda method=method, some=some: method(some))] += 1
        return outcomes

    with ThreadPoolExecutor(_CLIENTS) as threads:
        clients, sizes = threads.map(keep_calling, range(_CLIENTS)), []
        while time.monotonic() < end:
            sizes.append(psutil.Process(pid).memory_info().rss / 1e9)
            time.sleep(_SECONDS / 200)
        outcomes = sum(clients, Counter[str]())
    tenths = [float(np.median(tenth)) for tenth in np.array_split(sizes, 10)]
    what = (
        f"memory after {_SECONDS:g} s of {_CLIENTS} clients placing and adding, "
        f"against that after {_SECONDS / 5:g} s"
    )
    yield compare(what, tenths[-1], tenths[1], "GB", at_most=1.1)
    yield _failures(outcomes)
