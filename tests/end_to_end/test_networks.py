"""A network's clusters and links, through every write, a map file and VOSviewer's formats."""

import json
import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import procrustes

import trigpoint
from tests.support.data import reference_file
from tests.worker.fitting.test_network_fits import cliques
from trigpoint import InvalidInput, MapWarning, Network
from trigpoint.formats import write_points

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

IDS, LINKS = list("abcdefghi"), cliques(4, 3, 2) + np.diag([7] + [0] * 8)
CLUSTERS = [1, 1, 1, 1, 2, 2, 2, 3, 3]


def node(id_, **links):
    return Network([list(links.values())], [id_], list(links))


def pairs(network):
    ids, links = network.ids, sparse.coo_array(network.matrix)
    return {(ids[i], ids[j]): s for i, j, s in zip(links.row, links.col, links.data, strict=True)}


def both_ways(**strengths):
    return {ends: s for pair, s in strengths.items() for ends in (tuple(pair), tuple(pair[::-1]))}


def clusters(points):
    return points.metadata["cluster"]


@pytest.fixture
def fitted(embedded, name):
    return embedded.fit(Network(LINKS[:, ::-1], IDS, IDS[::-1]), name=name, method="vos")


@pytest.mark.parametrize("count", [1, 40, 1_200])
@pytest.mark.parametrize("connection", ["embedded", "remote"])
def test_newcomers_join_a_cluster_and_no_old_node_changes_its_own(connection, count, request, name):
    fitted = request.getfixturevalue(connection).fit(Network(LINKS, IDS), name=name, method="vos")
    ends = np.arange(count) % 9
    rows, expected = np.c_[np.eye(9)[ends], np.ones(count)], np.take(CLUSTERS, ends).tolist()
    newcomers = Network(rows, [f"new{k}" for k in range(count)], [*IDS, "absent"])
    for call in (fitted.place, fitted.add):
        with pytest.warns(MapWarning, match=rf"{count:,} links? did not count.*'new0' to 'absent'"):
            assert clusters(call(newcomers)) == expected
    assert clusters(fitted.points()) == CLUSTERS + expected
    assert fitted.points(where={"cluster": 3}).ids[:2] == ["h", "i"]


def test_a_nodes_own_cluster_holds_and_a_gap_is_filled(fitted):
    rows = Network(np.eye(9)[[0, 0]], ["x", "y"])
    assert clusters(fitted.add(rows, metadata={"cluster": [8, None]})) == [8, 1]
    assert clusters(fitted.upsert(Network(np.eye(9)[[4, 4]]), ["y", "z"])) == [1, 2]


def test_a_repeated_add_has_its_cluster_and_its_warning(fitted):
    for _ in range(2):
        with pytest.warns(MapWarning, match="1 link did not count"):
            added = fitted.add(node("x", e=1, absent=2), request_id=fitted.name)
        assert clusters(added) == [2]


def test_links_last_through_adds_a_removal_a_map_file_and_a_refit(embedded, fitted, tmp_path):
    fitted.add(node("x", a=3, x=2, z=1.5))
    with pytest.warns(MapWarning, match="1 link did not count.*'y' to 'x'"):
        fitted.add(node("y", h=4, x=5))
    with pytest.raises(InvalidInput, match=r"'z'.* no link to a fitted node, only to 'y'"):
        fitted.add(node("z", y=1))
    fitted.add(node("z", e=6))
    fitted.remove(["b"])
    expected = pairs(Network(LINKS, IDS)) | both_ways(xa=3, xx=2, xz=1.5, yh=4, yx=5, ze=6)
    expected = {ends: strength for ends, strength in expected.items() if "b" not in ends}
    assert pairs(fitted.links()) == expected

    fitted.save(tmp_path / "saved")
    loaded = embedded.load(tmp_path / "saved", name=f"{fitted.name}-loaded")
    assert pairs(loaded.links()) == expected
    assert clusters(loaded.points()) == clusters(fitted.points())
    assert clusters(loaded.place(node("w", i=1))) == [3]

    refitted = loaded.refit()
    assert pairs(refitted.links()) == expected
    afresh = embedded.fit(fitted.links(), name=f"{fitted.name}-afresh", method="vos").points()
    assert refitted.landmark_ids == afresh.ids
    assert clusters(refitted.points()) == clusters(afresh)
    assert procrustes(refitted.points().coordinates, afresh.coordinates)[2] < 1e-12
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        refitted.add(node("w", y=1))


