from dataclasses import replace

import numpy as np
import pytest
from rapidfuzz import distance

from trigpoint_worker.block import Block
from trigpoint_worker.errors import InvalidInput
from trigpoint_worker.fitting import fit_in_memory
from trigpoint_worker.model import Model
from trigpoint_worker.packing import pack
from trigpoint_worker.recipe import Recipe
from trigpoint_worker.spaces import SPACES
from trigpoint_worker.spaces.strings import StringSpace

TEXTS = [
    "kitten",
    "sitting",
    "",
    "Kitten",
    "ca",
    "abc",
    "naïve",
    "日本語",
    "a\0b",
    "🙂",
    "ACGT" * 90,
]
PEERS = {name.lower(): peer for name, peer in vars(distance).items()} | {"lcs": distance.LCSseq}


@pytest.mark.parametrize("metric", SPACES["strings"].metrics)
@pytest.mark.parametrize("double", [False, True])
def test_values_are_those_of_rapidfuzz_pair_by_pair(metric, double):
    space = StringSpace.anchor(Block.of_texts(TEXTS[1:]), metric, double)
    found = space.compare(Block.of_texts(TEXTS)).dissimilarities * space.unit
    expected = [[PEERS[metric.replace("-", "")].distance(a, b) for b in TEXTS[1:]] for a in TEXTS]
    np.testing.assert_allclose(found, expected, rtol=1e-14 if double else 1e-6)


@pytest.mark.parametrize(("data", "ends"), [(b"ab\xffc", [1, 3, 4]), ("aéc".encode(), [1, 2, 4])])
def test_bytes_that_are_not_text_are_refused_by_row(data, ends):
    block = Block("strings", 0, np.frombuffer(data, np.uint8), np.array([0, *ends]))
    with pytest.raises(InvalidInput, match="row 1 is not valid text"):
        StringSpace.check(block, "levenshtein")


def test_nothing_but_empty_strings_make_one_point():
    _, points = fit_in_memory(Recipe("classical"), Block.of_texts([""] * 4))
    assert not points.coordinates.any()


def test_a_stored_map_places_its_strings_where_they_were():
    model, points = fit_in_memory(Recipe("linear", landmark_count=6), Block.of_texts(TEXTS))
    again = Model.from_bytes(pack(model)).place(Block.of_texts(TEXTS))
    np.testing.assert_allclose(again.coordinates, points.coordinates, atol=1e-9)


@pytest.mark.parametrize(
    "damage", [{"metric": "soundex"}, {"unit": 0.0}, {"landmarks": Block.of_texts(["one"])}]
)
def test_a_damaged_space_is_refused(damage):
    model, _ = fit_in_memory(Recipe("linear"), Block.of_texts(TEXTS))
    with pytest.raises(InvalidInput, match="damaged"):
        Model.from_bytes(pack(replace(model, space=replace(model.space, **damage))))
