"""A figure for print: the map, its legend on the right, and panels and notes below."""

import io
import textwrap
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from trigpoint._errors import InvalidInput
from trigpoint.plots import _captions
from trigpoint.plots._view import View
from trigpoint.plots.figure.frame import frame_size
from trigpoint.plots.figure.legend import draw_legend_beside, draw_legend_inside, legend_notes
from trigpoint.plots.figure.map import MapDrawing
from trigpoint.plots.figure.panels import ROW_WIDTH, draw_panels
from trigpoint.plots.figure.sheet import Sheet
from trigpoint.plots.figure.text import MUTED, WARNING, set_text

# Without a date, the same map gives the same file.
_METADATA: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def render_figure(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(
        file,
        format=kind,
        dpi=200 if kind == "png" else 300,
        bbox_inches="tight",
        pad_inches=0.2,
        facecolor="white",
        metadata=_METADATA.get(kind),
    )
    return file.getvalue()


def draw_figure(view: View) -> Figure:
    drawing = MapDrawing(view)
    sheet = Sheet(*frame_size(drawing.extent, drawing.margin))
    axes = sheet.add_axes(0, 0, sheet.width, sheet.height)
    notes = drawing.draw(axes)
    if not view.options.panels:
        drawing.write_measure(axes)
    draw_legend_beside(axes, view)
    _write_heading(sheet, view)
    # The legend of a flat map may reach below its axes.
    drawn = axes.get_tightbbox() or axes.bbox
    y = min(drawn.y0 / sheet.figure.dpi, 0) - 0.1
    width = max(sheet.width, ROW_WIDTH) if view.options.panels else sheet.width
    y = sheet.write_paragraph(y, " ".join(_captions.omissions(view)), width, MUTED)
    if view.options.panels:
        notes = _captions.notes(view) + notes + legend_notes(view)
        y = sheet.write_paragraph(y, " ".join(notes), width, MUTED)
        for warning in _captions.warnings(view):
            y = sheet.write_paragraph(y, warning, width, WARNING)
        draw_panels(sheet, view.scene, y - 0.05)
    return sheet.figure


def draw_on_axes(axes: Axes, view: View) -> None:
    """Draw the map and its legend on the user's axes, whose own style stays."""
    if not isinstance(axes, Axes) or axes.name != "rectilinear":
        raise InvalidInput(
            f"ax takes one pair of flat Matplotlib axes, not {type(axes).__name__}. "
            "Make them with figure, ax = plt.subplots()."
        )
    drawing = MapDrawing(view, FontProperties(size=rcParams["axes.labelsize"]).get_size())
    drawing.draw(axes, draw_legend_inside(axes, view, drawing.extent, drawing.margin))
    drawing.write_measure(axes)
    if view.options.title:
        set_text(axes.set_title(""), view.options.title, axes.title.get_fontproperties().get_size())
    inches = axes.bbox.width / axes.figure.dpi
    lines = textwrap.wrap(" ".join(_captions.omissions(view)), max(int(inches * 21), 20))
    for k, line in enumerate(reversed(lines)):
        note = axes.annotate("", (0, 0), (4, 4 + 8 * k), "axes fraction", "offset points", zorder=8)
        set_text(note, line, 6, color=MUTED)


def _write_heading(sheet: Sheet, view: View) -> None:
    title, y = view.options.title, sheet.height + 0.2
    if view.options.panels:
        sheet.write(0, y, _captions.subtitle(view), 8.5, color=MUTED)
        title, y = view.scene.name if title is None else title, y + 0.23
    characters = int(max(sheet.width, ROW_WIDTH) * 9.5)
    lines = textwrap.wrap(title or "", characters, max_lines=3, placeholder="…")
    for k, line in enumerate(reversed(lines)):
        sheet.write(0, y + 0.23 * k, line, 12.5, bold=True)
