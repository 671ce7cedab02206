"""What a page holds: a view, in the form that its scripts read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint.plots import _budget, _captions, _charts
from trigpoint.plots._colors import ABSENT, RAMP, ColorScale, coloring
from trigpoint.plots._columns import Column, Texts, title_of
from trigpoint.plots._sizes import SMALLEST, SizeScale, can_size, sizing
from trigpoint.plots._view import MAX_MARKED, MAX_NAMED, MAX_OUTLINED, View

_Array = NDArray[np.float64]

_MAX_IN_LEGEND = 1_000
_VIEWS = ((0, 1), (0, 2), (1, 2), (0, 1, 2))


def describe(view: View, characters: int) -> dict[str, Any]:
    # Single precision is enough to draw with, once the map's own offset is taken out.
    framed = view.positions[view.framed] if len(view) else np.zeros((1, view.positions.shape[1]))
    center = np.median(framed, axis=0)
    return {
        "subtitle": _captions.subtitle(view),
        "notes": _captions.omissions(view, can_zoom=True) + _captions.notes(view),
        "warnings": _captions.warnings(view),
        "axisTitles": _captions.axis_titles(view),
        "options": {
            name: getattr(view.options, name) for name in ("color", "size", "dims", "axes")
        },
        "limits": {"named": MAX_NAMED, "marked": MAX_MARKED, "outlined": MAX_OUTLINED},
        "ramp": RAMP,
        "absent": ABSENT,
        **_points(view, framed, center),
        **_columns(view, characters),
        **_layers(view, center),
        **(_panels(view) if view.options.panels else {}),
    }


def _points(view: View, framed: _Array, center: _Array) -> dict[str, Any]:
    extent = [framed] if view.u_matrix is None else [view.u_matrix.corners.reshape(-1, 2)]
    for ellipse in view.ellipses:
        extent.append(ellipse.center + np.outer([-1, 1], np.sqrt(ellipse.spread.diagonal())))
    extent += [arrow.end for arrow in view.arrows(range(view.options.dims))]
    corners = np.vstack(extent) - center
    return {
        "total": view.total,
        "ids": view.ids,
        "names": None if view.names is view.ids else view.names,
        "roles": view.roles,
        "framed": None if view.framed.all() else view.framed.astype(np.uint8),
        "center": center.tolist(),
        "ranges": np.column_stack([corners.min(axis=0), corners.max(axis=0)]).tolist(),
        "positions": [column.astype(np.float32) for column in (view.positions - center).T],
    }


def _columns(view: View, characters: int) -> dict[str, Any]:
    names = _budget.columns_that_fit(view.options, len(view))
    columns = [view.column(name) for name in names]
    texts = [column.values for column in columns if isinstance(column, Texts)]
    limit = _budget.text_limit(texts, characters)
    return {
        "columns": [_column(view, column, limit) for column in columns],
        "textLimit": limit,
        "withoutRoom": [name for name in view.options.columns if name not in names],
    }


def _column(view: View, column: Column, limit: int) -> dict[str, Any]:
    described: dict[str, Any] = {"name": column.name, "title": title_of(column.name)}
    described["coloring"] = _coloring(view, column)
    if isinstance(column, Texts):
        described |= {"kind": "text", "codes": column.codes}
        described["values"] = _budget.cut(column.values, limit)
        described["isCut"] = described["values"] != column.values
    else:
        exact = column.name not in ("error", "novelty")
        described |= {"kind": column.kind, "values": _compact(column.values, exact=exact)}
    if can_size(column):
        described["sizing"] = _sizing(sizing(column), column, limit)
    return described


def _coloring(view: View, column: Column) -> dict[str, Any]:
    colors = coloring(column)
    if isinstance(colors, ColorScale):
        return {"low": colors.low, "high": colors.high, "clipped": colors.clipped}
    index_of = {color: index for index, color in enumerate(dict.fromkeys(colors.colors))}
    return {
        # A column of texts has the first names as its values.
        "otherNames": colors.names[len(column.values) if isinstance(column, Texts) else 0 :],
        "colors": list(index_of),
        "colorIndexes": np.array([index_of[color] for color in colors.colors], dtype=np.uint8),
        "codes": colors.codes,
        "listed": [[code, int(colors.counts[code])] for code in colors.listed(_MAX_IN_LEGEND)],
        "labelRows": view.label_rows(colors, view.positions),
    }


def _sizing(scale: SizeScale, column: Column | None, limit: int) -> dict[str, Any]:
    described = {name: getattr(scale, name) for name in ("low", "high", "largest", "median")}
    texts = _budget.cut(list(scale.examples), limit)
    described["examples"] = list(zip(texts, scale.examples.values(), strict=True))
    if column is None:
        described["values"] = scale.values.astype(np.float32)
    elif isinstance(column, Texts):
        described["ranks"] = [scale.examples[text] for text in column.values]
    return described | {"smallest": SMALLEST}


def _layers(view: View, center: _Array) -> dict[str, Any]:
    return {
        "isNetwork": view.is_network,
        "hasScale": _charts.has_scale(view.scene),
        "links": {"ends": view.links.ends.tolist(), "strength": view.links.strength.tolist()},
        "linkSizing": view.link_sizes and _sizing(view.link_sizes, None, _budget.MAX_TEXT_LENGTH),
        "uMatrix": _fields(view.u_matrix),
        "ellipses": [
            {
                **vars(each),
                "center": (each.center - center).tolist(),
                "spread": each.spread.tolist(),
            }
            for each in view.ellipses
        ],
        "ellipseColumn": view.options.ellipses,
        "arrows": {
            ",".join(map(str, axes)): _arrows(view, axes, center)
            for axes in _VIEWS
            if view.options.arrows and max(axes) < len(view.options.axes)
        },
    }


def _arrows(view: View, axes: tuple[int, ...], center: _Array) -> dict[str, Any]:
    arrows = view.arrows(axes)
    marks = [
        {
            "name": title_of(arrow.name),
            "start": None if arrow.start is None else (arrow.start - center).tolist(),
            "end": (arrow.end - center).tolist(),
        }
        for arrow in arrows
    ]
    return {"marks": marks, "notes": _captions.arrow_notes(view, arrows)}


def _panels(view: View) -> dict[str, Any]:
    quality = view.scene.quality
    worst = quality.worst_points[:5] if quality else []
    return {
        "summary": quality.summary if quality else "",
        "worst": [[point.id, f"{point.error:.3g}"] for point in worst],
        "shepard": _fields(_charts.shepard(view.scene)),
        "spectrum": _fields(_charts.spectrum(view.scene)),
    }


def _fields(value: object) -> dict[str, Any] | None:
    if value is None:
        return None
    return {name: np.asarray(field).tolist() for name, field in vars(value).items()}


def _compact(values: NDArray[np.float64], *, exact: bool) -> NDArray[np.floating[Any]]:
    """In single precision, where that loses nothing or nothing that matters."""
    with np.errstate(over="ignore", under="ignore"):
        single = values.astype(np.float32)
    close = np.allclose(single, values, rtol=0 if exact else 1e-6, atol=0, equal_nan=True)
    return single if close else values
