"""A picture of a map, to save or to show in a notebook."""

import html
import os
from pathlib import Path
from typing import Unpack

from trigpoint._errors import Advice, InvalidInput, require_library
from trigpoint.formats import replacing
from trigpoint.plots._budget import MAX_CHARACTERS, MAX_CHARACTERS_IN_A_NOTEBOOK, columns_that_fit
from trigpoint.plots._options import (
    PlotOptions,
    choose_options,
    takes_plot_options,
    with_plot_options,
)
from trigpoint.plots._scene import Scene
from trigpoint.plots._view import View

ENDINGS = (".html", ".png", ".svg", ".pdf")

# Beyond these counts a picture shows a sample, and says so.
MAX_ON_A_PAGE = 2_000_000
MAX_IN_A_FIGURE = 200_000
MAX_IN_A_NOTEBOOK = 100_000  # the page is stored in the notebook's own file


def check_picture(path: str | os.PathLike[str]) -> None:
    """Check, before any work is done, that a path's ending names a kind of picture.

    Args:
        path: The file that a picture is to be saved to.

    Raises:
        InvalidInput: It does not end in .html, .png, .svg or .pdf.
        ImportError: It names a figure, and Matplotlib is not installed.
    """
    if Path(path).suffix.lower() not in ENDINGS:
        raise InvalidInput(
            f"Cannot tell what kind of picture {os.fspath(path)!r} is. "
            "End its name with .html, .png, .svg or .pdf."
        )
    if Path(path).suffix.lower() != ".html":
        require_library("matplotlib")


class Plot:
    """A picture of a map, as `Map.plot` returns it. A notebook shows it inline.

    Args:
        scene: What to draw.

    Raises:
        InvalidInput: The map lacks a column or an axis that an option needs.
    """

    __doc__ = with_plot_options(__doc__)

    @takes_plot_options
    def __init__(self, scene: Scene, **options: Unpack[PlotOptions]) -> None:
        self._scene, self._axes = scene, (ax := options.get("ax"))
        self._options = choose_options(scene, options)
        if ax is not None:
            from trigpoint.plots.figure import draw_on_axes

            draw_on_axes(ax, self._view(MAX_IN_A_FIGURE))

    @property
    def columns(self) -> list[str]:
        """The columns that a saved page holds, besides the ids and coordinates."""
        return columns_that_fit(self._options, min(len(self._options.rows), MAX_ON_A_PAGE))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture. An existing file is replaced only once the new one is complete.

        Args:
            path: Ends in .html for an interactive page, or in .png, .svg or .pdf for a figure.
                With `ax`, that is the whole figure that holds the axes.

        Raises:
            InvalidInput: The ending is none of these, or is .html with `shape` or `paths`.

        Warns:
            MapWarning: No installed font has all the characters of a figure's text.
        """
        check_picture(path)
        kind = Path(path).suffix.lower().removeprefix(".")
        if kind == "html" and self._options.needs_a_figure:
            raise InvalidInput(
                "A page has no markers by category, and no paths.",
                [
                    "save a figure, as .png, .svg or .pdf",
                    Advice("leave out {shape} and {paths}", shape=None, paths=None),
                ],
            )
        with replacing(Path(path)) as temporary:
            if kind == "html":
                temporary.write_text(self._page(MAX_ON_A_PAGE, MAX_CHARACTERS), encoding="utf-8")
            else:
                temporary.write_bytes(self._figure(kind))

    def __repr__(self) -> str:
        name, options = self._scene.name, self._options
        return f"<Plot of {name!r}: {len(options.rows):,} points by {options.color}>"

    def _repr_png_(self) -> bytes | None:
        return self._figure("png") if self._options.needs_a_figure and not self._axes else None

    def _repr_html_(self) -> str | None:
        if self._axes is not None or self._options.needs_a_figure:
            return None  # the notebook shows the user's own figure, or the PNG
        # An iframe keeps the page's styles and scripts apart from the notebook's.
        page = html.escape(self._page(MAX_IN_A_NOTEBOOK, MAX_CHARACTERS_IN_A_NOTEBOOK))
        return (
            f'<div><iframe title="{html.escape(repr(self))}" '
            'sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: 640px; border: 0" srcdoc="{page}"></iframe></div>'
        )

    def _view(self, limit: int) -> View:
        return View.of(self._scene, self._options, limit)

    def _page(self, points: int, characters: int) -> str:
        from trigpoint.plots.page import render_page

        return render_page(self._view(points), characters)

    def _figure(self, kind: str) -> bytes:
        from trigpoint.plots.figure import draw_figure, render_figure

        own = self._axes.get_figure(root=True) if self._axes else None
        return render_figure(own or draw_figure(self._view(MAX_IN_A_FIGURE)), kind)
