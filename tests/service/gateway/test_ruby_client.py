import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.support.data import program

PROTO = Path(__file__).parents[3] / "proto"
CLIENT = Path(__file__).with_name("ruby_client.rb")


@pytest.mark.slow
def test_ruby_with_only_the_proto_files_gets_the_map_that_python_does(serve, tmp_path):
    outputs = [f"--ruby_out={tmp_path}", f"--grpc_out={tmp_path}"]
    generate = [program("grpc_tools_ruby_protoc"), "-I", PROTO, *outputs]
    subprocess.run([*generate, *PROTO.glob("**/*.proto")], check=True)

    wire, vectors = serve(token="secret"), np.random.default_rng(0).normal(size=(255, 5))
    printed = subprocess.check_output(
        [program("ruby"), "-I", tmp_path, CLIENT, wire.address, "secret"],
        input=json.dumps({"fitted": vectors[:250].tolist(), "added": vectors[250:].tolist()}),
        text=True,
    )
    found, client = json.loads(printed), wire.client(token="secret")
    ours = client.fit(vectors[:250], name="python", landmarks=40, weighting="inverse")
    added = ours.add(vectors[250:])
    np.testing.assert_allclose(found["placed"], added.coordinates.ravel(), atol=1e-4)
    np.testing.assert_allclose(found["stored"], ours.points().coordinates.ravel(), atol=1e-4)
    assert found["refusal"] == "NOT_FOUND"
