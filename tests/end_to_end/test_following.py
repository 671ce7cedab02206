"""Handles that outlive a change to their map: new versions, new columns and deletions."""

import asyncio
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import trigpoint
from tests.service.gateway.wire import Wire

VECTORS = np.random.default_rng(0).normal(size=(400, 3))


@pytest.fixture(scope="module")
def wire(tmp_path_factory):
    with Wire(tmp_path_factory.mktemp("following"), kept_versions=3) as started:
        yield started


@pytest.fixture(scope="module")
def client(wire):
    return wire.client()


@pytest.fixture
def first(client, name):
    return client.fit(VECTORS[:20], name=name, method="linear", labels=["a", "b"] * 10)


def add(client, name, *ids):
    for id_ in ids:
        client.open(name).add(VECTORS[30:31], ids=[id_])


@pytest.mark.parametrize("keeps_its_largest", [False, True])
def test_a_follower_gets_each_object_once_in_each_version(client, first, keeps_its_largest):
    follower, after = client.open(first.name, follow=True), -1

    def poll():
        nonlocal after
        points = follower.points(after=after)
        if len(points):
            after = max(after if keeps_its_largest else -1, points.batch.max())
        return points.version, points.ids[-4:], len(points)

    add(client, first.name, "a", "b", "c")
    assert poll() == (1, ["19", "a", "b", "c"], 23)
    add(client, first.name, "d")
    first.refit()
    add(client, first.name, "e")
    assert poll() == (2, ["b", "c", "d", "e"], 25)
    assert poll() == (2, [], 0)
    for id_ in "fghi":
        add(client, first.name, id_)
        assert poll() == (2, [id_], 1)


def test_a_reader_that_restarts_says_which_version_its_batch_is_of(client, first):
    add(client, first.name, "a", "b")
    assert client.open(first.name, 1, follow=True).points(after=1).ids == ["b"]
    first.refit()
    client.delete(first.name, version=1)
    points = client.open(first.name, 1, follow=True).points(after=2)
    assert (points.version, len(points)) == (2, 22)
    with pytest.raises(trigpoint.NotFound, match="no version 3"):
        client.open(first.name, 3, follow=True)


def test_each_thread_and_each_filter_gets_all_points_of_a_new_version(client, first):
    follower = client.open(first.name, follow=True)
    first.refit()
    follower.add(VECTORS[30:31], labels=["a"])  # which moves the handle, but not its readers
    assert [len(follower.points({"label": label}, after=5)) for label in "abab"] == [11, 10, 0, 0]
    assert len(follower.points(after=5)) == 21
    with ThreadPoolExecutor(1) as other:
        assert len(other.submit(follower.points, after=5).result()) == 21


def test_a_plain_handle_stays_readable_and_warns_when_it_is_polled(client, first):
    add(client, first.name, "a")
    with warnings.catch_warnings(action="error"):
        assert first.points(after=0).ids == ["a"]
        first.refit()
        assert len(first.points()) == 21
    with pytest.warns(trigpoint.MapWarning, match=r"the latest is 2\. .* follow=True"):
        assert first.points(after=0).ids == ["a"]
    with pytest.raises(trigpoint.Conflict):
        first.add(VECTORS[:1])


CALLS = {
    "len": len,
    "in": lambda it: "3" in it,
    "points": lambda it: it.points(),
    "get": lambda it: it.get("3"),
    "place": lambda it: it.place(VECTORS[:1]),
    "place many": lambda it: it.place(VECTORS),
    "place an iterator": lambda it: it.place(iter([VECTORS])),
    "add": lambda it: it.add(VECTORS[:1]),
    "add many": lambda it: it.add(VECTORS),
    "add an iterator": lambda it: it.add(iter([VECTORS])),
    "add a frame": lambda it: it.add(pd.DataFrame(VECTORS[:1])),
    "upsert": lambda it: it.upsert(VECTORS[:1], ids=["3"]),
    "update": lambda it: it.update("3", ["c"]),
    "remove": lambda it: it.remove("3"),
    "classify": lambda it: it.classify(VECTORS[:1]),
    "neighbors": lambda it: it.neighbors(VECTORS[:1]),
    "stored neighbors": lambda it: it.neighbors(ids=["3"]),
    "quality": lambda it: it.quality(),
    "drift": lambda it: it.drift(),
    "explain": lambda it: it.explain(),
    "plot": lambda it: it.plot(),
}


