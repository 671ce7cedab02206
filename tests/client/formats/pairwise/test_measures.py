import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from tests.client.formats.samples.matrices import table
from trigpoint import Distances, MapWarning


@pytest.mark.parametrize("slip", [10, 0.01])
@pytest.mark.parametrize("seed", range(5))
def test_a_slipped_decimal_point_is_pointed_out(read, slip, seed):
    values = squareform(pdist(np.random.default_rng(seed).random((20, 2))))
    i, j = np.unravel_index(values.argmax(), values.shape)
    values[i, j] = values[j, i] = slip * values[i, j]
    with pytest.warns(MapWarning, match=f"line {i + 2}: s{i}→s{j} is .* typing error") as caught:
        read(table(values, [f"s{k}" for k in range(20)]))
    assert len(caught) == 1


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine", "braycurtis"])
@pytest.mark.parametrize("seed", range(5))
def test_sound_dissimilarities_raise_no_doubt(read, metric, seed):
    rng = np.random.default_rng(seed)
    values = squareform(pdist(rng.lognormal(size=(rng.integers(5, 60), 2 + seed)), metric))
    assert isinstance(read(table(values, [f"s{k}" for k in range(len(values))])), Distances)
