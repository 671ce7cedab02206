"""NumPy's .npz archives, and SciPy's sparse .npz."""

from dataclasses import replace
from typing import Any

import numpy as np

from trigpoint._object_table import size_of, table_of, with_table
from trigpoint.formats._contents import Contents
from trigpoint.formats._file_types.arrays.npy import read_array, read_header
from trigpoint.formats._inference.kinds import interpret
from trigpoint.formats._inference.sparse import read_sparse
from trigpoint.formats._source.byte_source import MAX_ARRAY_BYTES
from trigpoint.formats._source.input_file import CHOOSE_SHEET, InputFile, listed
from trigpoint.formats._tables.columns import allowed_name, of_one_type
from trigpoint.formats._tables.raw_table import RawTable, array_texts, array_values
from trigpoint_worker.core.table import ID, LABEL

_IDS, _LABELS = ("ids", "id", "names"), ("labels", "label", "y", "target")


def sniff(file: InputFile) -> bool:
    return any(name.endswith(".npy") for name in file.source.members[:1])


def read(file: InputFile) -> Contents:
    file.line_noun = "row"
    file.source.check_expansion(MAX_ARRAY_BYTES)
    with file.source.open() as stream, np.load(stream) as arrays:
        if {"format", "shape", "data"} <= set(arrays):
            from scipy.sparse import load_npz

            stream.seek(0)
            matrix: Any = load_npz(stream)
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return read_sparse(matrix.tocoo(), file, first_id=0)
        options, names = file.options, list(arrays)
        ids = _member(names, options.id_column, _IDS, file)
        elsewhere = options.metadata and options.label_column not in (None, *names)
        labels = None if elsewhere else _member(names, options.label_column, _LABELS, file)
        file.use("id_column", "sheet", *(["label_column"] if labels else []))
        others = [name for name in names if name not in (ids, labels)] or names
        shapes = {name: _shape(arrays, name) for name in others}
        chosen = _chosen(shapes, file)
        plain = replace(file, options=replace(options, id_column=None, label_column=None))
        found = read_array(arrays[chosen], plain)
        contents: Any = interpret(found, plain) if isinstance(found, RawTable) else found
        objects = table_of(contents)
        for column, name in ((ID, ids), (LABEL, labels)):
            if name is not None and name != chosen:
                if options.missing == "drop":
                    reason = f"incomplete rows cannot be dropped beside an array of {column}s."
                    raise file.error(f"{reason} Remove them from both arrays.")
                objects = objects.with_columns({column: array_texts(arrays[name])})
                file.note(f"{column}s from array {name!r}")
        metadata = objects.metadata
        for name, shape in shapes.items():
            if name != chosen and shape == shapes[chosen][:1] == (size_of(contents),):
                allowed = allowed_name(name, metadata, file)
                metadata[allowed] = of_one_type(allowed, array_values(arrays[name]), file)
        return with_table(contents, objects.with_columns(metadata))  # type: ignore[no-any-return]


def _member(
    names: list[str], given: str | None, usual: tuple[str, ...], file: InputFile
) -> str | None:
    if given in names or given == "none":
        return None if given == "none" else given
    if given is not None:
        raise file.error(f"there is no array {given!r}. The arrays are {listed(names)}.")
    return next((name for name in usual if name in names), None)


def _shape(arrays: Any, name: str) -> tuple[int, ...]:
    """Without reading the array. One of pickles has none."""
    with arrays.zip.open(f"{name}.npy") as stream:
        shape, _, dtype = read_header(stream)
    return () if dtype.hasobject else shape


def _chosen(shapes: dict[str, tuple[int, ...]], file: InputFile) -> str:
    given, names = file.options.sheet, list(shapes)
    tables = [name for name in names if len(shapes[name]) > 1]
    if not given and len(tables) == 1:
        given = tables[0]
    if given and given not in names and given.isdecimal() and 0 < int(given) <= len(names):
        given = names[int(given) - 1]
    if given not in names and (given or len(names) > 1):
        raise file.error(f"its arrays are {listed(names)}.", advice=CHOOSE_SHEET)
    file.note(f"array {given or names[0]!r}")
    return given or names[0]
