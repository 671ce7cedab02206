"""Objects with gaps land where they would without, and look no more typical."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array
from sklearn.datasets import load_digits, load_iris
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsClassifier

from benchmarks.support.genotypes import genotypes, population_radius, with_gaps
from tests.worker.methods.mapping import fit, radius, vectors
from trigpoint_worker.analysis.quality import measure_quality
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.packing import pack
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.fitting.fit import fit_in_memory
from trigpoint_worker.methods import METHODS
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.recipe import Recipe

OLD, NEW = np.split(genotypes(240, 0.04, 3_000), [90])
IRIS, SPECIES = load_iris(return_X_y=True)
DIGITS = load_digits().data[np.random.default_rng(0).permutation(1_797)]


def place(model, rows):
    return model.place(vectors(rows)).coordinates


@pytest.mark.parametrize("fitted_gaps", [0, 0.2])
@pytest.mark.parametrize(
    ("method", "low", "high"), [("pca", 0.9, 1.1), ("classical", 0.9, 1.1), ("sammon", 0.8, 1.15)]
)
def test_half_missing_samples_land_as_far_out_as_the_fitted_ones(method, low, high, fitted_gaps):
    model, points = fit(method, vectors(with_gaps(OLD, fitted_gaps, 1)), missing="pairwise")
    ratio = population_radius(place(model, with_gaps(NEW, 0.5))) / population_radius(points)
    assert low < ratio < high


@pytest.mark.parametrize("landmarks", [None, 50])
@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"vos"}))
def test_every_method_maps_a_narrow_table_in_which_some_pairs_share_nothing(method, landmarks):
    rows = with_gaps(IRIS, 0.2)
    rows[:2] = [5, 3.4, np.nan, np.nan], [np.nan, np.nan, 1.4, 0.2]
    known = ~np.isnan(rows).all(axis=1)
    rows, species = rows[known], SPECIES[known]
    objects = replace(vectors(rows), table=ObjectTable.of(None, list(map(str, species))))
    options = {"missing": "pairwise", "standardize": True}
    model, found = fit_in_memory(Recipe(method, landmark_count=landmarks, options=options), objects)
    points = found.coordinates

    centres = np.array([np.median(points[species == each], axis=0) for each in range(3)])
    nearest = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)
    assert np.mean((nearest == 0) == (species == 0)) > 0.9
    revived = Model.from_bytes(pack(model))
    assert np.allclose(place(revived, rows), points, atol=1e-4 * radius(points))
    assert np.allclose(place(model, rows[7:8]), points[7], atol=1e-4 * radius(points))
    assert np.isfinite(measure_quality(objects, model, found, len(rows)).stress)


def test_tsne_puts_incomplete_images_among_their_own_kind():
    images, digits = load_digits(return_X_y=True)
    model, points = fit("tsne", vectors(with_gaps(images[:1_000:2], 0.2)), missing="pairwise")
    vote = KNeighborsClassifier().fit(points, digits[:1_000:2])
    assert vote.score(place(model, with_gaps(images[1:1_000:2], 0.2, 1)), digits[1:1_000:2]) > 0.85


@pytest.mark.parametrize("method", ["pca", "classical", "kernel-pca", "sammon"])
def test_without_gaps_the_option_changes_no_point(method):
    plain, points = fit(method, vectors(IRIS[::2]))
    model, found = fit(method, vectors(IRIS[::2]), missing="pairwise")
    assert np.allclose(found, points, atol=1e-3)
    assert np.allclose(place(model, IRIS[1::2]), place(plain, IRIS[1::2]), atol=1e-3)


@pytest.mark.parametrize("dims", [2, 10])
def test_pca_places_by_least_squares_on_the_known_features(dims):
    old, new = DIGITS[:300], with_gaps(DIGITS[300:340], 0.4)
    peer = PCA(dims, svd_solver="full").fit(old)
    expected = [
        np.linalg.lstsq(peer.components_.T[known], (row - peer.mean_)[known])[0]
        for row, known in zip(new, ~np.isnan(new), strict=True)
    ]
    model, _ = fit("pca", vectors(old), dims, missing="pairwise")
    assert np.allclose(np.abs(place(model, new)), np.abs(expected))


def test_gaps_do_not_shrink_the_variances_of_a_tall_table():
    model, _ = fit("pca", vectors(with_gaps(DIGITS, 0.3)), missing="pairwise")
    expected = PCA(2).fit(DIGITS).explained_variance_
    assert model.details["eigenvalues"] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("old", "new"),
    [(OLD, NEW), (DIGITS[:400], DIGITS[400:800]), (DIGITS[:400, 18:30], DIGITS[400:800, 18:30])],
    ids=["wide", "images", "narrow"],
)
@pytest.mark.parametrize("share", [0.2, 0.5])
def test_gaps_do_not_make_an_object_look_more_typical(old, new, share):
    model, _ = fit("classical", vectors(old), missing="pairwise")
    gaps = with_gaps(new, share)
    gaps = gaps[(gaps == gaps).sum(axis=1) > 1]
    whole, partial = (model.novelty(model.place(vectors(x)).nearest) for x in (new, gaps))
    assert partial.mean() == pytest.approx(whole.mean(), abs=0.08)


def test_an_object_that_agrees_with_a_landmark_where_it_has_values_is_no_copy_of_it():
    model, points = fit("pca", vectors(IRIS), missing="pairwise")
    assert not np.allclose(place(model, [[np.nan, *IRIS[0, 1:]]]), points[0], atol=1e-3)


@pytest.mark.parametrize("method", ["pca", "sammon"])
def test_an_object_with_too_little_in_common_is_refused_by_name(method):
    old, new = OLD.copy(), NEW[:2].copy()
    old[:, 2_000:], new[1, 10:2_000] = np.nan, np.nan
    model, _ = fit(method, vectors(old), missing="pairwise")
    with pytest.raises(
        InvalidInput, match=r"'b' \(row 1\) has too little.* shares 10 of the 3,000"
    ):
        model.place(replace(vectors(new), table=ObjectTable.of(["a", "b"])))


@pytest.mark.parametrize("container", [np.asarray, csr_array])
@pytest.mark.parametrize("options", [{}, {"transform": "hellinger"}, {"standardize": True}])
def test_mean_fills_in_the_means_of_the_fit(container, options):
    old, new = with_gaps(IRIS[::2], 0.1), with_gaps(IRIS[1::2], 0.1, 1)
    filled_old, filled_new = (np.where(np.isnan(x), np.nanmean(old, axis=0), x) for x in (old, new))
    model, points = fit("pca", Block.of_rows("vectors", container(old)), missing="mean", **options)
    plain, expected = fit("pca", vectors(filled_old), **options)
    assert np.allclose(points, expected)
    found = Model.from_bytes(pack(model)).place(Block.of_rows("vectors", container(new)))
    assert np.allclose(found.coordinates, place(plain, filled_new))


def test_standardize_uses_the_known_values():
    rows = with_gaps(IRIS, 0.1)
    features = fit("pca", vectors(rows), missing="pairwise", standardize=True)[0].features
    assert np.allclose(features.shift, np.nanmean(rows, axis=0))
    assert np.allclose(features.scale, np.nanstd(rows, axis=0))


@pytest.mark.parametrize(
    ("method", "metric", "options", "said"),
    [
        ("sammon", None, {}, "has NaN in column .* or fit with missing='pairwise'"),
        ("sammon", None, {"missing": "zero"}, "missing must be pairwise or mean"),
        ("sammon", None, {"missing": "pairwise", "transform": "clr"}, "clr needs all"),
        ("kernel-pca", None, {"missing": "pairwise", "kernel": "poly"}, "poly kernel needs all"),
        ("sammon", None, {"categorical": [0]}, "pass metric='gower'"),
        ("sammon", "gower", {"categorical": ["size"]}, "the column 'size', which does not exist"),
        ("sammon", "gower", {"standardize": True}, "leave out the option standardize"),
        ("pca", "gower", {}, "classical and sammon can map these"),
    ],
)
def test_what_has_no_meaning_with_gaps_is_refused(method, metric, options, said):
    with pytest.raises(InvalidInput, match=said):
        fit_in_memory(Recipe(method, metric=metric, options=options), vectors(with_gaps(IRIS, 0.1)))


def test_tanimoto_is_jaccard():
    model, _ = fit_in_memory(Recipe(metric="Tanimoto"), vectors(DIGITS[:20] > 8))
    assert model.space.metric == "jaccard"
