"""A fit keeps given points exactly, and learns to place new objects among them."""

import warnings

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsClassifier

from tests.support.vegan import vegan
from tests.worker.methods.mapping import cloud, distances, fit, radius, square, stress, vectors
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.coordinates import Coordinates
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.packing import pack
from trigpoint_worker.fitting.fit import fit_in_memory
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.recipe import Recipe

METHODS = ["tsne", "sammon", "nonmetric", "classical", "pca"]
OLD, NEW = np.split(cloud(200), [120])
TURN = np.array([[0.6, 0.8], [0.8, -0.6]])


def elsewhere(points):
    """In another unit and orientation, and far from the origin."""
    return points @ TURN * 37 + [5e6, -20]


def adopt(method, objects, points, rows=None, **recipe):
    ids = None if rows is None else list(map(str, rows))
    given = Coordinates(points if rows is None else points[rows], ids)
    model, found = fit_in_memory(Recipe(method, **recipe), objects, coordinates=given)
    return Model.from_bytes(pack(model)), found.coordinates


def place(model, rows):
    return model.place(vectors(rows)).coordinates


@pytest.mark.parametrize("landmarks", [None, 60])
@pytest.mark.parametrize("rows", [None, np.arange(119, 20, -1)], ids=["all", "most"])
@pytest.mark.parametrize("method", METHODS)
def test_given_points_come_back_exactly_and_others_land_among_them(method, rows, landmarks):
    peer = PCA(2).fit(OLD)
    given = elsewhere(peer.transform(OLD))
    model, points = adopt(method, vectors(OLD), given, rows, landmark_count=landmarks)

    kept = slice(None) if rows is None else rows
    assert np.array_equal(points[kept], given[kept])
    chosen = np.array(model.landmark_ids, int)
    assert np.allclose(place(model, OLD[chosen]), points[chosen], 0, 1e-4 * radius(given))
    for found, expected in (points, given), (place(model, NEW), elsewhere(peer.transform(NEW))):
        assert np.linalg.norm(found - expected, axis=1).mean() < 0.3 * radius(given)
    assert model.details["miss"] < 0.35
    assert not model.warnings


@pytest.mark.parametrize("width", [6, 400])
@pytest.mark.parametrize("method", ["classical", "pca"])
def test_a_pca_from_elsewhere_is_continued_exactly(method, width):
    old, new = np.split(np.random.default_rng(0).gamma(2, size=(150, width)), [100])
    peer, stretch = PCA(2, svd_solver="full").fit(old), [-3, 0.5]
    given = peer.transform(old) * stretch + 7
    model, _ = adopt(method, vectors(old), given)
    assert np.allclose(
        place(model, new), peer.transform(new) * stretch + 7, 0, 1e-6 * radius(given)
    )


def test_a_pcoa_by_scikit_bio_is_continued_exactly():
    from skbio import DistanceMatrix
    from skbio.stats.ordination import pcoa

    among, to_old = cdist(OLD, OLD, "cityblock"), cdist(NEW, OLD, "cityblock")
    with warnings.catch_warnings(action="ignore"):  # of negative eigenvalues
        points = pcoa(DistanceMatrix(among)).samples.to_numpy()[:, :2]
    model, _ = adopt("classical", distances(among), points * [-2, 5])
    # Gower's formula for a further point.
    centred = (among**2).mean(axis=0) - to_old**2
    new, expected = distances(to_old), centred @ points / (2 * (points**2).sum(axis=0)) * [-2, 5]
    assert np.allclose(model.place(new).coordinates, expected, 0, 1e-6 * radius(expected))


def test_new_sites_on_the_scores_of_metamds_have_the_least_stress():
    found = vegan("""
        set.seed(1); d <- vegdist(mite[1:55, ]); emit("old", d); emit("all", vegdist(mite))
        emit("scores", metaMDS(d, trace = 0)$points)
    """)
    scores, new = found["scores"], distances(found["all"][55:, :55])
    model, _ = adopt("nonmetric", distances(found["old"]), scores)
    targets = model.projection.targets(model.space.compare(new)) * model.unit
    starts = np.random.default_rng(0).normal(size=(12, 2)) * radius(scores)
    for point, row in zip(
        model.place(new).coordinates, targets * model.alignment.stretch, strict=True
    ):

        def loss(at, row=row):
            return np.sum((row - np.linalg.norm(scores - at, axis=1)) ** 2)

        assert loss(point) <= min(minimize(loss, start).fun for start in starts) * (1 + 1e-6)


