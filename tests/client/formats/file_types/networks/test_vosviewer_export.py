import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import trigpoint
from tests.client.formats.samples.points import points
from tests.support.data import reference_file
from trigpoint import InvalidInput, MapWarning, Network
from trigpoint.formats import write_points

MAP = (
    'id\tlabel\tcluster\tdescription\turl\t"weight<Docs, all>"\tscore<Year>\n'
    "12\tash\t3\t<b>Ash</b>\thttps://example.org/a\t5\t2001.5\n"
    "4\tbeech\t1\tBeech\thttps://example.org/b\t7\t\n"
    "9\tcedar\t3\tCedar\thttps://example.org/c\t1\t1999\n"
)


def exported(tmp_path, written, links=None):
    write_points(written, tmp_path / "out.json", "vosviewer-json", links=links)
    return json.loads((tmp_path / "out.json").read_text())["network"]


def placed(network, new=()):
    """Its nodes as points, and then new ones that have no label and no metadata."""
    gaps = [None] * len(new)
    metadata = {name: [*cells, *gaps] for name, cells in network.metadata.items()}
    return replace(points([*network.ids, *new], labels=network.labels + gaps), metadata=metadata)


@pytest.fixture
def trees(read, tmp_path):
    (tmp_path / "t_map.txt").write_text(MAP)
    return read("12\t4\t2\n9\t4\t0.5\n", "t_network.txt")


def test_a_newcomer_takes_the_next_id_and_nothing_else_changes(trees, tmp_path):
    links = np.pad(trees.matrix.toarray(), (0, 1))
    links[3, 0] = 6
    found = exported(tmp_path, placed(trees, ["4"]), Network(links, [*trees.ids, "4"]))
    ash, *_, new = found["items"]
    assert (ash["id"], ash["cluster"], ash["description"]) == (12, 3, "<b>Ash</b>")
    assert (ash["weights"], ash["scores"]["Year"]) == ({"Docs, all": 5}, 2001.5)
    assert (new["id"], new["label"], new["weights"]) == (13, "4", {"Docs, all": 0})
    assert [tuple(link.values()) for link in found["links"]] == [
        (12, 4, 2),
        (12, 13, 6),
        (4, 9, 0.5),
    ]


def assert_same_network(found, given):
    assert (found.ids, found.labels) == (given.ids, given.labels)
    assert {name: found.metadata[name] for name in given.metadata} == given.metadata
    assert not sparse.csr_array(found.matrix != given.matrix).nnz


@pytest.mark.parametrize(
    "name",
    [
        None,
        "Economics_journal_co-citation_network.txt",
        "Crossref_journal_citation_network_10000.json",
    ],
)
def test_what_was_read_is_written_back(trees, tmp_path, name):
    given = trigpoint.read(reference_file(f"vosviewer/{name}")) if name else trees
    for format, file in (("json", "o.json"), ("map", "o_map.txt"), ("network", "o_network.txt")):
        write_points(placed(given), tmp_path / file, f"vosviewer-{format}", links=given)
    assert_same_network(trigpoint.read(tmp_path / "o.json"), given)
    assert_same_network(trigpoint.read(tmp_path / "o_network.txt"), given)


def test_named_clusters_keep_their_numbers_and_their_names(tmp_path):
    written = replace(
        points(list("abc"), labels=["oaks", "elms", None]), metadata={"cluster": [7, 2, 7]}
    )
    found = exported(tmp_path, written)
    assert [item["cluster"] for item in found["items"]] == [7, 2, 7]
    assert found["clusters"] == [{"cluster": 2, "label": "elms"}, {"cluster": 7, "label": "oaks"}]
    assert trigpoint.read(tmp_path / "out.json").labels == ["oaks", "elms", "oaks"]


def test_clusters_past_the_thousandth_join_it(tmp_path):
    many = replace(points(list(map(str, range(1002)))), metadata={"cluster": list(range(1, 1003))})
    with pytest.warns(MapWarning, match="the rest join the last"):
        assert [i["cluster"] for i in exported(tmp_path, many)["items"][-4:]] == [999, *[1000] * 3]


def test_a_label_that_would_become_another_number_stays_text(tmp_path):
    items = exported(tmp_path, points(["0", "1", "2", "007"]))["items"]
    found = [(item["id"], item["label"]) for item in items]
    assert found == [(3, "0\u200b"), (1, "1"), (2, "2"), (4, "007\u200b")]


def test_other_numbers_become_scores_and_other_text_is_not_html(tmp_path):
    metadata = {"pH": [7.5, None], "description": ["<i>", "b"], "site": ["x", "y"]}
    with pytest.warns(MapWarning, match="no place for the metadata 'site'"):
        first, _ = exported(tmp_path, replace(points(["a", "b"]), metadata=metadata))["items"]
    assert (first["scores"]["pH"], first["description"]) == (7.5, "&lt;i&gt;")


def test_a_network_file_needs_links(tmp_path):
    with pytest.raises(InvalidInput, match="holds no links"):
        write_points(points(), tmp_path / "n.txt", "vosviewer-network")
