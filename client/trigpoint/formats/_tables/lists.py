"""Vectors that stand in one cell: lists written as text, as embeddings are in CSV, or packed."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from trigpoint._errors import Advice
from trigpoint.formats._source.byte_source import MAX_ARRAY_BYTES
from trigpoint.formats._source.input_file import InputFile
from trigpoint.formats._tables.columns import named_columns
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint_worker.tables.cells import MISSING, Numbers
from trigpoint_worker.tables.packed import (
    EMBEDDING,
    SAMPLE_CELLS,
    Packing,
    cells_of,
    packed_columns,
)
from trigpoint_worker.tables.table import RowError

_PUNCTUATION = str.maketrans("[](){},;|", " " * 9)
_OPENING = re.compile(r"(array\(|tensor\()?[\[({]|c\(")
_DECORATION = re.compile(r"^(array|tensor|c)(?=\()|np\.[a-z]+\d+|, *\w+=(\([^)]*\)|[^,)]*)")
_NESTED = re.compile(r"[\])] *,? *[\[(]")
_LEAVE_OUT = Advice("leave it out with {ignore_columns}", ignore_columns=None)


def is_list(cell: str) -> bool:
    """Whether a cell is several numbers: in brackets, or else at least three fractions."""
    if len(cell) < 5 or not (_OPENING.match(cell) or cell[0] in "-.0123456789"):
        return False
    words = _words(cell[:300])[: -1 if len(cell) > 300 else None]
    numbers = [word for word in words if word.strip(".…")]
    if not all(map(_is_float, numbers[:-1] if cell.endswith("...") else numbers)):
        return False
    if _OPENING.match(cell):
        return len(numbers) > 1 and not _NESTED.search(cell[:300])
    return len(numbers) > 2 and 2 * sum("." in word for word in numbers) > len(numbers)


def expand_lists(table: RawTable, file: InputFile) -> RawTable:
    """Make columns of each column of lists that holds most of the table's numbers."""
    lengths, packed = _find_vectors(table, file)
    if not lengths:
        return table
    expanded, origins = _expanded(table, lengths, packed, file), _origins(table, lengths)

    def chunks(text_columns: Collection[int]) -> Iterator[RawTable]:
        assert table.chunks is not None
        for part in table.chunks({origins[j] for j in text_columns} | set(lengths)):
            yield _expanded(part, lengths, packed, file)

    return replace(expanded, chunks=table.chunks and chunks)


def _find_vectors(table: RawTable, file: InputFile) -> tuple[dict[int, int], dict[int, Packing]]:
    """The length of each such column's vectors, and the packing of those that are no lists."""
    chosen = table.look_up(file.options.value_column)
    listed = set[int]().union(*table.lists.values())
    free = sorted(set(range(table.width)) - listed - named_columns(table, file))
    # A map of the other numbers, which an earlier release may have made, keeps them.
    has_width = file.target and file.target.width == np.count_nonzero(~table.textual[free])
    packed = {} if has_width else packed_columns(table, free, chosen)
    others = [j for j in free if j not in packed]
    words = [j for j in others if table.textual[j]]
    plain = sum(not (table.textual[j] or table.headed_as_ids(j)) for j in others) if words else 0
    lengths = _list_lengths(table, words, plain + len(listed), chosen, file)
    # Beside a list, a packed column is a second form of it, unless it is asked for.
    if lengths or listed or chosen is not None:
        packed = {j: packed[j] for j in packed if j == chosen}
    with _naming_the_line(table, file):
        lengths |= {j: packed[j].length(cells_of(table, j), table.title(j)) for j in packed}
    return lengths, packed


def _words(cell: str) -> list[str]:
    bare = _DECORATION.sub("", cell) if "(" in cell else cell
    return bare.translate(_PUNCTUATION).split()


def _is_float(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)", word, re.IGNORECASE))


