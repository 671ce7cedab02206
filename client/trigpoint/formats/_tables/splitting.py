"""Split lines of text into fields."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from trigpoint._errors import Advice
from trigpoint.formats._source.input_file import InputFile, quoted
from trigpoint.formats._source.text import Lines
from trigpoint.formats._tables.layout import detect_decimal, wrong_length
from trigpoint.formats._tables.lists import is_list
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint_worker.tables.cells import is_number, number

NO_SEPARATOR = "\x1f"
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_COMMENT = re.compile(r"[#%]( |$)|##|//|```")
_RULE = re.compile(r"(?=.*---)[-=+|: ]+$")
_LIST = r"\[[-+\d\s.,eE]{3,}\]"
_LISTS = re.compile(rf'{_LIST}|\[[-+\d\s.,eE]{{20,}}$|(?<![^\s,;|])"[-+\d .,eE]{{8,}}"')
# The fields of such a line may hold lists, as in 2|976 or 1005;2005, that another mark would split.
_TAB_BETWEEN_FIELDS = re.compile(r"[^\s,;|]\t[^\s,;|]")
_WORD = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|([^ \t]+)')


@dataclass(frozen=True)
class Dialect:
    """Parses the lines of a small file, a chunk of a large one, or what has come through a pipe."""

    separator: str
    file: InputFile

    def rows(self, lines: Lines, fields: int | None = None) -> tuple[list[list[str]], list[int]]:
        """The trimmed cells of each row that is not blank or a comment, and its first line.

        `fields` is how many a row has, if these lines are not the first.
        """
        rows, numbers = [], []
        lines = (
            lines if fields or self.separator == " " else _without_preamble(lines, self.separator)
        )
        lines = _uncommented(lines, self.separator, fields)
        for line, cells in _records(lines, self.separator, self.file):
            if any(row := [cell.strip() for cell in cells]):
                rows.append(row)
                numbers.append(line)
        return rows, numbers

    def cells(self, line: tuple[int, str]) -> list[str]:
        [(_, cells)] = _records([line], self.separator, self.file)
        return [cell.strip() for cell in cells]

    def decimal(self, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> str | None:
        return detect_decimal(rows, lines, self.file, point_is_usual=self.separator != ";")

    def body(self, lines: Lines, fields: int, kept: Sequence[int], decimal: str | None) -> RawTable:
        """Lines under a known header. The table's columns are the `kept` of a row's `fields`."""
        (rows, numbers), width = self.rows(lines, fields), kept[-1] + 1
        for row, line in zip(rows, numbers, strict=True):
            if len(row) < min(width, fields) or any(row[width:]):
                raise wrong_length(len(row), width, line, self.file)
        if len(kept) < width:
            rows = [[row[j] for j in kept if j < len(row)] for row in rows]
        decimal = decimal or self.decimal(rows, numbers)
        return RawTable.of_rows(None, rows, numbers, decimal, len(kept))


def split_words(line: str) -> list[str]:
    """Split at blanks, except within double quotes."""
    if '"' not in line:
        return line.split()
    return [bare or re.sub(r'\\"|""', '"', inner) for inner, bare in _WORD.findall(line)]


def detect_separator(lines: Lines) -> str:
    """The separator that leaves most of the text as numbers."""
    texts = [text for _, text in lines if text.strip() and not _COMMENT.match(text)]
    # A list of numbers is one cell, whatever stands between them.
    texts = _LISTS.sub("1" * 8, "\n".join(texts)).split("\n") if texts else []
    first = texts[0] if texts else ""
    texts = [_shortened(text) for text in texts[len(texts) // 2 :][:40]]
    tabbed = all(_TAB_BETWEEN_FIELDS.search(re.sub('"[^"]*"', "x", text)) for text in texts)
    tabbed &= "\t" in first or first.lstrip('"').startswith("#") or not re.search("[,;]", first)
    scores = {s: score for s in ("\t " if tabbed else "\t;,| ") if (score := _score(texts, s))}
    spaces = scores.pop(" ", None)
    best = max(scores, key=lambda separator: scores[separator][0], default=None)
    if spaces is None:
        return best or NO_SEPARATOR
    if best is None:
        pairs = all(len(split_words(text)) == 2 for text in texts)
        return " " if pairs or 2 * spaces[1] >= len(texts) else NO_SEPARATOR
    if best in first and " " not in first:
        return best
    # Names hold spaces, so a space is the separator only if it scores clearly better.
    threshold = scores[best][0] if best == "," or not scores[best][0] else float("inf")
    return " " if spaces[0] > threshold and spaces[1] >= 1.5 * len(texts) else best


def _score(texts: list[str], separator: str) -> tuple[int, int] | None:
    """The characters and the cells that are numbers. None if it leaves most lines whole."""
    rows = [_split_line(text, separator) for text in texts]
    if 2 * sum(len(row) > 1 for row in rows) < max(len(rows), 1):
        return None
    cells = (cell for row in rows for cell in map(str.strip, row))
    numbers = [cell for cell in cells if is_number(cell) and cell[-1] != ","]
    return sum(map(len, numbers)), len(numbers)


def _without_preamble(lines: Lines, separator: str) -> Lines:
    """Of two lines that begin with #, the narrower is no header, as MetaPhlAn's "#SampleID"."""
    marked = [
        (line, text.lstrip('" ')[:1] == "#", text.count(separator)) for line, text in lines[:50]
    ]
    narrower = {a[0] for a, b in pairwise(marked) if a[1] and b[1] and 0 < a[2] < b[2]}
    return [line for line in lines if line[0] not in narrower] if narrower else lines


