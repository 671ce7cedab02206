"""The user's choices for a picture: checked against the map, with the defaults filled in."""

import difflib
import functools
import inspect
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Annotated, Any, TypedDict, TypeVar, cast, get_args

from trigpoint._errors import Advice, InvalidInput
from trigpoint.plots._columns import (
    CLUSTER,
    OWN_COLUMNS,
    Column,
    Numbers,
    Texts,
    column_names,
    read_column,
)
from trigpoint.plots._network import is_network, weight_column
from trigpoint.plots._scene import Scene
from trigpoint.plots._sizes import MAX_SIZED_CATEGORIES, can_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any  # Matplotlib is slow to import, and may be absent

Function = TypeVar("Function", bound=Callable[..., Any])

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
    ellipses: Annotated[
        bool | str,
        False,
        "The column whose groups get a 95% ellipse, or True for the groups of `color`.",
    ]
    arrows: Annotated[
        bool | str | Iterable[str],
        False,
        "The features or numeric columns that get an arrow, or True for those that fit best.",
    ]
    panels: Annotated[
        bool, True, "False draws the map and its legend alone, without charts, notes and warnings."
    ]
    exclude: Annotated[
        str | Iterable[str], (), "Columns to keep out of the picture. A page holds all others."
    ]
    ax: Annotated[Axes | None, None, "Matplotlib axes, on which the map and its legend are drawn."]


_DECLARED = {name: get_args(declared) for name, declared in PlotOptions.__annotations__.items()}
_DEFAULTS = {name: default for name, (_, default, _) in _DECLARED.items()}


def takes_plot_options(function: Function) -> Function:
    """Make `**options` stand for exactly those, in calls and in `help()`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    options = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for name, (kind, default, _) in _DECLARED.items()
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
    listed, gap, end = rest.partition("\n\n")
    lines = [
        textwrap.fill(f"{name}: {help}", 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, (_, _, help) in _DECLARED.items()
    ]
    return start + heading + "\n".join([listed, *lines]) + gap + end if heading else start


@dataclass(frozen=True)
class Options:
    """`PlotOptions`, as they apply to one map."""

    columns: list[str]
    """The names of those that were not excluded."""
    color: str
    dims: int
    size: str | None
    title: str | None
    ellipses: str | None
    """The column whose groups get one."""
    arrows: list[str]
    best_arrows: bool
    """Whether only the strongest of `arrows` are drawn."""
    panels: bool


def choose_options(scene: Scene, given: PlotOptions) -> Options:
    asked = SimpleNamespace(**_DEFAULTS | dict(given))
    color, arrows, ellipses = asked.color, asked.arrows, asked.ellipses
    columns = _Columns(scene, _names(asked.exclude))
    arrow_names = _choose_arrows(scene, columns, arrows)
    if (ellipses or arrow_names) and scene.axes < 2:
        raise InvalidInput(f"Ellipses and arrows need two axes, but {scene.name!r} has one.")
    color = _default_color(scene, columns.names) if color is None else columns.check("color", color)
    return Options(
        columns=columns.names,
        color=color,
        dims=_choose_dims(scene, asked.dims),
        size=_choose_size(scene, columns, asked.size),
        title=None if asked.title is None else str(asked.title),
        ellipses=_choose_groups(columns, color, ellipses) if ellipses else None,
        arrows=arrow_names,
        best_arrows=arrows is True,
        panels=bool(asked.panels),
    )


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
