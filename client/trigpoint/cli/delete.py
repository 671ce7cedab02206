from typing import Annotated

from typer import Option

from trigpoint.cli._flags import ConnectionFlags, Name, RequestId
from trigpoint.cli._terminal import note


def command(
    name: Name,
    connection: ConnectionFlags,
    version: Annotated[int | None, Option(help="Delete only this earlier version.")] = None,
    request_id: RequestId = None,
) -> None:
    """Delete a map with all its versions, or one earlier version.

    \b
    Example:
      trigpoint delete flowers
      trigpoint delete genomes --version 1
    """
    with connection.connect() as client:
        client.delete(name, version=version, request_id=request_id)
    note(f"deleted {name!r}" if version is None else f"deleted version {version} of {name!r}")
