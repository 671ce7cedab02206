import io

import numpy as np
import pytest
from scipy.spatial.distance import squareform

from tests.client.formats.samples.matrices import IDS, D, assert_is_d
from trigpoint import InvalidInput


def test_a_condensed_array_takes_ids_from_a_list(read, tmp_path):
    np.save(saved := io.BytesIO(), squareform(D))
    (tmp_path / "ids.txt").write_text("\n".join(IDS))
    assert_is_d(read(saved.getvalue(), "d.npy", names=str(tmp_path / "ids.txt")))


def test_an_array_of_three_dimensions_is_asked_about(read):
    np.save(saved := io.BytesIO(), np.arange(24.0).reshape(4, 3, 2))
    with pytest.raises(InvalidInput, match=r"--input vectors .* --input shapes"):
        read(saved.getvalue())
    assert read(saved.getvalue(), input="vectors").matrix.shape == (4, 6)
    assert read(saved.getvalue(), input="shapes").point_arrays[1].shape == (3, 2)
