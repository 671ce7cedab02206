"""Placing many images, beside the floor; and placing one, beside a health check."""

import itertools
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import grpc
import numpy as np
from grpc_health.v1 import health_pb2, health_pb2_grpc

import trigpoint
from benchmarks.support.datasets import fashion_mnist
from benchmarks.support.floors import bare_stream
from benchmarks.support.harness import (
    Row,
    compare,
    timed,
)
from benchmarks.support.processes import Gateway, wait_until
from benchmarks.support.sentences import sentences

_LANDMARKS = 1_000


def measure(client: trigpoint.Client) -> Iterator[Row]:
    images = fashion_mnist()
    with bare_stream(images) as send:
        for metric in ("cosine", "euclidean"):
            place = partial(_fit(client, images, metric).place, images)
            calls = place, lambda: images @ images[:_LANDMARKS].T, send
            # In turns, as the machine's speed changes within seconds.
            rounds = [[timed(call, 1)[0] for call in calls] for _ in range(9)]
            embedded, product, stream = np.median(rounds, axis=0)
            what = f"placing 70,000 images on 1,000 landmarks, {metric}, against the floor"
            notes = "", f"product {product:.2f} s, stream {stream:.2f} s"
            yield compare(what, embedded, product + stream, "s", notes, at_most=1.15)

    with (
        tempfile.TemporaryDirectory() as folder,
        Gateway(Path(folder), "--workers", "2") as gateway,
        trigpoint.connect(gateway.address, progress=False) as remote,
    ):
        what = "the same on two Dask workers, against embedded"
        place = partial(_fit(remote, images, "euclidean").place, images)
        seconds = np.median([timed(place, 1)[0] for _ in range(5)])
        yield compare(what, seconds, embedded, "s", at_most=2.5)
        yield from _place_one(remote, gateway.address, images)


def _fit(client: trigpoint.Client, images: np.ndarray, metric: str) -> trigpoint.Map:
    return client.fit(images[:10_000], name=metric, metric=metric, landmarks=_LANDMARKS)


def _place_one(remote: trigpoint.Client, address: str, images: np.ndarray) -> Iterator[Row]:
    vectors = sentences().vectors
    fitted = remote.fit(vectors[:5_000], name="sentences", metric="cosine")
    rows = itertools.cycle(vectors[5_000:])

    def place() -> None:
        fitted.place(next(rows))

    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        check, request = health_pb2_grpc.HealthStub(channel).Check, health_pb2.HealthCheckRequest()
        rounds = [
            [_latency(call) for call in (lambda: check(request), place)] for _ in range(2_000)
        ]
        rates = [[_rate(call) for call in (lambda: check(request), place)] for _ in range(9)]
    checks, places = np.median(rates, axis=0)
    health, idle = np.median(rounds, axis=0)
    what = "placing one sentence: median, against a health check"
    yield compare(what, idle, health, "ms", at_most=2.5)
    what = "16 clients placing singly, against their health checks"
    yield compare(what, places, checks, "a second", at_least=0.35)

    job = remote.submit(images, name="large", landmarks=5_000)
    wait_until(lambda: job.state != "queued", "the fit to start")
    waiting, busy = threading.Thread(target=job.wait), []
    waiting.start()
    while waiting.is_alive():
        busy.append(_latency(place))
    slow = np.percentile(busy, 99)
    what = "placing one during a fit of 70,000 images: 99th percentile, against that median"
    yield compare(what, slow, idle, "ms", (f"of {len(busy):,} calls", ""), at_most=20)


def _rate(call: Callable[[], Any]) -> float:
    with ThreadPoolExecutor(16) as pool:
        seconds, _ = timed(
            lambda: list(pool.map(lambda _: [call() for _ in range(200)], range(16))), 1
        )
    return 16 * 200 / seconds


def _latency(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return 1_000 * (time.perf_counter() - start)
