"""The words around a map: its subtitle, the titles of its axes, notes and warnings."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from trigpoint.plots._arrows import Arrow
from trigpoint.plots._charts import headline
from trigpoint.plots._columns import title_of
from trigpoint.plots._ellipses import LEVEL, MAX_ELLIPSES, MIN_MEMBERS
from trigpoint.plots._scene import Scene, method_of
from trigpoint.plots._view import View


def subtitle(view: View) -> str:
    scene = view.scene
    parts = [_count(len(scene.points), "node" if view.is_network else "point"), scene.method]
    added = np.count_nonzero(scene.points.batch > 0)
    if 0 < len(scene.landmark_ids) != len(scene.points) - added:
        parts.append(_count(len(scene.landmark_ids), "landmark"))
    if added:
        parts.append(f"{added:,} added")
    return " · ".join(filter(None, [*parts, headline(scene)]))


def warnings(view: View) -> list[str]:
    """The map's own warnings, as sentences."""
    return [f"Warning: {text.rstrip('.')}." for text in view.scene.warnings]


def omissions(view: View, *, can_zoom: bool = False) -> list[str]:
    """What a reader would expect in the picture and does not see. No picture goes without these."""
    total = len(view.scene.points)
    notes = []
    if total == 0:
        notes.append("This map has no points.")
    if view.is_sample:
        notes.append(f"A sample of {len(view):,} of the {total:,} points is shown.")
    if outside := np.count_nonzero(~view.framed):
        notes.append(
            f"This is the largest component. {'Zoom out to see' if can_zoom else 'Not shown:'} "
            f"{_count(int(outside), 'node')} with no path to it, which a fit with "
            'components="largest" (--components largest) leaves out.'
        )
    return notes


def notes(view: View) -> list[str]:
    """Every other way in which the picture differs from a plain plot of all coordinates."""
    scene, notes = view.scene, []
    coordinates = scene.points.coordinates
    if len(coordinates) > 1 and (coordinates == coordinates[0]).all():
        notes.append("All points lie in one place.")
    if scene.axes == 1:
        notes.append("The map has one axis: height only keeps the points apart.")
    if method_of(scene).keeps_neighbors:
        notes.append("The map keeps neighbours: the sizes of groups and their gaps mean little.")
    if scene.quality and scene.quality.advice:
        notes.append(scene.quality.advice)
    if shares := _shares(scene):
        notes.append(f"Each axis gives its share of {shares[1]}.")
    if view.u_matrix is not None:
        notes.append("Dark cells differ most from their neighbours (U-matrix).")
        notes.append("Points that share a cell are spread within it.")
    if len(view.links.ends):
        notes.append(f"Lines show the strongest {_count(len(view.links.ends), 'link')}.")
    if groups := view.ellipse_groups:
        name = title_of(groups.column.name)
        notes.append(
            f"Ellipses hold {LEVEL:.0%} of a normal distribution for each value of {name}."
        )
        if groups.named_count > len(view.ellipses):
            few = f"{MIN_MEMBERS} points or more"
            which = (
                f"the {MAX_ELLIPSES} largest groups" if len(view.ellipses) == MAX_ELLIPSES else ""
            )
            notes.append(f"Only {which or f'groups of {few}'} have one.")
    return notes


def arrow_notes(view: View, arrows: Sequence[Arrow]) -> list[str]:
    notes = []
    if pointing := [arrow for arrow in arrows if arrow.start is not None]:
        fits = ", ".join(f"{title_of(arrow.name)} {arrow.r2:.2f}" for arrow in pointing)
        notes.append(f"Arrows point where a column grows fastest, and are longer with r²: {fits}.")
    if len(pointing) < len(arrows):
        notes.append("A cross marks the mean of the points, weighted by that column's counts.")
    if missing := len(view.options.arrows) - len(arrows):
        constant = f"No arrow is drawn for {_count(missing, 'constant column')}."
        notes.append(
            "Columns that fit worse are left out." if view.options.best_arrows else constant
        )
    return notes


def axis_titles(view: View) -> list[str]:
    scene, shares = view.scene, _shares(view.scene)
    signed = method_of(scene).imaginary_axes
    real_axes = scene.details.get("signature", [scene.axes])[0] if signed else scene.axes
    return [
        view.unit.title(
            f"Axis {k}"
            + (f" of {scene.axes}" if scene.axes > 2 else "")
            + (", imaginary" if k > real_axes > 0 else "")
            + (f" ({shares[0][k - 1]:.1%})" if shares else "")
        )
        for k in range(1, min(scene.axes, 3) + 1)
    ]


def _shares(scene: Scene) -> tuple[NDArray[np.float64], str] | None:
    """Each axis's share of the variance, and what it is a share of."""
    details = scene.details
    shares = np.array(details.get("explained", []), dtype=np.float64)
    if len(shares) != scene.axes or not shares.any():
        return None
    if "alignment" in details:
        # The axes were uncorrelated, so a rotation mixes their variances by its squares.
        shares = shares @ np.square(details["alignment"]["rotation"])
    return shares, details.get("explained_of", "the variance")


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
