"""The roles of a table's columns, and the ids, labels and metadata that they hold.

The rules that give the roles are in `trigpoint_worker.tables.roles`.
"""

import json
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import chain
from typing import Any

from trigpoint._errors import Advice
from trigpoint._object_table import ObjectTable
from trigpoint.formats._source.input_file import InputFile, counted, listed, quoted
from trigpoint.formats._tables.raw_table import RawTable, check_ids
from trigpoint_worker.core import metadata as rules
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.sizes import METADATA_BYTES
from trigpoint_worker.core.table import ID, LABEL
from trigpoint_worker.core.values import changed
from trigpoint_worker.tables.cells import as_text, match_names, number
from trigpoint_worker.tables.roles import (
    MIXED_RULES,
    RULES,
    STATED,
    Hints,
    MapHints,
    Role,
    assign_roles,
)

Metadata = dict[str, list[Any]]

OTHER_IDS = Advice("pass {id_column} with another column or none", id_column=None)
LEAVE_OUT = Advice("leave the column out with {ignore_columns}", ignore_columns=None)
_SINGLE_ROLES = "id_column", "label_column", "value_column"
_LISTED_ROLES = (Role.METADATA, "metadata_columns"), (Role.IGNORED, "ignore_columns")
# Among words, "None", "ND" or "-" may well be meant as a value.
GAPS_IN_TEXT = frozenset(("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"))
_TIME = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_CODE = re.compile(r"0\d+|\d{19,}|\+\d{7,}")
"""Digits that a number would not keep."""


@dataclass(frozen=True)
class ColumnRoles:
    ids: int | None
    labels: int | None
    values: list[int]
    metadata: list[int]
    ignored: list[int]
    types: Mapping[str, str] = field(default_factory=dict)
    """Set for a streamed table, in whose blocks a metadata column must have one type."""

    def report(self, table: RawTable, file: InputFile) -> "ColumnRoles":
        """Put the roles in the note, and in what a map will remember."""
        for what, column in (("ids", self.ids), ("labels", self.labels)):
            if column is not None:
                file.note(f"{what} from {table.title(column)}")
        note_left_out(table, self.ignored, file)
        remember(table, file, id_column=self.ids, label_column=self.labels)
        remember(table, file, metadata_columns=self.metadata, ignore_columns=self.ignored)
        return self

    def read(self, table: RawTable, file: InputFile) -> ObjectTable:
        """A row for each of the table's. Ids must be distinct."""
        objects = self.read_unchecked(table, file)
        check_ids(objects.ids or (), table.lines, file, OTHER_IDS)
        return objects

    def read_unchecked(self, table: RawTable, file: InputFile) -> ObjectTable:
        ids = None if self.ids is None else table.names(self.ids)
        labels = None if self.labels is None else table.names(self.labels)
        return ObjectTable.of(ids, labels, metadata_in(table, self.metadata, file, self.types))


def find_roles(
    table: RawTable,
    file: InputFile,
    known: Mapping[int, Role] = {},
    settled: Collection[Role] = (Role.VALUE,),
) -> ColumnRoles:
    """The roles, given those that are `known`. No further column gets a `settled` one."""
    stated = _named_aside(table, file) | dict(known)
    file.use("id_column", "ignore_columns", "metadata_columns")
    named = {}
    for role, option in (Role.ID, "id_column"), (Role.LABEL, "label_column"):
        if getattr(file.options, option) is not None:
            settled = {*settled, role}
            named[role] = table.given(option, file)
    if named.get(Role.LABEL) is not None:
        file.use("label_column")
    given = stated | {j: role for role, j in named.items() if j is not None}
    rules_for_it = RULES if file.categorical is None else MIXED_RULES
    found = assign_roles(table, _hints(table, file, given, settled), rules_for_it)
    ids, labels = (
        named.get(role, next(iter(found.having(role)), None)) for role in (Role.ID, Role.LABEL)
    )
    labels = None if file.labelled_elsewhere else labels
    values = [j for j, role in known.items() if role is Role.VALUE]
    values += [j for j in found.having(Role.VALUE) if j not in known]
    rest = set(range(table.width)).difference(values, (ids, labels))
    ignored = rest.intersection(chain(found.having(Role.IGNORED), *table.lists.values()))
    return ColumnRoles(ids, labels, values, sorted(rest - ignored), sorted(ignored))


