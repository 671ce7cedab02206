"""The programs in examples/, cut short."""

import asyncio
import re

import numpy as np
import pytest

from examples import digit_shapes, polygons, streaming, two_maps

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")


def test_the_readmes_picture_is_drawn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    two_maps.main()
    assert (tmp_path / "two-maps.png").read_bytes().startswith(b"\x89PNG")


def test_one_run_of_the_polygons_does_better_than_chance_and_draws(tmp_path, capsys):
    polygons.main(tmp_path / "polygons.png", runs=1)
    errors = re.findall(r"landmarks: error ([\d.]+)", capsys.readouterr().out)
    assert len(errors) == len(polygons.MAPS) * len(polygons.LANDMARKS)
    assert max(map(float, errors)) < 0.4
    assert (tmp_path / "polygons.png").read_bytes().startswith(b"\x89PNG")


def test_a_map_of_the_digits_as_shapes_beats_the_best_nearest_neighbours(embedded):
    on_map, by_neighbors = [], []
    for train, test in map(digit_shapes.split, range(5)):
        digits = digit_shapes.fit(embedded, train, landmarks="all", axes=200)
        on_map.append(digit_shapes.map_error(digits, test))
        by_neighbors.append(digit_shapes.neighbor_errors(digits, train, test))
    assert np.mean(on_map) < np.mean(by_neighbors, axis=0).min()


@pytest.mark.slow
def test_a_stream_stores_each_text_with_its_vector(embedded, tmp_path, monkeypatch, capsys):
    names = np.array([f"package{k}" for k in range(200)])
    vectors = np.random.default_rng(0).normal(size=(200, 8))
    packages = names, np.char.add("about ", names), np.array(["games", "net"] * 100), vectors
    monkeypatch.setattr(streaming, "sentences", lambda: packages)
    asyncio.run(streaming.main(embedded._connection.address, tmp_path / "map.html", fitted=100))
    assert "   100 read" in capsys.readouterr().out
    stored = embedded.open("packages")
    assert stored.get(names).metadata["text"] == list(packages[1])
    assert stored.neighbors(vectors[150], k=1).ids == [["package150"]]
