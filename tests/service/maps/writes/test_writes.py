import io
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, date, datetime

import grpc
import numpy as np
import pytest

from tests.service.maps.stored_map import StoredMap
from tests.support.processes import wait_until
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_service.maps.writes import commits
from trigpoint_worker.core.metadata import OMITTED
from trigpoint_worker.models.model import Model

NEW = np.random.default_rng(1).normal(size=(200, 3))
EVERY_TYPE = {
    "text": "=1+1 \0 <é>",
    "count": 2**62,
    "share": 0.25,
    "flag": False,
    "day": date(2026, 3, 1),
    "time": datetime(2026, 3, 1, 9, 30, 0, 250),
    "moment": datetime(2026, 3, 1, tzinfo=UTC),
}


@contextmanager
def refused(code, text):
    with pytest.raises(grpc.RpcError) as raised:
        yield
    assert (raised.value.code().name, text in raised.value.details()) == (code, True), raised.value


def test_a_put_answers_with_the_point_that_is_then_stored(stored):
    [point] = stored.put(NEW[0], labels=["c"], **{name: [v] for name, v in EVERY_TYPE.items()})
    at = tuple(stored.place(NEW[0])[0])
    assert point == {"id": "30", "label": "c", "batch": 1, "at": at, **EVERY_TYPE}
    assert stored.get(["30"]) == stored.read(after=0) == stored.read(batch=1) == [point]
    stored.merge()
    assert stored.get(["30"]) == stored.read(after=0) == stored.read(batch=1) == [point]
    assert [column.name for column in stored.describe().metadata_columns] == ["year", *EVERY_TYPE]


@pytest.mark.parametrize("write", ["put", "add"])
def test_an_upsert_keeps_the_order_and_what_it_does_not_give(stored, write):
    changes = {"year": [OMITTED, 1, None], "note": ["x", OMITTED, OMITTED]}
    getattr(stored, write)(NEW[:3], ["7", "new", "2"], upsert=True, **changes)
    at = list(map(tuple, stored.place(NEW[:3])))
    assert stored.get(["7", "new", "2"]) == [
        {"id": "7", "label": "b", "batch": 1, "at": at[0], "year": 2007, "note": "x"},
        {"id": "new", "batch": 1, "at": at[1], "year": 1},
        {"id": "2", "label": "a", "batch": 1, "at": at[2]},
    ]
    assert stored.ids() == [*map(str, range(30)), "new"]
    assert (stored.ids(after=0), stored.describe().count) == (["2", "7", "new"], 31)


@pytest.mark.parametrize("write", ["put", "add"])
def test_an_upsert_of_many_new_objects_and_an_old_one_marks_only_the_old_one(stored, write):
    ids = [*(f"n{row}" for row in range(100)), "7", *(f"n{row}" for row in range(100, 199))]
    getattr(stored, write)(NEW, ids, upsert=True, note=ids)
    assert stored.layout() == ([30, 199], 1)
    assert [point["at"] for point in stored.get(ids)] == list(map(tuple, stored.place(NEW)))
    assert [point["note"] for point in stored.get(ids)] == ids
    assert stored.ids()[30:] == [id_ for id_ in ids if id_ != "7"]


@pytest.mark.parametrize("landmarks", ["all", 50])
def test_an_upsert_of_unchanged_objects_keeps_their_novelty(wire, name, landmarks):
    fitted = wire.client().fit(NEW, name=name, method="linear", landmarks=landmarks)
    before = fitted.points()
    assert np.median(before.novelty) > 0.3
    assert fitted.upsert(NEW, ids=before.ids).novelty == pytest.approx(before.novelty, abs=0.02)
    assert fitted.points().novelty == pytest.approx(before.novelty, abs=0.02)
    first, second = (int(id_) for id_ in fitted.landmark_ids[:2])
    assert fitted.upsert(NEW[[first]], ids=[str(second)]).novelty == [0]


def test_where_keeps_equal_values_and_gaps(stored):
    stored.update(["1", "2"], ["", "b"], year=[2003, None])
    assert stored.ids(where={"year": [2003, 2004.0]}) == ["1", "3", "4"]
    assert stored.ids(where={"year": [2003, None], "label": ["b"]}) == ["2", "3"]
    assert stored.ids(where={"label": [None]}) == ["1"]
    assert stored.ids(where={"year": []}) == []
    with refused("INVALID_ARGUMENT", "no column 'yaer', only 'year'"):
        stored.read(where={"yaer": [1]})
    with refused("INVALID_ARGUMENT", "holds whole numbers, not text"):
        stored.read(where={"year": ["2003"]})


def test_a_client_of_the_release_gets_one_batch_in_each_message(stored):
    for vector in NEW[:3]:
        stored.put(vector)
    stored.merge()
    messages = [
        each.points for each in stored.maps.ReadPoints(pb.ReadPointsRequest(map=stored.ref))
    ]
    assert [(len(m.ids), m.batch) for m in messages] == [(30, 0), (1, 1), (1, 2), (1, 3)]


