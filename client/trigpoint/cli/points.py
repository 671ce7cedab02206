from typing import Annotated

from typer import Option

import trigpoint
from trigpoint.cli._flags import ConnectionFlags, Name, PointFlags, Version
from trigpoint.cli._terminal import note
from trigpoint.cli._where import Where, parse_where


def command(
    name: Name,
    out: PointFlags,
    connection: ConnectionFlags,
    where: Where = None,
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
      trigpoint points tickets --where 'day>=2026-03-01' --include batch,nearest
    """
    out.check()
    if follow and None in (after, version):
        raise trigpoint.InvalidInput(
            "--follow goes on from an earlier call: give the --after and --version that it printed"
        )
    with connection.connect() as client:
        source = client.open(name, version, follow=follow)
        points = source.points(parse_where(where, source) if where else None, after)
        out.write(points, source)
    if after is not None:
        if moved := version not in (None, points.version):
            note(f"the map was refitted: these are all the points of version {points.version}")
        last = points.batch.max(initial=-1 if moved else after)
        note(f"to go on from here, pass --after {last} --version {points.version} --follow")
