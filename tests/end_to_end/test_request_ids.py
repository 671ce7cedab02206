"""A request is the same request however it travels, and is checked by the same rules."""

import itertools
import warnings
from datetime import date

import numpy as np
import pytest
from scipy.sparse import csr_array

import trigpoint
from tests.service.gateway.wire import Wire, chunks, objects, refusal, stream
from tests.support.processes import wait_until
from tests.support.release import Release
from tests.support.stack import no_scheduler
from trigpoint import InvalidInput, Vectors
from trigpoint_proto.v1 import map_service_pb2 as pb

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

VECTORS = np.random.default_rng(0).normal(size=(700, 3))
FITTED, NEW = VECTORS[:20], VECTORS[20:]
ANOTHER = "was used for another request"


def whole(vectors, **table):
    return Vectors(vectors, **table)


def streamed(vectors, **table):
    return iter([Vectors(vectors, **table)])


def in_pieces(vectors, **table):
    cuts = slice(0, 1), slice(1, 3), slice(3, None)
    return iter([Vectors(vectors[c], **{k: v[c] for k, v in table.items()}) for c in cuts])


WAYS = whole, streamed, in_pieces


def table_for(count):
    records = [{"day": date(2026, 3, 1)} if row == 1 else {"n": row} for row in range(count)]
    ids = [f"é{row}" for row in range(count)]
    return {"ids": ids, "labels": ["p"] * count, "metadata": records}


def same(first, second):
    frames = [points.to_frame().sort_index(axis=1) for points in (first, second)]
    return frames[0].equals(frames[1]) and first.version == second.version


@pytest.fixture
def fitted(embedded, name):
    return embedded.fit(FITTED, name=name, method="classical")


@pytest.mark.parametrize("first_way", WAYS)
@pytest.mark.parametrize(("verb", "count"), [("add", 5), ("upsert", 5), ("add", 300)])
def test_a_repeat_gets_the_first_answer_by_any_transport_and_after_a_refit(
    first_way, verb, count, fitted, name
):
    def send(handle, way):
        return getattr(handle, verb)(way(NEW[:count], **table_for(count)), request_id=name)

    first = send(fitted, first_way)
    fitted.remove("é0")
    assert all(same(send(fitted, way), first) for way in WAYS)
    refitted = fitted.refit()
    for handle, way in itertools.product([fitted, refitted], WAYS):
        assert same(send(handle, way), first)
    assert len(refitted) == 20 + count - 1


@pytest.mark.parametrize("kind", ["strings", "sparse", "shapes"])
def test_ragged_objects_are_the_same_in_any_chunks_but_not_with_other_borders(kind, embedded, name):
    def given(lengths):
        ends = np.cumsum([0, *lengths])
        runs = [np.arange(start, stop) for start, stop in itertools.pairwise(ends)]
        if kind == "strings":
            return [trigpoint.Strings(["".join(map(str, run % 10))]) for run in runs]
        if kind == "shapes":
            return [trigpoint.Shapes([VECTORS[run]]) for run in runs]
        return [Vectors(csr_array((run + 1.0, run, [0, len(run)]), (1, 40))) for run in runs]

    fitted = embedded.fit(iter(given([3, 4, 5, 6, 7])), name=name)
    [one] = given([6])
    assert same(fitted.add(one, request_id=name), fitted.add(iter([one]), request_id=name))
    fitted.add(iter(given([2, 4])), request_id=f"{name}-2")
    with pytest.raises(InvalidInput, match=ANOTHER):
        fitted.add(iter(given([3, 3])), request_id=f"{name}-2")
    assert len(fitted) == 8


@pytest.mark.parametrize("count", [5, 257])
@pytest.mark.parametrize(("first_way", "way"), list(itertools.product(WAYS[:2], repeat=2)))
def test_other_content_under_a_used_id_is_refused(first_way, way, count, fitted, name):
    vectors, table = NEW[:count], table_for(count)
    fitted.add(first_way(vectors, **table), request_id=name)
    one_off = vectors.copy()
    one_off[-1, -1] += 1e-9
    others = [(one_off, table), (vectors[:-1], {k: v[:-1] for k, v in table.items()})]
    for key, last in ("ids", "z"), ("labels", "q"), ("metadata", {"n": -1}):
        others.append((vectors, table | {key: [*table[key][:-1], last]}))
    for other, its_table in others:
        with pytest.raises(InvalidInput, match=ANOTHER):
            fitted.add(way(other, **its_table), request_id=name)
    with pytest.raises(InvalidInput, match=ANOTHER):
        fitted.upsert(way(vectors, **table), request_id=name)
    with pytest.raises(InvalidInput, match=ANOTHER):
        fitted.refit(request_id=name)
    assert len(fitted) == 20 + count


