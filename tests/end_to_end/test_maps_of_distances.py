"""The life of a map of distances: samples are withdrawn, and the matrix is computed again."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from typer.testing import CliRunner

import trigpoint
from trigpoint import Distances, InvalidInput
from trigpoint.cli import app
from trigpoint_worker.core.errors import as_flag

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.DriftWarning")

PLANE = np.random.default_rng(0).normal(size=(320, 2))
IDS = [f"s{row}" for row in range(len(PLANE))]
OLD = list(range(12))


def distances(rows, columns=None, **fields):
    columns = rows if columns is None else columns
    ids, names = ([IDS[each] for each in chosen] for chosen in (rows, columns))
    return Distances(cdist(PLANE[rows], PLANE[columns]), ids=ids, columns=names, **fields)


@pytest.mark.parametrize("count", [1, 300])
def test_the_distance_to_a_removed_landmark_may_be_left_out(embedded, name, count):
    fitted = embedded.fit(distances(OLD), name=name, method="sammon")
    new = list(range(12, 12 + count))
    without, expected = distances(new, OLD[1:]), fitted.place(distances(new, OLD)).coordinates
    with pytest.raises(InvalidInput, match="lack the landmark 's0', which"):
        fitted.add(without)
    fitted.remove(["s0"])
    with pytest.raises(InvalidInput, match="lack the landmark 's1', which"):
        fitted.add(distances(new, OLD[2:]))

    weighted = distances(new, OLD[1:], weights=np.ones((count, 11)))
    for points in fitted.place(without), fitted.place(weighted), fitted.add(without):
        np.testing.assert_allclose(points.coordinates, expected, atol=1e-2)
    nearest = np.array(IDS[1:12])[np.argsort(without.matrix)[:, :3]]
    assert fitted.neighbors(without, k=3).ids == nearest.tolist()


def test_a_method_that_needs_a_removed_landmark_gives_advice_that_works(embedded, name):
    fitted = embedded.fit(distances(OLD), name=name, method="classical", labels=list("ab" * 6))
    fitted.remove(["s0"])
    with pytest.raises(InvalidInput, match="'s0', removed from the map") as refusal:
        fitted.add(distances([12], OLD[1:]))
    [advice] = refusal.value.advice
    renewed = embedded.fit(distances([*OLD[1:], 12]), name=name, **advice.options)
    assert renewed.points().labels == [*"ba" * 5, "b", None]


def test_a_fit_that_replaces_and_aligns_keeps_labels_and_metadata_by_id(embedded, name):
    given = {"labels": list("ab" * 6), "metadata": {"year": OLD, "site": list("xyz" * 4)}}
    fitted = embedded.fit(distances(OLD), name=name, **given)
    fitted.add(distances([12], OLD), labels=["c"], metadata={"year": [12], "late": [True]})
    fitted.update(["s1"], labels=["c"])
    order = [13, 12, 3, 2, 1]

    def renew(**own):
        return embedded.fit(distances(order), name=name, replace=True, align_to=name, **own)

    points = renew().points()
    assert points.labels == [None, "c", "b", "a", "c"]
    assert points.metadata == {
        "year": [None, 12, 3, 2, 1],
        "site": [None, None, "x", "z", "y"],
        "late": [None, True, None, None, None],
    }
    renewed = renew(labels=list("pqpqp"), metadata={"year": ["old", None, "old", "old", "old"]})
    assert renewed.classify(distances([14], order)).classes == ["p", "q"]
    assert renewed.points().metadata == points.metadata | {"year": ["old", None, *["old"] * 3]}

    beside = embedded.fit(distances(order), name=f"{name}-beside", align_to=name).points()
    unaligned = embedded.fit(distances(order), name=name, replace=True).points()
    assert not any(each.labels or each.metadata for each in (beside, unaligned))


def test_a_network_that_replaces_its_map_gets_clusters_of_its_own(embedded, name):
    def network(groups):
        links = np.equal.outer(groups, groups) + 0.01
        return trigpoint.Network(links - np.diag(links.diagonal()), ids=IDS[:12])

    embedded.fit(network(np.arange(12) % 2), name=name, metadata={"year": OLD})
    renewed = embedded.fit(network(np.arange(12) % 3), name=name, replace=True, align_to=name)
    metadata = renewed.points().metadata
    assert (metadata["year"], len(set(metadata["cluster"]))) == (OLD, 3)


def test_a_python_metric_needs_no_object_for_a_removed_landmark(embedded, name):
    def apart(a, b):
        return float(np.linalg.norm(a - b))

    fitted = embedded.fit(list(PLANE[:12]), name=name, metric=apart)
    given = {"metric": apart, "landmark_objects": {row: PLANE[row] for row in OLD[1:]}}
    expected = fitted.place([PLANE[12]]).coordinates
    with pytest.raises(InvalidInput, match="'0' is not in landmark_objects"):
        fitted.add([PLANE[12]], **given)
    fitted.remove(["0"])
    np.testing.assert_allclose(fitted.add([PLANE[12]], **given).coordinates, expected, atol=1e-2)


@pytest.fixture
def run(embedded, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRIGPOINT_ADDRESS", embedded._connection.address)
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def write(form, given, digits=9):
    cells = [[f"{value:.{digits}f}" for value in row] for row in given.matrix]
    rows = list(zip(given.ids, cells, strict=True))
    if form == "pairs":
        lines = [("first", "second", "distance")]
        lines += [(a, *each) for a, row in rows for each in zip(given.columns, row, strict=True)]
    else:
        lines = [("id", *given.columns), *((id_, *row) for id_, row in rows)]
    lines = zip(*lines, strict=True) if form == "columns" else lines
    Path("given.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    return "given.csv"


@pytest.mark.parametrize("form", ["matrix", "pairs"])
@pytest.mark.parametrize("change", ["scaled", "shifted", "one pair", "an added object"])
def test_a_matrix_whose_old_distances_have_changed_is_refused(embedded, run, name, form, change):
    fitted = embedded.fit(distances(OLD), name=name, labels=list("ab" * 6))
    fitted.add(distances([12], OLD))
    given = distances([14, 13, 12, *reversed(OLD)])
    if change in ("scaled", "shifted"):
        given.matrix[given.matrix > 0] += 0.6 if change == "shifted" else 0
        given.matrix[:] *= 0.6 if change == "scaled" else 1
    else:
        row = 2 if change == "an added object" else 4
        given.matrix[row, 5] = given.matrix[5, row] = given.matrix[row, 5] + 0.1
    with pytest.raises(InvalidInput, match=r"have changed.*s\d+→s\d+ is [\d.]+, but") as refusal:
        run(f"add {name} {write(form, given)}")
    assert len(fitted) == 13

    flags = " ".join(as_flag(*each) for each in refusal.value.advice[0].options.items())
    run(f"fit given.csv {flags}")
    renewed = embedded.open(name)
    assert (len(renewed), renewed.get(["s0", "s1", "s14"]).labels) == (15, ["a", "b", None])


@pytest.mark.parametrize("form", ["matrix", "pairs"])
def test_old_distances_may_be_rounded(embedded, run, name, form):
    fitted = embedded.fit(distances(OLD), name=name)
    run(f"add {name} {write(form, distances([13, *reversed(OLD), 12]), digits=2)}")
    expected = fitted.place(distances([12, 13], OLD)).coordinates
    np.testing.assert_allclose(fitted.get(["s12", "s13"]).coordinates, expected, atol=0.02)


@pytest.mark.parametrize("form", ["square", "rows", "columns", "pairs"])
def test_a_file_may_lack_a_landmark_only_once_that_is_removed(embedded, run, name, form):
    fitted = embedded.fit(distances(OLD), name=name)
    given = distances([*OLD[1:], 12, 13]) if form == "square" else distances([12, 13], OLD[1:])
    with pytest.raises(InvalidInput, match="lack the landmark 's0'"):
        run(f"add {name} {write(form, given)}")
    run(f"remove {name} s0")
    run(f"add {name} given.csv")
    expected = fitted.place(distances([12, 13], OLD)).coordinates
    np.testing.assert_allclose(fitted.get(["s12", "s13"]).coordinates, expected, atol=0.01)


def test_a_removed_landmark_is_not_taken_to_lie_beyond_a_cutoff(embedded, run, name):
    fitted = embedded.fit(distances(OLD), name=name)
    fitted.remove(["s0"])
    expected = fitted.place(distances([12], OLD)).coordinates
    for verb in "place", "add":
        run(f"{verb} {name} {write('pairs', distances([12], OLD[1:]))} --absent largest -o out.csv")
        point = np.loadtxt("out.csv", delimiter=",", skiprows=1, usecols=[1, 2], ndmin=2)
        np.testing.assert_allclose(point, expected, atol=0.01)


@pytest.mark.parametrize("form", ["matrix", "pairs"])
def test_python_reads_a_path_as_the_command_line_does(embedded, run, name, form):
    fitted = embedded.fit(distances(OLD), name=name)
    fitted.remove(["s0"])
    given = distances([*OLD[1:], 12, 13])
    assert fitted.add(Path(write(form, given))).ids == ["s12", "s13"]
    assert fitted.add(Path("given.csv")).ids == []
    given.matrix[:] *= 0.6
    with pytest.raises(InvalidInput, match="have changed"):
        fitted.add(Path(write(form, given)))
