"""The neighbour search, beside a comparison with every landmark."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from trigpoint_worker.core.block import Block
from trigpoint_worker.fitting.source import InMemorySource
from trigpoint_worker.search.building import find_cells, find_graph
from trigpoint_worker.search.cells import Neighbors
from trigpoint_worker.search.nearest import CellSearch
from trigpoint_worker.spaces import find_space

COUNT, NEW = 2_500, 100


def clustered(width, count=COUNT + NEW):
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(count, 6)) + 3 * rng.normal(size=(9, 6))[np.arange(count) % 9]
    noise = 0.05 * rng.normal(size=(count, width))
    return (latent @ rng.normal(size=(6, width)) + noise).astype(np.float32)


def dense(values):
    return Block.of_rows("vectors", values)


def wide_sparse():
    values = sparse.csr_array(np.maximum(clustered(60) - 6, 0) + np.eye(1, 60))
    return dense(sparse.hstack([values, sparse.csr_array((values.shape[0], 3_000))]))


def words():
    letters = np.array(list("abcdef"))[np.digitize(clustered(12), [-8, -3, 0, 3, 8])]
    return Block.of_texts(["".join(row) for row in letters])


OBJECTS = {
    "narrow": lambda: dense(clustered(13)),
    "wide": lambda: dense(clustered(203)),
    "counts": lambda: dense(np.floor(np.maximum(clustered(30), 0) / 3) + np.eye(1, 30)),
    "sparse": wide_sparse,
    "words": words,
    "shapes": lambda: Block.of_shapes(list(clustered(8).reshape(-1, 4, 2))),
}
CASES = [
    *((kind, m) for kind in ("narrow", "wide") for m in ("euclidean", "cosine", "correlation")),
    *(("counts", m) for m in ("cityblock", "chebyshev", "braycurtis", "jaccard", "hamming")),
    *(("sparse", m) for m in ("euclidean", "cosine", "jaccard")),
    *(("words", m) for m in ("levenshtein", "jaro-winkler")),
    ("shapes", "modified-hausdorff"),
]


def search_among(landmarks, metric="euclidean"):
    space = find_space(landmarks.kind, metric, landmarks.width * landmarks.is_sparse)
    space = space.from_landmarks(landmarks, metric, False)
    return CellSearch(space, find_cells(space, landmarks, 0, InMemorySource(landmarks)))


def share_found(search, objects):
    tenth = np.sort(search.space.pairs(objects)[:, search.cells.members], axis=1)[:, 9:10]
    return np.mean(search.nearest(objects, 10).dissimilarities <= tenth * 1.001)


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def case(request):
    kind, metric = request.param
    objects = OBJECTS[kind]()
    landmarks = objects.take(slice(COUNT))
    search = search_among(landmarks, metric)
    # So few landmarks would otherwise all be compared, for some metrics.
    cells = replace(search.cells, reach=min(search.cells.reach, 600))
    return replace(search, cells=cells), landmarks, objects.take(slice(COUNT, None))


def test_most_true_neighbours_are_found_with_their_true_dissimilarities(case):
    search, _, new = case
    found = search.nearest(new, 10)
    expected = np.take_along_axis(search.space.pairs(new), found.columns, axis=1)
    np.testing.assert_allclose(found.dissimilarities, expected, rtol=2e-3, atol=1e-6)
    assert share_found(search, new) > 0.9


def test_an_answer_has_the_same_bits_alone_and_in_a_batch(case):
    search, _, new = case
    together = search.nearest(new, 21).take(slice(20))
    alone = Neighbors.join([search.nearest(new.take(slice(i, i + 1)), 21) for i in range(20)])
    np.testing.assert_array_equal(alone.columns, together.columns)
    np.testing.assert_array_equal(alone.dissimilarities, together.dissimilarities)


def test_every_landmark_finds_itself_or_the_one_that_it_is_a_copy_of(case):
    search, landmarks, _ = case
    graph = find_graph(search, landmarks, 5, InMemorySource(landmarks))
    members = search.cells.members
    np.testing.assert_array_equal(graph.columns[members, 0], members)
    assert not graph.dissimilarities[:, 0].any()
    assert not search.nearest(landmarks, 1).dissimilarities.any()


def test_wide_vectors_with_few_main_directions_are_searched_on_those():
    assert search_among(OBJECTS["wide"]()).cells.axes.shape == (64, 203)
    noise = np.random.default_rng(0).normal(size=(COUNT, 203))
    assert search_among(dense(noise)).cells.axes is None


def hard(name, count=8_000):
    rng, values = np.random.default_rng(1), clustered(10, count)
    return {
        "many copies": np.where(rng.random((count, 1)) < 0.7, values[0], values),
        "one huge cluster": values * np.where(rng.random((count, 1)) < 0.97, 1e-4, 100),
        "no structure": rng.normal(size=(count, 10)),
        "sorted rows": values[np.argsort(values[:, 0])],
    }[name]


@pytest.mark.parametrize("name", ["many copies", "one huge cluster", "no structure", "sorted rows"])
def test_hard_input_gives_small_cells_and_still_the_true_neighbours(name):
    values = hard(name)
    search = search_among(dense(values))
    assert len(search.cells.members) == len(np.unique(values, axis=0))
    assert np.diff(search.cells.offsets).max() < 400
    assert search.cells.reach < 2_000
    assert share_found(search, dense(values[::40] * 1.01)) > 0.85
