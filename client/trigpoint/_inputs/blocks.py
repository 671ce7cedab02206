"""Converts every accepted form of `objects` to blocks of a known kind, each with its table."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from itertools import chain, groupby, islice
from typing import Any

import numpy as np

from trigpoint._errors import Advice, InvalidInput, warn
from trigpoint._inputs.attributes import Attributes
from trigpoint._inputs.conversion import (
    Rows,
    checked,
    is_sparse,
    resembles_distances,
    without_tensors,
)
from trigpoint._inputs.frames import Purpose, as_in_the_fit, read_as_file
from trigpoint._inputs.tables import (
    NamedTable,
    RowNames,
    as_table,
    is_distance_matrix,
    is_frame,
    is_record,
    is_series,
    is_table,
)
from trigpoint._object_table import ObjectTable, size_of, table_of, with_table
from trigpoint._objects import Distances, Network, Objects, Shapes, Strings, Vectors
from trigpoint.formats import Target
from trigpoint_worker.core.errors import some_of
from trigpoint_worker.core.metadata import TEXT, types_of
from trigpoint_worker.core.values import changed
from trigpoint_worker.tables.table import is_id_name, is_key_name, is_label_name

_KINDS: dict[type, str] = {
    Vectors: "vectors",
    Distances: "distances",
    Network: "network",
    Strings: "strings",
    Shapes: "shapes",
}
_CLASSES: dict[str | None, type[Rows]] = {"distances": Distances, "network": Network}
_FEW_KINDS = 0.15
_RECORDS_IN_BLOCK = 1_000


_NO_ATTRIBUTES, _ANY_FIT = Attributes(), Purpose()


class InputBlocks:
    """The objects of one call. Its `attributes` replace those that the objects carry."""

    def __init__(
        self, objects: Any, attributes: Attributes = _NO_ATTRIBUTES, purpose: Purpose = _ANY_FIT
    ) -> None:
        if isinstance(objects, str | bytes | os.PathLike):
            raise InvalidInput(
                f"objects cannot be one {type(objects).__name__}: put a text in a list. Open a "
                "file with trigpoint.read, or for a fitted map give it as a pathlib.Path"
            )
        if attributes:
            purpose = replace(purpose, has_ids=attributes.has_ids, has_labels=attributes.has_labels)
        self._objects, self._attributes, self._purpose = objects, attributes, purpose
        self._started: Iterator[Objects] | None = None
        self._unsent: dict[int, tuple[ObjectTable, int]] = {}
        self._unknown: set[str] = set()
        self.single: Objects | None = None
        self.repeatable = not isinstance(objects, Iterator)
        self.unused_index = 0
        """How many rows of a frame were numbered 0, 1, 2, ..., and so have no id."""
        if _is_bare_matrix(objects, purpose) and not attributes:  # the commonest small call
            self.single = checked(Vectors(objects), whole=False)
            self.count: int | None = size_of(self.single)
        elif _is_stream(objects):
            count = getattr(objects, "count", None)
            self.count = count if isinstance(count, int) else None
        else:
            self.single = self._block(objects, purpose, None)
            self.count = size_of(self.single)

    def __iter__(self) -> Iterator[Objects]:
        started, self._started = self._started, None
        return started or (self._stream() if self.single is None else iter([self.single]))

    def first(self) -> Objects | None:
        """The first block, which the next iteration still gives."""
        blocks = iter(self)
        first = list(islice(blocks, 1))
        self._started = chain(first, blocks)
        return next(iter(first), None)

    def unsent_metadata(self) -> dict[str, list[Any]]:
        """That of all objects, once they were sent for a purpose that stores nothing."""
        if not any(table.columns for table, _ in self._unsent.values()):
            return {}
        tables, sizes = zip(*self._unsent.values(), strict=True)
        return ObjectTable.join(tables, sizes).metadata

    def _stream(self) -> Iterator[Objects]:
        start, purpose, names = 0, self._purpose, None
        for given in _with_records_grouped(self._objects):
            block = self._block(given, purpose, start)
            if not size_of(block):
                continue
            if purpose.target is None:
                purpose = _like(block, purpose)
            if isinstance(block, Rows):
                block = _with_own_columns(block, purpose, names, start)
                names = names or block.columns
            yield block
            start += size_of(block)
        self._attributes.require_used(start)

    def _block(self, given: Any, purpose: Purpose, start: int | None) -> Objects:
        block, rows, wrapper = _make_block(given, purpose, start)
        size, table = size_of(block), table_of(block)
        if wrapper:
            own = Attributes(wrapper.ids, wrapper.labels, wrapper.metadata)
            table = own.apply(table, rows, slice(0, size))
        span = slice(start or 0, (start or 0) + size)
        table = self._attributes.apply(table, rows, span, last=start is None)
        if table.ids is None and rows and rows.counts_from(span.start):
            self.unused_index = span.stop
        if not purpose.stores:
            self._unsent[span.start] = ObjectTable(metadata := table.metadata), size
            table = table.with_columns(dict.fromkeys(metadata))
        if isinstance(block, Vectors):
            self._warn_of_unknown_columns(block, purpose)
            if (target := self._purpose.target) and target.counts:
                _require_known_kinds(block, target)
        return with_table(block, table)

    def _warn_of_unknown_columns(self, block: Vectors, purpose: Purpose) -> None:
        known, names = purpose.columns, block.columns
        if not (known and names and purpose.target) or purpose.target.counts:
            return
        if len(names) <= len(known) or purpose.kind != "vectors":
            return
        expected = self._unknown.union(known)
        if unknown := [name for name in names if name not in expected]:
            self._unknown.update(unknown)
            more = f" and {len(unknown) - 3:,} more" if len(unknown) > 3 else ""
            warn(
                f"the map was not fitted on the column {', '.join(map(repr, unknown[:3]))}{more}, "
                "which has no effect on the points. A map fitted with counts=True takes new columns"
            )


def _require_known_kinds(block: Vectors, target: Target) -> None:
    """Counts whose names are nearly all new to the map are more likely spelt in another way."""
    names, known = list(block.columns or ()), list(target.columns or ())
    if not (names and known and size_of(block)):
        return
    fitted = set(known)
    shared = [j for j, name in enumerate(names) if name in fitted]
    if len(shared) > _FEW_KINDS * min(len(names), len(known)):
        return
    # Many rare kinds are new in any sample, so a few common ones are enough.
    if len(shared) > 2 and 4 * abs(block.matrix[:, shared]).sum() >= abs(block.matrix).sum():
        return
    common = {names[j] for j in shared}
    new, lacking = ([name for name in each if name not in common] for each in (names, known))
    fault = (
        f"the map knows {len(shared):,} of these {len(names):,} columns, too few to place the "
        f"objects by. They have {some_of(new)}, where the map has {some_of(lacking)}."
    )
    advice = "name them as in the fit", "add the map's columns as zeros if these are really new"
    if target.stores:
        raise InvalidInput(fault, advice)
    warn(fault, advice=advice)


def may_have_attributes(objects: Any) -> bool:
    """Whether the objects may be a table with columns of ids, labels or metadata."""
    if isinstance(objects, list | tuple) and objects and not is_record(objects):
        objects = objects[0]
    return is_table(objects) or is_record(objects) or isinstance(objects, Mapping | Iterator)


def _is_bare_matrix(objects: Any, purpose: Purpose) -> bool:
    """Whether these can only be the vectors of a map, without names."""
    plain = type(objects) is np.ndarray and objects.dtype.kind == "f"
    return plain and purpose.target is not None and purpose.kind == "vectors"


def _is_stream(objects: Any) -> bool:
    if isinstance(objects, np.ndarray):
        return False
    if isinstance(objects, list | tuple):
        return bool(objects) and (isinstance(objects[0], Objects) or is_table(objects[0]))
    whole = isinstance(objects, Mapping) or is_table(objects) or is_distance_matrix(objects)
    array = hasattr(objects, "__array__") or is_sparse(objects)
    return isinstance(objects, Iterable) and not (whole or array)


def _with_records_grouped(blocks: Iterable[Any]) -> Iterator[Any]:
    for are_records, run in groupby(blocks, is_record):
        if not are_records:
            yield from run
        while are_records and (records := list(islice(run, _RECORDS_IN_BLOCK))):
            yield records


def _like(first: Objects, purpose: Purpose) -> Purpose:
    """The purpose of the later blocks of a fit: they are read as if for a map of the first."""
    kind, table = _KINDS[type(first)], table_of(first)
    target = Target(kind, metadata_types=types_of(table.metadata))
    if isinstance(first, Vectors):
        target = replace(target, columns=first.columns, width=first.matrix.shape[1])
        target = replace(target, counts=first.counts or purpose.counts)
        if purpose.categorical is not None:
            coded = (first.defaults or {}).get("categorical", ())
            target = replace(target, categorical=[*purpose.categorical, *coded])
    landmarks = first.columns if kind != "vectors" and isinstance(first, Rows) else table.ids
    labels = set(filter(None, table.labels or ()))
    target = replace(target, landmark_ids=landmarks or (), labels=labels)
    return replace(purpose, kind=kind, target=target)


def _with_own_columns(block: Rows, purpose: Purpose, earlier: Any, start: int) -> Rows:
    """In a stream, names hold until others are sent. Each block must mean what it does alone."""
    known = purpose.columns
    if block.columns is None and earlier and known:
        if block.matrix.shape[1] != len(known):
            raise InvalidInput(
                f"row {start} has {block.matrix.shape[1]} columns, but the map needs {len(known)}"
            )
        return replace(block, columns=known)
    if not known and earlier and block.columns not in (None, earlier):
        raise InvalidInput(
            f"the columns of row {start} are not those of the rows before it, and the map has no "
            "names to match them with. Give all blocks the same columns, in one order"
        )
    return block


def _make_block(
    given: Any, purpose: Purpose, start: int | None
) -> tuple[Objects, RowNames | None, Objects | None]:
    """The block, with the ids, labels and metadata that its table or index holds.

    Also what that calls its rows, and the wrapper, if one was given, whose own attributes are yet
    to be applied. `start` is the position of a block in a stream.
    """
    wrapper = given if isinstance(given, Objects) else None
    whole = start is None and purpose.target is None
    if wrapper:
        given = getattr(wrapper, fields(wrapper)[0].name)
        purpose = changed(
            purpose,
            kind=purpose.kind if purpose.target else _KINDS[type(wrapper)],
            has_ids=purpose.has_ids or wrapper.ids is not None,
            has_labels=purpose.has_labels or wrapper.labels is not None,
        )
    given = without_tensors(given)
    is_column = is_series(given) and (whole or not is_record(given))
    if table := None if is_column or isinstance(wrapper, Strings | Shapes) else as_table(given):
        is_array = bool(table.numbers and (wrapper or _is_matrix(table, purpose)))
        block, rows = _of_table(table, is_array, wrapper, purpose, whole, start or 0), table.rows
    else:
        is_array = not is_distance_matrix(given)
        rows = RowNames.of_index(given.index) if is_column and not is_record(given) else None
        block = _of_values(list(given) if rows else given, wrapper, purpose, whole)
        block = replace(block, ids=rows.as_names()) if rows and not rows.automatic else block
    if isinstance(wrapper, Rows) and isinstance(block, Rows):
        block = _as_wrapped(block, wrapper, given)
    if isinstance(wrapper, Vectors | Strings) and isinstance(block, Vectors | Strings):
        block = changed(block, defaults=wrapper.defaults or block.defaults)
    block = checked(block, whole)
    if wrapper:
        block = changed(block, reading=wrapper.reading)
    elif is_array and isinstance(block, Distances) and _changes_values(purpose):
        block = as_in_the_fit(block, purpose)
    if purpose.categorical is not None and isinstance(wrapper, Vectors) and not start:
        _warn_of_unread_categories(wrapper)
    if whole and purpose.kind is None and isinstance(block, Vectors):
        _warn_if_like_distances(block)
    # A table of pairs has more rows than objects.
    return block, rows if rows and len(rows.values) == size_of(block) else None, wrapper


def _warn_of_unread_categories(vectors: Vectors) -> None:
    """For a fit with the metric gower, of a table that was read for numbers alone."""
    if not vectors.reading or "categorical" in (vectors.defaults or {}):
        return
    texts = [name for name, kind in types_of(vectors.metadata or {}).items() if kind == TEXT]
    if texts := [*filter(None, [vectors.reading.get("label_column")]), *texts]:
        warn(
            f"{some_of(texts)} was read as labels or metadata, and is not mapped.",
            advice=Advice(
                "to map categories, read the file with {categorical}", categorical="auto"
            ),
        )


def _warn_if_like_distances(block: Vectors) -> None:
    if resembles_distances(block.matrix):
        warn(
            "the matrix is square and symmetric with a zero diagonal, as distances are, but its "
            "rows are mapped as vectors. Wrap it in trigpoint.Distances or trigpoint.Vectors"
        )


def _of_values(values: Any, wrapper: Objects | None, purpose: Purpose, whole: bool) -> Objects:
    if is_distance_matrix(values):
        return Distances(values.redundant_form(), ids := list(values.ids), None if whole else ids)
    values = [values] if isinstance(values, str) else values
    if wrapper:
        return type(wrapper)(values)
    flat = isinstance(values, list | tuple) or getattr(values, "ndim", 0) == 1
    if not flat and hasattr(values, "__array__") and not hasattr(values, "ndim"):
        values = np.asarray(values)  # a column of polars or Arrow
        values = list(values) if (flat := values.dtype.kind in "OU") else values
    if flat and not is_sparse(values) and isinstance(next(iter(values), None), str):
        return Strings(values)
    # Only a map, and no method or metric, makes links of a bare array.
    kind = purpose.kind if purpose.target or purpose.kind == "distances" else None
    return _CLASSES.get(kind, Vectors)(values)


def _of_table(
    table: NamedTable,
    is_array: bool,
    wrapper: Objects | None,
    purpose: Purpose,
    whole: bool,
    start: int,
) -> Objects:
    index = table.rows.as_names(start) if table.rows else None
    kind = _KINDS[type(wrapper)] if wrapper else purpose.kind
    if not table.size or not table.names:
        return _CLASSES.get(kind, Vectors)(np.empty((table.size, len(table.names))))
    if table.numbers and is_array:
        values, header = _with_header(table, table.numbers(), purpose)
        if whole and kind in _CLASSES and values.shape[0] == values.shape[1]:
            values, index, header = _as_square(values, index, header, purpose.has_ids)
        return _CLASSES.get(kind, Vectors)(values, index, header)
    block = read_as_file(table, purpose)
    if table.numbers and whole and isinstance(block, Vectors):
        _warn_of_lost_features(table.names, block.columns)
    one_for_each_row = block.ids is None and size_of(block) == table.size
    return changed(block, ids=index) if one_for_each_row else block


def _is_matrix(table: NamedTable, purpose: Purpose) -> bool:
    """Whether a table of numbers can only be an array with names, so that no rule need be asked."""
    known, target = purpose.columns or (), purpose.target
    if table.named and target and target.kind == "vectors" and "missing" in target.reading:
        return False
    if not table.named or table.names == known:
        return True
    if purpose.kind not in _CLASSES and (known or not target or len(table.names) != target.width):
        return False
    others = set(table.names).difference(known, table.rows.keys if table.rows else ())
    if target and not others.isdisjoint(_described_columns(target)):
        return False
    keyed = table.names[0] in others and is_key_name(table.names[0])
    headed = keyed or any(is_id_name(name) or is_label_name(name) for name in others)
    return purpose.kind not in _CLASSES or not headed


def _described_columns(target: Target) -> list[str]:
    """The headings that are known to be no features."""
    roles = "ignore_columns", "metadata_columns", "pair_columns"
    single = (target.reading.get(role, "") for role in ("id_column", "label_column"))
    listed = (name for role in roles for name in target.reading.get(role, ()))
    return [*(target.metadata_types or ()), *filter(None, single), *listed]


def _changes_values(purpose: Purpose) -> bool:
    """Whether the map's fit did not take its distances as they stood."""
    reading = purpose.target.reading if purpose.target else {}
    return reading.get("input") == "identities" or "absent" in reading or "negative" in reading


