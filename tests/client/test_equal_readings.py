"""One table reads alike as a frame, as a small or a large file, and as a `Dataset`."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import trigpoint
from tests.service.gateway.wire import Wire
from trigpoint._inputs.blocks import InputBlocks

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")


def drawn(seed, rows=60):
    """A frame of features and some other columns, in any order; and its features' names."""
    rng = np.random.default_rng(seed)
    features = {
        name: rng.normal(size=rows).round(4) for name in ["u", "v", "w", "z"][: 3 + seed % 2]
    }
    texts = [f"note {k} on a thing" for k in range(rows)]
    others = {
        str(rng.choice(["id", "sample_id", "name"])): [f"s{k}" for k in rng.permutation(rows)],
        str(rng.choice(["label", "species", "habitat"])): rng.choice(["fen", "bog", "lea"], rows),
        "text": [texts[1], *texts[1:]],
        "created": [
            f"2026-01-01T{k // 3600:02}:{k // 60 % 60:02}:{k % 60:02}" for k in [1, *range(1, rows)]
        ],
        "Total": sum(features.values()),
        "remark": [None if k % 3 else f"seen {k}" for k in range(rows)],
    }
    columns = features | {name: cells for name, cells in others.items() if rng.random() < 0.6}
    order = list(columns)
    rng.shuffle(order)
    # Text that leads a table is taken for its ids, and a repeat in it is reported.
    order.sort(key=lambda name: name == "text" or name == "created")
    return pd.DataFrame(columns)[order], [name for name in order if name in features]


def contents(objects):
    blocks = list(InputBlocks(objects))
    metadata = pd.concat([pd.DataFrame(block.metadata) for block in blocks], ignore_index=True)
    return {
        "columns": blocks[0].columns,
        "values": np.vstack([block.matrix for block in blocks]).round(6).tolist(),
        "ids": [id_ for block in blocks for id_ in block.ids or ()],
        "labels": [label for block in blocks for label in block.labels or ()],
        "metadata": metadata.map(
            lambda v: None if pd.isna(v) else round(v, 6) if isinstance(v, float) else v
        ).to_dict("list"),
    }


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
}


def saved(frame, folder, ending):
    WRITERS[ending](frame, path := folder / f"table.{ending}")
    return path


@pytest.mark.parametrize("seed", range(20))
def test_a_frame_reads_as_its_files_do(seed, tmp_path):
    frame, features = drawn(seed)
    expected = contents(frame)
    assert expected["columns"] == features
    assert {"text", "created", "Total"} & {*frame} <= expected["metadata"].keys()
    for ending in WRITERS:
        assert contents(trigpoint.read(saved(frame, tmp_path, ending))) == expected
    for other in (
        pa.table(frame),
        pl.from_pandas(frame),
        frame.to_dict("list"),
        frame.to_dict("records"),
    ):
        assert contents(other) == expected


@pytest.mark.parametrize(("seed", "ending"), list(enumerate([*WRITERS, *WRITERS])))
def test_a_large_file_reads_as_its_first_rows_do(seed, ending, tmp_path):
    frame, _ = drawn(seed, 30_000)
    large = contents(trigpoint.read(saved(frame, tmp_path, ending)))
    small = contents(trigpoint.read(saved(frame[:300], tmp_path, ending)))
    assert (len(large["values"]), large["columns"]) == (30_000, small["columns"])
    for part in "values", "ids", "labels":
        assert large[part][:300] == small[part]
    assert {name: cells[:300] for name, cells in large["metadata"].items()} == small["metadata"]


@pytest.mark.parametrize("rows", [2_000, 30_000])
def test_a_key_of_the_last_records_is_kept(rows, tmp_path):
    records = [{"id": f"r{k}", "vector": [k / 7, 1.5, 2.5]} for k in range(rows)]
    records[-10:] = [record | {"late": "yes"} for record in records[-10:]]
    (path := tmp_path / "records.jsonl").write_text("\n".join(map(json.dumps, records)))
    found = contents(trigpoint.read(path))
    late = found["metadata"].get("late") or found["labels"]
    assert [cell == "yes" for cell in late] == [False] * (rows - 10) + [True] * 10


