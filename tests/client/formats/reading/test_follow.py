import json
import os
import random

import pytest

from trigpoint import InvalidInput, MapWarning
from trigpoint.formats import ReadOptions, Target, follow
from trigpoint.formats._reading import follow as following

VECTORS = Target("vectors", ["a", "b"], 2, ["0", "1"], metadata_types={})
RECORDS = [
    {
        "id": f"{k:03}",
        "b": k / 4,
        "a": -k,
        "text": f'Rain, "at"\nlast {k % 3}',
        "label": "xé"[k % 2],
    }
    for k in range(12)
]
FORMS = {
    "json lines": "".join(json.dumps(record) + "\n" for record in RECORDS),
    "csv": "\ufeffid,b,a,text,label\r\n"
    + "".join(
        '{id},{b},{a},"{0}",{label}\r\n'.format(record["text"].replace('"', '""'), **record)
        for record in RECORDS
    ),
}


@pytest.fixture
def followed(tmp_path):
    def follow_text(text, target=VECTORS, on_error=None, **options):
        (tmp_path / "lines").write_bytes(text.encode())
        return list(follow(tmp_path / "lines", ReadOptions(**options), target, on_error=on_error))

    return follow_text


def test_a_line_is_given_before_the_next_is_written():
    reading, writing = os.pipe()
    arriving = follow(f"/dev/fd/{reading}", ReadOptions(), VECTORS)
    os.write(writing, b"id,a,b\nx,1,2\ny,3,")
    assert next(arriving).ids == ["x"]
    os.write(writing, b"4\n")
    assert next(arriving).matrix.tolist() == [[3, 4]]
    os.close(writing)
    assert list(arriving) == []
    os.close(reading)


@pytest.mark.parametrize("form", FORMS)
def test_lines_mean_the_same_however_they_arrive(followed, monkeypatch, form):
    expected = [(r["id"], [r["a"], r["b"]], r["text"], r["label"]) for r in RECORDS]
    for size in (1, 10_000, *random.Random(0).sample(range(2, 200), 8)):
        monkeypatch.setattr(following, "_READ_BYTES", size)
        found = [
            row
            for o in followed(FORMS[form])
            for row in zip(o.ids, o.matrix.tolist(), o.metadata["text"], o.labels, strict=True)
        ]
        assert found == expected


def test_a_bad_line_is_reported_and_the_others_are_read(followed):
    text, errors = "id,a,b\nv,1,2\nw,one,2\nx,1\ny,3,4\n", []
    assert [name for o in followed(text, on_error=errors.append) for name in o.ids] == ["v", "y"]
    assert [str(error).split(", ")[1][:6] for error in errors] == ["line 3", "line 4"]
    with pytest.raises(InvalidInput, match="line 3"):
        followed(text)


def test_a_dropped_line_ends_nothing(followed, monkeypatch):
    monkeypatch.setattr(following, "_READ_BYTES", 1)
    with pytest.warns(MapWarning, match="dropped"):
        assert [o.ids for o in followed("id,a,b\nx,,2\ny,3,4\n", missing="drop")] == [["y"]]


def test_each_kind_of_map_takes_its_own_lines(followed):
    [vectors] = followed('{"id": "x", "embedding": [1, 2], "n": 9}', Target("vectors", None, 2))
    assert (vectors.matrix.tolist(), vectors.metadata) == ([[1, 2]], {"n": [9]})
    [bare] = followed("1 2\n3 4\n", Target("vectors", None, 2))
    assert bare.matrix.tolist() == [[1, 2], [3, 4]]
    [distances] = followed("id;q;p\nx;1,5;2\n", Target("distances", landmark_ids=["p", "q"]))
    assert (distances.columns, distances.matrix.tolist()) == (["p", "q"], [[2, 1.5]])
    [strings] = followed("a, b\n\nc\n", Target("strings"))
    assert strings.texts == ["a, b", "c"]
    [shapes] = followed('{"id": "x", "points": [[0, 1], [2, 3]]}\n', Target("shapes"))
    assert shapes.point_arrays[0].tolist() == [[0, 1], [2, 3]]


def test_a_kind_that_a_record_leaves_out_is_no_gap(followed):
    counts = Target("vectors", ["a", "b"], 2, counts=True)
    found = followed('{"id": "x", "a": 1}\n{"id": "y", "b": 2, "c": 3}\n', counts)
    assert [o.columns for o in found] == [["a"], ["b", "c"]]
    with pytest.raises(InvalidInput, match="'many' in column 'a' is not a number"):
        followed('{"id": "x", "a": "many"}\n', counts)
