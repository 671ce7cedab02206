"""A job that is interrupted at 80% does the rest, and gives what an undisturbed one does."""

import numpy as np
import pandas as pd
import pytest

import trigpoint
from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.memory import MemoryBudget
from trigpoint_service.store.shards import Shards
from trigpoint_worker.core.errors import Interrupted
from trigpoint_worker.io.datasets import parts

SHARDS = 10
VECTORS = np.random.default_rng(0).random((100 * SHARDS, 4), np.float32)
LABELS = ["a", "b"] * (50 * SHARDS)


class Interrupter:
    """Notes the stage of each task that finishes, and can end an attempt after eight shards."""

    def __init__(self, monkeypatch):
        self.stages, self.after, self.then = [], None, lambda: None
        run = Attempt.run

        def noting(attempt, stage, *arguments, **options):
            for result in run(attempt, stage, *arguments, **options):
                if stage == "placing" and self.stages.count(stage) == self.after:
                    self.stages, self.after = [], None
                    self.then()
                    raise Interrupted("for a test")
                self.stages.append(stage)
                yield result

        monkeypatch.setattr(Attempt, "run", noting)

    def arm(self):
        self.stages, self.after = [], 8


@pytest.fixture
def interrupter(monkeypatch):
    return Interrupter(monkeypatch)


@pytest.fixture
def client(tmp_path, monkeypatch):
    monkeypatch.setattr("trigpoint_service.maps.validation.SHARD_OBJECTS", 100)
    monkeypatch.setattr(parts, "SHARD_OBJECTS", 20)
    monkeypatch.setenv("TRIGPOINT_LEASE_SECONDS", "0.5")
    monkeypatch.setenv("TRIGPOINT_DATASET_ROOTS", str(tmp_path))
    with trigpoint.connect(home=tmp_path / "home") as client:
        yield client


def dataset(folder, vectors=VECTORS):
    frame = pd.DataFrame(vectors).add_prefix("c").assign(label=LABELS)
    frame.to_parquet(file := folder / "in.parquet", row_group_size=100)
    return trigpoint.Dataset(file)


def assert_identical(found, expected):
    for field in ("ids", "coordinates", "error", "novelty"):
        np.testing.assert_array_equal(*(getattr(m.points(), field) for m in (found, expected)))
    np.testing.assert_array_equal(*(m.classify(VECTORS).probabilities for m in (found, expected)))


def test_a_fit_reads_each_shard_once_if_there_is_room_and_gives_the_same_map(client, monkeypatch):
    reads, objects = [], Shards.objects
    monkeypatch.setattr(Shards, "objects", lambda *given: reads.append(1) or objects(*given))
    roomy = client.fit(VECTORS, labels=LABELS, name="roomy", landmarks=20)
    assert len(reads) == SHARDS
    monkeypatch.setattr(MemoryBudget, "take_spare", lambda *_: False)
    assert_identical(client.fit(VECTORS, labels=LABELS, name="tight", landmarks=20), roomy)
    assert len(reads) > 3 * SHARDS


@pytest.mark.parametrize("kind", ["fit", "add", "refit", "fit-dataset"])
def test_only_the_last_fifth_is_done_after_a_restart(client, interrupter, tmp_path, kind):
    maps = []
    for name, prepare in ("undisturbed", lambda: None), ("resumed", interrupter.arm):
        options = {"name": name, "landmarks": 20}
        if kind in ("add", "refit"):
            fitted = client.fit(VECTORS, labels=LABELS, **options)
        prepare()
        if kind == "fit":
            fitted = client.fit(VECTORS, labels=LABELS, **options)
        elif kind == "add":
            fitted.add(VECTORS + 0.1, labels=LABELS)
        elif kind == "refit":
            fitted = fitted.refit()
        else:
            fitted = client.fit(dataset(tmp_path), **options)
        maps.append(fitted)
    assert interrupter.after is None
    assert [s for s in interrupter.stages if s not in ("listing", "writing")] == ["placing"] * 2
    assert_identical(*maps)


def test_a_dataset_that_changed_meanwhile_is_started_again(client, interrupter, tmp_path):
    interrupter.arm()
    interrupter.then = lambda: dataset(tmp_path, VECTORS[::-1])
    resumed = client.fit(dataset(tmp_path), name="resumed", landmarks=20)
    assert interrupter.stages.count("placing") == SHARDS
    changed = trigpoint.Dataset(tmp_path / "in.parquet")
    assert_identical(resumed, client.fit(changed, name="fresh", landmarks=20))


def test_a_job_that_is_always_interrupted_fails_with_the_cause(tmp_path, monkeypatch, caplog):
    def fail(*_, **__):
        raise Interrupted("S3 is away")

    monkeypatch.setattr(Attempt, "run", fail)
    monkeypatch.setenv("TRIGPOINT_LEASE_SECONDS", "0.3")
    monkeypatch.setenv("TRIGPOINT_JOB_ATTEMPTS", "2")
    with (
        trigpoint.connect(home=tmp_path) as client,
        pytest.raises(trigpoint.Unavailable, match=r"interrupted 2 times.*S3 is away"),
    ):
        client.fit(VECTORS, name="map", landmarks=20)
    assert [r.levelname for r in caplog.records if "job failed" in r.message] == ["WARNING"]
