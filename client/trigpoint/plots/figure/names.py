"""The texts on a map: the names of arrows, the labels of groups, the counts of piles, and ids."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from numpy.typing import NDArray

from trigpoint.plots._colors import Groups
from trigpoint.plots._columns import title_of
from trigpoint.plots._overlays import Arrow
from trigpoint.plots._positions import piles
from trigpoint.plots._view import MAX_NAMED, View
from trigpoint.plots.figure.text import DARK, LIGHT, set_text
from trigpoint.plots.figure.text_placement import TextWriter

_Array = NDArray[np.float64]

_FAR = [1.5, 4, 11, 19, 29]
_MAX_NODES_TRIED = 400
_MAX_PILES = 30
# A label that would cover more than this share of its group's points stands beside them.
_MAX_COVERED = 1 / 3
_BOX = {"boxstyle": "round,pad=0.28,rounding_size=0.5", "fc": "#FFFFFFE6", "ec": LIGHT, "lw": 0.5}


def write_arrow_names(writer: TextWriter, arrows: Sequence[Arrow], projection: _Array) -> int:
    """Write each name beyond its arrow's tip, and count those that did not fit."""
    for arrow in arrows:
        start = arrow.end if arrow.start is None else arrow.start
        writer.avoid(np.linspace(start, arrow.end, 40) @ projection, np.full(40, 1.5))
    unnamed = 0
    for arrow in arrows:
        end, name = arrow.end @ projection, title_of(arrow.name)
        if arrow.start is None:
            unnamed += not writer.write(_with_halo(name, 7), end, _FAR, radius=1)
            continue
        step = end - arrow.start @ projection
        towards = step / (np.linalg.norm(step) or 1)
        text = _with_halo(name, 8, bold=True)
        unnamed += not writer.write(text, end, [*_FAR, 42], radius=1, towards=towards)
    return unnamed


def write_group_labels(writer: TextWriter, view: View, xy: _Array, projection: _Array) -> None:
    """Name the ellipses that the legend does not explain, or else the clusters of one colour."""
    groups, anchors = view.colors, {}
    if view.ellipses and view.ellipse_groups and not view.ellipses_match_colors:
        groups, members = view.ellipse_groups, view.reference.positions @ projection
        anchors = {groups.names.index(e.name): e.center @ projection for e in view.ellipses}
    elif isinstance(groups, Groups):
        anchors, members = {groups.codes[row]: xy[row] for row in view.label_rows(groups, xy)}, xy
    if not (anchors and isinstance(groups, Groups)):
        return
    size, labels = 8.5 if len(anchors) <= 12 else 7, []
    for code, anchor in anchors.items():
        text = set_text(Text(bbox=_BOX), groups.names[code], size, limit=24, bold=True)
        offsets = np.abs(writer.on_paper(members[groups.codes == code]) - writer.on_paper(anchor))
        covered = (offsets < (writer.size_of(text) + 7) / 2).all(axis=1)
        radius = 0.0
        if covered.mean() > _MAX_COVERED:
            # Outliers of the group must not push its name far away.
            distances = np.linalg.norm(offsets, axis=1)
            radius = min(np.quantile(distances, 0.95), 2.5 * np.median(distances), 40) + 2
            writer.avoid(anchor[None], np.array([radius]))
        labels.append((text, anchor, radius))
    for text, anchor, radius in labels:
        gaps, crowd = (_FAR, xy) if radius else ([0, 4, 12], None)
        writer.write(text, anchor, gaps, radius=radius, padding=7, crowd=crowd)


def write_pile_counts(axes: Axes, writer: TextWriter, xy: _Array, sizes: _Array) -> bool:
    """Ring the places that several points share, and say whether there are any.

    Among many points, a few that coincide hide no more than neighbours do.
    """
    found = piles(xy, max(2, len(xy) // 500))[:_MAX_PILES]
    for row, count in found:
        ring = max(sizes[row], 2) + 4 + np.log2(count)
        axes.plot(*xy[row], "o", ms=ring, mfc="none", mec=DARK, mew=0.6, zorder=4)
        writer.avoid(xy[row][None], np.array([ring / 2]))
        writer.write(_with_halo(f"×{count:,}", 7, bold=True), xy[row], _FAR, radius=ring / 2)
    return bool(found)


def write_ids(writer: TextWriter, view: View, xy: _Array, sizes: _Array) -> int:
    """Write the ids that fit beside points of these diameters, and count them."""
    rows = view.named_rows()[:_MAX_NODES_TRIED]
    if len(view) <= MAX_NAMED:
        if view.is_network:
            writer.avoid(xy, sizes / 2)
        size = 7.5 if len(rows) <= 40 else 6.5
        texts = (_with_halo(view.names[row], size) for row in rows)
        return sum(
            writer.write(text, xy[row], _FAR, radius=sizes[row] / 2)
            for text, row in zip(texts, rows, strict=True)
        )
    # In a dense network a leader line would look like a link. A name lies on its node, or just
    # above one that it would hide.
    font_sizes = 5.2 + 3.3 * sizes / sizes.max()
    lifts = np.where(sizes < 1.5 * font_sizes, (sizes + font_sizes) / 2 + 0.5, 0)
    return sum(
        writer.write(
            _with_halo(view.names[row], font_sizes[row]), xy[row], [0], padding=5, lift=lifts[row]
        )
        for row in rows
    )


def _with_halo(string: str, size: float, *, bold: bool = False) -> Text:
    halo = [withStroke(linewidth=1.6, foreground="white", alpha=0.85)]
    return set_text(Text(path_effects=halo), string, size, limit=32, bold=bold)
