"""The releases' own code against today's: SDKs, gateways, and the databases that they wrote."""

import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import trigpoint
from tests.service.gateway.wire import Wire
from tests.service.maps.stored_map import StoredMap
from tests.support.processes import wait_until
from tests.support.release import Release

pytestmark = pytest.mark.slow

USE_THE_SDK = """
    import json, sys
    import numpy as np

    vectors = np.random.default_rng(0).normal(size=(400, 3))
    with trigpoint.connect(sys.argv[1]) as client:
        own = client.fit(vectors[:50], name="own", labels=["a", "b"] * 25)
        one, many = own.add(vectors[50:51], ids=["x"]), own.add(iter([vectors[51:]]))
        assert (one.ids, many.ids[0], len(many), many.batch[0]) == (["x"], "50", 349, 2)
        assert np.allclose(one.coordinates, own.place(vectors[50:51]).coordinates)
        own.remove(["0"])
        assert own.neighbors(vectors[50:51], k=1).ids == [["x"]]
        assert own.classify(vectors[:1]).classes == ["a", "b"]
        own = own.refit()
        own.save(sys.argv[2])
        assert client.load(sys.argv[2], name="copy").points().ids == own.points().ids
        assert len(own) == 399 and own.quality().stress < 0.2
        assert {job.state for job in client.jobs()} == {"succeeded"}
        client.delete("own")
        points = client.open("streamed").points()
        print(json.dumps([points.ids, points.batch.tolist(), points.coordinates.tolist()]))
"""

USE_WHAT_0_2_ADDED = """
    import asyncio, datetime, json, sys, threading
    import numpy as np
    import pandas as pd

    def refusal(call):
        try:
            call()
        except trigpoint.Error as error:
            return error

    counts = pd.DataFrame(np.random.default_rng(0).poisson(6, (20, 3)), columns=list("xyz"))
    client = trigpoint.connect(sys.argv[1], retry_seconds=0)
    own = client.fit(counts, name="own", counts=True, metric="bray", metadata={"n": range(20)})
    day = datetime.date(2026, 3, 1)
    first = own.add({"id": "a", "x": 1, "z": 2}, metadata={"day": day}, request_id="once")
    again = own.add({"id": "a", "x": 1, "z": 2}, metadata={"day": day}, request_id="once")
    assert first.batch.tolist() == again.batch.tolist() == [1]
    own.upsert(counts[:1], ids=["a"], labels=["kept"])
    own.update("a", metadata={"n": 7})
    assert own.points(where={"n": 7}).ids == ["7", "a"] and own.points(after=1).ids == ["a"]
    assert own.get("a").metadata == {"n": [7], "day": [day]} and "a" in own
    assert own.explain().columns == ["x", "y", "z", "n"] and not own.drift().drifted
    own.plot(sys.argv[2])
    latest = own.refit()
    assert len(own.points(after=0)) == 1
    assert isinstance(refusal(lambda: own.add(counts[:1])), trigpoint.Conflict)
    assert isinstance(refusal(lambda: latest.get("absent")), trigpoint.NotFound)
    assert "replace=True" in str(refusal(lambda: client.fit(counts, name="own")))
    network = client.fit(trigpoint.Network(1 - np.eye(4)), name="network")
    assert network.links().matrix.sum() == 12

    # It tells by the message that this limit passes, and so may be tried again.
    def held_open():
        yield counts.to_numpy()
        done.wait()

    done = threading.Event()
    patient = trigpoint.connect(sys.argv[1]).open("own")
    holder = threading.Thread(target=patient.place, args=[held_open()])
    holder.start()
    while not (busy := refusal(latest.points)) and holder.is_alive():
        pass
    done.set()
    holder.join()
    assert isinstance(busy, trigpoint.Unavailable) and isinstance(busy, trigpoint.LimitExceeded)

    async def add():
        async with trigpoint.aio.connect(sys.argv[1]) as client:
            return await (await client.open("own")).add(counts[:1], ids=["b"])

    print(json.dumps(asyncio.run(add()).coordinates.tolist()))
"""

# What the release's add job does, without the 35 ms around each.
WRITE_SINGLE_ADDS = """
    import json, sys
    import numpy as np
    from dataclasses import replace
    from trigpoint_service.gateway.server import Gateway
    from trigpoint_service.maps import drafts, ledger
    from trigpoint_service.maps.catalog import Catalog
    from trigpoint_service.settings import Settings
    from trigpoint_service.store.versions import MapRef
    from trigpoint_worker.block import Block

    vectors = np.random.default_rng(0).normal(size=(2_030, 3))
    gateway = Gateway("127.0.0.1:0", Settings(store=sys.argv[1]))
    with trigpoint.connect(gateway.address) as client:
        stored = client.fit(vectors[:30], name="map", method="linear", labels=["a", "b"] * 15)
        opened = Catalog(gateway.store).open(MapRef("map"))
        version, added = opened.version, Block.of_rows("vectors", vectors[30:])
        placed = opened.model.place(added)
        with gateway.store.write() as tx:
            for row in range(len(added)):
                one, named = added.take(slice(row, row + 1)), row % 3 == 0
                if named:
                    one = replace(one, ids=[f"é{row}"], labels=["c"])
                shard = drafts.append_objects(tx, draft := tx.collections.create(), one, 0)
                tx.shards.put_points(shard, placed.take(slice(row, row + 1)))
                version = ledger.add_batch(tx, version, opened.model, draft, named)
        stored.remove(["7", "é3", "40"])
        points, odds = stored.points(), stored.classify(vectors[:3]).probabilities
        columns = points.ids, points.labels, points.batch.tolist(), points.coordinates.tolist()
        print(json.dumps([*columns, odds.tolist()]))
    gateway.close()
"""

