from trigpoint._file_for_map import FileWithOptions
from trigpoint.cli._flags import (
    ConnectionFlags,
    File,
    Name,
    OutputFlags,
    Version,
    refuse_metadata,
)
from trigpoint.formats import ReadOptions, write_table


def command(
    name: Name,
    file: File,
    reading: ReadOptions,
    out: OutputFlags,
    connection: ConnectionFlags,
    version: Version = None,
) -> None:
    """Write the most probable label of each object in FILE.

    \b
    Example:
      trigpoint classify flowers unknown.csv
    """
    out.check(table=True)
    refuse_metadata(reading)
    with connection.connect() as client:
        target = client.open(name, version)
        found = target.classify(FileWithOptions(file, reading))
    each = {f"p({label})": p for label, p in zip(found.classes, found.probabilities.T, strict=True)}
    write_table({"id": found.ids, "label": found.labels, **each}, out.output, out.format)
