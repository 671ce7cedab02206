"""Any sequence of writes leaves a map that reads like a plain dict."""

import tempfile
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import trigpoint
from trigpoint_service.gateway.server import Gateway
from trigpoint_service.maps.upkeep.merging import merge
from trigpoint_service.settings import Settings

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")]

VECTORS = np.random.default_rng(0).normal(size=(400, 3))
NAMES = [f"id{k}" for k in range(14)]
VALUES = {
    "text": st.sampled_from(["", "a", "=1", "名\0"]),
    "year": st.integers(2024, 2026),
    "depth": st.sampled_from([0.5, -1e300]),
    "wet": st.booleans(),
    "day": st.sampled_from([date(2026, 3, 1), date(1, 1, 1)]),
}
LABELS = st.sampled_from([None, "p", "q"])
RECORDS = st.fixed_dictionaries({}, optional={k: st.none() | v for k, v in VALUES.items()})
ROWS = st.lists(
    st.tuples(st.sampled_from(NAMES), st.integers(0, 399), LABELS, RECORDS),
    min_size=1,
    max_size=3,
    unique_by=lambda row: row[0],
)


@dataclass
class Stored:
    vector: int
    batch: int = 0
    label: str | None = None
    metadata: dict = field(default_factory=dict)


class MapAgainstDict(RuleBasedStateMachine):
    def __init__(self, database):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.database = database or f"sqlite:///{self.folder.name}/trigpoint.db"
        self.start()
        ids = [*NAMES[:4], *(f"kept{k}" for k in range(6))]
        self.map = self.client.fit(VECTORS[:10], name="m", ids=ids, method="classical")
        self.model = {id_: Stored(row) for row, id_ in enumerate(ids)}
        self.batch, self.writes, self.last_write = 0, 0, None

    def start(self):
        settings = Settings.from_environment(store=self.database)
        self.gateway = Gateway(f"unix:{self.folder.name}/socket", settings)
        self.client = trigpoint.connect(self.gateway.address)

    def stop(self):
        self.client.close()
        self.gateway.close()

    def teardown(self):
        self.stop()
        self.folder.cleanup()

    def write(self, verb, *arguments):
        self.writes += 1
        answer = getattr(self.map, verb)(*arguments, request_id=f"write-{self.writes}")
        self.last_write = verb, arguments, f"write-{self.writes}", answer
        return answer

    def put(self, verb, rows, with_labels, as_job):
        ids, vectors, labels, records = map(list, zip(*rows, strict=True))
        objects = [trigpoint.Vectors(VECTORS[vectors])] if as_job else VECTORS[vectors]
        points = self.write(verb, objects, ids, labels if with_labels else None, records)
        assert points.batch[0] > self.batch
        self.batch = int(points.batch[0])
        for id_, vector, label, record in rows:
            stored = self.model.setdefault(id_, Stored(vector))
            stored.vector, stored.batch, stored.metadata = (
                vector,
                self.batch,
                stored.metadata | record,
            )
            stored.label = label if with_labels else stored.label
        self.check(points, ids)

    def check(self, points, ids):
        expected = [self.model[id_] for id_ in ids]
        assert points.ids == ids
        assert points.batch.tolist() == [each.batch for each in expected]
        assert (points.labels or [None] * len(ids)) == [each.label for each in expected]
        assert points.metadata.keys() <= VALUES.keys()
        for name in VALUES:
            found = points.metadata.get(name, [None] * len(ids))
            assert found == [each.metadata.get(name) for each in expected]
        placed = self.map.place(VECTORS[[each.vector for each in expected]])
        assert points.coordinates == pytest.approx(placed.coordinates, abs=1e-5)

    @rule(rows=ROWS, with_labels=st.booleans(), as_job=st.booleans())
    def add(self, rows, with_labels, as_job):
        if any(row[0] in self.model for row in rows):
            with pytest.raises(trigpoint.InvalidInput, match="already on the map"):
                self.put("add", rows, with_labels, as_job)
        if new := [row for row in rows if row[0] not in self.model]:
            self.put("add", new, with_labels, as_job)

    @rule(rows=ROWS, with_labels=st.booleans(), as_job=st.booleans())
    def upsert(self, rows, with_labels, as_job):
        self.put("upsert", rows, with_labels, as_job)

    @rule(rows=ROWS, with_labels=st.booleans())
    def update(self, rows, with_labels):
        def send(rows):
            ids, _, labels, records = map(list, zip(*rows, strict=True))
            self.write("update", ids, labels if with_labels else None, records)

        if not with_labels:
            rows = [(*row[:3], {"wet": True} | row[3]) for row in rows]
        if (known := [row for row in rows if row[0] in self.model]) != rows:
            with pytest.raises(trigpoint.NotFound):
                send(rows)
        if known:
            send(known)
        for id_, _, label, record in known:
            self.model[id_].metadata |= record
            self.model[id_].label = label if with_labels else self.model[id_].label

    @rule(ids=st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True))
    def remove(self, ids):
        if (known := [id_ for id_ in ids if id_ in self.model]) != ids:
            with pytest.raises(trigpoint.NotFound):
                self.write("remove", ids)
        if known:
            self.write("remove", known)
        for id_ in known:
            del self.model[id_]

    @precondition(lambda self: self.last_write)
    @rule()
    def repeat_the_last_write(self):
        verb, arguments, request_id, first = self.last_write
        again = getattr(self.map, verb)(*arguments, request_id=request_id)
        assert again is first or again.to_frame().equals(first.to_frame())

    @rule()
    def merge(self):
        merge(self.gateway.store, "m")

    @rule()
    def refit(self):
        self.map, self.last_write = self.map.refit(), None
        self.batch = 0
        for stored in self.model.values():
            stored.batch = 0

    @rule()
    def save_and_load(self):
        self.map.save(file := Path(self.folder.name, "map"))
        self.map, self.last_write = self.client.load(file, replace=True), None

    @rule()
    def reopen(self):
        self.stop()
        self.start()
        self.map = self.client.open("m")

    @rule(ids=st.lists(st.sampled_from(NAMES), max_size=4))
    def get(self, ids):
        assert [id_ in self.map for id_ in ids] == [id_ in self.model for id_ in ids]
        known = [id_ for id_ in ids if id_ in self.model]
        self.check(self.map.get(known), known)

    @rule(label=LABELS, back=st.integers(0, 4), data=st.data())
    def read_some(self, label, back, data):
        after = max(self.batch - back, 0)
        later = [id_ for id_, stored in self.model.items() if stored.batch > after]
        self.check(self.map.points(after=after), later)
        labelled = [id_ for id_, stored in self.model.items() if stored.label == label]
        self.check(self.map.points(where={"label": label}), labelled)
        for name in self.map.points().metadata:
            values = data.draw(st.lists(st.none() | VALUES[name], max_size=2))
            equal = [id_ for id_, each in self.model.items() if each.metadata.get(name) in values]
            self.check(self.map.points(where={name: values}), equal)

    @rule(vector=st.integers(0, 399))
    def neighbors(self, vector):
        stored = VECTORS[[each.vector for each in self.model.values()]]
        nearest = np.sort(np.linalg.norm(stored - VECTORS[vector], axis=1))[:3]
        assert self.map.neighbors(VECTORS[vector], k=3).distances[0] == pytest.approx(
            nearest, abs=1e-5
        )

    @invariant()
    def reads_like_the_dict(self):
        assert len(self.map) == len(self.model)
        self.check(self.map.points(), list(self.model))


@pytest.mark.parametrize(("database", "runs"), [("sqlite", 10), ("postgresql", 4)])
def test_a_map_reads_like_a_dict(database, runs, request):
    new_database = str if database == "sqlite" else request.getfixturevalue("postgres").new_database
    run_state_machine_as_test(
        lambda: MapAgainstDict(new_database()),
        settings=settings(
            max_examples=runs,
            stateful_step_count=40,
            deadline=None,
            derandomize=True,
            phases=[Phase.generate],  # shrinking would take many minutes
            database=None,
            suppress_health_check=list(HealthCheck),
        ),
    )
