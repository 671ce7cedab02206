"""The life of a map of distances: samples are withdrawn, and the matrix is computed again."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import trigpoint
from trigpoint import Distances, InvalidInput

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.DriftWarning")

PLANE = np.random.default_rng(0).normal(size=(320, 2))
IDS = [f"s{row}" for row in range(len(PLANE))]
OLD = list(range(12))


def distances(rows, columns=None, **fields):
    columns = rows if columns is None else columns
    ids, names = ([IDS[each] for each in chosen] for chosen in (rows, columns))
    return Distances(cdist(PLANE[rows], PLANE[columns]), ids=ids, columns=names, **fields)


@pytest.mark.parametrize("count", [1, 300])
def test_the_distance_to_a_removed_landmark_may_be_left_out(embedded, name, count):
    fitted = embedded.fit(distances(OLD), name=name, method="sammon")
    new = list(range(12, 12 + count))
    without, expected = distances(new, OLD[1:]), fitted.place(distances(new, OLD)).coordinates
    with pytest.raises(InvalidInput, match="lack the landmark 's0', which"):
        fitted.add(without)
    fitted.remove(["s0"])
    with pytest.raises(InvalidInput, match="lack the landmark 's1', which"):
        fitted.add(distances(new, OLD[2:]))

    weighted = distances(new, OLD[1:], weights=np.ones((count, 11)))
    for points in fitted.place(without), fitted.place(weighted), fitted.add(without):
        np.testing.assert_allclose(points.coordinates, expected, atol=1e-2)
    nearest = np.array(IDS[1:12])[np.argsort(without.matrix)[:, :3]]
    assert fitted.neighbors(without, k=3).ids == nearest.tolist()


def test_a_method_that_needs_a_removed_landmark_gives_advice_that_works(embedded, name):
    fitted = embedded.fit(distances(OLD), name=name, method="classical", labels=list("ab" * 6))
    fitted.remove(["s0"])
    with pytest.raises(InvalidInput, match="'s0', removed from the map") as refusal:
        fitted.add(distances([12], OLD[1:]))
    [advice] = refusal.value.advice
    renewed = embedded.fit(distances([*OLD[1:], 12]), name=name, **advice.options)
    assert renewed.points().labels == [*"ba" * 5, "b", None]


def test_a_fit_that_replaces_and_aligns_keeps_labels_and_metadata_by_id(embedded, name):
    given = {"labels": list("ab" * 6), "metadata": {"year": OLD, "site": list("xyz" * 4)}}
    fitted = embedded.fit(distances(OLD), name=name, **given)
    fitted.add(distances([12], OLD), labels=["c"], metadata={"year": [12], "late": [True]})
    fitted.update(["s1"], labels=["c"])
    order = [13, 12, 3, 2, 1]

    def renew(**own):
        return embedded.fit(distances(order), name=name, replace=True, align_to=name, **own)

    points = renew().points()
    assert points.labels == [None, "c", "b", "a", "c"]
    assert points.metadata == {
        "year": [None, 12, 3, 2, 1],
        "site": [None, None, "x", "z", "y"],
        "late": [None, True, None, None, None],
    }
    renewed = renew(labels=list("pqpqp"), metadata={"year": ["old", None, "old", "old", "old"]})
    assert renewed.classify(distances([14], order)).classes == ["p", "q"]
    assert renewed.points().metadata == points.metadata | {"year": ["old", None, *["old"] * 3]}

    beside = embedded.fit(distances(order), name=f"{name}-beside", align_to=name).points()
    unaligned = embedded.fit(distances(order), name=name, replace=True).points()
    assert not any(each.labels or each.metadata for each in (beside, unaligned))


def test_a_network_that_replaces_its_map_gets_clusters_of_its_own(embedded, name):
    def network(groups):
        links = np.equal.outer(groups, groups) + 0.01
        return trigpoint.Network(links - np.diag(links.diagonal()), ids=IDS[:12])

    embedded.fit(network(np.arange(12) % 2), name=name, metadata={"year": OLD})
    renewed = embedded.fit(network(np.arange(12) % 3), name=name, replace=True, align_to=name)
    metadata = renewed.points().metadata
    assert (metadata["year"], len(set(metadata["cluster"]))) == (OLD, 3)