@pytest.mark.filterwarnings("ignore::trigpoint.DriftWarning")
@pytest.mark.parametrize("deleted", [False, True])
def test_every_call_moves_to_the_latest_version(client, first, deleted):
    followers = {call: client.open(first.name, follow=True) for call in CALLS}
    first.refit()
    if deleted:
        client.delete(first.name, version=1)
    for call in sorted(CALLS, key="remove".__eq__):
        result = CALLS[call](followers[call])
        assert (call, followers[call].version, getattr(result, "version", 2)) == (call, 2, 2)
    assert len(client.open(first.name)) == 20 + 2 + 2 * len(VECTORS) - 1


def test_threads_that_share_a_handle_store_each_object_once_through_refits(client, first):
    follower, done, seen = client.open(first.name, follow=True), threading.Event(), {}

    def write(thread):
        count = 0
        while count < 3 or not done.is_set():
            follower.add(VECTORS[count % 400][None], ids=[f"{thread}-{count}"])
            count += 1
        return [f"{thread}-{k}" for k in range(count)]

    def poll(after):
        points = follower.points(after=after)
        seen.setdefault(points.version, []).extend(points.ids)
        return points.batch.max(initial=after)

    with ThreadPoolExecutor(4) as pool:
        writers, after = [pool.submit(write, thread) for thread in range(4)], -1
        try:
            for _ in range(4):
                after = poll(poll(after))
                assert follower.refit() is follower
        finally:
            done.set()
        written = [id_ for writer in writers for id_ in writer.result()]
    poll(poll(after))
    assert sorted(seen[5]) == sorted([*map(str, range(20)), *written])


def test_a_follower_reads_objects_by_the_version_that_replaced_its_own(client, first):
    follower = client.open(first.name, follow=True)
    wider = pd.DataFrame(np.hstack([VECTORS, VECTORS[::-1]])[:20], columns=list("uvwxyz"))
    second = client.fit(wider, name=first.name, method="linear", replace=True)
    added = follower.add(wider[:1][list("zyxwvu")], ids=["again"])
    assert added.coordinates == pytest.approx(second.get("0").coordinates)


def test_distances_without_names_are_not_matched_with_other_landmarks(client, name):
    def fit(ids, **options):
        square = cdist(VECTORS[:8], VECTORS[:8])
        return client.fit(trigpoint.Distances(square, ids), name=name, method="linear", **options)

    fit(list("abcdefgh"))
    follower, row = client.open(name, follow=True), cdist(VECTORS[9:10], VECTORS[:8])
    assert follower.place(row).version == 1
    fit(list("hgfedcba"), replace=True)
    with pytest.raises(trigpoint.Conflict, match="other landmarks"):
        follower.add(row)
    assert follower.add(trigpoint.Distances(row, columns=list("hgfedcba"))).version == 2


def test_a_follower_does_not_take_another_map_of_its_name_for_a_new_version(client, first):
    follower = client.open(first.name, follow=True)
    with pytest.raises(trigpoint.NotFound, match="absent"):
        follower.get("absent")
    client.delete(first.name)
    with pytest.raises(trigpoint.NotFound, match="no map named"):
        follower.points(after=0)
    client.fit(VECTORS[:20], name=first.name, method="linear")
    with pytest.raises(trigpoint.NotFound, match="another has its name"):
        follower.add(VECTORS[:1])


def test_asyncio_follows_and_deletes_versions(wire, first):
    async def main():
        async with trigpoint.aio.connect(wire.address) as client:
            follower = await client.open(first.name, follow=True)
            await (await client.open(first.name)).refit()
            await client.delete(first.name, version=1)
            added = await asyncio.gather(*(follower.add(row[None]) for row in VECTORS[:10]))
            assert {points.version for points in added} == {follower.version} == {2}
            assert len(await follower.points(after=99)) == await follower.count() == 30

    asyncio.run(main())


