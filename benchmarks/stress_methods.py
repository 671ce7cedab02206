"""The methods that work from distances, against scikit-learn, s_gd2 and scikit-bio."""

import functools
import warnings
from collections.abc import Iterator

import numpy as np
import pymde
import s_gd2
import torch
from scipy.optimize import isotonic_regression
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import pdist, squareform
from skbio import DistanceMatrix
from skbio.stats.ordination import pcoa
from sklearn.manifold import MDS
from sklearn.metrics import euclidean_distances

import trigpoint
from benchmarks.support.datasets import fashion_mnist
from benchmarks.support.floors import bare_commit, bare_stream
from benchmarks.support.harness import Row, compare, sampled_stress, speed_up, stresses, timed
from trigpoint.sklearn import ClassicalScaling, Sammon


def measure(client: trigpoint.Client) -> Iterator[Row]:
    yield from _full_sammon(client, 2_000, 40, 25)
    yield _against_its_parts(client, 2_000)
    yield from _full_sammon(client, 5_000, 90, 40)
    yield from _against_pymde(client)
    yield from _landmarks(client)
    yield from _many_axes(client)
    yield from _classical()
    yield from _nonmetric(client)
    yield from _trivis(client)


def _full_sammon(
    client: trigpoint.Client, count: int, over_mds: float, over_s_gd2: float
) -> Iterator[Row]:
    images, distances = fashion_mnist()[:count], _distances(count)
    ours, points = _timed_fit(client, images)
    stress = _stress(distances, points)
    peers = {
        "scikit-learn's MDS": _scikit_learn(count),
        "s_gd2": timed(lambda: s_gd2.mds_direct(count, _distances(count), random_seed=0), 1),
    }
    # Again after the peers, as the machine's speed changes within seconds.
    ours = min(ours, _timed_fit(client, images)[0])
    for peer, (theirs, their_points) in peers.items():
        least = over_s_gd2 if peer == "s_gd2" else over_mds
        what, their_stress = f"full sammon, {count:,} images", _stress(distances, their_points)
        yield speed_up(f"{what}, against {peer}", ours, theirs, at_least=least)
        yield compare(f"{what}: stress, against {peer}", stress, their_stress, at_most=1.001)


def _against_its_parts(client: trigpoint.Client, count: int) -> Row:
    """The images are sent, stored, and fitted in memory, and a model of their size is stored."""
    images = fashion_mnist()[:count]
    with bare_stream(images) as send, bare_commit(images) as commit:
        calls = (
            lambda: _fit(client, images).points(),
            lambda: Sammon(landmarks="all").fit(images),
            send,
            commit,
        )
        rounds = [[1_000 * timed(call, 1)[0] for call in calls] for _ in range(9)]
    ours, fit, stream, write = np.min(rounds, axis=0)
    notes = (
        "",
        f"fit in memory {fit:.0f} ms, stream {stream:.0f} ms, two commits {2 * write:.0f} ms",
    )
    what = f"full sammon, {count:,} images, against its bare parts"
    return compare(what, ours, fit + stream + 2 * write, "ms", notes)


def _against_pymde(client: trigpoint.Client) -> Iterator[Row]:
    images = fashion_mnist()[:30_000]

    def peer() -> np.ndarray:
        loss = pymde.losses.Quadratic
        problem = pymde.preserve_distances(torch.from_numpy(images), loss=loss, max_distances=1e6)
        return problem.embed().numpy()

    pymde.seed(0)
    (ours, points), (theirs, their_points) = (
        _timed_fit(client, images, landmarks="auto"),
        timed(peer, 1),
    )
    stress, their_stress = sampled_stress(images, points), sampled_stress(images, their_points)
    what = "sammon, 30,000 images"
    yield speed_up(f"{what}, against PyMDE on a million pairs", ours, theirs, at_least=30)
    yield compare(f"{what}: stress, against PyMDE", stress, their_stress, at_most=1)


def _landmarks(client: trigpoint.Client) -> Iterator[Row]:
    images, distances = fashion_mnist()[:6_000], _distances(6_000)
    full = _stress(distances, _fit(client, images).points().coordinates)
    for count, target in ((256, 1.03), (1_000, 1.01)):
        stress = _stress(distances, _fit(client, images, landmarks=count).points().coordinates)
        what = f"sammon, 6,000 images, {count:,} landmarks: stress, against the full map"
        yield compare(what, stress, full, at_most=target)


