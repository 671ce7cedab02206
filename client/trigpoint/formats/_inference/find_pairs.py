"""A table with a row for each pair: an edge list, or what mothur, mash and VOSviewer write."""

import re
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from trigpoint.formats._pairwise.dense import Pairwise
from trigpoint.formats._pairwise.measures import resembles_percent_identities
from trigpoint.formats._pairwise.names_file import ObjectNames, find_names
from trigpoint.formats._pairwise.pairs import PairList, read_pairs
from trigpoint.formats._source.input_file import InputFile, listed, quoted
from trigpoint.formats._tables.cells import folded
from trigpoint.formats._tables.layout import PAIR_ENDS
from trigpoint.formats._tables.raw_table import RawTable

_KINDS = {
    "distances": re.compile(r"(.*[ _.])?(dist|distances?|dissimilarity|snps|km|miles)([ _.].*)?"),
    "similarities": re.compile(
        r"(.*[ _.])?(weight|strength|similarity|count|co-?occurrences?|correlation)"
    ),
}
# These say what kind a value is, but several of them often stand side by side.
_SIMILARITIES = re.compile(r"(.*[ _.])?(containment|identity|pident|ani|pi_hat|kinship|r2)")
_END_MARK = re.compile(r"^(query|match|ref|source|target)[ _.]|[ _.]?[12]$")
_EDGE_ENDINGS = (".edges", ".edgelist", ".el", ".ncol")


@dataclass(frozen=True)
class _Columns:
    ends: tuple[int, int]
    values: list[int]
    """Those that could hold the pairs' values."""
    named: bool


def read_pair_list(table: RawTable, file: InputFile, *, force: bool = False) -> Pairwise | None:
    """None if the table is not a list of pairs."""
    columns = _find_columns(table, file)
    if columns is None or not (force or _lists_pairs(table, columns, file)):
        return None
    value = _value_column(table, columns, file)
    names = find_names(file)
    kind = file.wanted or _kind(table, columns, value, bool(names and names.from_vosviewer), file)
    file.use("ignore_columns", "value_column")
    if value is None and kind == "distances":
        raise file.error("its pairs have no distances. For links, pass --input similarities.")
    if table.ragged and (kind == "distances" or table.width > 3):
        raise table.ragged
    file.note("from mash dist" if _is_mash(table) else "from a list of pairs")
    if value is not None and table.header:
        file.note(f"values from {table.title(value)}")
    short_rows = table.ragged is not None
    table = table.whole(set(range(table.width)) - {value}, file)
    first, second = (table.names(end) for end in columns.ends)
    for ends in (first, second):
        if "" in ends:
            raise file.error("a pair needs two ids.", table.lines[ends.index("")])
    values = np.ones(len(table)) if value is None else table.values([value], file)[:, 0]
    if short_rows:
        file.note("strength 1 where none is given")
        values = np.where(np.isnan(values), 1, values)
    pairs = PairList.of_names(first, second, values, table.lines)
    if names is None:
        _warn_of_similar_ids(pairs.ids, file)
    return read_pairs(_named(pairs, names, file) if names else pairs, file, kind)


def _warn_of_similar_ids(ids: list[str], file: InputFile) -> None:
    seen: dict[str, str] = {}
    for name in ids:
        key = folded(name)
        key = key.removesuffix(".") if key[:1].isalpha() else key
        if (other := seen.setdefault(key, name)) != name:
            file.warn(f"{quoted(other)} and {quoted(name)} are read as two objects.")
            return


def _is_mash(table: RawTable) -> bool:
    shared_hashes = re.compile(r"\d+/\d+")
    return table.width == 5 and all(map(shared_hashes.fullmatch, table.texts(4)[:20]))


