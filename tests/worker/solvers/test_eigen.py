import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.worker.methods.mapping import cloud, cube, vectors
from trigpoint_worker.solvers.eigen import leading, principal_axes


def rotation(size, seed):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(size, size)))[0]


@pytest.mark.parametrize("size", [20, 400])
@pytest.mark.parametrize(("by_magnitude", "expected"), [(False, [5, 5, 3]), (True, [-9, 5, 5])])
@pytest.mark.parametrize("rest", [0, 1])
def test_leading_eigenpairs_are_found_even_if_repeated(size, by_magnitude, expected, rest):
    basis = rotation(size, 0)
    matrix = basis * np.append([5, 5, 3, -9], np.linspace(-rest, rest, size - 4)) @ basis.T
    pairs = leading(matrix, 3, by_magnitude=by_magnitude)
    assert_allclose(pairs.values[:3], expected)
    assert_allclose(matrix @ pairs.vectors, pairs.vectors * pairs.values, atol=1e-6)
    assert_allclose(pairs.least, -9)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([cloud(15, 3), cube(3), cube(3) * [1, 2, 2]]))
def test_principal_axes_forget_any_rigid_motion_and_order(seed, rows):
    order = np.random.default_rng(seed).permutation(len(rows))
    moved = principal_axes(rows[order] @ rotation(3, seed) + 7, vectors(rows[order]))
    assert_allclose(moved, principal_axes(rows, vectors(rows))[order], atol=1e-9)
