import pickle

import numpy as np
import pandas
import pytest
from scipy.spatial.distance import cdist, cityblock, squareform
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import trigpoint
from benchmarks.support.genotypes import genotypes
from trigpoint.sklearn import (
    TSNE,
    ClassicalScaling,
    DissimilarityClassifier,
    LinearProjection,
    NonmetricMDS,
    Sammon,
)

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

TRANSFORMERS = [Sammon, ClassicalScaling, LinearProjection, NonmetricMDS, TSNE]
X, Y = load_iris(return_X_y=True)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("estimator", [*TRANSFORMERS, DissimilarityClassifier])
def test_scikit_learns_own_checks_pass(estimator):
    check_estimator(estimator())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("estimator", [*TRANSFORMERS, DissimilarityClassifier])
def test_they_pass_for_precomputed_distances_too(estimator):
    excused = {"check_estimators_pickle": "it sets a distance to NaN, but not its mirror image"}
    takes_nan = estimator in (Sammon, NonmetricMDS)
    failures = excused if takes_nan else None
    check_estimator(estimator(metric="precomputed"), expected_failed_checks=failures)


@pytest.mark.parametrize("transformer", TRANSFORMERS)
def test_an_estimator_gives_the_services_coordinates(transformer, embedded, name):
    ours = transformer(landmarks=30, random_state=7).fit(X[::2])
    served = embedded.fit(X[::2], name=name, method=ours.method, landmarks=30, seed=7)
    np.testing.assert_allclose(ours.embedding_, served.points().coordinates, atol=1e-6)
    np.testing.assert_allclose(
        ours.transform(X[1::2]), served.place(X[1::2]).coordinates, atol=1e-6
    )


def test_the_classifier_gives_the_services_probabilities(embedded, name):
    ours = DissimilarityClassifier(3, landmarks=30).fit(X[::2], Y[::2]).predict_proba(X[1::2])
    served = embedded.fit(X[::2], name=name, method="linear", dims=3, landmarks=30, labels=Y[::2])
    np.testing.assert_allclose(ours, served.classify(X[1::2]).probabilities, atol=1e-6)


def test_classical_scaling_of_vectors_is_pca_for_new_rows_too():
    ours, theirs = ClassicalScaling().fit(X[::2]), PCA(2).fit(X[::2])
    np.testing.assert_allclose(abs(ours.transform(X)), abs(theirs.transform(X)), atol=1e-8)
    np.testing.assert_allclose(ours.eigenvalues_, theirs.singular_values_**2)


def test_the_linear_projection_keeps_a_negative_axis():
    cycle = [[0, 1, 2, 1], [1, 0, 1, 2], [2, 1, 0, 1], [1, 2, 1, 0]]
    assert LinearProjection(3, metric="precomputed").fit(cycle).signature_ == (2, 1)


def test_on_all_axes_the_classifier_is_fishers():
    classes = np.array([10, 9, 100])[Y]
    ours = DissimilarityClassifier(4).fit(X, classes)
    theirs = LinearDiscriminantAnalysis().fit(X, classes)
    np.testing.assert_array_equal(ours.predict(X), theirs.predict(X))
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=0.01)


@pytest.mark.parametrize("transformer", TRANSFORMERS)
def test_a_grid_search_runs_through_a_pipeline(transformer):
    classifier = KNeighborsClassifier() if transformer is TSNE else LogisticRegression()
    pipeline = make_pipeline(StandardScaler(), transformer(landmarks=30), classifier)
    grid = {f"{transformer.__name__.lower()}__n_components": np.array([1, 3])}
    assert GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(X, Y).best_score_ > 0.9


def test_a_name_a_matrix_and_a_function_give_one_map():
    old, new, listed = X[::2], X[1::2], list(range(0, 75, 5))
    expected = LinearProjection(metric="cityblock", landmarks=listed).fit(old).transform(new)
    matrix = LinearProjection(metric="precomputed", landmarks=listed)
    matrix.fit(cdist(old, old, "cityblock"))
    function = pickle.dumps(LinearProjection(metric=cityblock, landmarks=listed).fit(old))
    np.testing.assert_allclose(matrix.transform(cdist(new, old, "cityblock")), expected, atol=1e-9)
    np.testing.assert_allclose(pickle.loads(function).transform(new), expected, atol=1e-9)


def test_cross_validation_splits_a_precomputed_matrix_both_ways():
    classifier = DissimilarityClassifier(4, metric="precomputed")
    assert cross_val_score(classifier, cdist(X, X), Y).mean() > 0.95


def test_strings_and_shapes_are_classified():
    texts = pandas.Series(["aaaa", "aaab", "abaa", "zzzz", "zzyz", "yzzz"])
    by_edits = DissimilarityClassifier(1, metric="levenshtein").fit(texts, list("aaazzz"))
    assert by_edits.predict(["aaca", "zzz"]).tolist() == ["a", "z"]
    shapes = [np.eye(2)[: 1 + row % 2] + 9 * (row > 2) for row in range(6)]
    by_points = DissimilarityClassifier(1, metric="hausdorff").fit(shapes, list("aaazzz"))
    assert by_points.predict([[[9, 9]], [[0, 0], [1, 1], [0, 1]]]).tolist() == ["z", "a"]


def test_a_closer_map_scores_higher():
    assert Sammon(1).fit(X).score(X) < Sammon(3).fit(X).score(X) <= 0


@pytest.mark.parametrize(
    ("parameters", "said"),
    [
        ({"n_components": 2.5}, "n_components must be"),
        ({"landmarks": 0.5}, "landmarks must be"),
        ({"weighting": "heavy"}, "weighting must be"),
        ({"metric": "euclidian"}, "Did you mean 'euclidean'"),
        ({"metric": "levenshtein"}, "a list of str"),
    ],
)
def test_a_bad_parameter_is_named(parameters, said):
    with pytest.raises(trigpoint.InvalidInput, match=said):
        Sammon(**parameters).fit(X)


def test_a_wide_table_gives_scikit_learns_projection_unless_shrinkage_is_corrected():
    old, new = np.split(genotypes(120, 0.04, 2_000).astype(float), 2)
    expected = np.abs(PCA(2, svd_solver="full").fit(old).transform(new))
    assert np.allclose(np.abs(ClassicalScaling().fit(old).transform(new)), expected)
    corrected = ClassicalScaling(shrinkage="auto").fit(old)
    assert corrected.transform(new).std() == pytest.approx(corrected.embedding_.std(), rel=0.06)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("parameters", [{"missing": "pairwise"}, {"metric": "gower"}])
def test_scikit_learns_own_checks_pass_with_gaps(parameters):
    check_estimator(ClassicalScaling(**parameters))


def test_gower_takes_a_frame_of_numbers_text_and_gaps():
    colours = pandas.array(["red", "blue", None, "red"], "string")
    frame = pandas.DataFrame({"size": [0, 2, 4, np.nan], "colour": colours, "code": [1, 2, 9, 9]})
    expected = squareform([5 / 6, 1, 1 / 2, 3 / 4, 1, 0])
    ours = LinearProjection(3, metric="gower", categorical=["code"]).fit(frame)
    plain = LinearProjection(3, metric="precomputed").fit(expected)
    np.testing.assert_allclose(ours.eigenvalues_, plain.eigenvalues_, atol=1e-12)
    np.testing.assert_allclose(ours.transform(frame[2:3]), ours.embedding_[2:3])
    with pytest.raises(trigpoint.InvalidInput, match="held numbers in the fit, not 'big'"):
        ours.transform(frame.assign(size="big"))
