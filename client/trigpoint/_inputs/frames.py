"""What a call wants objects for, and tables in memory read for that as their files would be."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from trigpoint._errors import Advice, AnyAdvice, InvalidInput
from trigpoint._inputs.tables import NamedTable
from trigpoint._object_table import table_of, with_table
from trigpoint._objects import Dataset, Distances, Network, Objects
from trigpoint.formats import Contents, ReadOptions, Target, VectorBlocks
from trigpoint.formats._source.input_file import InputFile
from trigpoint_worker.core.options import parse
from trigpoint_worker.methods import METHODS, SharedOptions, keeps_gaps
from trigpoint_worker.spaces import metrics_of
from trigpoint_worker.tables.table import is_id_name

if TYPE_CHECKING:
    from trigpoint.formats._tables.raw_table import RawTable

# Metrics that are meant for counts, or that see no sizes at all.
_UNSCALED_METRICS = "braycurtis", "jaccard", "hamming"
_INDEX = "row names"
# A table in memory has no options for reading. Advice that starts with one is replaced, or dropped.
_PYTHON_ADVICE = {
    "input": "wrap it in trigpoint.Vectors, Distances or Network to say what it holds",
    "symmetrize": "wrap it in trigpoint.Vectors to map its rows as vectors",
    "value_column": "drop the other columns",
    "transpose": "if the samples are the columns, transpose the table",
    **dict.fromkeys(
        ("id_column", "ignore_columns", "metadata_columns"),
        "drop what is no feature, or pass it as ids, labels or metadata",
    ),
}


@dataclass(frozen=True)
class Purpose:
    """What a call wants objects for, which decides what a bare array or table means."""

    kind: str | None = None
    """The kind of object, if the map or the arguments of the fit say."""
    target: Target | None = None
    """The map, or in a fit the first block. Without one, the objects are those of a whole fit."""
    scaled: bool = False
    """Whether the fit makes up for features of unequal spread."""
    counts: bool = False
    """Whether the fit has that option."""
    has_ids: bool = False
    has_labels: bool = False
    """Whether the call gives them apart from the objects."""
    stores: bool = True
    """Whether the metadata is wanted by the gateway."""
    keeps_gaps: bool = False
    categorical: Collection[str | int] | None = None
    """These two are those of `Target`, for a fit."""

    @staticmethod
    def of_fit(method: str | None, metric: str | None, options: dict[str, object]) -> "Purpose":
        needs = METHODS[method].needs if method in METHODS else None
        kinds = [kind for kind in ("vectors", "distances", "network") if metric in metrics_of(kind)]
        if needs == "vectors" or any(map(options.get, ("standardize", "transform", "counts"))):
            kinds.append("vectors")
        if needs == "links":
            kinds.append("network")
        if metric in metrics_of("strings") and not kinds:
            kinds.append("strings")
        scaled = any(map(options.get, ("standardize", "transform", "counts")))
        scaled |= metric in _UNSCALED_METRICS
        purpose = Purpose(next(iter(kinds), None), None, scaled, bool(options.get("counts")))
        purpose = replace(purpose, keeps_gaps=keeps_gaps(metric, options))
        if metric != "gower":
            return purpose
        # It is also a metric for similarities, so the table has to say which it holds.
        named = categories_of(metric, options)
        return replace(purpose, kind="vectors" if named else None, categorical=named)

    @property
    def columns(self) -> Sequence[str] | None:
        """The names that the columns of a matrix are matched with."""
        if self.target is None:
            return None
        return self.target.columns if self.kind == "vectors" else self.target.landmark_ids or None


def categories_of(metric: str | None, options: Mapping[str, Any]) -> Collection[str | int] | None:
    """The columns that a fit's options name as categories, if its metric is gower."""
    if metric != "gower":
        return None
    given = {"categorical": options.get("categorical")}
    return parse(SharedOptions, given).categorical or ()


