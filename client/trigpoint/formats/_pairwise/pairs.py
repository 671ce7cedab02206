"""A list of pairs from any format, as a network or as distances."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any
from unicodedata import normalize

import numpy as np

from trigpoint._errors import Advice
from trigpoint._object_table import ObjectTable, with_table
from trigpoint._objects import Distances, Network
from trigpoint.formats._pairwise.dense import (
    NEGATIVE,
    NamedMatrix,
    Pairwise,
    combined,
    differing,
    needed_gaps,
    negative_advice,
    not_symmetric,
    read_matrix,
    read_rows,
    require_known_objects,
    rows_to_read,
)
from trigpoint.formats._pairwise.measures import as_distances, meaning
from trigpoint.formats._source.input_file import InputFile, counted
from trigpoint.formats._tables.raw_table import id_table
from trigpoint_worker.core.arrays import Index
from trigpoint_worker.tables.cells import Mask, Numbers, first_true

_MAX_CELLS = 1 << 31
_MAX_OTHER_CELLS = 1 << 26


@dataclass(frozen=True, eq=False)
class PairList:
    """A pair that is given in one direction holds for both."""

    objects: ObjectTable
    first: Index
    second: Index
    values: Numbers
    lines: Index | None = None
    additive: bool = False
    """Whether a→b and b→a are two links that add up, as in VOSviewer, and not one link repeated."""

    @property
    def ids(self) -> list[str]:
        return self.objects.ids or []

    @classmethod
    def of_names(
        cls, first: Sequence[str], second: Sequence[str], values: Numbers, lines: Sequence[int]
    ) -> "PairList":
        given = dict.fromkeys(name for pair in zip(first, second, strict=True) for name in pair)
        # An accent may be stored in two ways, which look the same.
        spellings: dict[str, str] = {}
        same = {name: spellings.setdefault(normalize("NFC", name), name) for name in given}
        ids = list(spellings.values())
        if all(name.isdecimal() and len(name) < 20 for name in ids):
            ids.sort(key=int)
        at = {name: k for k, name in enumerate(ids)}
        at = {name: at[usual] for name, usual in same.items()}
        ends = [np.fromiter(map(at.__getitem__, e), np.int64, len(e)) for e in (first, second)]
        return cls(id_table(ids), ends[0], ends[1], values, np.asarray(lines, np.int64))

    def take(self, entries: Any) -> "PairList":
        first, second, values = self.first[entries], self.second[entries], self.values[entries]
        lines = None if self.lines is None else self.lines[entries]
        return replace(self, first=first, second=second, values=values, lines=lines)

    def among(self, objects: ObjectTable, keys: Sequence[str]) -> tuple["PairList", int | None]:
        """The pairs among `objects`, which have these `keys`; and the first with another key."""
        at = {key: k for k, key in enumerate(keys)}
        rows = np.array([at.get(name, -1) for name in self.ids], np.int64)
        first, second = rows[self.first], rows[self.second]
        unknown = first_true((first < 0) | (second < 0))
        return replace(self, objects=objects, first=first, second=second), unknown

    def describe(self, entry: int) -> str:
        ends = f"{self.ids[self.first[entry]]}→{self.ids[self.second[entry]]}"
        return f"{ends} is {self.values[entry]:.10g}"

    def line(self, entry: int) -> int | None:
        return None if self.lines is None else int(self.lines[entry])


def read_pairs(pairs: PairList, file: InputFile, default: str) -> Pairwise:
    file.expect("similarities", "distances")
    kind = file.wanted or default
    if not pairs.ids:
        raise file.error("it holds no objects. Check that the export worked.")
    if len(gaps := np.flatnonzero(np.isnan(pairs.values))) and kind != "distances":
        file.warn(f"{counted(len(gaps), 'link')} without a value left out.", pairs.line(gaps[0]))
    pairs = pairs.take(~np.isnan(pairs.values))
    if (entry := first_true(np.isinf(pairs.values))) is not None:
        raise file.error(f"{pairs.describe(entry)}. Correct it, or delete it.", pairs.line(entry))
    if kind == "distances":
        pairs = _as_distances(pairs, file)
    file.use("symmetrize")
    rows, columns = (_for_map if file.target else _for_fit)(pairs, file, kind)
    pairs = _merge_repeats(pairs, file, kind)
    square = file.target is None and len(rows) == len(columns)
    names = None if square else [pairs.ids[j] for j in columns]
    values, at = _cells(pairs, rows, columns)
    if kind != "distances":
        from scipy.sparse import csr_array

        links = csr_array((values, at), shape=(len(rows), len(columns)))
        links.eliminate_zeros()
        return with_table(Network(links, columns=names), pairs.objects.take(rows))
    if len(rows) * len(columns) > _MAX_CELLS:
        raise file.error(
            f"distances among {len(rows):,} objects do not fit in memory.",
            advice=[
                "list only those to a few hundred landmarks",
                Advice("pass {input} if it is a network", input="similarities"),
            ],
        )
    _check_skipped(pairs, file)
    dense = np.full((len(rows), len(columns)), np.nan)
    _, *own = np.intersect1d(rows, columns, return_indices=True)
    dense[own[0], own[1]] = 0
    dense[at] = values
    matrix = NamedMatrix(dense, pairs.objects.take(rows), columns=names)
    _require_all(matrix, file)
    symmetric = replace(file, options=replace(file.options, symmetrize=None, input="distances"))
    return (read_matrix if square else read_rows)(matrix, symmetric, kind)


def _as_distances(pairs: PairList, file: InputFile) -> PairList:
    if meaning(pairs.values, file) == "identities":
        return replace(pairs, values=as_distances(pairs.values, file))
    if advice := negative_advice(pairs.values, file):
        entry = int(np.argmax(pairs.values < 0))
        raise file.error(f"{pairs.describe(entry)}. {NEGATIVE}", pairs.line(entry), advice)
    return replace(pairs, values=np.maximum(pairs.values, 0))


def _for_fit(pairs: PairList, file: InputFile, kind: str) -> tuple[Index, Index]:
    """The rows and the columns. A few objects that are paired with all others are landmarks."""
    objects = np.arange(len(pairs.ids))
    fewer = min(np.unique(pairs.first), np.unique(pairs.second), key=len)
    complete = len(pairs.values) >= len(fewer) * (len(objects) - (len(fewer) + 1) / 2)
    if not (kind == "distances" and complete and len(fewer) < len(objects) - 1):
        return objects, objects
    file.note(f"{counted(len(fewer), 'object')} in one column taken as the landmarks")
    return objects, fewer


def _for_map(pairs: PairList, file: InputFile, kind: str) -> tuple[Index, Index]:
    """The new objects, as rows, and those that they are compared with, as columns."""
    objects, target = np.arange(len(pairs.ids)), file.target
    assert target is not None
    ends = np.unique(pairs.first), np.unique(pairs.second)
    known = _is_among(pairs.ids, target.landmark_ids)
    require_known_objects(pairs.ids, file)
    if target.whole_network:
        return objects, objects
    one_sided = [end for end, other in (ends, ends[::-1]) if not known[end].any()]
    # Unless the map says which nodes it has, those opposite the new ones may be added earlier.
    by_side = kind == "distances" or target.stored_ids is None
    rows = one_sided[0] if one_sided and by_side else objects[~known]
    rows = rows if len(rows) else objects
    rows = rows[rows_to_read([pairs.ids[i] for i in rows], file)]
    # A pair with an object that is no landmark has no say in placing, but the map keeps it.
    paired = known.copy()
    paired[pairs.second[np.isin(pairs.first, rows)]] = True
    paired[pairs.first[np.isin(pairs.second, rows)]] = True
    if kind == "distances" and len(rows) * int((paired & ~known).sum()) > _MAX_OTHER_CELLS:
        file.warn(
            "its objects are too many to hold their distances to each other, so only those to "
            "the landmarks are read.",
            advice="to find neighbours among them, give a few thousand objects at a time",
        )
        return rows, objects[known]
    return rows, objects[paired]


def _check_skipped(pairs: PairList, file: InputFile) -> None:
    """Of the pairs between objects that are on the map, it knows those with a landmark."""
    if not ((target := file.target) and target.check_skipped and target.stored_ids):
        return
    ids, is_stored = np.array(pairs.ids, object), _is_among(pairs.ids, target.stored_ids())
    old = pairs.take(is_stored[pairs.first] & is_stored[pairs.second])
    rows = np.union1d(old.first, old.second)
    if len(columns := rows[_is_among(pairs.ids, target.landmark_ids)[rows]]):
        values, at = _cells(old, rows, columns)
        dense = np.full((len(rows), len(columns)), np.nan)
        dense[at] = values
        target.check_skipped(Distances(dense, ids=list(ids[rows]), columns=list(ids[columns])))


def _is_among(ids: Sequence[str], others: Collection[str]) -> Mask:
    return np.fromiter(map(set(others).__contains__, ids), bool, len(ids))


def _merge_repeats(pairs: PairList, file: InputFile, kind: str) -> PairList:
    """One entry for each pair, whichever its direction."""
    low, high = np.minimum(pairs.first, pairs.second), np.maximum(pairs.first, pairs.second)
    how = file.options.symmetrize
    adds_up = pairs.additive and kind != "distances" and how is None
    keys = 2 * (low * len(pairs.ids) + high) + ((pairs.first > pairs.second) & (not adds_up))
    keys, entries, groups = np.unique(keys, return_index=True, return_inverse=True)
    merged = pairs.take(entries)
    if (repeats := len(groups) - len(keys)) and kind != "distances":
        file.note(f"{counted(repeats, 'repeated link')} added up")
        merged = replace(merged, values=np.bincount(groups, pairs.values).astype(float))
    elif repeats and (conflicts := differing(pairs.values, merged.values[groups])).any():
        entry = int(conflicts.argmax())
        earlier = f"it was {merged.values[groups[entry]]:.10g} before"
        raise file.error(f"{pairs.describe(entry)}, but {earlier}. Delete one.", pairs.line(entry))
    upper = np.flatnonzero(np.diff(keys // 2) == 0)
    forward, reverse = merged.values[upper], merged.values[upper + 1]
    unequal = upper[differing(forward, reverse)].tolist()
    if unequal and how is None:
        faults = f"{merged.describe(unequal[0])}, but {merged.describe(unequal[0] + 1)}"
        raise not_symmetric(kind, faults, merged.line(unequal[0] + 1), file)
    if unequal:
        file.note(f"{counted(len(unequal), 'unequal pair')} made symmetric by {how}")
    merged.values[upper] = combined(reverse, forward, how or "mean")
    return merged.take(np.delete(np.arange(len(keys)), upper + 1))


def _cells(pairs: PairList, rows: Index, columns: Index) -> tuple[Numbers, tuple[Index, Index]]:
    reverse = pairs.take(pairs.first != pairs.second)
    indices = np.full((2, len(pairs.ids)), -1)
    indices[0, rows], indices[1, columns] = np.arange(len(rows)), np.arange(len(columns))
    i = indices[0, np.concatenate([pairs.first, reverse.second])]
    j = indices[1, np.concatenate([pairs.second, reverse.first])]
    inside = (i >= 0) & (j >= 0)
    return np.concatenate([pairs.values, reverse.values])[inside], (i[inside], j[inside])


def _require_all(matrix: NamedMatrix, file: InputFile) -> None:
    if file.options.absent is None and (gaps := needed_gaps(matrix, file)).any():
        count = int(gaps.sum()) // (1 if matrix.columns else 2)
        raise file.error(
            f"it has no distance for {counted(count, 'pair')}, such as "
            f"{matrix.cell(*np.argwhere(gaps)[0])}.",
            advice=[
                Advice("pass {absent} if they lie beyond a cutoff", absent="largest"),
                Advice("{absent} if they are unknown", absent="missing"),
            ],
        )
