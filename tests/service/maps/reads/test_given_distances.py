"""On a map of distances, neighbours come from all the distances that adds gave."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tests.service.maps.stored_map import StoredMap
from trigpoint import Distances

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

_RNG = np.random.default_rng(0)
# Twelve fitted isolates, and far from them an outbreak, of which two are identical.
PLACES = np.vstack([_RNG.normal(size=(12, 3)), 30 + _RNG.normal(size=(400, 3))])
PLACES[13] = PLACES[12]
ALL = cdist(PLACES, PLACES)
IDS = [f"i{row}" for row in range(len(ALL))]


def given(rows, columns):
    return Distances(ALL[np.ix_(rows, columns)], [IDS[r] for r in rows], [IDS[c] for c in columns])


def assert_nearest(fitted, stored, k=4, known=True):
    found = fitted.neighbors(ids=[IDS[row] for row in stored], k=k)
    true = np.where(known, ALL, np.inf)[np.ix_(stored, stored)] + np.diag([np.inf] * len(stored))
    nearest = np.argsort(true, kind="stable")[:, :k]
    assert found.ids == [[IDS[stored[column]] for column in row] for row in nearest]
    np.testing.assert_allclose(found.distances, np.sort(true)[:, :k])


@pytest.fixture
def fitted(wire, name):
    return wire.client().fit(given(range(12), range(12)), name=name, method="classical")


@pytest.mark.parametrize("sizes", [[2, 1, 1, 5], [40, 1, 45], [400]])
def test_neighbours_are_the_nearest_kept_after_adds_merges_and_a_file(
    fitted, wire, name, tmp_path, sizes
):
    count, known = 12, np.zeros(ALL.shape, bool)
    known[:, :12] = True
    for size in sizes:
        count += size
        fitted.add(given(range(count - size, count), range(count)))
        for row in range(count - size, count):  # itself, and the 32 nearest others
            known[row, 12 + np.argsort(ALL[row, 12:count], kind="stable")[:33]] = True
        known |= known.T
        assert_nearest(fitted, range(count), min(count - 1, 15), known)
    fitted.remove(["i0", "i14"])
    stored = [row for row in range(count) if row not in (0, 14)]
    assert_nearest(fitted, stored, known=known)
    StoredMap(wire, name).merge()
    assert_nearest(fitted, stored, known=known)
    fitted.save(tmp_path / "file")
    assert_nearest(wire.client().load(tmp_path / "file", replace=True), stored, known=known)


def test_blocks_of_one_upload_may_name_each_other(fitted):
    fitted.add(given(range(start, start + 50), range(112)) for start in (12, 62))
    assert_nearest(fitted, range(112))


def test_a_new_object_is_compared_with_all_that_it_has_a_distance_to(fitted):
    fitted.add(given(range(12, 100), range(12)))
    found = fitted.neighbors(given([200], range(412)), k=60)
    assert found.ids == [[IDS[row] for row in np.argsort(ALL[200, :100], kind="stable")[:60]]]
    assert "other objects whose distance to the query was given" in found.scope
    assert set(fitted.neighbors(given([200], range(12)), k=60).ids[0]) == set(IDS[:12])


def test_ids_that_are_not_on_the_map_displace_none_that_are(fitted):
    fitted.add(given([20, 21], range(412)))
    fitted.add(given([22], range(412)))
    assert_nearest(fitted, [*range(12), 20, 21, 22])


def test_missing_distances_and_those_without_weight_are_not_kept(wire, name):
    fitted = wire.client().fit(given(range(12), range(12)), name=name, method="sammon")
    new = given([12, 13, 14, 15], range(16))
    weights = np.ones_like(new.matrix)
    new.matrix[0, 13] = new.matrix[1, 12] = np.nan
    weights[0, 14] = weights[2, 12] = 0
    fitted.add(Distances(new.matrix, new.ids, new.columns, weights=weights))
    assert set(fitted.neighbors(ids=["i12"], k=15).ids[0]) == {*IDS[:12], "i15"}


@pytest.mark.parametrize("how", ["upsert", "remove and add"])
def test_a_distance_does_not_outlast_the_object_that_it_was_measured_to(fitted, how):
    fitted.add(given([12, 13], range(14)))
    assert fitted.neighbors(ids=["i12"], k=1).distances.tolist() == [[0]]
    other = Distances(ALL[[5], :12], ["i13"])
    if how != "upsert":
        fitted.remove(["i13"])
    fitted.upsert(other)
    found = fitted.neighbors(ids=["i12", "i13"], k=12)
    assert [set(ids) for ids in found.ids] == [set(IDS[:12])] * 2


def test_the_space_for_an_object_does_not_grow_with_the_map(fitted, tmp_path):
    sizes = []
    for start in range(12, 412, 100):
        fitted.add(given(range(start, start + 100), range(start + 100)))
        fitted.save(tmp_path / "file")
        sizes.append((tmp_path / "file").stat().st_size)
    assert np.diff(sizes)[-1] < 1.1 * np.diff(sizes)[0] < 100 * 1_000
