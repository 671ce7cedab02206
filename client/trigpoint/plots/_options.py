"""The user's choices for a picture: checked against the map, with the defaults filled in."""

import difflib
import functools
import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Annotated, Any, TypedDict, TypeVar, cast, get_args

import numpy as np
from numpy.typing import NDArray

from trigpoint._errors import Advice, InvalidInput
from trigpoint._inputs.conversion import listed, whole_number
from trigpoint._inputs.where import Where
from trigpoint._object_table import table_of
from trigpoint._results import Points
from trigpoint._server_errors import public_errors
from trigpoint.plots._columns import (
    OWN_COLUMNS,
    Column,
    Numbers,
    Texts,
    as_texts,
    column_names,
    read_column,
)
from trigpoint.plots._network import is_network, weight_column
from trigpoint.plots._scene import Scene
from trigpoint.plots._sizes import MAX_SIZED_CATEGORIES, can_size
from trigpoint_worker.core.metadata import types_of
from trigpoint_worker.core.table import CLUSTER

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any  # Matplotlib is slow to import, and may be absent

Function = TypeVar("Function", bound=Callable[..., Any])


MAX_SHAPES = 8
_MAX_LISTED = 12


class PlotOptions(TypedDict, total=False):
    """The options of `Map.plot` and `Plot`, each with its type, its default and its help."""

    color: Annotated[
        str | None,
        None,
        'A metadata column, "label", "batch", "error" or "novelty". By default "label" or '
        '"cluster"; else "batch" if objects were added or the fit is exact; else "error".',
    ]
    dims: Annotated[
        int | None, None, "2 or 3. By default 3 for a map of exactly three axes, else 2."
    ]
    size: Annotated[
        str | None,
        None,
        "A column that sets the points' areas. By default a network's first weight.",
    ]
    title: Annotated[
        str | None, None, "By default the map's name, or none if the map is drawn alone."
    ]
    shape: Annotated[str | None, None, "A column of up to 8 categories, each with its own marker."]
    axes: Annotated[
        Iterable[int] | None,
        None,
        "Which 2 or 3 axes to draw, counted from 1; by default the first.",
    ]
    where: Annotated[
        Mapping[str, Any] | None,
        None,
        "Draw only the points with these values, as `points` selects them.",
    ]
    reference: Annotated[
        Mapping[str, Any] | None,
        None,
        "Like `where`: the points that ellipses, arrows and the measures of fit are computed from. "
        "By default those that are drawn.",
    ]
    ellipses: Annotated[
        bool | str,
        False,
        "The column whose groups get a 95% ellipse. True, or the bare flag, takes that of `color`.",
    ]
    arrows: Annotated[
        bool | str | Iterable[str],
        False,
        "The features or numeric columns that get an arrow. True, or the bare flag, takes those "
        "that fit best.",
    ]
    paths: Annotated[
        str | Iterable[str] | None,
        None,
        "A column of subjects: a line runs through each one's points, in the order in which they "
        "were stored, or in that of a second column.",
    ]
    panels: Annotated[
        bool, True, "Whether charts, notes and warnings are drawn beside the map and its legend."
    ]
    exclude: Annotated[
        str | Iterable[str], (), "Columns to keep out of the picture. A page holds all others."
    ]
    ax: Annotated[Axes | None, None, "Matplotlib axes, on which the map and its legend are drawn."]


DECLARED = {name: get_args(declared) for name, declared in PlotOptions.__annotations__.items()}
_DEFAULTS = {name: default for name, (_, default, _) in DECLARED.items()}


def takes_plot_options(function: Function) -> Function:
    """Make `**options` stand for exactly those, in calls and in `help()`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    options = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for name, (kind, default, _) in DECLARED.items()
    ]
    signature = signature.replace(parameters=[*own, *options])

    def checked(*arguments: Any, **keywords: Any) -> Any:
        signature.bind(*arguments, **keywords)
        return function(*arguments, **keywords)

    functools.update_wrapper(checked, function)
    del vars(checked)["__wrapped__"]  # which `aio` takes for the mark of a coroutine
    vars(checked)["__signature__"] = signature
    checked.__doc__ = with_plot_options(function.__doc__)
    return cast(Function, checked)


def with_plot_options(docstring: str | None) -> str:
    """The docstring, with the options after the arguments that it lists."""
    start, heading, rest = inspect.cleandoc(docstring or "").partition("Args:")
    arguments, gap, end = rest.partition("\n\n")
    lines = [
        textwrap.fill(f"{name}: {help}", 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, (_, _, help) in DECLARED.items()
    ]
    return start + heading + "\n".join([arguments, *lines]) + gap + end if heading else start


@dataclass(frozen=True, eq=False)
class Options:
    """`PlotOptions`, as they apply to one map."""

    columns: list[str]
    """The names of those that were not excluded."""
    color: str
    axes: list[int]
    """Of the map's coordinates, from 0: up to three. A figure draws the first `dims` of them."""
    dims: int
    size: str | None
    shape: str | None
    rows: NDArray[np.intp]
    """The scene's points that `where` selects."""
    reference: NDArray[np.intp] | None
    paths: list[str]
    """The column of subjects, and maybe one that orders their points."""
    title: str | None
    ellipses: str | None
    """The column whose groups get one."""
    arrows: list[str]
    best_arrows: bool
    """Whether only the strongest of `arrows` are drawn."""
    panels: bool

    @property
    def needs_a_figure(self) -> bool:
        return bool(self.shape or self.paths)


