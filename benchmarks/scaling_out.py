"""What a second Dask worker buys."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import trigpoint
from benchmarks.datasets import fashion_mnist
from benchmarks.harness import Row, timed
from tests.processes import Gateway

# Enough that measuring the images costs far more than sending and storing them.
_LANDMARKS = 5_000


def measure(client: trigpoint.Client) -> Iterator[Row]:
    landmarks, images = fashion_mnist()[:_LANDMARKS], fashion_mnist()[-42_000:]
    fitted = client.fit(landmarks, name="cityblock", metric="cityblock", landmarks="all")
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        fitted.save(file := Path(folder, "map"))
        for count in (1, 2):
            # The gateway shares its threads among its workers, so each gets one.
            with (
                Gateway(Path(folder, str(count)), workers=count, threads=count) as gateway,
                trigpoint.connect(gateway.address) as remote,
            ):
                stored = remote.load(file)
                stored.place(images[:5_000])
                seconds[count], _ = timed(lambda stored=stored: stored.add(images), repeats=2)
    yield Row(
        f"Adding {len(images):,} Fashion-MNIST images on {_LANDMARKS:,} landmarks by cityblock, "
        "upload included: two one-thread Dask workers against one",
        f"{seconds[2]:.1f} s against {seconds[1]:.1f} s",
        seconds[1] / seconds[2],
        "≥",
        1.6,
    )
