import csv
from pathlib import Path
from typing import Annotated

from typer import Option

from trigpoint.cli._flags import ConnectionFlags, Name, Version
from trigpoint.cli._terminal import note_picture


def command(
    name: Name,
    connection: ConnectionFlags,
    output: Annotated[Path, Option("--output", "-o", help="Ends in .html, .png, .svg or .pdf.")],
    color: Annotated[
        str | None,
        Option(metavar="COLUMN", help="A metadata column, or label, batch, error or novelty."),
    ] = None,
    size: Annotated[str | None, Option(metavar="COLUMN", help="Sets the points' areas.")] = None,
    dims: Annotated[int | None, Option(help="2 or 3.")] = None,
    title: Annotated[str | None, Option(help="By default the map's name.")] = None,
    ellipses: Annotated[
        str | None,
        Option(metavar="[COLUMN]", help="A 95% ellipse for each group; by default, of --color."),
    ] = None,
    arrows: Annotated[
        str | None,
        Option(
            metavar="[COLUMN,...]",
            help="Arrows for features or numeric metadata; by default, those that fit best.",
        ),
    ] = None,
    panels: Annotated[bool, Option(help="--no-panels draws the map and its legend alone.")] = True,
    exclude: Annotated[
        list[str] | None, Option(metavar="COLUMN,...", help="Keep these out of the file.")
    ] = None,
    version: Version = None,
) -> None:
    """Draw a map, as an interactive page or a figure.

    \b
    Example:
      trigpoint plot flowers -o flowers.html
      trigpoint plot sites -o sites.pdf --color soil --ellipses --arrows pH,N --no-panels
    """
    with connection.connect() as client:
        plot = client.open(name, version).plot(
            output,
            color=color,
            dims=dims,
            size=size,
            title=title,
            ellipses=ellipses or ellipses is not None,
            arrows=_names(arrows) if arrows else arrows is not None,
            panels=panels,
            exclude=[column for text in exclude or [] for column in _names(text)],
        )
    note_picture(name, plot, output)


def _names(text: str) -> list[str]:
    """A name that holds a comma is quoted, as in a CSV file."""
    return [name for row in csv.reader(text.splitlines()) for name in row]
