from typing import Annotated

from typer import Argument

import trigpoint
from trigpoint.cli._flags import ConnectionFlags, Name, RequestId
from trigpoint.cli._terminal import counted, note
from trigpoint.cli._where import Where, parse_where


def command(
    name: Name,
    connection: ConnectionFlags,
    ids: Annotated[list[str] | None, Argument(metavar="[ID]...", help="The objects.")] = None,
    where: Where = None,
    request_id: RequestId = None,
) -> None:
    """Remove objects from a map. No other point moves.

    \b
    Example:
      trigpoint remove flowers 17 23
      trigpoint remove tickets --where 'day<2026-03-01'
    """
    if bool(ids) == bool(where):
        raise trigpoint.InvalidInput("give either the ids of the objects to remove, or --where")
    with connection.connect() as client:
        target = client.open(name)
        wanted = parse_where(where, target) if where else None
        count = target.remove(ids or None, where=wanted, request_id=request_id)
        note(f"removed {counted(count, 'object')} from {name!r}, leaving {len(target):,}")
