"""The method tsne beside UMAP, on objects that are placed after the fit."""

from collections.abc import Iterator

import numpy as np

import trigpoint
from benchmarks.support import tsne_runs
from benchmarks.support.harness import Row, compare, figure, speed_up, timed
from benchmarks.support.neighborhoods import labelled_images, labelled_sentences
from benchmarks.support.tsne_runs import Run

_LEAST_ON_IMAGES = {"recall": 0.23, "label accuracy": 0.81, "Spearman correlation": 0.65}


def measure(client: trigpoint.Client) -> Iterator[Row]:
    for data in (labelled_images(), labelled_sentences(many=True)):
        ours, umap = tsne_runs.ours(client, data), tsne_runs.umap(data)
        yield from _scores(ours, umap)
        yield from _speeds(ours, umap)
        ours.keep_for_picture()
        umap.keep_for_picture()
    tsne_runs.draw()


def _scores(ours: Run, umap: Run) -> Iterator[Row]:
    name, theirs = ours.data.name, umap.scores()
    for score, value in ours.scores().items():
        if name == "images":
            least = _LEAST_ON_IMAGES.get(score, theirs[score]) / theirs[score]
        else:
            least = {"recall": 1.5, "trustworthiness": 1}.get(score, 0)
        what = f"{name}: {score}, against UMAP"
        yield compare(what, round(value, 3), round(theirs[score], 3), at_least=least)
    what = f"{name}: the most that a point moves between alone and in a batch"
    yield figure(what, ours.movement(), "radii", f"UMAP {umap.movement():.2g}", at_most=1e-4)


def _speeds(ours: Run, umap: Run) -> Iterator[Row]:
    data = ours.data
    what = f"tsne: fitting and storing {len(data.old):,} {data.name}, against UMAP"
    if data.name != "images":
        yield speed_up(what, ours.fit_seconds, umap.fit_seconds)
        return
    yield speed_up(what, ours.fit_seconds, umap.fit_seconds, at_least=3)
    # With a little noise, since UMAP and trigpoint both recognise the objects of their fit.
    objects = data.vectors + np.random.default_rng(0).standard_normal((70_000, 784), "f") / 255
    seconds = timed(lambda: ours.place(objects))[0], timed(lambda: umap.place(objects), 1)[0]
    yield speed_up("tsne: placing 70,000 images, against UMAP's `transform`", *seconds, at_least=2)
