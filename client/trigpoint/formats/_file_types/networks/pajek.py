"""Pajek's .net files."""

from dataclasses import dataclass, field

import numpy as np

from trigpoint.formats._pairwise.dense import Pairwise
from trigpoint.formats._pairwise.pairs import PairList, read_pairs
from trigpoint.formats._source.input_file import InputFile, quoted
from trigpoint.formats._tables.raw_table import id_table
from trigpoint.formats._tables.splitting import split_words
from trigpoint_worker.tables.cells import number

Line = tuple[int, list[str]]

_MAX_NODES = 10_000_000
_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


@dataclass
class _Graph:
    file: InputFile
    count: int = 0
    first_mode: int = 0
    """In a network of two kinds of node, how many are of the first."""
    names: dict[int, str] = field(default_factory=dict)
    links: list[tuple[int, int, float, int]] = field(default_factory=list)

    def node(self, word: str, line: int) -> int:
        if not (word.isdecimal() and 1 <= int(word) <= self.count):
            reason = f"{quoted(word)} is not a vertex: they are numbered 1 to {self.count:,}."
            raise self.file.error(reason, line)
        return int(word) - 1

    def weight(self, word: str, line: int) -> float:
        if (value := number(word)) is None and (value := number(word, ",")) is None:
            raise self.file.error(f"{quoted(word)} is not a number. Correct it.", line)
        return value

    def set_vertices(self, head: list[str], body: list[Line], line: int) -> None:
        if len(head) < 2 or not head[1].isdecimal() or int(head[1]) > _MAX_NODES:
            reason = f"*Vertices must be followed by their number, up to {_MAX_NODES:,}."
            raise self.file.error(reason, line)
        self.count = int(head[1])
        self.first_mode = self.node(head[2], line) + 1 if head[2:] and head[2] != "0" else 0
        self.names = {self.node(w[0], line): w[1].strip() for line, w in body if w[1:]}

    def ids(self) -> list[str]:
        ids = [self.names.get(k) or str(k + 1) for k in range(self.count)]
        if len(set(ids)) == len(ids):
            return ids
        self.file.note("vertices numbered, as some share a name")
        return [str(k + 1) for k in range(self.count)]

    def add_link(self, words: list[str], line: int) -> None:
        if len(words) < 2:
            raise self.file.error("a link needs two vertices.", line)
        # Drawing attributes, such as c Red, may stand where the weight would.
        weighted = len(words) > 2 and not (words[2].isalpha() and len(words) > 3)
        weight = self.weight(words[2], line) if weighted else 1
        self.links.append((self.node(words[0], line), self.node(words[1], line), weight, line))

    def add_list(self, words: list[str], line: int) -> None:
        source, *targets = (self.node(word, line) for word in words)
        self.links += [(source, target, 1, line) for target in targets]

    def add_matrix(self, body: list[Line], line: int) -> None:
        cells, first_mode = [(w, line) for line, words in body for w in words], self.first_mode
        rows, columns = first_mode or self.count, self.count - first_mode
        if len(cells) != rows * columns:
            reason = f"the matrix has {len(cells):,} values, not {rows:,} × {columns:,}."
            raise self.file.error(reason, line)
        for k, (word, line) in enumerate(cells):
            if weight := self.weight(word, line):
                self.links.append((k // columns, first_mode + k % columns, weight, line))


def sniff(file: InputFile) -> bool:
    return file.text.starts_with(r"([%#].*\n)*\*(vertices|network)\b")


def read(file: InputFile) -> Pairwise:
    graph = _Graph(file)
    for (line, head), body in _sections(file):
        section = head[0].lower()
        if section == "*vertices" and not graph.count:
            graph.set_vertices(head, body, line)
        elif section == "*matrix":
            graph.add_matrix(body, line)
        elif section in _LINKS:
            for line, words in body:
                (graph.add_list if section.endswith("list") else graph.add_link)(words, line)
        elif graph.count:
            if section not in ("*network", "*vertices", "*partition", "*vector", "*cluster"):
                raise file.error(f"{quoted(head[0])} is not a section of a Pajek file.", line)
            file.note(f"read up to line {line}")
            break
    if not graph.links:
        raise file.error("it has no links under *Edges or *Arcs. Check that it is complete.")
    file.note("from Pajek")
    first, second, values, lines = (np.array(part) for part in zip(*graph.links, strict=True))
    pairs = PairList(id_table(graph.ids()), first, second, values.astype(float), lines)
    return read_pairs(pairs, file, "similarities")


def _sections(file: InputFile) -> list[tuple[Line, list[Line]]]:
    sections: list[tuple[Line, list[Line]]] = []
    for line, text in file.text.lines():
        if not (words := split_words(text)) or words[0].startswith(("%", "#")):
            continue
        if words[0].startswith("*"):
            sections.append(((line, words), []))
        elif sections:
            sections[-1][1].append((line, words))
        else:
            raise file.error("a Pajek file begins with *Vertices and their number.", line)
    return sections
