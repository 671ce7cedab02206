import json

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.datasets import load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from typer.testing import CliRunner

import trigpoint
from trigpoint import Distances, Shapes, Strings, Vectors
from trigpoint._local import evaluation
from trigpoint._local.evaluation import evaluate
from trigpoint.cli import app

X, Y = (part[:130:3] for part in load_wine(return_X_y=True))
X = X[:, :4]


@pytest.mark.parametrize("route", ["square", "vectors", "distances"])
def test_leaving_one_out_gives_scikit_learns_errors(route, monkeypatch):
    monkeypatch.setattr(evaluation, "_SQUARE_UP_TO", 0 if route == "vectors" else 1000)
    objects = Distances(pdist(X), labels=Y) if route == "distances" else Vectors(X, labels=Y)
    found = evaluate(objects, landmarks=[20], dims=[4], folds=len(X))

    def error(classifier):
        return 1 - cross_val_score(classifier, X, Y, cv=LeaveOneOut()).mean()

    assert found.trials == [(20, 4, pytest.approx(error(LinearDiscriminantAnalysis())))]
    assert found.neighbors % 2  # with two classes, an even k votes as the odd one before it
    assert found.neighbors_error == pytest.approx(error(KNeighborsClassifier(found.neighbors)))


def test_each_fold_learns_its_scaling_without_the_objects_that_it_tests(monkeypatch):
    models, fit_and_test = [], evaluation._fit_and_test

    def record(recipe, known, unknown):
        model, mistakes = fit_and_test(recipe, known, unknown)
        models.append(model)
        return model, mistakes

    monkeypatch.setattr(evaluation, "_fit_and_test", record)
    objects = Vectors(X, labels=Y)
    found = evaluate(objects, landmarks=[20], dims=[4], folds=len(X), standardize=True)

    means_of_the_others = (X.sum(axis=0) - X) / (len(X) - 1)
    shifts = np.array([model.features.shift for model in models])
    assert np.sort(shifts, axis=0) == pytest.approx(np.sort(means_of_the_others, axis=0))
    peer = make_pipeline(StandardScaler(), KNeighborsClassifier(found.neighbors))
    accuracy = cross_val_score(peer, X, Y, cv=LeaveOneOut()).mean()
    assert found.neighbors_error == pytest.approx(1 - accuracy)


@pytest.mark.parametrize("advice", ["--standardize", "--transform log1p"])
def test_the_command_takes_the_flags_that_its_warning_advises(advice, tmp_path, recwarn):
    load_wine(as_frame=True).frame.to_csv(file := tmp_path / "wine.csv", index=False)
    command = ["evaluate", str(file), "--label-column=target", "--landmarks=20", "--dims=2"]
    CliRunner().invoke(app, command)
    assert f"{advice.split()[0][2:]}=" in str(recwarn.pop(trigpoint.MapWarning).message)
    printed = CliRunner().invoke(app, command + advice.split()).stdout
    assert f"--method linear {advice} --landmarks 20" in printed
    assert not [each for each in recwarn if each.category is trigpoint.MapWarning]


def test_each_labelled_object_is_left_out_of_one_fit_and_no_other_ever(monkeypatch):
    fits, fit = [], evaluation.fit_in_memory
    monkeypatch.setattr(evaluation, "_SQUARE_UP_TO", 0)
    monkeypatch.setattr(evaluation, "fit_in_memory", lambda r, b: fits.append(b) or fit(r, b))
    labels = [None] * 5 + ["a"] * 12 + ["b"] * 12 + ["alone"]
    found = evaluate(Vectors(np.arange(30.0)[:, None], labels=labels), landmarks=[5], folds=3)
    times_fitted = np.bincount(np.concatenate([b.values[:, 0] for b in fits]).astype(int))
    assert times_fitted.tolist() == [3] * 5 + [2] * 25
    assert found.tested == 25


def test_random_labels_cannot_be_learnt_even_with_an_axis_for_each_object():
    rng = np.random.default_rng(0)
    noise = Vectors(rng.normal(size=(100, 200)), labels=rng.integers(2, size=100))
    assert evaluate(noise, landmarks=[80], dims=[75]).best.error > 0.35


def test_strings_and_shapes_of_distinct_classes_are_all_told_apart():
    labels = list("aaaaazzzzz")
    texts = [letter * 9 + str(row) for row, letter in enumerate(labels)]
    shapes = [np.eye(2) * row / 10 + 9 * (row > 4) for row in range(10)]
    for objects in (Strings(texts, labels=labels), Shapes(shapes, labels=labels)):
        found = evaluate(objects)
        assert found.best.error == found.neighbors_error == 0


def test_a_trial_that_cannot_be_run_is_skipped_with_its_reason():
    found = evaluate(Vectors(X, labels=Y), metric="cityblock", dims=[2, 25], classifier="quadratic")
    assert {trial.dims for trial in found.trials} == {2}
    assert "too small for a quadratic classifier" in found.skipped[0]


@pytest.mark.parametrize(
    ("objects", "given", "said"),
    [
        (Vectors(X), {}, "needs labels"),
        (Vectors(X, labels=Y), {"folds": 1}, "folds must be"),
        (Vectors(X, labels=Y), {"folds": 99}, "only 44 objects"),
        (Vectors(X, labels=Y), {"landmarks": [5], "dims": [9]}, "9 axes need more"),
        (Vectors(X * np.nan, labels=Y), {}, "row 0 has NaN"),
        (Distances(X, labels=Y), {}, "square matrix"),
    ],
)
def test_a_request_that_cannot_be_evaluated_is_refused(objects, given, said):
    with pytest.raises(trigpoint.InvalidInput, match=said):
        evaluate(objects, **given)


def test_the_command_reports_a_table_or_json(tmp_path):
    file = tmp_path / "wine.csv"
    rows = [",".join(map(str, [*row, f"kind{label}"])) for row, label in zip(X, Y, strict=True)]
    file.write_text("\n".join(["a,b,c,d,kind", *rows]))
    command = ["evaluate", str(file), "--label-column", "kind", "--landmarks=9,20", "--dims=2,4"]
    best = evaluate(Vectors(X, labels=Y), landmarks=[9, 20], dims=[2, 4]).best
    assert (
        json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)["best"] == best._asdict()
    )
    printed = CliRunner().invoke(app, command).stdout
    assert f"Best map:  {best.error:.3f} with --method linear --landmarks" in printed


def test_an_alignment_is_evaluated_as_its_counts_of_sites_are():
    rng = np.random.default_rng(0)
    bases, labels = rng.integers(0, 4, (40, 30)), list("ab" * 20)
    defaults = {"metric": "hamming", "missing": "pairwise"}
    texts = ["".join("ACGT"[k] for k in row) + rng.choice(["NN", "--"]) for row in bases]
    grid = {"landmarks": [15], "dims": [2, 4], "folds": 4}
    found = evaluate(Strings(texts, labels=labels, defaults=defaults), **grid)
    counts = np.rint(30 * pdist(bases, "hamming"))
    assert found == evaluate(Distances(counts, labels=labels), **grid)
