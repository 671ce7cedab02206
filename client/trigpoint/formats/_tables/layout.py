"""Find the header and the data in a text or a sheet, skipping titles, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from trigpoint._errors import Advice, InvalidInput
from trigpoint.formats._source.input_file import InputFile, counted, quoted
from trigpoint.formats._tables.lists import is_list
from trigpoint.formats._tables.qiime import without_directives
from trigpoint.formats._tables.raw_table import RawTable, is_heading
from trigpoint_worker.core.metadata import TEXT
from trigpoint_worker.tables.cells import (
    Mask,
    Numbers,
    Numeric,
    folded,
    is_number,
    number,
    unescape,
)
from trigpoint_worker.tables.roles import TOTAL

PAIR_ENDS = re.compile(
    r"(source|target|from|to|query|reference|ref|subject|origin|destination|src|dst)(.?(node)?.?id)?"
    r"|(source|target|query|match|reference|ref|subject)[ _.](name|file|genome)"
    r"|(node|i?id|item|object|sample|name|var|seq|genome|vertex|city)[ _.]?[12ab]|i|j|new|landmark"
)


@dataclass(frozen=True, eq=False)
class TableLayout:
    table: RawTable
    kept: list[int]
    """Which fields of a row are the table's columns."""
    fields: int
    """How many fields a row has."""


@dataclass(frozen=True, eq=False)
class _Grid:
    rows: Sequence[Sequence[str]]
    cells: RawTable
    filled: Mask
    counts: list[int]
    """The filled cells in each row."""
    numeric: Mask
    """The columns that are mostly numbers."""

    def numbers_in(self, row: int) -> int:
        return int((~np.isnan(self.cells.numbers[row, self.numeric])).sum())

    def words_in(self, row: int) -> int:
        return int(self.cells.is_word[row, self.numeric].sum())

    def follows_gap(self, row: int) -> bool:
        return self.cells.lines[row] > self.cells.lines[row - 1] + 1


def find_layout(
    rows: Sequence[Sequence[str]],
    lines: Sequence[int],
    decimal: str | None,
    file: InputFile,
    *,
    complete: bool = True,
    position: Callable[[int], str] = lambda j: str(j + 1),
    escaped: bool = True,
) -> TableLayout:
    """`rows` are trimmed and none is blank. If not `complete`, more follow them."""
    rows, lines, types = without_directives(rows, lines, bool(file.options.header))
    if rules := {i for i, row in enumerate(rows) if _is_rule(row)}:
        rows = [row for i, row in enumerate(rows) if i not in rules]
        lines = [line for i, line in enumerate(lines) if i not in rules]
    grid = _grid(rows, lines, decimal, file)
    head, start = _find_header(grid, file)
    if start >= len(rows):
        raise file.error("there is a header, but no rows under it.", lines[-1])
    names = () if head is None else rows[head]
    stop = _find_end(grid, start, names, file) if complete else len(rows)
    if titles := start if head is None else head:
        file.note(f"{counted(titles, 'title row')} skipped")
    if head is not None and start > head + 1:
        file.note(f"{file.line_noun} {lines[head + 1]} skipped as units")

    body = rows[start:stop]
    fields = Counter(map(len, body)).most_common(1)[0][0]
    header = None if head is None else unescape(rows[head])
    if header and _lacks_corner(header, body, fields):
        header = ["", *header]
    ragged = _ragged(header, body, lines[start:stop], fields, file)
    used = np.asarray(grid.filled[start:stop].any(axis=0))
    if header:
        header = [*header, *[""] * len(used)][: len(used)]
        used |= np.array([bool(name) for name in header])
    kept = np.flatnonzero(used).tolist()
    cells = grid.cells
    table = RawTable(
        header and [header[j] for j in kept],
        cells.numbers[start:stop, kept],
        cells.is_word[start:stop, kept],
        lambda j: cells.texts(kept[j])[start:stop],
        lines[start:stop],
        [position(j) for j in kept],
    )
    categories = {name for name, kind in types.items() if kind == TEXT}
    table = replace(table, types=types, categories=categories)
    table = replace(table, ragged=ragged, escaped=escaped, decimal=decimal)
    return TableLayout(table, kept, fields)


