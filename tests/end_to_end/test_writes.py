"""Adds, upserts, updates and lookups, and what a request id promises."""

import asyncio
import math
import uuid
from collections import Counter
from datetime import date

import numpy as np
import pytest

import trigpoint
from trigpoint import InvalidInput, NotFound
from trigpoint_service.metrics import CALLS

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

VECTORS = np.random.default_rng(0).normal(size=(400, 3))
IDS = list("abcdef")
YEARS = [2024, 2025, 2026, 2024, 2025, None]


@pytest.fixture
def fitted(embedded, name):
    return embedded.fit(
        VECTORS[:6], name=name, ids=IDS, labels=list("ppqqrr"), metadata={"year": YEARS}
    )


def test_one_add_is_one_call(fitted):
    def calls():
        samples = (each for each in CALLS.collect()[0].samples if each.name.endswith("_total"))
        return Counter({tuple(each.labels.values()): each.value for each in samples})

    before = calls()
    added = fitted.add(VECTORS[6], "g", "p", {"text": "Rain at last"})
    assert calls() - before == {("Put", "OK"): 1}
    assert (added.ids, added.labels, added.batch.tolist()) == (["g"], ["p"], [1])
    assert added.metadata == {"text": ["Rain at last"]}
    assert added.coordinates == pytest.approx(fitted.place(VECTORS[6]).coordinates)


@pytest.mark.parametrize("new", [1, 300])
def test_an_upsert_keeps_the_position_and_what_is_not_given(new, fitted):
    ids = ["c", *map(str, range(new))]
    stored = fitted.upsert(VECTORS[10 : 11 + new], ids, metadata={"text": ids})
    assert (stored.ids, stored.labels[0], stored.metadata["year"][0]) == (ids, "q", 2026)
    points = fitted.points()
    assert points.ids == IDS + ids[1:]
    assert points.batch[:7].tolist() == [0, 0, 1, 0, 0, 0, 1]
    assert points.coordinates[2] == pytest.approx(fitted.place(VECTORS[10]).coordinates[0])
    assert points.metadata["text"][:4] == [None, None, "c", None]


def test_an_update_clears_with_none_and_keeps_what_a_record_lacks(fitted):
    before = fitted.points()
    fitted.update(["a", "b"], metadata=[{"year": None}, {"day": date(2026, 3, 1)}])
    fitted.update(["d", "c"], labels={"c": None, "d": "s"})
    after = fitted.points()
    assert after.metadata == {
        "year": [None, *YEARS[1:]],
        "day": [None, date(2026, 3, 1), *[None] * 4],
    }
    assert after.labels == ["p", "p", None, "s", "r", "r"]
    assert np.array_equal(after.coordinates, before.coordinates)
    assert list(after.to_frame().columns[-3:]) == ["label", "year", "day"]


def test_a_write_that_is_refused_says_why_and_changes_nothing(fitted):
    with pytest.raises(NotFound, match="'z'"):
        fitted.update(["a", "z"], labels=["s", "s"])
    with pytest.raises(InvalidInput, match="'year' holds whole numbers, not text"):
        fitted.add(VECTORS[6], metadata={"year": ["late"]})
    with pytest.raises(InvalidInput, match="nothing to update"):
        fitted.update("a")
    with pytest.raises(InvalidInput, match="upsert needs ids"):
        fitted.upsert(VECTORS[6])
    assert fitted.points().labels == list("ppqqrr")


def test_get_and_in_take_ids_as_add_does(fitted):
    fitted.add(VECTORS[6], ids=[17])
    assert fitted.get(["e", 17, "a", "e"]).metadata["year"] == [2025, None, 2024, 2025]
    assert [id_ in fitted for id_ in ("a", 17, "17", "z", "", None)] == [True] * 3 + [False] * 3
    assert len(fitted.get([])) == 0
    fitted.remove("17")
    with pytest.raises(NotFound, match="'17'"):
        fitted.get("17")


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ({"label": "p"}, "ab"),
        ({"year": [2025, 2026]}, "bce"),
        ({"year": {2025.0}, "label": ("p", "q")}, "b"),
        ({"year": np.array([2024])}, "ad"),
        ({"year": None}, "f"),
        ({"year": []}, ""),
        ({"id": ["f", "a"], "batch": 0}, "af"),
        ({}, "abcdef"),
    ],
)
def test_where_keeps_equal_values(where, ids, fitted):
    assert fitted.points(where).ids == list(ids)


@pytest.mark.parametrize(
    ("where", "message"),
    [({"yaer": 1}, "'yaer'"), ({"year": "2025"}, "whole numbers"), ("year=1", "must be a dict")],
)
def test_a_condition_that_could_match_nothing_is_refused(where, message, fitted):
    with pytest.raises(InvalidInput, match=message):
        fitted.points(where)


def test_every_write_is_carried_out_once(fitted, embedded, name, tmp_path):
    def twice(write, *arguments, **keywords):
        request_id = uuid.uuid4()
        return [write(*arguments, **keywords, request_id=request_id) for _ in range(2)]

    for objects in VECTORS[:1], VECTORS:
        first, second = twice(fitted.add, objects)
        assert (first.ids, list(first.batch)) == (second.ids, list(second.batch))
    assert len(fitted) == 407
    fitted.update("a", "s", request_id=f"{name}-update")
    fitted.upsert(VECTORS[0], "b", "s", request_id=f"{name}-upsert")
    fitted.update(["a", "b"], ["t", "t"])
    fitted.update("a", "s", request_id=f"{name}-update")
    assert fitted.upsert(VECTORS[0], "b", "s", request_id=f"{name}-upsert").labels == ["s"]
    assert fitted.get(["a", "b"]).labels == ["t", "t"]
    twice(fitted.remove, "a")
    assert [each.version for each in twice(fitted.refit, landmarks=9)] == [2, 2]
    fitted.save(tmp_path / "map")
    assert [each.version for each in twice(embedded.load, tmp_path / "map", replace=True)] == [3, 3]
    twice(embedded.delete, name)
    for metric in "euclidean", math.dist:
        fits = twice(embedded.fit, VECTORS[:9], name=f"{name}-{metric}", metric=metric)
        assert [each.version for each in fits] == [1, 1]


def test_tasks_stream_into_a_map_while_one_follows_it(fitted, embedded, name):
    async def work():
        async with trigpoint.aio.connect(embedded._connection.address) as client:
            opened, seen, last = await client.open(name), [], 0
            adds = asyncio.gather(
                *(opened.add(VECTORS[k], f"n{k}", metadata={"k": k}) for k in range(100))
            )
            while len(seen) < 100:
                new = await opened.points(after=last)
                seen, last = seen + new.metadata.get("k", []), new.batch.max(initial=last)
            await adds
            await opened.upsert(VECTORS[0], "n1")
            await opened.update("n1", "p")
            assert (await opened.get("n1")).labels == ["p"]
            assert (await opened.contains("n1"), await opened.contains("z")) == (True, False)
            return seen

    assert sorted(asyncio.run(asyncio.wait_for(work(), 100))) == list(range(100))
