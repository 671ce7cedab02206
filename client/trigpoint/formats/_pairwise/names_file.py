"""A second file that names the objects: a list of names, a table of nodes, or a VOSviewer map."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from trigpoint._object_table import ObjectTable
from trigpoint.formats._options import ReadOptions
from trigpoint.formats._pairwise.dense import NamedMatrix
from trigpoint.formats._registry import READABLE
from trigpoint.formats._source.input_file import InputFile, as_invalid_input, counted
from trigpoint.formats._source.opening import open_input
from trigpoint.formats._source.text import Lines
from trigpoint.formats._tables.columns import metadata_in
from trigpoint.formats._tables.raw_table import RawTable, check_ids, id_table, is_heading
from trigpoint_worker.core.table import ID, LABEL

_REPEATS = "its names repeat or have gaps, so they are kept as metadata, and the objects numbered."
_MAP_COLUMN = re.compile(
    r"id|label|sublabel|description|url|x|y|cluster|(normalized )?weight(<.*>)?|score(<.*>)?"
    r"|red|green|blue"
)
# VOSviewer Online makes a number of any label that reads as one: 007 shows as 7, and 0 not at all.
_CONVERTED = re.compile(
    r"\s*([-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|infinity)|0x[\da-f]+|0b[01]+|0o[0-7]+|null|nan)\s*",
    re.IGNORECASE | re.ASCII,
)
_UNCHANGED = re.compile(r"-?[1-9][0-9]{0,14}")


@dataclass(frozen=True)
class ObjectNames:
    path: str
    objects: ObjectTable
    count: int
    keys: list[str] | None = None
    """What the other file calls each object, unless it numbers them."""
    from_vosviewer: bool = False

    @property
    def ids(self) -> list[str]:
        return self.objects.ids or []

    def mark_used(self, file: InputFile) -> None:
        file.use("names", *["id_column"] * (self.keys is not None))
        columns = [f"{name}s" for name in (ID, LABEL) if name in self.objects.columns]
        file.note(f"{' and '.join(columns) or 'metadata'} from {Path(self.path).name}")


def is_vosviewer_map(table: RawTable) -> bool:
    headings = [table.heading(j) for j in range(table.width)]
    return bool({"id", "label"} & set(headings)) and all(map(_MAP_COLUMN.fullmatch, headings))


def protected(label: str) -> str:
    """With a zero-width space at its end, if VOSviewer would otherwise change it."""
    return label + "\u200b" * bool(_CONVERTED.fullmatch(label) and not _UNCHANGED.fullmatch(label))


def _unprotected(label: str) -> str:
    return label[:-1] if label and protected(label[:-1]) == label else label


def sibling(file: InputFile, own: str, other: str) -> Path | None:
    """VOSviewer's files come in pairs, such as terms_map.txt and terms_network.txt."""
    if file.in_memory:
        return None
    path = file.source.path
    name = re.sub(f"{own}(?!.*{own})", other, path.name, flags=re.IGNORECASE)
    for candidate in (name, name.replace(other, other.title())):
        if name != path.name and path.with_name(candidate).is_file():
            return path.with_name(candidate)
    return None


def find_names(file: InputFile) -> ObjectNames | None:
    """Those of --names, or else of a VOSviewer map beside the file."""
    given = file.options.names
    path = given or sibling(file, "network", "map")
    if not path or given == "none":
        return None
    names = read_names(str(path), file)
    return names if given or names.from_vosviewer else None


def read_names(
    path: str, file: InputFile, count: int | None = None, *, may_repeat: bool = False
) -> ObjectNames:
    """`count` is how many are expected. Names that `may_repeat` are then metadata, not ids."""
    # Where the objects have ids, that option named their column.
    id_column = None if "id_column" in file.used else file.options.id_column
    with as_invalid_input(path):
        other = open_input(path, ReadOptions(id_column=id_column), file.target)
        other.labelled_elsewhere = file.labelled_elsewhere
        lines = list(other.text.lines())
        of_plink = other.ending in (".id", ".fam") and all(len(t.split()) > 1 for _, t in lines)
        if not lines or not (of_plink or re.search("[\t,;]", lines[0][1].strip())):
            return _listed_names(_with_blank_names(lines, count, other), count, other, may_repeat)
        separator = "space" if of_plink else None
        options = replace(
            other.options, separator=separator, header=count == len(lines) - 1 or None
        )
        table = READABLE["csv"].load().read(other := replace(other, options=options, target=None))
        if table.look_up(file.options.label_column) is not None:
            options = replace(options, label_column=file.options.label_column)
            file.use("label_column")
        other = replace(other, options=options, target=file.target)
        return names_in(table.whole(range(table.width), other), other, may_repeat=may_repeat)


