"""Fits by tsne and by its peers, in one form. A peer compiles its kernels before it is timed."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from platformdirs import user_cache_path

import trigpoint
from benchmarks.support.harness import timed
from benchmarks.support.neighborhoods import Labelled, radius

_PICTURE = Path(__file__).parents[2] / "docs" / "images" / "beside-umap.png"
_PANELS = [(tool, "images") for tool in ("tsne", "UMAP", "openTSNE", "h-NNE")]
_PANELS += [(tool, "sentences") for tool in ("tsne", "UMAP")]
_ALONE = 100
# Enough for each tool to take the path that it takes on the whole set.
_WARM_UP = 6_100


@dataclass
class Run:
    tool: str
    data: Labelled
    fit_seconds: float
    old: np.ndarray
    place: Callable[[np.ndarray], np.ndarray]

    def scores(self) -> dict[str, float]:
        return self.data.scores(self.old, self.place(self.data.new))

    def movement(self) -> float:
        """The most that a point moves between alone and in a batch, in radii."""
        alone = np.vstack([self.place(row[None]) for row in self.data.new[:_ALONE]])
        together = self.place(self.data.new)[:_ALONE]
        return np.linalg.norm(alone - together, axis=1).max() / radius(self.old)

    def keep_for_picture(self) -> None:
        labels = self.data.labels[: len(self.old)]
        np.savez(_kept(self.tool, self.data.name), points=self.old, labels=labels)


def ours(client: trigpoint.Client, data: Labelled, repeats: int = 2, **options: object) -> Run:
    options = {"name": "ours", "method": "tsne", "metric": data.metric, "replace": True} | options
    client.fit(data.old[:_WARM_UP], **options).place(data.new)
    seconds, fitted = timed(lambda: client.fit(data.old, **options), repeats)
    points = fitted.points().coordinates
    return Run("tsne", data, seconds, points, lambda rows: fitted.place(rows).coordinates)


def umap(data: Labelled) -> Run:
    from umap import UMAP

    warnings.simplefilter("ignore")
    UMAP(metric=data.metric).fit(data.old[:_WARM_UP]).transform(data.new[:100])
    seconds, fitted = timed(lambda: UMAP(metric=data.metric).fit(data.old), 1)
    return Run("UMAP", data, seconds, fitted.embedding_, fitted.transform)


def open_tsne(data: Labelled) -> Run:
    from openTSNE import TSNE

    seconds, fitted = timed(lambda: TSNE(metric=data.metric, n_jobs=-1).fit(data.old), 1)
    # Its `transform` moves the map, so the points are read after the first one.
    fitted.transform(data.new[:10])
    points = np.array(fitted)
    return Run("openTSNE", data, seconds, points, lambda rows: np.array(fitted.transform(rows)))


def hnne(data: Labelled) -> Run:
    from hnne import HNNE

    # Its search depends on the size, so the first of two whole fits compiles it.
    fitted = HNNE(metric=data.metric)
    seconds, points = timed(lambda: fitted.fit_transform(data.old), 2)
    return Run("h-NNE", data, seconds, points, fitted.transform)


def draw() -> None:
    """Redraw the picture from each tool's latest run, once all have had one."""
    if not all(_kept(*panel).exists() for panel in _PANELS):
        return
    picture = Figure((12, 8), layout="constrained")
    for (tool, name), axes in zip(_PANELS, picture.subplots(2, 3).T.flat, strict=True):
        with np.load(_kept(tool, name)) as kept:
            points, labels = kept["points"], kept["labels"]
        colors = "tab10" if labels.max() < 10 else "tab20"
        axes.scatter(*points.T, 30_000 / len(points), labels % 20, cmap=colors, linewidths=0)
        axes.set(title=f"{tool}: {name}", xticks=[], yticks=[])
        axes.set_aspect("equal", "datalim")
    picture.savefig(_PICTURE, dpi=90, metadata={"Software": None})


def _kept(tool: str, name: str) -> Path:
    return user_cache_path("trigpoint-benchmarks", ensure_exists=True) / f"map-{tool}-{name}.npz"