def read_as_file(table: NamedTable, purpose: Purpose) -> Objects:
    from trigpoint.formats._inference.vectors import read_vectors
    from trigpoint.formats._reading.remembered import with_reading
    from trigpoint.formats._tables.columns import recall_columns, within_limits
    from trigpoint.formats._tables.raw_table import RawTable, typed

    index = table.rows if table.rows and not table.rows.automatic else None
    if index and purpose.has_ids and index.repeats:
        index = None
    displaced = purpose.has_ids and not any(map(is_id_name, table.names))
    file = _in_memory(purpose, _INDEX if index else "none" if displaced else None)
    file.labelled_elsewhere = purpose.has_labels and "label" not in table.names
    lines = range(table.size)
    columns = [
        (name, typed(name, values, lines, file) if isinstance(values, list) else values)
        for name, values in zip(table.names, table.values(), strict=True)
    ]
    columns[:0] = [(_INDEX, index.keys)] if index else []
    raw = RawTable.of_columns(columns, lines, categories=table.categories)
    if _has_features_of(purpose.target, raw):
        recall_columns(raw, file)
        objects: Contents = read_vectors(raw, file)
    else:
        from trigpoint.formats._reading.read import read_table

        objects = read_table(raw, file)
    assert not isinstance(objects, VectorBlocks)
    undecided = purpose.kind is None and purpose.categorical is None
    if isinstance(objects, Network) and undecided and objects.matrix.min() < 0:
        raise InvalidInput(
            "the table holds similarities, some of which are negative.",
            [
                Advice("pass a metric, such as {metric}", metric="one-minus"),
                _PYTHON_ADVICE["symmetrize"],
            ],
        )
    if index:
        file.decided.pop("id_column", None)
    own = table_of(objects)
    kept = within_limits(own.metadata, file, file.warn)
    objects = with_table(objects, own.with_columns(dict.fromkeys(own.metadata) | kept))
    return objects if purpose.target else with_reading(objects, ReadOptions(), file)


def as_in_the_fit(block: Distances, purpose: Purpose) -> Objects:
    """An array or frame for a map of distances, whose values mean what the fit's did."""
    from trigpoint.formats._pairwise.dense import NamedMatrix, read_rows

    columns, landmarks = block.columns, list(purpose.columns or ())
    if columns is None and block.matrix.shape[1] != len(landmarks):
        return block  # the gateway says what is wrong
    matrix = NamedMatrix(
        block.matrix.astype(float), table_of(block), None, [*(columns or landmarks)]
    )
    found: Any = read_rows(matrix, _in_memory(purpose, None))
    return found if columns else replace(found, columns=None)  # type: ignore[no-any-return]


def reading_of(first: Objects | Dataset | None) -> dict[str, Any]:
    """What a map is to remember of the objects of its fit, given their first block."""
    if isinstance(first, Dataset):
        named = {"id_column": first.id_column, "label_column": first.label_column}
        given = {name: column for name, column in named.items() if column}
        return {"table": True, **given} if given else {}
    reading = dict((first and first.reading) or {})
    if isinstance(first, Distances) and first.matrix.size:
        largest = float(np.fmax.reduce(first.matrix, axis=None))
        reading |= {"largest": largest} if np.isfinite(largest) else {}
    return reading


def _has_features_of(target: Target | None, table: "RawTable") -> bool:
    """Whether a table has just what a map of vectors needs, so that its kind is not in question."""
    if target is None or target.kind != "vectors" or target.counts:
        return False
    numeric = compress(table.header or (), np.asarray(~table.is_word.any(axis=0)).tolist())
    return set(target.columns) <= set(numeric) if target.columns else bool(table.lists)


def _in_memory(purpose: Purpose, id_column: str | None) -> InputFile:
    from trigpoint.formats._reading.remembered import OF_VALUES

    remembers = purpose.target and purpose.target.reading
    options = _options(None if remembers else purpose.kind, id_column)
    file = _TableInMemory("the table", options, purpose.target, scaled=purpose.scaled)
    file.keeps_gaps |= purpose.keeps_gaps
    if purpose.target is None:
        file.categorical = purpose.categorical
    file.line_noun = "row"
    file.recall(*OF_VALUES)
    return file


@cache
def _options(kind: Any, id_column: str | None) -> ReadOptions:
    return ReadOptions(input="similarities" if kind == "network" else kind, id_column=id_column)


class _TableInMemory(InputFile):
    def warn(self, text: str, line: int | None = None, advice: AnyAdvice = ()) -> None:
        super().warn(text, line, _for_python(advice))

    def error(self, text: str, line: int | None = None, advice: AnyAdvice = ()) -> InvalidInput:
        return super().error(text, line, _for_python(advice))


def _for_python(advice: AnyAdvice) -> list[Advice]:
    kept = {}
    for each in InvalidInput("", advice).advice:
        option = next(iter(each.options), "")
        of_the_fit = option == "categorical" or each.options.get("missing") in ("pairwise", "mean")
        if of_the_fit or option not in vars(ReadOptions()):
            kept[each.text] = each
        elif text := _PYTHON_ADVICE.get(option):
            kept[text] = Advice(text)
    return list(kept.values())
