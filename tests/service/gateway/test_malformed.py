"""Whatever arrives, the gateway answers or refuses by name, keeps its memory, and goes on."""

import copy
import json
import random
import zipfile
from contextlib import suppress

import grpc
import numpy as np
import psutil
import pytest
import scipy.sparse
from scipy.spatial.distance import cdist

import trigpoint
from benchmarks.support import mutations
from tests.service.gateway.wire import VECTORS, chunks, objects, stream
from tests.support.processes import Gateway
from trigpoint._inputs.blocks import InputBlocks
from trigpoint._rpc.encoding import write_objects
from trigpoint_proto.v1 import job_service_pb2 as job_pb
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_proto.v1.objects_pb2 import Objects

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

SQUARE = cdist(VECTORS, VECTORS)
KINDS = {
    "vectors": (VECTORS, {"standardize": True}),
    "sparse": (scipy.sparse.random_array((30, 3_000), density=0.01, rng=0).tocsr(), {}),
    "distances": (trigpoint.Distances(SQUARE), {"method": "nonmetric"}),
    "network": (trigpoint.Network(np.exp(-SQUARE)), {"method": "vos"}),
    "strings": ([f"{number**3:b}é" for number in range(30)], {"method": "trivis"}),
    "shapes": (trigpoint.Shapes([VECTORS[at : at + 3] for at in range(30)]), {"method": "linear"}),
    "som": (VECTORS, {"method": "som", "store_objects": False}),
    "pca": (VECTORS, {"method": "pca"}),
    "kernel": (VECTORS, {"method": "kernel-pca", "kernel": "poly"}),
    "cityblock": (VECTORS, {"method": "discriminant", "metric": "cityblock"}),
}
REFUSALS = {"INVALID_ARGUMENT", "NOT_FOUND", "ALREADY_EXISTS", "RESOURCE_EXHAUSTED", "ABORTED"}
REFUSALS |= {"PERMISSION_DENIED"}
REFUSED = trigpoint.InvalidInput, trigpoint.LimitExceeded, trigpoint.NotFound
ROUNDS = 25


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    """A process of its own, whose memory and death can be seen."""
    with Gateway(tmp_path_factory.mktemp("malformed")) as gateway:
        yield gateway


@pytest.fixture(scope="module")
def client(gateway):
    with trigpoint.connect(gateway.address, retry_seconds=0) as client:
        for name, (given, arguments) in KINDS.items():
            fitted = client.fit(given, name=f"valid {name}", labels=list("abc") * 10, **arguments)
            fitted.add(some(name))
        yield client


@pytest.fixture(autouse=True)
def unharmed(gateway, client):
    process, logged = psutil.Process(gateway.popen.pid), len(gateway.output)
    before = process.memory_info().rss
    yield
    assert "Traceback" not in gateway.output[logged:]
    assert process.memory_info().rss < before + 300e6  # compiling a kernel takes some
    assert np.isfinite(client.open("valid pca").place(VECTORS).coordinates).all()


def some(kind):
    given = KINDS[kind][0]
    if hasattr(given, "matrix"):
        return type(given)(given.matrix[:2] * 1.5)
    return trigpoint.Shapes(given.point_arrays[:2]) if kind == "shapes" else given[:2]


def message_of(given):
    [block], message = InputBlocks(given), Objects()
    write_objects(message, block, slice(0, 30))
    return message


def sound_calls(kind):
    """Each is a method and its messages."""
    ref, few, (given, arguments) = {"name": "loaded"}, message_of(some(kind)), KINDS[kind]
    recipe = {"method": arguments.get("method"), "options": {"classifier": "linear"}}
    fit = {"name": "corrupt", "replace": True, "recipe": recipe}
    unary = [
        pb.FitRequest(**fit, objects=message_of(given)),
        pb.AddRequest(map=ref, objects=few),
        pb.PlaceRequest(map=ref, objects=few),
        pb.ClassifyRequest(map=ref, objects=few),
        pb.FindNeighborsRequest(map=ref, objects=few),
    ]
    if kind == "vectors":
        unary += [
            pb.FitRequest(**fit, objects=objects(VECTORS, columns="xyz", labels="ab" * 15)),
            pb.FindNeighborsRequest(map=ref, stored={"ids": ["1"]}, k=2),
            pb.RefitRequest(map=ref, landmarks={"count": 10}),
            pb.RemoveRequest(map=ref, ids=["absent"]),
            pb.ReadPointsRequest(map=ref, batch=0),
            pb.GetQualityRequest(map=ref),
            pb.GetDriftRequest(map=ref),
            pb.ExplainRequest(map=ref, columns=["0"]),
            pb.ListMapsRequest(page_token="a"),
            job_pb.ListJobsRequest(page_token="5"),
            job_pb.WaitJobRequest(id="none", timeout={"seconds": 1}),
        ]
        steps = chunks(VECTORS[:10], VECTORS[10:])
        yield "StreamFit", list(stream(pb.StreamFitRequest, steps, request=fit))
        yield "StreamAdd", list(stream(pb.StreamAddRequest, steps, request={"map": ref}))
        yield "StreamPlace", list(stream(pb.StreamPlaceRequest, steps, map=ref))
    yield from ((type(message).__name__.removesuffix("Request"), [message]) for message in unary)


