"""PHYLIP's distance matrices, which mothur and `mash triangle` write too."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from trigpoint.formats._file_types.biology.taxon_matrix import read_square
from trigpoint.formats._inference.triangles import Triangle
from trigpoint.formats._pairwise.dense import Pairwise
from trigpoint.formats._source.input_file import InputFile, counted, quoted
from trigpoint.formats._source.text import Lines
from trigpoint_worker.tables.cells import Numbers, number, parse_column

Naming = Callable[[str], tuple[str, str]]

# Nothing in the file says which of these it follows.
_LAYOUTS = (
    *(Triangle(side, diagonal=True) for side in ("both", "lower", "upper")),
    *(Triangle(side, diagonal=False) for side in ("lower", "upper")),
)
_COUNT = re.compile(r"\s*\d{1,9}\s*")


@dataclass
class _Mismatch(Exception):
    progress: int
    line: int
    reason: str


def sniff(file: InputFile) -> bool:
    if file.wanted in ("vectors", "strings"):
        return False
    texts = [text for _, text in islice(file.text.lines(), 4)]
    if len(texts) < 3 or not _COUNT.fullmatch(texts[0]) or int(texts[0]) < 2:
        return False
    rows = [text.split() for text in texts[1:]]
    if not any(len(row) > 1 and _is_value(row[-1]) for row in rows) or ";" in texts[2]:
        return False
    # A triangle of whole numbers without names also starts with rows of one and two numbers.
    return not (len(rows[0]) == 2 and all(map(_is_value, rows[0])) and number(rows[0][1]))


def read(file: InputFile) -> Pairwise:
    lines = list(file.text.lines())
    if not lines or not _COUNT.fullmatch(lines[0][1]) or int(lines[0][1]) < 2:
        raise file.error("a PHYLIP matrix begins with the number of its objects.", 1)
    count, body = int(lines[0][1]), lines[1:]
    if count > len(body):
        reason = f"it ends before all the {count:,} objects that it declares. Copy it again."
        raise file.error(reason, lines[-1][0])
    commas = any(re.search(r"\d,\d+\s*$", text) for _, text in body[:3])
    decimal, mismatches = file.options.decimal or ("," if commas else "."), []
    for layout in _LAYOUTS:
        for naming in (_relaxed, _strict, _spaced):
            try:
                values, ids, starts = _parse(body, count, layout, naming, decimal, file)
            except _Mismatch as mismatch:
                mismatches.append(mismatch)
                continue
            file.note("from PHYLIP")
            return read_square(values, ids, starts, file)
    furthest = max(mismatches, key=lambda mismatch: mismatch.progress)
    raise file.error(f"{furthest.reason} Correct it, or copy the file again.", furthest.line)


def _is_value(word: str) -> bool:
    return number(word) is not None or number(word, ",") is not None


def _relaxed(text: str) -> tuple[str, str]:
    name, *rest = text.split(maxsplit=1)
    return name, "".join(rest)


def _strict(text: str) -> tuple[str, str]:
    """Ten characters, which may hold spaces and may touch the first number."""
    return _spaced(text) if "\t" in text[:11] else (text[:10].strip(), text[10:])


def _spaced(text: str) -> tuple[str, str]:
    """Any length, with spaces: up to a tab, or else up to the last word that is not a number."""
    if "\t" in text:
        name, _, rest = text.strip().partition("\t")
        return name.strip(), rest
    words = text.split()
    length = max((k + 1 for k, word in enumerate(words[:20]) if not _is_value(word)), default=1)
    return " ".join(words[:length]), " ".join(words[length:])


def _parse(
    body: Lines, count: int, layout: Triangle, naming: Naming, decimal: str, file: InputFile
) -> tuple[Numbers, list[str], list[int]]:
    ids, lines, rows, at = [], [], [], 0
    for i in range(count):
        length = layout.length(i, count)
        if at == len(body):
            raise _Mismatch(i, body[-1][0], f"it ends after {i:,} of {count:,} objects.")
        line, (name, rest) = body[at][0], naming(body[at][1])
        words, at = rest.split(), at + 1
        while len(words) < length and at < len(body):
            if not _is_value((more := body[at][1].split())[0]):
                break
            words, at = words + more, at + 1
        row, is_word = parse_column(words, decimal)
        if is_word.any():
            raise _Mismatch(i, line, f"{quoted(words[int(is_word.argmax())])} is not a number.")
        if len(row) != length:
            found = f"{quoted(name)} has {counted(len(row), 'value')}"
            raise _Mismatch(i, line, f"{found}, where {length:,} are expected.")
        ids.append(name)
        lines.append(line)
        rows.append(row)
    values = layout.square(rows)
    if layout.side != "both" and len(set(np.nan_to_num(values.diagonal()))) > 1:
        raise _Mismatch(count - 1, lines[-1], "the diagonal of this triangle is not all 0.")
    if at < len(body):
        if not _COUNT.fullmatch(body[at][1]):
            raise _Mismatch(count, body[at][0], f"it has more than the {count:,} objects declared.")
        file.warn("another matrix begins here. Only the first is read.", body[at][0])
    if file.wanted != "similarities" and (undefined := values == -1).any():
        file.note("-1 read as unknown")
        values[undefined] = np.nan
    return values, ids, lines
