"""Searches and reports that are answered from the cache still follow every change."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")


@pytest.mark.parametrize(
    ("metric", "options"),
    [
        ("euclidean", {}),
        ("euclidean", {"transform": "sqrt"}),
        ("cosine", {}),
        ("correlation", {}),
        ("cityblock", {}),
    ],
)
@pytest.mark.parametrize("queries", [1, 5, 40])
def test_neighbours_are_the_nearest_after_any_change(embedded, name, metric, options, queries):
    rng = np.random.default_rng(queries)
    stored = {f"o{row}": vector for row, vector in enumerate(rng.random((400, 6), np.float32))}
    fitted = embedded.fit(
        np.array([*stored.values()]), name=name, ids=list(stored), metric=metric, **options
    )
    asked, prepare = rng.random((queries, 6)), np.sqrt if options else np.asarray
    for step in range(6):
        found = fitted.neighbors(asked, k=4)
        distances = cdist(prepare(asked), prepare([*stored.values()]), metric)
        assert found.ids == np.array(list(stored))[np.argsort(distances)[:, :4]].tolist()
        np.testing.assert_allclose(found.distances, np.sort(distances)[:, :4], atol=1e-6)

        removed, replaced = found.ids[0][:2]
        fitted.remove([removed])
        del stored[removed]
        new = [replaced, *(f"{step}-{row}" for row in range(50 if step % 2 else 2))]
        stored.update(zip(new, rng.random((len(new), 6), np.float32), strict=True))
        fitted.upsert(np.array([stored[new[0]]]), ids=new[:1])
        fitted.add(np.array([stored[id_] for id_ in new[1:]]), ids=new[1:])


@pytest.mark.parametrize("scale", [1e-160, 1, 1e160])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_of_equally_near_objects_the_earliest_come_first(embedded, name, metric, scale):
    vectors = np.random.default_rng(0).integers(1, 4, (300, 3)) * scale
    found = embedded.fit(vectors, name=name, metric=metric).neighbors(vectors[:1], k=20)
    distances = cdist(vectors[:1] / scale, vectors / scale, metric)[0].round(9)
    assert found.ids == [list(map(str, np.argsort(distances, kind="stable")[:20]))]


def test_quality_is_measured_again_after_a_change(embedded, name):
    vectors = np.random.default_rng(0).random((60, 4))
    fitted = embedded.fit(vectors[:50], name=name)
    assert fitted.quality().pairs == fitted.quality().pairs == 50 * 49 // 2
    fitted.add(vectors[50:])
    assert fitted.quality().pairs == 60 * 59 // 2
    fitted.remove(["0"])
    assert fitted.quality().pairs == 59 * 58 // 2
