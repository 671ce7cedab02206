"""What docker-compose.yml says. tests/cluster runs it."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support.compose import ENVIRONMENT, compose_command

ROOT = Path(__file__).parents[3]


def services(**variables):
    """As Compose reads them, with these variables in its `.env`."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(ROOT / "docker-compose.yml", folder)
        Path(folder, ".env").write_text("".join(f"{k}={v}\n" for k, v in variables.items()))
        command = [*compose_command(), "config", "--format", "json"]
        described = subprocess.check_output(command, cwd=folder, env=ENVIRONMENT)
    return json.loads(described)["services"]


def test_only_the_gateway_is_published_and_only_on_loopback():
    [(name, [port])] = [(name, s["ports"]) for name, s in services().items() if "ports" in s]
    assert (name, port["host_ip"], port["published"]) == ("gateway", "127.0.0.1", "50051")
    assert not any("network_mode" in service for service in services().values())


def test_the_gateway_and_the_workers_get_the_folder_and_the_keys_of_datasets():
    assert services()["gateway"]["environment"]["TRIGPOINT_DATASET_ROOTS"] == ""
    keys = {"AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "secret"}
    described = services(
        DATASET_FOLDER="/srv/data", TRIGPOINT_DATASET_ROOTS="s3://a", TRIGPOINT_TOKEN="t", **keys
    )
    assert described["gateway"]["environment"]["TRIGPOINT_DATASET_ROOTS"] == "/srv/data,s3://a"
    for service in (described["gateway"], described["worker"]):
        given = service["environment"].items()
        assert {k: v for k, v in given if k.startswith("AWS_") and v is not None} == keys
        [mount] = service["volumes"]
        assert (mount["type"], mount["source"], mount["target"]) == ("bind", *["/srv/data"] * 2)
    assert "TRIGPOINT_TOKEN" not in described["worker"]["environment"]
