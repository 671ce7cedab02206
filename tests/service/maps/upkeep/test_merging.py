import random
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from scipy.special import softmax

from tests.service.gateway.wire import VECTORS, Wire, objects
from tests.service.maps.stored_map import StoredMap
from tests.support.processes import wait_until
from trigpoint_proto.codec import read_array
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_service.jobs import refit
from trigpoint_service.maps.reads import reading
from trigpoint_service.maps.upkeep import merging
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.versions import MapRef
from trigpoint_worker.core.metadata import OMITTED

NEW = np.random.default_rng(1).normal(size=(300, 3))


def fisher(points, labels, new):
    """The probability of each class, with one covariance matrix for all."""
    classes, members, counts = np.unique(labels, return_inverse=True, return_counts=True)
    means = np.array([points[labels == label].mean(axis=0) for label in classes])
    spread = points - means[members]
    inverse = np.linalg.inv(spread.T @ spread / (len(points) - len(classes)))
    return softmax(np.log(counts) - cdist(new, means, "mahalanobis", VI=inverse) ** 2 / 2, axis=1)


class Mirror:
    """Makes random writes to a map, and the same to a dict."""

    def __init__(self, stored, seed):
        self.stored, self.chance = stored, random.Random(seed)
        self.expected = {point["id"]: point for point in stored.read()}
        self.vectors = dict(zip(self.expected, VECTORS, strict=True))
        self.batch = 0

    def write(self):
        chance, known = self.chance, list(self.expected)
        ids = chance.sample(known, chance.randint(1, 3))
        kind = chance.choice(["add", "add", "upsert", "upsert", "update", "remove"])
        if kind == "remove":
            self.stored.remove(ids)
            for id_ in ids:
                del self.expected[id_]
            return
        if kind != "update":
            free = sorted({f"{p}{n}" for p in ("", "n") for n in range(400)} - set(known))
            ids = ids * (kind == "upsert") + chance.sample(free, chance.choice([1, 1, 2, 40]))
            chance.shuffle(ids)
        given = {"year": [chance.choice([None, OMITTED, 1, 2.5]) for _ in ids]}
        given |= {"note": [chance.choice(["", "x", OMITTED]) for _ in ids]}
        labels = chance.choice([None, [chance.choice(["a", "b", "c", ""]) for _ in ids]])
        if kind == "update":
            self.stored.update(ids, labels, **given)
        else:
            vectors = np.random.default_rng(chance.randrange(2**32)).normal(size=(len(ids), 3))
            ids = self._store(vectors, ids, labels, kind == "upsert", given)
        given |= {"label": [label or None for label in labels]} if labels else {}
        for row, id_ in enumerate(ids):
            point = self.expected[id_] | {
                n: v[row] for n, v in given.items() if v[row] is not OMITTED
            }
            self.expected[id_] = {name: value for name, value in point.items() if value is not None}

    def _store(self, vectors, ids, labels, upsert, given):
        ids = ids if upsert or self.chance.random() < 0.5 else None
        if self.chance.random() < 0.2:
            answer = self.stored.read(job=self.stored.add(vectors, ids, labels, upsert, **given).id)
        else:
            answer = self.stored.put(vectors, ids, labels, upsert, **given)
        self.batch += 1
        for point, vector in zip(answer, vectors, strict=True):
            assert upsert or point["id"] not in self.expected
            placed = {"id": point["id"], "at": point["at"], "batch": self.batch}
            self.expected[point["id"]] = self.expected.get(point["id"], {}) | placed
            self.vectors[point["id"]] = vector
        return [point["id"] for point in answer]

    def check(self, stored):
        points, ids = list(self.expected.values()), list(self.expected)
        assert stored.read() == stored.read(mixed_batches=False) == points
        assert (
            stored.get([*ids[::-1], *self.vectors.keys() - set(ids)], skip_absent=True)
            == points[::-1]
        )
        assert stored.read(after=self.batch // 2) == [
            p for p in points if p["batch"] > self.batch // 2
        ]
        assert (stored.describe().count, stored.describe().last_batch) == (len(ids), self.batch)

        asked = {"map": stored.ref, "objects": objects(NEW[:20])}
        found = stored.maps.FindNeighbors(pb.FindNeighborsRequest(k=1, **asked)).neighbors
        nearest = cdist(NEW[:20], [self.vectors[id_] for id_ in ids]).argmin(axis=1)
        assert [row.ids[0] for row in found] == [ids[row] for row in nearest]

        labelled = [(point["at"], point["label"]) for point in points if "label" in point]
        expected = fisher(*map(np.array, zip(*labelled, strict=True)), stored.place(NEW[:20]))
        probabilities = read_array(stored.maps.Classify(pb.ClassifyRequest(**asked)).probabilities)
        assert probabilities == pytest.approx(expected, abs=1e-6)

    def after_refit(self, fitted_batches):
        placed = self.stored.place(np.array([self.vectors[id_] for id_ in self.expected]))
        points = self.stored.read()
        assert np.array([point["at"] for point in points]) == pytest.approx(placed, abs=1e-4)
        for expected, point in zip(self.expected.values(), points, strict=True):
            expected.update(at=point["at"], batch=max(expected["batch"] - fitted_batches, 0))
        self.batch -= fitted_batches


