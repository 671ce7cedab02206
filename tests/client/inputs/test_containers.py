"""An object has one place, whichever container carries it and in whatever order its columns are."""

import io
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import trigpoint
from trigpoint import Distances, Network, Vectors
from trigpoint_worker.methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

VECTORS = np.random.default_rng(0).normal(size=(70, 5)) + np.arange(70)[:, None] % 3
TABLE = pd.DataFrame(VECTORS, [f"r{row}" for row in range(70)], list("vwxyz"))
DISTANCES = pd.DataFrame(cdist(VECTORS, VECTORS[:60]), TABLE.index, TABLE.index[:60])
LINKS = (3 - DISTANCES).clip(lower=0.01).mask(DISTANCES == 0, 0)
LABELS = [f"class {row % 3}" for row in range(60)]


def with_ids(frame):
    return frame.rename_axis("id").reset_index()


def sparse(frame, kind):
    return kind(scipy.sparse.csr_array(frame.to_numpy()), frame.index, frame.columns)


CONTAINERS = {
    "frame": lambda frame, kind: frame,
    "frame with a column of ids": lambda frame, kind: with_ids(frame),
    "frame of nullable floats": lambda frame, kind: frame.astype("Float64"),
    "frame with a column of text": lambda frame, kind: frame.assign(remark="some text"),
    "wrapped frame": lambda frame, kind: kind(frame),
    "named array": lambda frame, kind: kind(frame.to_numpy(), frame.index, frame.columns),
    "sparse": lambda frame, kind: kind(frame) if kind is Distances else sparse(frame, kind),
    "list of Series": lambda frame, kind: [row for _, row in frame.iterrows()],
    "iterator of Series": lambda frame, kind: (row for _, row in frame.iterrows()),
    "dict of lists": lambda frame, kind: with_ids(frame).to_dict("list"),
    "dict of dicts": lambda frame, kind: frame.to_dict(),
    "dict of Series": lambda frame, kind: frame.to_dict("series"),
    "records": lambda frame, kind: with_ids(frame).to_dict("records"),
    "iterator of records": lambda frame, kind: iter(with_ids(frame).to_dict("records")),
    "named tuples": lambda frame, kind: list(with_ids(frame).itertuples(index=False)),
    "structured array": lambda frame, kind: with_ids(frame).to_records(index=False),
    "polars": lambda frame, kind: pl.from_dict(with_ids(frame).to_dict("list")),
    "lazy polars": lambda frame, kind: pl.from_dict(with_ids(frame).to_dict("list")).lazy(),
    "Arrow": lambda frame, kind: pa.table(with_ids(frame).to_dict("list")),
    "Arrow from pandas": lambda frame, kind: pa.Table.from_pandas(frame),
    "Arrow batches": lambda frame, kind: pa.table(with_ids(frame)).to_batches(2),
    "list of blocks": lambda frame, kind: [kind(frame[:1]), kind(frame.iloc[1:, ::-1])],
}
CASES = [(method, Network if method == "vos" else Vectors) for method in METHODS]
CASES += [("sammon", Distances), ("classical", Distances)]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{case[0]}-{case[1].__name__}")
def case(request, embedded):
    """A map, its kind, ten new objects, and where they lie when given as a bare array."""
    method, kind = request.param
    frame = {Vectors: TABLE, Distances: DISTANCES, Network: LINKS}[kind]
    fitted = embedded.fit(kind(frame[:60]), name=uuid.uuid4().hex, method=method, labels=LABELS)
    bare = frame[60:] if kind is Vectors else frame[60:][fitted.landmark_ids]
    expected = fitted.place(kind(bare.to_numpy()), ids=bare.index).to_frame()[["axis1", "axis2"]]
    return fitted, kind, frame[60:], expected, np.sqrt(fitted.points().coordinates.var(0).sum())


