from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Any

from typer import Option

import trigpoint
from trigpoint.cli._flags import ConnectionFlags, Name, OutputFlags, Version
from trigpoint.cli._terminal import note
from trigpoint_worker.core import metadata

_PARSERS: dict[str, Callable[[str], Any]] = {
    metadata.INTEGER: lambda text: int(text) if text.lstrip("+-").isdecimal() else float(text),
    metadata.BOOLEAN: lambda text: {"true": True, "false": False}[text.lower()],
    metadata.DATE: date.fromisoformat,
    metadata.DATETIME: datetime.fromisoformat,
    metadata.UTC_DATETIME: datetime.fromisoformat,
}
_PARSERS[metadata.NUMBER] = _PARSERS[metadata.INTEGER]


def command(
    name: Name,
    out: OutputFlags,
    connection: ConnectionFlags,
    where: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=VALUE",
            help="Only points with this value; nothing after = is a gap. Repeat it for other "
            "columns, or for other values of the same one.",
        ),
    ] = None,
    after: Annotated[int | None, Option(metavar="BATCH", help="Only later batches.")] = None,
    version: Version = None,
    follow: Annotated[
        bool,
        Option(
            "--follow",
            help="With --after and the --version that it counts in: if there is a later version, "
            "write all the points of that.",
        ),
    ] = False,
) -> None:
    """Write the points of a map, with their labels and metadata.

    \b
    Example:
      trigpoint points genomes -o points.xlsx
      trigpoint points genomes --where label=soil --where year=2025 --where year=2026
    """
    out.check()
    if follow and None in (after, version):
        raise trigpoint.InvalidInput(
            "--follow goes on from an earlier call: give the --after and --version that it printed"
        )
    with connection.connect() as client:
        source = client.open(name, version, follow=follow)
        points = source.points(_parse_where(where, source) if where else None, after)
        out.write(points, source)
    if after is not None:
        if moved := version not in (None, points.version):
            note(f"the map was refitted: these are all the points of version {points.version}")
        last = points.batch.max(initial=-1 if moved else after)
        note(f"to go on from here, pass --after {last} --version {points.version} --follow")


def _parse_where(conditions: list[str], source: trigpoint.Map) -> dict[str, list[Any]]:
    types = {column.name: column.type for column in source._message.metadata_columns}
    types["batch"] = metadata.INTEGER
    wanted: dict[str, list[Any]] = {}
    for condition in conditions:
        if "=" not in condition:
            raise trigpoint.InvalidInput(f"--where takes COLUMN=VALUE, not {condition!r}")
        # A column's name may hold = too.
        named = [name for name in types if condition.startswith(f"{name}=")]
        column = max(named, key=len, default=condition.partition("=")[0])
        text, kind = condition[len(column) + 1 :], types.get(column, metadata.TEXT)
        try:
            wanted.setdefault(column, []).append(_PARSERS.get(kind, str)(text) if text else None)
        except (ValueError, KeyError):
            raise trigpoint.InvalidInput(
                f"the column {column!r} is of type {kind}, which {text!r} is not"
            ) from None
    return wanted
