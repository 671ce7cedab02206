"""A second file that names the objects: a list of names, a table of nodes, or a VOSviewer map."""

import re
from dataclasses import dataclass
from pathlib import Path

from trigpoint.formats._delimited import read_table
from trigpoint.formats._options import ReadOptions
from trigpoint.formats._reading import Reading, explaining
from trigpoint.formats._source import Source
from trigpoint.formats._table import Table, check_ids

_MAP_COLUMN = re.compile(
    r"id|label|sublabel|description|url|x|y|cluster|(normalized )?weight(<.*>)?|score(<.*>)?"
    r"|red|green|blue"
)


@dataclass(frozen=True)
class Names:
    file: str
    ids: list[str]
    keys: list[str] | None = None
    """What the other file calls each object, if it does not simply count them."""
    labels: list[str | None] | None = None
    from_vosviewer: bool = False


def is_vosviewer_map(table: Table) -> bool:
    headings = [table.heading(j) for j in range(table.width)]
    return bool({"id", "label"} & set(headings)) and all(map(_MAP_COLUMN.fullmatch, headings))


def sibling(path: Path, own: str, other: str) -> Path | None:
    """VOSviewer's files come in pairs, such as terms_map.txt and terms_network.txt."""
    name = re.sub(f"{own}(?!.*{own})", other, path.name, flags=re.IGNORECASE)
    for candidate in (name, name.replace(other, other.title())):
        if name != path.name and path.with_name(candidate).is_file():
            return path.with_name(candidate)
    return None


def find_names(reading: Reading, *, beside: bool = True) -> Names | None:
    """Those of --names, or else of a VOSviewer map `beside` the file."""
    given = reading.options.names
    path = given or (beside and sibling(reading.source.path, "network", "map"))
    if not path or given == "none":
        return None
    with explaining(str(path)):
        other = Reading(Source(str(path)), ReadOptions(id_column=reading.options.id_column))
        lines = [(line, text.strip()) for line, text in other.lines() if text.strip()]
        if not lines or not re.search("[\t,;]", lines[0][1]):
            ids = [text for _, text in lines]
            check_ids(ids, [line for line, _ in lines], other)
            names = Names(str(path), ids)
        else:
            table = read_table(other)
            names = names_in(table.whole(range(table.width)), other)
    if not (given or names.from_vosviewer):
        return None
    reading.note(f"{'ids and labels' if names.labels else 'ids'} from {Path(path).name}")
    return names


def names_in(table: Table, reading: Reading) -> Names:
    """Objects go by their label or name if that tells them apart, and otherwise by their key."""
    if table.ragged:
        raise table.ragged
    at = {table.heading(j): j for j in reversed(range(table.width))}
    keys = table.names(at.get("id", at.get("label", 0)))
    check_ids(keys, table.lines, reading)
    chosen = table.find(reading.options.id_column, "--id-column", reading)
    if chosen is not None:
        check_ids(ids := table.names(chosen), table.lines, reading)
    else:
        unheaded = min(1, table.width - 1) if table.header is None else at.get("id", 0)
        ids = table.names(at.get("label", at.get("name", unheaded)))
        ids = ids if len(set(ids) - {""}) == len(ids) else keys
    group = next((at[name] for name in ("cluster", "group", "class") if name in at), None)
    labels = None if group is None else [name or None for name in table.names(group)]
    return Names(reading.source.name, ids, keys, labels, is_vosviewer_map(table))