def test_a_fit_and_a_load_compare_their_content_too(embedded, name, tmp_path):
    def fit(objects):
        return embedded.fit(objects, name=name, method="classical", replace=True, request_id=name)

    assert [fit(way(FITTED)).version for way in WAYS] == [1, 1, 1]
    with pytest.raises(InvalidInput, match=ANOTHER):
        fit(streamed(NEW[:20]))
    fit(FITTED).save(file := tmp_path / "map")
    embedded.load(file, replace=True, request_id=f"{name}-load")
    file.write_bytes(file.read_bytes()[::-1])
    with pytest.raises(InvalidInput, match=ANOTHER):
        embedded.load(file, replace=True, request_id=f"{name}-load")


def test_updates_and_removals_are_repeated_through_a_later_version(fitted, name):
    for handle in fitted, None:
        handle = handle or fitted.refit()
        handle.update("1", "first", request_id=f"{name}-update")
        handle.remove("2", request_id=f"{name}-remove")
        if handle is fitted:
            handle.update("1", "second")
            handle.add(NEW[0], "2")
    assert handle.get(["1", "2"]).labels == ["second", None]


@pytest.mark.parametrize("way", WAYS[:2])
def test_a_request_that_met_a_refit_runs_on_the_new_version(way, fitted, name):
    refitted = fitted.refit()
    with pytest.raises(trigpoint.Conflict):
        fitted.add(way(NEW[:2]), request_id=name)
    assert refitted.add(way(NEW[:2]), request_id=name).ids == ["20", "21"]


@pytest.mark.parametrize("way", WAYS[:2])
def test_a_new_map_with_a_deleted_ones_name_takes_its_writes(way, fitted, embedded, name):
    fitted.add(way(NEW[:2]), request_id=name)
    embedded.delete(name)
    again = embedded.fit(FITTED, name=name, method="classical")
    again.add(way(NEW[:2]), request_id=name)
    assert len(again) == 22


@pytest.mark.parametrize("way", WAYS[:2])
def test_a_repeat_warns_if_a_new_fit_has_replaced_its_objects(way, fitted, embedded, name):
    fitted.add(way(NEW[:2]), request_id=name)
    refitted = fitted.refit()
    with warnings.catch_warnings(action="error", category=trigpoint.MapWarning):
        refitted.add(way(NEW[:2]), request_id=name)
    again = embedded.fit(FITTED, name=name, method="classical", replace=True)
    with pytest.warns(trigpoint.MapWarning, match="nothing was stored.*new request id"):
        again.add(way(NEW[:2]), request_id=name)
    assert len(again) == 20


BAD = {
    "a taken id": {"ids": ["a", "b", "c", "d", "3"]},
    "a repeated id": {"ids": ["a", "b", "c", "d", "a"]},
    "an empty id": {"ids": ["a", "b", "c", "d", ""]},
    "a long id": {"ids": ["a", "b", "c", "d", "e" * 2_000]},
    "another type": {"metadata": [{"name": "year", "type": "text", "texts": ["late"] * 5}]},
    "a reserved name": {"metadata": [{"name": "error", "type": "text", "texts": ["x"] * 5}]},
    "too few columns": {"vectors": np.ones((5, 2))},
    "infinity": {"vectors": np.full((5, 3), np.inf)},
    "too many objects": {"vectors": NEW[:11]},
    "an upsert without ids": {"upsert": True},
}


@pytest.fixture(scope="module")
def wire(tmp_path_factory):
    with Wire(tmp_path_factory.mktemp("requests"), max_objects=30) as wire:
        wire.client().fit(FITTED, name="map", method="classical", metadata={"year": [1] * 20})
        yield wire


