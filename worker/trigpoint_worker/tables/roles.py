"""Gives each column of a table its role, by one ordered list of rules.

A rule sees the columns that earlier rules left, and yields those that it claims. Ids, labels and
features each come from the first rule that finds any. What no rule claims is metadata.
"""

import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import chain
from typing import Any

import numpy as np

from trigpoint_worker.tables.table import Table

TOTAL = re.compile(
    r"(grand |sub)?(totals?|totale|totaal|sum|summe|suma|gesamt|mean|average|合计):?"
)
_TIME = re.compile(r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})([T ]\d.*)?|\d\d?:\d\d.*")
_WITH_UNIT = re.compile(r"[$€£¥<>~≈(] ?-?[\d.,]+\)?|-?[\d.,]+( ?[%€°‰-]| [^\W\d]{1,3}|[km][gm])")
_MOST_CLASSES = 1_000
_LONGEST_NAME = 250
# In fewer rows, labels cannot be told from other text by their repeats.
_ROWS_TO_GUESS = 20


class Role(Enum):
    ID = "ids"
    LABEL = "labels"
    VALUE = "values"
    """A feature, or whatever else is mapped: a cell of a matrix, a text or a coordinate."""
    METADATA = "metadata"
    IGNORED = "ignored"


@dataclass(frozen=True)
class MapHints:
    """What is known of the map that a table's objects are for."""

    roles: Mapping[int, Role] = field(default_factory=dict)
    """The columns that were metadata in its own input, or were ignored."""
    width: int | None = None
    numbered: bool = True
    """Whether its ids are all numbers."""
    labels: Collection[str] = ()
    """Some of its labels."""
    guess: bool = True
    """Whether any text may be the ids or the labels, however few rows there are to judge by."""
    has_headings: bool = False
    """Whether its own table's headings are known, so that a column new to it is not its labels."""


@dataclass(frozen=True)
class Hints:
    """What is known of a table besides its cells."""

    given: Mapping[int, Role] = field(default_factory=dict)
    """The columns that the user named, or that hold the values."""
    settled: Collection[Role] = ()
    """The roles that no further column may have."""
    map: MapHints | None = None
    partial: bool = False
    """Whether more rows follow these."""
    by_heading: bool = False
    """Whether rows come one at a time, so that only a heading can say what a column is."""
    numbered_ids: bool = False
    """Whether the format has numbers as ids before its features."""


@dataclass(eq=False)
class Columns:
    """A table whose columns are being given their roles."""

    table: Table
    hints: Hints
    free: list[int]
    roles: dict[int, Role]

    def having(self, role: Role) -> list[int]:
        return [j for j, found in self.roles.items() if found is role]

    def words(self) -> list[int]:
        """The free columns of text that is not meant as numbers."""
        return [j for j in self.free if self.table.textual[j] and not has_units(self.table, j)]

    def numbers(self) -> list[int]:
        textual = self.table.textual.tolist()
        return [j for j in self.free if not textual[j] or has_units(self.table, j)]

    @property
    def may_guess_ids(self) -> bool:
        known = self.hints.map
        return not self.hints.by_heading and (known is None or known.guess or not known.numbered)


Rule = Callable[[Columns], Iterable[int]]


def _stored_as(role: Role) -> Rule:
    def stored_with_the_map(c: Columns) -> list[int]:
        stored = c.hints.map.roles if c.hints.map else {}
        return [j for j, its in stored.items() if its is role and j not in c.roles]

    return stored_with_the_map


def declared_categories(c: Columns) -> Iterator[int]:
    """Categories such as "0" to "5" are no measurements."""
    table = c.table
    for j in c.free if table.categories and table.header else ():
        declared = table.header and table.header[j] in table.categories and not table.textual[j]
        if declared and not (table.headed_as_labels(j) or table.headed_as_ids(j)):
            yield j


def holds_vectors(c: Columns) -> list[int]:
    """Beside a column of lists, other numbers only describe the object."""
    free = set(c.free) if c.table.lists else ()
    return [j for j in chain(*c.table.lists.values()) if j in free]


