"""Reads a table in memory by the rules for a table in a file."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from trigpoint._errors import InvalidInput, warn
from trigpoint._inputs.purpose import Purpose
from trigpoint._inputs.tables import NamedTable
from trigpoint._object_table import table_of, with_table
from trigpoint._objects import Network, Objects, Vectors
from trigpoint.formats import ReadOptions, VectorBlocks
from trigpoint.formats._inference.plausibility import deciding_columns
from trigpoint.formats._reading.read import read_table
from trigpoint.formats._source.input_file import InputFile
from trigpoint.formats._tables.metadata import within_limits
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint.formats._tables.records import table_of_columns, typed

_INDEX = "row names"
_INPUTS: dict[str | None, Any] = {"network": "similarities"}
# In fewer rows, labels cannot be told from other text by their repeats.
_ROWS_TO_GUESS = 20
_PYTHON_ADVICE = {
    "--input": "Wrap it in trigpoint.Vectors, Distances or Network to say what it holds.",
    "--counts": "A map fitted with counts=True takes new columns.",
    "--symmetrize": "Correct it, or wrap it in trigpoint.Vectors to map its rows as vectors.",
    "--value-column": "Drop the other columns.",
    "--transpose": "If the samples are the columns, transpose the table.",
    "--standardize": "Fit with standardize=True or a transform, or drop what is no feature.",
    "--id-column": "Drop what is no feature, or pass it as ids, labels or metadata.",
}


class TableInMemory(InputFile):
    """Its messages give advice for Python, which has none of the flags for reading files."""

    def warn(self, text: str, line: int | None = None) -> None:
        super().warn(_for_python(text), line)

    def error(self, text: str, line: int | None = None) -> InvalidInput:
        return super().error(_for_python(text), line)


def infer_objects(table: NamedTable, purpose: Purpose) -> Objects:
    options = ReadOptions(input=_INPUTS.get(purpose.kind, purpose.kind))
    file = TableInMemory("the table", options, purpose.target, scaled=purpose.scaled)
    file.line_noun, lines = "row", range(table.size)
    columns = [
        (name, typed(name, values, lines, file) if isinstance(values, list) else values)
        for name, values in table.columns().items()
    ]
    index = table.rows if table.rows and not table.rows.automatic else None
    if index and not (purpose.has_ids and len(index.positions) < table.size):
        columns.insert(0, (_INDEX, index.keys))
        file.options = replace(file.options, id_column=_INDEX)
    raw = table_of_columns(columns, lines)
    file.options = replace(
        file.options,
        id_column=file.options.id_column or _id_column(raw, purpose),
        label_column=_label_column(raw, purpose),
    )
    objects = read_table(raw, file)
    assert not isinstance(objects, VectorBlocks)
    if isinstance(objects, Network) and purpose.kind is None and objects.matrix.min() < 0:
        raise InvalidInput(
            "the table holds similarities, some of which are negative. Pass a metric such as "
            "'one-minus', or wrap it in trigpoint.Vectors to map its rows as vectors"
        )
    if isinstance(objects, Vectors) and _is_single_precision(columns, objects.matrix):
        objects = replace(objects, matrix=objects.matrix.astype(np.float32))
    own = table_of(objects)
    kept = within_limits(own.metadata, file, file.warn)
    return with_table(objects, own.with_columns(dict.fromkeys(own.metadata) | kept))


def headed_as_attributes(names: list[str]) -> list[str]:
    """The columns that hold ids or labels if a file has them, even if they hold numbers."""
    headings = replace(table_of_columns([], []), header=names)
    return [
        name
        for j, name in enumerate(names)
        if headings.headed_as_ids(j)
        or headings.headed_as_labels(j)
        or (j == 0 and headings.headed_as_names(j))
    ]


def warn_if_few_decide(matrix: Any, names: list[str]) -> None:
    sample = matrix[:: max(1, matrix.size // 2**20)].astype(float)
    deciding = [names[j] for j in deciding_columns(sample)]
    if not all(re.fullmatch(r"(?i)(axis|pc|dim)[ _.]?\d+", name) for name in deciding):
        warn(
            f"the distances are decided by {' and '.join(map(repr, deciding))} alone, as the other "
            f"columns vary far less. {_PYTHON_ADVICE['--standardize']}"
        )


def _plain_columns(table: RawTable) -> list[int]:
    elements = {j for columns in table.lists.values() for j in columns}
    return [j for j in range(table.width) if j not in elements]


def _id_column(table: RawTable, purpose: Purpose) -> str | None:
    """None, or "none" where a column that the reader would guess is more likely metadata."""
    columns = _plain_columns(table)
    if any(map(table.headed_as_ids, columns)):
        return None
    if purpose.has_ids:
        return "none"
    if purpose.target is None or any(map(table.headed_as_names, columns)):
        return None
    return "none" if all(map(str.isdigit, purpose.target.landmark_ids[:100])) else None


def _label_column(table: RawTable, purpose: Purpose) -> str | None:
    """One row, or a few, say little of their columns. The labels on the map say more."""
    columns, header = _plain_columns(table), table.header or []
    headed = list(filter(table.headed_as_labels, columns))
    if purpose.has_labels:  # its own text is kept as metadata, but numbers must not be mapped
        return "none" if all(table.textual[j] and header[j] != "label" for j in headed) else None
    if headed or purpose.target is None:
        return None
    texts = (j for j in columns if table.textual[j] and header[j] != _INDEX)
    known = (j for j in texts if any(text in purpose.labels for text in table.texts(j)))
    if (found := next(known, None)) is not None:
        return header[found]
    return None if purpose.labels and len(table) >= _ROWS_TO_GUESS else "none"


def _is_single_precision(columns: list[tuple[str, Any]], matrix: Any) -> bool:
    """The reader makes float64 of all, which would double what is sent and stored."""
    types = {values.dtype for _, values in columns if isinstance(values, np.ndarray)}
    single = np.dtype(np.float32) in types and isinstance(matrix, np.ndarray)
    with np.errstate(over="ignore"):
        return single and np.array_equal(matrix.astype(np.float32), matrix)


def _for_python(message: str) -> str:
    """Each sentence that names a flag is replaced, or loses the clause that does."""
    sentences: list[str] = []
    for sentence in re.split(r"(?<=\.) (?=[A-Z(])", message):
        flags = re.findall(r"(?<= )--[a-z-]+", sentence) if sentences else []
        if flags and flags[0] in _PYTHON_ADVICE:
            sentence = _PYTHON_ADVICE[flags[0]]
        elif flags:
            clause, found, _ = sentence.partition(flags[0])[0].rpartition(", or ")
            sentence = f"{clause}." if found else ""
        sentences.append(sentence)
    return " ".join(filter(None, dict.fromkeys(sentences))).replace("the file", "it")
