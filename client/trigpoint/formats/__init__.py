"""Read objects from files, and write points and tables to files."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trigpoint._errors import InvalidInput
from trigpoint._objects import Network, Objects
from trigpoint._results import Points
from trigpoint.formats._contents import Columns, Contents, Export, MetadataTable, VectorBlocks
from trigpoint.formats._options import (
    Absent,
    InputFormat,
    InputKind,
    Missing,
    ReadOptions,
    Symmetrize,
    Target,
)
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


def read(
    path: str | os.PathLike[str],
    *,
    input: InputKind | None = None,
    input_format: InputFormat | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    id_column: str | int | None = None,
    label_column: str | int | None = None,
    value_column: str | int | None = None,
    ignore_columns: str | Sequence[str | int] | None = None,
    missing: Missing | None = None,
    symmetrize: Symmetrize | None = None,
    absent: Absent | None = None,
    names: str | os.PathLike[str] | None = None,
    metadata: str | os.PathLike[str] | None = None,
    metadata_columns: str | Sequence[str | int] | None = None,
    transpose: bool | None = None,
    negative: Literal["zero"] | None = None,
    quiet: bool = False,
) -> Contents:
    """Read a file as objects to fit, place or add.

    The format, the layout and the kind of object are detected, and one note on standard error
    says what was detected. A cell that looks like a typing error gives a
    `MapWarning`. Columns and sheets are given by name, or by number from 1.

    Args:
        path: The file, or "-" for standard input.
        input: What the file holds, where it could be read in two ways.
        input_format: The format; "csv" is any delimited text.
        sheet: The sheet of a workbook, or the array of an .npz or .h5ad file.
        encoding: The text encoding.
        separator: The character between fields, or "tab" or "space".
        decimal: The decimal mark.
        header: Whether the first row names the columns.
        skip_rows: How many lines to skip at the top.
        id_column: The column of ids, or "none".
        label_column: The column of labels, here or in `metadata`; or "none".
        value_column: The column of strings, of embeddings, or of the values in a list of pairs.
        ignore_columns: Columns to leave out.
        missing: Drop vectors that lack a value, or use the column's mean, or zero.
        symmetrize: How to combine a→b and b→a where they differ.
        absent: What a pair that a list of distances leaves out counts as.
        names: A file that names the objects, such as a VOSviewer map, or "none".
        metadata: A table with a row for each object, whose columns are joined by id.
        metadata_columns: Columns of numbers that are metadata, and not features.
        transpose: Whether the objects are the file's columns.
        negative: "zero" sets negative distances, such as estimates of FST, to 0.
        quiet: Leave out the note.

    Returns:
        `Vectors`, `Distances`, `Network`, `Strings` or `Shapes`. A table of vectors over 64 MB
        gives an iterable of `Vectors` instead, which reads the file again each time.

    Raises:
        InvalidInput: The file cannot be read or can be read in two ways, or an option would do
            nothing.
    """
    arguments = locals()
    given = {option.name: arguments[option.name] for option in fields(ReadOptions)}
    for name in ("sheet", "id_column", "label_column", "value_column"):
        given[name] = None if given[name] is None else str(given[name])
    for name in ("ignore_columns", "metadata_columns"):
        if given[name] is not None and not isinstance(given[name], str):
            given[name] = ",".join(map(str, given[name]))
    for name in ("names", "metadata"):
        given[name] = (
            os.fspath(given[name]) if isinstance(given[name], os.PathLike) else given[name]
        )
    return read_objects(path, ReadOptions(**given), quiet=quiet)


def read_objects(
    path: str | os.PathLike[str],
    options: ReadOptions,
    target: Target | None = None,
    *,
    quiet: bool = False,
    scaled: bool = False,
) -> Contents:
    """Like `read`, with the options as one value, and optionally for an existing map.

    Args:
        path: The file, or "-" for standard input.
        options: Overrides of what is otherwise detected.
        target: The map that the objects will be placed on. It decides the kind of object, and
            the file's columns are matched with its features or landmarks.
        quiet: Leave out the note on standard error.
        scaled: The fit will rescale the features, so do not warn that one outweighs the others.

    Returns:
        The same as `read`.

    Raises:
        InvalidInput: The file cannot be read, can be read in two ways, or does not suit `target`.
    """
    from trigpoint.formats._reading import read

    return read.read(os.fspath(path), options, target, quiet, scaled)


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


def write_points(
    points: Points,
    path: str | Path | None,
    format: str | None = None,
    *,
    eigenvalues: ArrayLike | None = None,
    explained: ArrayLike | None = None,
    links: Network | None = None,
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

    Raises:
        InvalidInput: The format is unknown or cannot hold the points, or the path is not writable.
        LimitExceeded: The disk is full.
    """
    from trigpoint.formats import _write

    def per_axis(given: ArrayLike | None) -> NDArray[np.float64] | None:
        fits = given is not None and np.shape(given) == points.coordinates.shape[1:]
        return np.asarray(given, np.float64) if fits else None

    _write.write(Export(points, per_axis(eigenvalues), per_axis(explained), links), path, format)


def point_printer(format: str | None = None) -> Callable[[Points], None]:
    """Return a function that prints points to standard output at once, under one header.

    Args:
        format: "csv" (the default), "tsv" or "jsonl". Only "jsonl" can print a column that the
            first points lack.

    Raises:
        InvalidInput: The format cannot be written a line at a time.
    """
    from trigpoint.formats import _write

    return _write.PointPrinter(format)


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

    _write.choose(path, format, table)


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
