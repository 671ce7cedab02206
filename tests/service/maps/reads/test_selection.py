"""Ranges in `where`, for reading and for removing."""

import operator
import random
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

import trigpoint
from tests.service.maps.stored_map import StoredMap
from trigpoint_service.cache import Cache
from trigpoint_service.maps.catalog import Catalog
from trigpoint_service.maps.writes.changes import Changes
from trigpoint_service.maps.writes.removals import Removal
from trigpoint_service.settings import Settings
from trigpoint_service.store.versions import MapRef
from trigpoint_worker.core.selection import Bound, Selection

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.DriftWarning")

VECTORS = np.random.default_rng(0).normal(size=(300, 3))
START = datetime(2026, 1, 1, tzinfo=UTC)
COMPARE = {"gt": operator.gt, "gte": operator.ge, "lt": operator.lt, "lte": operator.le}


def columns(rows):
    return {
        "n": [None if row % 7 == 3 else row for row in rows],
        "size": [row / 4 for row in rows],
        "time": [START + timedelta(hours=6 * row) for row in rows],
        "day": [START.date() + timedelta(row) for row in rows],
        "code": [f"c{row:03}" for row in rows],
        "ok": [row % 2 == 0 for row in rows],
    }


@pytest.fixture
def tickets(wire, name):
    """The ids "0" to "299", in three shards and the tail."""
    made = wire.client().fit(VECTORS[:200], name=name, method="pca", metadata=columns(range(200)))
    for rows in (range(200, 260), range(260, 295), range(295, 300)):
        made.add(VECTORS[rows], metadata=columns(rows))
    return made


def test_a_range_keeps_what_a_filter_of_all_points_keeps(tickets, wire, name):
    chance = random.Random(0)
    tickets.update(["5", "250"], metadata=columns([299, 0]))
    tickets.upsert(VECTORS[:1], ["6"], metadata=columns([280]))
    tickets.remove(["7", "298"])
    for _ in range(2):
        points = tickets.points()
        values = {n: getattr(points, n).tolist() for n in ("batch", "novelty", "error")}
        values |= {"id": points.ids, **points.metadata}
        del values["ok"]
        for column, known in list(values.items()) * 4:
            present = [value for value in known if value is not None]
            ends = {sign: chance.choice(present) for sign in chance.sample(list(COMPARE), 2)}
            assert tickets.points({column: ends}).ids == [
                id_
                for id_, value in zip(points.ids, known, strict=True)
                if value is not None and all(COMPARE[s](value, end) for s, end in ends.items())
            ]
        assert tickets.points({"size": {"gte": 74.5}}).ids == ["5", "299"]
        StoredMap(wire, name).merge()


def test_ranges_combine_with_values_and_batches(tickets):
    where = {"time": {"gte": date(2026, 2, 19), "lt": date(2026, 2, 21)}, "ok": True}
    assert tickets.points(where).ids == ["196", "198", "200", "202"]
    assert tickets.points(where, after=0).ids == ["200", "202"]


def test_a_range_ignores_the_type_that_a_column_once_had(tickets):
    tickets.update(tickets.points().ids, metadata={"code": [None] * 300})
    tickets.update("9", metadata={"code": 5})
    assert tickets.points({"code": {"gt": 0}}).ids == ["9"]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"m": {"gt": 1}}, "no column 'm'"),
        ({"n": {">": 1}}, "takes gt, gte, lt and lte, not '>'"),
        ({"n": {}}, "range of 'n' is empty"),
        ({"n": {"gt": "1; DROP TABLE shards"}}, "holds whole numbers, not text"),
        ({"n": {"gt": None}}, "cannot end at a gap"),
        ({"n": {"gt": [1, 2]}}, "has the list"),
        ({"ok": {"gt": False}}, "or a boolean"),
        ({"time": {"lt": datetime(2026, 2, 1)}}, "holds times with a zone, not times without"),
    ],
)
def test_a_bad_range_is_refused(stored, wire, name, where, message):
    stored.update(["1"], **columns([1]))
    opened = wire.client().open(name)
    for call in (opened.points, opened.remove):
        with pytest.raises(trigpoint.InvalidInput, match=message):
            call(where=where)
    assert len(opened) == 30


def test_a_removal_needs_either_ids_or_a_condition(tickets):
    for given in ({}, {"where": {}}, {"ids": ["1"], "where": {"n": 1}}):
        with pytest.raises(trigpoint.InvalidInput, match="`where`"):
            tickets.remove(**given)
    assert len(tickets) == 300


def test_a_pair_that_matches_nothing_points_to_ranges(tickets):
    assert tickets.points({"n": (1, 5)}).ids == ["1", "5"]
    for call in (tickets.points, tickets.remove):
        with pytest.warns(trigpoint.MapWarning, match="'size': {'gte': first, 'lte': last}"):
            assert not call(where={"size": (0.1, 9.9)})


def test_a_removal_by_value_counts_reaches_earlier_versions_and_can_be_repeated(tickets, name):
    latest, old = tickets.refit(), {"day": {"lt": START.date() + timedelta(270)}}
    assert latest.remove(where=old, request_id=name) == 270
    assert (latest.remove(where=old, request_id=name), latest.remove(where=old)) == (270, 0)
    assert latest.points().ids == tickets.points().ids == list(map(str, range(270, 300)))
    everything = {"size": {"gte": 0}}
    assert (latest.remove(where=everything), latest.remove(where=everything)) == (30, 0)
    assert latest.add(VECTORS[0]).ids == ["300"]


@pytest.mark.parametrize("merged", [False, True])
def test_a_removal_by_value_spares_what_was_changed_before_its_commit(tickets, wire, name, merged):
    store = wire.gateway.store
    opened = Catalog(store, Cache(2**20)).open(MapRef(name))
    removal = Removal.of_matches(store, opened, Selection(bounds=[Bound("size", "lt", 10)]))
    tickets.update(["1", "2"], metadata={"size": [99, 0]})
    tickets.upsert(VECTORS[0], ["3"], metadata={"size": 99})
    tickets.remove(["4", "5"])
    tickets.add(VECTORS[0], ["5"], metadata={"size": 99})
    if merged:
        StoredMap(wire, name).merge()
    with store.write() as tx:
        changes = Changes(tx, tx.versions.lock(opened.version.ref), opened.model, Settings())
        assert changes.remove(removal) == 36
        changes.save()
    assert tickets.points().ids == ["1", "3", *map(str, range(40, 300)), "5"]