def test_a_refit_keeps_given_clusters_and_finds_its_own_anew(embedded, fitted):
    given = Network(LINKS, IDS, metadata={"cluster": [5] * 8 + [70]})
    other = embedded.fit(given, name=f"{fitted.name}-given", method="vos")
    other.add(node("x", i=1))
    assert clusters(other.refit().points()) == [5] * 8 + [70, 70]
    fitted.remove(["a", "b", "c", "d"])
    assert clusters(fitted.refit().points()) == [1, 1, 1, 2, 2]


def test_a_refit_takes_in_the_nodes_that_were_added_meanwhile(embedded, name, monkeypatch):
    from trigpoint_service.jobs import refit

    old = embedded.fit(Network(LINKS, IDS), name=name, method="vos", components="largest")
    old.add(node("x", h=9, i=9))
    old.remove(["d"])

    def fit_then_write(*arguments, fit=refit.fit_draft):
        finished = fit(*arguments)
        assert clusters(old.add(node("y", e=1, x=0.1))) == [2]
        old.update(["a", "e"], metadata={"note": ["left out", "kept"]})
        old.add(Network([[0, 8, 0], [8, 0, 3], [0, 3, 0]], list("efx")))
        return finished

    monkeypatch.setattr(refit, "fit_draft", fit_then_write)
    new = old.refit()
    points = new.points()
    assert (points.ids, new.details["left_out"]) == (list("efghixy"), 3)
    assert points.metadata == {"cluster": [1, 1, 1, 2, 2, 2, 1], "note": ["kept"] + [None] * 6}
    assert pairs(new.links()).items() >= both_ways(ye=1, yx=0.1, xh=9, ef=8, fx=3).items()


def test_the_largest_component_keeps_its_numbers_labels_and_metadata(embedded, name):
    links = sparse.block_diag([cliques(2), LINKS, [[0]]])
    whole = Network(links, labels=list("AABBBBBBBBBC"), metadata={"weight": list(range(12))})
    with pytest.warns(MapWarning, match="3 of the 12 nodes are left out"):
        fitted = embedded.fit(whole, name=name, method="vos", components="largest", resolution=1)
    points = fitted.points()
    assert (points.ids, points.labels) == ([str(k) for k in range(2, 11)], ["B"] * 9)
    assert points.metadata == {"weight": list(range(2, 11)), "cluster": CLUSTERS}
    assert (fitted.links().matrix.toarray() == LINKS).all()
    assert fitted.add(Network(np.eye(9)[:1])).ids == ["12"]


def test_without_objects_the_strongest_links_remain_and_other_maps_have_none(embedded, name):
    fitted = embedded.fit(Network(LINKS, IDS), name=name, method="vos", store_objects=False)
    fitted.remove(["a"])
    assert clusters(fitted.add(node("x", e=1))) == [2]
    assert pairs(fitted.links()) == pairs(Network(LINKS[1:, 1:], IDS[1:]))
    with pytest.raises(InvalidInput, match="only a vos map has links"):
        embedded.fit(np.eye(4), name=name, replace=True).links()


def test_an_emptied_map_has_no_links(fitted):
    fitted.remove(IDS)
    assert fitted.links().matrix.shape == (0, 0)


def test_a_picture_has_the_links_of_added_nodes(fitted):
    fitted.add(node("x", a=3))
    fitted.add(node("y", h=4, x=5))
    assert fitted.plot()._scene.added_links == [("x", "y", 5), ("h", "y", 4), ("a", "x", 3)]


def test_read_add_and_export_loses_nothing_of_the_economics_map(embedded, name, tmp_path):
    path = reference_file("vosviewer/Economics_journal_co-citation_network.json")
    fitted = embedded.fit(trigpoint.read(path), name=name, method="vos")
    added = fitted.add(Network([[40, 9]], ["new j econ"], ["am econ rev", "eur j oper res"]))
    write_points(fitted.points(), tmp_path / "out.json", "vosviewer-json", links=fitted.links())
    before, after = (json.loads(p.read_bytes())["network"] for p in (path, tmp_path / "out.json"))

    *items, newcomer = after["items"]
    kept = "id", "label", "description", "cluster", "weights"
    assert [[item[key] for key in kept] for item in items] == [
        [item[key] for key in kept] for item in before["items"]
    ]
    assert (newcomer["label"], newcomer["cluster"]) == ("new j econ", *clusters(added))

    def links(network):
        return {
            (*sorted([k["source_id"], k["target_id"]]), k["strength"]) for k in network["links"]
        }

    assert links(after) == links(before) | {(1, newcomer["id"], 9), (2, newcomer["id"], 40)}
