import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from trigpoint._errors import require_engine
from trigpoint._server_errors import public_errors
from trigpoint.cli._flags import DEFAULT_ADDRESS, flag


@dataclass(frozen=True)
class ServeFlags:
    """Each is a field of the service's `Settings`."""

    store: str | None = flag("A sqlite:// or postgresql:// URL; by default, a file in the home.")
    scheduler: str | None = flag("Run tasks on the Dask scheduler at this address.")
    workers: int | None = flag(
        "Or start this many Dask workers. With neither, threads do the work."
    )
    tls_cert: str | None = flag("Serve TLS with this PEM certificate.")
    tls_key: str | None = flag("The certificate's key.")
    tls_client_ca: str | None = flag("Accept only clients with a certificate from this authority.")
    allow_unauthenticated: bool | None = flag(
        "Listen beyond loopback without TRIGPOINT_TOKEN.", "--allow-unauthenticated"
    )


def command(
    flags: ServeFlags,
    listen: Annotated[
        str, Option(envvar="TRIGPOINT_LISTEN", help="HOST:PORT; port 0 takes a free one.")
    ] = DEFAULT_ADDRESS,
    home: Annotated[Path | None, Option(help="The folder for the default store.")] = None,
) -> None:
    """Run a gateway. Tokens, limits and the rest are set by TRIGPOINT_ variables.

    \b
    Example:
      trigpoint serve --workers 4
    """
    require_engine("serve")
    from trigpoint._local.gateway import store_url
    from trigpoint_service import serving
    from trigpoint_service.settings import Settings

    store = flags.store or os.environ.get("TRIGPOINT_STORE") or store_url(home)
    with public_errors():
        serving.serve(listen, Settings.from_environment(**vars(flags) | {"store": store}))
