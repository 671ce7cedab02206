"""Converts every accepted form of `objects` to blocks of a known kind, each with its table."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, groupby, islice
from typing import Any

import numpy as np

from trigpoint._errors import InvalidInput, warn
from trigpoint._inputs.attributes import Attributes
from trigpoint._inputs.conversion import is_sparse
from trigpoint._inputs.matrices import Rows, checked, size_of
from trigpoint._inputs.objects import KINDS, make_block
from trigpoint._inputs.purpose import Purpose
from trigpoint._inputs.tables import is_distance_matrix, is_record, is_table
from trigpoint._object_table import ObjectTable, table_of, with_table
from trigpoint._objects import Objects, Vectors
from trigpoint.formats import Target
from trigpoint_worker.core.metadata import types_of

_RECORDS_IN_BLOCK = 1_000
_NO_ATTRIBUTES, _ANY_FIT = Attributes(), Purpose()


class InputBlocks:
    """The objects of one call. Its `attributes` replace those that the objects carry."""

    def __init__(
        self, objects: Any, attributes: Attributes = _NO_ATTRIBUTES, purpose: Purpose = _ANY_FIT
    ) -> None:
        if isinstance(objects, str | bytes | os.PathLike):
            raise InvalidInput(
                f"objects cannot be one {type(objects).__name__}: put a text in a list, and open "
                "a file with trigpoint.read"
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
        block, rows, wrapper = make_block(given, purpose, start)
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
    kind, table = KINDS[type(first)], table_of(first)
    target = Target(kind, metadata_types=types_of(table.metadata))
    if isinstance(first, Vectors):
        target = replace(target, columns=first.columns, width=first.matrix.shape[1])
        target = replace(target, counts=first.counts or purpose.counts)
    landmarks = first.columns if kind != "vectors" and isinstance(first, Rows) else table.ids
    target = replace(target, landmark_ids=landmarks or ())
    return replace(purpose, kind=kind, target=target, labels=set(filter(None, table.labels or ())))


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