COUNT_OR_REFUSE = """
    import json, sys
    from trigpoint_service.store import Store
    from trigpoint_service.store.versions import MapRef

    try:
        with Store(sys.argv[1]).read() as tx:
            shards = tx.shards.of(tx.versions.get(MapRef("map")).collection)
            print(len({id_ for shard in shards for id_ in tx.shards.ids(shard)}))
    except Exception as refusal:
        print(json.dumps(str(refusal)))
"""

DIE_IN_THE_MIGRATION = """
import os, signal, sys
import sqlalchemy as sql
from trigpoint_service.store.transactions import Store

@sql.event.listens_for(sql.Engine, "after_cursor_execute", named=True)
def die(statement, **_):
    if statement.startswith("DELETE FROM parts"):
        os.kill(os.getpid(), signal.SIGKILL)

Store(sys.argv[1])
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def release_0_2(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"), "0.2")


@pytest.fixture(scope="module")
def old_gateway(release_0_2, tmp_path_factory):
    """Today's client, with a gateway of 0.2."""
    with (
        release_0_2.gateway(tmp_path_factory.mktemp("old")) as address,
        trigpoint.connect(address) as client,
    ):
        yield client


@pytest.mark.parametrize("which", ["release", "release_0_2"])
def test_a_released_sdk_works_against_this_gateway(which, request, tmp_path):
    release = request.getfixturevalue(which)
    with Wire(tmp_path) as wire:
        streamed = StoredMap.fit(wire, "streamed", year=list(range(30)))
        streamed.put(np.ones(3), ["new"], note=["text"])
        streamed.put(np.zeros(3), ["4"], upsert=True)
        streamed.merge()
        streamed.remove(["9"])
        ids, batches, coordinates = release.run(USE_THE_SDK, wire.address, tmp_path / "file")
        found = list(zip(ids, batches, map(tuple, coordinates), strict=True))
        assert found == [(point["id"], point["batch"], point["at"]) for point in streamed.read()]


def test_the_calls_that_0_2_added_work_against_this_gateway(release_0_2, tmp_path):
    with Wire(tmp_path, max_streams=1) as wire:
        added = release_0_2.run(USE_WHAT_0_2_ADDED, wire.address, tmp_path / "page.html")
        assert added == wire.client().open("own").get("b").coordinates.tolist()


def test_this_sdk_works_against_a_gateway_of_0_2(old_gateway, name):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(6, (20, 3)), columns=list("xyz"))
    own = old_gateway.fit(counts, name=name, method="linear", counts=True, metric="braycurtis")
    old_gateway.open(name).update("0", metadata={"depth": [10]})
    added = own.add(counts[:1].assign(depth=500), ids=["again"])
    assert added.coordinates == pytest.approx(own.get("0").coordinates)
    assert len(own.add(iter([counts.to_numpy()]))) == 20
    assert len(own.refit().points(where={"depth": 500})) == 1
    with pytest.warns(trigpoint.MapWarning, match="the latest is 2"):
        assert len(own.points(after=0)) == 21
    with pytest.raises(trigpoint.AlreadyExists, match="replace=True"):
        old_gateway.fit(counts, name=name)


def test_what_a_gateway_of_0_2_would_ignore_is_refused(old_gateway, name):
    vectors = np.random.default_rng(0).random((20, 3))
    old_gateway.fit(vectors, name=name, method="linear", metric="braycurtis").refit()
    with pytest.raises(trigpoint.Error, match="too old for following a map: upgrade it"):
        old_gateway.open(name, follow=True)
    with pytest.raises(trigpoint.Error, match="too old for deleting one version"):
        old_gateway.delete(name, version=1)
    with pytest.raises(trigpoint.InvalidInput, match="shrinkage"):
        old_gateway.fit(vectors, name=name, method="linear", shrinkage="none", replace=True)
    assert [len(old_gateway.open(name, version)) for version in (1, 2)] == [20, 20]
    assert old_gateway.open(name).version == 2


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_thousands_of_single_adds_migrate_whole_even_if_that_is_killed(
    kind, release, request, tmp_path
):
    url = f"sqlite:///{tmp_path}/maps.db"
    url = url if kind == "sqlite" else request.getfixturevalue("postgres").new_database()
    *columns, odds = release.run(WRITE_SINGLE_ADDS, url)

    killed = subprocess.run([sys.executable, "-c", DIE_IN_THE_MIGRATION, url], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert release.run(COUNT_OR_REFUSE, url) == 2_027

    with Wire(tmp_path, url) as wire:
        stored = wire.client().open("map")

        def assert_whole():
            points = stored.points()
            found = points.ids, points.labels, points.batch.tolist(), points.coordinates.tolist()
            assert list(found) == columns
            asked = np.random.default_rng(0).normal(size=(3, 3))
            assert stored.classify(asked).probabilities == pytest.approx(np.array(odds), abs=1e-4)
            assert [point["id"] for point in StoredMap(wire, "map").get(points.ids)] == points.ids

        assert_whole()
        wait_until(lambda: wire.rows()["shards"] < 10, "the small shards to be merged")
        refusal = release.run(COUNT_OR_REFUSE, url)
        assert "schema 0003, which a later release wrote: upgrade trigpoint" in refusal
        assert_whole()
        assert stored.add(np.ones((1, 3))).ids == ["1363"]
