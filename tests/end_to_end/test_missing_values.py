"""Tables with gaps and categories, from a file or a frame to a stored map and its later objects."""

import io

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics.pairwise import nan_euclidean_distances
from typer.testing import CliRunner

import trigpoint
from benchmarks.support.genotypes import with_gaps
from trigpoint.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

SURVEY = """id,age,income,soil type,smokes,region
a,20,1000,peat,yes,1
b,30,,peat,no,2
c,60,5000,clay,,3
d,NA,3000,None,no,1
e,40,2000,clay,yes,9
"""
LATER = "id,smokes,soil type,age,region\nx,no,chalk,80,2\n"
# From x, over age (its range is 40), soil type, smokes and region.
EXPECTED = {"a": 4.5 / 4, "b": 2.25 / 4, "c": 2.5 / 3, "d": 2 / 3, "e": 4 / 4}
GAPS = with_gaps(np.random.default_rng(0).normal(size=(40, 8)).round(3), 0.15)
FRAME = pd.DataFrame(GAPS).add_prefix("v")


def frame(text):
    return pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=["", "NA"])


def distances_from(fitted, objects):
    found = fitted.neighbors(objects, k=len(fitted))
    return dict(zip(found.ids[0], found.distances[0], strict=True))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRIGPOINT_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("TRIGPOINT_DATASET_ROOTS", str(tmp_path))
    return lambda command: CliRunner().invoke(app, command.split(), catch_exceptions=False)


def points_in(done):
    return pd.read_csv(io.StringIO(done.stdout))[["axis1", "axis2"]].to_numpy()


@pytest.mark.parametrize("form", ["frame", "categories", "records", "blocks", "file"])
def test_gower_maps_a_survey_as_it_is(form, embedded, name, tmp_path):
    table, options = frame(SURVEY), {"metric": "gower", "categorical": ["region"]}
    if form == "categories":
        table, options = table.astype({"region": "category"}), {"metric": "gower"}
    elif form == "records":
        table = table.to_dict("records")
    elif form == "blocks":
        table = [table[:4], table[4:]]
    elif form == "file":
        (tmp_path / "survey.csv").write_text(SURVEY)
        table, options = trigpoint.read(tmp_path / "survey.csv", categorical="region"), {}
    fitted = embedded.fit(table, name=name, **options)

    with pytest.warns(trigpoint.MapWarning, match="lacks the map's column 'income'"):
        assert distances_from(fitted, frame(LATER)) == pytest.approx(EXPECTED)
    assert np.allclose(fitted.place(frame(SURVEY)).coordinates, fitted.points().coordinates)
    assert fitted.explain().to_frame().shape[0] == 2


def test_the_command_line_reads_categories_for_gower(run, tmp_path):
    (tmp_path / "survey.csv").write_text(SURVEY)
    (tmp_path / "later.csv").write_text(LATER)
    assert "categories in 'soil type', 'smokes'" in run("fit survey.csv --metric gower").stderr
    run("fit survey.csv --metric gower --categorical region --replace")
    found = pd.read_csv(io.StringIO(run("neighbors survey later.csv -k 5").stdout))
    assert found["distance"].tolist() == pytest.approx(sorted(EXPECTED.values()))
    run("add survey later.csv")
    run("refit survey")
    with pytest.raises(trigpoint.InvalidInput, match="cosine cannot compare categories"):
        run("fit survey.csv --name other --categorical auto --metric cosine")


def test_a_file_that_was_read_for_its_numbers_says_so_under_gower(embedded, name, tmp_path):
    (tmp_path / "survey.csv").write_text(SURVEY)
    table = trigpoint.read(tmp_path / "survey.csv", missing="pairwise")
    with pytest.warns(trigpoint.MapWarning, match="read the file with categorical='auto'"):
        embedded.fit(table, name=name, metric="gower")


@pytest.mark.parametrize("missing", ["pairwise", "mean"])
def test_a_file_with_gaps_gives_the_map_of_its_array(missing, run, embedded, name):
    FRAME[:30].to_csv("old.csv", index=False)
    FRAME[30:].drop(columns="v2").to_csv("new.csv", index=False)
    fitted = embedded.fit(GAPS[:30], name=name, method="pca", missing=missing)
    expected = fitted.place(FRAME[30:].assign(v2=np.nan).to_numpy()).coordinates

    with pytest.raises(trigpoint.InvalidInput, match=f"missing='{missing}'"):
        run("fit old.csv")
    found = points_in(run(f"fit old.csv --method pca --missing {missing}"))
    assert np.allclose(found, fitted.points().coordinates, atol=1e-6)
    assert np.allclose(points_in(run("add old new.csv")), expected, atol=1e-6)


@pytest.mark.parametrize("client", ["embedded", "remote"])
def test_neighbors_are_those_of_scikit_learn_and_an_absent_column_is_missing(client, request, name):
    blocks = iter([FRAME[:15], FRAME[15:30]])
    fitted = request.getfixturevalue(client).fit(blocks, name=name, missing="pairwise")
    query = trigpoint.Vectors(GAPS[30:31, 1:], columns=list(FRAME.columns[1:]))
    expected = nan_euclidean_distances([[np.nan, *GAPS[30, 1:]]], GAPS[:30])[0]
    found = distances_from(fitted, query)
    assert [found[str(row)] for row in range(30)] == pytest.approx(expected, abs=1e-9)


def test_a_dataset_may_have_gaps(run, embedded, name, tmp_path):
    FRAME.to_parquet("gaps.parquet")
    flags = f"--dataset -o {tmp_path}/out --missing pairwise --method classical"
    run(f"fit {tmp_path}/gaps.parquet {flags}")
    expected = embedded.fit(GAPS, name=name, method="classical", missing="pairwise").points()
    found = pd.read_parquet(tmp_path / "out")[["axis1", "axis2"]]
    assert np.allclose(found, expected.coordinates)


def test_evaluate_takes_gaps_and_categories(run):
    kinds = np.arange(40) % 2
    FRAME.assign(colour=np.array(["red", "blue"])[kinds], label=kinds).to_csv("t.csv", index=False)
    run("evaluate t.csv --metric gower --dims 2 --landmarks 20")
