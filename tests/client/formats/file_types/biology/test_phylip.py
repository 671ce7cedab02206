import numpy as np
import pytest

from tests.client.formats.samples.matrices import IDS, KEEP, NAMES, D, assert_is_d, phylip
from trigpoint import InvalidInput, MapWarning


@pytest.mark.parametrize("keep", [keep for keep in KEEP if keep != "hollow"])
@pytest.mark.parametrize("wrap", [6, 2])
@pytest.mark.parametrize(
    ("ids", "name_width"),
    [
        ([f"Sample_number_{k}" for k in range(6)], 0),
        (["Squir Monk", "ABCDEFGHIJ", "Jpn Macaq", "strain 12", "a", "b"], 10),
        ([f"ABCDEFGHI{k}" for k in "ABCDEF"], 10),
        (NAMES["numbers"], 0),
        (["Homo sapiens sapiens", "Pan paniscus", "c", "d", "e", "f"], 0),
    ],
    ids=["relaxed", "strict", "touching", "numbers", "spaced"],
)
def test_every_form_of_phylip_gives_the_same_distances(read, keep, wrap, ids, name_width):
    assert_is_d(read(phylip(ids, keep, name_width, wrap)), ids)


def test_phylip_names_the_line_that_lacks_a_value(read):
    with pytest.raises(InvalidInput, match="line 4: 'Riga' has 5 values, where 6"):
        read(phylip(IDS, "square").replace("Riga 43.42", "Riga"))


def test_phylip_says_that_it_reads_the_first_of_several_matrices(read):
    with pytest.warns(MapWarning, match="line 8: another matrix"):
        assert_is_d(read(2 * phylip(IDS, "square")))


def test_an_undefined_phylip_distance_is_missing(read):
    found = read(phylip(IDS, "square").replace("43.42", "-1.00"))
    np.testing.assert_array_equal(found.matrix, np.where(D == 43.42, np.nan, D))
