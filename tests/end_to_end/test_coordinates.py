"""Given coordinates, through the SDK, the estimators and the command line."""

import io

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from typer.testing import CliRunner

import trigpoint
from tests.support.data import reference_file
from trigpoint.cli import app
from trigpoint.sklearn import TSNE, Sammon

FLOWERS, SPECIES = (each[::2] for each in load_iris(return_X_y=True))
IDS = [f"f{row}" for row in range(len(FLOWERS))]
LAYOUT = PCA(2).fit_transform(FLOWERS) * [-40, 40] + 1_000
RADIUS = np.sqrt(LAYOUT.var(axis=0).sum())
TABLE = pd.DataFrame(LAYOUT, pd.Index(IDS, name="id"), ["x", "y"])


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRIGPOINT_HOME", str(tmp_path / "home"))

    def run(command):
        done = CliRunner().invoke(app, command.split(), catch_exceptions=False)
        points = pd.read_csv(io.StringIO(done.stdout), dtype=str)
        return points[["axis1", "axis2"]].map(float).to_numpy(), done.stderr

    return run


@pytest.mark.parametrize("client", ["embedded", "remote"])
@pytest.mark.parametrize("given", [LAYOUT, TABLE[::-1]], ids=["array", "table"])
def test_given_points_are_kept_through_adding_and_a_map_file(
    client, given, request, name, tmp_path
):
    client = request.getfixturevalue(client)
    fitted = client.fit(FLOWERS, name=name, ids=IDS, coordinates=given)
    added = fitted.add(FLOWERS[:5] + 0.01, ids=list("abcde"))
    fitted.save(tmp_path / "saved")
    loaded = client.load(tmp_path / "saved", name=f"{name}-loaded")

    assert fitted.method == "tsne"
    assert np.array_equal(loaded.get(IDS).coordinates, LAYOUT)
    assert np.allclose(loaded.place(FLOWERS[:5] + 0.01).coordinates, added.coordinates)
    assert np.linalg.norm(added.coordinates - LAYOUT[:5], axis=1).max() < 0.2 * RADIUS


def test_another_map_gives_its_points_labels_and_metadata(embedded, name):
    metadata = {"plot": list(range(len(IDS)))}
    old = embedded.fit(FLOWERS, name=name, ids=IDS, labels=SPECIES, metadata=metadata)
    before, ids = old.points(), ["new", *IDS[1:]]
    with pytest.warns(trigpoint.MapWarning, match="1 of that map's points"):
        new = embedded.fit(np.log(FLOWERS + 1), name=name, ids=ids, coordinates=old, replace=True)
    after = new.points()
    assert np.array_equal(after.coordinates[1:], before.coordinates[1:])
    assert after.labels == [None, *before.labels[1:]]
    assert after.metadata["plot"] == [None, *metadata["plot"][1:]]


@pytest.mark.parametrize("method", ["tsne", "sammon", "classical"])
def test_a_refit_says_that_it_moves_the_points_and_stays_near_them(method, embedded, name):
    old = embedded.fit(FLOWERS, name=name, method=method, coordinates=LAYOUT)
    assert old.quality().stress < 0.01
    with pytest.warns(trigpoint.MapWarning, match="moves the points that were given"):
        new = old.refit()
    for version in (new, new.refit()):
        moved = np.linalg.norm(version.points().coordinates - LAYOUT, axis=1)
        assert np.median(moved) < (0.5 if method == "tsne" else 0.05) * RADIUS


def test_align_to_anchors_a_tsne_layout(embedded, name):
    rng = np.random.default_rng(0)
    groups = np.arange(240) % 8
    vectors, ring = 9 * np.eye(8)[groups] + rng.normal(size=(240, 8)), groups * np.pi / 4
    layout = np.column_stack([np.cos(ring), np.sin(ring)]) + 0.05 * rng.normal(size=(240, 2))
    old = embedded.fit(vectors[:200], name=name, coordinates=layout[:200])
    new = embedded.fit(vectors, name=f"{name}-new", method="tsne", align_to=old)
    assert np.median(np.linalg.norm(new.points().coordinates - layout, axis=1)) < 0.25


@pytest.mark.parametrize("estimator", [TSNE, Sammon])
def test_an_estimator_keeps_the_rows_that_have_a_point(estimator):
    given = np.where(np.arange(len(LAYOUT))[:, None] % 10, LAYOUT, np.nan)
    points = estimator().fit_transform(FLOWERS, coordinates=given)
    assert np.array_equal(points[1:10], LAYOUT[1:10])
    assert np.linalg.norm(points - LAYOUT, axis=1)[::10].mean() < 0.3 * RADIUS


def test_the_flag_takes_a_file_columns_or_a_map(run):
    features = pd.DataFrame(FLOWERS, TABLE.index, list("abcd"))
    features.to_csv("flowers.csv")
    features.join(TABLE).to_csv("both.csv")
    TABLE[::-1].assign(size=1).to_csv("layout.csv")
    for at, arguments in enumerate(
        [
            "flowers.csv --coordinates layout.csv",
            "both.csv --coordinates x,y",
            "flowers.csv --coordinates m0",
        ]
    ):
        points, said = run(f"fit {arguments} --name m{at}")
        assert np.array_equal(points, LAYOUT)
        assert "of 4 features" in said
        assert "placed as new" in said


def test_the_flag_takes_the_first_axes_of_an_ordination(run):
    pd.DataFrame(FLOWERS, TABLE.index, list("abcd")).to_csv("flowers.csv")
    expected, _ = run("fit flowers.csv --method classical --dims 4")
    CliRunner().invoke(app, ["points", "flowers", "-o", "pcoa.txt", "--format", "ordination"])
    found, _ = run("fit flowers.csv --method classical --name kept --coordinates pcoa.txt")
    assert np.array_equal(found, expected)


def test_vosviewers_layout_can_be_kept(run):
    network = reference_file("vosviewer/Economics_journal_co-citation_network.txt")
    layout = reference_file("vosviewer/Economics_journal_co-citation_map.txt")
    points, said = run(f"fit {network} --name journals --coordinates {layout}")
    expected = pd.read_csv(layout, sep="\t", dtype=str)[["x", "y"]].map(float)
    assert np.array_equal(points, expected)
    assert "can be kept" in said
    assert "by vos" in said


def test_the_flag_takes_an_entry_of_an_h5ad(run):
    h5py = pytest.importorskip("h5py")
    with h5py.File("cells.h5ad", "w") as file:
        file["X"], file["obsm/X_umap"] = FLOWERS, LAYOUT
        for frame, names in ("obs", IDS), ("var", list("abcd")):
            file[f"{frame}/_index"] = names
            file[frame].attrs.update({"_index": "_index", "column-order": []})
    assert np.array_equal(run("fit cells.h5ad --sheet X --coordinates X_umap")[0], LAYOUT)
