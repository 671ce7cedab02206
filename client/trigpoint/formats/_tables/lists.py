"""Lists of numbers that are written as text in one cell, as embeddings are in CSV."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from trigpoint.formats._source.input_file import InputFile
from trigpoint.formats._tables.columns import named_columns
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint_worker.tables.cells import MISSING, Numbers

_PUNCTUATION = str.maketrans("[](){},;|", " " * 9)
_OPENING = re.compile(r"(array\(|tensor\()?[\[({]|c\(")
_DECORATION = re.compile(r"^(array|tensor|c)(?=\()|np\.[a-z]+\d+|, *\w+=(\([^)]*\)|[^,)]*)")
_NESTED = re.compile(r"[\])] *,? *[\[(]")
_EMBEDDING = re.compile(r".*(embed|vector).*|emb|vec")
_SAMPLE = 50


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
    if not (lengths := _list_lengths(table, file) if table.textual.any() else {}):
        return table
    expanded, origins = _expanded(table, lengths, file), _origins(table, lengths)

    def chunks(text_columns: Collection[int]) -> Iterator[RawTable]:
        assert table.chunks is not None
        for part in table.chunks({origins[j] for j in text_columns} | set(lengths)):
            yield _expanded(part, lengths, file)

    return replace(expanded, chunks=table.chunks and chunks)


def _words(cell: str) -> list[str]:
    bare = _DECORATION.sub("", cell) if "(" in cell else cell
    return bare.translate(_PUNCTUATION).split()


def _is_float(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)", word, re.IGNORECASE))


def _list_lengths(table: RawTable, file: InputFile) -> dict[int, int]:
    taken, chosen = named_columns(table, file), table.look_up(file.options.value_column)
    free = [j for j in range(table.width) if j not in taken]
    plain = sum(not (table.textual[j] or table.headed_as_ids(j)) for j in free)
    lengths = {}
    for j in (j for j in free if table.textual[j]):
        cells = [cell for cell in table.texts(j)[:_SAMPLE] if cell.lower() not in MISSING]
        if 2 * sum(map(is_list, cells)) <= len(cells):
            continue
        found = [len(_words(cell)) for cell in cells]
        length, count = Counter(found).most_common(1)[0]
        certain = j == chosen or not plain or _EMBEDDING.fullmatch(table.heading(j))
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


def _expanded(table: RawTable, lengths: dict[int, int], file: InputFile) -> RawTable:
    origins = _origins(table, lengths)
    starts = np.searchsorted(origins, range(table.width)).tolist()
    numbers, is_word = np.asarray(table.numbers[:, origins], float), table.is_word[:, origins]
    header = table.header and [table.header[j] for j in origins]
    lists = {name: range(starts[at[0]], starts[at[-1]] + 1) for name, at in table.lists.items()}
    for j, length in lengths.items():
        name = (table.header and table.header[j]) or table.position(j)
        lists[name] = range(starts[j], starts[j] + length)
        at = slice(starts[j], starts[j] + length)
        numbers[:, at], is_word[:, at] = _parsed(table, j, length, file), False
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


def _parsed(table: RawTable, column: int, length: int, file: InputFile) -> Numbers:
    rows, where = np.full((len(table), length), np.nan), f"the list in {table.title(column)}"
    for i, cell in enumerate(table.texts(column)):
        if len(cell) < 10 and cell.lower() in MISSING:
            continue
        if "..." in cell or "…" in cell or (_OPENING.match(cell) and cell[-1] not in "])}"):
            raise file.error(
                f"{where} is cut short, as NumPy and pandas print long lists. Export it again, as "
                "Parquet or after .tolist(), or leave it out with --ignore-columns.",
                table.lines[i],
            )
        if len(words := _words(cell)) != length:
            reason = f"{where} has {len(words):,} values, but most have {length:,}. Correct it."
            raise file.error(reason, table.lines[i])
        try:
            rows[i] = list(map(float, words))
        except ValueError:
            raise file.error(f"{where} holds more than numbers.", table.lines[i]) from None
    return rows
