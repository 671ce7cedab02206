import random

import numpy as np
import pytest

from trigpoint import InvalidInput

WORDS = [",", ".", '"', "#", "</s>", "NA", "007", "'=", "東京", "\xa0a", "%", "id", "total"]


def lines(words, values):
    return "".join(f"{w} {' '.join(map(str, v))} \n" for w, v in zip(words, values, strict=True))


def test_the_line_of_sizes_is_no_vector(sample):
    found = sample("word2vec-header.vec")
    assert (found.ids[0], found.matrix.shape, found.matrix[4, 3]) == ("kettle", (5, 4), 0.483)


def test_any_word_is_an_id(read):
    for seed in range(20):
        words = random.Random(seed).sample(WORDS, 2 + seed % 9)
        values = np.random.default_rng(seed).normal(size=(len(words), 2 + seed % 5))
        found = read(f"{len(words)} {values.shape[1]}\n{lines(words, values)}")
        assert (found.ids, found.columns, found.metadata) == (words, None, None)
        np.testing.assert_array_equal(found.matrix, values)


def test_glove_has_no_line_of_sizes(read):
    words, values = [*WORDS, "at name@example.org"], np.random.default_rng(0).normal(size=(14, 25))
    assert read(lines(words, values)).ids == words


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("", "2 words, but its first line says 3"),
        ("c 5", "line 4: 'c' is not"),
        ("c 5 6 7", "line 4"),
    ],
)
def test_a_missing_word_or_number_is_named(read, last, message):
    with pytest.raises(InvalidInput, match=message):
        read(f"3 2\na 1 2\nb 3 4\n{last}")
