"""`Points.nearest`, and the columns that an output has only on request."""

import numpy as np
import pandas
import pytest
from scipy.spatial.distance import cdist

import trigpoint
from trigpoint.formats import write_points

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

VECTORS = 1e3 * np.random.default_rng(0).random((900, 5))
VECTORS[-1] *= 100


@pytest.mark.parametrize(
    ("metric", "method"),
    [("euclidean", "pca"), ("cityblock", "sammon"), ("cosine", "linear"), ("given", "classical")],
)
def test_nearest_is_the_distance_to_the_nearest_landmark(embedded, name, tmp_path, metric, method):
    true = cdist(VECTORS, VECTORS[:20], "euclidean" if metric == "given" else metric)

    def objects(rows):
        names = list(map(str, range(20)))
        return (
            trigpoint.Distances(true[rows], columns=names) if metric == "given" else VECTORS[rows]
        )

    options = {} if metric == "given" else {"metric": metric}
    fitted = embedded.fit(
        objects(slice(100)), name=name, method=method, landmarks=range(20), **options
    )

    def assert_nearest(points, rows):
        expected = true[rows].min(axis=1)
        np.testing.assert_allclose(points.nearest, expected, rtol=1e-3, atol=1e-5 * true[:20].max())

    for rows in (slice(100, 101), slice(101, 110), slice(110, 900)):
        assert_nearest(fitted.place(objects(rows)), rows)
        for _ in range(2):
            assert_nearest(fitted.add(objects(rows), request_id=f"{name}{rows}"), rows)
    assert_nearest(fitted.get(["899", "30"]), [899, 30])
    fitted.save(tmp_path / "file")
    assert_nearest(embedded.load(tmp_path / "file", replace=True).points(), slice(None))


def test_where_all_are_landmarks_nearest_is_to_another(embedded, name):
    points = embedded.fit(VECTORS[:50], name=name, method="pca", landmarks="all").points()
    expected = np.sort(cdist(VECTORS[:50], VECTORS[:50]))[:, 1]
    np.testing.assert_allclose(points.nearest, expected, rtol=1e-4)


def test_frames_and_files_have_batch_and_nearest_on_request(embedded, name, tmp_path):
    fitted = embedded.fit(VECTORS[:50], name=name, method="pca")
    points = fitted.add(VECTORS[50:53], labels=list("abc"))
    assert list(points.to_frame()) == ["axis1", "axis2", "error", "novelty", "label"]
    frame = points.to_frame(include=["batch", "nearest"])
    assert list(frame)[3:] == ["novelty", "batch", "nearest", "label"]
    assert (list(frame["batch"]), list(frame["nearest"])) == ([1] * 3, list(points.nearest))
    readers = {"csv": pandas.read_csv, "parquet": pandas.read_parquet}
    for ending, read in readers.items():
        write_points(points, file := tmp_path / f"points.{ending}", include=["batch", "nearest"])
        written = read(file)
        assert list(written) == ["id", *frame]
        assert list(written["batch"]) == [1] * 3
        np.testing.assert_allclose(written["nearest"], points.nearest)
    with pytest.raises(trigpoint.InvalidInput, match="npy"):
        write_points(points, tmp_path / "points.npy", include="batch")
    with pytest.raises(trigpoint.InvalidInput, match="only batch and nearest"):
        points.to_frame("version")
