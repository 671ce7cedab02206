import os
from dataclasses import replace
from typing import Annotated

from typer import Option

from trigpoint.cli._flags import DEFAULT_ADDRESS, ConnectionFlags


def command(
    connection: ConnectionFlags,
    timeout: Annotated[float, Option(min=0, help="Seconds to wait for an answer.")] = 5,
    ready: Annotated[
        bool, Option("--ready", help="Also require that the gateway can use its database.")
    ] = False,
) -> None:
    """Exit with 0 if a gateway is serving, and with 1 if not. It needs no token.

    Without --address or TRIGPOINT_ADDRESS it asks 127.0.0.1:50051.

    \b
    Example:
      trigpoint health --address maps.internal:50051
    """
    address = connection.address or os.environ.get("TRIGPOINT_ADDRESS") or DEFAULT_ADDRESS
    with replace(connection, address=address).connect() as client:
        client._connection.require_serving(timeout, ready)
    print(f"{address} is {'ready' if ready else 'serving'}")
