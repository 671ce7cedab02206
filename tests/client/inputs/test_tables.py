"""Tables, rows and matrices in memory are read rightly, or with a warning."""

import math
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.spatial.distance import cdist, pdist

from trigpoint import Distances, InvalidInput, MapWarning, Network, Vectors
from trigpoint._inputs.blocks import InputBlocks

pytestmark = pytest.mark.filterwarnings("error::trigpoint.MapWarning")

PLANE = np.random.default_rng(0).normal(size=(30, 2))
VECTORS = PLANE @ [[1, 2, 0], [0, 1, 3]]
IDS = [f"r{row}" for row in range(30)]
FRAME = pd.DataFrame(VECTORS, IDS, list("xyz"))
SQUARE = pd.DataFrame(cdist(PLANE, PLANE), IDS, IDS)


@pytest.fixture
def fitted(embedded, name):
    return embedded.fit(FRAME, name=name)


def assert_lie_at(points, fitted, rows):
    assert points.coordinates == pytest.approx(fitted.points().coordinates[rows], abs=1e-4)


def test_an_array_after_a_reordered_frame_means_what_it_does_alone(fitted):
    assert_lie_at(
        fitted.place(iter([FRAME.iloc[:2, ::-1], VECTORS[2:4]]), IDS[:4]), fitted, range(4)
    )


def test_blocks_in_two_orders_are_refused_where_the_map_has_no_names(embedded, name):
    unnamed = embedded.fit(VECTORS, name=name)
    with pytest.raises(InvalidInput, match="columns of row 2 are not those"):
        unnamed.place([FRAME[:2], FRAME.iloc[2:4, ::-1]])


@pytest.mark.parametrize(("first", "then"), [([0, 1, 2], [2, 0, 1]), ([2, 0, 1], [0, 1, 2])])
def test_numbered_columns_are_matched_by_number(first, then, embedded, name):
    frame = pd.DataFrame(VECTORS)
    fitted = embedded.fit(frame[first], name=name)
    assert_lie_at(fitted.place(frame[then]), fitted, range(30))
    assert_lie_at(fitted.place(frame[then].iloc[5]), fitted, [5])


def test_a_square_frame_is_distances_and_a_bare_array_gets_a_warning(embedded, name):
    fitted = embedded.fit(SQUARE.iloc[:, ::-1], name=name)
    assert (fitted.kind, fitted.points().ids) == ("distances", IDS)
    assert pdist(fitted.points().coordinates) == pytest.approx(pdist(PLANE), abs=1e-4)
    with pytest.warns(MapWarning, match=r"as distances are.*Distances"):
        assert embedded.fit(SQUARE.to_numpy(), name=name, replace=True).kind == "vectors"
    for meant, arguments in [(Vectors(SQUARE), {}), (SQUARE, {"metric": "euclidean"})]:
        assert embedded.fit(meant, name=name, replace=True, **arguments).kind == "vectors"


def test_other_ids_keep_the_columns_of_a_square_frame_with_its_rows(embedded, name):
    fitted = embedded.fit(Distances(SQUARE.iloc[:, ::-1]), name=name, ids=range(100, 130))
    assert pdist(fitted.points().coordinates) == pytest.approx(pdist(PLANE), abs=1e-4)


def test_weights_are_matched_by_name(embedded, name):
    wrong, weights = SQUARE.copy(), pd.DataFrame(1.0, IDS, IDS)
    for pair in ("r0", "r1"), ("r1", "r0"):
        wrong.loc[pair], weights.loc[pair] = 50, 0
    fitted = embedded.fit(Distances(wrong, weights=weights.iloc[::-1, ::-1]), name=name)
    assert pdist(fitted.points().coordinates) == pytest.approx(pdist(PLANE), abs=1e-2)


@pytest.mark.parametrize("wrap", [Vectors, lambda frame: frame])
def test_an_unknown_column_is_named_once(wrap, fitted):
    with pytest.warns(MapWarning, match="'unseen'.*counts=True") as caught:
        assert_lie_at(fitted.place(wrap(FRAME.assign(unseen=500))), fitted, range(30))
    assert [warning.filename for warning in caught] == [__file__]