def remember(table: RawTable, file: InputFile, **roles: int | Iterable[int] | None) -> None:
    """Keep the columns that have these roles for the map: by heading, or else by position."""
    if file.target is not None:
        return
    lists = {j: name for name, elements in table.lists.items() for j in elements}

    def key(j: int) -> str:
        return lists.get(j) or (table.header[j] if table.header else table.position(j))

    file.decided |= {"table": True, "fields": None if table.header else _fields(table)}
    for name, at in roles.items():
        if at is not None:
            keys = key(at) if isinstance(at, int) else [*filter(None, dict.fromkeys(map(key, at)))]
            file.decided[name] = keys


def remembered(table: RawTable, file: InputFile, role: str) -> list[int]:
    """This table's columns among those that had a role in the fit."""
    given, by_position = file.remembered.get(role), "fields" in file.remembered
    if not given or (table.header is None) != by_position:
        return []
    names = [given] if isinstance(given, str) else given
    if by_position:
        found = [
            table.look_up(name) for name in names if _fields(table) == file.remembered["fields"]
        ]
    else:
        found = match_names([name for name in names if name not in table.lists], table.header or [])
        found += [j for name in names for j in table.lists.get(name, ())]
    return [j for j in found if j is not None]


def recall_columns(table: RawTable, file: InputFile) -> None:
    """Name the fit's columns of ids, labels and values, where the table has them still free."""
    if "table" not in file.remembered:
        return
    if file.line_by_line and (stale := file.recalled.intersection(_SINGLE_ROLES)):
        file.options = changed(file.options, **dict.fromkeys(stale))
        file.recalled -= stale
    taken = {table.look_up(getattr(file.options, option)) for option in _SINGLE_ROLES}
    taken.update(_named_aside(table, file))
    for option in _SINGLE_ROLES:
        if free := [j for j in remembered(table, file, option)[:1] if j not in taken]:
            heading = table.header[free[0]] if table.header else ""
            in_list = any(free[0] in elements for elements in table.lists.values())
            file.recall(**{option: heading if heading and not in_list else file.remembered[option]})
        elif file.remembered.get(option) == "none":
            file.recall(option)


def _fields(table: RawTable) -> int:
    """Its width, with a list as one column."""
    return table.width - sum(len(elements) - 1 for elements in table.lists.values())


def as_values(columns: Iterable[int]) -> dict[int, Role]:
    return dict.fromkeys(columns, Role.VALUE)


def set_aside(table: RawTable, file: InputFile) -> set[int]:
    """The columns that an option, the file or the map says are ignored, labels or metadata."""
    given = _named_aside(table, file)
    if (labels := table.look_up(file.options.label_column)) is not None:
        given[labels] = Role.LABEL
    found = assign_roles(table, _hints(table, file, given, {Role.ID}), STATED)
    return set(found.roles)


def named_columns(table: RawTable, file: InputFile) -> set[int | None]:
    """Those that are set aside, and the one that an option names as the ids."""
    return {*set_aside(table, file), table.given("id_column", file)}


def note_left_out(table: RawTable, columns: Collection[int], file: InputFile) -> None:
    if not columns:
        return
    lists = {j: quoted(name) for name, elements in table.lists.items() for j in elements}
    titles = (lists.get(j) or table.title(j).removeprefix("column ") for j in sorted(columns))
    distinct = list(dict.fromkeys(titles))
    file.note(f"column{'s' * (len(distinct) > 1)} {listed(distinct)} left out")


def _named_aside(table: RawTable, file: InputFile) -> dict[int, Role]:
    headings = enumerate(table.header or ()) if table.roles else ()
    found: dict[int | None, Role] = {j: table.roles[h] for j, h in headings if h in table.roles}
    for role, option in _LISTED_ROLES:
        for name in filter(None, map(str.strip, (getattr(file.options, option) or "").split(","))):
            found |= dict.fromkeys(table.lists.get(name) or [table.find(name, option, file)], role)
    return {j: role for j, role in found.items() if j is not None}


