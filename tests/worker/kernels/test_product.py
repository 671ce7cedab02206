import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from trigpoint_worker.kernels.product import Multiplier


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_shape_gives_the_product_and_each_row_the_same_bits_in_any_batch(dtype):
    rng = np.random.default_rng(0)
    shapes = [(0, 3, 2), (1, 1, 1), (6, 256, 16), (193, 513, 33), *rng.integers(1, 300, (25, 3))]
    for count, depth, width in shapes:
        rows = rng.normal(size=(count, depth)).astype(dtype)
        matrix = rng.normal(size=(depth, width)).astype(dtype)
        multiply = Multiplier(matrix)
        products = multiply(rows)
        expected = rows.astype(float) @ matrix.astype(float)
        assert_allclose(products, expected, atol=4 * depth * np.finfo(dtype).eps)
        some = rng.permutation(count)[: rng.integers(count + 1)]
        assert_array_equal(multiply(rows[some]), products[some])
        assert_array_equal(multiply(rows[-1:]), products[-1:])


def test_rows_of_another_width_are_refused():
    with pytest.raises(ValueError, match="3 columns"):
        Multiplier(np.ones((4, 2)))(np.ones((1, 3)))


def test_the_code_for_wide_registers_gives_the_same_bits_from_the_same_panels():
    # LLVM splits the vectors to fit this processor, so both forms run on any.
    program = """
import hashlib, sys
import numpy as np
from numba.core.caching import NullCache
from trigpoint_worker.kernels import product

product.panels_at_once = lambda context: int(sys.argv[1])
product._multiply._cache = NullCache()
rng, digest = np.random.default_rng(0), hashlib.sha256()
for count, depth, width in [(1, 1, 1), (6, 256, 64), *rng.integers(1, 300, (25, 3))]:
    rows, matrix = rng.random((count, depth), np.float32), rng.random((depth, width), np.float32)
    products = product.Multiplier(matrix)(rows)
    np.testing.assert_allclose(products, rows @ matrix, rtol=1e-4)
    digest.update(products.tobytes())
print(digest.hexdigest())
"""
    narrow, wide = (subprocess.check_output([sys.executable, "-c", program, n]) for n in "14")
    assert narrow == wide
