from trigpoint._file_for_map import FileWithOptions
from trigpoint.cli._flags import (
    ConnectionFlags,
    DatasetFlags,
    File,
    Name,
    PointFlags,
    RequestId,
    Version,
    refuse_unused,
)
from trigpoint.formats import ReadOptions


def command(
    name: Name,
    file: File,
    dataset_flags: DatasetFlags,
    reading: ReadOptions,
    out: PointFlags,
    connection: ConnectionFlags,
    version: Version = None,
    request_id: RequestId = None,
) -> None:
    """Write where the objects in FILE would lie. Nothing is stored.

    \b
    Example:
      trigpoint place genomes new.dist
    """
    dataset = dataset_flags.to_dataset(file, reading, out)
    if not dataset:
        refuse_unused("without --dataset, as nothing is written", request_id=request_id)
    with connection.connect() as client:
        target = client.open(name, version)
        if dataset:
            print(target.place_dataset(dataset, request_id=request_id))
        else:
            out.write(target.place(FileWithOptions(file, reading)), target)
