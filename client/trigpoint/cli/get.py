from trigpoint.cli._flags import ConnectionFlags, Ids, Name, PointFlags, Version


def command(
    name: Name, ids: Ids, out: PointFlags, connection: ConnectionFlags, version: Version = None
) -> None:
    """Write the points with these ids, with their labels and metadata.

    \b
    Example:
      trigpoint get flowers 17 23
    """
    out.check()
    with connection.connect() as client:
        source = client.open(name, version)
        out.write(source.get(ids), source)
