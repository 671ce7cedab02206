"""The points of a figure, and the links and paths between them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from trigpoint.plots._colors import ABSENT, RAMP, Groups
from trigpoint.plots._columns import Texts
from trigpoint.plots._sizes import usual_diameter
from trigpoint.plots._view import ADDED, FITTED, LANDMARK, MAX_MARKED, MAX_NAMED, MAX_OUTLINED, View
from trigpoint.plots.figure.frame import relative_size, size_in_inches
from trigpoint.plots.figure.text import DARK

_Array = NDArray[np.float64]

MARKERS = {FITTED: "o", LANDMARK: "^", ADDED: "D"}
# Those of the option `shape`, each with the size at which it looks as large as a circle.
SHAPES = (
    ("o", 1),
    ("^", 1.15),
    ("s", 0.88),
    ("D", 0.85),
    ("v", 1.15),
    ("P", 1.15),
    ("X", 1.15),
    ("*", 1.5),
)
NO_SHAPE = ("h", 0.7)
COLORMAP = LinearSegmentedColormap.from_list("shades", RAMP).with_extremes(bad=ABSENT)


def marked_roles(view: View) -> list[int]:
    """A map that is drawn alone is for readers who need not know of landmarks."""
    counts = np.bincount(view.roles, minlength=3)
    roles = (LANDMARK, ADDED) if view.options.panels and not view.shapes else (ADDED,)
    return [role for role in roles if 0 < counts[role] <= MAX_MARKED]


def shapes_of(column: Texts) -> list[tuple[str, float]]:
    """The marker and the relative size for each of its codes."""
    return [*(SHAPES[rank] for rank in column.ranks.tolist()), NO_SHAPE]


def usual_diameter_on(axes: Axes, view: View) -> float:
    """In typographic points. Small axes are as crowded as large ones with more points."""
    return usual_diameter(round(len(view) / relative_size(axes) ** 2))


def diameters(axes: Axes, view: View) -> _Array:
    return view.relative_diameters * usual_diameter_on(axes, view)


def point_colors(view: View) -> _Array:
    colors = view.colors
    if isinstance(colors, Groups):
        distinct, indexes = np.unique(colors.colors, return_inverse=True)
        return np.asarray(to_rgba_array(distinct.tolist())[indexes[colors.codes]])
    return np.asarray(COLORMAP(colors.shares))


def draw_links(axes: Axes, view: View, xy: _Array, rgba: _Array) -> None:
    """Each link is an arc, in a blend of the colours of its ends."""
    shown = np.flatnonzero(view.framed[view.links.ends].all(axis=1))[::-1]
    if not len(shown):
        return
    ends, weight = view.links.ends[shown], np.sqrt(view.links.strength[shown])
    start, end = xy[ends[:, 0], None], xy[ends[:, 1], None]
    along = np.linspace(0, 1, 13)[:, None]
    sideways = (end - start)[..., ::-1] * [-1, 1]
    arcs = start + along * (end - start) + 0.4 * along * (1 - along) * sideways
    colors = to_rgba_array(rgba[ends].mean(axis=1), alpha=0.14 + 0.3 * weight)
    axes.add_collection(LineCollection(list(arcs), colors=colors, linewidths=0.2 + 1.3 * weight))


def draw_paths(axes: Axes, view: View, xy: _Array, rgba: _Array) -> None:
    """Each step has a blend of the colours of its ends, and if there is room an arrowhead."""
    steps = view.path_steps[view.framed[view.path_steps].all(axis=1)]
    if not len(steps):
        return
    colors = to_rgba_array(rgba[steps].mean(axis=1), alpha=0.7)
    axes.add_collection(LineCollection(list(xy[steps]), colors=colors, linewidths=0.7, zorder=2))
    point = np.ptp(axes.get_xlim()) / size_in_inches(axes)[0] / 72
    along = xy[steps[:, 1]] - xy[steps[:, 0]]
    long = np.flatnonzero((lengths := np.linalg.norm(along, axis=1)) > 14 * point)
    ahead = 2.8 * point * along[long] / lengths[long, None]
    middle, aside = xy[steps[long]].mean(axis=1), 0.7 * ahead[:, ::-1] * [-1, 1]
    heads = np.stack([middle + ahead, middle - ahead + aside, middle - ahead - aside], axis=1)
    axes.add_collection(PolyCollection(list(heads), facecolors=colors[long], lw=0, zorder=2))


def draw_points(axes: Axes, view: View, xy: _Array, rgba: _Array, order: NDArray[np.intp]) -> None:
    sizes, marked = diameters(axes, view), marked_roles(view)
    few = len(xy) <= MAX_NAMED

    def scatter(rows: NDArray[np.intp], role: int, sizes: _Array, **style: Any) -> None:
        x, y = xy[rows].T
        style = {"facecolors": rgba[rows], "zorder": 3, **style}
        dots = axes.scatter(x, y, s=sizes[rows] ** 2, marker=MARKERS[role], **style)
        if shapes := view.shapes:
            outlines = [_outline(*shape) for shape in shapes_of(shapes)]
            dots.set_paths([outlines[code] for code in shapes.codes[rows].tolist()])

    # Points without a value go underneath, where they cannot hide the few that have one.
    absent = (rgba == to_rgba_array(ABSENT)).all(axis=1)
    order = order[view.framed[order]]
    order = order[np.argsort(~absent[order], kind="stable")]
    landmarks, added = (order[view.roles[order] == role] for role in (LANDMARK, ADDED))
    plain = order[~np.isin(view.roles[order], marked)]
    scatter(
        plain,
        FITTED,
        sizes,
        alpha=1 if few or view.u_matrix else 0.8,
        edgecolors="white",
        linewidths=np.where(sizes[plain] > 4, 0.4, 0) if len(plain) else 0,
        rasterized=len(xy) > 10_000,  # a vector file of more is slow to open
    )
    if LANDMARK in marked:
        scatter(landmarks, LANDMARK, (1.15 * sizes).clip(min=3), edgecolors="white", linewidths=0.2)
    # A diamond's size is that of its side, so that it has more area than a circle.
    if ADDED in marked and len(added) <= MAX_OUTLINED:
        # A white border separates the dark outline from dark neighbours.
        border = [withStroke(linewidth=1.2, foreground="white")]
        sides = ((1 if view.shapes else 0.85) * sizes).clip(min=2.8)
        scatter(added, ADDED, sides, edgecolors=DARK, linewidths=0.45, path_effects=border)
    elif ADDED in marked:
        hollow = {"facecolors": "none", "edgecolors": rgba[added], "linewidths": 0.45}
        scatter(added, ADDED, (0.8 * sizes).clip(min=1.8), **hollow)


def _outline(marker: str, size: float) -> Path:
    style = MarkerStyle(marker).scaled(size)
    return style.get_path().transformed(style.get_transform())