def headed_like_an_id(c: Columns) -> Iterator[int]:
    table = c.table
    headed = [j for j in c.free if table.headed_as_ids(j)]
    headed.sort(key=lambda j: (j != table.index, table.heading(j) not in ("id", "iid")))
    certain = c.hints.by_heading
    return (j for j in headed if certain or table.heading(j) == "id" or table.is_unique(j))


def leads_a_line(c: Columns) -> list[int]:
    """Where rows come one at a time: a first column headed as names, or of words if unheaded."""
    table = c.table
    leads = table.headed_as_names(0) if table.header else table.textual[0]
    return [0] if c.hints.by_heading and leads and c.free[0] == 0 else []


def whole_numbers_before_fractions(c: Columns) -> list[int]:
    """Without a header: large, distinct whole numbers in column 1 or 2, as PLINK writes ids."""
    table = c.table
    if table.header or not table.positions or c.hints.by_heading:
        return []
    numeric = [j for j in c.free if not table.textual[j]]
    whole = [j for j in numeric[:3] if table.is_whole(j)]
    if not whole or whole != numeric[: len(whole)] or (ids := whole[-1]) > 1:
        return []
    others = numeric[len(whole) :]
    if len(others) < 2 or not table.is_unique(ids) or any(map(table.is_whole, others)):
        return []
    if c.hints.map:
        return [ids] if len(others) == c.hints.map.width else []
    named = ids == 1 and table.textual[0] and table.is_unique(0)
    decides = deciding_columns(table.numbers[:, [ids, *others]]) == [0]
    return [ids] if c.hints.numbered_ids or (decides and not named) else []


def distinct_names(c: Columns) -> Iterator[int]:
    """In a short table labels may be distinct too, so ids need more evidence."""
    table, known = c.table, c.hints.map
    words = [] if c.hints.by_heading else c.words()
    for j in sorted(words, key=table.headed_as_labels):
        leads, classes = bool(table.textual[: j + 1].all()), table.headed_as_labels(j)
        if known:
            likely = (leads and not classes) or (not known.numbered and (leads or not classes))
        else:
            likely = leads or len(table) > (20 if classes else 2)
        if (table.headed_as_names(j) or (likely and c.may_guess_ids)) and _are_names(table, j):
            yield j


def names_with_a_repeat(c: Columns) -> list[int]:
    """A first column of names with a repeat or a gap is still names, whose fault is reported."""
    table, words = c.table, c.words() if c.may_guess_ids else []
    if 0 not in words or any(map(table.is_unique, words)):
        return []
    if c.hints.map and not c.hints.map.numbered and table.header and not table.header[0]:
        return [0]
    names = set(table.texts(0))
    prose = sum(name.count(" ") for name in names) > 3 * len(names)
    return [0] if len(names) > max(0.8 * len(table), 3) and not prose else []


def numbered_rows(c: Columns) -> list[int]:
    """A first column of distinct numbers that are padded, headed as names, or count the rows."""
    table = c.table
    is_array = table.header is None and table.positions is None
    if c.free[0] != 0 or is_array or table.textual[0] or c.hints.by_heading:
        return []
    named = table.headed_as_names(0) and table.is_whole(0)
    counts = table.header is None and table.width > 2 and counts_rows(table, 0)
    padded = table.is_whole(0) and any(re.fullmatch(r"0\d+", cell) for cell in table.texts(0))
    return [0] if (named or counts or padded) and table.is_unique(0) else []


def numbered_sampling_units(c: Columns) -> Iterator[int]:
    table = c.table
    units = (j for j in c.free if table.headed_as_units(j) and not table.textual[j])
    return (j for j in units if not c.hints.by_heading and table.is_whole(j) and table.is_unique(j))


def headed_like_labels(c: Columns) -> list[int]:
    """Numbers are labels only under a single word: "mass in group" may be a measurement."""
    table = c.table
    headed = [j for j in c.free if table.headed_as_labels(j) and table.is_whole(j)]
    headed = [j for j in headed if table.textual[j] or table.heading(j).isalpha()]
    return sorted(headed, key=lambda j: table.heading(j) not in ("label", "class"))