@pytest.mark.parametrize("fault", BAD)
def test_every_transport_refuses_in_the_same_words_and_holds_no_id(fault, wire):
    fields = dict(BAD[fault])
    vectors = fields.pop("vectors", NEW[:5])
    head = {"request_id": "bad", "map": {"name": "map"}, "upsert": fields.pop("upsert", False)}
    start, _, commit = chunks(vectors)
    steps = start, {"objects": (given := objects(vectors, **fields))}, commit
    refusals = {
        refusal(wire.maps.Put, pb.PutRequest(objects=given, **head)),
        refusal(wire.maps.Add, pb.AddRequest(objects=given, **head)),
        refusal(wire.maps.StreamAdd, stream(pb.StreamAddRequest, steps, request=head)),
    }
    assert len(refusals) == 1
    with wire.gateway.store.read() as tx:
        assert tx.receipts.get("bad") is None


def test_the_first_message_alone_finds_the_job_but_a_part_of_the_content_does_not(wire):
    def send(steps):
        head = {"request_id": "found", "name": "other"}
        return stream(pb.StreamFitRequest, steps, request=head)

    steps = chunks(FITTED)
    assert "broke off" in refusal(wire.maps.StreamFit, send(steps[:1]))[1]
    job = wire.maps.StreamFit(send(steps)).job
    assert wire.maps.StreamFit(send(steps[:1])).job.id == job.id
    assert "broke off" in refusal(wire.maps.StreamFit, send(steps[:2]))[1]


@pytest.mark.slow
@pytest.mark.parametrize("end", ["failed", "cancelled"])
def test_a_job_that_wrote_nothing_runs_when_it_is_repeated(end, tmp_path):
    with Wire(tmp_path) as healthy:
        healthy.fit("map", FITTED)
    seconds = 0.1 if end == "failed" else 600
    with (
        no_scheduler() as address,
        Wire(tmp_path, scheduler=address, worker_wait_seconds=seconds) as idle,
    ):
        request = pb.AddRequest(request_id="r", map={"name": "map"}, objects=objects(NEW))
        job = idle.client().job(idle.maps.Add(request).job.id)
        if end == "cancelled":
            job.cancel()
        wait_until(lambda: job.state == end, "the job to end")
    with Wire(tmp_path) as healthy:
        stored = healthy.client().open("map")
        assert same(stored.add(NEW, request_id="r"), stored.add(NEW, request_id="r"))
        assert len(stored) == len(VECTORS)


# Each write by each transport. It runs first on version 0.2's gateway, and then on today's.
WRITE_WITH_IDS = """
    import json, sys
    import numpy as np
    from trigpoint_service.gateway.server import Gateway
    from trigpoint_service.settings import Settings

    own = None if sys.argv[2] else Gateway("127.0.0.1:0", Settings(store=sys.argv[1]))
    vectors = np.random.default_rng(0).normal(size=(340, 3))
    with trigpoint.connect(sys.argv[2] or own.address) as client:
        # A metric whose kernel also runs without being compiled.
        client.fit(vectors[:20], name="map", method="linear", metric="cityblock", request_id="fit")
        stored = client.open("map", 1)
        answers = [
            stored.add(vectors[20:22], metadata={"year": [1, 2]}, request_id="small"),
            stored.add(vectors[22:], request_id="large"),
            stored.upsert(vectors[0], "20", request_id="upsert"),
        ]
        stored.update("1", "p", request_id="update")
        stored.remove("2", request_id="remove")
        assert stored.refit(request_id="refit").version == 2
        try:
            stored.add(vectors[:2], request_id="small")
            raise AssertionError("other content was accepted")
        except trigpoint.InvalidInput as refusal:
            assert "another request" in str(refusal)
        print(json.dumps([len(client.open("map")), *(a.to_frame().to_csv() for a in answers)]))
    if own:
        own.close()
"""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_the_requests_that_version_0_2_recorded_are_still_answered(kind, request, tmp_path):
    url = f"sqlite:///{tmp_path}/maps.db"
    url = url if kind == "sqlite" else request.getfixturevalue("postgres").new_database()
    release = Release(tmp_path, "0.2")
    first = release.run(WRITE_WITH_IDS, url, "")
    with Wire(tmp_path, url) as wire:
        assert release.run(WRITE_WITH_IDS, url, wire.address) == first
