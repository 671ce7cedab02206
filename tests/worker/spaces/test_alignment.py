"""Aligned sequences are compared at the sites that both have."""

import numpy as np
import pytest

import trigpoint
from trigpoint_worker.core.block import Block
from trigpoint_worker.spaces.alignment import AlignmentSpace


def by_formula(a, b, unknown):
    shared = [
        (x, y) for x, y in zip(a.upper(), b.upper(), strict=True) if not {x, y} & set(unknown)
    ]
    fuller = max(sum(letter not in unknown for letter in text.upper()) for text in (a, b))
    return sum(x != y for x, y in shared) * fuller / len(shared)


@pytest.mark.parametrize("length", [40, 64, 1_000])
@pytest.mark.parametrize(("letters", "unknown"), [("ACGTacgt", "NR-"), ("ACDEFGHIKLMNPQRS", "X-")])
def test_it_counts_the_known_sites_that_differ(letters, unknown, length):
    rng = np.random.default_rng(length)
    texts = ["".join(row) for row in rng.choice([*letters, *unknown], (30, length))]
    space = AlignmentSpace.from_landmarks(Block.of_texts(texts[:20]), "hamming", True)
    found = space.compare(Block.of_texts(texts)).dissimilarities * space.unit
    np.testing.assert_allclose(
        found, [[by_formula(a, b, unknown) for b in texts[:20]] for a in texts]
    )


REFERENCE = "ACGT" * 6
ALIGNMENT = {
    "ref": REFERENCE,
    "far": REFERENCE[1:] + "A",
    "near": "TTTT" + REFERENCE[4:],
    "mid": REFERENCE[:18] + "TAGTAC",
}


@pytest.fixture
def fitted(embedded, name, tmp_path):
    (path := tmp_path / "sites.aln").write_text(
        "".join(f">{k}\n{s}\n" for k, s in ALIGNMENT.items())
    )
    return embedded.fit(trigpoint.read(path), name=name)


def test_a_file_of_aligned_sequences_is_mapped_by_its_sites(fitted, embedded, tmp_path):
    fitted.save(path := tmp_path / "sites.trigpoint")
    for each in (fitted, embedded.load(path, name=f"{fitted.name}-loaded")):
        nearest = each.neighbors([REFERENCE, "NN--" + REFERENCE[4:]], k=4)
        whole, partial = (
            dict(zip(*pair, strict=True))
            for pair in zip(nearest.ids, nearest.distances, strict=True)
        )
        assert whole == pytest.approx({"ref": 0, "near": 3, "mid": 6, "far": 24})
        assert partial == pytest.approx({"ref": 0, "near": 0, "mid": 6 * 24 / 20, "far": 24})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (REFERENCE[1:], "has 23 sites, but the alignment 24"),
        ("A" + "N" * 23, "has too little in common"),
    ],
)
def test_a_sequence_that_cannot_be_compared_is_refused_by_name(fitted, text, message):
    with pytest.raises(trigpoint.InvalidInput, match=f"new.* {message}"):
        fitted.add([text], ids=["new"])
    assert len(fitted) == 4
