"""What the colours, sizes and shapes of a figure mean."""

from typing import Any, Final, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.dates import AutoDateFormatter, AutoDateLocator, date2num
from matplotlib.lines import Line2D
from matplotlib.offsetbox import DrawingArea, HPacker
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from numpy.typing import NDArray

from trigpoint.plots._colors import ABSENT, PALETTE, ColorScale, Groups, by_text
from trigpoint.plots._columns import Texts, title_of
from trigpoint.plots._positions import Unit
from trigpoint.plots._view import ADDED, LANDMARK, MAX_MARKED, View
from trigpoint.plots.figure.frame import set_limits, size_in_inches
from trigpoint.plots.figure.points import (
    COLORMAP,
    MARKERS,
    SHAPES,
    marked_roles,
    shapes_of,
    usual_diameter_on,
)
from trigpoint.plots.figure.text import DARK, MUTED, set_text

_MAX_LISTED = len(PALETTE)
_ROLE_NAMES = {LANDMARK: "landmark", ADDED: "added"}
_CORNERS: Final = ("upper right", "upper left", "lower right", "lower left")
_BAR_INCHES = 1.4


class _Entry(NamedTuple):
    text: str
    marker: dict[str, Any] | None = None
    """None for a heading."""


def draw_legend_beside(axes: Axes, view: View) -> None:
    width, height = size_in_inches(axes).tolist()
    left, top = 1 + 0.2 / width, 1.0
    if isinstance(scale := view.colors, ColorScale):
        bar = axes.inset_axes(
            (
                left + 0.03 / width,
                1 - (0.3 + _BAR_INCHES) / height,
                0.11 / width,
                _BAR_INCHES / height,
            )
        )
        _, title = _draw_color_bar(axes, scale, cax=bar)
        heading = axes.text(left, 1 - 0.03 / height, "", transform=axes.transAxes, va="top")
        set_text(heading, title, 8, limit=32, bold=True)
        top -= (0.5 + _BAR_INCHES) / height
    place = {"loc": "upper left", "bbox_to_anchor": (left, top), "borderaxespad": 0, "borderpad": 0}
    _add_legend(axes, _entries(axes, view), frameon=False, **place)


def draw_legend_inside(axes: Axes, view: View, extent: NDArray[np.float64], margin: float) -> float:
    """Put it in a corner that the map leaves empty, or return the inches that it needs freed."""
    if isinstance(scale := view.colors, ColorScale):
        bar, title = _draw_color_bar(axes, scale, ax=axes, shrink=0.6, aspect=18)
        set_text(bar.yaxis.label, title, 8, limit=32)
    _add_legend(axes, _entries(axes, view), loc=_CORNERS[0], frameon=False)
    if (legend := axes.get_legend()) is None:
        return 0
    set_limits(axes, extent, margin)
    pixels = axes.transData.transform(extent)
    for corner in _CORNERS:
        legend.set_loc(corner)
        if not legend.get_window_extent().count_contains(pixels):
            return 0
    legend.set_loc(_CORNERS[0])
    return min(legend.get_window_extent().width, axes.bbox.width / 2) / axes.figure.dpi


def legend_notes(view: View) -> list[str]:
    notes, colors, sizes = [], view.colors, view.sizes
    if isinstance(colors, Groups) and colors.repeats:
        distinct = len(set(colors.colors) - {ABSENT})
        notes.append(f"{colors.named_count:,} groups share {distinct} colours.")
    if sizes is not None and sizes.name and np.isnan(sizes.values).any():
        notes.append(f"Points without a value of {title_of(sizes.name)} have the median size.")
    for role, name in ((LANDMARK, "Landmarks"), (ADDED, "Added points")):
        if np.count_nonzero(view.roles == role) > MAX_MARKED:
            notes.append(f"{name} are too many to mark.")
    return notes


def _entries(axes: Axes, view: View) -> list[_Entry]:
    roles = [_role_entry(view, role) for role in marked_roles(view)]
    sections = [_color_entries(view), _shape_entries(view), _size_entries(axes, view), roles]
    return [entry for section in sections if section for entry in (_Entry(""), *section)][1:]


def _role_entry(view: View, role: int) -> _Entry:
    only_recent = role == ADDED and (view.is_added & (view.roles != ADDED)).any()
    marker = {
        "marker": "o" if view.shapes else MARKERS[role],
        "mfc": "white",
        "mec": DARK,
        "ms": 4.5,
    }
    return _Entry("recently added" if only_recent else _ROLE_NAMES[role], marker)


