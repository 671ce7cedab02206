import io
import json

import numpy as np
import pytest

from trigpoint import InvalidInput, Shapes, Strings

SHAPES = [[[0, 0], [1, 0.5], [2, 2]], [[3, 1], [4, 1.5]]]


def test_a_list_of_words_needs_no_flag(read):
    words = ["name", "NA", "it's", "Total", "Ångström", "12"]
    found = read("\r\n".join(words) + "\r\n\r\n")
    assert isinstance(found, Strings)
    assert (found.texts, found.ids) == (words, None)
    assert read("\n".join(words), id_column="1").ids == words


def test_every_line_is_one_text_whatever_it_holds(read):
    texts = ['"Well, no', "# not a comment", "1,2,3", "a\tb"]
    assert read("\n".join(texts), input="strings").texts == texts
    for first in ("> a reply", '["a"]', "*Network news"):
        assert read(f"{first}\nb\n", input_format="lines").texts == [first, "b"]


def test_sentences_are_not_taken_for_a_table(read):
    with pytest.raises(InvalidInput, match="--input strings"):
        read("Well, it rains\nNo, it does not\nYes, it does\n")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.csv", "id,text,label\nx,big cat,a\ny,dog,a\n"),
        ("t.tsv", "label\tid\tsmiles\na\tx\tbig cat\na\ty\tdog\n"),
        ("t.jsonl", '{"id":"x","text":"big cat","label":"a"}\n{"id":"y","text":"dog","label":"a"}'),
    ],
)
def test_texts_in_a_table_keep_their_ids_and_labels(read, name, text):
    found = read(text, name, input="strings")
    assert (found.texts, found.ids, found.labels) == (["big cat", "dog"], ["x", "y"], ["a", "a"])


def test_fasta_joins_lines_and_ignores_case(read):
    found = read("; comment\n>sp|1 a protein\nACGT\nacg\n\n>007\nTT-A\n")
    assert (found.texts, found.ids) == (["ACGTACG", "TT-A"], ["sp|1", "007"])


@pytest.mark.parametrize(
    ("text", "message"),
    [(">a\nAC\n>b\n>c\nGT\n", "line 3: 'b' has no sequence"), (">a\nA\n>a\nC\n", "also on line 1")],
)
def test_a_faulty_fasta_record_is_named(read, text, message):
    with pytest.raises(InvalidInput, match=message):
        read(text)


def test_shapes_are_the_same_in_every_form(read):
    records = [{"id": k, "label": "p", "points": points} for k, points in enumerate(SHAPES)]
    rows = [f"{k},{x},{y},p" for k, points in enumerate(SHAPES) for x, y in points]
    for found, named in (
        (read("\n".join(map(json.dumps, SHAPES))), False),
        (read(json.dumps(SHAPES)), False),
        (read("\n".join(map(json.dumps, records))), True),
        (read(json.dumps(records, indent=1)), True),
        (read("\n".join(["id,x,y,label", *rows]), input="shapes"), True),
    ):
        assert isinstance(found, Shapes)
        assert [points.tolist() for points in found.point_arrays] == SHAPES
        assert (found.ids, found.labels) == ((["0", "1"], ["p", "p"]) if named else (None, None))


def test_a_single_line_of_points_is_one_shape(read):
    found = read(json.dumps(SHAPES[0]), "new.txt", input="shapes")
    assert [points.tolist() for points in found.point_arrays] == SHAPES[:1]


@pytest.mark.parametrize("faulty", ["[]", "[[1, 2], [3]]", "[[1, 2, 3]]", "[[1, null]]"])
def test_a_faulty_shape_is_refused_by_its_line(read, faulty):
    with pytest.raises(InvalidInput, match="line 2: a shape needs"):
        read(f"[[0, 0], [1, 1]]\n{faulty}\n")


def test_an_array_of_three_dimensions_is_asked_about(read):
    np.save(saved := io.BytesIO(), np.arange(24.0).reshape(4, 3, 2))
    with pytest.raises(InvalidInput, match=r"--input vectors .* --input shapes"):
        read(saved.getvalue())
    assert read(saved.getvalue(), input="vectors").matrix.shape == (4, 6)
    assert read(saved.getvalue(), input="shapes").point_arrays[1].shape == (3, 2)
