"""What the .proto files promise to a client that has nothing else."""

import queue
import re
import sqlite3
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from google.protobuf import descriptor_pool, json_format, message_factory
from google.rpc.error_details_pb2 import ErrorInfo
from grpc import RpcError
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from grpc_status import rpc_status
from scipy.spatial.distance import cdist

from tests.service.gateway.wire import VECTORS, chunks, objects, refusal, stream
from tests.support.processes import wait_until
from trigpoint_proto.codec import read_array
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_proto.v1.job_service_pb2 import ListJobsRequest
from trigpoint_service.gateway.server import Gateway
from trigpoint_service.settings import Settings
from trigpoint_worker.core.errors import Unavailable

# More than a shard, so that part of a broken upload has reached the store.
MANY = np.random.default_rng(1).normal(size=(3, 15_000, 3))
VALID = chunks(*MANY)
BROKEN = {
    "broke off before its commit": VALID[:-1],
    "does not match its checksum": [VALID[0], VALID[2], VALID[1], *VALID[3:]],
    "size of 45000, but has 30000": [*VALID[:3], VALID[-1]],
    "but more were sent": [*VALID[:-1], *VALID[1:]],
    "needs a chunk with a declaration": VALID[1:],
    "there are no objects": [*VALID[:-1], VALID[0]],
}


def test_health_is_serving_only_between_ready_and_stopping(serve):
    wire = serve()
    health, states = HealthStub(wire.channel), HealthCheckResponse
    watch = health.Watch(HealthCheckRequest())
    assert next(watch).status == states.NOT_SERVING
    wire.gateway.announce_ready()
    assert next(watch).status == states.SERVING
    for service in ("trigpoint.v1.MapService", "trigpoint.v1.JobService"):
        assert health.Check(HealthCheckRequest(service=service)).status == states.SERVING
    with ThreadPoolExecutor() as background:
        last = background.submit(next, watch)
        background.submit(wire.gateway.close)
        assert last.result().status == states.NOT_SERVING
        watch.cancel()


def test_reflection_and_the_manuals_json_are_enough_to_fit_and_place(wire):
    reflected = ProtoReflectionDescriptorDatabase(wire.channel)
    assert {"trigpoint.v1.MapService", "trigpoint.v1.JobService"} < set(reflected.get_services())
    pool = descriptor_pool.DescriptorPool(reflected)

    def call(text, path):
        service, _, name = path.partition("/")
        method = pool.FindServiceByName(service).methods_by_name[name]
        types = map(message_factory.GetMessageClass, (method.input_type, method.output_type))
        request, response = (kind() for kind in types)
        sent = json_format.Parse(text, request).SerializeToString()
        response.ParseFromString(wire.channel.unary_unary(f"/{path}")(sent))
        return json_format.MessageToDict(response)

    page = (Path(__file__).parents[3] / "docs" / "api.md").read_text()
    fit, wait, place, put = re.findall(r"grpcurl -plaintext -d '([^']*)' \S+ (\S+)", page)
    job = call(*fit)["job"]
    while not job.get("done"):
        job = call(wait[0].replace("THE_JOB_ID", job["id"]), wait[1])["job"]
    assert job["state"] == "JOB_STATE_SUCCEEDED"
    points, corners = call(*place)["points"], wire.client().open("corners").points().coordinates
    assert points["ids"] == ["centre"]
    assert cdist([points["coordinates"]["numbers"]], corners) == pytest.approx(2.5, rel=1e-3)
    assert call(*put)["points"]["coordinates"] == points["coordinates"]


def test_pages_hold_every_map_and_job_once_while_more_arrive(serve):
    wire = serve()
    for name in "dbeac":
        wire.fit(name)
    maps = wire.maps.ListMaps(pb.ListMapsRequest(page_size=3))
    jobs = wire.jobs.ListJobs(ListJobsRequest(page_size=3))
    wire.fit("0")
    more_maps = wire.maps.ListMaps(pb.ListMapsRequest(page_size=2, page_token=maps.next_page_token))
    more_jobs = wire.jobs.ListJobs(ListJobsRequest(page_size=2, page_token=jobs.next_page_token))
    assert [each.name for each in (*maps.maps, *more_maps.maps)] == list("abcde")
    assert [each.map.name for each in (*jobs.jobs, *more_jobs.jobs)] == list("caebd")
    assert more_maps.next_page_token == more_jobs.next_page_token == ""
    assert refusal(wire.jobs.ListJobs, ListJobsRequest(page_token="x"))[0] == "INVALID_ARGUMENT"
    assert refusal(wire.maps.ListMaps, pb.ListMapsRequest(page_size=-1))[0] == "INVALID_ARGUMENT"