def _uncommented(lines: Lines, separator: str, fields: int | None) -> Lines:
    """A line that starts like a comment is kept if it has the fields of a row, or is the header."""
    kept: Lines = []
    for k, (line, text) in enumerate(lines):
        if separator != NO_SEPARATOR and _RULE.match(text):
            continue
        if not _COMMENT.match(text):
            kept.append((line, text))
        elif kept or fields:
            usual = fields - 1 if fields else kept[-1][1].count(separator)
            if separator != " " and 0 < text.count(separator) == usual:
                kept.append((line, text))
        elif k + 1 < len(lines) and _heads(text.removeprefix("# "), lines[k + 1][1], separator):
            kept.append((line, text.removeprefix("# ")))
    return kept


def _heads(comment: str, following: str, separator: str) -> bool:
    """Whether a comment names the columns of the next line, as NumPy writes a header."""
    if _COMMENT.match(following):
        return False
    names, below = (_split_line(text[:100_000], separator) for text in (comment, following))
    fits = len(names) == len(below) > 1 and not any(map(is_number, names))
    return fits and any(map(is_number, below))


def _shortened(line: str) -> str:
    return line[:500] if line[:500].count('"') % 2 == 0 else line[: line.rindex('"', 0, 500)]


def _split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return split_words(line)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _records(lines: Lines, separator: str, file: InputFile) -> Iterable[tuple[int, list[str]]]:
    lines = [(line, _with_lists_quoted(t, separator) if "[" in t else t) for line, t in lines]
    if separator == " ":
        return ((line, split_words(text)) for line, text in lines)
    if not any('"' in text for _, text in lines):
        return ((line, text.split(separator)) for line, text in lines)
    return _csv_records(lines, separator, file)


def _with_lists_quoted(text: str, separator: str) -> str:
    edge = re.escape(separator)
    return text if '"' in text else re.sub(f"(^|{edge}) ?({_LIST})(?={edge}|$)", r'\1"\2"', text)


def _csv_records(lines: Lines, separator: str, file: InputFile) -> Iterator[tuple[int, list[str]]]:
    texts = (text + "\n" for _, text in lines)
    reader, start = csv.reader(texts, delimiter=separator, skipinitialspace=True), 0
    unclosed = "a quote opens here and is not closed. Close it, or remove it."
    try:
        for cells in reader:
            if any(_is_unclosed_quote(cell, separator) for cell in cells if "\n" in cell):
                raise file.error(unclosed, lines[start][0])
            yield lines[start][0], cells
            start = reader.line_num
    except csv.Error as error:
        raise file.error(unclosed, lines[start][0]) from error


def _is_unclosed_quote(cell: str, separator: str) -> bool:
    """Whether a quoted text with line breaks is really the rows that follow a stray quote."""
    if is_list(cell.strip()):
        return False
    fields = islice(cell.partition("\n")[0].split(separator), 1, None)
    return any(field.strip() and number(field.strip()) is not None for field in fields)


def find_separator(lines: Lines, file: InputFile) -> tuple[str, Lines]:
    declared = re.match(r'"?sep=(.)', lines[0][1], re.IGNORECASE) if lines else None
    lines = lines[1:] if declared else lines
    if (given := file.options.separator) is None:
        first = next((text for _, text in lines if text.strip() and not _COMMENT.match(text)), "")
        # A table of texts may have too few numbers to tell by.
        headed_by_tabs = file.options.header and "\t" in first.strip()
        separator = declared[1] if declared else "\t" if headed_by_tabs else detect_separator(lines)
        return NO_SEPARATOR if (separator, file.wanted) == (" ", "strings") else separator, lines
    separator = _SEPARATORS.get(given.lower(), given)
    if len(separator) != 1 or separator in '"\r\n':
        advice = Advice("{separator} must be one character, tab or space", separator=None)
        raise file.error(f"{quoted(given)} cannot separate fields.", advice=advice)
    return separator, lines
