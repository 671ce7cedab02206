"""An error's reason and advice are data, which each door spells in its own way."""

import json
import pickle
import subprocess

import grpc
import numpy as np
import pytest
from google.rpc.error_details_pb2 import ErrorInfo
from grpc_status import rpc_status

import trigpoint
from tests.service.gateway.wire import VECTORS, Wire, objects
from tests.support.processes import BIN
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_worker.core.errors import Advice, InvalidInput, as_flag, spelled


@pytest.fixture(scope="module")
def wire(tmp_path_factory):
    with Wire(tmp_path_factory.mktemp("errors")) as started:
        started.fit("taken")
        yield started


@pytest.mark.parametrize(
    ("value", "argument", "flag"),
    [
        (True, "id_column=True", "--id-column"),
        (False, "id_column=False", "--no-id-column"),
        (None, "id_column=", "--id-column"),
        (3, "id_column=3", "--id-column 3"),
        ("{id_column}; rm x", "id_column='{id_column}; rm x'", "--id-column '{id_column}; rm x'"),
    ],
)
def test_an_option_is_spelled_for_python_and_for_a_shell(value, argument, flag):
    advice = ["correct it", Advice("pass {id_column} for {x}", id_column=value)]
    error = pickle.loads(pickle.dumps(trigpoint.InvalidInput("--bad {id_column}.", advice)))
    assert str(error) == f"--bad {{id_column}}. Correct it, or pass {argument} for {{x}}."
    assert spelled(error, as_flag) == f"--bad {{id_column}}. Correct it, or pass {flag} for {{x}}."
    both = f"bad: correct it, or pass {argument} ({flag}) for {{x}}"
    assert str(InvalidInput("bad", advice)) == both


def test_each_door_spells_the_advice_of_a_gateway(wire, tmp_path):
    with pytest.raises(
        trigpoint.AlreadyExists, match=r"another name, or pass replace=True$"
    ) as own:
        wire.client().fit(VECTORS, name="taken")
    assert own.value.reason == "ALREADY_EXISTS"

    np.save(file := tmp_path / "taken.npy", VECTORS)
    command = [BIN / "trigpoint", "fit", file, "--address", wire.address]
    printed = subprocess.run(command, capture_output=True, text=True).stderr
    assert printed.endswith("exists: choose another name, or pass --replace\n")

    with pytest.raises(grpc.RpcError) as caught:
        wire.maps.Fit(pb.FitRequest(name="taken", objects=objects(VECTORS)))
    assert caught.value.details().endswith("or pass replace=True (--replace)")
    rpc_status.from_call(caught.value).details[0].Unpack(info := ErrorInfo())
    assert info.metadata["cause"] == "a map named 'taken' exists"
    last = json.loads(info.metadata["advice"])[-1]
    assert last == {"text": "pass {replace}", "options": {"replace": True}}


def test_a_failed_job_keeps_its_advice(wire, name):
    client = wire.client()

    def taken_meanwhile():
        yield VECTORS[:15]
        client.fit(VECTORS, name=name, method="linear")
        yield VECTORS[15:]

    with pytest.raises(trigpoint.AlreadyExists, match=r"or pass replace=True$") as caught:
        client.fit(taken_meanwhile(), name=name, method="linear")
    assert spelled(caught.value, as_flag).endswith("or pass --replace")


@pytest.mark.parametrize("verb", ["update", "remove"])
def test_a_change_that_is_too_large_for_one_call_says_so(wire, verb):
    stored, ids = wire.client().open("taken"), [f"{k:0200}" for k in range(340_000)]
    with pytest.raises(
        trigpoint.LimitExceeded, match=r"340,000 objects .* 64 MiB .* several calls"
    ):
        stored.remove(ids) if verb == "remove" else stored.update(ids, ["a"] * len(ids))
    assert len(stored) == len(VECTORS)