@pytest.mark.slow
@settings(max_examples=3, deadline=None, derandomize=True, database=None)
@given(data=st.data())
def test_one_place_whatever_the_container_and_the_order_of_columns(case, data):
    fitted, kind, new, expected, radius = case
    rows = data.draw(st.lists(st.sampled_from(list(new.index)), min_size=1, unique=True))
    frame = new.loc[rows, data.draw(st.permutations(list(new.columns)))]
    for name, contain in CONTAINERS.items():
        placed = fitted.place(contain(frame, kind))
        assert placed.ids == rows, name
        assert np.abs(placed.coordinates - expected.loc[rows].to_numpy()).max() < 1e-4 * radius, (
            name
        )
    row = frame.iloc[0]
    for one in (row, kind(row), {"id": row.name, **row}):
        placed = fitted.place(one)
        assert placed.ids == [row.name]
        assert np.abs(placed.coordinates - expected.loc[row.name].to_numpy()).max() < 1e-4 * radius


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_fits_the_map_that_its_file_does(container, embedded, name, tmp_path):
    with_ids(TABLE).to_csv(tmp_path / "table.csv", index=False)
    from_file = embedded.fit(
        trigpoint.read(tmp_path / "table.csv"), name=f"{name}-file", method="pca"
    )
    fitted = embedded.fit(CONTAINERS[container](TABLE, Vectors), name=name, method="pca")
    assert (fitted.points().ids, fitted.columns) == (list(TABLE.index), list(TABLE.columns))
    assert fitted.points().coordinates == pytest.approx(from_file.points().coordinates, abs=1e-5)


FILES = {
    "labels and text": "id,x,y,species,site\na,0,0,fir,N\nb,3,0,fir,S\nc,0,4,oak,N\nd,3,4,oak,N\n",
    "numbers as ids": "id,x,y,label\n17,0,0,1\n5,3,0,1\n230,0,4,0\n8,3,4,0\n",
    "distances": "id,a,b,c\na,0,3,4\nb,3,0,5\nc,4,5,0\n",
    "distances in another order": "id,c,a,b\na,4,0,3\nb,5,3,0\nc,0,4,5\n",
    "distances named in the header": "a,b,c\n0,3,4\n3,0,5\n4,5,0\n",
    "pairs": "from,to,distance\na,b,3\na,c,4\nb,c,5\n",
    "embeddings as text": 'id,n,embedding\na,7,"[0, 0.5]"\nb,9,"[3, 0.5]"\nc,2,"[0, 4.5]"\n',
}


@pytest.mark.parametrize("load", [pd.read_csv, pl.read_csv], ids=["pandas", "polars"])
@pytest.mark.parametrize("table", FILES)
def test_a_table_in_memory_means_what_it_means_in_a_file(table, load, embedded, name, tmp_path):
    (tmp_path / "table.csv").write_text(FILES[table])
    expected = embedded.fit(trigpoint.read(tmp_path / "table.csv"), name=f"{name}-file")
    fitted = embedded.fit(load(io.StringIO(FILES[table])), name=name)
    assert (fitted.kind, fitted.columns) == (expected.kind, expected.columns)
    pd.testing.assert_frame_equal(fitted.points().to_frame(), expected.points().to_frame())


def test_arrays_without_dimensions_are_their_values(embedded, name):
    """Iterating over a tensor gives such ones."""
    labels = [np.array(k % 3) for k in range(len(VECTORS))]
    fitted = embedded.fit(VECTORS, name=name, method="pca", labels=labels)
    assert fitted.points().labels[:4] == ["0", "1", "2", "0"]


def test_integers_of_128_bits_keep_their_digits(embedded, name):
    ids, sizes = [2**100 + k for k in range(70)], np.arange(70) % 7
    wide = [
        pl.Series(key, list(x), pl.Int128) for key, x in (("id", ids), ("size", sizes.tolist()))
    ]
    fitted = embedded.fit(pl.DataFrame(VECTORS).with_columns(wide), name=name, method="pca")
    assert (fitted.points().ids, fitted.columns[-1]) == (list(map(str, ids)), "size")
