from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import trigpoint
from trigpoint._file_for_map import FileWithOptions
from trigpoint.cli._flags import (
    ConnectionFlags,
    Name,
    OutputFlags,
    Version,
    refuse_metadata,
    refuse_unused,
)
from trigpoint.cli._terminal import note
from trigpoint.formats import ReadOptions, write_table


def command(
    name: Name,
    reading: ReadOptions,
    out: OutputFlags,
    connection: ConnectionFlags,
    file: Annotated[str | None, Argument(metavar="FILE", help="New objects.")] = None,
    ids: Annotated[
        list[str] | None, Option("--id", help="A stored object; repeat for more.")
    ] = None,
    k: Annotated[int, Option("--k", "-k", help="How many neighbours for each.")] = 5,
    version: Version = None,
) -> None:
    """Write the nearest stored objects of those in FILE, or of --id.

    \b
    Example:
      trigpoint neighbors flowers --id 17 -k 3
    """
    out.check(table=True)
    if (file is None) == (ids is None):
        raise trigpoint.InvalidInput("give either a FILE of new objects, or --id for a stored one")
    if file is None:
        refuse_unused("without a FILE", **vars(reading))
    else:
        refuse_metadata(reading)
    with connection.connect() as client:
        target = client.open(name, version)
        found = target.neighbors(file and FileWithOptions(file, reading), k, ids=ids)
    note(f"searched {found.scope}")
    rows, width = found.distances.shape
    table: dict[str, Any] = {
        "id": [id_ for id_ in found.queries for _ in range(width)],
        "rank": np.tile(np.arange(1, width + 1), rows),
        "neighbor": [id_ for row in found.ids for id_ in row],
        "distance": found.distances.ravel(),
    }
    write_table(table, out.output, out.format)