def test_a_bad_write_is_refused_by_its_cause_and_changes_nothing(stored):
    before = stored.read(), stored.describe()
    with refused("INVALID_ARGUMENT", "'3' is already on the map"):
        stored.put(NEW[:2], ["new", "3"], fresh=[1, 2])
    with refused("INVALID_ARGUMENT", "'x' is repeated"):
        stored.put(NEW[:2], ["x", "x"], upsert=True)
    with refused("INVALID_ARGUMENT", "needs an id"):
        stored.put(NEW[0], upsert=True)
    with refused("INVALID_ARGUMENT", "'year' holds whole numbers, not text"):
        stored.put(NEW[0], year=["soon"])
    with refused("INVALID_ARGUMENT", "'year' holds whole numbers, not text"):
        stored.add(NEW[0], year=["soon"])
    with refused("INVALID_ARGUMENT", "'batch' cannot name"):
        stored.put(NEW[0], batch=[1])
    with refused("RESOURCE_EXHAUSTED", "TRIGPOINT_MAX_METADATA_BYTES"):
        stored.update(["1"], text=["é" * 40_000])
    with refused("RESOURCE_EXHAUSTED", "256 metadata columns"):
        stored.put(NEW[0], **{f"c{number}": [1] for number in range(256)})
    with refused("NOT_FOUND", "no object 'absent': nothing was changed"):
        stored.update(["1", "absent"], fresh=[1, 2])
    with refused("NOT_FOUND", "no object 'absent'"):
        stored.get(["1", "absent"])
    assert stored.get(["absent"], skip_absent=True) == []
    assert (stored.read(), stored.describe()) == before


@pytest.mark.parametrize("write", ["put", "add"])
def test_a_taken_id_is_refused_before_anything_is_placed(stored, write, monkeypatch):
    monkeypatch.delattr(Model, "place")
    with refused("INVALID_ARGUMENT", "'29' is already on the map"):
        getattr(stored, write)(NEW, [*(f"n{row}" for row in range(199)), "29"])


def test_a_repeated_write_gives_its_first_answer_and_changes_nothing(stored, name):
    writes = [
        lambda: stored.put(NEW[:2], request_id=f"{name}-1", note=["x", None]),
        lambda: stored.put(NEW[2], ["named"], request_id=f"{name}-2"),
        lambda: stored.put(NEW[3], ["4"], upsert=True, request_id=f"{name}-3"),
        lambda: stored.update(["5"], ["first"], request_id=f"{name}-4"),
        lambda: stored.remove(["6"], request_id=f"{name}-5"),
    ]
    answers = [write() for write in writes]
    stored.update(["4", "5"], ["second"] * 2, year=[1, 1])
    stored.remove(["30", "named"])
    stored.put(NEW[4], ["6"])
    before = stored.read()
    assert [write() for write in writes] == answers
    assert stored.read() == before
    with refused("INVALID_ARGUMENT", "used for another request"):
        stored.remove(["7"], request_id=f"{name}-5")
    stored.refit()
    assert [write() for write in writes] == answers


def test_a_repeated_delete_or_load_leaves_the_later_map_alone(stored, name):
    file = stored.save()
    delete = pb.DeleteMapRequest(name=name, request_id=f"{name}-delete")
    stored.maps.DeleteMap(delete)
    first = stored.load(file, replace=True, request_id=f"{name}-load")
    stored.maps.DeleteMap(delete)
    assert stored.load(file, replace=True, request_id=f"{name}-load") == first == stored.describe()


def test_a_map_loads_however_much_text_its_updates_gave_it(stored):
    for column in range(10):
        stored.update(stored.ids(), **{f"text{column}": ["x" * 60_000] * 30})
    assert max(m.file_size for m in zipfile.ZipFile(io.BytesIO(stored.save())).filelist) < 2**24
    before = stored.read()
    stored.load(stored.save(), replace=True)
    assert stored.read() == before


def test_a_request_sent_many_times_at_once_is_written_once(stored, name):
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: stored.put(NEW[0], request_id=name), range(16)))
    assert answers == [stored.read(after=0)] * 16


def test_writes_that_arrive_together_share_a_commit_and_fail_alone(stored, monkeypatch):
    groups, commit, queued = [], commits.SharedCommits._commit, threading.Event()

    def held_commit(self, opened, group):
        if not groups:
            queued.set()
            waiting = self._grouping._queues[opened.version.uid]
            wait_until(lambda: len(waiting) == 7, "the other writes")
        groups.append(len(group))
        return commit(self, opened, group)

    monkeypatch.setattr(commits.SharedCommits, "_commit", held_commit)
    with ThreadPoolExecutor(7) as pool:
        pool.submit(stored.remove, ["0"])
        queued.wait(60)
        puts = [pool.submit(stored.put, NEW[0], [id_]) for id_ in ("x", "x", "3", "0", "y")]
        puts.append(pool.submit(stored.put, NEW[0], year=["text"]))
    assert groups == [1, 6]
    assert sum(put.exception() is not None for put in puts) == 3
    added = stored.read(after=0)
    assert sorted(point["id"] for point in added) == ["0", "x", "y"]
    assert [point["batch"] for point in added] == [1, 2, 3]


def test_an_add_jobs_answer_outlasts_later_changes(stored):
    job = stored.add(NEW[:3], ["x", "4", "z"], upsert=True, note=["1", "2", "3"])
    answer = stored.get(["x", "4", "z"])
    stored.remove(["x"])
    stored.put(NEW[5], ["z"], upsert=True)
    stored.merge()
    assert stored.read(job=job.id) == answer
    with stored.wire.gateway.store.write() as tx:
        tx.collections.discard(tx.jobs.get(job.id).draft)
    assert stored.read(job=job.id) == answer[1:2]


def test_a_map_tells_the_options_of_its_fit(wire, name):
    wire.client().fit(NEW, name=name, standardize=True)
    assert dict(StoredMap(wire, name).describe().options) == {"standardize": True}
