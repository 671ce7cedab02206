"""Vectors with gaps are compared over the columns that both have, as the peers do."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.spatial import distance
from sklearn.metrics.pairwise import nan_euclidean_distances

from benchmarks.support.genotypes import with_gaps
from tests.support.vegan import vegan
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.categories import category_codes
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.fitting.fit import fit_in_memory
from trigpoint_worker.models.recipe import Recipe
from trigpoint_worker.spaces.metrics import metrics_in
from trigpoint_worker.spaces.pairwise import PairwiseSpace

RNG = np.random.default_rng(0)
WHOLE = np.rint(RNG.normal(size=(40, 71)) * 3) * (RNG.random((40, 71)) < 0.7)
GAPS = with_gaps(WHOLE, 0.3)
LENGTHS = ("euclidean", "cityblock", "chebyshev")


def block(rows):
    return Block.of_rows("vectors", rows)


def measured(metric, objects, landmarks, double=True):
    space = PairwiseSpace.from_landmarks(block(landmarks), metric, double)
    return space.pairs(block(objects)).astype(float) * space.unit


def over_shared_columns(metric, a, b):
    shared = ~np.isnan(a + b)
    a, b = (a[shared] != 0, b[shared] != 0) if metric == "jaccard" else (a[shared], b[shared])
    power = {"euclidean": 0.5, "cityblock": 1}.get(metric, 0)
    return getattr(distance, metric)(a, b) / shared.mean() ** power


@pytest.mark.parametrize("metric", sorted(metrics_in("pairwise").keys() - {"gower"}))
@pytest.mark.parametrize("landmarks", [GAPS[:25], WHOLE[:25]], ids=["gaps", "whole"])
@pytest.mark.parametrize(("double", "scale"), [(True, 1), (False, 1), (False, 1e150)])
def test_values_are_scipys_over_the_shared_columns(metric, landmarks, double, scale):
    expected = [[over_shared_columns(metric, a, b) for b in landmarks] for a in GAPS]
    found = measured(metric, GAPS * scale, landmarks * scale, double)
    found /= scale if metric in LENGTHS else 1
    np.testing.assert_allclose(found, expected, rtol=1e-11 if double else 1e-6, atol=1e-14)
    assert not found.diagonal().any()


@pytest.mark.parametrize("offset", [0, 1e9])
def test_euclidean_is_scikit_learns_also_where_two_share_nothing(offset):
    vectors = with_gaps(np.round(RNG.normal(size=(80, 4)) * 64) / 64, 0.4)
    expected = nan_euclidean_distances(vectors)
    assert np.isnan(expected).any()
    found = measured("euclidean", vectors + offset, vectors + offset)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_correlation_is_that_of_pandas():
    vectors = with_gaps(RNG.normal(size=(30, 20)) + 100, 0.2)
    expected = 1 - pd.DataFrame(vectors.T).corr().to_numpy()
    np.testing.assert_allclose(measured("correlation", vectors, vectors), expected, atol=1e-9)


@pytest.mark.parametrize("metric", metrics_in("pairwise"))
def test_a_row_ignores_its_batch_to_the_last_bit(metric):
    vectors = with_gaps(RNG.normal(size=(50, 300)).astype(np.float32), 0.2)
    space = PairwiseSpace.from_landmarks(block(vectors[:20]), metric, False)
    alone = np.vstack([space.pairs(block(row[None])) for row in vectors])
    assert np.array_equal(alone, space.pairs(block(vectors)))


def test_gower_is_that_of_daisy():
    found = vegan("""
        data(dune.env); table <- cbind(dune.env, dune[, 1:3], same = 5, wet = dune.env$A1 > 4)
        table[] <- lapply(table, function(x) if (is.numeric(x)) x else factor(x, ordered = FALSE))
        set.seed(1); table[matrix(runif(prod(dim(table))) < 0.2, nrow(table))] <- NA
        cells <- data.matrix(table); cells[is.na(cells)] <- -1
        emit("cells", cells); emit("factors", which(sapply(table, is.factor)) - 1)
        emit("daisy", as.matrix(suppressWarnings(cluster::daisy(table, "gower"))))
    """)
    cells = block(np.where(found["cells"] < 0, np.nan, found["cells"]))
    options = {"categorical": found["factors"].ravel().tolist()}
    model, _ = fit_in_memory(Recipe("classical", metric="gower", options=options), cells)
    ours = model.space.pairs(model.prepare(cells)) * model.space.unit
    np.testing.assert_allclose(ours, found["daisy"], atol=1e-12)


def test_gower_keeps_the_fits_ranges_and_a_new_category_differs_from_all():
    def table(sizes, colours):
        return block(np.column_stack([sizes, category_codes(colours)]))

    recipe = Recipe("classical", metric="gower", options={"categorical": ["colour"]})
    old = table([0, 5, 10, 10], ["red", "red", "blue", None])
    model, _ = fit_in_memory(recipe, old, ["size", "colour"])
    found = model.space.pairs(model.prepare(table([0, 30], ["green", "red"]))) * model.space.unit
    np.testing.assert_allclose(found, [[0.5, 0.75, 1, 1], [1.5, 1.25, 1.5, 2]])


def test_a_category_has_one_code_however_it_is_written():
    codes = category_codes(["1", 1, 1.0, True, "TRUE", " red", "red", "Red", None, "", pd.NA])
    assert set(codes[:5]) == {1}
    assert codes[5] == codes[6] != codes[7]
    assert np.isnan(codes[8:]).all()


def test_sparse_vectors_may_hold_gaps():
    dense = measured("cityblock", GAPS, GAPS)
    assert np.array_equal(measured("cityblock", csr_array(GAPS), csr_array(GAPS)), dense)


@pytest.mark.parametrize(
    ("metric", "row", "said"),
    [
        ("euclidean", [np.nan] * 3, "every value of row 0 is missing"),
        ("euclidean", [np.nan, np.inf, 1], "row 0 has infinity in column 1"),
        ("cosine", [np.nan, 0, 0], "row 0 is all zeros"),
        ("correlation", [np.nan, 2, 2], "row 0 has the same value in every column"),
    ],
)
def test_an_object_that_cannot_be_measured_is_named(metric, row, said):
    with pytest.raises(InvalidInput, match=said):
        PairwiseSpace.check(block(np.array([row])), metric)