def detect_decimal(
    rows: Sequence[Sequence[str]], lines: Sequence[int], file: InputFile, point_is_usual: bool
) -> str | None:
    """The decimal mark, or None if no cell has one. An ambiguous 1,234 is an error."""
    if file.options.decimal:
        return file.options.decimal
    cells = list(dict.fromkeys(c for row in rows for c in row if not isinstance(c, Numeric)))
    commas = [c for c in cells if "," in c and is_number(c)][:2000]
    points = [c for c in [c for c in cells if "." in c][:2000] if is_number(c)]
    votes = {
        mark: sum(number(cell, other) is None for cell in commas + points)
        for mark, other in (".,", ",.")
    }
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if (commas or points) and (mark := file.remembered.get("decimal")):
        return str(mark)
    # In a column with 335 and 966, 1.318 may well mean 1318.
    hundreds = not point_is_usual and any(len(c) == 3 and c.isdigit() for c in cells)
    if points and not hundreds:
        dotted = set(points)
        hundreds = any(
            dotted.intersection(column) and any(len(c) == 3 and c.isdigit() for c in column[1:])
            for column in zip_longest(*rows, fillvalue="")
        )
    if ambiguous := commas or (points if hundreds else []):
        cell = ambiguous[0]
        raise file.error(
            f"{cell} is {number(cell, '.'):g} with a decimal point, and {number(cell, ','):g} with "
            "a decimal comma.",
            next(line for row, line in zip(rows, lines, strict=True) if cell in row),
            [Advice("pass {decimal}", decimal="."), Advice("{decimal} to say which", decimal=",")],
        )
    return "." if points else None


def _is_rule(row: Sequence[str]) -> bool:
    """Whether a row is a line of dashes, such as SQL clients print under the header."""
    drawn = not any(cell.strip("-=_+:| ") for cell in row)
    return drawn and len(row) > 1 and any(re.search("---|===|___", cell) for cell in row)