def _with_blank_names(lines: Lines, count: int | None, file: InputFile) -> Lines:
    """A vocabulary has tokens that are white space. Such lines count if the others are too few."""
    if count is None or len(lines) >= count:
        return lines
    every = list(file.text.lines(blank=True))
    fitting = ([line for line in every if line[1]], every, every[:count])
    whole = (kept for kept in fitting if len(kept) == count and kept[-1:] >= lines[-1:])
    return next(whole, lines)


def _listed_names(
    lines: Lines, count: int | None, file: InputFile, may_repeat: bool
) -> ObjectNames:
    if count == len(lines) - 1 and is_heading(lines[0][1]):
        lines = lines[1:]
    names, as_written = [text.strip() or text for _, text in lines], [text for _, text in lines]
    # In a vocabulary, "cat" and "cat " are two tokens.
    if len(set(names)) < len(set(as_written)) == len(lines):
        names = as_written
    if may_repeat and len(set(names) - {""}) < len(names):
        file.warn(_REPEATS)
        return ObjectNames(file.name, ObjectTable({"name": names}), len(names))
    check_ids(names, [line for line, _ in lines], file)
    return ObjectNames(file.name, id_table(names), len(names))


def with_names(matrix: NamedMatrix, file: InputFile) -> NamedMatrix:
    if matrix.columns and file.options.names not in (None, "none"):
        raise file.error("a file of names needs a square matrix, but its columns are landmarks.")
    return replace(matrix, objects=with_given_names(matrix.objects, len(matrix.values), file))


def with_given_names(
    objects: ObjectTable, count: int, file: InputFile, *, may_repeat: bool = False
) -> ObjectTable:
    """With the ids of --names, in order or by the keys that the objects have."""
    if file.options.names in (None, "none"):
        return objects
    names = read_names(str(file.options.names), file, count, may_repeat=may_repeat)
    check_count(names, count, file)
    names.mark_used(file)
    order, keys = list(range(count)), names.keys or names.ids
    if objects.ids and set(objects.ids) == set(keys):
        at = {key: k for k, key in enumerate(keys)}
        order = [at[key] for key in objects.ids]
    elif objects.ids:
        file.note("which replace its own ids in order")
    return objects.with_columns(names.objects.take(np.array(order)).columns)


def check_count(names: ObjectNames, count: int, file: InputFile) -> None:
    if names.count != count:
        found = counted(names.count, "name")
        raise file.error(f"it has {counted(count, 'row')}, but {names.path} has {found}.")


def names_in(
    table: RawTable, file: InputFile, *, may_repeat: bool = False, vosviewer: bool = False
) -> ObjectNames:
    """The ids are the labels or names if those are distinct, and otherwise the keys."""
    table.check_row_lengths()
    vosviewer = vosviewer or is_vosviewer_map(table)
    at = {table.heading(j): j for j in reversed(range(table.width))}
    group = next((at[name] for name in ("cluster", "group", "class") if name in at), None)
    if file.options.label_column is not None:
        group = table.given("label_column", file)
        file.use("label_column")
    key, ids = _key_and_id_columns(table, at, file)
    taken: set[int | None]
    if may_repeat and not _is_distinct(table, ids):
        file.warn(_REPEATS)
        keys, names, group, taken = None, None, at.get("label", group), set()
    else:
        keys, names, taken = table.names(key), table.names(ids), {ids}
        names = list(map(_unprotected, names)) if vosviewer else names
        check_ids(keys, table.lines, file)
        check_ids(names, table.lines, file)
    # VOSviewer's coordinates give way to the new map's, but its clusters are written back.
    taken |= (
        {at.get("x"), at.get("y")} if vosviewer else {None if file.labelled_elsewhere else group}
    )
    metadata = metadata_in(table, [j for j in range(table.width) if j not in taken], file)
    objects = ObjectTable.of(names, None if group is None else table.names(group), metadata)
    return ObjectNames(file.name, objects, len(table), keys, vosviewer)


def _key_and_id_columns(table: RawTable, at: dict[str, int], file: InputFile) -> tuple[int, int]:
    key = at.get("id", at.get("label", 0))
    ids = table.given("id_column", file)
    if ids is None:
        ids = next((at[name] for name in ("label", "name", "iid") if name in at), key)
        if table.header is None and table.width > 1:
            # A key or a family, and then the name; or else a name, and then a number.
            is_name = table.textual[1] or not table.textual[0] or file.ending in (".id", ".fam")
            ids = int(is_name or not _is_distinct(table, 0))
        ids = ids if _is_distinct(table, ids) else key
    return key if "id" in at or _is_distinct(table, key) else ids, ids


def _is_distinct(table: RawTable, column: int) -> bool:
    return len(set(table.names(column)) - {""}) == len(table)
