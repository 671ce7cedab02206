"""A table with a row for each pair: an edge list, or what mothur, mash and VOSviewer write."""

import re
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from trigpoint._errors import Advice
from trigpoint.formats._pairwise.dense import Pairwise
from trigpoint.formats._pairwise.measures import resembles_percent_identities
from trigpoint.formats._pairwise.names_file import ObjectNames, find_names
from trigpoint.formats._pairwise.pairs import PairList, read_pairs
from trigpoint.formats._source.input_file import InputFile, listed, quoted
from trigpoint.formats._tables.columns import remember, remembered, set_aside
from trigpoint.formats._tables.layout import PAIR_ENDS
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint_worker.tables.cells import folded

_KINDS = {
    "distances": re.compile(r"(.*[ _.])?(dist|distances?|dissimilarity|snps|km|miles)([ _.].*)?"),
    "similarities": re.compile(
        r"(.*[ _.])?(weight|strength|similarity|count|co-?occurrences?|correlation)"
    ),
}
# These say what kind a value is, but several of them often stand side by side.
_SIMILARITIES = re.compile(r"(.*[ _.])?(containment|identity|pident|ani|pi_hat|kinship|r2)")
_IDENTITIES = re.compile(r"(.*[ _.])?(identity|pident|a[an]i)")
_END_MARK = re.compile(r"^(query|match|ref|source|target)[ _.]|[ _.]?[12]$")
_EDGE_ENDINGS = (".edges", ".edgelist", ".el", ".ncol")


@dataclass(frozen=True)
class _Columns:
    ends: tuple[int, int]
    values: list[int]
    """Those that could hold the pairs' values."""
    named: bool
    complete: bool = False
    """Whether they are numbers that make up every pair of some objects."""

    @property
    def simple(self) -> bool:
        return len(self.values) <= 1

    def names(self, table: RawTable) -> tuple[list[str], list[str]]:
        return table.names(self.ends[0]), table.names(self.ends[1])

    def textual(self, table: RawTable) -> bool:
        return bool(table.textual[list(self.ends)].all())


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
        advice = Advice("for links, pass {input}", input="similarities")
        raise file.error("its pairs have no distances.", advice=advice)
    if table.ragged and (kind == "distances" or table.width > 3):
        raise table.ragged
    file.note("from mash dist" if _is_mash(table) else "from a list of pairs")
    if value is not None and table.header:
        file.note(f"values from {table.title(value)}")
    aside = set_aside(table, file)
    remember(table, file, pair_columns=columns.ends, value_column=value, ignore_columns=aside)
    short_rows = table.ragged is not None
    table = table.whole(set(range(table.width)) - {value}, file)
    first, second = columns.names(table)
    for ends in (first, second):
        if "" in ends:
            raise file.error("a pair needs two ids.", table.lines[ends.index("")])
    values = np.ones(len(table)) if value is None else table.values([value], file)[:, 0]
    if value is not None and not short_rows and np.isnan(values).all():
        raise file.error(f"{table.title(value)} has no values. Check that the export worked.")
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
    free = sorted(set(range(table.width)) - set_aside(table, file))
    stored = [j for j in remembered(table, file, "pair_columns") if j in free]
    # By position they may also be an id and a distance, in a row of distances to landmarks.
    as_fitted = len(stored) == 2 and (table.header or len({*table.textual[stored]}) == 1)
    if not (named := stored if as_fitted else _headed_ends(table, free)) and len(free) > 3:
        free = [j for j in free if table.heading(j) or not table.headed_as_ids(j)]
    leading = len(free) > 1 and (len(free) <= 3 or table.textual[free[:2]].all())
    numbered = None if named else _numbered_pairs(table, free)
    ends = named or _linked_columns(table, free) or numbered or (free[:2] if leading else None)
    if not ends or not all(table.textual[j] or table.is_whole(j) for j in ends):
        return None
    copies = [
        j for j in free if any((table.numbers[:, j] == table.numbers[:, k]).all() for k in ends)
    ]
    values = _value_columns(
        table, [j for j in free if j not in ends and (j not in copies or j > max(ends))]
    )
    return _Columns((ends[0], ends[1]), values, bool(named), complete=ends is numbered)


def _headed_ends(table: RawTable, free: list[int]) -> list[int] | None:
    ends = [j for j in free if PAIR_ENDS.fullmatch(table.heading(j).lstrip("#"))][:2]
    if len(ends) < 2:
        return None
    # If there is an item3, then item1 and item2 are features.
    third = re.sub("1$", "3", table.heading(ends[0]))
    return None if any(table.heading(j) == third for j in free if j not in ends) else ends


def _value_columns(table: RawTable, rest: list[int]) -> list[int]:
    values = [j for j in rest if not (table.textual[j] or table.headed_as_ids(j))]
    values = [j for j in values if table.heading(j) != "label"]
    values = [j for j in values if not np.isnan(table.numbers[:, j]).all()]
    # A column of each end, such as length1 and length2, says nothing of the pair.
    stems = [_END_MARK.sub("", table.heading(j)) for j in values]
    return [j for j, stem in zip(values, stems, strict=True) if stems.count(stem) == 1] or values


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


def _numbered_pairs(table: RawTable, free: list[int]) -> list[int] | None:
    """Two leading columns of whole numbers with each pair once, as no measurements have."""
    whole = [j for j in free[:4] if not table.textual[j] and table.is_whole(j)]
    if len(table) < 6 or len(free) < 4 or table.chunks or not (table.header or table.positions):
        return None
    for ends in reversed(list(combinations(whole, 2))):  # an individual follows its family
        pairs = np.sort(table.numbers[:, ends], axis=1)
        count, own = len(np.unique(pairs)), int((pairs[:, 0] == pairs[:, 1]).sum())
        expected = count * (count - 1) // 2 + own
        if (
            count > 3
            and own in (0, count)
            and len(table) == expected == len(np.unique(pairs, axis=0))
        ):
            return list(ends)
    return None


