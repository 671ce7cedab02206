"""Reading the newest objects of a map by time, and removing the oldest."""

from collections.abc import Iterator

import numpy as np

import trigpoint
from benchmarks.support.harness import Row, compare, timed


def measure(client: trigpoint.Client, count: int = 1_000_000) -> Iterator[Row]:
    vectors = np.random.default_rng(0).standard_normal((count, 4), np.float32)
    ids = [f"o{n}" for n in range(count)]
    times = np.datetime64("2026-01-01", "s") + 30 * np.arange(count)
    given = {"ids": ids, "metadata": {"time": times}, "method": "linear", "landmarks": 20}
    one, other = (client.fit(vectors, name=name, **given) for name in ("one", "other"))

    newest = count - count // 100
    ours, points = timed(lambda: one.points(where={"time": {"gte": times[newest]}}))
    assert points.ids == ids[newest:]
    what = f"`points(where=)` for the last 1% of {count:,} by time, against all points"
    yield compare(what, ours, timed(one.points, 1)[0], "s", at_most=0.1)

    ours, removed = timed(lambda: one.remove(where={"time": {"lt": times[count // 10]}}), 1)
    assert removed == count // 10
    client.delete("one")  # or its merge would slow the other removal
    by_id, _ = timed(lambda: other.remove(ids[:removed]), 1)
    what = "`remove(where=)` of the oldest 10%, against removing them by id"
    yield compare(what, ours, by_id, "s", at_most=0.5)
