"""How a fit's input was read: the value that the map stores, and its use on later input.

The value has the names of `ReadOptions` as its keys, with headings for columns, and these besides:

- `ending`: that of the file. Options about a file's layout hold only for files that have it too.
- `table`: whether columns had roles, which then hold for any table that has these columns.
- `fields`: the width of a table without a header, whose columns are given by position.
- `pair_columns`: the two columns of ids in a list of pairs.
- `family_ids`: whether PLINK's family and individual ids were joined.
- `largest`: the largest distance in the fit.
"""

import codecs
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from trigpoint._object_table import AnyObjects
from trigpoint._objects import Distances, Strings, Vectors
from trigpoint.formats._options import ReadOptions
from trigpoint.formats._source.input_file import InputFile
from trigpoint.formats._source.text import Text
from trigpoint_worker.core.values import changed

OF_VALUES = "missing", "symmetrize", "absent", "negative"
_OF_FORMAT = "input_format", "sheet", "transpose"
_OF_COLUMNS = "id_column", "label_column", "value_column"
_OF_LINES = "separator", "header", "skip_rows"
_OF_TEXT = "encoding", "decimal"


def with_reading(objects: AnyObjects, given: ReadOptions, file: InputFile) -> AnyObjects:
    """The objects of a fit, with the options that were `given` and what was decided besides."""
    if file.target is not None:
        return objects
    names = *OF_VALUES, *_OF_FORMAT, *_OF_COLUMNS, *_OF_LINES, *_OF_TEXT
    reading = {name: getattr(given, name) for name in names} | {"ending": file.ending or None}
    if isinstance(objects, Distances):
        reading["input"] = given.input
    if given.missing in ("mean", "pairwise"):  # options of the fit
        reading["missing"] = None
        if isinstance(objects, Vectors | Strings):
            defaults = {**(objects.defaults or {}), "missing": given.missing}
            objects = changed(objects, defaults=defaults)
    if given.metadata and given.metadata != "none":
        reading["metadata"] = Path(given.metadata).name
    reading |= file.decided
    return changed(objects, reading={k: v for k, v in reading.items() if v not in (None, "", [])})


def attempts(opened: InputFile) -> list[InputFile]:
    """The ways to read a file for its map, in the order in which to try them.

    Under a header, lines that were wrongly kept or split are an error, so detection goes first.
    Without a header they might pass, so the fit's way goes first.
    """
    reading = opened.remembered
    if not reading:
        return [opened]
    alike = opened.ending in ("", reading.get("ending"))
    names = [*OF_VALUES, *(_OF_FORMAT if alike else ())]
    if alike and "table" not in reading:
        names += _OF_COLUMNS
    elif alike and "pair_columns" in reading and "metadata" not in reading:
        names += "id_column", "label_column"  # those of the file that names the nodes
    names += () if _is_unicode(opened.source.head) else ("encoding",)
    detected = _reopened(opened, names, reading)
    if not (alike and reading.keys() & {*_OF_LINES}):
        return [detected]
    headed = "table" in reading and "fields" not in reading
    lines = {"header": True, **reading} if headed else reading
    as_fitted = _reopened(opened, [*names, *_OF_LINES], lines)
    return [detected, as_fitted] if headed else [as_fitted, detected]


def sample_sheet(file: InputFile, path: str) -> str | None:
    """A table with the name of the fit's, beside the file or in the current folder."""
    name = file.remembered.get("metadata")
    if not name or name != Path(name).name or name.startswith("."):
        return None
    folders = Path(path).expanduser().parent, Path()
    if found := next((f / name for f in folders if (f / name).is_file()), None):
        return str(found)
    if file.target and file.target.stores:
        file.note(f"no {name} found to give metadata as in the fit")
    return None


def _reopened(opened: InputFile, names: list[str], reading: Mapping[str, Any]) -> InputFile:
    recalled = {n: reading[n] for n in names if n in reading and getattr(opened.options, n) is None}
    options, notes = replace(opened.options, **recalled), list[str]()
    text = Text(opened.source, options, notes)
    return InputFile(opened.name, options, opened.target, text, notes=notes, recalled=set(recalled))


def _is_unicode(head: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeError:
        return head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return True
