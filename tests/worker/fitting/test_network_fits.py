import json
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tests.support.data import reference_file
from tests.worker.methods.test_vos import network, normalized, published, random_links
from trigpoint_worker.core.columns import match_columns
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.packing import pack
from trigpoint_worker.fitting.fit import fit_in_memory
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.recipe import Recipe
from trigpoint_worker.runtime import parallel


def fit(links, columns=None, names=None, **options):
    nodes = network(links)
    nodes = replace(nodes, table=nodes.table.with_columns(columns or {}))
    model, points = fit_in_memory(Recipe("vos", options=options), nodes, names)
    return model, points.table.columns.get("cluster")


def objective(links, clusters, resolution=1):
    links, totals, clusters = sparse.coo_array(links), links.sum(axis=1), np.array(clusters)
    strengths = links.data * totals.sum() / totals[links.row] / totals[links.col]
    sizes = np.bincount(clusters)
    inside = strengths[clusters[links.row] == clusters[links.col]].sum()
    return (inside - resolution * sizes @ (sizes - 1)) / 2


def cliques(*sizes):
    """Joined in a chain by weak links."""
    links = sparse.block_diag([9 * (1 - np.eye(size)) for size in sizes]).toarray()
    for end in np.cumsum(sizes)[:-1]:
        links[end, end - 1] = links[end - 1, end] = 1
    return links


def published_clusters(name):
    if not name.endswith(".json"):
        table = pd.read_csv(reference_file(f"vosviewer/{name}_map.txt"), sep="\t")
        return published(name), table.sort_values("id").cluster
    found = json.loads(reference_file(f"vosviewer/{name}").read_bytes())["network"]
    items, links = pd.DataFrame(found["items"]).set_index("id"), pd.DataFrame(found["links"])
    ends = [items.index.get_indexer(links[end]) for end in ("source_id", "target_id")]
    upper = sparse.coo_array((links.strength * 1.0, tuple(ends)), (len(items),) * 2)
    return (upper + upper.T).tocsr(), items.cluster


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "Economics_journal_co-citation",
        "Alzheimer_tau_term_cooccurrence",
        "Crossref_journal_citation_network_10000.json",
    ],
)
def test_clusters_are_as_good_as_those_that_vosviewer_published(name):
    links, theirs = published_clusters(name)
    assert objective(links, fit(links)[1]) >= objective(links, theirs)


@pytest.mark.parametrize(("seed", "resolution"), list(product(range(4), [0.6, 1, 2])))
def test_a_small_network_gets_the_best_of_all_partitions(seed, resolution):
    links, partitions = random_links(7, seed=seed), [[0]]
    for _ in range(6):
        partitions = [[*some, k] for some in partitions for k in range(max(some) + 2)]
    best = max(objective(links, clusters, resolution) for clusters in partitions)
    found = fit(links, resolution=resolution)[1]
    assert objective(links, found, resolution) == pytest.approx(best)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(4, 60), st.floats(0.2, 5), st.integers(0, 99))
def test_clusters_are_connected_and_numbered_from_one_by_size(count, resolution, seed):
    links = sparse.block_diag([random_links(count, 3 / count, seed), [[0]]]).toarray()
    model, clusters = fit(links, resolution=resolution)
    sizes = np.bincount(clusters)[1:]
    assert sizes.tolist() == sorted(sizes, reverse=True)
    assert (sum(sizes), sizes[-1], len(sizes)) == (count + 1, 1, model.details["clusters"])
    assert connected_components(links * np.equal.outer(clusters, clusters))[0] == len(sizes)


def test_resolution_leads_from_one_cluster_to_one_for_each_node():
    links = cliques(3, 5, 4)
    assert fit(links, resolution=1e-4)[1] == [1] * 12
    assert fit(links)[1] == [3] * 3 + [1] * 5 + [2] * 4
    assert fit(links, resolution=100)[1] == list(range(1, 13))


def test_clusters_ignore_the_number_of_threads(monkeypatch):
    found = []
    for cores in (1, 3):
        monkeypatch.setattr(parallel._cores, "count", cores)
        found.append(fit(random_links(200, 0.05))[1])
    assert found[0] == found[1]


