"""JSON and JSON Lines."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from operator import methodcaller
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint._errors import Advice
from trigpoint._object_table import with_table
from trigpoint._objects import Shapes
from trigpoint.formats._contents import Columns, Contents, plain_values
from trigpoint.formats._file_types.tables.vector_stores import stored_records
from trigpoint.formats._registry import read_within
from trigpoint.formats._source.input_file import NO_DATA, InputFile, as_invalid_input, listed
from trigpoint.formats._tables.columns import find_roles
from trigpoint.formats._tables.raw_table import RawTable, table_of_records

Record = dict[str, Any]

_START = r'\{\s*["}]|\[\s*([\[{"\]]|-?\d[^\n]*,\s|-?\d[-+.\de]*,)'
_CHUNK_CHARACTERS = 4 << 20
_KEY = re.compile(r'"([^"]*)"\s*:')
_MOST_KEYS = 5_000


def sniff(file: InputFile) -> bool:
    return file.text.starts_with(_START) or file.ending in (".json", ".jsonl", ".ndjson")


def read(file: InputFile) -> Contents | RawTable:
    if not _has_lines(file):
        return _document(
            parsed("\n".join(text for _, text in file.text.lines(blank=True)), 1, file), file
        )
    batches = _batches(file)
    values, lines = next(batches)
    if _point_key(values[0], file) is not False:
        for more, their_lines in batches:
            values, lines = values + more, lines + their_lines
        return _shapes(values, lines, file)
    if next(batches, None) is None:
        return _table(values, lines, file)
    for line, text in _with_new_keys(file, after=lines[-1]) if isinstance(values[0], dict) else ():
        values, lines = [*values, parsed(text, line, file)], [*lines, line]
    sample = _table(values, lines, file)

    def chunks(_: Collection[int]) -> Iterator[RawTable]:
        with as_invalid_input(file.source.name, "JSON Lines file"):
            for values, lines in _batches(file):
                yield _table(values, lines, file, sample)

    return replace(sample, chunks=chunks)


def write(columns: Columns, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("[")
        file.writelines(f"{',' * bool(k)}\n{text}" for k, text in enumerate(records(columns)))
        file.write("\n]\n")


def write_lines(columns: Columns, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{text}\n" for text in records(columns))


def records(columns: Columns) -> Iterator[str]:
    encode = json.JSONEncoder(ensure_ascii=False, default=methodcaller("isoformat")).encode
    for row in zip(*map(plain_values, columns.values()), strict=True):
        yield encode(dict(zip(columns, row, strict=True)))


def parsed(text: str, line: int, file: InputFile) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        reason = f"this is not valid JSON ({error.msg}, at character {error.colno}). Correct it."
        raise file.error(reason, line + error.lineno - 1) from error


def _has_lines(file: InputFile) -> bool:
    """Whether the file is JSON Lines."""
    texts = (text for _, text in file.text.lines())
    first, second = next(texts, None), next(texts, None)
    if first is None:
        raise file.error(NO_DATA)
    if second is None:
        return file.ending in (".jsonl", ".ndjson")
    try:
        json.loads(first)
    except json.JSONDecodeError:
        return False
    return True


def _batches(file: InputFile) -> Iterator[tuple[list[Any], list[int]]]:
    values, lines, size = [], [], 0
    for line, text in file.text.lines():
        values.append(parsed(text, line, file))
        lines.append(line)
        if (size := size + len(text)) > _CHUNK_CHARACTERS:
            yield values, lines
            values, lines, size = [], [], 0
    if values:
        yield values, lines


def _with_new_keys(file: InputFile, after: int) -> Iterator[tuple[int, str]]:
    """The later lines that bring a key, so that a sample has all the columns of the file."""
    seen: set[str] = set()
    for line, text in file.text.lines():
        # Searching from the first quote to the last passes over a closing list of numbers.
        keys = _KEY.findall(text, 0, text.rfind('"') + 20)
        if not seen.issuperset(keys):
            seen.update(keys)
            if line > after and len(seen) <= _MOST_KEYS:
                yield line, text


def _document(value: Any, file: InputFile) -> Contents | RawTable:
    file.line_noun = "record"
    if isinstance(value, dict):
        found: Contents | RawTable | None = read_within("json", value, file)
        if found is not None:
            return found
        value = next(rows for layout in _LAYOUTS if (rows := layout(value, file)) is not None)
    if not isinstance(value, list) or not value:
        raise file.error("it holds no list of objects. Give one record for each.")
    one_row = file.target and file.target.width != 1 and isinstance(value[0], int | float)
    if one_row or (file.wanted == "shapes" and _is_points(value)):
        value = [value]
    return read_values(value, range(1, len(value) + 1), file)


def read_values(values: list[Any], lines: Sequence[int], file: InputFile) -> Shapes | RawTable:
    """A value for each object."""
    if _point_key(values[0], file) is not False:
        return _shapes(values, lines, file)
    return _table(values, lines, file)


def _split_frame(members: Record, _: InputFile) -> list[Record] | None:
    """pandas' orient="split"."""
    if not {"columns", "data"} <= members.keys():
        return None
    ids = members.get("index")
    rows = [dict(zip(map(str, members["columns"]), r, strict=True)) for r in members["data"]]
    return [{"": i} | row for i, row in zip(ids, rows, strict=True)] if ids else rows


