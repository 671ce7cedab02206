"""Any sequence of writes leaves a map that reads like a plain dict."""

import itertools
import tempfile
from dataclasses import dataclass, field, replace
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
from tests.end_to_end.faults.workload import in_background
from tests.support.processes import wait_until
from tests.support.stack import no_scheduler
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
MANY = 257
"""The fewest that need a job, and workers."""


@dataclass
class Stored:
    vector: int
    batch: int = 0
    label: str | None = None
    metadata: dict = field(default_factory=dict)


@dataclass
class Write:
    verb: str
    vectors: list | None
    arguments: tuple
    request_id: str
    answer: trigpoint.Points | None = None

    def send(self, handle, as_job):
        objects = []
        if self.vectors is not None:
            given = VECTORS[self.vectors]
            objects = [[trigpoint.Vectors(given)] if as_job else given]
        return getattr(handle, self.verb)(*objects, *self.arguments, request_id=self.request_id)


class MapAgainstDict(RuleBasedStateMachine):
    def __init__(self, database):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.database = database or f"sqlite:///{self.folder.name}/trigpoint.db"
        self.start()
        ids = [*NAMES[:4], *(f"kept{k}" for k in range(6))]
        self.map = self.client.fit(VECTORS[:10], name="m", ids=ids, method="classical")
        self.model = {id_: Stored(row) for row, id_ in enumerate(ids)}
        self.batch, self.done, self.undone = 0, [], []
        self.request_ids = (f"write-{number}" for number in itertools.count())
        self.follower = self.client.open("m", follow=True)
        self.followed, self.followed_version, self.after = {}, 1, -1

    def start(self, **changes):
        settings = Settings.from_environment(store=self.database, **changes)
        self.gateway = Gateway(f"unix:{self.folder.name}/socket", settings)
        self.client = trigpoint.connect(self.gateway.address)

    def stop(self):
        self.client.close()
        self.gateway.close()

    def teardown(self):
        self.stop()
        self.folder.cleanup()

    def write(self, verb, *arguments, vectors=None, as_job=False, request_id=None):
        write = Write(verb, vectors, arguments, request_id or next(self.request_ids))
        write.answer = write.send(self.map, as_job)
        self.done.append(write)
        return write.answer

    def put(self, verb, rows, with_labels, as_job, request_id=None):
        ids, vectors, labels, records = map(list, zip(*rows, strict=True))
        table = ids, labels if with_labels else None, records
        points = self.write(verb, *table, vectors=vectors, as_job=as_job, request_id=request_id)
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

    @precondition(lambda self: self.done)
    @rule(back=st.integers(1, 8), as_job=st.booleans(), following=st.booleans())
    def repeat_a_write(self, back, as_job, following):
        write = self.done[-back:][0]
        again, first = write.send(self.follower if following else self.map, as_job), write.answer
        if write.vectors is None:
            assert again == first
        else:
            assert again.version == first.version
            assert again.to_frame().sort_index(axis=1).equals(first.to_frame().sort_index(axis=1))
            other = replace(write, vectors=[*write.vectors[:-1], write.vectors[-1] - 1])
            with pytest.raises(trigpoint.InvalidInput, match="used for another request"):
                other.send(self.map, as_job)

    @precondition(lambda self: not self.undone)
    @rule(cancelled=st.booleans())
    def start_a_job_that_writes_nothing(self, cancelled):
        request_id = next(self.request_ids)
        ids = [f"{request_id}-{row}" for row in range(MANY)]
        write = Write("add", list(range(MANY)), (ids, None, [{}] * MANY), request_id)
        self.stop()
        with no_scheduler() as address:
            self.start(scheduler=address, worker_wait_seconds=600 if cancelled else 0.05)
            sent = in_background(write.send, self.client.open("m"), False)
            if cancelled:
                unfinished = "queued", "running"
                [job] = wait_until(
                    lambda: [job for job in self.client.jobs() if job.state in unfinished], "a job"
                )
                job.cancel()
            with pytest.raises(trigpoint.Cancelled if cancelled else trigpoint.Unavailable):
                sent.result(120)
            self.reopen()
        self.undone.append(write)

    @precondition(lambda self: self.undone)
    @rule(as_job=st.booleans())
    def repeat_a_job_that_wrote_nothing(self, as_job):
        write = self.undone.pop()
        ids = write.arguments[0]
        rows = [(id_, vector, None, {}) for id_, vector in zip(ids, write.vectors, strict=True)]
        self.put("add", rows, False, as_job, write.request_id)
        self.write("remove", ids[2:])  # so that the later steps stay quick
        for id_ in ids[2:]:
            del self.model[id_]

    @rule()
    def follow(self):
        points = self.follower.points(after=self.after)
        if len(points) and points.version != self.followed_version:
            self.followed, self.followed_version, self.after = {}, points.version, -1
        self.check(points, points.ids)
        new = dict(zip(points.ids, points.batch.tolist(), strict=True))
        assert not new.items() & self.followed.items()
        self.followed |= new
        self.after = max([self.after, *new.values()])
        assert self.followed_version == self.map.version
        assert {(id_, each.batch) for id_, each in self.model.items()} <= self.followed.items()

    @rule()
    def merge(self):
        merge(self.gateway.store, "m")

    @rule()
    def refit(self):
        self.map, self.batch = self.map.refit(), 0
        for stored in self.model.values():
            stored.batch = 0

    @rule()
    def save_and_load(self):
        self.map.save(file := Path(self.folder.name, "map"))
        self.map = self.client.load(file, replace=True)

    @rule()
    def reopen(self):
        self.stop()
        self.start()
        self.map = self.client.open("m")
        self.follower = self.client.open("m", self.followed_version, follow=True)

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