def _grid(
    rows: Sequence[Sequence[str]], lines: Sequence[int], decimal: str | None, file: InputFile
) -> _Grid:
    if not rows:
        raise file.error("it holds no data. Check that the export worked.")
    widest = max(range(len(rows)), key=lambda i: len(rows[i]))
    width = len(rows[widest])
    if width * len(rows) > 20 * sum(map(len, rows)) + 1_000_000:
        raise file.error(f"it has {width:,} fields, far more than the others.", lines[widest])
    # One spare column, for a header that has to move right.
    cells = RawTable.of_rows(None, rows, lines, decimal, width + 1)
    filled = np.zeros(cells.numbers.shape, bool)
    for i, row in enumerate(rows):
        filled[i, : len(row)] = True if all(row) else list(map(bool, row))
    numeric = np.zeros(width + 1, bool)
    for part in (slice(None), slice(len(rows) // 2, None)):
        numbers = (~np.isnan(cells.numbers[part])).sum(axis=0)
        numeric |= (numbers > 0) & (numbers >= cells.is_word[part].sum(axis=0))
    return _Grid(rows, cells, filled, filled.sum(axis=1).tolist(), numeric)


def _find_header(grid: _Grid, file: InputFile) -> tuple[int | None, int]:
    """The row that names the columns, if any, and the first row of data."""
    options = file.options
    first = 0 if options.skip_rows is not None else _first_full_row(grid)
    if options.header:
        return first, first + 1
    if options.header is None:
        end = first
        while end < len(grid.rows) and grid.words_in(end) and not grid.numbers_in(end):
            end += 1
        if end > first:
            head = max(range(first, end), key=lambda i: _header_score(grid, i, end))
            # Under the names there may be units. A single word there is more likely a bad value.
            return head, head + 1 + (end > head + 1 and grid.words_in(head + 1) > 1)
        if not _continues_above(grid, first) and _is_header(_Candidate(grid, first, file)):
            return first, first + 1
    while _continues_above(grid, first):
        first -= 1
    return None, first


def _first_full_row(grid: _Grid) -> int:
    counts = grid.counts
    has_numbers = ~np.isnan(grid.cells.numbers).all(axis=1)
    full = np.percentile(np.array(counts)[has_numbers] if has_numbers.any() else counts, 90)
    for i in range(1, min(len(counts) - 1, 30)):
        if counts[i - 1] > 2:
            break
        # "Exported by, Ann" is as wide as a narrow table, but a blank line follows it.
        if grid.follows_gap(i) and counts[i] >= full and grid.words_in(i) > grid.numbers_in(i):
            return i
    return next(i for i, n in enumerate(counts) if 2 * n > full or _is_short_header(grid, i))


def _is_short_header(grid: _Grid, row: int) -> bool:
    """One name over one column of numbers, with no name over the ids."""
    return grid.words_in(row) == grid.numeric.sum() == 1 and not grid.rows[row][0]


def _header_score(grid: _Grid, row: int, data: int) -> tuple[bool, int]:
    cells = grid.rows[row]
    fits = abs(len(cells) - len(grid.rows[min(data, len(grid.rows) - 1)])) <= 1
    return fits, len({cell for cell in cells[1:] if cell})


def _continues_above(grid: _Grid, row: int) -> bool:
    """Whether the row above is data, though short: it has gaps, or it is a triangle's first row."""
    if row == 0:
        return False
    if grid.numbers_in(row - 1):
        return True
    rising = grid.counts[row - 1 : row + 2] == [1, 2, 3] and not grid.follows_gap(row)
    diagonal = [[cell for cell in cells if cell][-1] for cells in grid.rows[row : row + 3]]
    return rising and not (len(set(diagonal)) == 1 and grid.cells.numbers[row, 1] in (0, 1))


class _Candidate:
    """A first row that may be a header, although it is not simply words above numbers."""

    def __init__(self, grid: _Grid, row: int, file: InputFile) -> None:
        self.grid, self.row, self.file = grid, row, file
        self.cells, self.below = grid.rows[row], grid.rows[row + 1 :]
        self.names = list(filter(None, self.cells))
        marked = zip(self.cells, grid.cells.is_word[row], strict=False)
        self.words = [cell for cell, is_word in marked if is_word]
        self.corner = int(grid.filled[row:].any(axis=0).argmax())
        numbers = grid.cells.numbers[row, self.corner :]
        self.values = numbers[~np.isnan(numbers)]

    @cached_property
    def side(self) -> list[str]:
        """The first column, under the corner."""
        return [other[self.corner] if self.corner < len(other) else "" for other in self.below]


def _has_the_maps_columns(top: _Candidate) -> bool | None:
    target = top.file.target
    known = target and (target.columns or (target.kind != "vectors" and target.landmark_ids))
    return True if known and len(known) > 2 and set(known) <= set(top.names) else None


def _stands_above_lists(top: _Candidate) -> bool | None:
    if any(map(is_list, top.words)):
        return False
    return True if top.below and any(map(is_list, top.below[0])) else None


def _repeats_a_name(top: _Candidate) -> bool | None:
    return False if len(set(top.names)) < len(top.names) else None


def _stands_alone(top: _Candidate) -> bool | None:
    if top.below:
        return None
    usual = top.file.target is None or any(map(is_heading, top.words))
    return len(top.words) == len(top.names) > 1 and usual


def _has_usual_headings(top: _Candidate) -> bool | None:
    options, words = top.file.options, list(map(folded, top.words))
    roles = "id_column", "label_column", "value_column"
    stored = {} if "fields" in top.file.remembered else top.file.remembered
    given = filter(None, (getattr(options, role) or stored.get(role) for role in roles))
    ends = sum(bool(PAIR_ENDS.fullmatch(word)) for word in words if len(word) > 1)
    named = any(map(is_heading, words)) or not set(map(folded, given)).isdisjoint(words)
    return True if named or ends >= 2 else None


def _is_mostly_words(top: _Candidate) -> bool | None:
    return True if top.grid.words_in(top.row) >= max(top.grid.numbers_in(top.row), 1) else None


def _has_a_word_in_the_corner(top: _Candidate) -> bool | None:
    """Above numbered rows, unless it is the first x of a crossed-out diagonal."""
    grid, row, corner = top.grid, top.row, top.corner
    one_word = grid.numeric[corner] and grid.cells.is_word[row, corner] and grid.words_in(row) == 1
    square = one_word and set(top.names[1:]) == set(top.side)
    return True if square and top.cells[corner] not in top.below[0] else None


def _has_an_empty_corner(top: _Candidate) -> bool | None:
    grid, row, corner, side = top.grid, top.row, top.corner, top.side
    if grid.filled[row, corner] or not all(side):
        return None
    if not grid.numeric[corner]:
        return True
    # Above measurements, an empty first cell is a missing value.
    measured = len(set(side)) < len(side) or (grid.cells.numbers[row + 1 :, corner] % 1 > 0).any()
    if measured and not set(top.names) <= set(side):
        return False
    return bool(grid.filled[row + 1, corner + 1]) or (top.names == side and _are_names(top))


def _are_names(top: _Candidate) -> bool:
    """Whether numbers along two sides of a blank diagonal are ids, or one object's distances."""
    inside, values = top.grid.cells.numbers[top.row + 1 :, top.corner + 1 :], top.values
    known = inside[~np.isnan(inside)]
    whole_beside_fractions = (values == np.round(values)).all() and (known != np.round(known)).any()
    triangle = len(values) > 2 and 2 * len(known) <= len(values) * (len(values) - 1)
    return bool(whole_beside_fractions or triangle or _counts_up(values))


def _repeats_the_first_column(top: _Candidate) -> bool | None:
    lacks_corner = len(top.cells) == len(top.below[0]) - 1 and set(top.names) == set(top.side)
    numbered = _has_whole_numbers(top) and bool(top.words) and len(top.side) > 2
    return True if lacks_corner or (numbered and set(top.names[1:]) == set(top.side)) else None


def _counts_the_columns(top: _Candidate) -> bool:
    """Numbers that rise evenly, or years, and are not the first row of a square of distances."""
    if not _has_whole_numbers(top):
        return False
    values, numbers = top.values, top.grid.cells.numbers[top.row :, top.grid.numeric]
    square, rest = numbers.shape[0] == numbers.shape[1] and numbers[0, 0] == 0, numbers[1:]
    fractions = np.mean(np.isfinite(rest) & (rest != np.round(rest))) > 0.5
    years = values.min() >= 1800 and values.max() <= 2100 and (np.diff(values) > 0).all()
    unlike_rest = np.mean((rest >= values.min()) & (rest <= values.max())) < 0.2
    evenly = _counts_up(values) and (fractions or len(values) >= 5)
    return bool(not square and (evenly or (years and unlike_rest)))


def _has_whole_numbers(top: _Candidate) -> bool:
    return len(top.values) > 1 and all(map(str.isdigit, set(top.names) - set(top.words)))


_HEADER_RULES = (
    _has_the_maps_columns,
    _repeats_a_name,
    _stands_above_lists,
    _stands_alone,
    _has_usual_headings,
    _is_mostly_words,
    _has_a_word_in_the_corner,
    _has_an_empty_corner,
    _repeats_the_first_column,
    _counts_the_columns,
)
"""Each says whether a row is a header, or gives None and leaves that to the next."""


def _is_header(top: _Candidate) -> bool:
    return next(verdict for rule in _HEADER_RULES if (verdict := rule(top)) is not None)


def _counts_up(values: np.ndarray) -> bool:
    steps = np.diff(values)
    even = len(steps) > 0 and steps[0] > 0 and (steps == steps[0]).all()
    return bool(even and (len(values) > 3 or (steps[0] == 1 and values[0] in (0, 1))))


def find_footer(
    layout: TableLayout,
    rows: Sequence[Sequence[str]],
    lines: Sequence[int],
    file: InputFile,
    above: Callable[[int], Iterable[Numbers]],
) -> int | None:
    """The line at which totals or footnotes start among the last `rows` of a large table.

    `above` gives the table's numbers before a line.
    """

    def is_total(row: int) -> bool:
        last = RawTable.of_rows(None, [rows[row]], [0], table.decimal, layout.kept[-1] + 1)
        return _is_total(last.numbers[0, layout.kept], above(lines[row]))

    table = layout.table
    stop = _find_end(_grid(rows, lines, table.decimal, file), 0, table.header or (), file, is_total)
    return lines[stop] if stop < len(rows) else None


def _find_end(
    grid: _Grid,
    start: int,
    header: Collection[str],
    file: InputFile,
    is_total: Callable[[int], bool] | None = None,
) -> int:
    stop, lines, numbers = len(grid.rows), grid.cells.lines, grid.cells.numbers
    while stop > start + 1 and _is_footnote(grid, stop - 1, header):
        stop -= 1
    if stop < len(grid.rows):
        file.note(f"{counted(len(grid.rows) - stop, 'footnote')} skipped")
    is_total = is_total or (lambda row: _is_total(numbers[row], [numbers[start:row]]))
    while stop > start + 1 and (name := _name_of_total(grid.rows[stop - 1])):
        if not is_total(stop - 1):
            if name not in header:
                advice = "If it is a summary, delete it."
                file.warn(f"{quoted(name)} is read as an object. {advice}", lines[stop - 1])
            break
        file.note(f"{file.line_noun} {lines[stop - 1]} skipped as a total")
        stop -= 1
    return stop


def _is_footnote(grid: _Grid, row: int, header: Collection[str]) -> bool:
    if grid.numbers_in(row) or not grid.numeric.any():
        return False
    text = " ".join(filter(None, grid.rows[row]))
    is_remark = grid.counts[row] == 1 and re.search(r"[:*©]|( .+){3}", text)
    return text not in header and bool(is_remark or grid.follows_gap(row))


def _name_of_total(row: Sequence[str]) -> str | None:
    return next((cell for cell in row if TOTAL.fullmatch(cell.lower())), None)


def _is_total(row: Numbers, above: Iterable[Numbers]) -> bool:
    """Whether most of a row's numbers are the sums or the means of those above."""
    given = ~np.isnan(row)
    sums = counts = np.zeros(1)
    for part in above:
        sums, counts = sums + np.nansum(part, axis=0), counts + (~np.isnan(part)).sum(axis=0)
    means = sums / np.maximum(counts, 1)
    agree = np.isclose(row, sums, rtol=0.01) | np.isclose(row, means, rtol=0.01)
    return bool(2 * agree[given].sum() >= given.sum())


def _lacks_corner(header: list[str], body: Sequence[Sequence[str]], fields: int) -> bool:
    """R writes no field above its row names."""
    if header[0] == body[0][0] != "" and len(body) > 1 and header[1:2] == list(body[1][:1]):
        return True
    extent = max(j for j, name in enumerate(header) if name) + 1
    return len(header) == fields - 1 and any(any(row[extent:]) for row in body)


def _ragged(
    header: list[str] | None,
    body: Sequence[Sequence[str]],
    lines: Sequence[int],
    fields: int,
    file: InputFile,
) -> InvalidInput | None:
    expected = len(header) if header else fields
    while header and expected > fields and not header[expected - 1]:
        expected -= 1
    for row, line in zip(body, lines, strict=True):
        if len(row) < min(expected, fields) or any(row[expected:]) or expected > fields + 1:
            return wrong_length(len(row), expected, line, file)
    return None


def wrong_length(found: int, expected: int, line: int, file: InputFile) -> InvalidInput:
    fault = f"it has {counted(found, 'field')} where {expected:,} are expected."
    others = Advice("pass {separator} or {skip_rows}", separator=None, skip_rows=None)
    return file.error(
        fault, line, ["correct it (text that holds the separator needs quotes)", others]
    )