def choose_options(scene: Scene, given: PlotOptions) -> Options:
    asked = SimpleNamespace(**_DEFAULTS | dict(given))
    color, arrows, ellipses = asked.color, asked.arrows, asked.ellipses
    columns = _Columns(scene, _names(asked.exclude))
    arrow_names = _choose_arrows(scene, columns, arrows)
    if (ellipses or arrow_names) and scene.axes < 2:
        raise InvalidInput(f"Ellipses and arrows need two axes, but {scene.name!r} has one.")
    color = _default_color(scene, columns.names) if color is None else columns.check("color", color)
    axes = _choose_axes(scene, asked.axes, asked.dims)
    reference = asked.reference
    return Options(
        columns=columns.names,
        color=color,
        axes=axes or list(range(min(scene.axes, 3))),
        dims=len(axes) or _choose_dims(scene, asked.dims),
        shape=None if asked.shape is None else _choose_shape(columns, asked.shape),
        rows=rows_where(scene.name, scene.points, asked.where),
        reference=None if reference is None else rows_where(scene.name, scene.points, reference),
        paths=_choose_paths(columns, asked.paths),
        size=_choose_size(scene, columns, asked.size),
        title=None if asked.title is None else str(asked.title),
        ellipses=_choose_groups(columns, color, ellipses) if ellipses else None,
        arrows=arrow_names,
        best_arrows=arrows is True,
        panels=bool(asked.panels),
    )


def rows_where(name: str, points: Points, where: Mapping[str, Any] | None) -> NDArray[np.intp]:
    """The rows that the gateway would select on the map of this name."""
    if where is None:
        return np.arange(len(points))
    wanted = Where.of(where)
    with public_errors():
        selection = wanted.selection.checked(name, types_of(points.metadata), len(points))
    kept = selection.matches(table_of(points), points.error, points.novelty)
    if not len(rows := np.flatnonzero(kept)):
        wanted.warn_of_no_match()
        raise InvalidInput(f"No point of {name!r} has {dict(where)!r:.200}.")
    return rows


class _Columns:
    """The columns that an option may name."""

    def __init__(self, scene: Scene, excluded: list[str]) -> None:
        self._points, self._excluded = scene.points, excluded
        known = column_names(scene.points)
        if unknown := [name for name in excluded if name not in (*known, "label")]:
            raise _unknown("exclude", unknown[0], known)
        self.names = [name for name in known if name not in excluded]

    def check(self, option: str, name: str) -> str:
        if not isinstance(name, str):
            raise InvalidInput(
                f"{option} takes the name of a column, not a {type(name).__name__}. "
                "Store the values as metadata first."
            )
        if name in self.names:
            return name
        if name in self._excluded:
            raise InvalidInput(f"{option} needs the column {name!r}, which exclude leaves out.")
        if name == "label":
            raise InvalidInput(f"No object on this map has a label. Use {_either(self.names)}.")
        raise _unknown(option, name, self.names)

    def read(self, option: str, name: str) -> Column:
        return read_column(self._points, self.check(option, name))

    def is_number(self, name: str) -> bool:
        return isinstance(read_column(self._points, name), Numbers)