@pytest.mark.parametrize("kind", list(KINDS)[:6])
def test_a_corrupt_message_is_answered_or_refused_by_name(kind, gateway, client, saved, load):
    load(saved(kind))
    calls, rng, codes = list(sound_calls(kind)), random.Random(kind), []
    with grpc.insecure_channel(gateway.address, [("grpc.enable_http_proxy", 0)]) as channel:
        for _ in range(ROUNDS * len(calls) // 2):
            method, messages = copy.deepcopy(rng.choice(calls))
            at = rng.randrange(len(messages))
            if in_fields := rng.random() < 0.8:
                mutations.corrupt_message(messages[at], rng)
            sent = [message.SerializeToString(deterministic=True) for message in messages]
            sent[at] = sent[at] if in_fields else mutations.corrupt_bytes(sent[at], rng)
            service = "JobService" if "Job" in method else "MapService"
            call = channel.stream_stream(f"/trigpoint.v1.{service}/{method}")(iter(sent))
            with suppress(grpc.RpcError):
                for answer in call:
                    if method.removeprefix("Stream") in ("Fit", "Add", "Refit"):
                        wait_for_job(client, pb.FitResponse.FromString(answer).job.id)
            codes.append(call.code().name)
            assert codes[-1] in {"OK", *REFUSALS}, (method, call.details(), sent[at])
    assert {"OK", "INVALID_ARGUMENT"} <= set(codes)


def wait_for_job(client, job):
    with suppress(*REFUSED, trigpoint.Conflict):
        return job and client.job(job).wait()


@pytest.fixture
def saved(client, tmp_path):
    def bytes_of(kind):
        client.open(f"valid {kind}").save(tmp_path / "valid")
        return (tmp_path / "valid").read_bytes()

    return bytes_of


@pytest.fixture
def load(client, tmp_path):
    def loaded(data):
        (tmp_path / "file").write_bytes(data)
        return client.load(tmp_path / "file", "loaded", replace=True)

    return loaded


@pytest.mark.parametrize("kind", KINDS)
def test_a_corrupt_map_file_is_refused_or_gives_a_map_that_answers(kind, saved, load):
    valid, rng, refused = saved(kind), random.Random(kind), 0
    for _ in range(ROUNDS):
        try:
            loaded = load(mutations.corrupt_file(valid, rng))
        except REFUSED:
            refused += 1
            continue
        for ask in (loaded.add, loaded.classify, loaded.neighbors):
            with suppress(*REFUSED):
                ask(some(kind))
        with suppress(*REFUSED):
            loaded.quality()
        assert len(loaded.points()) == len(loaded)
    assert 0 < refused < ROUNDS


def test_a_map_file_cannot_expand(saved, load):
    members = mutations.members_of(saved("pca"))
    bomb = members | {"model": members["model"] + bytes(10**7)}
    with pytest.raises(trigpoint.InvalidInput, match="is compressed"):
        load(mutations.zipped(bomb, zipfile.ZIP_DEFLATED))
    with pytest.raises(trigpoint.InvalidInput, match="lists too many members"):
        load(mutations.zipped(members | dict.fromkeys(map(str, range(20_000)), b"")))
    manifest = json.loads(members["trigpoint.json"]) | {"shards": 10**15}
    with pytest.raises(trigpoint.InvalidInput, match="damaged"):
        load(mutations.zipped(members | {"trigpoint.json": json.dumps(manifest)}))


def test_a_map_file_cannot_name_a_path(saved, load, tmp_path):
    members, path = mutations.members_of(saved("pca")), str(tmp_path / "planted")
    manifest = json.loads(members["trigpoint.json"]) | {"output": path}
    loaded = load(mutations.zipped(members | {"trigpoint.json": json.dumps(manifest), path: b"x"}))
    assert loaded.output is None
    assert len(loaded.points()) == 32
    assert not (tmp_path / "planted").exists()


def test_a_map_file_of_a_later_release_asks_for_an_upgrade(saved, load):
    members = mutations.members_of(saved("pca")) | {"trigpoint.json": '{"format": 99}'}
    with pytest.raises(trigpoint.InvalidInput, match=r"format 99.*upgrade"):
        load(mutations.zipped(members))
