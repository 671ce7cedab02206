import numpy as np
import pytest
from scipy.spatial import procrustes
from scipy.spatial.distance import cdist, pdist
from scipy.stats import spearmanr
from sklearn.datasets import load_digits
from sklearn.manifold import TSNE, trustworthiness
from sklearn.neighbors import KNeighborsClassifier

from tests.worker.methods.mapping import distances, fit, radius, square, vectors
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.fitting import fit as fitting
from trigpoint_worker.fitting.source import InMemorySource
from trigpoint_worker.models.recipe import Recipe

IMAGES, DIGITS = load_digits(return_X_y=True)


def clusters(count, kinds=3, seed=0):
    rng = np.random.default_rng(seed)
    labels = np.arange(count) % kinds
    return rng.normal(size=(count, 20)) + 6 * rng.normal(size=(kinds, 20))[labels], labels


def nearest_others(points):
    return np.argsort(square(points))[:, 1]


@pytest.mark.slow
def test_it_keeps_neighbours_about_as_well_as_scikit_learn():
    images = IMAGES[:600]
    theirs = trustworthiness(images, TSNE(random_state=0).fit_transform(images), n_neighbors=10)
    assert trustworthiness(images, fit("tsne", vectors(images))[1], n_neighbors=10) > theirs - 0.01


@pytest.mark.parametrize("dims", [2, 3])
def test_new_digits_land_among_their_own_kind(dims):
    model, points = fit("tsne", vectors(IMAGES[::2]), dims)
    placed = model.place(vectors(IMAGES[1::2])).coordinates
    assert placed.shape == (898, dims)
    assert KNeighborsClassifier().fit(points, DIGITS[::2]).score(placed, DIGITS[1::2]) > 0.95


@pytest.mark.parametrize("count", [10, 11, 25, 49, 100])
@pytest.mark.parametrize("dims", [1, 2, 3])
def test_a_few_objects_fall_into_their_clusters(count, dims):
    objects, labels = clusters(count, kinds=2)
    points = fit("tsne", vectors(objects), dims)[1]
    assert (labels[nearest_others(points)] == labels).all()
    assert radius(points) == pytest.approx(1)


@pytest.mark.parametrize("count", [3, 4, 5])
def test_the_smallest_maps_have_distinct_points(count):
    model, points = fit("tsne", vectors(clusters(count)[0]))
    assert pdist(points).min() > 1e-3
    assert np.isfinite(model.place(vectors(clusters(9, seed=1)[0])).coordinates).all()


def test_twins_share_a_point_and_do_not_change_the_map():
    objects = clusters(90)[0]
    copied = np.r_[np.arange(90), np.zeros(200, int), np.arange(40)]
    model, points = fit("tsne", vectors(objects[copied]))
    np.testing.assert_array_equal(points, points[copied])
    np.testing.assert_allclose(model.place(vectors(objects)).coordinates, points[:90], atol=1e-9)
    assert procrustes(points[:90], fit("tsne", vectors(objects))[1])[2] < 0.01


def test_a_near_copy_of_a_landmark_lands_beside_it():
    objects = clusters(200)[0]
    model, points = fit("tsne", vectors(objects))
    assert np.abs(model.place(vectors(objects + 1e-3)).coordinates - points).max() < 0.01


def test_precomputed_distances_give_the_clusters_and_place_new_rows():
    objects, labels = clusters(300, kinds=5)
    model, points = fit("tsne", distances(square(objects[:200])))
    placed = model.place(distances(cdist(objects[200:], objects[:200]))).coordinates
    assert (labels[cdist(placed, points).argmin(axis=1)] == labels[200:]).all()


def test_the_error_is_the_share_of_nearest_landmarks_that_are_not_nearest_on_the_map():
    objects = clusters(260)[0]
    model, points = fit("tsne", vectors(objects[:200]))
    placed = model.place(vectors(objects[200:]))
    given = np.argsort(cdist(objects[200:], objects[:200]))[:, :10]
    drawn = np.argsort(cdist(placed.coordinates, points))[:, :10]
    expected = [1 - len(set(a) & set(b)) / 10 for a, b in zip(given, drawn, strict=True)]
    assert placed.error == pytest.approx(expected)


def test_anchoring_keeps_the_clusters_in_the_order_of_their_distances():
    rng = np.random.default_rng(0)
    centres = np.pad(40 * rng.random((12, 2)) ** 2, [(0, 0), (0, 8)])
    objects = 0.2 * rng.normal(size=(480, 10)) + centres[np.arange(480) % 12]
    free, held = (
        spearmanr(pdist(objects), pdist(fit("tsne", vectors(objects), anchoring=a)[1]))[0]
        for a in (0, 100)
    )
    assert held > max(free, 0.95)


def test_a_refit_with_a_fifth_more_objects_stays_close():
    images = np.random.default_rng(0).permutation(IMAGES)
    earlier, before = fit("tsne", vectors(images[:1000]))
    refitted = fitting.fit_landmarks(
        Recipe("tsne"), InMemorySource(vectors(images[:1200])), earlier=earlier
    )
    first, second, _ = procrustes(before, refitted.points.coordinates[:1000])
    assert np.median(np.linalg.norm(first - second, axis=1)) < 0.1 * radius(first)


def test_over_three_axes_are_refused():
    with pytest.raises(InvalidInput, match="1 to 3 axes, not 4"):
        fit("tsne", vectors(IMAGES[:50]), 4)
