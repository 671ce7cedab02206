import numpy as np
import pytest

from trigpoint import InvalidInput

FPS = (
    "#FPS1\n#num_bits=12\n#type=RDKit-Morgan/1 radius=2\n0100\tmol one\n2008\t007\textra\nc20F\tc\n"
)


def test_the_lowest_bit_of_each_byte_comes_first(read):
    found = read(FPS)
    assert (found.ids, found.matrix.shape) == (["mol one", "007", "c"], (3, 12))
    bits = [np.flatnonzero(row).tolist() for row in found.matrix]
    assert bits == [[0], [5, 11], [1, 6, 7, 8, 9, 10, 11]]


def test_fingerprints_are_compared_by_jaccard_unless_the_fit_says_otherwise(read, embedded, name):
    for options, metric in [
        ({}, "jaccard"),
        ({"metric": "cosine"}, "cosine"),
        ({"method": "pca"}, "euclidean"),
    ]:
        assert embedded.fit(read(FPS), name=name, replace=True, **options).metric == metric


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("2008", "20", "line 5: this is not a fingerprint"), ("=12", "=24", "declares 24 bits")],
)
def test_a_faulty_line_is_named(read, old, new, message):
    with pytest.raises(InvalidInput, match=message):
        read(FPS.replace(old, new))
