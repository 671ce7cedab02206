"""A large tsne map: one place, a million objects, and the graph on a second worker."""

import itertools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import grpc
import numpy as np
from grpc_health.v1 import health_pb2, health_pb2_grpc

import trigpoint
from benchmarks.support.harness import (
    Row,
    compare,
    figure,
    in_new_process,
    peak_gigabytes,
    speed_up,
    timed,
)
from benchmarks.support.neighborhoods import labelled_images
from benchmarks.support.processes import Gateway

_FEW, _MANY = 100_000, 1_000_000
_WARM_UP = 13_000


def measure(_: trigpoint.Client) -> Iterator[Row]:
    yield _place_one()
    (few, _), (many, peak) = (in_new_process(_fit, count) for count in (_FEW, _MANY))
    what = f"tsne of {_MANY:,} × 50, against {_FEW:,}"
    yield compare(what, many, few, "s", at_most=13)
    yield figure("its peak memory, with the client and its input", peak, "GB", at_most=4)
    what = f"the neighbours of {_FEW:,} × 50 on two one-thread workers, against one"
    yield speed_up(what, _graph_seconds(2), _graph_seconds(1), at_least=1.6)


def _place_one() -> Row:
    data = labelled_images()
    with (
        tempfile.TemporaryDirectory() as folder,
        Gateway(Path(folder)) as gateway,
        trigpoint.connect(gateway.address, progress=False) as remote,
        grpc.insecure_channel(gateway.address, [("grpc.enable_http_proxy", 0)]) as channel,
    ):
        fitted, rows = remote.fit(data.old, name="m", method="tsne"), itertools.cycle(data.new)
        check, request = health_pb2_grpc.HealthStub(channel).Check, health_pb2.HealthCheckRequest()
        calls = lambda: fitted.place(next(rows)), lambda: check(request)
        medians = np.median([[timed(call, 1)[0] for call in calls] for _ in range(2_000)], axis=0)
    what = "placing one image on a tsne map of 68,500: median, against a health check"
    return compare(what, *(1_000 * medians), "ms", at_most=4)


def _clusters(count: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    centres, vectors = 3 * rng.standard_normal((30, 50), "f"), rng.standard_normal((count, 50), "f")
    vectors += centres[rng.integers(30, size=count)]
    return vectors


def _fit(count: int) -> tuple[float, float]:
    vectors = _clusters(count)
    with tempfile.TemporaryDirectory() as home, trigpoint.connect(home=home) as client:
        client.fit(vectors[:_WARM_UP], name="first", method="tsne")
        return timed(lambda: client.fit(vectors, name="m", method="tsne"), 1)[0], peak_gigabytes()


def _graph_seconds(workers: int) -> float:
    """Of the stage that finds the neighbours, as the job's progress shows it."""
    vectors = _clusters(_FEW)
    with (
        tempfile.TemporaryDirectory() as home,
        Gateway(Path(home), workers=workers, threads=workers) as gateway,
        trigpoint.connect(gateway.address, progress=False) as remote,
    ):
        remote.fit(vectors[:_WARM_UP], name="first", method="tsne")  # each worker loads its code
        job, seen = remote.submit(vectors, name="m", method="tsne"), []
        while (stage := job.stage) == "finding neighbours" or not (seen or job.error):
            seen += [time.perf_counter()] if stage == "finding neighbours" else []
            time.sleep(0.05)
        job.cancel()
    return seen[-1] - seen[0]