def _many_axes(client: trigpoint.Client) -> Iterator[Row]:
    fitted, new = np.split(fashion_mnist()[:22_000], [2_000])

    def microseconds(dims: int) -> float:
        target = _fit(client, fitted, landmarks=1_000, dims=dims)
        return timed(lambda: target.place(new))[0] / len(new) * 1e6

    few, many = microseconds(2), microseconds(100)
    what = "sammon, placing an image on 1,000 landmarks: 100 axes, against 2"
    yield compare(what, many, few, "µs", at_most=50)


def _classical() -> Iterator[Row]:
    square = squareform(_distances(5_000))
    centred = square**2 - np.mean(square**2, axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    exact = np.sort(eigsh(-0.5 * centred, 2, which="LA")[0])[::-1]
    matrix = DistanceMatrix(square)
    ours, fitted = timed(lambda: ClassicalScaling(2, metric="precomputed").fit(square), 5)
    with warnings.catch_warnings(action="ignore"):
        theirs, peer = timed(lambda: pcoa(matrix, method="fsvd", dimensions=2, seed=0), 5)
    error, their_error = (
        np.abs(np.asarray(values) / exact - 1).max()
        for values in (fitted.eigenvalues_, peer.eigvals)
    )
    what = "ClassicalScaling, 5,000 × 5,000"
    yield compare(f"{what}: time, against scikit-bio's fsvd", ours, theirs, "s", at_most=1)
    what += ": relative error of the eigenvalues, against fsvd"
    yield Row(what, f"{error:.0e}", f"{their_error:.0e}", "", error, at_most=1e-5)


def _nonmetric(client: trigpoint.Client) -> Iterator[Row]:
    images, order = fashion_mnist()[:1_000], np.argsort(_distances(1_000))

    def stress_1(points: np.ndarray) -> float:
        on_map = pdist(points)[order]
        return float(
            np.linalg.norm(isotonic_regression(on_map).x - on_map) / np.linalg.norm(on_map)
        )

    ours, points = _timed_fit(client, images, method="nonmetric")
    theirs, their_points = _scikit_learn(1_000, metric=False)
    what, stress, their_stress = "nonmetric, 1,000 images", stress_1(points), stress_1(their_points)
    yield speed_up(f"{what}, against scikit-learn's MDS", ours, theirs, at_least=10)
    yield compare(f"{what}: stress_1, against scikit-learn's MDS", stress, their_stress, at_most=1)


def _trivis(client: trigpoint.Client) -> Iterator[Row]:
    distances = _distances(2_000)
    ours, points = _timed_fit(client, fashion_mnist()[:2_000], method="trivis")
    theirs, their_points = _scikit_learn(2_000)
    notes = stresses(_stress(distances, points), _stress(distances, their_points))
    what = "trivis, 2,000 images"
    yield speed_up(f"{what}, against scikit-learn's MDS", ours, theirs, notes, at_least=1)
    exact = np.count_nonzero(np.abs(pdist(points) / distances - 1) < 1e-9)
    what += ": distances exact to 1e-9, against 2n − 3"
    yield compare(what, exact, 2 * len(points) - 3, at_least=1)


def _fit(client: trigpoint.Client, images: np.ndarray, **how: object) -> trigpoint.Map:
    return client.fit(images, name="images", replace=True, **{"landmarks": "all", **how})


def _timed_fit(
    client: trigpoint.Client, images: np.ndarray, **how: object
) -> tuple[float, np.ndarray]:
    """From the images to their coordinates, with the map stored."""
    return timed(lambda: _fit(client, images, **how).points().coordinates, 5)


@functools.cache
def _scikit_learn(count: int, metric: bool = True) -> tuple[float, np.ndarray]:
    peer = MDS(2, metric_mds=metric, init="classical_mds", n_init=1, random_state=0)
    images = fashion_mnist()[:count]
    return timed(lambda: peer.fit_transform(images), 1)


def _distances(count: int) -> np.ndarray:
    """Between the first images, condensed."""
    return squareform(euclidean_distances(fashion_mnist()[:count].astype(np.float64)), checks=False)


def _stress(distances: np.ndarray, points: np.ndarray) -> float:
    return float(np.sum((distances - pdist(points)) ** 2) / (distances @ distances))
