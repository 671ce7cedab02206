"""Files that are read for a map that exists."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

from trigpoint import InvalidInput
from trigpoint.formats import Target

VECTORS = Target("vectors", ["width", "height"], 2, ["x", "y"])
ALL = ["a", "b", "c", "old", "p", "q"]
D = pd.DataFrame(squareform(pdist([[0, 0], [3, 0], [0, 4], [3, 4], [6, 0], [1, 1]])), ALL, ALL)
NEW = D.loc[["p", "q"], ["a", "b", "c"]]
DISTANCES = Target("distances", None, 3, ["a", "b", "c"])
NETWORK = Target("network", None, 4, ["a", "b", "c", "d"])


def frame(found):
    matrix = found.matrix.toarray() if sparse.issparse(found.matrix) else found.matrix
    return pd.DataFrame(matrix, found.ids, found.columns)


def pairs(table, form):
    return "".join(form.format(*key, value) + "\n" for key, value in table.stack().items())


def test_vectors_are_matched_by_name_in_any_order_and_case(read):
    found = read("Height,extra,id,width\n2,9,007,1\n", target=VECTORS)
    assert (found.ids, found.matrix.tolist()) == (["007"], [[1, 2]])


def test_a_column_that_the_map_needs_is_named(read):
    with pytest.raises(InvalidInput, match="needs the column 'height'"):
        read("id,width,depth\nn,1,2\n", target=VECTORS)


def test_one_bare_row_is_one_vector(read):
    np.save(saved := io.BytesIO(), [1.0, 2.0])
    for contents in ("1,2\n", "1 2", saved.getvalue(), "[1, 2]", '{"height": 2, "width": 1}'):
        assert read(contents, target=VECTORS).matrix.tolist() == [[1, 2]]


FORMS = {
    "rows": lambda new: new.to_csv(),
    "shuffled, with others": lambda new: D.loc[new.index, ["old", "c", "a", "b"]].to_csv(),
    "columns": lambda new: new.T.to_csv(),
    "no header": lambda new: new.to_csv(header=False),
    "mash table": lambda new: new.to_csv(sep="\t", index_label="#query"),
    "pairs": lambda new: pairs(new, "{} {} {!r}"),
    "pairs with a header": lambda new: "from,to,km\n" + pairs(new, "{},{},{!r}"),
    "mash": lambda new: pairs(D.loc[ALL[:4], new.index], "{}\t{}\t{!r}\t0\t9/1000"),
    "json": lambda new: new.reset_index(names="id").to_json(orient="records", double_precision=15),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("count", [1, 2])
def test_distances_to_landmarks_are_matched_by_id(read, form, count):
    found = read(FORMS[form](NEW[:count]), target=DISTANCES)
    pd.testing.assert_frame_equal(frame(found)[["a", "b", "c"]], NEW[:count])


@pytest.mark.parametrize("form", ["rows", "columns", "pairs"])
def test_landmarks_may_be_numbered(read, form):
    new = NEW.set_axis(["7", "0", "12"], axis=1).set_axis(["20", "21"])
    found = read(FORMS[form](new), target=Target("distances", None, 3, ["0", "7", "12"]))
    pd.testing.assert_frame_equal(frame(found)[["7", "0", "12"]], new)


@pytest.mark.parametrize("form", ["rows", "columns", "pairs"])
def test_an_absent_landmark_gets_no_column_so_that_the_gateway_can_judge_it(read, form):
    found = read(FORMS[form](NEW[["a", "c"]]), target=DISTANCES)
    pd.testing.assert_frame_equal(frame(found), NEW[["a", "c"]])


def test_columns_with_other_names_are_not_taken_in_order(read):
    with pytest.raises(InvalidInput, match="landmark 'a', 'b', 'c'"):
        read("id,x,y,z\np,1,2,3\n", target=DISTANCES)


@pytest.mark.parametrize(
    "text",
    [
        D.to_csv(),
        D.where(np.tri(6, dtype=bool)).to_csv(),
        "6\n" + D.to_csv(sep="\t", header=False),
        pairs(D, "{} {} {!r}"),
    ],
    ids=["square", "triangle", "phylip", "pairs"],
)
def test_of_a_recomputed_matrix_only_the_new_objects_are_added(read, text):
    adding = Target("distances", None, 3, ["a", "b", "c"], lambda: ALL[:4])
    pd.testing.assert_frame_equal(frame(read(text, target=adding))[["a", "b", "c"]], NEW)


@pytest.mark.parametrize(
    "text",
    [
        "p,a,2\nc,p,1\nq,c,5\np,q,9\n",
        "source,target,weight\np,a,2\nc,p,1\nq,c,5\n",
        "id,c,a\np,1,2\nq,5,\n",
        "*Vertices 4\n1 a\n2 p\n3 q\n4 c\n*Edges\n1 2 2\n2 4\n3 4 5\n",
    ],
)
def test_new_nodes_need_name_only_the_nodes_that_they_link_to(read, text):
    found = frame(read(text, target=NETWORK))[["a", "c"]]
    assert found.to_dict("index") == {"p": {"a": 2, "c": 1}, "q": {"a": 0, "c": 5}}


def test_one_link_is_enough(read):
    for text, strength in (("p a 2\n", 2), ("p,a\n", 1), ("a\tp\t3\n", 3)):
        assert frame(read(text, target=NETWORK)).to_dict("index") == {"p": {"a": strength}}


def test_a_file_of_another_kind_than_the_map_is_refused(read):
    with pytest.raises(InvalidInput, match="holds strings, but the map is made of vectors"):
        read(">a\nACGT\n", target=VECTORS)
    with pytest.raises(InvalidInput, match=r"holds .* but the map is made of vectors"):
        read("*Vertices 2\n*Edges\n1 2\n", target=VECTORS)


@pytest.mark.parametrize(
    "text",
    ["source,target\nnew,p\nearlier,new\n", "id,p,q,earlier\nnew,1,0,1\n"],
    ids=["pairs", "row"],
)
def test_a_link_to_an_earlier_newcomer_is_a_column(read, text):
    target = Target("network", landmark_ids=["p", "q"], stored_ids=lambda: {"p", "q", "earlier"})
    found = read(text, target=target)
    assert found.ids == ["new"]
    assert found.matrix[0, found.columns.index("earlier")] == 1
