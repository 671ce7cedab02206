"""The map itself, in a figure: its layers from the axes to the texts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.patches import FancyArrowPatch, Polygon
from numpy.typing import NDArray

from trigpoint.plots import _captions
from trigpoint.plots._charts import has_scale
from trigpoint.plots._view import MAX_NAMED, View, drawing_order
from trigpoint.plots.figure import names
from trigpoint.plots.figure.box import CAMERA, box_corners, draw_box
from trigpoint.plots.figure.frame import set_limits
from trigpoint.plots.figure.points import (
    diameters,
    draw_links,
    draw_paths,
    draw_points,
    point_colors,
)
from trigpoint.plots.figure.text import DARK, MUTED, set_text
from trigpoint.plots.figure.text_placement import TextWriter

_U_MATRIX_COLORS = LinearSegmentedColormap.from_list("u_matrix", ["#F7F8F9", "#9AA1AC"])


class MapDrawing:
    """A view, projected onto the paper. Its `extent` is known before there are axes to draw on."""

    def __init__(self, view: View, title_size: float = 9) -> None:
        self._view, self._title_size = view, title_size
        self._is_3d = view.options.dims == 3
        self._projection = CAMERA[:, :2] if self._is_3d else np.eye(view.positions.shape[1], 2)
        self._xy = view.positions @ self._projection
        self._arrows = view.arrows(range(view.options.dims))
        self._outlines = [ellipse.outline(self._projection) for ellipse in view.ellipses]
        # Ids would crowd out paths, and the names of arrows and groups.
        has_overlays = self._arrows or self._outlines or view.options.paths
        self._has_ids = len(view.named_rows()) > 0 and not has_overlays
        self.margin = 0.3 if self._has_ids or self._arrows else 0.12
        """In inches around the extent, for texts."""

    @property
    def extent(self) -> NDArray[np.float64]:
        """Positions that must be in the frame."""
        view = self._view
        parts = [self._xy[view.framed], *self._outlines]
        parts += [arrow.end @ self._projection for arrow in self._arrows]
        if view.u_matrix is not None:
            parts.append(view.u_matrix.corners.reshape(-1, 2))
        if self._is_3d:
            parts.append(box_corners(view.positions[view.framed]) @ self._projection)
        return np.vstack(parts)

    def draw(self, axes: Axes, kept_free: float = 0) -> list[str]:
        """Draw the map, and return notes on its arrows and on texts that did not fit.

        `kept_free` is the width in inches that a legend takes up on the right of the axes.
        """
        view, extent = self._view, self.extent
        if self._is_3d:
            titles = _captions.axis_titles(view) if has_scale(view.scene) else None
            extent = np.vstack([extent, draw_box(axes, view.positions[view.framed], titles)])
        else:
            self._draw_background(axes)
        set_limits(axes, extent, 0.05 if self._is_3d else self.margin, kept_free)
        rgba = point_colors(view)
        self._draw_ellipses(axes)
        draw_links(axes, view, self._xy, rgba)
        draw_paths(axes, view, self._xy, rgba)
        draw_points(axes, view, self._xy, rgba, self._order())
        self._draw_arrows(axes)
        return _captions.arrow_notes(view, self._arrows) + self._write_texts(axes)

    def write_measure(self, axes: Axes) -> None:
        """For a figure without panels: in line with the title of the first axis, if it has one."""
        if measure := _captions.required_measure(self._view.scene):
            height = "axes fraction" if self._is_3d else axes.xaxis.label
            text = axes.annotate("", (1, 0), xycoords=("axes fraction", height))
            set_text(text, measure, self._title_size - 1, ha="right", va="bottom")

    def _order(self) -> NDArray[np.intp]:
        view = self._view
        if self._is_3d:
            return np.asarray((view.positions @ CAMERA[:, 2]).argsort())
        order = drawing_order(len(view))
        # Large points would hide small ones. In a network they are the ones that matter.
        sizes = view.relative_diameters[order]
        return order[np.argsort(sizes if view.is_network else -sizes, kind="stable")]

    def _draw_background(self, axes: Axes) -> None:
        view = self._view
        if not has_scale(view.scene):
            axes.set_axis_off()
        for axis, title in zip((axes.xaxis, axes.yaxis), _captions.axis_titles(view), strict=False):
            set_text(axis.label, title, self._title_size)
        if view.scene.axes == 1:
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
        if view.u_matrix is not None:
            x, y = view.u_matrix.corners.transpose(2, 0, 1)
            heights = view.u_matrix.heights
            axes.pcolormesh(x, y, heights, cmap=_U_MATRIX_COLORS, vmin=0, vmax=1, zorder=0)

    def _draw_ellipses(self, axes: Axes) -> None:
        for ellipse, outline in zip(self._view.ellipses, self._outlines, strict=True):
            color = ellipse.color if self._view.ellipses_match_colors else MUTED
            axes.add_patch(Polygon(outline, fc=to_rgba(color, 0.08), lw=0, zorder=1))
            axes.plot(*outline.T, color=color, linewidth=0.9, zorder=4 if self._is_dense else 2)

    @property
    def _is_dense(self) -> bool:
        return len(self._view) > MAX_NAMED

    def _draw_arrows(self, axes: Axes) -> None:
        for arrow in self._arrows:
            x, y = arrow.end @ self._projection
            if arrow.start is None:
                axes.plot(x, y, "+", color=DARK, markersize=4, markeredgewidth=0.7, zorder=5)
                continue
            patch = FancyArrowPatch(
                tuple(arrow.start @ self._projection), (x, y), shrinkA=0, shrinkB=0
            )
            patch.set(arrowstyle="-|>", mutation_scale=8, color=DARK, linewidth=0.8, zorder=5)
            axes.add_patch(patch)

    def _write_texts(self, axes: Axes) -> list[str]:
        view, xy, notes = self._view, self._xy, []
        writer, sizes = TextWriter(axes), diameters(axes, view)
        if not self._is_dense and not view.is_network:
            writer.avoid(xy, sizes / 2)
        if names.write_pile_counts(axes, writer, xy[view.framed], sizes[view.framed]):
            notes.append("A ring marks points that share a place, with their number.")
        if unnamed := names.write_arrow_names(writer, self._arrows, self._projection):
            notes.append(f"There is no room for the names of {unnamed} columns.")
        names.write_group_labels(writer, view, xy, self._projection)
        if self._has_ids:
            written = names.write_ids(writer, view, xy, sizes)
            if written < len(view) <= MAX_NAMED:
                notes.append(f"There is room for {written} of the {len(view)} ids.")
        return notes