def _shape_entries(view: View) -> list[_Entry]:
    if view.shapes is None or _shapes_match_colors(view):
        return []
    groups, shapes = by_text(view.shapes), shapes_of(view.shapes)
    entries = [
        _dot(groups.names[code], MUTED, *shapes[code]) for code in groups.listed(_MAX_LISTED)
    ]
    return [_Entry(title_of(view.shapes.name)), *entries]


def _shapes_match_colors(view: View) -> bool:
    return view.options.shape == view.options.color and isinstance(view.colors.column, Texts)


def _dot(text: str, color: str, marker: str = "o", size: float = 1) -> _Entry:
    return _Entry(text, {"marker": marker, "color": color, "mew": 0, "ms": 6.5 * size})


def _color_entries(view: View) -> list[_Entry]:
    colors = view.colors
    if isinstance(colors, ColorScale):
        return [_dot("no value", ABSENT)] if np.isnan(colors.column.values).any() else []
    name = colors.column.name
    if name == "batch" and len(colors.names) < 2:
        return []
    shapes = shapes_of(view.shapes) if view.shapes and _shapes_match_colors(view) else None
    entries = [
        _dot(colors.names[code], colors.colors[code], *(shapes[code] if shapes else SHAPES[0]))
        for code in colors.listed(_MAX_LISTED)
    ]
    if (more := colors.named_count - _MAX_LISTED) > 0:
        lines = (f"and {more:,} smaller,", "in the same colours")
        entries[_MAX_LISTED:_MAX_LISTED] = [_Entry(line, {}) for line in lines]
    return entries if name in ("label", "batch") else [_Entry(title_of(name)), *entries]


def _size_entries(axes: Axes, view: View) -> list[_Entry]:
    sizes = view.sizes
    if sizes is None or not sizes.name:
        return []
    usual = usual_diameter_on(axes, view)
    diameters = usual * sizes.diameters(np.array(list(sizes.examples.values())))
    return [_Entry(title_of(sizes.name))] + [
        _Entry(text, {"marker": "o", "mfc": "none", "mec": MUTED, "ms": diameter})
        for text, diameter in zip(sizes.examples, diameters, strict=True)
    ]


def _add_legend(axes: Axes, entries: list[_Entry], **style: Any) -> None:
    if not entries:
        return
    handles = [Line2D([], [], **{"ls": "", "mew": 0.7, **(e.marker or {})}) for e in entries]
    widest = max(handle.get_markersize() for handle in handles)
    spacing: dict[str, Any] = {
        "handlelength": max(widest / 8, 1),
        "handletextpad": 0.5,
        "labelspacing": 0.45,
    }
    # The texts are set afterwards, because a legend would read them as formulas.
    legend = axes.legend(handles, [" "] * len(entries), fontsize=8, numpoints=1, **spacing, **style)
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        set_text(text, entry.text, 8, limit=32, bold=entry.marker is None)
    rows = filter(_is_row, legend.findobj(HPacker))
    for row, entry in zip(rows, entries, strict=True):
        _shape_row(row, entry)


def _is_row(part: HPacker) -> bool:
    return isinstance(part.get_children()[0], DrawingArea)


def _shape_row(row: HPacker, entry: _Entry) -> None:
    """A heading starts at the left edge, and a large marker gets the height that it needs."""
    swatch: Any = row.get_children()[0]
    if entry.marker is None:
        swatch.set_visible(False)
    elif (extra := entry.marker.get("ms", 0) - 9) > 0:
        swatch.height, swatch.ydescent = swatch.height + 3 + extra, swatch.ydescent + extra / 2


def _draw_color_bar(axes: Axes, scale: ColorScale, **place: Any) -> tuple[Axes, str]:
    """Draw the colour bar, and return its axes and its title."""
    ends, title = np.array([scale.low, scale.high]), title_of(scale.column.name)
    ticks: dict[str, Any]
    if scale.column.kind == "number":
        unit = Unit.of(ends)
        ends, title = unit.scale(ends), unit.title(title)
        whole = unit.exponent == 0 and not (np.nan_to_num(scale.column.values) % 1).any()
        locator = MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole)
        ticks = {"ticks": locator, "format": ScalarFormatter(useOffset=False)}
    else:
        ends = date2num(ends.astype("datetime64[ms]"))
        dates = AutoDateLocator(minticks=2, maxticks=6)
        ticks = {"ticks": dates, "format": AutoDateFormatter(dates)}
    below, above = scale.clipped
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    colors = ScalarMappable(Normalize(*ends), COLORMAP)
    bar = axes.figure.colorbar(colors, extend=extend, **ticks, **place).ax
    bar.spines["outline"].set_visible(False)
    bar.tick_params(length=0, pad=3, labelsize=7.5, labelcolor=DARK)
    return bar, title