@pytest.mark.parametrize("seed", range(2))
def test_random_writes_survive_merges_files_and_refits(stored, wire, name, seed):
    mirror = Mirror(stored, seed)
    for _ in range(3):
        for _ in range(2):
            for _ in range(6):
                mirror.write()
            mirror.check(stored)
        (copy := StoredMap(wire, f"{name}-copy")).load(stored.save(), replace=True)
        mirror.check(copy)
        request = pb.GetQualityRequest(map=stored.ref)
        quality = stored.maps.GetQuality(request)
        stored.merge()
        mirror.check(stored)
        assert (stored.layout()[1], stored.maps.GetQuality(request)) == (0, quality)
    mirror.write()
    stored.refit()
    mirror.after_refit(mirror.batch)
    mirror.check(stored)


class Interrupting:
    """A store in which something else happens just before each write."""

    def __init__(self, store, meanwhile):
        self.read, self._store, self._meanwhile = store.read, store, meanwhile

    def write(self, **options):
        self._meanwhile()
        return self._store.write(**options)


def test_writes_in_the_middle_of_a_merge_are_kept(stored, wire):
    mirror = Mirror(stored, 2)
    store = Interrupting(wire.gateway.store, lambda: [mirror.write() for _ in range(5)])
    stored.put(NEW[0], ["gone"])
    stored.remove(["gone", "0"])
    mirror.expected.pop("0")
    mirror.batch = 1
    for _ in range(3):
        merging.merge(store, stored.name)
        mirror.check(stored)


@pytest.mark.parametrize("step", ["read_rows", "fit_draft"])
def test_a_running_refit_takes_over_every_kind_of_write(stored, monkeypatch, step):
    mirror, original = Mirror(stored, 3), getattr(refit, step)
    for _ in range(10):
        mirror.write()
    fitted_batches = mirror.batch

    def write_meanwhile(*arguments):
        for _ in range(25):
            mirror.write()
        stored.merge()
        return original(*arguments)

    monkeypatch.setattr(refit, step, write_meanwhile)
    stored.refit()
    mirror.after_refit(fitted_batches)
    mirror.check(stored)


def test_a_reader_sees_each_point_once_while_the_map_is_merged(stored, wire):
    for _ in range(4):
        stored.add(np.resize(NEW, (2_999, 3)))
        stored.put(NEW[0])
    with wire.gateway.store.read() as tx:
        version = tx.versions.get(MapRef(stored.name))
    seen = []
    for rows in reading.read_rows(wire.gateway.store, version, Parts()):
        seen += rows.table.ids
        stored.put(NEW[0])
        stored.merge()
    assert seen == list(map(str, range(12_030)))


