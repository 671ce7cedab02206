"""The method tsne beside h-NNE, which needs no optimisation."""

from collections.abc import Iterator

import trigpoint
from benchmarks.support import tsne_runs
from benchmarks.support.harness import Row, compare
from benchmarks.support.neighborhoods import labelled_images


def measure(client: trigpoint.Client) -> Iterator[Row]:
    data = labelled_images()
    ours, peer = tsne_runs.ours(client, data, 1), tsne_runs.hnne(data)
    recalls = (round(run.scores()["recall"], 3) for run in (ours, peer))
    yield compare("images: recall, against h-NNE", *recalls, at_least=1)
    what = "fitting and storing 68,500 images, against h-NNE's fit"
    yield compare(what, ours.fit_seconds, peer.fit_seconds, "s")
    peer.keep_for_picture()
    tsne_runs.draw()
