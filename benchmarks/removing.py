"""How long a large removal holds up other writers."""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import trigpoint
from benchmarks.support.harness import Row, compare, in_new_process
from benchmarks.support.postgres import Postgres
from benchmarks.support.processes import Gateway


def measure(_: trigpoint.Client, count: int = 1_000_000) -> Iterator[Row]:
    yield _longest_wait("SQLite", count)
    with Postgres(durable=True) as postgres:
        yield _longest_wait("PostgreSQL", count, store=postgres.new_database())


def _longest_wait(kind: str, count: int, **settings: str) -> Row:
    rng = np.random.default_rng(0)
    vectors, ids = rng.standard_normal((count, 4), np.float32), [f"o{n}" for n in range(count)]
    removed = count * 3 // 5
    with (
        tempfile.TemporaryDirectory() as home,
        Gateway(Path(home), **settings) as gateway,
        trigpoint.connect(gateway.address, progress=False) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        fitted = client.fit(vectors, name="large", ids=ids, method="linear", landmarks=20)
        fitted.add(vectors[0] + 0.1)
        removal = pool.submit(in_new_process, _remove, gateway.address, count, removed)
        adds = []
        while not removal.done():
            began = time.time()
            fitted.add(rng.standard_normal(4))
            adds.append((began, time.time()))
            time.sleep(0.01)
        start, end = removal.result()
        assert len(fitted) == count - removed + len(adds) + 1
    waits = [ended - began for began, ended in adds if ended > start and began < end]
    what = (
        f"longest wait of a single `add` while {removed:,} of {count:,} are removed on "
        f"{kind}, against that removal"
    )
    return compare(what, max(waits), end - start, "s", (f"of {len(waits):,}", ""), at_most=0.1)


def _remove(address: str, count: int, removed: int) -> tuple[float, float]:
    """When it began and ended. In the adder's process, it would hold up the adds by itself."""
    ids = [f"o{n}" for n in np.random.default_rng(1).permutation(count)[:removed].tolist()]
    with trigpoint.connect(address, progress=False) as client:
        opened, start = client.open("large"), time.time()
        opened.remove(ids)
        return start, time.time()
