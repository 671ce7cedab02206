import io

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

from tests.client.formats.samples.networks import LINKS, assert_links
from trigpoint import InvalidInput


@pytest.mark.parametrize("symmetry", ["symmetric", "general"])
def test_matrix_market_is_numbered_from_one(read, symmetry):
    mmwrite(saved := io.BytesIO(), sparse.coo_array(LINKS), symmetry=symmetry)
    assert_links(read(saved.getvalue()), ids=["1", "2", "3", "4"])


def test_a_dense_matrix_market_file_is_read_column_by_column(read):
    found = read("%%MatrixMarket MATRIX Array real general\n3 2\n1.5\n2\n3\n4\n5\n7\n")
    np.testing.assert_array_equal(found.matrix, [[1.5, 4], [2, 5], [3, 7]])


def test_a_decimal_comma_in_matrix_market_is_refused(read):
    with pytest.raises(InvalidInput, match="line 3: ','"):
        read("%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 2,5\n")
