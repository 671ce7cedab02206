import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist
from sklearn.datasets import load_iris

from tests.worker.methods.mapping import (
    RECTANGLE,
    classic,
    cloud,
    cube,
    distances,
    fit,
    radius,
    sammon_stress,
    square,
    stress,
    vectors,
)
from trigpoint_worker.core.errors import Cancelled, InvalidInput
from trigpoint_worker.runtime import cancellation
from trigpoint_worker.solvers.stress import MetricStress

POWERS = {"uniform": 0, "inverse": 1, "inverse-square": 2}
with_gaps = pytest.mark.parametrize("method", ["sammon", "nonmetric"])


def holes(count, share, seed=0):
    mask = np.triu(np.random.default_rng(seed).random((count, count)) < share, 1)
    return mask | mask.T


def test_eurodist_and_iris_reach_the_stress_of_mass():
    cities, iris = classic("eurodist"), square(np.unique(load_iris().data, axis=0))
    found = [
        sammon_stress(m, fit("sammon", distances(m), weighting="inverse")[1])
        for m in (cities, iris)
    ]
    assert round(found[0], 6) == 0.009398
    assert found[1] <= 0.004015


def test_ekman_and_morse_reach_the_stress_of_smacof():
    for name, expected in [("ekman_similarity", 0.1312), ("morse", 0.2999)]:
        matrix = classic(name)
        assert round(stress(matrix, fit("sammon", distances(matrix))[1]) ** 0.5, 4) == expected


@pytest.mark.parametrize("search", [{"anneal": True}, {"starts": 40}])
@pytest.mark.parametrize(("dims", "expected"), [(3, 0.24385), (4, 0.30032), (5, 0.33203)])
def test_a_search_finds_the_best_map_of_a_cube(search, dims, expected):
    points = fit("sammon", vectors(cube(dims)), **search)[1]
    assert round(stress(square(cube(dims)), points) ** 0.5, 5) == expected


@pytest.mark.parametrize("weighting", POWERS)
@pytest.mark.parametrize("dims", [1, 2, 3, 5])
def test_a_new_object_lands_on_a_minimum_of_its_own_stress(weighting, dims):
    rows, new = cloud(80, 8), cloud(10, 8, seed=1)
    model, points = fit("sammon", vectors(rows), dims, weighting=weighting)
    for d, placed in zip(cdist(new, rows), model.place(vectors(new)).coordinates, strict=True):

        def own(at, d=d):
            return np.sum((d - np.linalg.norm(points - at, axis=1)) ** 2 / d ** POWERS[weighting])

        assert_allclose(minimize(own, placed).x, placed, atol=1e-4 * radius(points))


@pytest.mark.parametrize("weighting", POWERS)
def test_the_landmarks_rest_where_the_weighted_stress_is_level(weighting):
    matrix, given = square(cloud(50)), 1 + 9 * holes(50, 0.3)
    points = fit("sammon", distances(matrix, weights=given * 1e200), weighting=weighting)[1]
    eye = np.eye(50)
    weights = (1 - eye) * given / (matrix + eye) ** POWERS[weighting]
    pulls = weights * (1 - matrix / (square(points) + eye))
    gradient = pulls.sum(axis=1, keepdims=True) * points - pulls @ points
    assert np.abs(gradient / weights.sum(axis=1, keepdims=True)).max() < 1e-5 * radius(points)


@pytest.mark.parametrize("weighting", POWERS)
@pytest.mark.parametrize("init", ["classical", "random", "trivis"])
def test_twins_coincide_from_any_start(weighting, init):
    rows = np.array([[0, 0], [0, 0], [3, 0], [0, 4]])
    points = fit("sammon", vectors(rows), weighting=weighting, init=init)[1]
    assert_array_equal(points[0], points[1])
    assert stress(square(rows), points) < 1e-12


@with_gaps
def test_the_known_pairs_of_a_rectangle_fit_exactly(method):
    matrix = square(RECTANGLE)
    matrix[0, 3] = matrix[3, 0] = np.nan
    assert stress(matrix, fit(method, distances(matrix))[1]) < (
        1e-12 if method == "sammon" else 1e-3
    )


@pytest.mark.parametrize(("count", "share"), [(60, 0.6), (700, 0.9)])
def test_a_flat_figure_is_recovered_from_a_few_of_its_distances(count, share):
    matrix = square(cloud(count, 2))
    points = fit("sammon", distances(np.where(holes(count, share), np.nan, matrix)))[1]
    assert stress(matrix, points) < 1e-9