def _names(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(dict.fromkeys(given))


def _either(names: list[str]) -> str:
    if len(names) > _MAX_LISTED:
        names = [*names[:_MAX_LISTED], f"one of {len(names) - _MAX_LISTED:,} more"]
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _unknown(option: str, name: str, known: list[str]) -> InvalidInput:
    close = difflib.get_close_matches(str(name), known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InvalidInput(f"{option} is {_either(known)}, not {name!r}.{hint}")


def _default_color(scene: Scene, names: list[str]) -> str:
    points = scene.points
    has_errors = (points.error > 1e-12).any()  # less than that is rounding
    last = ["error", "batch"] if has_errors and not (points.batch > 0).any() else ["batch"]
    # A VOSviewer file's cluster numbers are also its labels, but a newcomer only gets a cluster.
    numbered = is_network(scene) and all(map(str.isdecimal, filter(None, points.labels or [])))
    first = [CLUSTER, "label"] if numbered else ["label", CLUSTER]
    color = next((name for name in [*first, *last, *names] if name in names), None)
    if color is None:
        raise InvalidInput("exclude leaves no column to colour by. Keep one, such as batch.")
    return color


def _choose_dims(scene: Scene, dims: int | None) -> int:
    if dims is None:
        return 3 if scene.axes == 3 else 2
    if dims not in (2, 3):
        raise InvalidInput(f"A picture has 2 or 3 dims, not {dims!r}.")
    if dims == 3 and scene.axes < 3:
        raise InvalidInput(
            f"A picture with dims=3 needs three axes, but {scene.name!r} has {scene.axes}.",
            [Advice("leave {dims} out", dims=None), Advice("fit the map with {dims}", dims=3)],
        )
    return int(dims)


def _choose_axes(scene: Scene, given: Iterable[int] | None, dims: int | None) -> list[int]:
    if given is None:
        return []
    axes = [whole_number(axis, "each of axes", 1) for axis in listed(given, "axes")]
    if len(axes) not in (2, 3) or len(set(axes)) < len(axes):
        raise InvalidInput(f"axes takes 2 or 3 different numbers, such as 1 and 3, not {axes}.")
    if max(axes) > scene.axes:
        raise InvalidInput(f"There is no axis {max(axes)}: {scene.name!r} has {scene.axes}.")
    if dims not in (None, len(axes)):
        advice = Advice("leave {dims} out", dims=None)
        raise InvalidInput(f"{len(axes)} axes are named, but dims is {dims!r}.", advice)
    return [axis - 1 for axis in axes]


def _choose_shape(columns: _Columns, shape: str) -> str:
    if (count := len(as_texts(columns.read("shape", shape)).values)) > MAX_SHAPES:
        raise InvalidInput(
            f"shape takes up to {MAX_SHAPES} categories, but {shape!r} has {count:,} values."
        )
    return shape


def _choose_paths(columns: _Columns, paths: str | Iterable[str] | None) -> list[str]:
    names = [] if paths is None else listed(paths, "paths")
    if len(names) > 2:
        raise InvalidInput(
            "paths takes the column of subjects, and may take a second that orders their points, "
            f"but not {len(names)} columns."
        )
    return [columns.check("paths", name) for name in names]


def _choose_size(scene: Scene, columns: _Columns, size: str | None) -> str | None:
    if size is None:
        weight = weight_column(scene)
        return weight if weight in columns.names and columns.is_number(weight) else None
    if not can_size(column := columns.read("size", size)):
        raise InvalidInput(
            f"size takes numbers, times or up to {MAX_SIZED_CATEGORIES} categories, "
            f"but {size!r} has {len(column.values):,} different texts."
        )
    return size


def _choose_groups(columns: _Columns, color: str, ellipses: bool | str) -> str:
    if isinstance(ellipses, str):
        return columns.check("ellipses", ellipses)
    for name in (color, "label", CLUSTER):
        if name in columns.names and isinstance(columns.read("ellipses", name), Texts):
            return name
    raise InvalidInput(
        "Ellipses need groups. Colour by a column of categories, or name the column whose values "
        "are the groups."
    )


def _choose_arrows(
    scene: Scene, columns: _Columns, arrows: bool | str | Iterable[str]
) -> list[str]:
    features = [trend.name for trend in scene.features]
    if arrows is True:
        metadata = [name for name in columns.names if name not in OWN_COLUMNS]
        if names := _names([*filter(columns.is_number, metadata), *features]):
            return names
        raise InvalidInput(f"Arrows need numeric metadata, and {scene.name!r} has none.")
    names = [] if arrows is False or arrows is None else _names(arrows)
    for name in (name for name in names if name not in features):
        if name not in column_names(scene.points):
            raise _unknown("Each of arrows", name, [*columns.names, *features])
        if not isinstance(columns.read("arrows", name), Numbers):
            raise InvalidInput(f"An arrow needs numbers, but {name!r} holds text. Use ellipses.")
    return names
