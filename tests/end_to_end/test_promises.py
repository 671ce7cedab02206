"""The three promises, each written once and run over every method and way of connecting."""

from dataclasses import dataclass, field

import numpy as np
import pytest
import scipy.sparse
from scipy.spatial.distance import cdist

import trigpoint
from trigpoint_worker.methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

FITTED, NEW = 150, 300
OLD_ROWS, NEW_ROWS = np.arange(FITTED), np.arange(FITTED, FITTED + NEW)

_rng = np.random.default_rng(0)
LABELS = np.arange(FITTED + NEW) % 4
VECTORS = 2 * _rng.normal(size=(4, 12))[LABELS] + _rng.normal(size=(FITTED + NEW, 12))
DISTANCES = cdist(VECTORS, VECTORS[:FITTED], "cityblock")
LINKS = np.where(cdist(VECTORS, VECTORS[:FITTED]) < 6.5, 50 / (1 + DISTANCES), 0)
WORDS = ["".join(_rng.choice(list("acgt"), _rng.integers(12, 20))) for _ in LABELS]
SHAPES = [_rng.normal(size=(_rng.integers(3, 9), 2)) + label for label in LABELS]
SPARSE = scipy.sparse.random_array((FITTED + NEW, 3000), density=0.02, rng=1, format="csr")
GAPS = np.where(_rng.random(VECTORS.shape) < 0.3, np.nan, np.round(VECTORS, 1))
COLUMNS = [str(row) for row in OLD_ROWS]

KINDS = {
    "vectors": lambda rows: VECTORS[rows],
    "gaps": lambda rows: GAPS[rows],
    "sparse": lambda rows: SPARSE[rows],
    "distances": lambda rows: trigpoint.Distances(DISTANCES[rows], columns=COLUMNS),
    "network": lambda rows: trigpoint.Network(LINKS[rows], columns=COLUMNS),
    "strings": lambda rows: [WORDS[row] for row in rows],
    "shapes": lambda rows: trigpoint.Shapes([SHAPES[row] for row in rows]),
}


@dataclass
class Case:
    kind: str
    method: str = "sammon"
    options: dict = field(default_factory=dict)

    def __str__(self):
        return "-".join([self.method, self.kind, *map(str, self.options.values())])

    def objects(self, rows):
        return KINDS[self.kind](np.atleast_1d(rows))

    def fit(self, client, name):
        landmarks = "auto" if self.method == "vos" else 60
        arguments = {"method": self.method, "landmarks": landmarks, **self.options}
        return client.fit(self.objects(OLD_ROWS), name=name, labels=LABELS[:FITTED], **arguments)


CASES = [
    *(Case("network" if method == "vos" else "vectors", method) for method in METHODS),
    *(Case(kind) for kind in ("sparse", "distances", "strings", "shapes")),
    *(Case(kind, "tsne", {"dims": 3}) for kind in ("distances", "strings")),
    Case("vectors", options={"landmarks": "all", "weighting": "inverse"}),
    Case("vectors", options={"metric": "cosine", "standardize": True, "dims": 5}),
    Case("vectors", options={"metric": "braycurtis", "selection": "k-centers", "starts": 3}),
    *(Case("gaps", method, {"missing": "pairwise"}) for method in ("sammon", "pca", "tsne")),
    Case("gaps", "classical", {"metric": "gower", "categorical": "0"}),
    Case("gaps", options={"missing": "mean", "standardize": True}),
    Case("distances", "linear", {"dims": 20}),
    Case("network", "classical", {"metric": "max-minus"}),
]
every_case = pytest.mark.parametrize("case", CASES, ids=str)


@pytest.fixture(params=["embedded", "remote"])
def client(request):
    return request.getfixturevalue(request.param)


def assert_same_place(found, expected, on):
    coordinates = on.points().coordinates
    radius = np.sqrt(coordinates.var(axis=0).sum())
    assert radius > 0
    assert np.linalg.norm(found - expected, axis=1).max() <= 1e-4 * radius


@every_case
def test_a_map_holds_still(case, client, name):
    fitted = case.fit(client, name)
    before = fitted.points()
    fitted.place(case.objects(NEW_ROWS))
    added = fitted.add(case.objects(NEW_ROWS))
    fitted.remove(added.ids[:5])

    after = fitted.points()
    assert after.ids == before.ids + added.ids[5:]
    assert np.array_equal(after.coordinates, np.vstack([before.coordinates, added.coordinates[5:]]))
    assert np.isfinite([after.error, after.novelty]).all()


@every_case
def test_an_object_has_one_place_alone_in_a_batch_and_in_any_order(case, client, name):
    fitted = case.fit(client, name)
    together = fitted.place(case.objects(NEW_ROWS)).coordinates
    backwards = fitted.place(case.objects(NEW_ROWS[::-1])).coordinates[::-1]
    alone = np.vstack([fitted.place(case.objects(row)).coordinates for row in NEW_ROWS[:20]])
    in_blocks = fitted.place(map(case.objects, np.array_split(NEW_ROWS, 7))).coordinates

    assert_same_place(alone, together[:20], fitted)
    for other in (backwards, in_blocks, fitted.add(case.objects(NEW_ROWS)).coordinates):
        assert_same_place(other, together, fitted)