def test_two_gateways_may_merge_one_map_at_once(stored):
    mirror, over = Mirror(stored, 4), threading.Event()

    def keep_merging():
        while not over.wait(0.005):
            stored.merge()

    with ThreadPoolExecutor() as pool:
        merges = [pool.submit(keep_merging) for _ in range(2)]
        try:
            for _ in range(30):
                mirror.write()
        finally:
            over.set()
    assert [merge.exception() for merge in merges] == [None, None]
    mirror.check(stored)


def test_a_merge_leaves_full_shards_and_joins_small_ones(wire, name):
    stored = StoredMap.fit(wire, name, np.random.default_rng(0).random((40_000, 3)))
    for start in range(0, 300, 50):
        stored.put(NEW[start : start + 50])
    stored.merge()
    assert stored.layout() == ([20_000, 20_000, 300], 0)


def largest_shard(stored):
    with stored.wire.gateway.store.read() as tx:
        collection = tx.versions.get(MapRef(stored.name)).collection
        return max(tx.shards.sizes_in_bytes(collection).values())


@pytest.mark.parametrize("merges_between", [False, True])
def test_a_shard_that_updates_made_large_is_split(wire, name, merges_between):
    stored = StoredMap.fit(wire, name, NEW, ids=[f"n{row}" for row in range(300)])
    stored.remove(["n7"])
    expected = stored.read()
    for column in ("summary", "body"):
        for start in range(0, 299, 100):
            some = expected[start : start + 100]
            texts = [f"{point['id']:>50000}" for point in some]
            stored.update([point["id"] for point in some], **{column: texts})
            for point, text in zip(some, texts, strict=True):
                point[column] = text
            if merges_between:
                stored.merge()
    assert stored.read() == expected
    stored.merge()
    assert stored.read() == stored.get([p["id"] for p in expected[:20]]) + expected[20:] == expected
    assert largest_shard(stored) < 13e6  # of 30 MB
    layout = stored.layout()
    stored.merge()
    assert stored.layout() == layout


def test_objects_of_both_precisions_and_layouts_keep_their_values(wire, name):
    stored = wire.client().fit(VECTORS, name=name, method="linear")
    given = [NEW[:1].astype("f4"), NEW[1:2], csr_array(NEW[2:3])]
    ids = [stored.add(vector).ids[0] for vector in given]
    for _ in range(2):
        found = stored.neighbors(NEW[:3], k=1)
        assert found.ids == [[id_] for id_ in ids]
        assert found.distances == pytest.approx(np.zeros((3, 1)), abs=1e-6)
        StoredMap(wire, name).merge()


@pytest.mark.slow
def test_single_adds_are_merged_in_the_background_and_removed_text_is_deleted(tmp_path):
    with Wire(tmp_path, merge_seconds=0.2, request_retention_seconds=0.2) as wire:
        stored = StoredMap.fit(wire, "map", note=["a secret", *["public"] * 29])
        for number, vector in enumerate(NEW[:100]):
            stored.put(vector, request_id=f"request-{number}")
        stored.remove(["0"])
        wait_until(lambda: not stored.layout()[1] and not wire.rows()["receipts"], "the clean-up")
        assert len(stored.layout()[0]) <= 7
        assert wire.rows()["ids"] == 0
        with wire.gateway.store.read() as tx:
            shards = tx.shards.of(tx.versions.get(MapRef("map")).collection)
            assert "a secret" not in tx.shards.table(shards[0]).metadata["note"]


@pytest.mark.slow
def test_a_deleted_map_gives_its_space_back(tmp_path):
    with Wire(tmp_path) as wire:
        wire.client().fit(np.random.default_rng(0).random((20_000, 256)), name="map", landmarks=9)
        wire.client().delete("map")
        wait_until(lambda: not wire.gateway.store.shrink(), "the space to be returned")
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 8e6  # of 41 MB
