"""What any release stored opens whole, answers as it did, and can still grow."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

import trigpoint
from tests.fixtures.write import NEW, answers_of, objects_for

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

FORMATS = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*"))
every_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)


def assert_as_recorded(client, folder):
    recorded = json.loads(gzip.decompress((folder / "answers.json.gz").read_bytes()))
    assert sorted(recorded) == [stored.name for stored in client.maps()]
    for name, expected in recorded.items():
        stored = client.open(name)
        found = answers_of(stored)
        for exact in ("ids", "labels", "landmarks", "points"):
            assert found[exact] == expected[exact], name
        radius = np.sqrt(stored.points().coordinates.var(axis=0).sum())
        assert np.allclose(found["placed"], expected["placed"], rtol=0, atol=1e-4 * radius), name
        assert np.allclose(found["probabilities"], expected["probabilities"], atol=1e-3), name
        assert stored.quality().pairs > 0
        assert stored.add(objects_for(name, NEW)).ids == ["24", "25", "26", "27"]


@every_format
def test_a_database_still_opens(folder, tmp_path):
    database = gzip.decompress((folder / "trigpoint.db.gz").read_bytes())
    (tmp_path / "trigpoint.db").write_bytes(database)
    with trigpoint.connect(home=tmp_path) as client:
        assert {job.state for job in client.jobs()} <= {"succeeded"}
        assert len(client.open("vectors.sammon", version=1)) == 27
        assert_as_recorded(client, folder)


@every_format
def test_map_files_still_load(folder, tmp_path):
    with trigpoint.connect(home=tmp_path) as client:
        for file in folder.glob("*.trigpoint"):
            client.load(file)
        assert_as_recorded(client, folder)
