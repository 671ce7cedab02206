from trigpoint.cli._flags import ConnectionFlags, File, Name, PointFlags
from trigpoint.cli._storing import StoringFlags, Writer
from trigpoint.formats import ReadOptions


def command(
    name: Name,
    file: File,
    out: PointFlags,
    flags: StoringFlags,
    reading: ReadOptions,
    connection: ConnectionFlags,
) -> None:
    """Add the objects in FILE to a map, and write their points. No other point moves.

    \b
    Example:
      trigpoint add genomes new.dist -o new-points.csv
      tail -f embeddings.jsonl | trigpoint add news - --follow
    """
    flags.check(out)
    with connection.connect() as client:
        target = client.open(name, follow=bool(flags.follow))
        Writer(target, upsert=False).run(file, reading, out, flags)
