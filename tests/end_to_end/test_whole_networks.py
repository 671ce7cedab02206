"""`add` of a network that has old nodes too: its links are kept, and its clusters checked."""

import csv
import io
import json
import logging
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import procrustes

import trigpoint
from tests.end_to_end.test_networks import CLUSTERS, IDS, LINKS, both_ways, clusters, node, pairs
from tests.support.data import reference_file
from trigpoint import InvalidInput, Network
from trigpoint_proto.codec import write_array
from trigpoint_proto.v1 import map_service_pb2 as pb

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.DriftWarning")


def network(links, **attributes):
    """A square one, from what `pairs` gives."""
    ids = sorted({end for ends in links for end in ends})
    matrix = np.array([[links.get((start, end), 0) for end in ids] for start in ids], float)
    return Network(matrix, ids, **attributes)


OLD = pairs(Network(LINKS, IDS))


@pytest.fixture
def fitted(embedded, name):
    given = Network(LINKS, IDS, labels=[f"field {c}" for c in CLUSTERS])
    return embedded.fit(given, name=name, method="vos", metadata={"cluster": CLUSTERS})


@pytest.mark.filterwarnings("error::trigpoint.MapWarning", "ignore::trigpoint.DriftWarning")
def test_changed_links_wait_for_the_refit_and_no_old_node_moves(embedded, fitted, tmp_path, caplog):
    fitted.add(node("w", a=2, h=1))
    before = fitted.points()
    later = OLD | both_ways(ab=7, ai=2.5, wa=5, wb=1, xe=3, yh=4, xy=6)
    del later["a", "c"], later["c", "a"]
    with caplog.at_level(logging.INFO, "trigpoint.notes"):
        assert fitted.add(network(later)).ids == ["x", "y"]
    assert "4 new or changed, 2 deleted" in caplog.text

    after = fitted.get(before.ids)
    assert np.array_equal(after.coordinates, before.coordinates)
    assert np.array_equal(after.novelty, before.novelty)
    assert (after.batch.tolist(), after.labels) == (before.batch.tolist(), before.labels)
    assert (pairs(fitted.links()), after.metadata) == (later, before.metadata)
    assert np.isfinite(fitted.quality().stress)
    assert len(fitted.add(network(later))) == 0

    fitted.save(tmp_path / "saved")
    refitted = embedded.load(tmp_path / "saved", name=f"{fitted.name}-loaded").refit()
    assert pairs(refitted.links()) == later
    afresh = embedded.fit(fitted.links(), name=f"{fitted.name}-afresh", method="vos")
    assert procrustes(refitted.points().coordinates, afresh.points().coordinates)[2] < 1e-12


def test_a_short_list_of_links_deletes_none(fitted):
    given = both_ways(ab=7, xa=1, xb=1, xc=1)
    fitted.add(network(given))
    assert pairs(fitted.links()) == OLD | given


@pytest.mark.parametrize("seed", range(3))
def test_the_map_holds_the_last_whole_network_whatever_came_before(embedded, name, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.integers(1, 9, (60, 60)) * (rng.random((60, 60)) < 0.5), 1)
    ids = np.array([f"n{k}" for k in range(60)])
    fitted = embedded.fit(Network((upper + upper.T)[:20, :20], ids[:20]), name=name, method="vos")
    for size in 21, 25, 25, 60:
        changed = np.triu(rng.random((60, 60)) < 0.1, 1)
        upper = np.where(changed, rng.integers(0, 3, (60, 60)), upper)
        rows, columns = rng.permutation(size), rng.permutation(size)
        matrix = sparse.csr_array((upper + upper.T)[rows][:, columns], dtype=float)
        fitted.add(Network(matrix, ids[rows], ids[columns]))
        assert pairs(fitted.links()) == pairs(Network((upper + upper.T)[:size, :size], ids[:size]))


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [([1, 2, 3], [(3, "theme 3"), (4, "theme 4")]), ([2, 1, 3], [(2, "field 2"), (1, "field 1")])],
)
def test_new_nodes_keep_their_cluster_only_if_the_old_ones_keep_theirs(fitted, numbers, expected):
    given = [numbers[cluster - 1] for cluster in CLUSTERS] + [3, 4]
    labels = [f"theme {number}" for number in given]
    added = fitted.add(network(OLD | both_ways(xe=3, ya=4)), None, labels, {"cluster": given})
    assert list(zip(clusters(added), added.labels, strict=True)) == expected
    assert clusters(fitted.get(IDS)) == CLUSTERS