def test_with_counts_an_unknown_column_counts(embedded, name):
    counts = pd.DataFrame([[4, 0], [0, 4], [2, 1]], list("abc"), ["fir", "oak"])
    fitted = embedded.fit(counts, name=name, counts=True, metric="bray", method="pcoa")
    assert (fitted.counts, fitted.method, fitted.metric) == (True, "classical", "braycurtis")
    found = fitted.neighbors({"yew": 4, "fir": 4}, k=1)
    assert (found.ids, found.distances[0, 0]) == ([["a"]], pytest.approx(4 / 12))
    blocks = iter([Vectors(counts[:2], counts=True), counts[2:].assign(yew=1)])
    assert embedded.fit(blocks, name=name, replace=True).counts


def test_a_column_that_alone_decides_the_distances_is_named(embedded, name):
    frame = FRAME.assign(income=np.arange(30) * 5e3)
    with pytest.warns(MapWarning, match="'income'.*standardize=True"):
        embedded.fit(frame, name=name)
    embedded.fit(frame, name=name, replace=True, standardize=True)


def test_a_column_of_numbers_that_is_not_mapped_is_named(embedded, name):
    frame = FRAME.assign(target=[0, 1] * 15)
    with pytest.warns(MapWarning, match="'target' is kept as"):
        fitted = embedded.fit(frame, name=name)
    assert (fitted.columns, fitted.points().labels[:2]) == (list("xyz"), ["0", "1"])
    whole = embedded.fit(Vectors(frame), name=name, replace=True)
    assert whole.columns == [*"xyz", "target"]
    assert_lie_at(whole.place(frame.iloc[:, ::-1]), whole, range(30))


def test_a_precomputed_map_takes_bare_rows(embedded, name):
    square = SQUARE.to_numpy()
    for objects in square, iter([square[:10], square[10:]]):
        fitted = embedded.fit(objects, name=name, metric="precomputed", replace=True)
        assert_lie_at(fitted.place(square[:3]), fitted, range(3))
        assert_lie_at(fitted.place(square[7]), fitted, [7])


def test_a_network_is_laid_out_by_vos_unless_a_metric_is_given(embedded, name):
    network = Network(1 / (1 + SQUARE))
    assert embedded.fit(network, name=name).method == "vos"
    with warnings.catch_warnings(action="ignore"):
        assert embedded.fit(network, name=name, replace=True, metric="one-minus").method == "sammon"


def test_scikit_bios_matrix_brings_its_ids(embedded, name):
    matrix = pytest.importorskip("skbio").DistanceMatrix(pdist(PLANE), IDS)
    for objects in matrix, Distances(matrix):
        fitted = embedded.fit(objects, name=name, method="PCoA", replace=True)
        assert fitted.points().ids == IDS
        assert pdist(fitted.points().coordinates) == pytest.approx(pdist(PLANE), abs=1e-6)
    assert_lie_at(fitted.place(matrix.filter(IDS[::-1])), fitted, range(29, -1, -1))


@pytest.mark.parametrize("landmarks", ["all", [0, 1, 2, 3]])
@pytest.mark.parametrize("pair", [(27, 28), (28, 27)])
def test_a_distance_that_one_direction_lacks_is_called_missing(pair, landmarks, embedded, name):
    square = SQUARE.to_numpy(copy=True)
    square[pair] = np.nan
    with pytest.raises(InvalidInput, match="{}→{} is missing".format(*pair)):
        embedded.fit(Distances(square), name=name, landmarks=landmarks)


def test_an_index_from_zero_is_warned_of_where_the_ids_came_from_an_index(embedded, name):
    frame = FRAME.reset_index(drop=True)
    with pytest.warns(MapWarning, match=r"ids=frame\.index"):
        embedded.fit(frame[20:], name=name).add(frame[:3])
    assert embedded.fit(frame[:5], name=name, replace=True).add(frame[:9]).ids[0] == "5"
    with pytest.raises(InvalidInput, match=r"ids=frame\.index"):
        embedded.open(name).upsert(frame[:3])


