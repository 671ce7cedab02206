import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import trigpoint
from tests.support.processes import wait_until
from trigpoint_service.maps.grouping import Grouping
from trigpoint_worker.core.errors import Cancelled
from trigpoint_worker.runtime import cancellation


@pytest.mark.parametrize("call", ["place", "add"])
@pytest.mark.parametrize("method", ["sammon", "tsne"])
@pytest.mark.filterwarnings("ignore::trigpoint.DriftWarning")
def test_objects_that_are_placed_at_once_by_many_threads_succeed_or_fail_alone(
    embedded, name, method, call
):
    vectors = np.random.default_rng(0).normal(size=(500, 20))
    fitted = embedded.fit(vectors[:200], name=name, method=method)
    new, bad = vectors[200:], np.arange(0, 300, 7)
    expected = fitted.place(new).coordinates
    new[bad[::2]], new[bad[1::2]], expected[bad] = 1e20, np.inf, np.nan

    def place(row):
        try:
            points = getattr(fitted, call)(new[[row]], ids=[f"o{row}"])
        except trigpoint.InvalidInput as error:
            cause = "has infinity" if np.isinf(new[row, 0]) else "lies over"
            assert f"'o{row}' (row 0) {cause}" in str(error)  # noqa: PT017
            return [np.nan, np.nan]
        assert points.ids == [f"o{row}"]
        return points.coordinates[0]

    with ThreadPoolExecutor(16) as pool:
        np.testing.assert_array_equal(list(pool.map(place, range(300))), expected)
    assert len(fitted) == 200 + (300 - len(bad) if call == "add" else 0)


def test_objects_with_and_without_ids_keep_their_own_in_one_group(embedded, name):
    vectors = np.random.default_rng(0).normal(size=(300, 20))
    fitted = embedded.fit(vectors[:100], name=name)
    expected = fitted.place(vectors)

    def place(row):
        points = fitted.place(vectors[row], ids=[f"o{row}"] if row % 2 else None)
        return points.ids[0], points.novelty[0]

    with ThreadPoolExecutor(16) as pool:
        ids, novelty = zip(*pool.map(place, range(300)), strict=True)
    assert list(ids) == [f"o{row}" if row % 2 else "0" for row in range(300)]
    np.testing.assert_array_equal(novelty, expected.novelty)


@pytest.mark.parametrize("store", ["sqlite", "postgresql"])
def test_a_cached_map_that_another_gateway_deleted_places_nothing(
    store, request, tmp_path, monkeypatch
):
    if store == "postgresql":
        monkeypatch.setenv("TRIGPOINT_STORE", request.getfixturevalue("postgres").new_database())
    vectors = np.random.default_rng(0).normal(size=(50, 4))
    with trigpoint.connect(home=tmp_path) as one, trigpoint.connect(home=tmp_path) as other:
        fitted = one.fit(vectors, name="shared")
        fitted.place(vectors[0])
        other.delete("shared")
        for objects in (vectors[0], vectors[:3], vectors[:1, :2]):
            with pytest.raises(trigpoint.NotFound, match="no map named 'shared'"):
                fitted.place(objects)
        other.fit(vectors, name="shared")
        with pytest.raises(trigpoint.NotFound, match="another has its name"):
            fitted.place(vectors[0])


def test_a_cancelled_call_leaves_the_queue_and_a_cancelled_leader_still_serves_the_others():
    grouping, groups, waiting, cancelled = Grouping(), [], set(), {"gone"}
    release = threading.Event()

    def serve(items):
        groups.append(items)
        release.wait(60)
        cancelled.add("leader")
        cancellation.check()
        return items

    def call(item):
        with cancellation.until(lambda: waiting.add(item) or item in cancelled):
            return grouping.run("key", item, serve)

    with ThreadPoolExecutor(4) as pool:
        calls = {}
        for item in ("first", "gone", "leader", "last"):
            calls[item] = pool.submit(call, item)
            wait_until(lambda item=item: [item] in groups or item in waiting, "the call to wait")
        assert isinstance(calls.pop("gone").exception(60), Cancelled)
        release.set()
        assert [each.result() for each in calls.values()] == list(calls)
    assert groups == [["first"], ["leader", "last"]]