def _hints(
    table: RawTable, file: InputFile, given: Mapping[int, Role], settled: Collection[Role]
) -> Hints:
    known = None
    if target := file.target:
        names = {*(target.metadata_types or ())}
        stems = {name.removeprefix(rules.RENAMED) for name in names} - {ID, LABEL}
        names |= set(filter(rules.is_reserved, stems))
        names = names and names.difference(target.columns or (), target.landmark_ids)
        numbered = all(map(str.isdigit, target.landmark_ids[:100]))
        roles = {j: Role.METADATA for j, name in enumerate(table.header or ()) if name in names}
        # A sample table may also have given the map the column that holds its ids.
        if 0 in roles and table.headed_as_names(0):
            del roles[0]
        for option in {"id_column", "label_column"} - file.recalled:  # a flag names another
            if getattr(file.options, option):
                roles |= dict.fromkeys(remembered(table, file, option), Role.METADATA)
        for role, option in _LISTED_ROLES:
            roles |= dict.fromkeys(remembered(table, file, option), role)
        headed = "table" in target.reading and "fields" not in target.reading
        known = MapHints(roles, target.width, numbered, target.labels, not file.in_memory, headed)
    partial, plink = table.chunks is not None, file.ending == ".eigenvec"
    return Hints(given, settled, known, partial, file.line_by_line, numbered_ids=plink)


def metadata_in(
    table: RawTable, columns: Iterable[int], file: InputFile, types: Mapping[str, str] = {}
) -> Metadata:
    """`types` are those that some columns must have, besides the map's own."""
    found: Metadata = {}
    for j in columns:
        heading = table.header[j] if table.header else ""
        name = allowed_name(heading or f"column {table.position(j)}", found, file)
        cells = table.cells(j) if table.cells else _cells_of_text(table, j)
        decimal = None if table.cells else table.decimal or "."
        kind = types.get(name) or table.types.get(heading, "")
        found[name] = of_one_type(name, cells, file, decimal, kind)
    return found


def allowed_name(heading: str, taken: Collection[str], file: InputFile) -> str:
    printable = "".join(c if c.isprintable() else " " for c in heading)
    name = " ".join(printable.split())[: rules.MAX_NAME_LENGTH - 10] or "column"
    name = rules.free_name(name, taken)
    if name != printable.strip():
        file.note(f"column {quoted(heading)} renamed {quoted(name)}")
    return name


def of_one_type(
    name: str, cells: list[Any], file: InputFile, decimal: str | None = None, kind: str = ""
) -> list[Any]:
    """With a `decimal` mark the cells are text, to be parsed. Otherwise they have types already."""
    kind = ((file.target and file.target.metadata_types) or {}).get(name, kind)
    typed = decimal is None
    if typed:
        cells = _plain(name, cells)
        if str not in set(map(type, cells)) and _agree(name, cells, kind):
            return cells
        cells = [None if cell is None else as_text(cell) for cell in cells]
    # JSON has no type for times.
    candidates = _TIME_TYPES if typed else (rules.BOOLEAN, rules.NUMBER, *_TIME_TYPES)
    for candidate in () if kind else candidates:
        if values := _parsed(cells, candidate, decimal or ".", all_or_none=True):
            return values
    if not (kind or typed):
        _note_words_among_numbers(name, cells, decimal or ".", file)
    if kind in ("", rules.TEXT):
        return cells if typed else [None if cell in GAPS_IN_TEXT else str(cell) for cell in cells]
    values = _parsed(cells, kind, decimal or ".", all_or_none=False)
    if lost := [c for c, v in zip(cells, values, strict=True) if v is None and not _is_gap(c)]:
        file.warn(
            f"the column {quoted(name)} is of type {kind}, so it has a gap in place of "
            f"{counted(len(lost), 'value')}, such as {quoted(lost[0])}."
        )
    return values


def _note_words_among_numbers(name: str, cells: list[str], decimal: str, file: InputFile) -> None:
    given = [cell for cell in cells if not _is_gap(cell)][:1000]
    words = [cell for cell in given if number(cell, decimal) is None]
    if 0 < 2 * len(words) < len(given):
        file.note(f"column {quoted(name)} read as text because of {quoted(words[0])}")