@pytest.mark.parametrize("method", ["sammon", "nonmetric"])
def test_a_few_pins_set_the_frame_of_a_whole_layout(method):
    plane = np.random.default_rng(0).normal(size=(60, 2))
    _, points = adopt(method, vectors(plane), elsewhere(plane), [3, 17, 40])
    assert np.allclose(points, elsewhere(plane), 0, 0.02 * 37)
    assert stress(square(plane) * 37, points) < 1e-4


def test_a_new_kind_gets_a_place_and_an_inner_order_of_its_own_under_tsne():
    images, digits = (each[:700] for each in load_digits(return_X_y=True))
    known = np.flatnonzero(digits != 4)
    given = np.zeros((700, 2))
    given[known] = elsewhere(fit("tsne", vectors(images[known]))[1])
    _, points = adopt("tsne", vectors(images), given, known)

    assert np.array_equal(points[known], given[known])
    votes = KNeighborsClassifier().fit(points[::2], digits[::2]).predict(points[1::2])
    assert np.mean(votes[digits[1::2] == 4] == 4) > 0.9
    inner = square(images[digits == 4]).ravel(), square(points[digits == 4]).ravel()
    assert np.corrcoef(*inner)[0, 1] > 0.5


@pytest.mark.parametrize("free", [0, 300])
def test_a_large_layout_is_adopted_through_the_search(free):
    plane = np.random.default_rng(0).normal(size=(6_600, 2))
    rows = np.arange(free, 6_500)
    model, points = adopt("tsne", vectors(plane[:6_500]), elsewhere(plane), rows)
    assert model.cells is not None
    assert np.array_equal(points[rows], elsewhere(plane)[rows])
    found = np.vstack([points[:free], place(model, plane[6_500:])])
    expected = elsewhere(np.vstack([plane[:free], plane[6_500:]]))
    assert np.median(np.linalg.norm(found - expected, axis=1)) < 0.05 * 37


def test_a_vos_layout_is_continued_as_its_own_map_would():
    links = (
        np.where((d := square(OLD)) < 1.6, 1 / (1 + d), 0) + np.eye(120, k=1) + np.eye(120, k=-1)
    )
    np.fill_diagonal(links, 0)
    nodes = Block.of_rows("network", csr_array(links))
    new = Block.of_rows("network", csr_array(links[:30] * np.linspace(1, 2, 120)))
    own, points = fit("vos", nodes)
    model, kept = adopt("vos", nodes, elsewhere(points))
    assert np.array_equal(kept, elsewhere(points))
    expected = elsewhere(own.place(new).coordinates)
    assert np.allclose(model.place(new).coordinates, expected, 0, 0.01 * 37)

    _, partly = adopt("vos", nodes, elsewhere(points), np.arange(10, 120))
    assert np.median(np.linalg.norm(partly - elsewhere(points), axis=1)[:10]) < 0.15 * 37


@pytest.mark.parametrize("method", METHODS)
def test_copies_keep_their_own_points_and_a_later_copy_lands_on_the_first(method):
    rows, given = np.vstack([OLD, OLD[:1]]), PCA(2).fit_transform(OLD)
    given = np.vstack([given, given[:1] + 0.3])
    model, points = adopt(method, vectors(rows), given)
    assert np.array_equal(points, given)
    assert np.allclose(place(model, OLD[:1]), given[0])


@pytest.mark.parametrize("method", METHODS)
def test_shuffled_rows_are_warned_of(method):
    model, _ = adopt(method, vectors(OLD), PCA(2).fit_transform(OLD)[::-1])
    assert "cannot place objects well on these coordinates" in model.warnings[0]


@pytest.mark.parametrize(
    ("method", "points", "ids", "said"),
    [
        ("som", OLD[:, :2], None, "som cannot keep given coordinates. These methods can: sammon"),
        ("tsne", OLD[:, :3], None, "have 3 axes, but dims is 2"),
        ("tsne", OLD[:9, :2], None, "9 points for 120 objects"),
        ("tsne", np.ones((120, 2)), None, "all coincide"),
        ("tsne", np.array([[0, 1], [np.nan, 2]]), ["0", "1"], "of '1' are not finite"),
        ("tsne", OLD[:2, :2], ["0", "0"], "the id '0' has two points"),
        ("tsne", OLD[:2, :2], ["0", "x"], "points for 'x', but no object has such an id"),
    ],
)
def test_unusable_coordinates_get_a_clear_error(method, points, ids, said):
    with pytest.raises(InvalidInput, match=said):
        fit_in_memory(Recipe(method), vectors(OLD), coordinates=Coordinates(points, ids))
