import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

import trigpoint
from trigpoint._errors import require_engine
from trigpoint._server_errors import public_errors
from trigpoint.cli._flags import ConnectionFlags
from trigpoint.cli._terminal import note
from trigpoint.plots import check_picture

_FITTED = 1_500
_WORKERS = 2


def command(
    connection: ConnectionFlags,
    output: Annotated[Path, Option("--output", "-o", help="The picture.")] = Path("digits.png"),
) -> None:
    """Map 1,500 handwritten digits, add 297 more, and draw them.

    It starts a gateway with Dask workers, unless it is given an address. It leaves no map behind.

    \b
    Example:
      trigpoint demo -o digits.html
    """
    require_engine("the demo")
    from sklearn.datasets import load_digits

    check_picture(output)
    images, labels = load_digits(return_X_y=True)
    remote = connection.address or os.environ.get("TRIGPOINT_ADDRESS")
    with connection.connect() if remote else _own_cluster() as client:
        name = f"digits-{secrets.token_hex(3)}" if remote else "digits"
        note(f"fitting {_FITTED:,} digits on 256 landmarks")
        digits = client.fit(images[:_FITTED], name=name, landmarks=256, labels=labels[:_FITTED])
        try:
            before = digits.points().coordinates
            print(f"fitted {len(before):,} digits: stress {digits.quality().stress:.4f}")
            added = digits.add(images[_FITTED:], labels=labels[_FITTED:])
            moved = np.abs(digits.points().coordinates[:_FITTED] - before).max()
            print(f"added {len(added):,} more: stress {digits.quality().stress:.4f}")
            print(f"the old points moved by {moved:g}")
            digits.plot(output)
            print(f"drew old and new points in {output}")
        finally:
            client.delete(name)


@contextmanager
def _own_cluster() -> Iterator[trigpoint.Client]:
    from trigpoint._local.gateway import store_url
    from trigpoint_service.gateway.server import Gateway
    from trigpoint_service.settings import Settings

    note(f"starting a gateway with {_WORKERS} Dask workers")
    token = secrets.token_hex()
    with tempfile.TemporaryDirectory() as home, public_errors():
        settings = Settings(store=store_url(home), workers=_WORKERS, token=token)
        with (
            closing(Gateway("127.0.0.1:0", settings)) as gateway,
            trigpoint.connect(gateway.address, token=token) as client,
        ):
            yield client