@every_case
def test_a_fitted_object_placed_again_gets_its_stored_point(case, embedded, name):
    fitted = case.fit(embedded, name)
    again = fitted.place(case.objects(OLD_ROWS)).coordinates
    assert_same_place(again, fitted.points().coordinates, fitted)


@every_case
def test_threads_and_dask_workers_give_the_same_map(case, embedded, remote, name):
    here, there = case.fit(embedded, name), case.fit(remote, name)
    assert here.landmark_ids == there.landmark_ids
    assert_same_place(there.points().coordinates, here.points().coordinates, here)


@every_case
def test_what_was_acknowledged_survives_a_restart_and_a_map_file(case, embedded, name, tmp_path):
    with trigpoint.connect(home=tmp_path) as first:
        fitted = case.fit(first, name)
        fitted.add(case.objects(NEW_ROWS[:10]), ids=list("abcdefghij"))
        stored, placed = fitted.points(), fitted.place(case.objects(NEW_ROWS)).coordinates
        stress = fitted.quality().stress
        fitted.save(tmp_path / "saved")

    with trigpoint.connect(home=tmp_path) as second:
        for revived in (second.open(name), embedded.load(tmp_path / "saved")):
            assert revived.points().to_frame().equals(stored.to_frame())
            assert revived.quality().stress == pytest.approx(stress)
            assert_same_place(revived.place(case.objects(NEW_ROWS)).coordinates, placed, revived)


@pytest.mark.parametrize(
    "case", [c for c in CASES if c.kind not in ("distances", "network")], ids=str
)
def test_a_refit_makes_a_new_version_and_leaves_the_old_one(case, embedded, name):
    old = case.fit(embedded, name)
    old.add(case.objects(NEW_ROWS[:30]), labels=LABELS[NEW_ROWS[:30]])
    before = old.points()
    new = old.refit()

    assert (new.version, new.points().ids) == (2, before.ids)
    assert np.array_equal(old.points().coordinates, before.coordinates)
    again = new.place(case.objects(np.arange(FITTED + 30))).coordinates
    assert_same_place(again, new.points().coordinates, new)


def test_both_dask_workers_share_a_large_job_and_agree_with_threads(embedded, remote, name):
    vectors = np.random.default_rng(1).random((120_000, 8), np.float32)
    job = remote.submit(vectors, name=name, landmarks=200)
    there, here = job.wait(), embedded.fit(vectors, name=name, landmarks=200)

    assert len(job.shards_by_worker) == 2
    assert min(job.shards_by_worker.values()) >= 2
    assert_same_place(there.points().coordinates, here.points().coordinates, here)
    assert_same_place(there.place(vectors[::-1]).coordinates[::-1], here.points().coordinates, here)


@pytest.mark.parametrize("dims", [2, 3])
def test_noise_in_many_dimensions_has_one_place_on_dask_and_alone(dims, remote, name):
    vectors = np.random.default_rng(3).normal(size=(9_000, 384)).astype(np.float32)
    fitted = remote.fit(vectors, name=name, dims=dims, landmarks=500)
    stored = fitted.points().coordinates
    assert_same_place(fitted.place(vectors[::-1]).coordinates[::-1], stored, fitted)
    alone = np.vstack([fitted.place(vector).coordinates for vector in vectors[:300]])
    assert_same_place(alone, stored[:300], fitted)


def test_blocks_give_the_map_of_the_whole_array(embedded, name):
    vectors = np.random.default_rng(2).normal(size=(45_000, 4))
    whole = embedded.fit(vectors, name=name, landmarks=100, standardize=True)
    blocks = iter(np.array_split(vectors, 13))
    pieced = embedded.fit(blocks, name=f"{name}-blocks", landmarks=100, standardize=True)
    assert pieced.landmark_ids == whole.landmark_ids
    assert_same_place(pieced.points().coordinates, whole.points().coordinates, whole)


@pytest.mark.parametrize("method", ["sammon", "linear", "classical", "nonmetric", "pca"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e160, 0), (1, 1e9)])
def test_scale_offset_and_a_constant_column_do_not_change_a_map(
    method, scale, offset, embedded, name
):
    plain = embedded.fit(VECTORS[:60], name=name, method=method, landmarks=30)
    vectors = np.column_stack([VECTORS[:60], np.full(60, 7.0)]) * scale + offset
    moved = embedded.fit(vectors, name=f"{name}-moved", method=method, landmarks=30)
    assert_same_place(moved.points().coordinates / scale, plain.points().coordinates, plain)
    assert moved.quality().stress == pytest.approx(plain.quality().stress, rel=1e-4)
