from typing import Annotated

from typer import Argument, Option

import trigpoint
from trigpoint.cli._flags import ConnectionFlags, Name, RequestId, target_of
from trigpoint.cli._terminal import counted, note
from trigpoint.formats import read_metadata


def command(
    name: Name,
    file: Annotated[
        str, Argument(metavar="FILE", help="A table with a row for each id; - is standard input.")
    ],
    connection: ConnectionFlags,
    id_column: Annotated[str | None, Option(help="A name, or a number from 1.")] = None,
    label_column: Annotated[str | None, Option(help="By default, one headed label.")] = None,
    request_id: RequestId = None,
) -> None:
    """Set labels and metadata of stored objects to those in FILE. An empty cell clears a value.

    \b
    Example:
      trigpoint update flowers corrections.csv --label-column species
    """
    with connection.connect() as client:
        target = client.open(name)
        known = target_of(target)
        table = read_metadata(file, id_column=id_column, label_column=label_column, target=known)
        if table.labels is None and not table.metadata:
            raise trigpoint.InvalidInput(f"{file} has only ids: add a column of labels or metadata")
        target.update(table.ids, table.labels, table.metadata, request_id=request_id)
    columns = [*(["label"] if table.labels else []), *table.metadata]
    note(f"set {', '.join(map(repr, columns))} of {counted(len(table.ids), 'object')} on {name!r}")
