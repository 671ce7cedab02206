import pytest

from tests.client.formats.samples.networks import IDS, LINKS, assert_links
from trigpoint import MapWarning, Vectors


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
