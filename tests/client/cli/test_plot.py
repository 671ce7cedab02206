"""`trigpoint plot`, against a gateway that tests share."""

import inspect
import re
import shlex

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import trigpoint
from trigpoint.cli import app


@pytest.fixture
def plot(embedded, name, tmp_path, monkeypatch):
    """Runs the command on a small map, and returns its notes and the text of the picture."""
    monkeypatch.setenv("TRIGPOINT_ADDRESS", embedded._connection.address)
    plane = np.random.default_rng(0).normal(size=(30, 2))
    embedded.fit(plane, name=name, labels=["east", "west"] * 15, method="classical", landmarks=10)

    def plot(flags, file="map.svg"):
        arguments = ["plot", name, "-o", str(tmp_path / file), *shlex.split(flags)]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        return result.stderr, (tmp_path / file).read_text()

    return plot


def test_every_option_of_a_picture_is_a_flag():
    flags = {parameter.name for parameter in typer.main.get_command(app).commands["plot"].params}
    assert set(inspect.signature(trigpoint.Map.plot).parameters) - flags == {"self", "path", "ax"}


@pytest.mark.parametrize("flags", ["--ellipses", "--ellipses --dims 2", "--ellipses label"])
def test_ellipses_come_with_or_without_a_column(plot, flags):
    assert "Ellipses hold 95%" in plot(flags)[1]


@pytest.mark.parametrize(("flags", "count"), [("--arrows", 2), ("--arrows novelty,batch", 1)])
def test_arrows_come_with_or_without_columns(plot, flags, count):
    assert len(re.findall(r" [01]\.\d\d[,.]", plot(flags)[1])) == count


def test_a_figure_has_its_title_and_no_panels(plot):
    _, figure = plot("--title 'Two sides' --no-panels")
    assert "Two sides" in figure
    assert "Shepard" not in figure


def test_a_note_lists_the_columns_that_a_page_holds(plot):
    notes, _ = plot("--exclude label,error", "map.html")
    assert "holds ids, coordinates and 'batch', 'novelty';" in notes


def test_flags_select_points_and_axes_and_join_points(plot):
    _, figure = plot("--where label=east --axes 2,1 --shape label --paths label,error")
    assert "15 of 30 points" in figure
    assert "west" not in figure
    assert figure.index("Axis 2") < figure.index("Axis 1")
    assert "each Label, by Error" in figure
    assert "15 reference points" in plot("--reference label=west --ellipses")[1]
    with pytest.raises(trigpoint.InvalidInput, match="each of axes must be a whole number"):
        plot("--axes x,y")


def test_explain_takes_where_and_info_leads_an_nmds_with_stress_1(embedded, name, monkeypatch):
    monkeypatch.setenv("TRIGPOINT_ADDRESS", embedded._connection.address)
    vectors = np.random.default_rng(0).normal(size=(20, 3))
    embedded.fit(vectors, name=name, method="nonmetric", metadata={"year": [1, 2, 2, 2] * 5})
    printed = CliRunner().invoke(app, ["explain", name, "0", "--where", "year=2"]).stdout
    assert printed.splitlines()[1].endswith(",15,feature")
    assert re.search(
        r"Measured over .*\n  stress_1 ", CliRunner().invoke(app, ["info", name]).stdout
    )
