"""The last release's own code against today's: its SDK, and the databases that it wrote."""

import signal
import subprocess
import sys

import numpy as np
import pytest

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


def test_the_released_sdk_works_against_this_gateway(release, tmp_path):
    with Wire(tmp_path) as wire:
        streamed = StoredMap.fit(wire, "streamed", year=list(range(30)))
        streamed.put(np.ones(3), ["new"], note=["text"])
        streamed.put(np.zeros(3), ["4"], upsert=True)
        streamed.merge()
        streamed.remove(["9"])
        ids, batches, coordinates = release.run(USE_THE_SDK, wire.address, tmp_path / "file")
        found = list(zip(ids, batches, map(tuple, coordinates), strict=True))
        assert found == [(point["id"], point["batch"], point["at"]) for point in streamed.read()]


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