def _find_columns(table: RawTable, file: InputFile) -> _Columns | None:
    if table.width > 50:
        return None
    free = [j for j in range(table.width) if j not in table.set_aside(file)]
    ends = [j for j in free if PAIR_ENDS.fullmatch(table.heading(j).lstrip("#"))][:2]
    # If there is an item3, then item1 and item2 are features.
    third = re.sub("1$", "3", table.heading(ends[0])) if ends else ""
    named = len(ends) == 2 and not any(table.heading(j) == third for j in free if j not in ends)
    if len(free) > 3 and not named:
        free = [j for j in free if table.heading(j) or not table.headed_as_ids(j)]
    if not named:
        textual = len(free) > 1 and table.textual[free[:2]].all()
        if linked := _linked_columns(table, free):
            ends = linked
        elif 2 <= len(free) <= 3 or textual:
            ends = free[:2]
        else:
            return None
    numbers = table.numbers[:, ends]
    if ((numbers != np.round(numbers)) & ~np.isnan(numbers) & ~table.textual[ends]).any():
        return None
    rest = [j for j in free if j not in ends and not table.textual[j]]
    values = [j for j in rest if not table.headed_as_ids(j) and table.heading(j) != "label"]
    values = [j for j in values if not np.isnan(table.numbers[:, j]).all()]
    # A column of each end, such as length1 and length2, says nothing of the pair.
    stems = [_END_MARK.sub("", table.heading(j)) for j in values]
    single = [j for j, stem in zip(values, stems, strict=True) if stems.count(stem) == 1]
    return _Columns((ends[0], ends[1]), single or values, named)


def _linked_columns(table: RawTable, free: list[int]) -> list[int] | None:
    """The first two columns of names that share many of them, and make each row distinct."""
    names = {j: table.names(j)[:2000] for j in [j for j in free if table.textual[j]][:8]}
    for a, b in combinations(names, 2):
        pairs = set(zip(names[a], names[b], strict=True))
        distinct = len(pairs) >= 0.9 * len(names[a]) and len(set(names[a])) < len(pairs)
        differ = 2 * sum(first != second for first, second in pairs) > len(pairs)
        if distinct and differ and _overlap(names[a], names[b]) >= 0.5:
            return [a, b]
    return None


def _overlap(first: list[str], second: list[str]) -> float:
    return len(set(first) & set(second)) / min(len(set(first)), len(set(second)))


def _lists_pairs(table: RawTable, columns: _Columns, file: InputFile) -> bool:
    first, second = (table.names(end) for end in columns.ends)
    simple = len(columns.values) <= 1
    textual = bool(table.textual[list(columns.ends)].all())
    if _is_mash(table) or (columns.named and (simple or file.wanted or file.options.value_column)):
        return True
    if file.target is not None:
        return (simple or textual) and _names_landmarks(table, columns, file)
    if file.wanted or file.ending in _EDGE_ENDINGS:
        alike = not (table.header and table.textual[columns.ends[0]]) or set(first) & set(second)
        return textual or (simple and bool(alike))
    shared = _overlap(first, second)
    if textual or columns.named:
        repeats = len(set(first)) < len(first)
        if table.header is None:
            return shared >= 0.2 or (simple and repeats)
        return shared >= 0.2 and (repeats or (simple and first != second))
    if table.header or not table.positions or table.textual[columns.ends[0]] or len(table) < 3:
        return False
    # Whole numbers may be the nodes of a network, or the features of small vectors.
    nodes = np.unique(table.numbers[:, columns.ends])
    numbered = 0 <= nodes[0] <= 1 and len(nodes) >= max(0.7 * (nodes[-1] - nodes[0] + 1), 3)
    in_order = len(table) >= 50 and (np.diff(table.numbers[:, columns.ends[0]]) >= 0).all()
    distinct = len(set(zip(first, second, strict=True))) >= 0.9 * len(table)
    repeating = len(set(first)) < len(table) / 2
    return bool(shared >= 0.2 and distinct and (numbered or (in_order and repeating)))


