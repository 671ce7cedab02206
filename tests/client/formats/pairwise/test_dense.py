import numpy as np
import pytest

from tests.client.formats.samples.matrices import D, table
from trigpoint import InvalidInput, Network


def test_a_negative_distance_is_refused_by_its_line(read):
    with pytest.raises(InvalidInput, match=r"line 2: Oslo→Riga is -43\.42"):
        read(table().replace("43.42", "-43.42"))


def test_a_blank_pair_is_missing_and_not_zero(read):
    found = read(table().replace("43.42", ""))
    np.testing.assert_array_equal(found.matrix, np.where(D == 43.42, np.nan, D))


@pytest.mark.parametrize(
    ("how", "value"), [("mean", 45), ("min", 40), ("max", 50), ("lower", 50), ("upper", 40)]
)
def test_unequal_directions_are_refused_or_combined(read, how, value):
    values = D.copy()
    values[0, 2], values[2, 0] = 40, 50
    with pytest.raises(InvalidInput, match=r"line 2: .*Oslo→Riga is 40, but Riga→Oslo is 50"):
        read(table(values))
    found = read(table(values), symmetrize=how)
    np.testing.assert_array_equal(found.matrix, np.where(D == 43.42, value, D))


@pytest.mark.parametrize("keep", ["square", "lower"])
def test_a_diagonal_of_ones_means_similarities(read, keep):
    found = read(table(1 - D / 100, keep=keep))
    assert isinstance(found, Network)
    np.testing.assert_allclose(found.matrix, 1 - D / 100)


@pytest.mark.parametrize("weighted", [False, True])
def test_an_adjacency_matrix_is_not_taken_for_distances(read, weighted):
    links = np.where(D < 42, D if weighted else D > 0, 0)
    with pytest.raises(InvalidInput, match="--input distances, or --input similarities"):
        read(table(links))
    np.testing.assert_array_equal(read(table(links), input="similarities").matrix, links)