def test_nodes_with_labels_or_clusters_get_none_unless_a_resolution_is_given():
    links, found = cliques(3, 3), [1, 1, 1, 2, 2, 2]
    assert fit(links, {"label": list("aabbcc")})[1] is None
    assert fit(links, {"label": list("aabbcc")}, resolution=1)[1] == found
    assert fit(links, {"cluster": [7, 7, 0, 0, None, 7.0]})[1] == [7, 7, 0, 0, None, 7]
    assert fit(links, {"cluster": [7, 7, 0, 0, None, 7]}, resolution=1)[1] == found
    assert fit(links, {"cluster": list("aabbcc")})[1] is None
    with pytest.raises(InvalidInput, match="does not hold whole numbers: rename it"):
        fit(links, {"cluster": list("aabbcc")}, resolution=1)


@pytest.mark.parametrize("normalization", ["association", "fractional"])
def test_a_newcomer_joins_the_linked_cluster_that_gains_most(normalization):
    everyone = random_links(100, 0.1)
    links, newcomers = everyone[:60, :60], everyone[60:, :60]
    newcomers = newcomers[newcomers.any(axis=1)]
    model, clusters = fit(links, resolution=1.5, normalization=normalization)
    model, members = Model.from_bytes(pack(model)), np.eye(max(clusters))[np.array(clusters) - 1]
    gains = (normalized(newcomers, links.sum(axis=1), normalization) - 1.5) @ members
    expected = np.where(newcomers @ members > 0, gains, -np.inf).argmax(axis=1) + 1
    together = model.place(network(np.vstack([newcomers, links]))).table.columns["cluster"]
    alone = [model.place(network(row[None])).table.columns["cluster"][0] for row in newcomers]
    assert together == expected.tolist() + clusters == alone + clusters


def test_a_newcomer_joins_a_given_cluster_if_a_neighbour_has_one():
    model, _ = fit(cliques(3, 3), {"cluster": [40, 40, 40, 5, 5, None]})
    assert model.place(network(np.eye(6)[[1, 3, 5]])).table.columns["cluster"] == [40, 5, None]
    assert model.place(network(np.eye(6)[[5]])).table.columns["cluster"] == [None]


def test_the_largest_component_is_laid_out_as_it_would_be_alone():
    alone = random_links(9)
    links = sparse.block_diag([[[5]], alone, cliques(3)]).toarray()
    model, clusters = fit(links, components="largest")
    assert model.landmark_ids == list("123456789")
    assert (model.landmarks == fit(alone)[0].landmarks).all()
    assert clusters == fit(alone)[1]
    assert model.details["left_out"] == 4
    assert [warning[:30] for warning in model.warnings] == ["4 of the 13 nodes are left out"]
    [warning] = fit(links)[0].warnings
    assert "components='largest' (--components largest)" in warning
    assert "drawn" not in warning  # a picture may show the largest alone, and prints the warning
    assert fit(alone, components="largest")[0].warnings == []

    ids = list("abcdefghijklm")
    turned = fit(links[:, ::-1], {"id": ids}, ids[::-1], components="largest")[0]
    assert (turned.landmarks == model.landmarks).all()
    with pytest.raises(InvalidInput, match="no links"):
        fit(np.eye(4), components="largest")


def test_links_to_nodes_that_were_not_fitted_are_named_and_move_nothing():
    model, _ = fit(cliques(3, 3))
    rows = network([[2, 9, 4, 0], [1, 4, 0, 3], [0, 0, 0, 1]], ["x", "y", "z"])
    nodes = match_columns(rows, ["0", "x", "y", "early"], model.landmark_ids)
    linked = nodes.take(slice(2))
    plain = network(np.outer([2, 1], np.eye(6)[0]))
    assert (model.place(linked).coordinates == model.place(plain).coordinates).all()
    [warning] = model.space.warnings([linked])
    assert warning.startswith("2 links did not count")
    assert "'y' to 'x', 'y' to 'early'." in warning
    with pytest.raises(InvalidInput, match=r"'z' .* no link to a fitted node, only to 'early'"):
        model.place(nodes)
