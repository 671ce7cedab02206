"""Vectors in files that the workers read, and points in files that they write."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import trigpoint
from tests.service.gateway.wire import Wire
from tests.support.processes import wait_until
from trigpoint import Dataset, InvalidInput, PermissionDenied
from trigpoint_worker.core.errors import Interrupted
from trigpoint_worker.io.datasets import parts as dataset_parts
from trigpoint_worker.io.datasets.output import Output

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

CLASSES = np.arange(1_200) % 3
VECTORS = (np.random.default_rng(0).normal(size=(1_200, 4)) + 5 * np.eye(4)[CLASSES]).astype("f4")
IDS, LABELS = [f"é{row}" for row in range(1_200)], [f"class {c}" for c in CLASSES]
FRAME = pd.DataFrame(VECTORS, columns=list("abcd"))


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    """So that 1,200 objects make several parts, of several blocks each."""
    monkeypatch.setattr(dataset_parts, "SHARD_OBJECTS", 70)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("root")


@pytest.fixture(scope="module")
def client(root, tmp_path_factory):
    with Wire(tmp_path_factory.mktemp("store"), dataset_roots=str(root)) as wire:
        yield wire.client()


@pytest.fixture
def folder(root, name):
    (root / name).mkdir()
    return root / name


def parquet(path, table, **options):
    path.parent.mkdir(exist_ok=True)
    pq.write_table(pa.table(table), path, **{"row_group_size": 100} | options)
    return path


def npy(path, array):
    np.save(path, array)
    return path


def partitioned(folder):
    for day, rows in enumerate(np.split(np.arange(1_200), [0, 500, 501])):
        parquet(folder / f"day={day}" / "part-0.parquet", FRAME.iloc[rows])
    (folder / "_SUCCESS").touch()
    (folder / "README.md").touch()
    return folder


WRITERS = {
    "columns": lambda at: parquet(at / "x.parquet", FRAME),
    "one row group": lambda at: parquet(at / "x.parquet", FRAME, row_group_size=None),
    "pandas index": lambda at: parquet(at / "x.PQ", FRAME.set_axis(np.arange(1_200) ** 2)),
    "lists": lambda at: parquet(at / "x.parquet", {"note": IDS, "embedding": VECTORS.tolist()}),
    "fixed lists": lambda at: parquet(
        at / "x.parquet", {"v": pa.FixedSizeListArray.from_arrays(VECTORS.ravel(), 4)}
    ),
    "partitions": partitioned,
    "npy": lambda at: npy(at / "x.npy", VECTORS),
    "npy by column, big-endian": lambda at: npy(at / "x.npy", np.asfortranarray(VECTORS, ">f8")),
    "file URL": lambda at: npy(at / "x.npy", VECTORS).as_uri(),
}


@pytest.fixture(scope="module")
def uploaded(client):
    return client.fit(VECTORS, name="uploaded", landmarks=40, ids=IDS, labels=LABELS)


def coordinates_in(output):
    return pd.read_parquet(output)[["axis1", "axis2"]].to_numpy()


@pytest.mark.parametrize("form", WRITERS)
def test_a_dataset_gives_the_map_that_an_upload_does(form, client, uploaded, folder, name):
    fitted = client.fit(Dataset(path := WRITERS[form](folder)), name=name, landmarks=40)
    expected, points = uploaded.points(), fitted.points()
    np.testing.assert_allclose(coordinates_in(fitted.output), expected.coordinates, atol=1e-3)
    np.testing.assert_array_equal(points.coordinates, coordinates_in(fitted.output))
    np.testing.assert_allclose(points.error, expected.error, atol=1e-4)
    np.testing.assert_allclose(points.novelty, expected.novelty, atol=2e-3)
    named = form in ("pandas index", "lists")
    assert points.ids == (trigpoint.read(path).ids if named else list(map(str, range(len(fitted)))))
    assert (Path(fitted.output) / "_SUCCESS").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        {"landmarks": IDS[::50], "metric": "cityblock"},
        {"landmarks": 30, "selection": "k-centers", "standardize": True, "select_features": 3},
        {"landmarks": 30, "method": "discriminant"},
        {"method": "pca"},
    ],
)
def test_options_ids_and_labels_work_as_for_an_upload(arguments, client, folder, name):
    path = parquet(folder / "x.parquet", FRAME.assign(key=IDS, label=LABELS, unused=1))
    dataset = Dataset(path, folder / "out", id_column="key", columns=list("abcd"))
    fitted = client.fit(dataset, name=name, **arguments)
    expected = client.fit(VECTORS, name=f"{name}+", ids=IDS, labels=LABELS, **arguments)
    points = fitted.points()
    assert (points.ids, points.labels, fitted.output) == (IDS, LABELS, str(folder / "out"))
    np.testing.assert_allclose(points.coordinates, expected.points().coordinates, atol=1e-3)
    chances = (each.classify(VECTORS[:50]).probabilities for each in (fitted, expected))
    np.testing.assert_allclose(*chances, atol=1e-3)
    assert fitted.quality().stress == pytest.approx(expected.quality().stress, rel=1e-3)


def test_small_files_share_tasks(client, uploaded, folder, name):
    for number in range(100):
        npy(folder / f"{number:03}.npy", VECTORS[12 * number : 12 * number + 12])
    job = client.submit(Dataset(folder), name=name, landmarks=40)
    points = job.wait().points()
    np.testing.assert_allclose(points.coordinates, uploaded.points().coordinates, atol=1e-3)
    assert sum(job.shards_by_worker.values()) < 100


def test_a_dataset_is_aligned_by_the_earlier_maps_landmarks(client, uploaded, folder, name):
    dataset = Dataset(parquet(folder / "x.parquet", FRAME.assign(id=IDS)))
    fitted = client.fit(dataset, name=name, landmarks=40, init="random", align_to=uploaded)
    gaps = fitted.points().coordinates - uploaded.points().coordinates
    assert np.median(np.abs(gaps)) < 0.1 * uploaded.points().coordinates.std()


def test_a_dataset_keeps_given_coordinates(client, folder, name):
    given = VECTORS[:, :2].astype(float) * 3 + 50
    dataset = Dataset(parquet(folder / "x.parquet", FRAME))
    fitted = client.fit(dataset, name=name, method="classical", coordinates=given)
    np.testing.assert_array_equal(fitted.points().coordinates, given)


def test_a_dataset_is_placed_by_its_column_names_and_changes_no_map(client, folder, name):
    fitted = client.fit(FRAME[:100], name=name)
    shuffled = parquet(folder / "new.parquet", FRAME[list("dbca")].assign(extra=1.0))
    output = fitted.place_dataset(Dataset(shuffled))
    np.testing.assert_allclose(coordinates_in(output), fitted.place(FRAME).coordinates, atol=1e-3)
    assert len(fitted) == 100
    with pytest.raises(InvalidInput, match="has 3 columns, but the map needs 4"):
        fitted.place_dataset(Dataset(npy(folder / "narrow.npy", VECTORS[:, :3])))


def test_a_relative_path_starts_from_the_callers_folder(client, folder, name, monkeypatch):
    monkeypatch.chdir(npy(folder / "x.npy", VECTORS).parent)
    assert client.fit(Dataset("x.npy", "out"), name=name, landmarks=9).output == f"{folder}/out"


def test_a_map_of_a_dataset_says_what_it_cannot_do_and_is_saved_without_its_path(
    client, embedded, folder, name
):
    path = parquet(folder / "x.parquet", FRAME.assign(label=LABELS))
    fitted = client.fit(Dataset(path), name=name, landmarks=20)
    with pytest.raises(InvalidInput, match="are in the files of"):
        fitted.add(VECTORS[:1])
    with pytest.raises(InvalidInput, match="does not store its objects"):
        fitted.refit()

    fitted.save(file := folder / "saved")
    assert os.fsencode(folder) not in file.read_bytes()
    embedded.load(file).save(file)
    loaded = embedded.load(file, replace=True)
    assert (len(loaded), loaded.output) == (0, None)
    assert "points are not part of this map" in loaded.warnings[-1]
    chances = (each.classify(VECTORS).probabilities for each in (fitted, loaded))
    np.testing.assert_allclose(*chances, atol=1e-4)
    assert loaded.add(VECTORS[:1]).ids == ["1200"]


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-100])
    return path


def with_second(at, table):
    parquet(at / "1.parquet", FRAME)
    return parquet(at / "2.parquet", table).parent


FAULTS = {
    "find nothing at": lambda at: at / "absent.parquet",
    "files of one kind": lambda at: (
        npy(parquet(at / "x.parquet", FRAME).parent / "y.npy", 0).parent
    ),
    "cannot read .*x.parquet": lambda at: cut_short(parquet(at / "x.parquet", FRAME)),
    "ends before its 1,200 rows": lambda at: cut_short(npy(at / "x.npy", VECTORS)),
    "matrix of numbers, not object": lambda at: npy(at / "x.npy", VECTORS.astype(object)),
    "no objects": lambda at: parquet(at / "x.parquet", FRAME[:0]),
    "'a' holds .*string.*`id_column`": lambda at: with_second(at, FRAME.assign(a=IDS)),
    "2.parquet: it has no column 'd'": lambda at: with_second(at, FRAME[list("abc")]),
    "row 2399 has NaN in column 0": lambda at: with_second(at, FRAME.shift(-1)),
    "1200, .v. is not a list": lambda at: parquet(at / "x.pq", {"v": [*VECTORS.tolist(), [1.0]]}),
    "row 1199. has an empty id": lambda at: parquet(at / "x.pq", FRAME.assign(id=[*IDS[1:], None])),
    "plainly": lambda at: at / "*.parquet",
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_dataset_is_named_and_leaves_no_map_or_output(message, client, folder, name):
    output = folder.with_suffix(".out")
    with pytest.raises(InvalidInput, match=message):
        client.fit(Dataset(FAULTS[message](folder), output), name=name, landmarks=20)
    assert name not in {each.name for each in client.maps()}
    assert not output.exists()


def test_an_output_never_overwrites_anything(client, uploaded, folder, name):
    path = npy(folder / "x.npy", VECTORS)
    earlier = Path(uploaded.place_dataset(Dataset(path)))
    before = {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
    for output in (path, folder, earlier):
        with pytest.raises(InvalidInput, match="is not an empty folder"):
            uploaded.place_dataset(Dataset(path, output))
    assert {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()} == before
    # Nor is an output among the input read as more objects.
    assert len(client.fit(Dataset(folder), name=name, landmarks=9)) == 1_200


def test_datasets_are_off_by_default(embedded, folder, name):
    with pytest.raises(PermissionDenied, match=r"turned off.*TRIGPOINT_DATASET_ROOTS"):
        embedded.fit(Dataset(npy(folder / "x.npy", VECTORS)), name=name)


def test_nothing_outside_the_roots_is_read_or_written(uploaded, root, folder):
    (outside := Path(f"{root}-too")).mkdir()
    private, allowed = npy(outside / "x.npy", VECTORS), npy(folder / "x.npy", VECTORS)
    (folder / "door").symlink_to(outside)
    (folder / "holder").mkdir()
    (folder / "holder" / "y.npy").symlink_to(private)
    ways = [outside, folder / "door", f"file://{root}/../{outside.name}", f"local://{outside}"]
    datasets = [Dataset(f"{way}/x.npy") for way in ways] + [Dataset(folder / "holder")]
    datasets += [Dataset(allowed, f"{way}/out") for way in ways]
    for dataset in [*datasets, Dataset(f"memory:/{allowed}")]:
        with pytest.raises(PermissionDenied, match="outside the folders"):
            uploaded.place_dataset(dataset)
    with pytest.raises(InvalidInput, match="plainly"):
        uploaded.place_dataset(Dataset(f"{root}/x.npy::file://{private}"))
    assert list(outside.iterdir()) == [private]


def test_an_npy_file_is_cut_so_that_two_or_four_workers_end_together(uploaded, folder):
    rows = np.resize(VECTORS, (1_760, 4))  # five full parts and ten rows
    output = Path(uploaded.place_dataset(Dataset(npy(folder / "x.npy", rows))))
    assert [pq.read_metadata(part).num_rows for part in output.glob("*.parquet")] == [220] * 8


@pytest.fixture
def before_last_part(monkeypatch):
    """Runs an action once, before the third and last part is written."""
    write, actions = Output.write, []

    def hooked(self, number, *rest):
        if number == 2 and actions:
            actions.pop()(self)
        write(self, number, *rest)

    monkeypatch.setattr(Output, "write", hooked)
    return actions.append


def test_an_interrupted_job_writes_each_point_once(uploaded, folder, before_last_part, tmp_path):
    def interrupt(output):
        assert not (folder / "out" / "_SUCCESS").exists()
        raise Interrupted("the gateway is stopping")

    before_last_part(interrupt)
    dataset = Dataset(parquet(folder / "x.pq", FRAME), folder / "out")
    with Wire(tmp_path, dataset_roots=str(folder), lease_seconds=2, job_attempts=50) as wire:
        output = wire.client().fit(dataset, name="again", landmarks=40).output
    np.testing.assert_allclose(coordinates_in(output), uploaded.points().coordinates, atol=1e-3)


def test_a_cancelled_job_removes_its_output(client, folder, name, before_last_part):
    before_last_part(lambda output: client.job(output.job).cancel())
    with pytest.raises(trigpoint.Cancelled):
        client.fit(Dataset(parquet(folder / "x.pq", FRAME), folder / "out"), name=name, landmarks=9)
    wait_until(lambda: not list(folder.glob("out/*")), "the output to be removed")


def test_a_file_that_changes_during_a_job_fails_it(uploaded, folder, before_last_part):
    path = parquet(folder / "x.pq", FRAME)
    before_last_part(lambda _: os.utime(path, (0, 0)))
    with pytest.raises(InvalidInput, match="changed while the job was reading it"):
        uploaded.place_dataset(Dataset(path))


def test_a_gateway_without_roots_leaves_a_dataset_job_to_one_that_has_them(tmp_path, monkeypatch):
    np.save(tmp_path / "vectors.npy", VECTORS)
    with monkeypatch.context() as patched:
        patched.setenv("TRIGPOINT_DATASET_ROOTS", str(tmp_path))
        patched.setenv("TRIGPOINT_CONCURRENT_JOBS", "1")
        with trigpoint.connect(home=tmp_path / "home") as first:
            endless = first.submit(VECTORS, name="endless", starts=10_000)
            job = first.submit(Dataset(tmp_path / "vectors.npy"), name="waiting", landmarks=20)

    with trigpoint.connect(home=tmp_path / "home") as bystander:
        bystander.job(endless.id).cancel()
        bystander.fit(VECTORS, name="later", landmarks=20)
        assert bystander.job(job.id).state == "queued"

    monkeypatch.setenv("TRIGPOINT_DATASET_ROOTS", str(tmp_path))
    with trigpoint.connect(home=tmp_path / "home") as second:
        assert len(second.job(job.id).wait()) == len(VECTORS)


def test_a_dataset_of_counts_is_transformed_and_may_bring_other_kinds(client, folder, name):
    table, options = FRAME.abs(), {"transform": "wisconsin", "counts": True, "landmarks": 40}
    fitted = client.fit(Dataset(parquet(folder / "old.parquet", table)), name=name, **options)
    uploaded = client.fit(table.assign(e=0.0), name=f"{name}-uploaded", **options)
    new = table.rename(columns={"b": "e"})
    output = fitted.place_dataset(Dataset(parquet(folder / "new.parquet", new)))
    expected = uploaded.place(new.assign(b=0.0)).coordinates
    np.testing.assert_allclose(coordinates_in(output), expected, atol=1e-4)


def test_chosen_columns_reach_the_output_and_the_points(client, folder, name):
    times = pd.date_range("2026-03-01", periods=1_200, freq="h", tz="Europe/Paris")
    columns = {
        "note": pa.array([None] * 600 + IDS[600:]).dictionary_encode(),
        "year": pa.array(2_000 + CLASSES, pa.int16()),
        "seen": pa.array(times),
    }
    path = parquet(folder / "x.parquet", {**FRAME, **columns})
    fitted = client.fit(Dataset(path, metadata_columns=list(columns)), name=name, landmarks=40)
    expected = {name: column.to_pylist() for name, column in columns.items()}
    assert fitted.columns == list("abcd")
    assert pq.read_table(fitted.output, columns=list(columns)).to_pydict() == expected
    assert {name: list(v) for name, v in fitted.points().metadata.items()} == expected
    assert fitted.points(where={"year": 2_001}).ids == list(map(str, range(1, 1_200, 3)))
    assert list(fitted.get(["700", "3"]).metadata["note"]) == [IDS[700], None]
    placed = fitted.place_dataset(Dataset(path, metadata_columns=["year"]))
    assert pq.read_table(placed)["year"].to_pylist() == expected["year"]


@pytest.mark.parametrize(
    ("column", "problem"),
    [("absent", "no column 'absent'"), ("tags", "metadata can be only"), ("error", "cannot name")],
)
def test_a_column_that_cannot_be_metadata_is_named(client, folder, name, column, problem):
    path = parquet(folder / "x.parquet", {**FRAME, "tags": [["a"]] * 1_200, "error": CLASSES})
    with pytest.raises(InvalidInput, match=problem):
        client.fit(Dataset(path, columns=list("abcd"), metadata_columns=[column]), name=name)


def test_the_names_of_partitions_are_columns_as_pandas_reads_them(client, folder, name):
    labels = [f"{label}/x" for label in LABELS]
    FRAME.assign(id=IDS, label=labels, year=2020 + CLASSES).to_parquet(
        folder / "in", partition_cols=["label", "year"]
    )
    dataset = Dataset(folder / "in", folder / "out", metadata_columns=["year"])
    assert client.fit(dataset, name=name, method="pca").columns == list("abcd")
    points = pd.read_parquet(folder / "out").set_index("id").loc[IDS]
    assert (points.label.tolist(), points.year.tolist()) == (labels, (2020 + CLASSES).tolist())


@pytest.mark.parametrize("inside", ["", "day=1"])
@pytest.mark.parametrize("log", ["_delta_log/0.json", ".hoodie/timeline"])
def test_a_table_whose_files_keep_deleted_rows_is_refused(client, folder, name, log, inside):
    (partitioned(folder) / log).mkdir(parents=True)
    with pytest.raises(InvalidInput, match="deleted and earlier rows: export its current rows"):
        client.fit(Dataset(folder / inside, folder.with_suffix(".out")), name=name)


def test_an_iceberg_table_is_refused(client, folder, name):
    parquet(folder / "data" / "x.parquet", FRAME)
    (folder / "metadata").mkdir()
    (folder / "metadata" / "v1.metadata.json").touch()
    with pytest.raises(InvalidInput, match="is a table of Iceberg"):
        client.fit(Dataset(folder, folder.with_suffix(".out")), name=name)


def test_sparks_vectors_give_the_map_of_their_upload(client, folder, name):
    dense = {"type": 1, "size": None, "indices": None}
    sparse = {"type": 0, "size": 4, "indices": [0, 1, 2, 3]}
    vectors = [(sparse if k % 2 else dense) | {"values": x} for k, x in enumerate(VECTORS.tolist())]
    path = parquet(folder / "x.parquet", {"id": IDS, "count": CLASSES, "features": vectors})
    fitted = client.fit(Dataset(path, folder / "out"), name=name, method="pca")
    points = pd.read_parquet(folder / "out")[["axis1", "axis2"]]
    np.testing.assert_allclose(points, fitted.place(VECTORS).coordinates, atol=1e-4)
