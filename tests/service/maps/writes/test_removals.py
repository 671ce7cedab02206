import random

import numpy as np
import pytest

from tests.service.gateway.wire import objects
from tests.service.maps.stored_map import StoredMap
from tests.service.maps.writes.test_writes import refused
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_service.cache import Cache
from trigpoint_service.jobs import refit
from trigpoint_service.maps.catalog import Catalog
from trigpoint_service.maps.writes.changes import Changes
from trigpoint_service.maps.writes.removals import Removal
from trigpoint_service.settings import Settings
from trigpoint_service.store.versions import MapRef
from trigpoint_worker.core.errors import NotFound
from trigpoint_worker.core.metadata import OMITTED

MANY = np.random.default_rng(2).normal(size=(21_000, 3))
IDS = [f"n{row}" for row in range(len(MANY))]


def version_of(stored, number):
    earlier = StoredMap(stored.wire, stored.name)
    earlier.ref["version"] = number
    return earlier


def columns(stored):
    return {column.name: column.type for column in stored.describe().metadata_columns}


def classes(stored):
    return stored.maps.Classify(
        pb.ClassifyRequest(map=stored.ref, objects=objects(MANY[:1]))
    ).classes


@pytest.fixture
def large(wire, name):
    """Two shards, and marks of every kind."""
    stored = StoredMap.fit(wire, name, MANY, IDS, ["a", "b", "c"] * 7_000, row=list(range(21_000)))
    stored.put(MANY[:2], ["n0", "tail"], upsert=True)
    stored.update(["n3", "n4"], row=[-3, -4])
    stored.remove(["n20999"])
    return stored


@pytest.mark.parametrize("count", [2, 3_000])
def test_no_version_serves_a_removed_object(wire, name, count):
    stored = StoredMap.fit(wire, name, MANY[:3_100], IDS[:3_100], text=IDS[:3_100])
    stored.refit()
    stored.put(MANY[-1], ["late"])
    stored.refit()
    removed, kept = ["late", *IDS[: count - 1]], IDS[count - 1 : 3_100]
    stored.remove(removed)
    stored.put(MANY[-1], ["n0"])
    for each in (version_of(stored, 1), version_of(stored, 2)):
        assert (each.ids(), each.describe().count) == (kept, len(kept))
        assert each.get(removed, skip_absent=True) == []
        asked = pb.FindNeighborsRequest(map=each.ref, objects=objects(MANY[:1]), k=1)
        assert each.maps.FindNeighbors(asked).neighbors[0].ids[0] in kept
        assert b'"n0"' not in each.save().partition(b"shard-1")[2]


def test_a_large_removal_gives_what_small_ones_give(large, wire, name):
    (other := StoredMap(wire, f"{name}-other")).load(large.save())
    removed = ["tail", "n3", *IDS[:20_999:3][2:], "n0", "n1"]
    with refused("NOT_FOUND", "no object 'n20999': nothing was removed"):
        large.remove([*removed, "n20999"])
    large.remove(removed + removed[:5], request_id=name)
    large.remove(removed + removed[:5], request_id=name)
    for start in range(0, len(removed), 900):
        other.remove(removed[start : start + 900])
    for each in (large, other):
        each.put(MANY[:1], ["n6"])
    expected = other.read()
    assert len(expected) == 21_001 - len(removed)
    for _ in range(2):
        assert (large.read(), large.describe().count) == (expected, len(expected))
        assert large.get(IDS[:8], skip_absent=True) == other.get(IDS[:8], skip_absent=True)
        assert classes(large) == ["b", "c"]
        large.merge()
    assert large.layout()[1] == 0
    large.put(MANY[:3], ["tail", "n0", "n9"])


@pytest.mark.parametrize("added_again", [False, True])
def test_a_large_removal_sees_what_was_written_since_it_found_its_objects(large, added_again):
    store, settings = large.wire.gateway.store, Settings()
    opened = Catalog(store, Cache(2**20)).open(MapRef(large.name))
    removal = Removal.prepare(store, opened.version, IDS[:5_000])
    large.remove(["n10"])
    large.merge()
    large.put(MANY[:1], ["n11"], upsert=True)
    before = large.ids()

    def commit():
        with store.write() as tx:
            changes = Changes(tx, tx.versions.lock(opened.version.ref), opened.model, settings)
            changes.remove(removal)
            changes.save()

    if added_again:
        large.put(MANY[:1], ["n10"])
        commit()
        assert large.ids() == [*IDS[5_000:-1], "tail"]
    else:
        with pytest.raises(NotFound, match="'n10': nothing was removed"):
            commit()
        assert large.ids() == before


def test_a_running_refit_takes_over_a_large_removal(large, monkeypatch):
    fit_draft = refit.fit_draft

    def remove_meanwhile(*arguments):
        large.remove(["tail", *IDS[:5_000]])
        large.put(MANY[:1], ["n1"])
        return fit_draft(*arguments)

    monkeypatch.setattr(refit, "fit_draft", remove_meanwhile)
    large.refit()
    assert large.ids() == version_of(large, 1).ids() == [*IDS[5_000:-1], "n1"]


@pytest.mark.parametrize("merged", [False, True])
def test_a_removed_object_leaves_no_columns_types_or_classes_behind(stored, merged):
    stored.put(MANY[0], ["wide"], **{f"key{number}": [1] for number in range(253)})
    stored.put(MANY[1], ["odd"], size=["n/a"], year=[0.5], place=["here"])
    stored.add(MANY[:1_000], IDS[:1_000], IDS[:1_000])
    if merged:
        stored.merge()
    with refused("INVALID_ARGUMENT", "over 1,000 different labels"):
        classes(stored)
    stored.remove(["wide", "odd", *IDS[:1_000]])
    for _ in range(2):
        assert (columns(stored), classes(stored)) == ({"year": "integer"}, ["a", "b"])
        stored.merge()
    stored.put(MANY[2], labels=["c"], size=[3], more=[True])
    assert columns(stored) == {"year": "integer", "size": "integer", "more": "boolean"}
    assert classes(stored) == ["a", "b", "c"]


def test_a_map_always_lists_the_columns_that_its_objects_have(stored):
    chance = random.Random(0)
    for step in range(80):
        ids = chance.sample(stored.ids(), 2)
        values = [None] * 4 + [OMITTED, 1, 2.5]
        given = {name: chance.choices(values, k=2) for name in chance.sample("uvwxyz", 2)}
        kind = chance.choice(["update", "update", "upsert", "replace", "clear", "merge"])
        if kind == "update":
            stored.update(ids, **given)
        elif kind == "upsert":
            stored.put(MANY[:2], ids, upsert=True, **given)
        elif kind == "replace":
            stored.remove(ids)
            stored.put(MANY[:2], **given)
        elif kind == "clear":
            stored.update(ids := stored.ids()[::2], **{chance.choice("uvwxyz"): [None] * len(ids)})
        else:
            stored.merge()
        expected = {}
        for point in stored.read():
            for name in point.keys() - {"id", "label", "batch", "at"}:
                is_whole = type(point[name]) is int and expected.get(name) != "number"
                expected[name] = "integer" if is_whole else "number"
        assert columns(stored) == expected, step