def test_a_removed_node_returns_only_with_links_to_the_map(fitted):
    fitted.remove(["a"])
    assert fitted.add(network(both_ways(xa=1))).ids == ["x"]
    assert fitted.add(network(OLD)).ids == ["a"]


@pytest.mark.parametrize(
    ("links", "cause"),
    [(both_ways(ab=7, xy=1), "no link to a fitted node"), ({("a", "b"): 7}, "must be symmetric")],
)
def test_a_refused_network_changes_no_link(fitted, links, cause):
    with pytest.raises(InvalidInput, match=cause):
        fitted.add(network(links))
    assert pairs(fitted.links()) == OLD


@pytest.mark.parametrize(
    ("ends", "strengths", "cause"),
    [
        ([[0, 2]], [1], "whole numbers below 2"),
        ([[0, 0.5]], [1], "whole numbers below 2"),
        ([[0, 1]], [1, 2], "two ends and one strength"),
        ([[0, 1]], [-1], "not negative"),
        ([[0, 1], [1, 0]], [1, 2], "given twice"),
    ],
)
def test_the_gateway_checks_links(embedded, fitted, ends, strengths, cause):
    request = pb.UpdateRequest(map={"name": fitted.name}, ids=["a", "b"])
    write_array(request.link_ends, np.array(ends), plain=True)
    write_array(request.link_strengths, np.array(strengths), plain=True)
    with pytest.raises(Exception, match=cause):
        embedded._connection.maps.Update(request)


def test_three_years_of_vosviewer_files_need_no_flag(embedded, name, tmp_path):
    """Each year has more journals and more citations, and VOSviewer numbers everything anew."""
    whole = trigpoint.read(reference_file("vosviewer/Economics_journal_co-citation_network.json"))
    ids, fields = np.array(whole.ids), np.array(whole.metadata["cluster"])
    rng = np.random.default_rng(0)
    joined = np.argsort(-(whole.matrix > 0).sum(axis=1), kind="stable")[:200]

    def run(*words):
        command = [sys.executable, "-m", "trigpoint", *map(str, words)]
        address = ["--address", embedded._connection.address]
        done = subprocess.run(command + address, capture_output=True, text=True, check=True)
        assert "warning" not in done.stderr
        return list(csv.DictReader(io.StringIO(done.stdout))), done.stderr

    def write_year(year, count, numbers):
        nodes = rng.permutation(joined[:count])
        links = sparse.coo_array(sparse.triu(whole.matrix[nodes][:, nodes], 1))
        links.data = np.ceil(links.data * year / 3)
        items = (f"{k}\t{ids[i]}\t{numbers[fields[i] - 1]}" for k, i in enumerate(nodes, 1))
        (tmp_path / f"{year}_map.txt").write_text("\n".join(["id\tlabel\tcluster", *items]))
        path = tmp_path / f"{year}_network.txt"
        np.savetxt(path, np.c_[links.row + 1, links.col + 1, links.data], "%d", "\t")
        return path, pairs(Network(links + links.T, list(ids[nodes])))

    numbers = np.arange(1, fields.max() + 1)
    run("fit", write_year(1, 140, numbers)[0], "--name", name)
    for year, count in (2, 170), (3, 200):
        before = run("points", name)[0]
        path, links = write_year(year, count, np.roll(numbers, year))
        added, notes = run("add", name, path)
        assert re.search(rf"{count} nodes \(.*\) with {len(links) // 2:,} links", notes)
        assert run("points", name)[0] == before + added
        assert pairs(embedded.open(name).links()) == links
        right = [int(row["cluster"]) == fields[ids == row["id"]].item() for row in added]
        assert (len(right), np.mean(right) >= 0.8) == (30, True)
        assert [row["label"] for row in added] == [row["cluster"] for row in added]

    run("refit", name)
    run("points", name, "-o", tmp_path / "out.json", "--format", "vosviewer-json")
    exported = json.loads((tmp_path / "out.json").read_text())["network"]
    assert len({item["id"] for item in exported["items"]}) == 200
    assert len(exported["links"]) == len(links) // 2
