"""`Map.plot`: asks a map for all that its picture needs."""

import os
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from trigpoint._errors import warn
from trigpoint._objects import Network
from trigpoint._results import Explanation, Points
from trigpoint._rpc.steps import run
from trigpoint.plots._captions import lost_landmarks
from trigpoint.plots._options import PlotOptions, rows_where
from trigpoint.plots._plot import Plot, check_picture
from trigpoint.plots._scene import Scene, Trend

# A picture shows fewer than these, and a map may have a million features.
_BEST_FEATURES = 100
_STRONGEST_LINKS = 10_000


def plot_map(source: Any, path: str | os.PathLike[str] | None, options: PlotOptions) -> Plot:
    """`source` is a `Map`, which this package cannot import."""
    if path is not None:
        check_picture(path)
    if not isinstance(arrows := options.get("arrows", False), bool):
        arrows = [arrows] if isinstance(arrows, str) else list(arrows or ())
        options["arrows"] = arrows
    points = source.points()
    basis = options.get("where") if options.get("reference") is None else options["reference"]
    count = len(rows_where(source.name, points, basis))
    quality = run(source._quality(basis)) if count > 1 else None
    about = source.landmark_ids, quality, source.details, source.warnings
    scene = Scene(source.name, source.method, points, *about)
    scene = replace(scene, category_order=dict(source._message.category_order))
    if arrows and source.kind == "vectors" and source.stores_objects and len(points):
        trends = feature_trends(source.explain(where=basis), () if arrows is True else arrows)
        scene = replace(scene, features=trends)
    if source._handle.described.has_links and points.batch.any():
        scene = replace(scene, added_links=added_links(source.links(), points))
    plot = Plot(scene, **options)
    if warning := lost_landmarks(scene):
        warn(warning)
    if path is not None:
        plot.save(path)
    return plot


def feature_trends(found: Explanation, named: Collection[str]) -> list[Trend]:
    """Those of the `named` features, and of the ones that fit best."""
    features = np.flatnonzero(np.array(found.sources) != "metadata")
    best = set(features[np.argsort(-found.r2[features])[:_BEST_FEATURES]].tolist())
    return [
        Trend(
            found.columns[at],
            found.directions[at].tolist(),
            float(found.r2[at]),
            found.centers[at].tolist() if found.sources[at] == "count" else None,
        )
        for at in features.tolist()
        if at in best or found.columns[at] in named
    ]


def added_links(network: Network, points: Points) -> list[tuple[str, str, float]]:
    """The strongest links that have an added node at one end."""
    ids, links = network.ids or [], network.matrix.tocoo()
    added = {id_ for id_, batch in zip(points.ids, points.batch, strict=True) if batch > 0}
    is_added = np.array([id_ in added for id_ in ids], bool)
    at = np.flatnonzero((links.row < links.col) & (is_added[links.row] | is_added[links.col]))
    at = at[np.argsort(-links.data[at], kind="stable")[:_STRONGEST_LINKS]]
    return [(ids[links.row[k]], ids[links.col[k]], float(links.data[k])) for k in at]
