"""Keeping a map up to date: novelty, drift, refit, remove, neighbours and the classifier."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score

import trigpoint
from tests.support.processes import wait_until

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.DriftWarning")

_images, _digits = load_digits(return_X_y=True)
_order = np.random.default_rng(0).permutation(len(_images))
IMAGES, DIGITS = _images[_order], _digits[_order]
VECTORS = np.random.default_rng(0).normal(size=(300, 4)) * [4, 3, 1, 1]


def test_novelty_is_the_share_of_fitted_objects_nearer_to_a_landmark(embedded, name):
    fitted = embedded.fit(VECTORS[:200], name=name, landmarks=30)
    landmarks = list(map(int, fitted.landmark_ids))
    nearest = cdist(VECTORS, VECTORS[landmarks]).min(axis=1)
    expected = (np.delete(nearest[:200], landmarks) < nearest[200:, None]).mean(axis=1)
    assert fitted.place(VECTORS[200:]).novelty == pytest.approx(expected)


def test_novelty_leaves_one_out_where_all_are_landmarks(embedded, name):
    fitted = embedded.fit(VECTORS[:200], name=name)
    distances = np.sort(cdist(VECTORS, VECTORS[:200]), axis=1)
    expected = (distances[:200, 1] < distances[200:, :1]).mean(axis=1)
    assert fitted.place(VECTORS[200:]).novelty == pytest.approx(expected)


def test_unseen_kinds_of_digit_are_novel_and_raise_the_only_drift_warning(embedded, name):
    old_kind = DIGITS < 5
    fitted = embedded.fit(IMAGES[:1000][old_kind[:1000]], name=name)
    unseen, old_kind = IMAGES[1000:], old_kind[1000:]
    assert roc_auc_score(~old_kind, fitted.place(unseen).novelty) >= 0.9

    with warnings.catch_warnings(action="error"):
        fitted.add(unseen[old_kind])
    assert not fitted.warnings
    with pytest.warns(trigpoint.DriftWarning, match="refit"):
        fitted.add(unseen[~old_kind])
    assert fitted.warnings
    assert not fitted.refit().warnings


@pytest.mark.parametrize("landmarks", ["auto", 256])
def test_a_refit_after_a_fifth_more_moves_points_little(landmarks, embedded, name):
    old = embedded.fit(IMAGES[:1490], name=name, landmarks=landmarks, labels=DIGITS[:1490])
    old.add(IMAGES[1490:], labels=DIGITS[1490:])
    before = old.points()
    new = old.refit()
    after = new.points()

    assert (new.version, after.ids, after.labels) == (2, before.ids, before.labels)
    assert any(int(id_) >= 1490 for id_ in new.landmark_ids)
    assert np.array_equal(old.points().coordinates, before.coordinates)
    radius = np.sqrt(before.coordinates.var(axis=0).sum())
    moved = np.median(np.linalg.norm(after.coordinates - before.coordinates, axis=1)) / radius
    assert new.details["movement"]["median"] == pytest.approx(moved)
    assert moved < 0.1
    assert new.place(IMAGES).coordinates == pytest.approx(after.coordinates, abs=1e-4 * radius)


def test_a_refit_loses_nothing_that_changed_meanwhile(embedded, name, monkeypatch):
    from trigpoint_service.jobs import refit

    fitted = threading.Event()
    changed = threading.Event()

    def fit_and_linger(*arguments, fit=refit.fit_draft):
        finished = fit(*arguments)
        fitted.set()
        wait_until(changed.is_set, "the changes")
        return finished

    monkeypatch.setattr(refit, "fit_draft", fit_and_linger)
    old = embedded.fit(VECTORS[:200], name=name, landmarks=30)
    with ThreadPoolExecutor() as pool:
        renewing = pool.submit(old.refit)
        wait_until(fitted.is_set, "the fit")
        old.add(VECTORS[200:210])
        old.remove(["3", "4", "205"])
        old.add(VECTORS[210:211], ids=["3"], labels=["again"])
        changed.set()
        new = renewing.result()

    points = new.points()
    assert (points.ids, points.labels) == (old.points().ids, old.points().labels)
    assert len(new) == len(points) == 208
    assert points.coordinates[-1] == pytest.approx(new.place(VECTORS[210]).coordinates[0])
    assert new.add(VECTORS[:1]).ids == ["210"]


def test_only_the_latest_versions_are_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("TRIGPOINT_KEPT_VERSIONS", "2")
    with trigpoint.connect(home=tmp_path) as client:
        first = client.fit(VECTORS[:20], name="m")
        first.refit().refit()
        assert len(client.open("m", version=2)) == 20
        with pytest.raises(trigpoint.NotFound, match="no version 1"):
            first.points()


def test_align_to_turns_a_new_fit_onto_an_earlier_map(embedded, name):
    plane, ids = VECTORS[:, :2], [f"p{row}" for row in range(300)]
    first = embedded.fit(plane[:200], name=name, ids=ids[:200])
    distances = trigpoint.Distances(pdist(plane[100:]), ids[100:])
    second = embedded.fit(distances, name=f"{name}-2", landmarks=20, align_to=name)
    expected = first.place(plane[100:]).coordinates
    assert second.points().coordinates == pytest.approx(expected, abs=1e-3)
    with pytest.raises(trigpoint.InvalidInput, match="ids in common"):
        embedded.fit(plane, name=f"{name}-3", align_to=first)
    with pytest.raises(trigpoint.InvalidInput, match="align_to"):
        second.refit()


def test_remove_is_all_or_nothing_and_frees_the_id(embedded, name):
    fitted = embedded.fit(VECTORS[:5], name=name, ids=list("abcde"))
    with pytest.raises(trigpoint.NotFound, match="'z'"):
        fitted.remove(["a", "z"])
    fitted.remove(["b", "d"])
    fitted.add(VECTORS[5:6], ids=["b"])
    assert fitted.points().ids == list("aceb")
    fitted.remove(list("aceb"))
    assert len(fitted) == len(fitted.points()) == 0
    assert fitted.place(VECTORS[:1]).coordinates.shape == (1, 2)


def test_neighbors_are_the_nearest_stored_objects(embedded, name):
    fitted = embedded.fit(VECTORS[:200], name=name, landmarks=20)
    fitted.add(VECTORS[200:290])
    distances = cdist(VECTORS, VECTORS[:290])
    nearest = distances.argsort(axis=1).astype(str)

    of_new = fitted.neighbors(VECTORS[290:], k=3)
    assert of_new.ids == nearest[290:, :3].tolist()
    assert of_new.distances == pytest.approx(np.sort(distances[290:])[:, :3], rel=1e-4)
    assert fitted.neighbors(ids=[250, 7], k=3).ids == nearest[[250, 7], 1:4].tolist()
    assert fitted.neighbors(["7"], k=1000).distances.shape == (1, 289)


def test_a_precomputed_map_says_that_it_searched_the_landmarks(embedded, name):
    fitted = embedded.fit(trigpoint.Distances(pdist(VECTORS)), name=name, landmarks=20)
    found = fitted.neighbors(ids=["7"], k=2)
    assert "20 landmarks" in found.scope
    assert set(found.ids[0]) <= set(fitted.landmark_ids)
    fitted.remove(found.ids[0][:1])
    assert fitted.neighbors(ids=["7"], k=1).ids == [found.ids[0][1:]]


def test_a_map_without_its_objects_says_what_that_rules_out(embedded, name):
    with pytest.warns(trigpoint.MapWarning, match="refit and neighbors"):
        bare = embedded.fit(VECTORS, name=name, landmarks=20, store_objects=False)
    full = embedded.fit(VECTORS, name=f"{name}-full", landmarks=20)
    assert bare.quality().stress == pytest.approx(full.quality().stress)
    assert np.array_equal(bare.add(VECTORS[:3]).coordinates, full.add(VECTORS[:3]).coordinates)
    bare.remove(["300"])
    for ruled_out in (bare.refit, lambda: bare.neighbors(VECTORS[:1])):
        with pytest.raises(trigpoint.InvalidInput, match="does not store its objects"):
            ruled_out()


def test_the_classifier_follows_the_labelled_points(embedded, name):
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    labels = [str(digit) if digit < 9 else None for digit in DIGITS[:600]]
    fitted = embedded.fit(IMAGES[:600], name=name, method="linear", dims=15, labels=labels)
    assert "9" not in fitted.classify(IMAGES[-50:]).classes
    fitted.add(IMAGES[600:900], labels=DIGITS[600:900])
    fitted.remove(range(50))

    known = fitted.points().to_frame().dropna()
    peer = LinearDiscriminantAnalysis().fit(known.filter(like="axis").to_numpy(), known["label"])
    expected = peer.predict_proba(fitted.place(IMAGES[-50:]).coordinates)
    found = fitted.classify(IMAGES[-50:])
    assert found.classes == list(peer.classes_)
    assert found.probabilities == pytest.approx(expected, abs=0.01)
    assert found.labels == list(peer.classes_[expected.argmax(axis=1)])
