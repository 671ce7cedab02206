"""Beside UMAP and t-SNE, which keep neighbourhoods where trigpoint keeps distances."""

import warnings
from collections.abc import Iterator

import numpy as np
from sklearn.manifold import TSNE, trustworthiness
from umap import UMAP

import trigpoint
from benchmarks.datasets import fashion_mnist
from benchmarks.harness import Row, sampled_stress, timed

_SOME = 5_000


def measure(client: trigpoint.Client) -> Iterator[Row]:
    images = fashion_mnist()
    warnings.simplefilter("ignore")
    some = images[:_SOME]
    few, peer_few = client.fit(some, name="few"), UMAP().fit(some)
    peer_few.transform(images[-100:])  # compiles its kernels, and builds its search index

    ours, fitted = timed(lambda: client.fit(images, name="all", replace=True))
    theirs, peer = timed(lambda: UMAP().fit(images), 1)
    stress, peer_stress = (
        sampled_stress(images, points, rescaled=True)
        for points in (fitted.points().coordinates, peer.embedding_)
    )
    measured = f"{ours:.2f} s (stress {stress:.4f}) against {theirs:.1f} s ({peer_stress:.4f})"
    yield Row("fitting and storing 70,000 images, against UMAP", measured, theirs / ours, "≥", 10)
    what = "their stress at the best scale, over UMAP's"
    yield Row(what, f"{stress:.4f} against {peer_stress:.4f}", stress / peer_stress, "≤", 0.5)

    yield _placing(images, few, peer_few)
    peer.transform(images[-100:])
    # Reversed, or UMAP would recognise its own input and return the points that it has.
    yield _placing(images[::-1].copy(), fitted, peer)

    for name, (seconds, points) in {
        "trigpoint": timed(lambda: client.fit(some, name="some").points().coordinates, 1),
        "UMAP": timed(lambda: UMAP().fit_transform(some), 1),
        "t-SNE": timed(lambda: TSNE(n_jobs=-1, random_state=0).fit_transform(some), 1),
    }.items():
        measured = f"{seconds:.2f} s (stress {sampled_stress(some, points, rescaled=True):.4f})"
        trusted = trustworthiness(some, np.asarray(points), n_neighbors=10)
        yield Row(f"5,000 images: trustworthiness of {name}", measured, trusted, unit="")


def _placing(images: np.ndarray, fitted: trigpoint.Map, peer: UMAP) -> Row:
    ours, placed = timed(lambda: fitted.place(images).coordinates)
    theirs, peer_placed = timed(lambda: peer.transform(images), 1)
    stress, peer_stress = (sampled_stress(images, p, rescaled=True) for p in (placed, peer_placed))
    measured = f"{ours:.2f} s (stress {stress:.4f}) against {theirs:.1f} s ({peer_stress:.4f})"
    what = f"placing 70,000 on a map of {len(fitted):,}, against UMAP's `transform`"
    return Row(what, measured, theirs / ours, "≥", 5)
