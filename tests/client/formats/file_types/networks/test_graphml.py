import random
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest

from tests.client.formats.samples.networks import assert_links
from trigpoint import InvalidInput

WEIGHT = '<key id="w" for="edge" attr.name="Weight" attr.type="double"><default>2</default></key>'


def graphml(body, keys=WEIGHT, doctype=""):
    return f'<?xml version="1.0"?>\n{doctype}<graphml>{keys}\n<graph>{body}</graph></graphml>'


@pytest.mark.parametrize("writer", ["networkx", "igraph"])
def test_what_other_libraries_write_is_read_with_its_attributes(sample, writer):
    assert_links(found := sample(f"{writer}.graphml"))
    assert (found.labels, found.metadata["year"]) == (list("xxyy"), [2001, 2002, 2003, 2004])
    assert sample(f"{writer}.graphml", label_column="year").labels[0] == "2001"


def test_any_network_comes_back(read):
    for seed in range(20):
        rng = random.Random(seed)
        ids = ["".join(rng.choices("aé字<>&\"' ", k=3)) + str(k) for k in range(rng.randint(2, 7))]
        links, parts = np.zeros((len(ids), len(ids))), []
        for i, j in zip(*np.triu_indices(len(ids), 1), strict=True):
            if not parts or rng.random() < 0.5:
                links[i, j] = links[j, i] = weight = rng.choice([2, rng.random()])
                data = "" if weight == 2 else f'<data key="w">{weight}</data>'
                ends = f"source={quoteattr(ids[j])} target={quoteattr(ids[i])}"
                parts.insert(rng.randint(0, len(parts)), f"<edge {ends}>{data}</edge>")
        nodes = "".join(f"<node id={quoteattr(name)}/>" for name in ids)
        assert_links(read(graphml("\n".join(parts) + nodes)), links, ids)


def test_yed_names_a_node_by_its_drawn_label(read):
    drawn = "<y:ShapeNode><y:Fill/><y:NodeLabel>{}<y:LabelModel/></y:NodeLabel></y:ShapeNode>"
    nodes = [
        f'<node id="n{k}"><data key="d">{drawn.format(n)}</data></node>' for k, n in enumerate("ab")
    ]
    keys = '<key for="node" id="d" yfiles.type="nodegraphics"/>'
    assert read(graphml("".join(nodes) + '<edge source="n0" target="n1"/>', keys)).ids == ["a", "b"]


@pytest.mark.parametrize("entity", ['"ash"', 'SYSTEM "{}"'])
def test_entities_are_refused(read, tmp_path, entity):
    (other := tmp_path / "other.txt").write_text("ash")
    doctype = f"<!DOCTYPE graphml [<!ENTITY e {entity.format(other.as_uri())}>]>"
    with pytest.raises(InvalidInput, match="line 2: XML entities"):
        read(
            graphml('<edge source="a" target="b"><data key="w">&e;</data></edge>', doctype=doctype)
        )


def test_an_external_dtd_is_not_read(read, tmp_path):
    (other := tmp_path / "other.dtd").write_text('<!ENTITY e "5">')
    doctype = f'<!DOCTYPE graphml SYSTEM "{other.as_uri()}">'
    edge = '<edge source="a" target="b"><data key="w">{}</data></edge>'
    assert read(graphml(edge.format(5), doctype=doctype)).matrix[0, 1] == 5
    with pytest.raises(InvalidInput, match="XML entities"):
        read(graphml(edge.format("&e;"), doctype=doctype))
