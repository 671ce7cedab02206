import os
import signal
import uuid

import pytest

import trigpoint
from tests.support.forks import Forks
from tests.support.postgres import Postgres
from tests.support.processes import Gateway

# A developer's own gateway and maps must never be touched.
for _variable in [name for name in os.environ if name.startswith("TRIGPOINT_")]:
    if not _variable.startswith(("TRIGPOINT_TEST_", "TRIGPOINT_THREADS")):
        del os.environ[_variable]

# A shell starts a background job with SIGINT ignored, and the processes of the tests would inherit
# that. A handler is not inherited.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)
signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT, signal.SIGTERM})

pytest_plugins = ["tests.support.quick"]


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    """A client that tests share. Give each map its own `name`."""
    with trigpoint.connect(home=tmp_path_factory.mktemp("embedded")) as client:
        yield client


@pytest.fixture(scope="session")
def dask_gateway(tmp_path_factory):
    """A gateway process with two Dask worker processes."""
    with Gateway(tmp_path_factory.mktemp("dask"), "--workers", "2") as gateway:
        yield gateway


@pytest.fixture(scope="session")
def remote(dask_gateway):
    with trigpoint.connect(dask_gateway.address) as client:
        yield client


@pytest.fixture(scope="session")
def postgres():
    """A PostgreSQL server. Give each test a `new_database` of its own."""
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def forks():
    with Forks() as started:
        yield started


@pytest.fixture
def name():
    return f"map-{uuid.uuid4().hex[:8]}"