def _with_header(table: NamedTable, values: Any, purpose: Purpose) -> tuple[Any, list[str] | None]:
    """Columns 0, 1, 2, ... are names if the map has some of them, and otherwise positions."""
    names, known = table.names, purpose.columns
    if known:
        all_landmarks = purpose.kind != "vectors" and len(known) == len(names)
        return values, names if table.named or (
            not all_landmarks and {*known} <= {*names}
        ) else None
    if table.named and purpose.target and set(names) == set(map(str, range(len(names)))):
        # The map was fitted on a frame of an array, whose columns have been reordered since.
        return values[:, np.argsort(list(map(int, names)))], None
    return values, names if table.named else None


def _as_square(
    values: Any, index: list[str] | None, header: list[str] | None, has_ids: bool
) -> tuple[Any, list[str] | None, list[str] | None]:
    """The header of a square table repeats its index, and means nothing under other ids."""
    if index and header and not has_ids:
        return values, index, header
    if index and header and set(index) == set(header):
        at = {name: column for column, name in enumerate(header)}
        values = values[:, [at[name] for name in index]]
    return values, index or header, None


def _warn_of_lost_features(names: list[str], features: Sequence[str] | None) -> None:
    kept = {*(features or names), "id", "label"}
    if lost := [name for name in names if name not in kept]:
        warn(
            f"the column {', '.join(map(repr, lost))} is kept as ids, labels or metadata, and is "
            "not mapped. To map every column, wrap the table in trigpoint.Vectors"
        )


def _as_wrapped(block: Rows, wrapper: Rows, matrix: Any) -> Rows:
    """With what the wrapper says of the matrix."""
    if wrapper.columns is not None:
        block = replace(block, columns=wrapper.columns)
    if isinstance(wrapper, Vectors) and isinstance(block, Vectors):
        return replace(block, counts=wrapper.counts)
    if isinstance(wrapper, Distances) and isinstance(block, Distances):
        weights: Any = wrapper.weights
        if is_frame(weights) and is_frame(matrix):
            weights = _aligned(weights, matrix, square=block.columns is None)
        return replace(block, weights=weights)
    return block


def _aligned(weights: Any, distances: Any, square: bool) -> Any:
    """Weights in the order of the distances, if they have names of their own."""
    if all(RowNames.of_index(names).counts_from(0) for names in weights.axes):
        return weights
    rows, columns = distances.axes
    columns = rows if square and set(rows) == set(columns) else columns
    if rows.equals(weights.index) and columns.equals(weights.columns):
        return weights
    for wanted, own in zip((rows, columns), weights.axes, strict=True):
        if len(absent := wanted.difference(own)):
            raise InvalidInput(f"the weights lack {absent[0]!r}, and are matched by name")
    return weights.loc[rows, columns]
