import csv
from collections.abc import Callable
from dataclasses import field, make_dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Option

import trigpoint
from trigpoint.cli._flags import ConnectionFlags, Name, Version
from trigpoint.cli._terminal import note_picture
from trigpoint.cli._where import parse_where
from trigpoint.plots._options import DECLARED


class _Syntax(NamedTuple):
    """How an option of a picture is written. A metavar in brackets may be left out."""

    metavar: str | None
    type: Any = str
    parse: Callable[[Any, trigpoint.Map], Any] = lambda given, _: given


def _names(*texts: str) -> list[str]:
    """A name that holds a comma is quoted, as in a CSV file."""
    return [name for text in texts for row in csv.reader(text.splitlines()) for name in row]


def _numbers(text: str) -> list[int | str]:
    return [int(part) if part.strip().isdecimal() else part for part in text.split(",")]


_CONDITIONS = _Syntax("CONDITION", list[str], parse_where)
_SYNTAX = {
    "dims": _Syntax(None, int),
    "title": _Syntax(None),
    "axes": _Syntax("N,N", str, lambda text, _: _numbers(text)),
    "where": _CONDITIONS,
    "reference": _CONDITIONS,
    "ellipses": _Syntax("[COLUMN]", str, lambda text, _: text or True),
    "arrows": _Syntax("[COLUMN,...]", str, lambda text, _: _names(text) or True),
    "paths": _Syntax("SUBJECT[,ORDER]", str, lambda text, _: _names(text)),
    "panels": _Syntax(None, bool),
    "exclude": _Syntax("COLUMN,...", list[str], lambda texts, _: _names(*texts)),
}
_FLAGS = {name: _SYNTAX.get(name, _Syntax("COLUMN")) for name in DECLARED if name != "ax"}
PlotFlags: Any = make_dataclass(
    "PlotFlags",
    [
        (name, kind | None, field(metadata={"help": DECLARED[name][2], "metavar": metavar}))
        for name, (metavar, kind, _) in _FLAGS.items()
    ],
)


def command(
    name: Name,
    output: Annotated[Path, Option("--output", "-o", help="Ends in .html, .png, .svg or .pdf.")],
    flags: PlotFlags,
    connection: ConnectionFlags,
    version: Version = None,
) -> None:
    """Draw a map, as an interactive page or a figure.

    \b
    Example:
      trigpoint plot flowers -o flowers.html
      trigpoint plot sites -o sites.pdf --color soil --ellipses --arrows pH,N --no-panels
      trigpoint plot sites -o years.pdf --reference batch=0 --ellipses --paths site,year
    """
    given = {option: value for option, value in vars(flags).items() if value not in (None, [])}
    with connection.connect() as client:
        source = client.open(name, version)
        options = {option: _FLAGS[option].parse(value, source) for option, value in given.items()}
        plot = source.plot(output, **options)
    note_picture(name, plot, output)