def _overlap(first: list[str], second: list[str]) -> float:
    return len(set(first) & set(second)) / min(len(set(first)), len(set(second)))


def _says_so(table: RawTable, columns: _Columns, file: InputFile) -> bool | None:
    asked = columns.simple or file.wanted or file.options.value_column
    return True if _is_mash(table) or columns.complete or (columns.named and asked) else None


def _pairs_with_the_map(table: RawTable, columns: _Columns, file: InputFile) -> bool | None:
    if file.target is None:
        return None
    return (columns.simple or columns.textual(table)) and _names_landmarks(table, columns, file)


def _is_asked_for(table: RawTable, columns: _Columns, file: InputFile) -> bool | None:
    if not (file.wanted or file.ending in _EDGE_ENDINGS):
        return None
    first, second = columns.names(table)
    alike = not (table.header and table.textual[columns.ends[0]]) or set(first) & set(second)
    return columns.textual(table) or (columns.simple and bool(alike))


def _shares_names(table: RawTable, columns: _Columns, file: InputFile) -> bool | None:
    if not (columns.textual(table) or columns.named):
        return None
    first, second = columns.names(table)
    shared, repeats = _overlap(first, second) >= 0.2, len(set(first)) < len(first)
    if table.header is None:
        return shared or (columns.simple and repeats)
    return shared and (repeats or (columns.simple and first != second))


def _numbers_nodes(table: RawTable, columns: _Columns, file: InputFile) -> bool:
    """Whole numbers may be the nodes of a network, or the features of small vectors."""
    if table.header or not table.positions or table.textual[columns.ends[0]] or len(table) < 3:
        return False
    first, second = columns.names(table)
    nodes = np.unique(table.numbers[:, columns.ends])
    numbered = 0 <= nodes[0] <= 1 and len(nodes) >= max(0.7 * (nodes[-1] - nodes[0] + 1), 3)
    in_order = len(table) >= 50 and (np.diff(table.numbers[:, columns.ends[0]]) >= 0).all()
    distinct = len(set(zip(first, second, strict=True))) >= 0.9 * len(table)
    repeating = len(set(first)) < len(table) / 2
    shared = _overlap(first, second) >= 0.2
    return bool(shared and distinct and (numbered or (in_order and repeating)))


_PAIR_RULES = _says_so, _pairs_with_the_map, _is_asked_for, _shares_names, _numbers_nodes
"""Each says whether a table lists pairs, or gives None and leaves that to the next."""


def _lists_pairs(table: RawTable, columns: _Columns, file: InputFile) -> bool:
    verdicts = (rule(table, columns, file) for rule in _PAIR_RULES)
    return next(verdict for verdict in verdicts if verdict is not None)


def _names_landmarks(table: RawTable, columns: _Columns, file: InputFile) -> bool:
    assert file.target is not None
    landmarks = set(file.target.landmark_ids)
    first, second = map(set, columns.names(table))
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
        return table.given("value_column", file)
    if _is_mash(table):
        return 2
    if len(columns.values) < 2:
        if table.width == 3 and table.header is None and 2 not in set_aside(table, file):
            return 2
        return columns.values[0] if columns.values else None
    patterns = [_KINDS[file.wanted]] if file.wanted else list(_KINDS.values())
    if (file.options.input or file.remembered.get("input")) == "identities":
        patterns = [_IDENTITIES]
    headed = [j for j in columns.values if any(p.fullmatch(table.heading(j)) for p in patterns)]
    # Beside a measurement, a count may only say how much that rests on.
    if not all(map(table.is_whole, columns.values)):
        headed = [j for j in headed if not table.heading(j).endswith("count")]
    if len(headed) == 1:
        return headed[0]
    raise file.error(
        f"it lists pairs with several values: {listed([table.title(j) for j in columns.values])}.",
        advice=[
            Advice("choose one with {value_column}", value_column=None),
            Advice("pass {input}", input="vectors"),
        ],
    )


def _kind(
    table: RawTable, columns: _Columns, value: int | None, vosviewer: bool, file: InputFile
) -> str:
    if _is_mash(table):
        return "distances"
    if value is not None and (kind := _kind_of_values(table, value, columns.values, file)):
        return kind
    edges = file.ending in _EDGE_ENDINGS or vosviewer
    textual = columns.textual(table)
    of_nodes = re.search("source|from|src|node|vertex", table.heading(columns.ends[0]))
    if edges or (value is None and columns.named and (textual or of_nodes)):
        return "similarities"
    percent = value is not None and resembles_percent_identities(table.numbers[:, value])
    ways = (
        (value is not None, "distances", "the larger the value, the further apart"),
        (True, "similarities", "they are links or larger means more alike"),
        (percent, "identities", "they are percent identities"),
        (not textual or table.header, "vectors", "each row is an object"),
        (textual and value is None, "strings", "each line is a text"),
    )
    advice = [Advice(f"pass {{input}} if {when}", input=way) for fits, way, when in ways if fits]
    raise file.error("it looks like a list of pairs.", advice=advice)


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
        advice = "add it there", Advice("pass {names}", names="none")
        raise file.error(f"{quoted(unknown)} is not in {names.path}.", pairs.line(entry), advice)
    return replace(named, additive=names.from_vosviewer)
