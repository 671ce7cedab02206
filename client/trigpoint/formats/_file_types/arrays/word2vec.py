"""The text format of word2vec and fastText: a line of sizes, then a word and its numbers on each.

GloVe leaves out the sizes. Unlike in a table, a word may be a quote, a comma or a #.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from trigpoint.formats._source.input_file import InputFile, as_invalid_input, counted, quoted
from trigpoint.formats._tables.raw_table import RawTable

_SIZES = re.compile(r"\s*(\d{1,12})[ \t]+([1-9]\d{0,6})\s*")
_BLOCK_CELLS = 1 << 19
_MAX_FEATURES = 1_000_000


def sniff(file: InputFile) -> bool:
    options = file.options
    if file.wanted not in (None, "vectors") or options.separator or options.header is not None:
        return False
    rows = [_fields(text) for _, text in islice(file.text.lines(streamed=True), 4)]
    if len(rows) > 1 and (sizes := _SIZES.fullmatch(" ".join(rows[0][:3]))):
        return int(sizes[2]) > 1 and all(len(row) == int(sizes[2]) + 1 for row in rows[1:3])
    # GloVe's most frequent words are marks of punctuation.
    alike = len(rows) == 4 and all(len(row) == len(rows[0]) > 10 for row in rows)
    return alike and {",", "."} <= {row[0] for row in rows}


def read(file: InputFile) -> RawTable:
    file.note("from word2vec")
    _, text = next(file.text.lines(streamed=True), (1, ""))
    sizes = _SIZES.fullmatch(text)
    count, width = (int(sizes[1]), int(sizes[2])) if sizes else (None, len(_fields(text)) - 1)
    if not 0 < width < _MAX_FEATURES or count == 0:
        raise file.error(f"it needs words that have 1 to {_MAX_FEATURES:,} numbers each.", 1)

    def chunks(_: Collection[int]) -> Iterator[RawTable]:
        lines, seen, last = islice(file.text.lines(streamed=True), bool(sizes), None), 0, 1
        with as_invalid_input(file.name, "word2vec file"):
            for first in lines:
                table = _table(chain([first], islice(lines, _BLOCK_CELLS // width)), width, file)
                seen, last = seen + len(table), table.lines[-1]
                yield table
        if count not in (None, seen):
            fault = f"it has {counted(seen, 'word')}, but its first line says {count:,}"
            raise file.error(f"{fault}. Copy it again, or correct that line.", last)

    parts = list(islice(chunks(()), 2))
    return parts[0] if len(parts) == 1 else replace(parts[0], chunks=chunks, count=count)


def _fields(text: str) -> list[str]:
    """A word may be a no-break space, at which `split()` would split."""
    return list(filter(None, text.replace("\t", " ").split(" ", _MAX_FEATURES)))


def _table(numbered: Iterator[tuple[int, str]], width: int, file: InputFile) -> RawTable:
    words, lines, rows = [], [], []
    for line, text in numbered:
        fields = _fields(text)
        # A few of GloVe's words hold spaces. One that ends in a number has a number too many.
        word, cells = " ".join(fields[:-width]), fields[-width:]
        try:
            if not word or re.search(r" [-+]?\d[-+.\de]*$", word):
                raise ValueError
            rows.append(np.array([np.nan, *map(float, cells)]))
        except ValueError:
            fault = f"{quoted(fields[0])} is not followed by {counted(width, 'number')}"
            raise file.error(f"{fault}. Correct it.", line) from None
        words.append(word)
        lines.append(line)
    numbers = np.stack(rows)
    is_word = np.broadcast_to(np.arange(width + 1) == 0, numbers.shape)
    plain = RawTable.of_numbers(numbers)
    table = replace(plain, is_word=is_word, texts=lambda j: plain.texts(j) if j else words)
    header = ["id", *(f"vector[{k}]" for k in range(width))]
    lists = {"vector": range(1, width + 1)}
    return replace(table, header=header, lines=lines, escaped=False, lists=lists)
