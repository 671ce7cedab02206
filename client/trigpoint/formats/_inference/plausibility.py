"""Warns where the plain reading, a row for each object and each number a feature, may be wrong.

Each rule looks at the values, and yields what it finds with the advice that mends it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trigpoint._errors import Advice
from trigpoint.formats._source.input_file import InputFile, listed
from trigpoint.formats._tables.columns import ColumnRoles
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint_worker.tables.cells import Numbers
from trigpoint_worker.tables.roles import counts_rows, deciding_columns

Findings = Iterator[tuple[str, list[Advice]]]

_KINDS = re.compile(r"#?(z?otus?|asvs?|taxon|taxa)([ _.]?(id|name))?")
_NAME_OF_KIND = re.compile(
    r"(?i)(z?otu|asv|e?sv)[ _.-]?\d+|[ACGT]{50,}|[a-z]__.*|ENS[A-Z]*[GT]\d{11}.*|(.+;){3}.*"
)
_OF_A_SURVEY = re.compile(
    r"(.*[ _.])?(day|doy|date|week|month|year|plot|site|station|block|replicate|rep|visit|transect)"
    r"([ _.]?(no|nr|num|number))?"
)
_LEADING = 8
_SAMPLE_CELLS = 1 << 20


@dataclass(frozen=True, eq=False)
class _Features:
    table: RawTable
    roles: ColumnRoles
    file: InputFile

    @cached_property
    def values(self) -> Numbers:
        """Of some rows, with 0 in gaps."""
        numbers = self.table.numbers
        some = numbers[:: max(1, numbers.size // _SAMPLE_CELLS), self.roles.values]
        return np.nan_to_num(some, posinf=0, neginf=0)

    @cached_property
    def are_amounts(self) -> bool:
        return bool(self.values.min() >= 0 and self.values.any())

    def titles(self, features: list[int]) -> str:
        titles = [self.table.title(self.roles.values[k]).removeprefix("column ") for k in features]
        *most, last = titles
        return f"columns {listed(most)} and {last}" if most else f"column {last}"

    def names(self, features: list[int]) -> str:
        """As an option names them."""
        table, columns = self.table, (self.roles.values[k] for k in features)
        return ",".join(
            name
            if table.header and (name := table.header[j]) and "," not in name
            else table.position(j)
            for j in columns
        )


def samples_are_columns(f: _Features) -> Findings:
    if f.file.options.transpose is not None or len(f.roles.values) < 2:
        return
    if sign := _named_as_kinds(f) or (f.are_amounts and _totals_of_samples(f)):
        across = Advice("if the samples are the columns, pass {transpose}", transpose=True)
        down = Advice("{transpose} if they are not", transpose=False)
        yield f"its rows are read as the objects, but {sign}.", [across, down]


def _named_as_kinds(f: _Features) -> str | None:
    if (ids := f.roles.ids) is None:
        return None
    named = f.are_amounts and all(map(_NAME_OF_KIND.fullmatch, f.table.texts(ids)[:20]))
    if named or _KINDS.fullmatch(f.table.heading(ids)):
        return f"{f.table.title(ids)} names them like taxa or genes"
    return None


def _totals_of_samples(f: _Features) -> str | None:
    """Samples are measured to a similar depth, while kinds differ in abundance by far more."""
    rows, columns = f.values.sum(axis=1), f.values.sum(axis=0)
    is_whole = len(rows) == len(f.table) and f.table.chunks is None
    if len(rows) <= len(columns) or len(rows) < 5 or not columns.all():
        return None
    # Ranks, and measurements that were scaled by column, have equal sums too.
    uneven = np.log(rows[rows > 0]).std() > 0.6
    if is_whole and uneven and np.ptp(columns) < 1e-3 * columns[0]:
        return f"each column adds up to {columns.mean():,.5g}, as samples do"
    headings = [f.table.heading(j) for j in f.roles.values[:20]]
    in_time = all(re.fullmatch(r"[\W\d]+|x?(19|20)\d\d.*", heading) for heading in headings)
    counted = (f.values == 0).mean() > 0.02 and f.roles.ids is not None and not in_time
    if counted and len(rows) >= max(5 * len(columns), 50) and len(columns) > 2:
        by_row, by_column = np.log(rows[rows > 0]).std(), np.log(columns).std()
        if by_row > max(1.3, 2.5 * by_column):
            return "their totals differ far more than the columns' do, as those of taxa or genes"
    return None


def numbers_the_rows(f: _Features) -> Findings:
    first = f.roles.values[0]
    if len(f.roles.values) > 2 and f.file.options.id_column is None and counts_rows(f.table, first):
        option = "id_column" if f.roles.ids is None else "ignore_columns"
        advice = Advice(f"if it is not one, pass {{{option}}}", **{option: f.names([0])})
        yield f"{f.titles([0])} counts the rows, but is read as a feature.", [advice]


def describe_the_sample(f: _Features) -> Findings:
    """Leading columns that are unlike the counts or the genotypes that follow them."""
    values, lead = f.values, min(_LEADING, len(f.roles.values) // 2)
    rest = values[:, lead:]
    if rest.shape[1] < 4 or len(values) < 4 or rest.min() < 0 or (rest % 1).any():
        return
    if np.mean(rest == 0) < 0.05:
        return
    odd = [
        k
        for k in range(lead)
        if _is_no_count(values[:, k], f.table.heading(f.roles.values[k]), rest)
    ]
    # Measurements among other features are no header of a survey.
    if odd and odd[0] == 0 and 3 * len(odd) <= values.shape[1]:
        verb, it = ("is", "it describes") if len(odd) == 1 else ("are", "they describe")
        advice = Advice(
            f"if {it} the samples, pass {{metadata_columns}}", metadata_columns=f.names(odd)
        )
        yield f"{f.titles(odd)} {verb} mapped, though unlike the counts that follow.", [advice]


def _is_no_count(column: Numbers, heading: str, counts: Numbers) -> bool:
    if _OF_A_SURVEY.fullmatch(heading):
        return True
    if counts.shape[1] >= 20 and counts.max() == 2 and (column.min() < 0 or column.max() > 2):
        return True
    if column.min() <= 0 or counts.max() <= 2:
        return False
    _, repeats = np.unique(column, return_counts=True)
    by_design = (np.diff(column) >= 0).all() or repeats.min() == repeats.max() > 1
    # A count varies by at least its root.
    steady = column.var() < column.mean() / 10 and column.mean() > counts.mean()
    return len(column) >= 8 and bool(by_design or steady or (column % 1).any())


def numbers_are_codes(f: _Features) -> Findings:
    """Such as those of alleles: often equal, and otherwise any way apart."""
    values = f.values[:2000, :200]
    if f.file.scaled or values.shape[1] < 5 or len(values) < 4 or not f.are_amounts:
        return
    if (values % 1).any() or (values == 0).mean() > 0.1:
        return
    equal, scattered, mostly_one = [], [], []
    for column in values.T:
        codes, repeats = np.unique(column[column > 0].astype(np.int64), return_counts=True)
        if len(codes) > 1:
            equal.append(repeats[repeats > 1].sum() / len(column))
            scattered.append(
                np.ptp(codes) > 5 * len(codes) * np.gcd.reduce(codes)
                and repeats.max() >= len(column) / 5
            )
            mostly_one.append(codes[repeats.argmax()] == 1)
    numbered = len(equal) >= 20 and np.mean(mostly_one) > 0.5 and values.max() > 10
    if equal and np.mean(equal) > 0.5 and (np.mean(scattered) > 0.5 or numbered):
        advice = Advice("to count the columns that differ, fit with {metric}", metric="hamming")
        yield "its numbers look like codes, such as alleles', but are mapped as sizes.", [advice]


def outweigh_the_others(f: _Features) -> Findings:
    numbers = f.table.numbers[:: max(1, f.table.numbers.size // _SAMPLE_CELLS), f.roles.values]
    if f.file.scaled or not (deciding := deciding_columns(numbers)):
        return
    headings = (f.table.heading(f.roles.values[k]) for k in deciding)
    if all(re.fullmatch(r"(axis|pc|dim)[ _.]?\d+", heading) for heading in headings):
        return
    vary, decide = ("vary", "they alone decide") if deciding[1:] else ("varies", "it alone decides")
    yield (
        f"{f.titles(deciding)} {vary} so much more than the other features that {decide} the "
        "distances.",
        [
            Advice("fit with {standardize} or {transform}", standardize=True, transform=None),
            Advice("fit with {metric}, which also maps categories", metric="gower"),
            Advice(
                "pass {metadata_columns} for what is no feature", metadata_columns=f.names(deciding)
            ),
        ],
    )


def look_like_classes(f: _Features) -> Findings:
    table, features = f.table, f.roles.values
    if (
        len(features) < 3
        or f.roles.labels is not None
        or f.file.options.label_column
        or table.header
    ):
        return
    for k in (0, len(features) - 1):
        values = table.numbers[:, features[k]]
        classes = np.unique(values)
        in_order = (np.diff(values) >= 0).all() and (np.diff(classes) == 1).all()
        if in_order and 1 < len(classes) <= len(values) / 10:
            advice = Advice("if it holds labels, pass {label_column}", label_column=f.names([k]))
            fault = f"looks like {len(classes)} classes, but is read as a feature"
            yield f"{f.titles([k])} {fault}.", [advice]


_RULES = (
    samples_are_columns,
    numbers_the_rows,
    describe_the_sample,
    numbers_are_codes,
    outweigh_the_others,
)
"""The first that finds anything explains what the later ones would."""


def check_features(table: RawTable, roles: ColumnRoles, file: InputFile) -> None:
    if table.lists or table.counts or not (table.header or table.positions):
        return
    features = _Features(table, roles, file)
    first = next(filter(None, (list(rule(features)) for rule in _RULES)), [])
    for text, advice in *first, *look_like_classes(features):
        file.warn(text, advice=advice)