@pytest.mark.parametrize("known", [2, 3, 10])
def test_a_new_object_needs_only_a_few_distances(known):
    rows, new = cloud(30, 2), cloud(40, 2, seed=1)
    model, points = fit("sammon", distances(square(rows)))
    given = cdist(new, rows)
    given[:, known:] = np.nan
    found = cdist(model.place(distances(given)).coordinates, points)
    checked = 2 if known == 2 else 30  # two distances leave a mirror image open
    assert_allclose(found[:, :checked], cdist(new, rows)[:, :checked], atol=1e-3)


@with_gaps
@pytest.mark.parametrize("init", ["classical", "random", "trivis"])
def test_a_pair_of_weight_zero_has_no_influence_at_all(method, init):
    matrix, ignored = square(cloud(25)), holes(25, 0.2)
    maps = [
        fit(method, distances(np.where(ignored, junk, matrix), weights=1.0 - ignored), init=init)[1]
        for junk in (0, 1e9)
    ]
    assert_array_equal(*maps)
    missing = fit(method, distances(np.where(ignored, np.nan, matrix)), init=init)[1]
    assert_array_equal(missing, maps[0])


@with_gaps
def test_a_complete_row_lands_alike_beside_one_with_gaps(method):
    rows, new = cloud(30), cloud(2, seed=1)
    model, given = fit(method, distances(square(rows)))[0], cdist(new, rows)
    given[1, :20] = np.nan
    alone, both = (model.place(distances(given[:count])).coordinates for count in (1, 2))
    assert_allclose(both[0], alone[0], atol=1e-6)


@with_gaps
def test_landmarks_that_no_known_pair_joins_are_named(method):
    matrix = square(cloud(6))
    matrix[:4, 4:] = matrix[4:, :4] = np.nan
    with pytest.raises(InvalidInput, match=r"not connected.*'e'.*'f'.*'a'"):
        fit(method, distances(matrix, ids=list("abcdef")))


@with_gaps
@pytest.mark.parametrize("landmarks", [None, 30])
def test_given_coordinates_keep_their_frame(method, landmarks):
    flat = cloud(80, 2) @ np.array([[0.6, 0.8], [0.8, -0.6]]) * 1000 + 1e5
    rough = flat + np.random.default_rng(0).normal(size=flat.shape)
    points = fit(method, vectors(flat), landmarks=landmarks, init=rough.tolist())[1]
    assert_allclose(points, flat, atol=0.02 * radius(flat))


@pytest.mark.parametrize(
    ("init", "message"),
    [
        ([[0, 1]] * 3, "init has 3 rows"),
        (np.eye(4).tolist(), "init has 4 columns"),
        ([[1, 1]] * 4, "init spans 0"),
        ([[0, 1], [2]], "init must be"),
        ([[0, float("nan")]] * 4, "init must be"),
        ("pca", "init must be one of classical"),
    ],
)
def test_an_unusable_start_is_refused(init, message):
    with pytest.raises(InvalidInput, match=message):
        fit("sammon", vectors(RECTANGLE), init=init)


def test_a_far_outlier_does_not_blur_the_rest():
    rows = np.vstack([cloud(40, 2), [1e4, 0]])
    points = fit("sammon", vectors(rows))[1]
    assert_allclose(pdist(points[:40]), pdist(rows[:40]), atol=0.01 * radius(rows[:40]))


def test_a_cancelled_fit_stops():
    with cancellation.until(lambda: True), pytest.raises(Cancelled):
        fit("sammon", vectors(cloud(20)), anneal=True)


def test_a_small_fit_loads_no_slow_library():
    script = """
import sys, numpy as np
from trigpoint_worker.fitting.fit import Block, Recipe, fit_in_memory
for method in ("sammon", "linear"):
    fit_in_memory(Recipe(method), Block.of_rows("distances", 1 - np.eye(5)))
print([name for name in ("scipy.optimize", "scipy.sparse", "sklearn") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.mark.parametrize("dims", [3, 12])
def test_a_perfect_fit_with_axes_to_spare_ends_soon(dims, monkeypatch):
    evaluate, calls = MetricStress.__call__, []
    monkeypatch.setattr(
        MetricStress, "__call__", lambda *given: calls.append(1) or evaluate(*given)
    )
    rows = cloud(40, 2)
    assert_allclose(pdist(fit("sammon", vectors(rows), dims)[1]), pdist(rows), atol=1e-5)
    assert len(calls) < 500
