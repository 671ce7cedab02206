"""A tsne map on which every object is laid out, and new ones are placed by a search."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

import trigpoint
from tests.service.gateway.wire import Wire
from tests.support.processes import wait_until
from tests.worker.methods.mapping import radius
from tests.worker.search.test_search import clustered
from trigpoint.sklearn import TSNE
from trigpoint_service.jobs.attempt import Attempt
from trigpoint_worker.core.errors import Interrupted, InvalidInput
from trigpoint_worker.core.packing import pack
from trigpoint_worker.models.model import Model

COUNT = 10_100
OBJECTS = clustered(12, COUNT + 2_000)
OLD, NEW = OBJECTS[:COUNT], OBJECTS[COUNT:]


@pytest.fixture(scope="module")
def large(embedded):
    return embedded.fit(OLD, name="large-tsne", method="tsne")


@pytest.fixture(scope="module")
def estimator():
    return TSNE().fit(OLD)


def recalls(objects, points, landmarks, landmark_points, skipped=0):
    ranks = np.arange(10) + 1 + skipped
    given = KDTree(landmarks).query(objects, ranks)[1]
    drawn = KDTree(landmark_points).query(points, ranks)[1]
    return (given[:, :, None] == drawn[:, None]).any(axis=2).mean(axis=1)


def test_every_object_is_a_landmark_and_more_neighbours_are_kept(embedded, large, name):
    quick = embedded.fit(OLD, name=name, method="tsne", landmarks=5_000)
    assert (len(large.landmark_ids), len(quick.landmark_ids)) == (COUNT, 5_000)
    ours, theirs = (
        recalls(NEW, m.place(NEW).coordinates, OLD, m.points().coordinates).mean()
        for m in (large, quick)
    )
    assert ours > 1.05 * theirs


def test_an_object_has_one_place_to_the_last_bit(embedded, large, name, tmp_path):
    stored, together = large.points().coordinates, large.place(NEW).coordinates
    np.testing.assert_array_equal(large.place(OLD).coordinates, stored)
    alone = np.vstack([large.place(row[None]).coordinates for row in NEW[:50].astype(float)])
    np.testing.assert_array_equal(alone, together[:50])
    large.save(tmp_path / "map")
    loaded = embedded.load(tmp_path / "map", name=name)
    np.testing.assert_array_equal(loaded.add(NEW).coordinates, together)
    np.testing.assert_array_equal(loaded.points().coordinates[:COUNT], stored)


def test_the_estimator_gives_the_same_map_and_can_be_pickled(large, estimator):
    np.testing.assert_array_equal(estimator.embedding_, large.points().coordinates)
    placed = estimator.transform(NEW)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(estimator)).transform(NEW), placed)


def test_error_and_novelty_mean_what_they_do_on_a_small_map(large):
    placed = large.place(NEW)
    expected = 1 - recalls(NEW, placed.coordinates, OLD, large.points().coordinates)
    assert np.mean(np.isclose(placed.error, expected)) > 0.95
    assert placed.novelty.mean() == pytest.approx(0.5, abs=0.03)
    assert large.place(NEW[:5] + 100).novelty.min() == 1
    with pytest.raises(trigpoint.InvalidInput, match="check its units"):
        large.place(NEW[:1] * 1e30)


@pytest.mark.filterwarnings("ignore:the objects are not stored")
@pytest.mark.parametrize("stored", [True, False])
def test_quality_measures_recall_among_all_objects(embedded, large, name, stored):
    fitted = large if stored else embedded.fit(OLD, name=name, method="tsne", store_objects=False)
    assert len(fitted.landmark_ids) == (COUNT if stored else 5_000)
    points, quality = fitted.points().coordinates, fitted.quality()
    expected = recalls(OLD, points, OLD, points, skipped=1).mean()
    assert quality.neighbor_recall == pytest.approx(expected, abs=0.02)
    assert "among all objects" in quality.scope


def test_a_refit_stays_close_and_forgets_what_was_removed(embedded, large, name, tmp_path):
    large.save(tmp_path / "map")
    grown = embedded.load(tmp_path / "map", name=name)
    grown.add(NEW)
    grown.remove(["0"])
    before, refitted = grown.points().coordinates, grown.refit()
    assert refitted.landmark_ids == [str(number) for number in range(1, len(OBJECTS))]
    moves = np.linalg.norm(refitted.points().coordinates - before, axis=1)
    assert np.median(moves) < 0.1 * radius(before)


@pytest.mark.parametrize("distinct", [1, 2, 15, 700])
def test_copies_share_a_point(distinct):
    which = np.arange(COUNT) % distinct
    fitted = TSNE().fit(OLD[which])
    np.testing.assert_array_equal(fitted.embedding_, fitted.transform(OLD[:distinct])[which])
    assert len(np.unique(fitted.embedding_, axis=0)) == distinct
    assert np.isfinite(fitted.transform(NEW)).all()


@pytest.mark.parametrize("dims", [1, 3])
def test_other_numbers_of_axes_keep_clusters_apart(dims):
    kinds = np.arange(6_100) % 4
    fitted = TSNE(dims).fit(OLD[:6_050] + 100 * np.eye(12)[kinds[:6_050]])
    placed = fitted.transform(NEW[:100] + 100 * np.eye(12)[kinds[:100]])
    assert np.mean(kinds[KDTree(fitted.embedding_).query(placed)[1]] == kinds[:100]) > 0.95


def test_strings_are_laid_out_and_found_again(embedded, name):
    letters = np.array(list("abcdef"))[np.digitize(OLD[:6_500], [-8, -3, 0, 3, 8])]
    words = ["".join(row) for row in letters]
    fitted = embedded.fit(words, name=name, method="tsne")
    np.testing.assert_array_equal(fitted.place(words).coordinates, fitted.points().coordinates)


def test_beyond_the_gateways_limit_a_sample_is_laid_out(tmp_path):
    np.save(tmp_path / "objects.npy", OLD)
    with Wire(tmp_path, memory_bytes=20 * 2**20, dataset_roots=str(tmp_path)) as wire:
        client = wire.client()
        fitted = client.fit(OLD, name="sample", method="tsne")
        assert 7_000 < len(fitted.landmark_ids) < 7_500
        stored = fitted.points().coordinates
        np.testing.assert_array_equal(fitted.place(OLD).coordinates, stored)
        dataset = client.fit(trigpoint.Dataset(tmp_path / "objects.npy"), name="d", method="tsne")
        np.testing.assert_array_equal(dataset.place(OLD).coordinates, stored)


def test_a_fit_can_be_cancelled_while_it_lays_out(embedded, name):
    job = embedded.submit(clustered(12, 60_000), name=name, method="tsne")
    wait_until(lambda: job.stage == "fitting landmarks", "the layout")
    job.cancel()
    with pytest.raises(trigpoint.Cancelled):
        job.wait()
    assert name not in [each.name for each in embedded.maps()]


def test_an_interrupted_fit_does_not_search_again(large, tmp_path, monkeypatch):
    stages, run = [], Attempt.run

    def interrupted_once(attempt, stage, *arguments, **options):
        stages.append(stage)
        if stage == "fitting landmarks" and stages.count(stage) == 1:
            raise Interrupted("for a test")
        return run(attempt, stage, *arguments, **options)

    monkeypatch.setattr(Attempt, "run", interrupted_once)
    with Wire(tmp_path, lease_seconds=1) as wire:
        resumed = wire.client().fit(OLD, name="resumed", method="tsne").points()
    assert stages[-3:] == ["finding neighbours", "fitting landmarks", "fitting landmarks"]
    np.testing.assert_array_equal(resumed.coordinates, large.points().coordinates)


@pytest.mark.parametrize(
    "damage",
    [
        lambda cells: {"members": cells.members + 1},
        lambda cells: {"offsets": cells.offsets[::-1]},
        lambda cells: {"means": cells.means[:, 1:]},
        lambda cells: {"reach": 0},
    ],
)
def test_damaged_cells_are_refused(estimator, damage):
    model = estimator._model
    with pytest.raises(InvalidInput, match="damaged"):
        Model.from_bytes(pack(replace(model, cells=replace(model.cells, **damage(model.cells)))))
