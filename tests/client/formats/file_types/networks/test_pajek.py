import pytest

from tests.client.formats.samples.networks import VERTICES, assert_links
from trigpoint import InvalidInput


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
