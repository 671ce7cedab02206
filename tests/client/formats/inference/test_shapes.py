import json

import pytest

from trigpoint import InvalidInput, Shapes

SHAPES = [[[0, 0], [1, 0.5], [2, 2]], [[3, 1], [4, 1.5]]]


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


def test_a_records_other_members_are_read_as_a_tables_columns(read):
    lines = (
        f'{{"id": {k}, "class": "c{k % 2}", "mass": {k / 2}, "points": [[0, {k}], [1, 0]]}}\n'
        for k in range(3)
    )
    found = read("".join(lines))
    assert (found.ids, found.labels) == (["0", "1", "2"], ["c0", "c1", "c0"])
    assert found.metadata == {"mass": [0, 0.5, 1]}