def holds_known_labels(c: Columns) -> Iterator[int]:
    known = c.hints.map.labels if c.hints.map and not c.hints.by_heading else ()
    return (j for j in c.words() if any(text in known for text in c.table.texts(j)))


def few_repeated_words(c: Columns) -> list[int]:
    """The last such column. A constant one only if these rows are part of the data."""
    table, hints, known = c.table, c.hints, c.hints.map
    few_rows = len(table) < _ROWS_TO_GUESS or hints.by_heading
    cautious = known and not known.guess and (few_rows or not known.labels)
    if cautious or (table.header and (hints.by_heading or (known and known.has_headings))):
        return []
    counts = {j: _classes(table, j, must_repeat=not (known and few_rows)) for j in c.words()}
    constant = [j for j in counts if counts[j] and (known or hints.partial)]
    return ([j for j in counts if counts[j] > 1] or constant)[::-1]


def row_numbers(c: Columns) -> list[int]:
    """Those that pandas and R write under an empty heading."""
    unnamed = c.table.header and not c.table.header[0]
    return [0] if c.free[0] == 0 and unnamed and not c.table.textual[0] else []


def other_ids(c: Columns) -> list[int]:
    """Further columns headed as ids, and without a header the family that stands before an id."""
    family = c.table.header is None and c.roles.get(1) is Role.ID and 1 not in c.hints.given
    return [j for j in c.free if c.table.headed_as_ids(j) or (family and j == 0)]


def empty(c: Columns) -> list[int]:
    table = c.table
    suspects = [] if c.hints.partial else np.flatnonzero(np.isnan(table.numbers[0])).tolist()
    blank = (np.isnan(table.numbers[:, j]) & ~table.is_word[:, j] for j in suspects)
    return sorted({j for j, gaps in zip(suspects, blank, strict=True) if gaps.all()} & set(c.free))


def axes_of_a_map(c: Columns) -> list[int]:
    """In a file of points, the other numbers only describe the object."""
    if not {"error", "novelty"} <= set(c.table.header or ()):
        return []
    return [j for j in c.numbers() if re.fullmatch(r"axis\d+", c.table.heading(j))]


def sum_of_the_others(c: Columns) -> Iterator[int]:
    table = c.table
    for j in [j for j in c.free if TOTAL.fullmatch(table.heading(j))]:
        others = [k for k in (*c.having(Role.VALUE), *c.numbers()) if k != j]
        sums = np.nansum(table.numbers[:, others], axis=1)
        if len(others) > 1 and np.allclose(table.numbers[:, j], sums, rtol=0.01):
            yield j


def leading_names(c: Columns) -> Iterator[int]:
    """In a short table the categories of a later column may be distinct too."""
    return (j for j in distinct_names(c) if j == 0 or c.table.headed_as_names(j))


def headed_label(c: Columns) -> list[int]:
    """A heading such as "type" or "group" is as likely to be that of a feature."""
    return [j for j in c.free if c.table.heading(j) in ("label", "class")]


def numbers_and_categories(c: Columns) -> Iterator[int]:
    """Not times, nor text of which most values are different."""
    table, words = c.table, set(c.words())
    for j in c.free:
        cells = list(filter(None, table.texts(j))) if j in words else []
        few = len(set(cells)) <= max(len(cells) / 2, 10)
        declared = bool(table.header and table.header[j] in table.categories)
        if declared or not cells or (few and not _TIME.fullmatch(cells[0])):
            yield j


STATED: list[tuple[Role, Rule]] = [
    (Role.IGNORED, _stored_as(Role.IGNORED)),
    (Role.METADATA, _stored_as(Role.METADATA)),
    (Role.METADATA, declared_categories),
]
"""What the map or the source says. Before these come the columns that `Hints` gives."""

