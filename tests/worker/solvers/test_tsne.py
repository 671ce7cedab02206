import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.manifold._t_sne import _joint_probabilities

from trigpoint_worker.kernels.nearest import least
from trigpoint_worker.solvers import tsne


def affinities_of(objects, neighbors, perplexity):
    columns, nearest = least(cdist(objects, objects), neighbors + 1)
    return tsne.affinities(columns[:, 1:], nearest[:, 1:], perplexity)


def test_the_affinities_are_scikit_learns():
    objects = np.random.default_rng(0).normal(size=(80, 5))
    expected = squareform(_joint_probabilities(cdist(objects, objects, "sqeuclidean"), 12, 0))
    found = affinities_of(objects, 79, 12).toarray() / len(objects)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(("count", "dims"), [(10, 2), (700, 1), (1_500, 2), (1_500, 3)])
def test_the_forces_are_those_of_the_sums_over_all_pairs(count, dims):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(count, dims)) + 15 * rng.normal(size=(8, dims))[np.arange(count) % 8]
    p = affinities_of(rng.normal(size=(count, 4)), 9, 3)
    attraction, repulsion = tsne.Forces(p, dims)(tsne.three_axes(points))

    gaps, squares = points[:, None] - points, cdist(points, points, "sqeuclidean")
    pull = np.einsum("ij,ijk->ik", p.toarray() / (tsne.REACH**2 + squares), gaps)
    q = 1 / (1 + squares) - np.eye(count)
    push = count * np.einsum("ij,ijk->ik", q * q, gaps) / q.sum()
    np.testing.assert_allclose(attraction[:, :dims], pull, atol=1e-5)
    assert np.linalg.norm(repulsion[:, :dims] - push) < 0.02 * np.linalg.norm(push)
    assert not repulsion[:, dims:].any()


@pytest.mark.parametrize("size", [0.3, 8, 1_000], ids=["piled up", "usual", "too wide for a mesh"])
def test_the_repulsion_on_a_large_map_is_that_of_all_pairs(size):
    rng, count = np.random.default_rng(0), 7_000
    points = size * (rng.normal(size=(count, 2)) + 3 * rng.normal(size=(7, 2)).repeat(1_000, 0))
    repulsion = tsne.Forces(csr_array((count, count)), 2)(tsne.three_axes(points))[1]

    q = 1 / (1 + cdist(points[::10], points, "sqeuclidean"))
    push = np.einsum("ij,ijk->ik", q * q, points[::10, None] - points)
    push *= count / (2 * np.sum(1 / (1 + pdist(points, "sqeuclidean"))))
    assert np.linalg.norm(repulsion[::10, :2] - push) < 0.03 * np.linalg.norm(push)
    assert not repulsion[:, 2].any()


def test_fixed_points_keep_their_bits_and_draw_their_neighbours_to_them():
    rng, kinds = np.random.default_rng(0), np.arange(300) % 3
    p = affinities_of(rng.normal(size=(300, 3)) + 20 * np.eye(3)[kinds], 15, 5)
    centres, fixed = np.array([[100.0, 50], [120, 50], [110, 70]]), np.arange(300) < 200
    start = np.where(fixed[:, None], centres[kinds], centres.mean(axis=0))
    start = tsne.three_axes(start + 2 * rng.normal(size=(300, 2)))
    points = tsne.descend(tsne.Forces(p, 2), start, 200, 3.0, fixed=fixed)
    np.testing.assert_array_equal(points[fixed], start[fixed])
    np.testing.assert_array_equal(cdist(points[:, :2], centres).argmin(axis=1), kinds)
