from typing import Annotated

from typer import Argument

from trigpoint.cli._flags import ConnectionFlags, Name, OutputFlags, Version
from trigpoint.cli._where import Where, parse_where
from trigpoint.formats import write_table


def command(
    name: Name,
    out: OutputFlags,
    connection: ConnectionFlags,
    columns: Annotated[
        list[str] | None,
        Argument(metavar="[COLUMN]...", help="By default all features and numeric metadata."),
    ] = None,
    where: Where = None,
    version: Version = None,
) -> None:
    """Write how features and metadata vary across a map.

    Each row has a column's direction, the r2 of its regression on the axes, and its center: the
    mean of the points, weighted by it.

    \b
    Example:
      trigpoint explain sites pH moisture
    """
    out.check(table=True)
    with connection.connect() as client:
        source = client.open(name, version)
        found = source.explain(columns or None, where=parse_where(where or [], source))
    write_table({"column": found.columns, **found._table()}, out.output, out.format)