def within_limits(metadata: Metadata, file: InputFile, report: Callable[[str], None]) -> Metadata:
    """Without the columns that are empty, that a map has no room for, or that are too large."""
    kept = {name: cells for name, cells in metadata.items() if cells.count(None) < len(cells)}
    known = (file.target and file.target.metadata_types) or {}
    # One is left for a column that the fit adds.
    room = max(rules.MAX_COLUMNS - 1 - len(known), 0)
    if extra := [name for name in kept if name not in known][room:]:
        report(f"{_titles(extra)} left out, as a map holds {rules.MAX_COLUMNS} of metadata")
        kept = {name: kept[name] for name in kept if name not in set(extra)}
    if sum(max(rules.value_sizes(cells)) for cells in kept.values()) * 4 <= METADATA_BYTES:
        return kept
    sizes = {name: [len(as_text(v).encode()) + 8 for v in cells] for name, cells in kept.items()}
    while sizes and max(map(sum, zip(*sizes.values(), strict=True))) > METADATA_BYTES:
        largest = max(sizes, key=lambda name: max(sizes[name]))
        report(f"column {quoted(largest)} left out, as it is too large for metadata")
        del sizes[largest], kept[largest]
    return kept


def _titles(names: list[str]) -> str:
    return f"column{'s' * (len(names) > 1)} {listed([quoted(name) for name in names], 3)}"


def _cells_of_text(table: RawTable, column: int) -> list[str]:
    """A sheet's numbers must stay `Numeric`."""
    return table.names(column) if table.escaped else table.texts(column)


def _plain(name: str, cells: list[Any]) -> list[Any]:
    def plain(cell: Any) -> Any:
        if isinstance(cell, str):
            return cell.encode(errors="replace").decode() or None
        if isinstance(cell, list | dict):
            return json.dumps(cell, ensure_ascii=False, default=str)
        if isinstance(cell, Decimal):
            return float(cell)
        if isinstance(cell, int) and abs(cell) >= 2**63:
            return str(cell)
        return cell if cell is None or isinstance(cell, int | float | date) else str(cell)

    return rules.plain_values(name, map(plain, cells))


def _agree(name: str, cells: list[Any], kind: str) -> bool:
    try:
        rules.common_type(name, kind, rules.type_of(name, cells))
    except InvalidInput:
        return False
    return True


def _is_gap(cell: str | None) -> bool:
    return cell is None or ((value := number(cell)) is not None and math.isnan(value))


def _parsed(cells: list[Any], kind: str, decimal: str, *, all_or_none: bool) -> list[Any]:
    """The cells as this type. One that is not is a gap, or with `all_or_none` gives []."""
    parse, known = _PARSERS[kind], {}
    for cell in cells:
        if cell not in known:
            known[cell] = None if _is_gap(cell) else parse(cell, decimal)
            if known[cell] is None and all_or_none and not _is_gap(cell):
                return []
    values = [known[cell] for cell in cells]
    return [] if all_or_none and values.count(None) == len(values) else values


def _boolean(cell: str, _: str) -> bool | None:
    return {"true": True, "false": False}.get(cell.lower())


def _number(cell: str, decimal: str) -> float | None:
    if _CODE.fullmatch(cell) or not any(map(str.isdigit, cell)):
        return None
    value = int(cell) if re.fullmatch(r"[-+]?[0-9]{1,18}", cell) else number(cell, decimal)
    return value if value is not None and math.isfinite(value) else None


def _time(cell: str) -> datetime | None:
    try:
        parsed = datetime.fromisoformat(cell) if _TIME.fullmatch(cell) else None
        return parsed.astimezone(UTC) if parsed and parsed.tzinfo else parsed
    except (ValueError, OverflowError):
        return None


def _date(cell: str, _: str) -> date | None:
    parsed = _local_time(cell, _)
    return parsed.date() if parsed and len(cell) == 10 else None


def _local_time(cell: str, _: str) -> datetime | None:
    return parsed if (parsed := _time(cell)) and not parsed.tzinfo else None


def _zoned_time(cell: str, _: str) -> datetime | None:
    return parsed if (parsed := _time(cell)) and parsed.tzinfo else None


_TIME_TYPES = (rules.DATE, rules.DATETIME, rules.UTC_DATETIME)
_PARSERS: dict[str, Callable[[str, str], Any]] = {
    rules.BOOLEAN: _boolean,
    rules.INTEGER: _number,
    rules.NUMBER: _number,
    rules.DATE: _date,
    rules.DATETIME: _local_time,
    rules.UTC_DATETIME: _zoned_time,
}
