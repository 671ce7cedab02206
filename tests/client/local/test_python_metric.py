import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import trigpoint
from trigpoint._local.python_metric import distances_to_fit, distances_to_place
from trigpoint._recipes import recipe_of

POINTS = np.random.default_rng(0).normal(size=(150, 2))
IDS = [f"p{row}" for row in range(len(POINTS))]


class Recorder:
    def __init__(self):
        self.pairs = []

    def __call__(self, a, b):
        self.pairs.append(frozenset((a, b)))
        return math.dist(POINTS[a], POINTS[b])


def fit(metric, landmarks, selection="auto", ids=IDS, report=lambda done, total: None):
    recipe = recipe_of("sammon", 2, metric, landmarks, 0, {"selection": selection})
    return distances_to_fit(range(150), metric, ids, recipe, report)


@pytest.mark.parametrize("selection", ["auto", "random", "k-centers"])
@pytest.mark.parametrize("landmarks", [3, 10, 40, 149, 999, "all", "auto", ["p9", "p2", "p70"]])
def test_a_fit_measures_each_pair_once_and_few_that_it_does_not_need(selection, landmarks):
    metric, reports = Recorder(), []
    distances = fit(metric, landmarks, selection, report=lambda *state: reports.append(state))
    columns = [IDS.index(id_) for id_ in distances.columns]
    np.testing.assert_allclose(distances.matrix, cdist(POINTS, POINTS[columns]))
    assert len(set(columns)) == len(columns)
    assert len(set(metric.pairs)) == len(metric.pairs) <= 1.2 * 150 * len(columns)
    assert {len(pair) for pair in metric.pairs} == {2}
    assert reports[-1] == (len(metric.pairs), len(metric.pairs))


def test_listed_landmarks_keep_their_order():
    assert fit(Recorder(), ["p9", "p2", "p70"]).columns == ["p9", "p2", "p70"]


def test_auto_finds_a_distant_object():
    assert "p77" in fit(lambda a, b: abs(a - b) + 1e4 * (77 in (a, b)), 10).columns


def test_each_new_object_costs_one_call_for_each_landmark():
    metric, known = Recorder(), {"a": 0, "b": 1, "unused": 2}
    distances = distances_to_place([5, 6, 7], metric, ["b", "a"], known, lambda *state: None)
    assert len(metric.pairs) == 6
    np.testing.assert_allclose(distances.matrix, cdist(POINTS[5:8], POINTS[[1, 0]]))


def test_an_absent_landmark_is_named():
    with pytest.raises(trigpoint.InvalidInput, match="the landmark 'b' is not in"):
        distances_to_place([5], Recorder(), ["a", "b"], {"a": 0}, print)


def test_the_functions_own_exception_passes_through():
    with pytest.raises(KeyError, match="mine"):
        fit(lambda a, b: {}["mine"], 5)


@pytest.mark.parametrize("result", [None, "3", -1, math.inf, math.nan, 1j, [1, 2], 10**400])
def test_a_result_that_is_no_distance_is_refused_by_pair(result):
    with pytest.raises(trigpoint.InvalidInput, match="for 'p4' and 'p1'"):
        fit(lambda a, b: result if a == 4 else 1, ["p1", "p2", "p3"])


@pytest.mark.parametrize("result", [1, True, np.float32(1), np.array(1), Fraction(1)])
def test_any_real_number_is_a_distance(result):
    assert fit(lambda a, b: result, 3).matrix.max() == 1


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"landmarks": 2}, "too few landmarks"),
        ({"landmarks": "most"}, "not 'most'"),
        ({"landmarks": ["p1", "p2", "nobody"]}, "'nobody'"),
        ({"landmarks": 5, "selection": "best"}, "selection must be"),
    ],
)
def test_a_bad_request_is_refused_before_any_call(given, said):
    metric = Recorder()
    with pytest.raises(trigpoint.InvalidInput, match=said):
        fit(metric, **given)
    assert not metric.pairs
