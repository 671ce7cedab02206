import operator
import os
from contextlib import closing
from unittest import mock

import distributed
import numpy as np
import pytest

from tests.support.blocker import stall_once
from tests.support.processes import wait_until
from tests.support.stack import Stack
from trigpoint_service.executors.dask_setup import join_cluster
from trigpoint_service.settings import Settings
from trigpoint_worker.core.errors import InvalidInput, Unavailable
from trigpoint_worker.runtime.tasks import WrongRelease


@pytest.fixture
def stack(forks, tmp_path):
    with Stack(forks, tmp_path) as stack:
        yield stack


def tls_files(folder):
    """A certificate that is its own authority, as settings."""
    made = distributed.Security.temporary()
    folder.mkdir()
    (cert := folder / "cert.pem").write_text(made.tls_client_cert)
    (key := folder / "key.pem").write_text(made.tls_client_key)
    return {"dask_tls_ca": str(cert), "dask_tls_cert": str(cert), "dask_tls_key": str(key)}


def negate(**settings):
    with closing(join_cluster(Settings(**settings))) as cluster:
        return list(cluster.map(operator.neg, [1, 2]))


def test_a_tls_cluster_works_for_a_gateway_with_its_certificate_alone(stack, tmp_path):
    files, strange = tls_files(tmp_path / "ours"), tls_files(tmp_path / "strange")
    ca, cert, key = files.values()
    flags = "--tls-ca-file", ca, "--tls-cert", cert, "--tls-key", key
    scheduler = stack.start_scheduler(*flags, protocol="tls").address
    stack.start_worker(*flags)
    assert negate(scheduler=scheduler, **files) == [-1, -2]
    for wrong in (strange, strange | {"dask_tls_ca": ca}):
        with pytest.raises(Unavailable, match="the Dask scheduler"):
            negate(scheduler=scheduler, worker_wait_seconds=0.5, **wrong)


def test_tls_that_is_half_set_up_is_refused_at_the_start(tmp_path):
    files = tls_files(tmp_path / "ours")
    for scheme, given, fault in [
        ("tcp", files, "needs a tls:// scheduler"),
        ("tls", {}, "all of TRIGPOINT_DASK_TLS_CA"),
        ("tls", files | {"dask_tls_key": ""}, "all of TRIGPOINT_DASK_TLS_CA"),
        ("tls", files | {"dask_tls_key": f"{tmp_path}/absent"}, "cannot use the TLS files"),
        ("tls", files | {"dask_tls_key": files["dask_tls_ca"]}, "cannot use the TLS files"),
    ]:
        with pytest.raises(InvalidInput, match=fault):
            join_cluster(Settings(scheduler=f"{scheme}://127.0.0.1:1", **given))


@pytest.mark.parametrize("address", ["http://127.0.0.1:8786", "127.0.0.1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_refused_at_the_start(address):
    with pytest.raises(InvalidInput, match="tcp://HOST:PORT"):
        join_cluster(Settings(scheduler=address))


def test_a_worker_that_takes_no_data_is_passed_over(stack):
    scheduler = stack.start_scheduler().address
    stack.start_worker("--preload", "def dask_setup(worker): del worker.handlers['update_data']")
    with pytest.raises(Unavailable, match="gave up"):
        negate(scheduler=scheduler, worker_wait_seconds=0.5)
    stack.start_worker()
    assert negate(scheduler=scheduler) == [-1, -2]


def test_a_worker_of_another_release_refuses_the_task(stack):
    scheduler = stack.start_scheduler().address
    stack.start_worker(PRETENDED_RELEASE="0.0.0")
    with pytest.raises(WrongRelease, match=r"has trigpoint 0\.0\.0"):
        negate(scheduler=scheduler)


@pytest.mark.slow
def test_an_adaptive_cluster_grows_from_no_workers_each_time_it_is_needed():
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, **options) as adaptive:
        adaptive.adapt(minimum=0, maximum=1, interval="200ms", wait_count=5)
        with closing(join_cluster(Settings(scheduler=adaptive.scheduler_address))) as cluster:
            for _ in range(2):
                wait_until(lambda: not adaptive.scheduler.workers, "the cluster to shrink")
                assert list(cluster.map(operator.neg, [1, 2])) == [-1, -2]


SLOW_IMPORT = """
import sys, time

class SlowDisk:
    def find_spec(self, name, *_):
        if name == "trigpoint_worker":
            time.sleep(6)

sys.meta_path.insert(0, SlowDisk())
"""


@mock.patch.dict(os.environ)  # to which Dask's nannies add
def test_an_adaptive_cluster_keeps_a_worker_that_imports_slowly_until_the_job_is_done(stack):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "preload": [SLOW_IMPORT]}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **options) as adaptive:
        gateway = stack.start_gateway(scheduler=adaptive.scheduler_address)
        adaptive.adapt(minimum=0, maximum=1)  # which retires a worker after 3 idle seconds
        vectors = np.random.default_rng(0).random((1_000, 4))
        assert len(stack.connect(gateway).fit(vectors, name="map", landmarks=20)) == 1_000
        assert "a task was lost" not in gateway.process.output
        wait_until(lambda: not adaptive.scheduler.workers, "the cluster to shrink")


def test_a_task_is_not_blamed_for_workers_that_leave_before_they_have_it(stack, caplog):
    leave = """
import asyncio
def dask_setup(worker):
    async def retire(**_):
        await worker.scheduler.unregister(address=worker.address, close=False, stimulus_id="idle")
        await asyncio.sleep(60)
    worker.handlers["update_data"] = retire
"""
    scheduler = stack.start_scheduler().address
    for _ in range(4):
        stack.start_worker("--preload", leave)
    with pytest.raises(Unavailable, match=r"no worker is connected|before it had the task|took no"):
        negate(scheduler=scheduler, worker_wait_seconds=3)
    assert "a task was lost" not in caplog.text


def test_a_task_that_is_far_slower_than_its_like_is_also_tried_on_another_worker(stack, tmp_path):
    scheduler = stack.start_scheduler().address
    stack.start_worker(), stack.start_worker()
    with closing(join_cluster(Settings(scheduler=scheduler, worker_wait_seconds=3))) as cluster:
        wait_until(lambda: cluster.slots == 2, "both workers")
        (quick := tmp_path / "quick").touch()
        assert list(cluster.map(stall_once, [quick, tmp_path / "slow"])) == ["quick", "slow"]
