import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.datasets import load_digits, load_iris
from sklearn.decomposition import PCA, KernelPCA

from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.packing import pack
from trigpoint_worker.fitting.fit import fit_in_memory
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.recipe import Recipe
from trigpoint_worker.runtime import parallel

IRIS = load_iris().data
KERNELS = [
    {"kernel": "rbf"},
    {"kernel": "rbf", "gamma": 0.01},
    {"kernel": "linear"},
    {"kernel": "poly"},
    {"kernel": "poly", "degree": 2, "coef0": 0, "gamma": 0.5},
    {"kernel": "sigmoid", "gamma": 0.005, "coef0": -0.5},
    {"kernel": "cosine"},
]


def vectors(matrix):
    return Block.of_rows("vectors", matrix)


def fit(matrix, method="pca", dims=2, landmarks=None, **options):
    recipe = Recipe(method, dims, landmark_count=landmarks, options=options)
    return fit_in_memory(recipe, vectors(matrix))


def assert_like(peer, matrix, method, **how):
    """The fitted and the new objects have the peer's coordinates, with one sign for each axis."""
    old, new = np.delete(matrix, np.s_[::7], axis=0), matrix[::7] + 0.01
    model, points = fit(old, method, peer.n_components, **how)
    ours = np.vstack(
        [points.coordinates, Model.from_bytes(pack(model)).place(vectors(new)).coordinates]
    )
    theirs = np.vstack([peer.fit_transform(old), peer.transform(new)])
    signs = np.sign(np.sum(ours * theirs, axis=0))
    np.testing.assert_allclose(ours * signs, theirs, atol=1e-6 * theirs.std())
    return model.details


@pytest.mark.parametrize("landmarks", [None, 10])
def test_pca_has_scikit_learns_coordinates_however_few_the_landmarks(landmarks):
    peer = PCA(5, svd_solver="full")
    details = assert_like(peer, load_digits().data, "pca", landmarks=landmarks)
    assert details["eigenvalues"] == pytest.approx(peer.explained_variance_)
    assert details["explained"] == pytest.approx(peer.explained_variance_ratio_)
    assert details["spectrum"][:5] == details["eigenvalues"]


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(8, 300), st.sampled_from([3, 40, 300, 1500]), st.integers(1, 3))
def test_pca_equals_scikit_learn_for_tall_and_wide_data(count, width, dims):
    matrix = np.random.default_rng(count).normal(size=(count, width)) * 0.99 ** np.arange(width)
    assert_like(PCA(dims, svd_solver="full"), matrix, "pca", shrinkage="none")


@pytest.mark.parametrize("matrix", [IRIS, np.indices((2,) * 3).reshape(3, -1).T])
def test_pca_is_classical_scaling_down_to_the_orientation(matrix):
    expected = fit(matrix, "classical")[1].coordinates
    assert fit(matrix)[1].coordinates == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("how", [{}, {"method": "kernel-pca", "kernel": "linear"}])
@pytest.mark.parametrize(("factor", "offset"), [(1e-6, 0), (1e160, 0), (1, 1e9)])
def test_the_map_follows_the_scale_of_the_data_and_ignores_its_offset(how, factor, offset):
    model, points = fit(np.c_[IRIS * factor + offset, np.full(150, 7 * factor)], **how)
    assert points.coordinates / factor == pytest.approx(fit(IRIS)[1].coordinates, abs=1e-5)
    assert points.error.max() < 0.05
    json.dumps(model.details, allow_nan=False)


@pytest.mark.parametrize("method", ["pca", "kernel-pca"])
def test_sparse_vectors_give_the_same_map(method):
    expected = fit(IRIS, method)[1].coordinates
    assert fit(sparse.csr_array(IRIS), method)[1].coordinates == pytest.approx(expected)


@pytest.mark.parametrize("method", ["pca", "kernel-pca"])
def test_axes_that_the_data_do_not_have_are_zeros_with_a_warning(method):
    model, points = fit(np.array([[0, 0], [1, 1]] * 3), method, dims=3)
    assert points.coordinates[:, 0].all()
    assert not points.coordinates[:, 1:].any()
    assert "2 of the 3 axes are all zeros" in model.warnings[0]
    assert not fit(np.full((5, 3), 0.1), method)[1].coordinates.any()


@pytest.mark.parametrize("how", [{}, {"method": "kernel-pca", "kernel": "linear"}])
def test_auto_finds_the_three_axes_hidden_in_fifty_columns(how):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(99, 3)) @ rng.normal(size=(3, 50)) + rng.normal(0, 0.01, (99, 50))
    assert fit(matrix, dims=None, **how)[0].dims == 3


@pytest.mark.parametrize("method", ["pca", "kernel-pca"])
def test_the_number_of_threads_changes_no_bit(method, monkeypatch):
    matrix, fits = load_digits().data[:1000] / 16, []
    for cores in (1, 3):
        monkeypatch.setattr(parallel._cores, "count", cores)
        fits.append(pack(fit(matrix, method)[0]))
    assert fits[0] == fits[1]


@pytest.mark.parametrize("kernel", KERNELS)
def test_kernel_pca_has_scikit_learns_coordinates(kernel):
    peer = KernelPCA(3, eigen_solver="dense", **kernel)
    details = assert_like(peer, IRIS, "kernel-pca", **kernel)
    assert details["eigenvalues"] == pytest.approx(peer.eigenvalues_)


def test_kernel_pca_of_many_landmarks_has_scikit_learns_coordinates():
    assert_like(KernelPCA(2, kernel="rbf"), load_digits().data[:600] / 16, "kernel-pca")


@pytest.mark.parametrize("factor", [1e-6, 1e-160])
def test_the_rbf_kernel_of_tiny_vectors_gives_its_linear_limit(factor):
    points = fit(IRIS * factor, "kernel-pca", gamma=0.5)[1].coordinates
    assert points / factor == pytest.approx(fit(IRIS)[1].coordinates, abs=1e-6)


@pytest.mark.parametrize("factor", [1e3, 1e160])
def test_a_kernel_that_is_zero_for_all_pairs_gets_a_warning(factor):
    model, points = fit(IRIS * factor, "kernel-pca")  # two of the flowers are the same
    assert np.isfinite([*points.coordinates.T, points.error]).all()
    assert "lower gamma" in model.warnings[0]
    assert not fit(IRIS, "kernel-pca")[0].warnings


def test_a_points_error_is_its_stress_after_the_best_scaling():
    points = fit(IRIS, "kernel-pca")[1]
    d, e = (np.linalg.norm(x[:, None] - x, axis=2) for x in (IRIS, points.coordinates))
    misfits = d - e * np.sum(d * e) / np.sum(e * e)
    assert points.error == pytest.approx(np.sum(misfits**2, axis=1) / np.sum(d * d, axis=1))


def test_a_kernel_that_overflows_names_the_object():
    with pytest.raises(InvalidInput, match="poly kernel overflows for row 0: lower gamma"):
        fit(IRIS * 1e160, "kernel-pca", kernel="poly")


def test_a_parameter_of_another_kernel_is_refused():
    with pytest.raises(InvalidInput, match="cosine kernel does not use gamma"):
        fit(IRIS, "kernel-pca", kernel="cosine", gamma=2)


def test_a_file_whose_kernel_lacks_its_vectors_is_refused():
    model = fit(IRIS, "kernel-pca")[0]
    projection = replace(model.projection, kernel=replace(model.projection.kernel, name="poly"))
    with pytest.raises(InvalidInput, match="damaged"):
        Model.from_bytes(pack(replace(model, projection=projection)))
