"""The gain from a second Dask worker, beside that from a second plain process."""

import multiprocessing
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

import numpy as np

import trigpoint
from benchmarks.support.datasets import fashion_mnist
from benchmarks.support.harness import Row, speed_up, timed
from benchmarks.support.processes import Gateway
from trigpoint_worker.core.arrays import frozen, spans
from trigpoint_worker.kernels.columnwise import SUM, combine_differences

# Enough that measuring the images costs far more than sending and storing them.
_LANDMARKS = 5_000
_ROUNDS = 3


def measure(client: trigpoint.Client) -> Iterator[Row]:
    landmarks, images = fashion_mnist()[:_LANDMARKS], fashion_mnist()
    fitted = client.fit(landmarks, name="cityblock", metric="cityblock", landmarks="all")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fitted.save(folder / "map")
        np.save(folder / "images.npy", images)
        (folder / "few").mkdir()
        for number in range(2):
            np.save(folder / "few" / f"{number}.npy", images[:7_000])
        # In turns, as the machine's speed changes within seconds.
        rounds = [
            [(*_served(folder, count, images), _plain(folder, count)) for count in (1, 2)]
            for _ in range(_ROUNDS)
        ]
    one, two = np.median(rounds, axis=0)
    what = "on two one-thread workers, against one"
    yield speed_up(f"a cityblock job {what}", two[0], one[0], at_least=1.8)
    yield speed_up(f"a cityblock `add` {what}", two[1], one[1])
    yield speed_up("cityblock distances in two plain processes, against one", two[2], one[2])


def _served(folder: Path, count: int, images: np.ndarray) -> tuple[float, float]:
    # The gateway shares its threads among its workers, so each gets one.
    settings = {"workers": count, "threads": count, "dataset_roots": folder}
    with (
        tempfile.TemporaryDirectory() as home,
        Gateway(Path(home), **settings) as gateway,
        trigpoint.connect(gateway.address) as remote,
    ):
        stored = remote.load(folder / "map")
        stored.place_dataset(trigpoint.Dataset(folder / "few"))  # each worker loads its code
        job, _ = timed(lambda: stored.place_dataset(trigpoint.Dataset(folder / "images.npy")), 1)
        return job, timed(lambda: stored.add(images), 1)[0]


def _plain(folder: Path, count: int) -> float:
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:

        def run(rows: int, size: int) -> None:
            list(pool.map(_distances, repeat(folder / "images.npy"), spans(rows, size)))

        run(4_000, 500)
        return timed(lambda: run(70_000, 8_750), 1)[0]


def _distances(file: Path, rows: slice) -> None:
    images = np.load(file, mmap_mode="r")
    columns, own = frozen(images[:_LANDMARKS].T), images[rows]
    for tile in spans(len(own), 300):
        combine_differences(frozen(own[tile]), columns, SUM)
