import socket
import sqlite3
from contextlib import closing

import pytest
from typer.testing import CliRunner

import trigpoint
from tests.support.postgres import Postgres
from tests.support.processes import free_port, wait_until
from trigpoint.cli import app
from trigpoint_service.gateway.server import Gateway
from trigpoint_service.settings import Settings


def health(address, *flags):
    return CliRunner().invoke(app, ["health", "--address", address, *flags], catch_exceptions=False)


def test_a_gateway_is_healthy_once_it_is_ready_and_needs_no_token(tmp_path):
    settings = Settings(store=f"sqlite:///{tmp_path}/store", token="secret")
    with closing(Gateway("127.0.0.1:0", settings)) as gateway:
        with pytest.raises(trigpoint.Unavailable, match="starting or stopping"):
            health(gateway.address, "--timeout", "60")
        gateway.announce_ready()
        assert (
            health(gateway.address, "--timeout", "60").output == f"{gateway.address} is serving\n"
        )


def is_ready(gateway):
    assert health(gateway.address, "--timeout", "60").output.endswith("is serving\n")
    try:
        return health(gateway.address, "--ready", "--timeout", "60").output.endswith("is ready\n")
    except trigpoint.Unavailable as refusal:
        assert "cannot use its database" in str(refusal)  # noqa: PT017
        return False


def test_a_gateway_is_alive_but_not_ready_once_a_later_release_has_migrated(tmp_path, caplog):
    settings = Settings(store=f"sqlite:///{tmp_path}/store", token="secret")
    with closing(Gateway("127.0.0.1:0", settings)) as gateway:
        gateway.announce_ready()
        assert is_ready(gateway)
        with closing(sqlite3.connect(tmp_path / "store")) as later, later:
            later.execute("UPDATE alembic_version SET version_num = '9999'")
        wait_until(lambda: not is_ready(gateway), "the gateway to notice")
    assert "not ready: the database has the schema 9999" in caplog.text


def test_a_gateway_is_alive_but_not_ready_while_its_database_is_away():
    with (
        Postgres(durable=True) as postgres,
        closing(Gateway("127.0.0.1:0", Settings(store=postgres.new_database()))) as gateway,
    ):
        gateway.announce_ready()
        assert is_ready(gateway)
        postgres.kill()
        wait_until(lambda: not is_ready(gateway), "the gateway to notice")
        postgres.start()
        wait_until(lambda: is_ready(gateway), "the gateway to reconnect")


def test_a_closed_port_is_not_healthy():
    with pytest.raises(trigpoint.Unavailable, match="cannot reach a gateway"):
        health(f"127.0.0.1:{free_port()}", "--timeout", "60")


def test_a_silent_port_is_given_up_on():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(trigpoint.Unavailable, match=r"did not answer in 0\.2 s"):
            health(address, "--timeout", "0.2")
