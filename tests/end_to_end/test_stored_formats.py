"""What any release stored opens whole, answers as it did, and can still grow."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

import trigpoint
from tests.fixtures.write import NEW, answers_of, many_objects, objects_for
from tests.worker.methods.mapping import least_on_a_grid

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

FORMATS = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*"))
every_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)


def assert_as_recorded(client, folder):
    recorded = json.loads(gzip.decompress((folder / "answers.json.gz").read_bytes()))
    assert sorted(recorded) == [stored.name for stored in client.maps()]
    for name, expected in recorded.items():
        stored = client.open(name)
        found = answers_of(stored)
        for exact in expected.keys() - {"placed", "probabilities"}:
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


@pytest.mark.parametrize("folder", FORMATS[2:], ids=lambda folder: folder.name)
def test_a_large_map_keeps_its_search_and_its_removals(folder, tmp_path):
    database = gzip.decompress((folder / "large" / "trigpoint.db.gz").read_bytes())
    (tmp_path / "trigpoint.db").write_bytes(database)
    with trigpoint.connect(home=tmp_path) as client:
        stored, expected = client.open("large"), np.load(folder / "large" / "placed.npy")
        assert stored.points().ids == list(map(str, range(2_100, 6_100)))
        placed, radius = stored.place(many_objects()[-100:]), np.sqrt(expected.var(axis=0).sum())
        assert np.allclose(placed.coordinates, expected, rtol=0, atol=1e-4 * radius)


def test_a_map_of_format_1_keeps_its_local_minima_until_it_is_refitted(tmp_path):
    """The file holds `fit(noise, landmarks=100)`, as the release of format 1 made it."""
    noise = np.random.default_rng(0).integers(-8, 9, (400, 32))

    def share_at_least_stress(on):
        points = on.points()
        rows = np.array(on.landmark_ids, int)
        given, landmarks = cdist(noise, noise[rows]), points.coordinates[rows]
        stress = np.sum((cdist(points.coordinates, landmarks) - given) ** 2, axis=1)
        at_least = stress <= 1.001 * least_on_a_grid(given, landmarks)
        return np.delete(at_least, rows).mean()

    with trigpoint.connect(home=tmp_path) as client:
        client.load(FORMATS[0] / "noise" / "noise.trigpoint").save(tmp_path / "again")
        old = client.load(tmp_path / "again", name="again")
        stored = old.points().coordinates
        moved = np.linalg.norm(old.place(noise).coordinates - stored, axis=1)
        # Another processor's BLAS may still move one or two.
        assert np.mean(moved <= 1e-4 * np.sqrt(stored.var(axis=0).sum())) > 0.99
        assert share_at_least_stress(old) < 0.95
        assert share_at_least_stress(old.refit()) == 1


@every_format
def test_map_files_still_load(folder, tmp_path):
    with trigpoint.connect(home=tmp_path) as client:
        for file in folder.glob("*.trigpoint"):
            client.load(file)
        assert_as_recorded(client, folder)


def test_a_map_of_format_2_keeps_its_colours_from_its_next_refit_on(tmp_path):
    def colours(stored):
        stored.plot(ax=(axes := Figure().subplots()), color="label")
        pairs = zip(axes.get_legend().texts, axes.get_legend().legend_handles, strict=True)
        return {text.get_text(): mark.get_color() for text, mark in pairs}

    database = gzip.decompress((FORMATS[1] / "trigpoint.db.gz").read_bytes())
    (tmp_path / "trigpoint.db").write_bytes(database)
    with trigpoint.connect(home=tmp_path) as client:
        before = colours(stored := client.open("vectors.sammon"))
        stored.add(objects_for(stored.name, NEW), labels=["new"] * len(NEW))
        assert before.items() < colours(stored).items()
        before = colours(stored := stored.refit())
        stored.remove(where={"label": stored.points().labels[0]})
        assert colours(stored).items() < before.items()