def test_deleting_a_version_leaves_the_others_and_frees_its_rows(wire, client, first):
    second = first.refit()
    third, before = second.refit(), wire.rows()
    for _ in range(2):
        client.delete(first.name, version=2, request_id=f"delete-{first.name}")
    assert (len(first.points()), len(third.points())) == (20, 20)
    assert wire.rows()["shards"] < before["shards"]
    with pytest.raises(trigpoint.NotFound, match="no version 2"):
        second.points()
    with pytest.raises(trigpoint.NotFound, match="no version 2"):
        client.delete(first.name, version=2)
    with pytest.raises(trigpoint.InvalidInput, match="another request"):
        client.delete(first.name, version=1, request_id=f"delete-{first.name}")
    with pytest.raises(trigpoint.InvalidInput, match=r"the latest .* leave out version="):
        client.delete(first.name, version=3)
    with pytest.raises(trigpoint.InvalidInput, match="version"):
        client.delete(first.name, version=0)
    assert client.open(first.name).version == 3


def outcome(call):
    """All that a caller can see of a call."""
    with warnings.catch_warnings(record=True, action="always") as warned:
        try:
            points = call()
            result = points.coordinates.round(6).tolist(), points.labels, points.metadata
        except trigpoint.InvalidInput as error:
            result = str(error)
    return result, [str(each.message) for each in warned if each.category is trigpoint.MapWarning]


@pytest.mark.parametrize("seed", range(6))
def test_an_old_handle_reads_a_table_as_a_new_one_does(client, name, seed):
    """Two equal maps get the same calls: by the handle of the fit, and by a new one each time."""
    rng = np.random.default_rng(seed)
    species = [f"species {k}" for k in range(6)]
    counts = pd.DataFrame(rng.poisson(6, (20, 6)) + 1, [f"s{k}" for k in range(20)], species)
    options = {"counts": True, "metric": "braycurtis"} if seed % 2 else {}
    old = client.fit(counts, name=name, method="linear", **options)
    client.fit(counts, name=f"{name} twin", method="linear", **options)
    columns = {"depth": [300, 40.5], "site": ["0042", 42], "soil": ["clay", "sand"], "pH": [5, 7]}
    for step in range(25):
        column = str(rng.choice(list(columns)))
        value = columns[column][rng.integers(2)]
        if rng.random() < 0.3:  # by someone else
            change = {"labels": [value]} if column == "soil" else {"metadata": {column: [value]}}
            for each in name, f"{name} twin":
                with suppress(trigpoint.InvalidInput):  # the column has another type by now
                    client.open(each).update(f"s{step % 20}", **change)
            continue
        size = int(rng.choice([1, 1, 3]))
        ids = [f"n{step}-{k}" for k in range(size)]
        table = pd.DataFrame(rng.poisson(6, (size, 6)) + 1, ids, species).assign(**{column: value})
        verb, streamed = rng.choice(["place", "add"]), rng.random() < 0.2
        results = [
            outcome(lambda: getattr(handle, verb)(iter([table]) if streamed else table))  # noqa: B023
            for handle in (old, client.open(f"{name} twin"))
        ]
        assert results[0] == results[1], (step, verb, column)


@pytest.mark.parametrize("verb", ["place", "add", "classify", "neighbors"])
def test_a_new_metadata_column_of_a_counts_map_is_no_species(client, name, verb):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(6, (20, 4)), columns=list("wxyz"))
    old = client.fit(counts, name=name, counts=True, metric="braycurtis", labels=["a", "b"] * 10)
    old.add(counts[1:2], ids=["first"])
    client.open(name).update("0", metadata={"depth": [10]})
    found = getattr(old, verb)(counts[:1].assign(depth=500).set_axis(["again"]))
    if verb == "neighbors":
        assert found.distances[0, 0] == pytest.approx(0, abs=1e-6)
    elif verb == "classify":
        assert found.probabilities == pytest.approx(old.classify(counts[:1]).probabilities)
    else:
        assert found.coordinates == pytest.approx(old.get("0").coordinates, abs=1e-6)
        assert found.metadata == {"depth": [500]}
