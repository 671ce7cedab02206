"""The estimators and the command line give what the SDK gives with the same options."""

import io
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from typer.testing import CliRunner

import trigpoint
from trigpoint import sklearn as estimators
from trigpoint.cli import app
from trigpoint_worker.core.errors import as_flag

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

METHODS = {
    "pcoa": (estimators.ClassicalScaling, {}),
    "linear": (estimators.LinearProjection, {}),
    "sammon": (estimators.Sammon, {"weighting": ["uniform", "inverse"], "starts": [1, 2.0]}),
    "NMDS": (estimators.NonmetricMDS, {"ties": ["primary", "secondary"], "starts": [1, 2]}),
    "t-SNE": (estimators.TSNE, {"perplexity": [4, 5.5]}),
}
METRICS = ["euclidean", "manhattan", "Bray-Curtis", "bray", "cosine", "cityblock"]
SHARED = {
    "metric": METRICS,
    "dims": [2, 3],
    "landmarks": ["auto", "all", 20, list(range(0, 36, 2))],
    "selection": ["auto", "random", "k-centers"],
    "seed": [0, 7],
}


def drawn(seed):
    """A method, its options, and objects to fit and to place. Seeds 0 to 5 have each metric."""
    rng, method = np.random.default_rng(seed), list(METHODS)[seed % len(METHODS)]
    choices = SHARED | METHODS[method][1]
    options = {name: values[rng.integers(len(values))] for name, values in choices.items()}
    vectors = rng.integers(1, 30, (45, 5)).astype(float)
    return method, options | {"metric": METRICS[seed % len(METRICS)]}, vectors[:40], vectors[40:]


def estimator_for(method, options):
    names = {"dims": "n_components", "seed": "random_state"}
    return METHODS[method][0](**{names.get(name, name): value for name, value in options.items()})


def assert_same(found, points):
    radius = np.sqrt(np.mean(points.coordinates**2))
    np.testing.assert_allclose(found, points.coordinates, atol=1e-4 * radius)


@pytest.mark.parametrize("seed", range(10))
def test_an_estimator_gives_the_points_of_the_sdk(embedded, name, seed):
    method, options, old, new = drawn(seed)
    fitted = embedded.fit(old, name=name, method=method, **options)
    estimator = estimator_for(method, options).fit(old)
    assert list(map(str, estimator.landmark_indices_)) == fitted.landmark_ids
    assert_same(estimator.embedding_, fitted.points())
    assert_same(estimator.transform(new), fitted.place(new))


@pytest.mark.parametrize("metric", ["precomputed", math.dist])
def test_an_estimator_agrees_on_distances_and_on_a_function(embedded, name, metric):
    _, _, old, _ = drawn(0)
    objects = cdist(old, old) if metric == "precomputed" else old
    options = {"metric": metric, "landmarks": 12, "seed": 3}
    fitted = embedded.fit(objects, name=name, **options)
    assert_same(estimator_for("sammon", options).fit_transform(objects), fitted.points())


def test_the_classifier_gives_the_probabilities_of_the_sdk(embedded, name):
    _, _, old, new = drawn(1)
    labels = np.where(old[:, 0] > 15, "high", "low")
    options = {"method": "PCoA", "metric": "manhattan", "classifier": "quadratic"}
    expected = embedded.fit(old, name=name, labels=labels, dims=3, **options).classify(new)
    classifier = estimators.DissimilarityClassifier(3, **options).fit(old, labels)
    np.testing.assert_allclose(classifier.predict_proba(new), expected.probabilities, atol=1e-4)


@pytest.mark.parametrize(
    "wrong", [{"metric": "manhatan"}, {"landmarks": 2}, {"weighting": "none"}, {"starts": 1.5}]
)
def test_an_estimator_refuses_in_the_words_of_the_sdk(embedded, name, wrong):
    _, _, old, _ = drawn(0)
    with pytest.raises(trigpoint.InvalidInput) as by_sdk:
        embedded.fit(old, name=name, **wrong)
    with pytest.raises(trigpoint.InvalidInput) as by_estimator:
        estimators.Sammon(**wrong).fit(old)
    assert str(by_estimator.value) == str(by_sdk.value)


@pytest.fixture
def command(embedded, tmp_path, monkeypatch):
    """Runs a command on a frame's CSV file, and returns the points that it prints."""
    monkeypatch.setenv("TRIGPOINT_ADDRESS", embedded._connection.address)

    def run(*words, frame, **options):
        frame.to_csv(file := tmp_path / "objects.csv", index=False)
        arguments = [*words, str(file)]
        for option, value in options.items():
            value = ",".join(map(str, value)) if isinstance(value, list) else value
            value = int(value) if isinstance(value, float) and value.is_integer() else value
            arguments += as_flag(option, value).split()
        printed = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
        return pd.read_csv(io.StringIO(printed), dtype={"id": str}, index_col="id")

    return run


def table(vectors, first=0, **others):
    frame = pd.DataFrame(vectors, columns=list("abcde")).assign(**others)
    frame.insert(0, "id", [f"s{first + row}" for row in range(len(frame))])
    return frame


def assert_same_table(printed, points):
    expected = points.to_frame()
    pd.testing.assert_frame_equal(
        printed, expected, check_dtype=False, check_exact=False, atol=1e-5
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_command_line_gives_the_points_of_the_sdk(embedded, command, name, seed):
    method, options, old, new = drawn(seed)
    options |= [{}, {"standardize": True}, {"transform": "sqrt"}][seed % 2 * 2 if seed else 1]
    if isinstance(options["landmarks"], list):
        options["landmarks"] = [f"s{row}" for row in options["landmarks"]]
    notes = [f"sample number {row}" for row in range(45)]
    old = table(old, label=["x", "y"] * 20, note=notes[:40])
    new = table(new, 40, label="x", note=notes[40:])
    fitted = embedded.fit(old, name=f"{name}-sdk", method=method, **options)
    assert_same_table(
        command("fit", frame=old, name=name, method=method, **options), fitted.points()
    )
    assert_same_table(command("place", name, frame=new), fitted.place(new))
    assert_same_table(command("add", name, frame=new), fitted.add(new))


def outcome(call):
    with warnings.catch_warnings(action="ignore"):
        try:
            return call()
        except trigpoint.InvalidInput:
            return None


# The first two have labels, since only in a file is a column of words guessed to hold them.
AWKWARD = {
    "a column called batch": lambda new: new.assign(label="x", batch=["a", "b"] * 2 + ["a"]),
    "a column called novelty": lambda new: new.assign(label="x", novelty="of a new kind"),
    "no column of the map": lambda new: new.rename(columns=lambda c: c if c == "id" else c * 2),
    "a column less": lambda new: new.drop(columns="c"),
    "a column more": lambda new: new.assign(f=3),
    "repeated words": lambda new: new.assign(run=["a", "b"] * 2 + ["a"]),
}


@pytest.mark.parametrize("change", AWKWARD)
def test_the_command_line_takes_and_refuses_the_tables_that_the_sdk_does(
    embedded, command, name, change
):
    _, _, old, new = drawn(0)
    maps = [
        embedded.fit(table(old), name=each, method="linear", counts=True, metric="braycurtis")
        for each in (name, f"{name}-sdk")
    ]
    new = AWKWARD[change](table(new, 40))
    printed = outcome(lambda: command("add", name, frame=new))
    points = outcome(lambda: maps[1].add(new))
    assert (printed is None) == (points is None) == (change == "no column of the map")
    if points is not None:
        assert_same_table(printed, points)