def test_a_request_id_gives_one_job_however_often_it_is_sent(wire, name):
    ref = wire.fit(name)
    request = pb.AddRequest(request_id=name, map=ref, objects=objects(VECTORS[:2] + 1))
    calls = [wire.maps.Add.future(request) for _ in range(6)]
    job = wire.finished(calls[0].result().job)
    assert {call.result().job.id for call in calls} == {wire.maps.Add(request).job.id} == {job.id}
    assert wire.maps.GetMap(pb.GetMapRequest(map=ref)).map.count == 32

    other = pb.AddRequest(request_id=name, map=ref, objects=objects(VECTORS[:2] + 2))
    assert "was used for another request" in refusal(wire.maps.Add, other)[1]


def test_a_streamed_fit_that_is_sent_again_is_not_a_name_clash(wire, name):
    def send():
        request = {"name": name, "request_id": name}
        return wire.maps.StreamFit(stream(pb.StreamFitRequest, chunks(VECTORS), request=request))

    assert wire.finished(send().job) == send().job


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_upload_stores_nothing(fault, wire, name):
    ref, before = wire.fit(name), wire.rows()
    fit = stream(pb.StreamFitRequest, BROKEN[fault], request={"name": "broken"})
    add = stream(pb.StreamAddRequest, BROKEN[fault], request={"map": ref})
    for code, message in refusal(wire.maps.StreamFit, fit), refusal(wire.maps.StreamAdd, add):
        assert code == "INVALID_ARGUMENT"
        assert fault in message
    assert wire.rows() == before


def test_an_upload_that_is_cancelled_stores_nothing(wire):
    before, outbox = wire.rows(), queue.Queue()
    call = wire.maps.StreamFit.future(iter(outbox.get, None))
    for message in stream(pb.StreamFitRequest, VALID[:-1], request={"name": "cancelled"}):
        outbox.put(message)
    wait_until(lambda: wire.rows()["shards"] > before["shards"], "a shard to be stored")
    call.cancel()
    outbox.put(None)
    wait_until(lambda: wire.rows() == before, "the draft to be discarded")


def test_a_map_file_without_its_commit_or_checksum_stores_nothing(wire, name):
    saved = wire.maps.SaveMap(pb.SaveMapRequest(map=wire.fit(name)))
    data, before = b"".join(piece.data for piece in saved), wire.rows()
    sent = [{"start": {"name": f"{name}-copy", "size": len(data)}}, {"data": data}]
    wrong, right = ({"commit": {"count": len(data), "crc32": zlib.crc32(data) ^ x}} for x in (1, 0))
    for steps in (sent, [*sent, wrong], [*sent, sent[1], right], [sent[1], right]):
        messages = (pb.LoadMapRequest(**step) for step in steps)
        assert refusal(wire.maps.LoadMap, messages)[0] == "INVALID_ARGUMENT"
        assert wire.rows() == before
    assert wire.maps.LoadMap(pb.LoadMapRequest(**step) for step in [*sent, right]).map.count == 30


def test_a_stream_places_as_a_unary_call_does(wire, name):
    ref = wire.fit(name)
    answers = list(wire.maps.StreamPlace(stream(pb.StreamPlaceRequest, VALID, map=ref)))
    streamed = np.concatenate([read_array(answer.points.coordinates) for answer in answers])
    last = wire.maps.Place(pb.PlaceRequest(map=ref, objects=objects(MANY[-1, -5:]))).points
    assert [id_ for answer in answers for id_ in answer.points.ids] == list(map(str, range(45_000)))
    np.testing.assert_allclose(streamed[-5:], read_array(last.coordinates), atol=1e-4)


def test_an_error_has_its_reason_in_the_details_and_a_long_one_keeps_its_code(wire):
    request = pb.FitRequest(name="long", recipe={"method": "é" * 50_000}, objects=objects(VECTORS))
    with pytest.raises(RpcError) as caught:
        wire.maps.Fit(request)
    status, info = rpc_status.from_call(caught.value), ErrorInfo()
    status.details[0].Unpack(info)
    assert (info.domain, info.reason) == ("trigpoint", "INVALID_ARGUMENT")
    assert status.message.startswith("unknown method")
    assert "sammon" in status.message


def test_a_bug_is_told_to_the_log_and_not_to_the_caller(serve, tmp_path, caplog):
    (wire := serve()).fit("damaged")
    with closing(sqlite3.connect(tmp_path / "maps.db")) as database, database:
        database.execute("""UPDATE versions SET summary = '{"private detail": 1}'""")
    code, message = refusal(wire.maps.ListMaps, pb.ListMapsRequest())
    assert code == "INTERNAL"
    assert "private detail" not in message
    assert "private detail" in caplog.text


def test_a_second_gateway_cannot_share_the_port(wire, tmp_path):
    with pytest.raises(Unavailable, match="the port is in use"):
        Gateway(wire.address, Settings(store=f"sqlite:///{tmp_path}/other.db"))