def _names_landmarks(table: RawTable, columns: _Columns, file: InputFile) -> bool:
    assert file.target is not None
    landmarks = set(file.target.landmark_ids)
    first, second = (set(table.names(end)) for end in columns.ends)
    if not table.textual[columns.ends[1]]:
        # Numbers may also be one object's distances to two or three landmarks.
        as_wide = file.wanted == "distances" and (~table.textual).sum() == len(landmarks)
        if as_wide and not (columns.values and landmarks in (first, second)):
            return False
        # Distinct names beside plain numbers are landmarks beside their distances.
        if table.textual[columns.ends[0]] and not landmarks & second:
            return bool(columns.values) and (len(second) == 1 or len(first) < len(table))
    return bool(landmarks & (first | second)) or find_names(file) is not None


def _value_column(table: RawTable, columns: _Columns, file: InputFile) -> int | None:
    if file.options.value_column is not None:
        return table.find(file.options.value_column, "--value-column", file)
    if _is_mash(table):
        return 2
    if len(columns.values) < 2:
        if table.width == 3 and table.header is None and 2 not in table.set_aside(file):
            return 2
        return columns.values[0] if columns.values else None
    patterns = [_KINDS[file.wanted]] if file.wanted else _KINDS.values()
    headed = [j for j in columns.values if any(p.fullmatch(table.heading(j)) for p in patterns)]
    if len(headed) == 1:
        return headed[0]
    raise file.error(
        f"it lists pairs with several values: {listed([table.title(j) for j in columns.values])}. "
        "Choose one with --value-column, or pass --input vectors."
    )


def _kind(
    table: RawTable, columns: _Columns, value: int | None, vosviewer: bool, file: InputFile
) -> str:
    if _is_mash(table):
        return "distances"
    if value is not None and (kind := _kind_of_values(table, value, columns.values, file)):
        return kind
    edges = file.ending in _EDGE_ENDINGS or vosviewer
    textual = table.textual[list(columns.ends)].all()
    of_nodes = re.search("source|from|src|node|vertex", table.heading(columns.ends[0]))
    if edges or (value is None and columns.named and (textual or of_nodes)):
        return "similarities"
    ways = ["--input similarities if they are links, or the larger the more alike"]
    if value is not None:
        ways.insert(0, "--input distances if the larger the value, the further apart")
    if value is not None and resembles_percent_identities(table.numbers[:, value]):
        ways.append("--input identities if they are percent identities")
    if not textual or table.header:
        ways.append("--input vectors if each row is an object")
    if textual and value is None:
        ways.append("--input strings if each line is a text")
    raise file.error(f"it looks like a list of pairs. Pass {'; '.join(ways)}.")


def _kind_of_values(table: RawTable, value: int, others: list[int], file: InputFile) -> str | None:
    """By the column's heading. One such as jaccard, which is used both ways, by a column that
    rises with it."""
    for j in (value, *others):
        kinds = [kind for kind, pattern in _KINDS.items() if pattern.fullmatch(table.heading(j))]
        kinds += ["similarities"] if _SIMILARITIES.fullmatch(table.heading(j)) else []
        if kinds and j == value:
            return kinds[0]
        both = table.numbers[:, [value, j]]
        both = both[np.isfinite(both).all(axis=1)]
        varied = len(both) > 3 and np.ptp(both, axis=0).all()
        if kinds and varied and np.asarray(np.corrcoef(both.T))[0, 1] > 0.9:
            file.note(f"{kinds[0]}, as they rise with {table.title(j)}")
            return kinds[0]
    return None


def _named(pairs: PairList, names: ObjectNames, file: InputFile) -> PairList:
    names.mark_used(file)
    keys = names.keys or names.ids
    if names.keys is None and not set(pairs.ids) <= set(keys):
        base = 0 if "0" in pairs.ids else 1
        keys = [str(k + base) for k in range(len(keys))]
        file.note(f"nodes counted from {base}")
    named, entry = pairs.among(names.objects, keys)
    if entry is not None:
        unknown = pairs.ids[(pairs.first if named.first[entry] < 0 else pairs.second)[entry]]
        reason = f"{quoted(unknown)} is not in {names.path}. Add it there, or pass --names none."
        raise file.error(reason, pairs.line(entry))
    return replace(named, additive=names.from_vosviewer)
