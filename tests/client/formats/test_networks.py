import io
import json

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

from trigpoint import InvalidInput, MapWarning, Network, Vectors

IDS = ["a b", "c", "d", "e"]
LINKS = np.array([[0, 2.5, 1, 0], [2.5, 0, 3, 0], [1, 3, 0, 0], [0, 0, 0, 0]])
VERTICES = '*Vertices 4\n1 "a b" 0.1 0.2\n2 "c"\n3 d\n4 "e"\n'
MAP = "id\tlabel\tx\ty\tcluster\n1\ta b\t0\t0\t1\n2\tc\t1\t0\t1\n3\td\t0\t1\t2\n4\te\t1\t1\t2\n"


def assert_links(found, links=LINKS, ids=IDS):
    assert isinstance(found, Network)
    assert found.ids == ids
    np.testing.assert_array_equal(sparse.csr_array(found.matrix).toarray(), links)


@pytest.mark.parametrize(
    "links",
    [
        "*Edges\n1 2 2.5\n1 3\n3 2 3 c Red\n",
        "*ARCS\n1 2 2.5\n2 1 2.5\n% both ways\n*edges\n1 3 c Blue\n2 3 3\n",
        "*Edgeslist\n1 3\n2 3 3 3\n*Edges\n1 2 2.5\n",
        "*Matrix\n0 2.5 1 0\n2.5 0 3 0\n1 3 0 0\n0 0 0 0\n",
        "*Edges\n1 2 2.5\n1 3\n3 2 3\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n",
    ],
)
def test_every_section_of_pajek_gives_the_same_network(read, links):
    assert_links(read(f"% note\n*Network n\n{VERTICES}{links}"))


def test_pajek_vertices_exist_without_lines_and_stay_apart_under_one_name(read):
    for vertices in ("", "1 a\n2 a\n"):
        found = read(f"*Vertices 4\n{vertices}*Edges\n1 2 2.5\n1 3\n2 3 3\n")
        assert_links(found, ids=["1", "2", "3", "4"])


def test_a_link_to_no_vertex_is_refused_by_its_line(read):
    with pytest.raises(InvalidInput, match="line 7: '5' is not a vertex"):
        read(f"{VERTICES}*Edges\n1 5\n")


def test_arcs_that_differ_need_symmetrize(read):
    text = f"{VERTICES}*Arcs\n1 2 2\n2 1 0.5\n1 3\n2 3 3\n"
    with pytest.raises(InvalidInput, match=r"line 8: .*a b→c is 2, but c→a b is 0\.5"):
        read(text)
    assert_links(read(text, symmetrize="sum"))


@pytest.mark.parametrize("symmetry", ["symmetric", "general"])
def test_matrix_market_is_numbered_from_one(read, symmetry):
    mmwrite(saved := io.BytesIO(), sparse.coo_array(LINKS), symmetry=symmetry)
    assert_links(read(saved.getvalue()), ids=["1", "2", "3", "4"])


def test_a_dense_matrix_market_file_is_read_column_by_column(read):
    found = read("%%MatrixMarket MATRIX Array real general\n3 2\n1.5\n2\n3\n4\n5\n7\n")
    np.testing.assert_array_equal(found.matrix, [[1.5, 4], [2, 5], [3, 7]])


def test_a_decimal_comma_in_matrix_market_is_refused(read):
    with pytest.raises(InvalidInput, match="line 3: ','"):
        read("%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 2,5\n")


@pytest.mark.parametrize("save", [mmwrite, sparse.save_npz])
def test_an_oblong_sparse_matrix_is_vectors_and_stays_sparse(read, save):
    save(saved := io.BytesIO(), sparse.csr_array(LINKS[:, :3]))
    found = read(saved.getvalue())
    assert isinstance(found, Vectors)
    np.testing.assert_array_equal(found.matrix.toarray(), LINKS[:, :3])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("source,target,weight\na b,c,2.5\na b,d,1\nc,d,3\n", {}),
        ("Source,Target,Type,Id,Label,Weight\na b,c,U,0,,2.5\na b,d,U,1,,1\nc,d,U,2,,3\n", {}),
        (",Var1,Var2,n\n1,a b,c,2.5\n2,a b,d,1\n3,c,d,3\n", {"input": "similarities"}),
        ("a b;c;2,5\nc;a b;2,5\na b;d;1\nc;d;3\n", {"input": "similarities"}),
        ("a b\tc\t2.5\na b\td\nc\td\t1\nc\td\t2\n", {"input": "similarities"}),
        (
            "from,to,y,n\na b,c,1990,2.5\na b,d,1991,1\nc,d,1992,3\n",
            {"value_column": "n", "input": "similarities"},
        ),
    ],
)
def test_edge_lists_give_the_same_network(read, text, options):
    assert_links(read(text, **options), LINKS[:3, :3], IDS[:3])


