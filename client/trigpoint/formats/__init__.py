"""Read objects from files, and write points and tables to files."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trigpoint._errors import InvalidInput, naming_libraries, require_library
from trigpoint._objects import Network, Objects
from trigpoint._results import Points, included
from trigpoint.formats._contents import Columns, Contents, Export, MetadataTable, VectorBlocks
from trigpoint.formats._options import ReadOptions, Target, document_options, options_of
from trigpoint.formats.atomic import replacing

__all__ = [
    "Contents",
    "MetadataTable",
    "ReadOptions",
    "Target",
    "VectorBlocks",
    "check_output",
    "follow",
    "holds_links",
    "point_printer",
    "read",
    "read_metadata",
    "read_objects",
    "replacing",
    "write_points",
    "write_table",
]


def read(path: str | os.PathLike[str], *, quiet: bool = False, **options: Any) -> Contents:
    """Read a file as objects to fit, place or add.

    The format, the layout and the kind of object are detected, and one note on standard error
    says what was detected. A cell that looks like a typing error gives a `MapWarning`. Columns and
    sheets are given by name, or by number from 1, and several columns also as a list.

    Args:
        path: The file, or "-" for standard input.
        quiet: Leave out the note.
        **options: Any field of `ReadOptions`.

    Returns:
        `Vectors`, `Distances`, `Network`, `Strings` or `Shapes`. A table of vectors over 64 MB
        gives an iterable of `Vectors` instead, which reads the file again each time.

    Raises:
        InvalidInput: The file cannot be read or can be read in two ways, or an option would do
            nothing.
    """
    return read_objects(path, options_of(options), quiet=quiet)


document_options(read)


def read_objects(
    path: str | os.PathLike[str],
    options: ReadOptions,
    target: Target | None = None,
    *,
    quiet: bool = False,
    scaled: bool = False,
    mixed: bool = False,
) -> Contents:
    """Like `read`, with the options as one value, and optionally for an existing map.

    Args:
        path: The file, or "-" for standard input.
        options: Overrides of what is otherwise detected.
        target: The map that the objects will be placed on. It decides the kind of object, and
            the file's columns are matched with its features or landmarks.
        quiet: Leave out the note on standard error.
        scaled: The fit will rescale the features, so do not warn that one outweighs the others.
        mixed: The fit has the metric gower, so a table's categories are features.

    Returns:
        The same as `read`.

    Raises:
        InvalidInput: The file cannot be read, can be read in two ways, or does not suit `target`.
    """
    from trigpoint.formats._reading import read

    return read.read(os.fspath(path), options, target, quiet, scaled, mixed)


def follow(
    path: str | os.PathLike[str],
    options: ReadOptions,
    target: Target,
    *,
    on_error: Callable[[InvalidInput], None] | None = None,
    quiet: bool = False,
) -> Iterator[Objects]:
    """Read new objects for a map from a pipe, without waiting for its end.

    Each line of JSON Lines or delimited text is one object. Only its heading makes a column the
    ids or the labels, so a line means the same whichever others arrive with it.

    Args:
        path: A pipe or a file, or "-" for standard input.
        options: Overrides of what is otherwise detected.
        target: The map that the objects will be placed on.
        on_error: Is given the error of each line that cannot be read, and reading goes on.
        quiet: Leave out the note on standard error.

    Yields:
        The objects that have arrived since the last: one or many.

    Raises:
        InvalidInput: An option does not apply, or without `on_error` a line cannot be read.
    """
    from trigpoint.formats._reading import follow

    yield from follow.follow(os.fspath(path), options, target, on_error, quiet)


def read_metadata(
    path: str | os.PathLike[str],
    *,
    id_column: str | int | None = None,
    label_column: str | int | None = None,
    target: Target | None = None,
) -> MetadataTable:
    """Read a table with a row for each object, such as QIIME 2's sample metadata.

    Args:
        path: Delimited text, a workbook, Parquet or JSON; or "-" for standard input.
        id_column: The column of ids. By default, one headed like ids, or else the first.
        label_column: The column of labels, or "none". By default, one headed "label".
        target: The map that it is for, whose metadata columns keep their types.

    Returns:
        The ids, the labels, and the other columns as text, numbers, booleans or times.

    Raises:
        InvalidInput: The file is not such a table, or an id is empty or repeated.
    """
    from trigpoint.formats._reading.metadata_file import MetadataFile

    ids, labels = (None if name is None else str(name) for name in (id_column, label_column))
    table = MetadataFile(os.fspath(path), ReadOptions(id_column=ids), target)
    objects = table.objects(table.find_ids(), labels)
    return MetadataTable(objects.ids or [], objects.labels, objects.metadata)


@naming_libraries()
def write_points(
    points: Points,
    path: str | Path | None,
    format: str | None = None,
    *,
    eigenvalues: ArrayLike | None = None,
    explained: ArrayLike | None = None,
    links: Network | None = None,
    include: str | Iterable[str] = (),
) -> None:
    """Write points, with their labels and metadata, to a file: whole or not at all.

    Args:
        points: The points to write.
        path: The file; a final ".gz" compresses it. None or "-" is standard output.
        format: "csv", "tsv", "parquet", "excel", "json", "jsonl", "npy", "ordination",
            "vosviewer-map", "vosviewer-network" or "vosviewer-json". By default, the path's
            ending decides.
        eigenvalues: For an ordination file: the map's eigenvalue on each axis.
        explained: For an ordination file: the share that each axis explains.
        links: For VOSviewer: the links among the points, by id, in one direction or both.
        include: For a table: further columns, as in `Points.to_frame`.

    Raises:
        InvalidInput: The format is unknown or cannot hold the points, or the path is not writable.
        LimitExceeded: The disk is full.
    """
    from trigpoint.formats import _write

    def per_axis(given: ArrayLike | None) -> NDArray[np.float64] | None:
        fits = given is not None and np.shape(given) == points.coordinates.shape[1:]
        return np.asarray(given, np.float64) if fits else None

    spectrum = per_axis(eigenvalues), per_axis(explained)
    _write.write(Export(points, *spectrum, links, included(include)), path, format)


def point_printer(
    format: str | None = None, *, include: str | Iterable[str] = ()
) -> Callable[[Points], None]:
    """Return a function that prints points to standard output at once, under one header.

    Args:
        format: "csv" (the default), "tsv" or "jsonl". Only "jsonl" can print a column that the
            first points lack.
        include: Further columns, as in `Points.to_frame`.

    Raises:
        InvalidInput: The format cannot be written a line at a time.
    """
    from trigpoint.formats import _write

    return _write.PointPrinter(format, included(include))


@naming_libraries()
def write_table(columns: Columns, path: str | Path | None, format: str | None = None) -> None:
    """Write columns of text or numbers to a file, whole or not at all.

    Args:
        columns: Each column's name and values, all of one length. None and NaN are missing.
        path: The file; a final ".gz" compresses it. None or "-" is standard output.
        format: "csv", "tsv", "parquet", "excel", "json" or "jsonl". By default, the path's ending
            decides.

    Raises:
        InvalidInput: The format is unknown or cannot hold the table, or the path is not writable.
        LimitExceeded: The disk is full.
    """
    from trigpoint.formats import _write

    _write.write(columns, path, format)


def check_output(
    path: str | Path | None, format: str | None = None, *, table: bool = False
) -> None:
    """Check an output's path and format before the work that produces it.

    Args:
        path: The file. None or "-" is standard output.
        format: The format's name. By default, the path's ending decides.
        table: Check for `write_table` rather than `write_points`.

    Raises:
        InvalidInput: The path is not writable, or the format is unknown or does not suit.
    """
    from trigpoint.formats import _write

    require_library(_write.choose(path, format, table).library)


def holds_links(path: str | Path | None, format: str | None = None) -> bool:
    """Say whether `write_points` would write `links` to this output.

    Args:
        path: The file. None or "-" is standard output.
        format: The format's name. By default, the path's ending decides.

    Raises:
        InvalidInput: The path is not writable, or the format is unknown.
    """
    from trigpoint.formats import _write

    return _write.choose(path, format, False).holds_links