def _wrapped_records(members: Record, _: InputFile) -> list[Record] | None:
    tables = [v for v in members.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
    return tables[0] if len(tables) == 1 else None


def _one_record(members: Record, _: InputFile) -> list[Record] | None:
    nested = members and all(isinstance(v, dict | list) and v for v in members.values())
    return None if nested else [members]


def _shapes_by_id(members: Record, _: InputFile) -> list[Record] | None:
    if not all(map(_is_points, members.values())):
        return None
    return [{"id": key, "points": points} for key, points in members.items()]


def _rows_or_columns(members: Record, file: InputFile) -> list[Record]:
    keyed = all(isinstance(v, dict) for v in members.values())
    if not _keys_name_columns(members, file):
        return [{"id": key} | (v if keyed else {"vector": v}) for key, v in members.items()]
    if not keyed:
        return [dict(zip(members, row, strict=True)) for row in zip(*members.values(), strict=True)]
    ids = dict.fromkeys(key for v in members.values() for key in v)
    return [{"": i} | {key: v.get(i) for key, v in members.items()} for i in ids]


# The ways in which a JSON object holds records. The first that applies is taken.
_LAYOUTS = (
    _split_frame,
    stored_records,
    _wrapped_records,
    _one_record,
    _shapes_by_id,
    _rows_or_columns,
)


def _keys_name_columns(members: dict[str, Any], file: InputFile) -> bool:
    """Whether an object holds a table column by column, as pandas writes it, or row by row."""
    file.use("header")
    if file.options.header is not None:
        return file.options.header
    if target := file.target:
        return bool(members.keys() & set(target.columns or target.landmark_ids))
    parts = list(members.values())
    inner = [key for part in parts if isinstance(part, dict) for key in part]
    cells = [list(part.values()) if isinstance(part, dict) else part for part in parts]
    textual = [{isinstance(cell, str) for cell in part if cell is not None} for part in cells]
    if {True, False} in textual or set(inner) == members.keys():
        return False
    if {True} in textual or "id" in members or (inner and all(map(str.isdigit, inner))):
        return True
    raise file.error(
        f"its keys ({listed(list(members), 3)}) may name columns or objects.",
        advice=[
            Advice("pass {header} if they name columns", header=True),
            Advice("{header} if they are ids", header=False),
        ],
    )


def _table(
    values: list[Any], lines: Sequence[int], file: InputFile, like: RawTable | None = None
) -> RawTable:
    for value, line in zip(values, lines, strict=True):
        if type(value) is not type(values[0]) and isinstance(values[0], dict | list):
            raise file.error("this value's type differs from the first's. Correct it.", line)
    if isinstance(values[0], dict):
        return table_of_records(values, lines, file, like)
    if not isinstance(values[0], list):
        return replace(RawTable.of_columns([("", values)], lines), header=None)
    width = like.width if like else len(values[0])
    for value, line in zip(values, lines, strict=True):
        if len(value) != width:
            raise file.error(f"it has {len(value):,} values, but the first has {width:,}.", line)
    headed = len(values) > 1 and all(isinstance(cell, str) for cell in values[0]) and width > 1
    headed = headed and not all(isinstance(cell, str) for cell in values[1])
    columns = [list(column) for column in zip(*values[headed:], strict=True)]
    table = RawTable.of_columns([("", column) for column in columns], lines[headed:])
    return replace(table, header=values[0] if headed else None)


def _is_points(value: Any) -> bool:
    if not (isinstance(value, list) and value):
        return False
    first = value[0]
    paired = isinstance(first, list) and bool(first) and not isinstance(first[0], list | dict)
    return paired or (isinstance(first, dict) and {"x", "y"} <= first.keys())


def _point_key(value: Any, file: InputFile) -> str | bool | None:
    """The key of a record's points; None if it is the points itself; False if it has none."""
    if file.wanted not in (None, "shapes"):
        return False
    if not isinstance(value, dict):
        return None if _is_points(value) or (value == [] and file.wanted) else False
    keys = [key for key in value if _is_points(value[key]) or (key, value[key]) == ("points", [])]
    return file.options.value_column or keys[0] if keys else False


def _shapes(values: list[Any], lines: Sequence[int], file: InputFile) -> Shapes:
    key = _point_key(values[0], file)
    arrays = [_points(value, key) for value in values]
    for array, line in zip(arrays, lines, strict=True):
        if (
            array.ndim != 2
            or array.shape[1:] != arrays[0].shape[1:]
            or not np.isfinite(array).all()
        ):
            raise file.error(
                "a shape needs one point or more, all with the same number of coordinates, as in "
                "[[0, 0], [1, 0.5]].",
                line,
            )
    file.use(*["value_column"] * bool(key))
    others = [_without_lists(value) for value in values] if key else []
    if not any(others):
        return Shapes(arrays)
    table = table_of_records(others, lines, file)
    return with_table(Shapes(arrays), find_roles(table, file).report(table, file).read(table, file))


def _points(value: Any, key: str | bool | None) -> NDArray[np.float64]:
    """Without two dimensions if the value has no points."""
    try:
        points = value[key] if key else value
        if points and isinstance(points[0], dict):
            points = [[point[axis] for axis in "xyz" if axis in point] for point in points]
        return np.array(points, float)
    except (TypeError, ValueError, LookupError):
        return np.empty(0)


def _without_lists(record: Record) -> Record:
    return {key: value for key, value in record.items() if not isinstance(value, list)}
