"""New objects of a wide table spread as the fitted ones do, and ordinary tables are left alone."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.datasets import load_digits, load_iris, load_wine
from sklearn.decomposition import PCA, KernelPCA

from benchmarks.support.genotypes import genotypes, population_radius
from tests.support.vegan import vegan
from tests.worker.methods.mapping import fit, radius, vectors
from trigpoint_worker.analysis.quality import measure_quality
from trigpoint_worker.core.packing import pack
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.fitting.fit import fit_in_memory
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.recipe import Recipe

SPECTRAL = ["pca", "classical", "linear", "kernel-pca", "discriminant"]
OLD, NEW = np.split(genotypes(240, 0.04, 3_000), [90])
DIGITS = load_digits().data[np.random.default_rng(0).permutation(1_797)]


def labelled(rows):
    return replace(vectors(rows), table=ObjectTable.of(None, list("abc") * (len(rows) // 3)))


def place(model, rows):
    return model.place(vectors(rows)).coordinates


def summary(method, rows, landmarks=None, **options):
    recipe, objects = Recipe(method, landmark_count=landmarks, options=options), labelled(rows)
    model, points = fit_in_memory(recipe, objects)
    return model, measure_quality(objects, model, points, len(objects)).summary


@pytest.mark.parametrize("method", SPECTRAL)
def test_new_members_of_a_population_land_as_far_out_as_the_fitted_ones(method):
    model, points = fit(method, labelled(OLD))
    plain, plain_points = fit(method, labelled(OLD), shrinkage="none")
    shrunk = population_radius(place(plain, NEW)) / population_radius(plain_points)

    assert shrunk < 0.8
    assert population_radius(place(model, NEW)) / population_radius(points) == pytest.approx(
        1, abs=0.05
    )
    assert np.allclose(points, plain_points)
    assert np.mean(plain.details["shrinkage"]) == pytest.approx(shrunk, abs=0.04)
    [note] = model.warnings
    assert "axes 1 and 2. That is corrected" in note
    assert not plain.warnings
    assert np.array_equal(place(Model.from_bytes(pack(model)), NEW), place(model, NEW))


def test_the_correction_holds_for_continuous_features_of_unequal_variance():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(1_100, 2_000)) * np.exp(0.5 * rng.normal(size=2_000))
    factors = rng.normal(size=(1_100, 2))
    # The fitted sample is given exactly the variance of the population.
    factors[:100] /= factors[:100].std(axis=0)
    rows = noise + factors * [0.25, 0.18] @ rng.normal(size=(2, 2_000))
    model, points = fit("classical", vectors(rows[:100]))
    assert max(model.details["shrinkage"]) < 0.85
    assert place(model, rows[100:]).std(axis=0) / points.std(axis=0) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("method", SPECTRAL)
def test_objects_that_are_no_landmarks_lie_with_those_that_are(method):
    rows = np.vstack([OLD, NEW])
    model, points = fit(method, labelled(rows), landmarks=100)
    chosen = np.array(model.landmark_ids, int)
    others = np.setdiff1d(np.arange(len(rows)), chosen)
    ratio = population_radius(points[others], others) / population_radius(points[chosen], chosen)
    assert ratio == pytest.approx(1, abs=0.05)
    assert np.allclose(place(model, rows), points, atol=1e-6 * radius(points))


def test_pca_keeps_the_scores_of_all_that_it_learned_from_and_corrects_the_rest():
    model, points = fit("pca", vectors(OLD), landmarks=30)
    assert np.allclose(
        np.abs(points), np.abs(PCA(2, svd_solver="full").fit_transform(OLD * 1.0)), atol=1e-3
    )
    assert population_radius(place(model, NEW)) / population_radius(points) == pytest.approx(
        1, abs=0.05
    )


@pytest.mark.parametrize("method", SPECTRAL)
def test_a_copy_of_a_landmark_keeps_its_point_and_a_near_copy_stays_beside_it(method):
    model, points = fit(method, labelled(OLD))
    retyped = np.where(np.random.default_rng(0).random(OLD.shape) < 0.02, NEW[:90], OLD)
    assert np.array_equal(place(model, OLD), points)
    assert np.linalg.norm(place(model, retyped) - points, axis=1).max() < 0.08 * radius(points)


@pytest.mark.parametrize("dims", [4, None])
def test_an_axis_of_noise_is_named_and_not_stretched(dims):
    model, points = fit("classical", vectors(OLD), dims)
    plain = fit("classical", vectors(OLD), dims, shrinkage="none")[0]
    placed = place(model, NEW)

    assert np.allclose(placed[:, 2:], place(plain, NEW)[:, 2:])
    assert radius(placed[:, :2]) / radius(points[:, :2]) == pytest.approx(1, abs=0.05)
    assert model.details["shrinkage"][2] == pytest.approx(
        placed[:, 2].std() / points[:, 2].std(), abs=0.05
    )
    [note] = model.warnings
    assert f"Axes 3 {'and 4' if dims else 'to 89'} cannot be told from noise" in note


def test_pure_noise_has_no_axis_to_correct():
    model, _ = fit("pca", vectors(np.random.default_rng(0).normal(size=(60, 900))))
    assert model.projection.correction is None
    assert "axes 1 and 2 cannot be told from noise" in model.warnings[0]


@pytest.mark.parametrize(
    "table",
    [
        load_iris().data,
        load_wine().data / load_wine().data.std(axis=0),
        DIGITS[:80],
        np.random.default_rng(0).normal(size=(120, 40)),
        np.random.default_rng(0).normal(size=(16, 6)),
    ],
    ids=["iris", "wine", "digits", "noise", "tiny"],
)
@pytest.mark.parametrize("method", ["pca", "classical", "kernel-pca"])
def test_an_ordinary_table_equals_scikit_learn_without_a_warning(method, table):
    old, new = table[::2], table[1::2]
    options = {"gamma": 0.2 / table.var(axis=0).sum()} if method == "kernel-pca" else {}
    peer = KernelPCA(3, kernel="rbf", **options) if options else PCA(3, svd_solver="full")
    model, _ = fit(method, vectors(old), 3, **options)
    assert np.allclose(np.abs(place(model, new)), np.abs(peer.fit(old).transform(new)), atol=1e-9)
    assert not model.warnings


def test_none_equals_scikit_learn_on_a_wide_table():
    expected = PCA(2, svd_solver="full").fit(OLD.astype(float)).transform(NEW.astype(float))
    for method in ("pca", "classical"):
        model, _ = fit(method, vectors(OLD), shrinkage="none")
        assert np.allclose(np.abs(place(model, NEW)), np.abs(expected), atol=1e-6)


def test_the_usual_tables_of_ecology_are_not_corrected():
    for table in vegan('emit("a", varespec); emit("b", dune); emit("c", BCI)').values():
        model, _ = fit_in_memory(Recipe("classical", metric="braycurtis"), vectors(table))
        assert model.projection.correction is None


@pytest.mark.parametrize("landmarks", [None, 80])
@pytest.mark.parametrize(
    ("method", "rows", "options"),
    [
        ("classical", [OLD, NEW], {"shrinkage": "none"}),
        ("discriminant", [OLD, NEW], {"shrinkage": "none"}),
        ("nonmetric", [DIGITS[:210], DIGITS[210:]], {"starts": 1}),
    ],
)
def test_quality_says_when_new_objects_land_too_near(method, rows, options, landmarks):
    old, new = rows
    model, said = summary(method, old, landmarks, **options)
    assert radius(place(model, new)) < 0.9 * radius(model.on_map(model.landmarks))
    assert "New objects land too near the centre" in said


@pytest.mark.parametrize("method", [*SPECTRAL, "sammon", "som", "tsne"])
def test_quality_says_nothing_of_new_objects_that_land_well(method):
    assert "New objects" not in summary(method, OLD)[1]