@pytest.mark.parametrize(
    ("name", "head"), [("g.txt", "# Graph\n# FromNodeId\tToNodeId\n"), ("g.edges", "")]
)
def test_two_columns_are_links_of_strength_one(read, name, head):
    found = read(head + "0\t1\n0\t2\n1\t2\n", name)
    assert_links(found, LINKS[:3, :3] > 0, ["0", "1", "2"])


def test_a_node_that_is_spelt_in_two_ways_is_merged_or_pointed_out(read):
    assert read("source,target\nJos\u00e9,a\nJose\u0301,b\n").ids == ["José", "a", "b"]
    with pytest.warns(MapWarning, match="'Anna' and 'ANNA' are read as two"):
        read("source,target\nAnna,a\nANNA,b\n")


@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("0,0\n3,0\n0,4\n3,4\n", (4, 2)),
        ("0,0\n1,0\n0,1\n", (3, 2)),
        ("name,group,size\na,x,1\nb,x,5\nc,y,2\n", (3, 1)),
        ("item1,item2,item3\n1,2,3\n2,5,4\n5,1,2\n1,1,1\n", (4, 3)),
        ("name,country,a,b\nMonaco,Monaco,5,1\nParis,France,2,3\nMalta,Malta,1,1\n", (3, 2)),
        ("id,x,y,z\na,0,1,2\nb,3,0,5\nc,6,7,0\nd,1,1,1\n", (4, 3)),
    ],
)
def test_vectors_that_resemble_pairs_are_still_vectors(read, text, shape):
    found = read(text)
    assert (type(found), found.matrix.shape) == (Vectors, shape)


def test_three_numbered_pairs_are_no_square_matrix(read):
    found = read("1 2 2.5\n1 3 1\n2 3 3\n", input="similarities")
    assert_links(found, LINKS[:3, :3], ["1", "2", "3"])


def test_a_vosviewer_network_takes_names_from_its_map_and_sums_directions(read, tmp_path):
    (tmp_path / "t_map.txt").write_text(MAP)
    text = "1\t2\t2\n2\t1\t0.5\n1\t3\t1\n3\t2\t3\n"
    found = read(text, "t_network.txt")
    assert_links(found)
    assert found.labels == ["1", "1", "2", "2"]
    assert_links(read(text, "t_network.txt", id_column="id"), ids=["1", "2", "3", "4"])
    with pytest.raises(InvalidInput, match=r"line 5: '9' is not in .*t_map\.txt"):
        read(text + "9\t1\t1\n", "t_network.txt")


def test_a_full_vosviewer_network_is_averaged(read, tmp_path):
    (tmp_path / "t_map.txt").write_text(MAP)
    text = "1\t0\t2\t1\t0\n2\t3\t0\t3\t0\n3\t1\t3\t0\t0\n4\t0\t0\t0\t0\n"
    assert_links(read(text, "t_network.txt"))


def test_json_networks_keep_their_lone_nodes(read):
    triples = [(1, 2, 2.5), (1, 3, None), (2, 3, 3)]
    items = [{"id": k + 1, "label": name} for k, name in enumerate(IDS)]
    links = [
        {"source_id": a, "target_id": b} | ({"strength": w} if w else {}) for a, b, w in triples
    ]
    assert_links(read(json.dumps({"network": {"items": items, "links": links}})))
    edges = [{"source": IDS[a - 1], "target": IDS[b - 1], "weight": w} for a, b, w in triples]
    assert_links(read(json.dumps({"nodes": [{"id": name} for name in IDS], "edges": edges})))
