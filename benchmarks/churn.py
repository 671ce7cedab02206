"""Whether a gateway's memory levels off while a map's objects are replaced, over and over."""

import tempfile
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import trigpoint
from benchmarks.support.harness import Row, compare
from benchmarks.support.processes import Gateway

_WRITERS = 4
_KEPT_BY_EACH = 2_500
_WIDTH = 32
_LARGEST_CALL = 256


def measure(_: trigpoint.Client) -> Iterator[Row]:
    early, *_others, late = megabytes(rounds=5, objects=100_000)
    what = "a gateway's memory after 500,000 adds and removals, against that after 100,000"
    yield compare(what, late, early, "MB", at_most=1.05)


def megabytes(rounds: int, objects: int) -> Iterator[float]:
    """The gateway's resident memory after each round of so many adds, and as many removals."""
    with (
        tempfile.TemporaryDirectory() as home,
        Gateway(Path(home)) as gateway,
        trigpoint.connect(gateway.address, progress=False) as client,
        ThreadPoolExecutor(_WRITERS) as pool,
    ):
        vectors = np.random.default_rng(0).standard_normal((2_000, _WIDTH), np.float32)
        fitted = client.fit(vectors, name="churn", method="linear", landmarks=100)
        writers = [_Writer(fitted, seed) for seed in range(_WRITERS)]
        for _ in range(rounds):
            list(pool.map(lambda writer: writer.replace(objects // _WRITERS), writers))
            yield psutil.Process(gateway.popen.pid).memory_info().rss / 1e6


class _Writer:
    """Adds objects in calls of all small sizes, removes its oldest, and sometimes reads."""

    def __init__(self, fitted: trigpoint.Map, seed: int) -> None:
        self._map, self._seed = fitted, seed
        self._rng = np.random.default_rng([1, seed])
        self._ids: deque[str] = deque()
        self._added = 0

    def replace(self, count: int) -> None:
        end = self._added + count
        while self._added < end:
            size = min(int(_LARGEST_CALL ** self._rng.random()), end - self._added)
            ids = [f"{self._seed}-{self._added + row}" for row in range(size)]
            vectors = self._rng.standard_normal((size, _WIDTH), np.float32)
            labels = self._rng.choice(list("abc"), size)
            self._map.add(vectors, ids, labels, {"text": [f"the text of {id_}" for id_ in ids]})
            self._added += size
            self._ids += ids
            if old := [self._ids.popleft() for _ in range(len(self._ids) - _KEPT_BY_EACH)]:
                self._map.remove(old)
            if self._rng.random() < 0.02:
                self._map.neighbors(vectors[0])
                self._map.classify(vectors[0])
                self._map.get(ids)