@pytest.mark.parametrize("rows", [2_000, 40_000])
@pytest.mark.parametrize(
    "footer", ["// end of export", "Total,{},{},{}", "Source: our own survey of 2026"]
)
def test_a_last_line_that_is_no_object_is_skipped(rows, footer, tmp_path):
    values = np.random.default_rng(0).random((rows, 3)).round(7)
    frame = pd.DataFrame(values, [f"r{k}" for k in range(rows)], list("xyz"))
    (path := tmp_path / "table.csv").write_text(frame.to_csv() + footer.format(*frame.sum()) + "\n")
    assert contents(trigpoint.read(path))["ids"] == list(frame.index)


def test_our_own_points_are_read_by_their_axes(embedded, name, tmp_path):
    points = embedded.fit(drawn(0)[0][["u", "v", "w"]], name=name).points()
    trigpoint.formats.write_points(points, path := tmp_path / "points.csv")
    for objects in trigpoint.read(path), pd.read_csv(path), pd.read_csv(path).drop(columns="id"):
        assert contents(objects)["columns"] == ["axis1", "axis2"]


def test_a_categorical_of_numbers_is_metadata(tmp_path):
    frame = drawn(0)[0][["u", "v", "w"]].assign(leiden=pd.Categorical(list("012345") * 10))
    for objects in frame, trigpoint.read(saved(frame, tmp_path, "parquet")):
        found = contents(objects)
        assert (found["columns"], found["metadata"]) == (
            list("uvw"),
            {"leiden": list("012345") * 10},
        )


def test_metadata_for_numbered_sites_may_have_further_rows(embedded, name):
    frame = drawn(0, 50)[0][["u", "v", "w"]].assign(site=range(1, 51))
    sites = pd.DataFrame({"site": range(70, 0, -1), "height": range(700, 0, -10)})
    points = embedded.fit(frame, name=name, metadata=sites).points()
    assert points.metadata["height"] == [10 * int(id_) for id_ in points.ids]


def _with_ids(kind, make):
    def table(frame):
        ids = pa.array([make(k) for k in range(len(frame))], kind)
        return pa.table(frame[["u", "v", "w"]]).append_column("id", ids)

    return table


def _vectors(frame):
    return np.ascontiguousarray(frame[["u", "v", "w"]])


TABLES = {
    **{f"drawn {seed}": lambda _, seed=seed: pa.table(drawn(seed)[0]) for seed in range(4)},
    "index": lambda frame: pa.table(frame[["u", "v", "w"]].set_axis([f"r{k}" for k in range(60)])),
    "string_view": _with_ids(pa.string_view(), "r{}".format),
    "uuid": _with_ids(pa.uuid(), lambda k: k.to_bytes(16)),
    "tensor": lambda frame: pa.table(
        {"t": pa.FixedShapeTensorArray.from_numpy_ndarray(_vectors(frame))}
    ),
    "tags": lambda frame: pa.table({"tags": [["a", "b"]] * 60, "v": _vectors(frame).tolist()}),
}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("root")


@pytest.fixture(scope="module")
def client(root, tmp_path_factory):
    with Wire(tmp_path_factory.mktemp("store"), dataset_roots=str(root)) as wire:
        yield wire.client()


@pytest.mark.parametrize("form", TABLES)
def test_a_dataset_reads_as_its_upload_does(form, client, root, name):
    pq.write_table(TABLES[form](drawn(0)[0]), path := root / f"{name}.parquet")
    uploaded = client.fit(trigpoint.read(path), name=f"{name}-upload", method="pca")
    fitted = client.fit(trigpoint.Dataset(path), name=name, method="pca")
    found, expected = fitted.points(), uploaded.points()
    assert (found.ids, found.labels, fitted.columns) == (
        expected.ids,
        expected.labels,
        uploaded.columns,
    )
    np.testing.assert_allclose(found.coordinates, expected.coordinates, atol=1e-4)
