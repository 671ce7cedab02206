"""The words around a map: its subtitle, the titles of its axes, notes and warnings."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from trigpoint.plots._charts import headline
from trigpoint.plots._columns import title_of
from trigpoint.plots._overlays import LEVEL, MAX_ELLIPSES, MIN_MEMBERS, Arrow
from trigpoint.plots._scene import Scene, method_of
from trigpoint.plots._view import ADDED, View


def subtitle(view: View) -> str:
    scene, whole = view.scene, len(view.scene.points)
    count = _count(whole, "node" if view.is_network else "point")
    parts = [count if view.total == whole else f"{view.total:,} of {count}", scene.method]
    if 0 < len(scene.landmark_ids) != np.count_nonzero(scene.points.batch == 0):
        parts.append(_count(len(scene.landmark_ids), "landmark"))
    if added := np.count_nonzero(scene.points.batch[view.options.rows]):
        parts.append(f"{added:,} added")
    return " · ".join(filter(None, [*parts, headline(scene)]))


def warnings(view: View) -> list[str]:
    """The map's warnings, as sentences."""
    texts = [*view.scene.warnings, lost_landmarks(view.scene)]
    return [f"Warning: {text.rstrip('.')}." for text in texts if text]


def lost_landmarks(scene: Scene) -> str:
    """A warning, if most of them have been removed."""
    count, lost = len(scene.landmark_ids), len(set(scene.landmark_ids).difference(scene.points.ids))
    if 2 * lost <= count:
        return ""
    return (
        f"{lost:,} of the map's {_count(count, 'landmark')} have been removed, yet all objects are "
        "still placed by them. If today's objects are of other kinds, renew the map"
    )


def omissions(view: View, *, can_zoom: bool = False) -> list[str]:
    """What a reader would expect in the picture and does not see. No picture goes without these."""
    total = view.total
    notes = []
    if total == 0:
        notes.append("This map has no points.")
    if len(view) < total:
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
    if (view.is_added & (view.roles != ADDED)).any():
        latest = (view.roles == ADDED).any()
        notes.append(
            f"Most points were added, so {'only the latest' if latest else 'none'} are marked."
        )
    if (reference := view.options.reference) is not None:
        notes.append(
            "Any ellipses, arrows and measures of fit are those of "
            f"{_count(len(reference), 'reference point')}."
        )
    if paths := list(map(title_of, view.options.paths)):
        order = f"by {paths[1]}" if paths[1:] else "in the order in which they were stored"
        notes.append(f"A line joins the points of each {paths[0]}, {order}.")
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
    name = "NMDS" if method_of(scene).ordinal else "Axis "
    return [
        view.unit.title(
            f"{name}{axis + 1}"
            + (f" of {scene.axes}" if scene.axes > 2 else "")
            + (", imaginary" if axis >= real_axes > 0 else "")
            + (f" ({shares[0][axis]:.1%})" if shares else "")
        )
        for axis in view.options.axes
    ]


def required_measure(scene: Scene) -> str:
    """An NMDS is not published without its stress, so even a figure without panels gives it."""
    quality = scene.quality
    return f"stress-1 {quality.stress_1:.3f}" if quality and method_of(scene).ordinal else ""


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
