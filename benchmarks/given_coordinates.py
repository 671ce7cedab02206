"""New objects on the layouts of UMAP and openTSNE, against those tools' own `transform`."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from openTSNE import TSNE
from umap import UMAP

import trigpoint
from benchmarks.support.harness import Row, compare, timed
from benchmarks.support.neighborhoods import NEW, Labelled, labelled_images, labelled_sentences

_TARGETS = {
    "UMAP": {"recall": 1.1, "label accuracy": 1},
    "openTSNE": {"recall": 0.95, "label accuracy": 0.99},
}


def measure(client: trigpoint.Client) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    images = labelled_images()
    for data in (labelled_sentences(), first(images, 20_000)):
        yield from scores(client, data)
    theirs, layout = timed(lambda: UMAP().fit_transform(images.old), 1)
    ours, _ = timed(lambda: _adopt(client, images, layout), 2)
    what = f"adopting UMAP's map of {len(layout):,} images, against UMAP's fit"
    yield compare(what, ours, theirs, "s", at_most=0.2)


def first(data: Labelled, count: int) -> Labelled:
    return replace(data, vectors=data.vectors[: count + NEW], labels=data.labels[: count + NEW])


def scores(client: trigpoint.Client, data: Labelled) -> Iterator[Row]:
    umap = UMAP(metric=data.metric).fit(data.old)
    open_tsne = TSNE(metric=data.metric, n_jobs=-1).fit(data.old)
    # openTSNE's `transform` moves the map, so its points are read afterwards.
    placed = np.array(open_tsne.transform(data.new))
    layouts = {
        "UMAP": (umap.embedding_, umap.transform(data.new)),
        "openTSNE": (np.array(open_tsne), placed),
    }
    for tool, (old, new) in layouts.items():
        ours = data.scores(old, _adopt(client, data, old).place(data.new).coordinates)
        theirs = data.scores(old, new)
        for score, least in _TARGETS[tool].items():
            what = f"{len(old):,} {data.name} on {tool}'s layout: {score}, against its `transform`"
            yield compare(what, round(ours[score], 3), round(theirs[score], 3), at_least=least)


def _adopt(client: trigpoint.Client, data: Labelled, layout: np.ndarray) -> trigpoint.Map:
    return client.fit(data.old, name="kept", metric=data.metric, coordinates=layout, replace=True)
