import numpy as np
import pytest
from scipy.spatial.distance import cdist

from trigpoint_worker.core.arrays import frozen
from trigpoint_worker.kernels.columnwise import LARGEST, SUM, UNEQUAL, combine_differences


@pytest.mark.parametrize(
    ("how", "metric", "factor"),
    [(SUM, "cityblock", 1), (LARGEST, "chebyshev", 1), (UNEQUAL, "hamming", 260)],
)
def test_more_rows_columns_and_landmarks_than_one_block_give_scipys_values(how, metric, factor):
    rng = np.random.default_rng(0)
    vectors, landmarks = (rng.integers(0, 50, (count, 260)).astype(float) for count in (13, 2_100))
    found = combine_differences(frozen(vectors), frozen(landmarks.T), how)
    np.testing.assert_allclose(found, factor * cdist(vectors, landmarks, metric))
