"""How long a large removal holds up other writers."""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import trigpoint
from benchmarks.support.harness import Row, compare, timed
from benchmarks.support.postgres import Postgres
from benchmarks.support.processes import Gateway


def measure(_: trigpoint.Client, count: int = 1_000_000) -> Iterator[Row]:
    yield _longest_wait("SQLite", count)
    with Postgres(durable=True) as postgres:
        yield _longest_wait("PostgreSQL", count, store=postgres.new_database())


def _longest_wait(kind: str, count: int, **settings: str) -> Row:
    rng = np.random.default_rng(0)
    vectors, ids = rng.standard_normal((count, 4), np.float32), [f"o{n}" for n in range(count)]
    removed = [ids[row] for row in rng.permutation(count)[: count * 3 // 5].tolist()]
    with (
        tempfile.TemporaryDirectory() as home,
        Gateway(Path(home), **settings) as gateway,
        trigpoint.connect(gateway.address, progress=False) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        fitted = client.fit(vectors, name="large", ids=ids, method="linear", landmarks=20)
        fitted.add(vectors[0] + 0.1)
        removal = pool.submit(timed, lambda: fitted.remove(removed), 1)
        waits = []
        while not removal.done():
            waits.append(timed(lambda: fitted.add(rng.standard_normal(4)), 1)[0])
            time.sleep(0.01)
        seconds, _ = removal.result()
        assert len(fitted) == count - len(removed) + len(waits) + 1
    what = (
        f"longest wait of a single `add` while {len(removed):,} of {count:,} are removed on "
        f"{kind}, against that removal"
    )
    return compare(what, max(waits), seconds, "s", (f"of {len(waits):,}", ""), at_most=0.1)
