"""The DISTANCES block of a NEXUS file, as PAUP* and SplitsTree write it."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from trigpoint.formats._file_types.biology import taxon_matrix
from trigpoint.formats._inference.triangles import Triangle
from trigpoint.formats._pairwise.dense import Pairwise
from trigpoint.formats._source.input_file import InputFile, counted, quoted
from trigpoint_worker.tables.cells import Numbers

Words = tuple[int, list[str]]

_WORD = re.compile(r"'(?:[^']|'')*+'|;|[^\s;]+")
_MOST_WORDS = 10 * taxon_matrix.MAX_OBJECTS


def sniff(file: InputFile) -> bool:
    return file.text.starts_with(r"#NEXUS\b")


def read(file: InputFile) -> Pairwise:
    block, names, given, line = "", list[str](), dict[str, str](), 1
    parts = _parts(file)
    for line, (name, *first) in parts:
        if (name := name.lower()) in (";", "#nexus"):
            continue
        body = _until_end((line, first), parts, file)
        if (block, name) == ("distances", "matrix"):
            file.note("from NEXUS")
            return _matrix(body, given, names, line, file)
        words = list(islice((word for _, some in body for word in some), _MOST_WORDS))
        for _ in body:
            pass
        if name == "begin":
            block = "".join(words).lower()
        elif block in ("taxa", "distances") and name == "taxlabels":
            names = list(map(_unquoted, words))
        elif block in ("taxa", "distances") and name in ("dimensions", "format"):
            given |= taxon_matrix.settings(" ".join(words))
    raise file.error(
        "it has no DISTANCES block with a MATRIX. To map its sequences, convert it to FASTA.", line
    )


def _parts(file: InputFile) -> Iterator[Words]:
    """The words of each line, up to and with each semicolon."""
    for line, text in taxon_matrix.uncommented(file):
        if text[:6].lower() == "#nexus":
            text = text[6:]
        words: list[str] = []
        for word in _WORD.finditer(text):
            words.append(word[0])
            if word[0] == ";" or len(words) == _MOST_WORDS:
                yield line, words
                words = []
        if words:
            yield line, words


def _until_end(first: Words, parts: Iterator[Words], file: InputFile) -> Iterator[Words]:
    line, words = first
    while words[-1:] != [";"]:
        if words:
            yield line, words
        if (following := next(parts, None)) is None:
            raise file.error("it ends in a command that lacks its ;. Copy it again.", line)
        line, words = following
    if words[:-1]:
        yield line, words[:-1]


def _unquoted(word: str) -> str:
    return word[1:-1].replace("''", "'") if len(word) > 1 and word[0] == word[-1] == "'" else word


def _is_on(given: dict[str, str], name: str, default: bool = True) -> bool:
    if name in given:
        return given[name] not in ("no", "false")
    return default and f"no{name}" not in given


def _matrix(
    body: Iterator[Words], given: dict[str, str], names: list[str], line: int, file: InputFile
) -> Pairwise:
    count = (
        int(given["ntax"]) if re.fullmatch(r"[0-9]{1,18}", given.get("ntax", "")) else len(names)
    )
    taxon_matrix.check_size(count, line, file)
    layout = Triangle(given.get("triangle", "lower"), _is_on(given, "diagonal"))
    if layout.side not in ("lower", "upper", "both"):
        raise file.error(f"TRIANGLE is LOWER, UPPER or BOTH, not {quoted(layout.side)}.", line)
    rows = _Rows([layout.length(i, count) for i in range(count)], given, file)
    for line, words in body:
        (rows.add_interleaved if _is_on(given, "interleave", False) else rows.add)(words, line)
    values = rows.finished(line)
    if not rows.labelled and len(names) not in (0, count):
        raise file.error(f"it has {counted(len(names), 'name')} for {count:,} taxa.", line)
    ids, lines = rows.ids or names, rows.lines + [line] * (count - len(rows.lines))
    return taxon_matrix.read_square(layout.square(values), ids, lines, file)


class _Rows:
    """Collects the words of a matrix, whose rows may wrap or be interleaved."""

    def __init__(self, lengths: list[int], given: dict[str, str], file: InputFile) -> None:
        self.labelled = _is_on(given, "labels")
        self.ids: list[str] = []
        self.lines: list[int] = []
        self._parts: list[list[Numbers]] = []
        self._lacking, self._missing, self._file = lengths, given.get("missing", "?"), file
        self._rows: dict[str, int] = {}

    def add(self, words: list[str], line: int) -> None:
        while words:
            if not self._parts or not self._lacking[len(self._parts) - 1]:
                words = self._begin(words, line)
            row = len(self._parts) - 1
            words, own = words[self._lacking[row] :], words[: self._lacking[row]]
            self._extend(row, own, line)

    def add_interleaved(self, words: list[str], line: int) -> None:
        if not self.labelled:
            raise self._file.error(
                "an interleaved matrix needs its labels. Save it with them.", line
            )
        if (name := _unquoted(words[0])) not in self._rows:
            self._rows[name] = len(self._parts)
            self._begin(words, line)
        self._extend(self._rows[name], words[1:], line)

    def finished(self, line: int) -> list[Numbers]:
        if any(self._lacking):
            raise self._file.error("the matrix ends before all its values. Copy it again.", line)
        if self.labelled and len(self.ids) < len(self._lacking):
            raise self._file.error("the matrix lacks the name of its last taxon. Add it.", line)
        padding = [np.empty(0)] * (len(self._lacking) - len(self._parts))
        return [np.concatenate(parts) for parts in self._parts] + padding

    def _begin(self, words: list[str], line: int) -> list[str]:
        if len(self._parts) == len(self._lacking):
            raise self._too_many(line)
        self._parts.append([])
        self.lines.append(line)
        self.ids += [_unquoted(words[0])] * self.labelled
        return words[self.labelled :]

    def _extend(self, row: int, words: list[str], line: int) -> None:
        if len(words) > self._lacking[row]:
            raise self._too_many(line)
        self._lacking[row] -= len(words)
        if words or not self._parts[row]:
            self._parts[row].append(taxon_matrix.distances(words, self._missing, line, self._file))

    def _too_many(self, line: int) -> Exception:
        fault = f"the matrix has more values than {len(self._lacking):,} taxa have in its FORMAT"
        return self._file.error(f"{fault}. Correct one of them.", line)
