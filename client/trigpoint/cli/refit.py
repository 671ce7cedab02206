from typing import Annotated

from typer import Option

from trigpoint.cli._flags import (
    LANDMARKS_HELP,
    ConnectionFlags,
    Json,
    Name,
    RequestId,
    parse_landmarks,
)
from trigpoint.cli._terminal import print_json, summary_of


def command(
    name: Name,
    connection: ConnectionFlags,
    landmarks: Annotated[str | None, Option(help=LANDMARKS_HELP)] = None,
    seed: Annotated[int | None, Option(help="By default, that of the last fit.")] = None,
    request_id: RequestId = None,
    json: Json = False,
) -> None:
    """Fit all stored objects again, as the map's next version.

    \b
    Example:
      trigpoint refit flowers
    """
    with connection.connect() as client:
        rule = None if landmarks is None else parse_landmarks(landmarks)
        refitted = client.open(name).refit(landmarks=rule, seed=seed, request_id=request_id)
        moved = refitted.details["movement"]
        if json:
            print_json(summary_of(refitted) | {"movement": moved})
        else:
            print(
                f"{name} is now at version {refitted.version}. The median point moved "
                f"{moved['median']:.1%} of the radius, and the farthest {moved['largest']:.1%}."
            )
