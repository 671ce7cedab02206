"""Dask workers and the command line, against an S3 server on loopback."""

import io
import os
import subprocess

import numpy as np
import pandas as pd
import pytest
import s3fs

import trigpoint
from benchmarks.support.processes import Nginx, free_port
from benchmarks.support.s3 import S3
from tests.end_to_end.faults.workload import assert_same_places
from tests.support.data import program
from tests.support.processes import BIN, Gateway, wait_until
from trigpoint_worker.io.datasets import remote

VECTORS = np.random.default_rng(0).normal(size=(600, 4))
FRAME = pd.DataFrame(VECTORS, columns=list("abcd")).assign(id=[f"o{row}" for row in range(600)])


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    """Whatever the developer's own credentials and proxies, only this server can be reached."""
    folder = tmp_path_factory.mktemp("s3")
    with S3(program("weed"), program("nginx"), folder) as server, server.as_default():
        yield server


@pytest.fixture(scope="module")
def s3(endpoint):
    files = s3fs.S3FileSystem(endpoint_url=endpoint.url, use_listings_cache=False)
    files.mkdir("bucket")
    for number in range(3):
        data = FRAME[200 * number : 200 * (number + 1)].to_parquet()
        files.pipe(f"bucket/team/in/{number}.parquet", data)
    files.pipe("bucket/team-private/0.parquet", data)
    np.save(matrix := io.BytesIO(), VECTORS)
    files.pipe("bucket/team/new.npy", matrix.getvalue())
    return files


def test_dask_workers_read_and_write_under_an_s3_root_alone(s3, embedded, name, tmp_path):
    expected = embedded.fit(VECTORS, name=name, landmarks=30).points().coordinates
    with (
        Gateway(tmp_path, "--workers", "1", dataset_roots="s3://bucket/team/") as gateway,
        trigpoint.connect(gateway.address) as client,
    ):
        dataset = trigpoint.Dataset("s3://bucket/team/in", "s3://bucket/team/out")
        job = client.submit(dataset, name="s3", landmarks=30)
        points = job.wait().points()
        assert "gateway" not in job.shards_by_worker
        assert points.ids == list(FRAME.id)
        np.testing.assert_allclose(points.coordinates, expected, atol=1e-3)
        assert s3.exists("bucket/team/out/_SUCCESS")

        command = [BIN / "trigpoint", "place", "s3", "s3://bucket/team/new.npy", "--dataset"]
        environment = os.environ | {"TRIGPOINT_ADDRESS": gateway.address}
        output = subprocess.check_output(command, env=environment, text=True).strip()
        placed = pd.read_parquet(output.removeprefix("s3://"), filesystem=s3)
        np.testing.assert_allclose(placed[["axis1", "axis2"]], expected, atol=1e-3)

        before = s3.find("bucket")
        for url in ("s3://bucket/team-private", "s3://bucket/team/../team-private", "s3://bucket"):
            for outside in trigpoint.Dataset(url), trigpoint.Dataset(dataset.url, url):
                with pytest.raises(trigpoint.PermissionDenied, match="outside the folders"):
                    client.fit(outside, name="outside")
        with pytest.raises(trigpoint.InvalidInput, match="is not an empty folder"):
            client.fit(dataset, name="again")
        assert s3.find("bucket") == before


@pytest.fixture
def client(s3, tmp_path, monkeypatch):
    monkeypatch.setenv("TRIGPOINT_DATASET_ROOTS", "s3://bucket")
    monkeypatch.setenv("TRIGPOINT_LEASE_SECONDS", "1")
    with trigpoint.connect(home=tmp_path, retry_seconds=0) as client:
        yield client


@pytest.mark.parametrize("layout", ["columns", "lists", "by-column.npy"])
def test_a_fit_makes_few_requests(s3, endpoint, client, layout):
    vectors = np.random.default_rng(1).random((20_000, 64), np.float32)
    file, name = io.BytesIO(), layout if "." in layout else f"{layout}.parquet"
    if layout == "columns":
        pd.DataFrame(vectors).add_prefix("c").to_parquet(file, row_group_size=2_000)
    elif layout == "lists":
        pd.DataFrame({"vector": list(vectors)}).to_parquet(file, row_group_size=2_000)
    else:
        np.save(file, np.asfortranarray(vectors))
    s3.pipe(f"bucket/{name}", file.getvalue())
    before = endpoint.count("GET")
    fitted = client.fit(trigpoint.Dataset(f"s3://bucket/{name}"), name="s3", landmarks=50)
    assert endpoint.count("GET") - before <= 100
    expected = client.fit(vectors, name="uploaded", landmarks=50).points().coordinates
    assert_same_places(fitted.points().coordinates, expected)


def test_a_row_group_too_large_to_hold_is_streamed(client, monkeypatch):
    monkeypatch.setattr(remote, "_PREFETCH_BYTES", 0)
    monkeypatch.setattr(remote, "_SMALLEST_REQUEST", 100)
    fitted = client.fit(trigpoint.Dataset("s3://bucket/team/in"), name="s3", landmarks=30)
    expected = client.fit(VECTORS, name="uploaded", landmarks=30).points().coordinates
    assert_same_places(fitted.points().coordinates, expected)


@pytest.mark.parametrize("outage", ["refusing", "frozen", "failing"])
def test_an_outage_is_unavailable_and_a_job_outlasts_it(
    endpoint, client, monkeypatch, caplog, outage
):
    dataset = trigpoint.Dataset("s3://bucket/team/new.npy")
    earlier = client.fit(dataset, name="earlier", landmarks=30)
    with monkeypatch.context() as patch, getattr(endpoint, outage)():
        patch.setattr(remote, "_DEADLINE_SECONDS", 0.5)
        with pytest.raises(trigpoint.Unavailable, match="cannot read the points in s3://"):
            earlier.points()
        job = client.submit(dataset, name="later", landmarks=30)
        wait_until(lambda: "job interrupted: cannot read s3://" in caplog.text, "a warning")
    assert_same_places(job.wait().points().coordinates, earlier.points().coordinates)


def test_a_failure_of_a_containers_credentials_is_an_outage(endpoint, tmp_path, monkeypatch):
    port = free_port()
    failing = f"server {{ listen 127.0.0.1:{port}; return 503; }}"
    for variable in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(variable)
    monkeypatch.setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", f"http://127.0.0.1:{port}/")
    with (
        Nginx(program("nginx"), tmp_path, port, failing),
        pytest.raises(Exception, match="credentials from container-role") as raised,
    ):
        s3fs.S3FileSystem(skip_instance_cache=True).ls("bucket")
    assert remote.is_outage(raised.value)


def test_a_missing_bucket_is_bad_input_and_not_an_outage(s3, tmp_path, monkeypatch):
    monkeypatch.setenv("TRIGPOINT_DATASET_ROOTS", "s3://absent")
    with (
        trigpoint.connect(home=tmp_path) as client,
        pytest.raises(trigpoint.InvalidInput, match="find nothing at"),
    ):
        client.fit(trigpoint.Dataset("s3://absent/in.npy"), name="absent")
