"""Texts: a line for each, or a column of a table."""

import re
from itertools import islice

from trigpoint._objects import Strings
from trigpoint.formats._cells import number
from trigpoint.formats._delimited import NO_SEPARATOR, detect_separator
from trigpoint.formats._reading import Reading, counted, listed
from trigpoint.formats._roles import find_roles
from trigpoint.formats._table import Table, check_ids

_TABLE_ENDINGS = (".csv", ".tsv", ".tab")
_TEXT_NAME = re.compile(r"(.*[ _.])?(text|string|sequence|seq|word|sentence|smiles|title)s?")


def is_lines(reading: Reading) -> bool:
    options = reading.options
    columns = options.value_column, options.label_column, options.separator, options.header
    if reading.source.ending in _TABLE_ENDINGS or any(given is not None for given in columns):
        return False
    if reading.wanted is not None:
        return reading.wanted == "strings" and options.id_column in (None, "1", "none")
    lines = list(islice(reading.lines(), 200))
    texts = [text.strip() for _, text in lines if text.strip()]
    words = sum(number(text) is None and number(text, ",") is None for text in texts)
    return 2 * words > len(texts) > 1 and detect_separator(lines) == NO_SEPARATOR


def read_lines(reading: Reading) -> Strings:
    lines = [(line, text.strip()) for line, text in reading.lines()]
    kept = [(line, text) for line, text in lines if text]
    if not kept:
        raise reading.error("it holds no data. Check that the export worked.")
    reading.note("one on each line")
    if blank := kept[-1][0] - lines[0][0] + 1 - len(kept):
        reading.note(f"{counted(blank, 'blank line')} skipped")
    texts = [text for _, text in kept]
    if reading.options.id_column != "1":
        return Strings(texts)
    check_ids(texts, [line for line, _ in kept], reading, ", or leave out --id-column")
    return Strings(texts, texts)


def strings_in(table: Table, reading: Reading) -> Strings:
    if table.ragged:
        raise table.ragged
    column = _text_column(table, reading)
    roles = find_roles(table, reading, [column])
    reading.note(f"texts from {table.title(column)}")
    roles.note(table, [column], reading)
    table = table.whole(range(table.width))
    texts = table.names(column)
    return Strings(texts, roles.read_ids(table, reading), labels=roles.read_labels(table))


def _text_column(table: Table, reading: Reading) -> int:
    options = reading.options
    if (given := table.find(options.value_column, "--value-column", reading)) is not None:
        return given
    aside = table.ignored(reading) | {
        table.find(options.id_column, "--id-column", reading),
        table.find(options.label_column, "--label-column", reading),
    }
    free = [j for j in range(table.width) if j not in aside] or list(range(table.width))
    plain = [j for j in free if not table.headed_as_ids(j) and not table.headed_as_labels(j)]
    headed = [j for j in free if _TEXT_NAME.fullmatch(table.heading(j))]
    for columns in (free, headed, plain, [j for j in plain if table.textual[j]]):
        if len(columns) == 1:
            return columns[0]
    raise reading.error(
        f"the texts could be in {listed([table.title(j) for j in plain or free])}. Choose with "
        "--value-column, or pass --input-format lines if each line is one text."
    )