def _list_lengths(
    table: RawTable, columns: list[int], plain: int, chosen: int | None, file: InputFile
) -> dict[int, int]:
    """`plain` is how many other numbers a row has."""
    lengths = {}
    for j in columns:
        cells = [cell for cell in table.texts(j)[:SAMPLE_CELLS] if cell.lower() not in MISSING]
        if 2 * sum(map(is_list, cells)) <= len(cells):
            continue
        found = [len(_words(cell)) for cell in cells]
        length, count = Counter(found).most_common(1)[0]
        certain = j == chosen or not plain or EMBEDDING.fullmatch(table.heading(j))
        cut_short = any("..." in cell or "…" in cell for cell in cells)
        if certain or cut_short or (length > plain and 2 * count > len(cells)):
            lengths[j] = length
        elif np.mean(found) > plain:
            file.warn(
                f"{table.title(j)} holds most of the numbers, but is not mapped, because its "
                "lists differ in length."
            )
    return lengths


def _origins(table: RawTable, lengths: dict[int, int]) -> list[int]:
    """For each column of the expanded table, the column that it comes from."""
    return [j for j in range(table.width) for _ in range(lengths.get(j, 1))]


def _expanded(
    table: RawTable, lengths: dict[int, int], packed: dict[int, Packing], file: InputFile
) -> RawTable:
    # A column also costs its name and its place in several lists.
    if (8 * len(table) + 400) * sum(lengths.values()) > file.limit(MAX_ARRAY_BYTES):
        raise file.error(
            f"its vectors of {sum(lengths.values()):,} values are too long to unpack.",
            advice="save them as a sparse matrix, with scipy.sparse.save_npz",
        )
    origins = _origins(table, lengths)
    starts = np.searchsorted(origins, range(table.width)).tolist()
    numbers, is_word = np.asarray(table.numbers[:, origins], float), table.is_word[:, origins]
    header = table.header and [table.header[j] for j in origins]
    lists = {name: range(starts[at[0]], starts[at[-1]] + 1) for name, at in table.lists.items()}
    for j, length in lengths.items():
        name = (table.header and table.header[j]) or table.position(j)
        lists[name] = range(starts[j], starts[j] + length)
        at = slice(starts[j], starts[j] + length)
        is_word[:, at] = False
        if j in packed:
            with _naming_the_line(table, file):
                packed[j].fill(numbers[:, at], cells_of(table, j), table.title(j))
        else:
            numbers[:, at] = _parsed(table, j, length, file)
        if header:
            header[at] = [f"{name}[{k}]" for k in range(length)]
    cells = table.cells
    return replace(
        table,
        header=header,
        numbers=numbers,
        is_word=is_word,
        texts=lambda j: table.texts(origins[j]),
        cells=cells and (lambda j: cells(origins[j])),
        positions=[table.position(j) for j in origins],
        index=None if table.index is None else starts[table.index],
        lists=lists,
        single=(),
    )


@contextmanager
def _naming_the_line(table: RawTable, file: InputFile) -> Iterator[None]:
    try:
        yield
    except RowError as error:
        advice: list[str | Advice] = ["correct it", "save them as lists of numbers", _LEAVE_OUT]
        raise file.error(f"{error}.", table.lines[error.row], advice[not error.row :]) from None


def _parsed(table: RawTable, column: int, length: int, file: InputFile) -> Numbers:
    rows, where = np.full((len(table), length), np.nan), f"the list in {table.title(column)}"
    for i, cell in enumerate(table.texts(column)):
        if len(cell) < 10 and cell.lower() in MISSING:
            continue
        if "..." in cell or "…" in cell or (_OPENING.match(cell) and cell[-1] not in "])}"):
            raise file.error(
                f"{where} is cut short, as NumPy and pandas print long lists.",
                table.lines[i],
                ["export it again, as Parquet or after .tolist()", _LEAVE_OUT],
            )
        if len(words := _words(cell)) != length:
            reason = f"{where} has {len(words):,} values, but most have {length:,}. Correct it."
            raise file.error(reason, table.lines[i])
        try:
            rows[i] = list(map(float, words))
        except ValueError:
            raise file.error(f"{where} holds more than numbers.", table.lines[i]) from None
    return rows
