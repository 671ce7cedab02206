"""Choosing a picture and saving it."""

import subprocess
import sys

import pytest
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from tests.client.plots.scenes import RECTANGLE, clusters, scene_of, survey
from trigpoint._errors import InvalidInput
from trigpoint.plots import Plot, check_picture


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.html", b"<!doctype html>"),
        ("a.PNG", b"\x89PNG"),
        ("a.svg", b"<?xml"),
        ("a.pdf", b"%PDF"),
    ],
)
def test_the_ending_picks_the_kind_of_file(tmp_path, name, start):
    Plot(scene_of(RECTANGLE)).save(str(tmp_path / name))
    assert (tmp_path / name).read_bytes().startswith(start)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["map.jpg", "map", "png"])
def test_an_unknown_ending_is_refused_with_the_known_ones(tmp_path, name):
    for attempt in (check_picture, Plot(scene_of(RECTANGLE)).save):
        with pytest.raises(InvalidInput, match=r"\.html, \.png, \.svg or \.pdf"):
            attempt(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_failure_while_drawing_leaves_the_old_file(tmp_path):
    class Interrupted(Artist):
        def draw(self, renderer):
            raise KeyboardInterrupt

    plot = Plot(scene_of(RECTANGLE), ax=(ax := Figure().subplots()))
    ax.add_artist(Interrupted())
    (path := tmp_path / "map.png").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        plot.save(path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"color": "red"}, "seen, batch, error or novelty, not 'red'"),
        ({"size": "Depth"}, "not 'Depth'. Did you mean 'depth'"),
        ({"color": [1, 2, 3, 4]}, "takes the name of a column, not a list"),
        ({"exclude": ["note", "notes"]}, "not 'notes'"),
        ({"color": "note", "exclude": "note"}, "which exclude leaves out"),
        ({"ellipses": True}, "Ellipses need groups"),
        ({"arrows": ["note"]}, "needs numbers, but 'note' holds text"),
        ({"arrows": "pH"}, "not 'pH'"),
        ({"ax": "left"}, "ax takes one pair of flat Matplotlib axes"),
        ({"color": "label"}, "No object on this map has a label"),
        ({"axes": (1, 3)}, "There is no axis 3"),
        ({"axes": (1, 1)}, "2 or 3 different numbers"),
        ({"axes": (0, 1)}, "each of axes must be a whole number"),
        ({"axes": (2, 1), "dims": 3}, "2 axes are named, but dims is 3"),
        ({"paths": ["note", "day", "depth"]}, "but not 3 columns"),
        ({"paths": "site"}, "not 'site'"),
        ({"where": {"note": "bog"}}, "No point of 'example' has"),
        ({"dims": 4}, "2 or 3 dims, not 4"),
        ({"dims": 3}, "needs three axes, but 'example' has 2"),
    ],
)
def test_an_option_that_cannot_be_met_is_refused_at_once(options, message):
    with pytest.raises(InvalidInput, match=message):
        Plot(survey(), **options)


def clustered_network(labels):
    return scene_of(RECTANGLE, labels=labels, metadata={"cluster": [1, 1, 2, 2]}, links=[])


@pytest.mark.parametrize(
    ("scene", "color"),
    [
        (clusters(20, added=2), "label"),
        (clustered_network(["1", "1", "2", None]), "cluster"),
        (clustered_network(["law", "law", "art", "art"]), "label"),
        (scene_of(RECTANGLE, added=1), "batch"),
        (scene_of(RECTANGLE, labels=[None] * 4), "error"),
        (scene_of(RECTANGLE, error=[0, 1e-30, 0, 0]), "batch"),
    ],
)
def test_the_default_color_is_what_says_most(scene, color):
    assert repr(Plot(scene)).endswith(f"by {color}>")


def test_matplotlib_is_loaded_only_for_a_figure_and_left_as_it_was(tmp_path):
    script = """
import sys
from tests.client.plots.scenes import clusters
from trigpoint.plots import Plot

plot = Plot(clusters(50))
plot.save(sys.argv[1] + "/map.html")
assert "matplotlib" not in sys.modules

import matplotlib
matplotlib.use("template")
matplotlib.rcParams["font.size"] = 31
before = dict(matplotlib.rcParams)
plot.save(sys.argv[1] + "/map.png")
assert dict(matplotlib.rcParams) == before
assert "matplotlib.pyplot" not in sys.modules
"""
    result = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True)
    assert result.returncode == 0, result.stderr.decode()


def test_what_only_a_figure_can_show_is_a_figure_in_a_notebook_and_refused_for_a_page(tmp_path):
    plot = Plot(survey(), shape="grazed", paths=("grazed", "day"))
    assert plot._repr_html_() is None
    assert plot._repr_png_().startswith(b"\x89PNG")
    assert Plot(survey())._repr_png_() is None
    with pytest.raises(InvalidInput, match="Save a figure"):
        plot.save(tmp_path / "map.html")
    assert not list(tmp_path.iterdir())
