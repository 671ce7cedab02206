"""The distances of NEXUS and MEGA."""

import random
import textwrap

import numpy as np
import pytest

from tests.client.formats.samples.matrices import IDS, D, assert_is_d
from trigpoint import InvalidInput

TREES = ["ash", "beech", "cedar", "damson"]
SIDES = np.array([[0, 3, 4, 5], [3, 0, 5, 4], [4, 5, 0, 3], [5, 4, 3, 0]])


def cells(i, triangle, diagonal, columns=range(6)):
    kept = {"lower": range(i + 1), "upper": range(i, 6), "both": range(6)}[triangle]
    return " ".join(f"{D[i, j]:g}" for j in columns if j in kept and (diagonal or i != j))


def nexus(rng):
    triangle = rng.choice(["lower", "upper", "both"])
    diagonal, labels, interleave = (rng.random() < 0.5 for _ in range(3))
    interleave &= labels
    quoted = [f"'{name}'" if rng.random() < 0.5 else name for name in IDS]
    rows = [
        f"[{i + 1}] {quoted[i] * labels} {cells(i, triangle, diagonal, columns)}"
        for columns in ([range(3), range(3, 6)] if interleave else [range(6)])
        for i in range(6)
    ]
    body = "\n".join(rows) if interleave else textwrap.fill(" ".join(rows), rng.randint(20, 900))
    form = f"triangle = {triangle} {'no' * (not diagonal)}diagonal {'interleave' * interleave}"
    form += " labels=left" if labels else rng.choice([" nolabels", " labels=no"])
    return (
        f"#nexus\n[Ann's run; [nested]\nof May]\nbegin taxa; dimensions ntax=6;\n"
        f"taxlabels {' '.join(quoted)};\nend;\n"
        f"BEGIN Distances;\nFORMAT {form};\nMATRIX\n{body};\nEND;"
    )


def mega(upper):
    rows = (f"[{i + 1}] {cells(i, 'upper' if upper else 'lower', False)}" for i in range(6))
    return (
        "#MEGA\n!Title: towns;\n!Format DataType=Distance\n"
        f"  DataFormat={'UpperRight' if upper else 'LowerLeft'} NTaxa=6;\n"
        "!Description\n  Analysis ====\n    Sites : 12\n;\n"
        + "".join(f"[{k + 1}] #{name}\n" for k, name in enumerate(IDS))
        + "\n[ 1 2 3 4 5 6 ]\n"
        + "\n".join(rows)
    )


def test_the_plain_forms_are_read(sample):
    for name, unit in (("distances.nex", 1), ("distances.meg", 0.01)):
        found = sample(name)
        assert found.ids == TREES
        np.testing.assert_allclose(found.matrix, unit * SIDES)


def test_every_layout_of_nexus_gives_the_same_matrix(read):
    for seed in range(60):
        assert_is_d(read(nexus(random.Random(seed))))


@pytest.mark.parametrize("upper", [False, True])
def test_either_triangle_of_mega_gives_the_same_matrix_however_it_wraps(read, upper):
    rng = random.Random(0)
    head, mark, rows = mega(upper).partition("[ 1 2")
    for _ in range(10):
        assert_is_d(
            read(head + mark + "".join(rng.choice(" \t\n") if c == " " else c for c in rows))
        )


def test_quoted_names_and_missing_values_are_kept(read):
    start = "#NEXUS\nbegin distances; dimensions ntax=3; format missing=X nodiagonal;\nmatrix\n"
    found = read(start + "'a [1]; b'\n'Ann''s' 2\nc X 3;end;")
    assert found.ids == ["a [1]; b", "Ann's", "c"]
    assert np.isnan(found.matrix[0, 2])
    assert np.isnan(read(mega(False).replace(f"{D[1, 0]:g}", "?")).matrix[0, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#NEXUS\nbegin data; matrix\na ACGT\nb ACGA;\nend;", "no DISTANCES block"),
        (
            "#NEXUS\nbegin distances; dimensions ntax=3; matrix\na 0\nb 1 0;",
            "line 4: .* ends before",
        ),
        ("#NEXUS\nbegin distances; dimensions ntax=99999999; matrix a 0;", "2 to 20,000"),
        ("#NEXUS\n[never closed\nbegin distances;", "line 2: a comment opens"),
        ("#mega\n!Format DataType=DNA;\n#a\nACGT\n", "holds no distances"),
        (mega(False) + " 7", "16 values, but a triangle of 6 taxa has 15"),
    ],
    ids=range(6),
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(InvalidInput, match=message):
        read(text)