RULES: list[tuple[Role, Rule]] = [
    *STATED,
    (Role.VALUE, holds_vectors),
    (Role.IGNORED, holds_vectors),  # if the values are elsewhere
    (Role.ID, headed_like_an_id),
    (Role.ID, leads_a_line),
    (Role.ID, whole_numbers_before_fractions),
    (Role.ID, distinct_names),
    (Role.ID, names_with_a_repeat),
    (Role.ID, numbered_rows),
    (Role.ID, numbered_sampling_units),
    (Role.LABEL, headed_like_labels),
    (Role.LABEL, holds_known_labels),
    (Role.LABEL, few_repeated_words),
    (Role.IGNORED, row_numbers),
    (Role.METADATA, other_ids),
    (Role.METADATA, empty),
    (Role.METADATA, sum_of_the_others),
    (Role.VALUE, axes_of_a_map),
    (Role.VALUE, Columns.numbers),
]


_FOR_NUMBERS_ALONE = (
    declared_categories,
    distinct_names,
    headed_like_labels,
    holds_known_labels,
    few_repeated_words,
    Columns.numbers,
)
MIXED_RULES: list[tuple[Role, Rule]] = [
    *((role, rule) for role, rule in RULES if rule not in _FOR_NUMBERS_ALONE),
    (Role.ID, leading_names),
    (Role.LABEL, headed_label),
    (Role.VALUE, numbers_and_categories),
]
"""For a table whose categories are features too."""


def assign_roles(table: Table, hints: Hints, rules: Sequence[tuple[Role, Rule]] = RULES) -> Columns:
    roles = dict(hints.given)
    columns = Columns(table, hints, [j for j in range(table.width) if j not in roles], roles)
    settled = {*hints.settled, *(role for role in (Role.ID, Role.LABEL) if role in roles.values())}
    for role, rule in rules:
        if not columns.free:
            break
        if role in settled or not (claimed := list(rule(columns))):
            continue
        roles.update(dict.fromkeys(claimed[:1] if role in (Role.ID, Role.LABEL) else claimed, role))
        columns.free = [j for j in columns.free if j not in roles]
        settled |= {role} - {Role.METADATA, Role.IGNORED}
    return columns


def has_units(table: Table, column: int) -> bool:
    """Whether a column of words is meant as numbers: 12%, $5, <0.1, (3.5) or 70 kg."""
    cells = table.texts(column)[:200]
    return column > 0 and 2 * sum(bool(_WITH_UNIT.fullmatch(cell)) for cell in cells) > len(cells)


def counts_rows(table: Table, column: int) -> bool:
    return len(table) >= 10 and bool((np.diff(table.numbers[:, column]) == 1).all())


def deciding_columns(matrix: Any) -> list[int]:
    """The one to three columns that all but decide the Euclidean distances, widest first.

    They hold 95% of the variance, and each is ten times as wide as the typical other column.
    """
    if len(matrix) < 4:
        return []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        variances = np.nan_to_num(np.nanvar(matrix, axis=0, dtype=np.float64), posinf=0)
        order = np.argsort(-variances)[: np.count_nonzero(variances)]
        shares = np.cumsum(variances[order]) / variances.sum()
    count = int(np.searchsorted(shares, 0.95)) + 1
    if count > min(max(len(order) // 3, 1), 3, len(order) - 1):
        return []
    widest, typical = variances[order[:count]], np.median(variances[order[count:]])
    return order[:count].tolist() if widest.min() >= 10**2 * typical else []


def _are_names(table: Table, column: int) -> bool:
    return table.is_unique(column) and max(map(len, table.texts(column))) <= _LONGEST_NAME


def _classes(table: Table, column: int, must_repeat: bool) -> int:
    """How many values a column has, or 0 if they are too many to be labels, or are no words."""
    cells = list(filter(None, table.texts(column)))
    count = len(set(cells))
    few = count < len(cells) and count <= min(max(len(cells) / 2, 10), _MOST_CLASSES)
    words = cells and not (_TIME.fullmatch(cells[0]) or cells[0].startswith(("['", '["', "{")))
    return count if words and (few or not must_repeat) else 0
