"""What NEXUS, MEGA and PHYLIP files share: comments in brackets, and rows of distances."""

import re
from collections.abc import Iterator, Sequence

from trigpoint._errors import Advice
from trigpoint.formats._pairwise.dense import NamedMatrix, Pairwise, read_matrix
from trigpoint.formats._pairwise.names_file import with_names
from trigpoint.formats._source.byte_source import MAX_TEXT_BYTES
from trigpoint.formats._source.input_file import InputFile, quoted
from trigpoint.formats._tables.raw_table import check_ids, id_table
from trigpoint_worker.tables.cells import Numbers, parse_column

MAX_OBJECTS = 20_000
_MARKS = re.compile(r"(?<!\w)'(?:[^']|'')*+'|[\[\]]")


def uncommented(file: InputFile) -> Iterator[tuple[int, str]]:
    """The lines that are not blank. Comments may nest, and run over several lines."""
    file.source.check_expansion(MAX_TEXT_BYTES)
    depth = opened = 0
    for line, text in file.text.lines():
        kept, start, at = [], 0, 0
        while ("[" in text or depth) and (mark := _MARKS.search(text, at)):
            # Within a comment, a quote is only an apostrophe.
            at = mark.start() + 1 if depth else mark.end()
            if mark[0] == "[":
                kept += [] if depth else [text[start : mark.start()]]
                depth, opened = depth + 1, opened if depth else line
            elif mark[0] == "]" and depth:
                depth, start = depth - 1, at
        if text := " ".join(kept if depth else [*kept, text[start:]]).strip():
            yield line, text
    if depth:
        raise file.error("a comment opens here with [ and is not closed. Close it.", opened)


def settings(command: str) -> dict[str, str]:
    """KEY=value and bare words, in lower case."""
    return dict(re.findall(r"""(\w+)(?:\s*=\s*["']?([^\s;"']+))?""", command.lower()))


def check_size(count: int, line: int, file: InputFile) -> None:
    if not 2 <= count <= MAX_OBJECTS:
        raise file.error(f"it has {count:,} taxa, but 2 to {MAX_OBJECTS:,} can be read.", line)


def distances(words: Sequence[str], missing: str, line: int, file: InputFile) -> Numbers:
    cells = ["" if word.lower() in (missing, "n/c") else word for word in words]
    values, is_word = parse_column(cells, file.options.decimal or ".")
    if is_word.any():
        fault = f"{quoted(words[int(is_word.argmax())])} is not a number"
        raise file.error(f"{fault}.", line, ["correct it", Advice("pass {decimal}", decimal=None)])
    return values


def read_square(values: Numbers, ids: list[str], lines: list[int], file: InputFile) -> Pairwise:
    check_ids(ids, lines, file)
    matrix = NamedMatrix(values, id_table(ids or None), lines)
    return read_matrix(with_names(matrix, file), file, "distances")
