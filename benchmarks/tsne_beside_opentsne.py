"""The method tsne at exaggeration 1, which is plain t-SNE, beside openTSNE."""

from collections.abc import Iterator

import trigpoint
from benchmarks.support import tsne_runs
from benchmarks.support.harness import Row, compare, speed_up
from benchmarks.support.neighborhoods import labelled_images


def measure(client: trigpoint.Client) -> Iterator[Row]:
    data = labelled_images()
    ours, peer = tsne_runs.ours(client, data, 1, exaggeration=1), tsne_runs.open_tsne(data)
    recalls = (round(run.scores()["recall"], 3) for run in (ours, peer))
    yield compare("images: recall at `exaggeration=1`, against openTSNE", *recalls, at_least=0.97)
    what = "tsne: fitting and storing 68,500 images at `exaggeration=1`, against openTSNE"
    yield speed_up(what, ours.fit_seconds, peer.fit_seconds, at_least=1 / 0.15)
    peer.keep_for_picture()
    tsne_runs.draw()
