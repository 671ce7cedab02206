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
    """Like add, but replace the objects whose ids are on the map.

    They keep their labels and metadata, unless FILE has those columns.

    \b
    Example:
      trigpoint upsert flowers remeasured.csv
    """
    flags.check(out)
    with connection.connect() as client:
        target = client.open(name, follow=bool(flags.follow))
        Writer(target, upsert=True).run(file, reading, out, flags)