@pytest.mark.parametrize("column", [pd.Series, pl.Series, pa.array])
def test_a_column_of_embeddings_or_texts_is_objects(column, embedded, name):
    fitted = embedded.fit(column(VECTORS.tolist()), name=name)
    assert pdist(fitted.points().coordinates) == pytest.approx(pdist(VECTORS), abs=1e-4)
    words = embedded.fit(column(["cat", "cart", "dog", "dig"]), name=name, replace=True)
    assert words.neighbors(column(["dot"]), k=1).ids == [["2"]]


def test_the_text_of_one_record_is_metadata_unless_it_is_a_known_label(embedded, name):
    fitted = embedded.fit(VECTORS, name=name, labels=["north", "south"] * 15)
    added = fitted.add({"text": "Rain at last", "vector": VECTORS[0], "side": "south"})
    assert (added.ids, added.labels) == (["30"], ["south"])
    assert added.metadata == {"text": ["Rain at last"]}
    assert fitted.add({"id": "b", "vector": VECTORS[0], "note": "dry"}).labels is None
    placed = fitted.place([{"vector": VECTORS[0], "text": "Snow"}])
    assert (placed.metadata, placed.labels) == ({"text": ["Snow"]}, None)


def test_a_row_of_a_frame_with_text_keeps_its_label(embedded, name):
    frame = FRAME.assign(species=["fir", "oak"] * 15)
    fitted = embedded.fit(frame[:20], name=name)
    added = fitted.add(frame.iloc[21, ::-1])
    assert (added.ids, added.labels) == (["r21"], ["oak"])
    assert_lie_at(fitted.place(VECTORS[21]), fitted, [20])


def test_advice_about_a_table_names_no_flag(embedded, name):
    frame = FRAME.assign(species="fir")
    frame.loc["r4", "y"] = np.nan
    with pytest.raises(
        InvalidInput,
        match=r"row 4: 'r4' has no value in column 'y'\. Fill it in, or pass missing='pairw",
    ):
        embedded.fit(frame, name=name)


def test_a_python_metric_gets_rows_in_the_order_of_the_fit(embedded, name):
    fitted = embedded.fit(FRAME, name=name, metric=math.dist)
    reordered = FRAME.iloc[:3, ::-1]
    for objects in reordered, pl.from_dict(reordered.to_dict("list")):
        assert_lie_at(fitted.place(objects), fitted, range(3))
    assert_lie_at(fitted.place(reordered.iloc[2]), fitted, [2])


def test_an_empty_table_gives_no_points(fitted):
    for empty in FRAME[:0], FRAME.assign(text="a")[:0], {}, []:
        assert len(fitted.place(empty)) == len(fitted.add(empty)) == 0


def test_a_list_of_blocks_is_one_input(embedded, name):
    blocks = [Vectors(VECTORS[:10], IDS[:10]), Vectors(VECTORS[10:], IDS[10:], labels=["b"] * 20)]
    points = embedded.fit(blocks, name=name).points()
    assert (points.ids, points.labels) == (IDS, [None] * 10 + ["b"] * 20)


def test_columns_that_the_arguments_displace_are_kept_as_metadata(embedded, name):
    frame = FRAME.reset_index(names="city").assign(species=["fir", "oak"] * 15)
    points = embedded.fit(frame, name=name, ids=range(100, 130), labels=["a"] * 30).points()
    assert points.metadata == {"city": IDS, "species": list(frame.species)}


def test_a_frame_of_correlations_is_similarities(embedded, name):
    correlations = FRAME.assign(x=-FRAME.x).corr()
    with pytest.raises(InvalidInput, match=r"some of which are negative.*one-minus"):
        embedded.fit(correlations, name=name)
    with warnings.catch_warnings(action="ignore"):
        fitted = embedded.fit(correlations, name=name, metric="one-minus", method="linear")
    assert fitted.neighbors(ids="x", k=2).distances[0] == pytest.approx(
        sorted(1 - correlations.x[1:])
    )


def test_float32_stays_so_beside_other_columns():
    [block] = InputBlocks(FRAME.astype("f4").assign(site="north"))
    assert block.matrix.dtype == np.float32
