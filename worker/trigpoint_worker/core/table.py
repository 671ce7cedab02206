"""What each object has that takes no part in the mathematics: id, label, batch, metadata.

It is not an Arrow table because most calls carry one object, and because building one loads pandas.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from trigpoint_worker.core.arrays import Index
from trigpoint_worker.core.metadata import OMITTED, value_sizes

ID, LABEL, BATCH = "id", "label", "batch"
_BUILT_IN = (ID, LABEL, BATCH)
CLUSTER = "cluster"
"""The metadata column whose whole numbers name clusters."""


@dataclass(frozen=True)
class ObjectTable:
    """Named columns with one value for each object, and None in a gap.

    A column that no object has is left out. Code that only passes objects on names no column.
    """

    columns: Mapping[str, list[Any]] = field(default_factory=dict)

    @staticmethod
    def of(
        ids: Sequence[str] | None = None,
        labels: Sequence[str | None] | None = None,
        metadata: Mapping[str, list[Any]] | None = None,
    ) -> "ObjectTable":
        """From the form of the wire and of stored format 1, where "" stands for no label."""
        columns: dict[str, list[Any]] = {ID: list(ids)} if ids else {}
        if labels:
            columns[LABEL] = [label or None for label in labels]
        return ObjectTable({**columns, **(metadata or {})})

    @property
    def ids(self) -> list[str] | None:
        return self.columns.get(ID)

    @property
    def labels(self) -> list[str | None] | None:
        return self.columns.get(LABEL)

    @property
    def metadata(self) -> dict[str, list[Any]]:
        """The user's own columns. `core.metadata` has the rules for their names and values."""
        return {name: values for name, values in self.columns.items() if name not in _BUILT_IN}

    @property
    def batch(self) -> int:
        """The batch of the first object."""
        return int(self.columns.get(BATCH, [0])[0])

    def label_texts(self) -> list[str] | None:
        """The labels for the wire and stored format 1: the reverse of `of`."""
        return None if self.labels is None else [label or "" for label in self.labels]

    def text_length(self) -> int:
        """The number of characters in all ids and labels, and about that of the metadata."""
        if not self.columns:
            return 0
        names = sum(sum(map(len, filter(None, texts or ()))) for texts in (self.ids, self.labels))
        return names + sum(sum(value_sizes(values)) for values in self.metadata.values())

    def with_columns(self, changes: Mapping[str, list[Any] | None]) -> "ObjectTable":
        """Add or replace these columns. None removes one."""
        if not changes:
            return self
        merged = {**self.columns, **changes}
        return ObjectTable({name: values for name, values in merged.items() if values is not None})

    def without_omitted(self) -> "ObjectTable":
        """With a gap wherever a value was omitted."""
        partial = {name: values for name, values in self.columns.items() if OMITTED in values}
        filled = {n: [None if v is OMITTED else v for v in values] for n, values in partial.items()}
        return self.with_columns(filled) if filled else self

    def with_defaults(self, defaults: "ObjectTable") -> "ObjectTable":
        """With the values of `defaults` wherever this has none."""
        filled = dict(defaults.columns)
        for name in filled.keys() & self.columns:
            pairs = zip(self.columns[name], filled[name], strict=True)
            filled[name] = [other if own is None else own for own, other in pairs]
        return self.with_columns(filled) if filled else self

    def take(self, rows: slice | Index) -> "ObjectTable":
        if not self.columns:
            return self
        if isinstance(rows, slice):
            return ObjectTable({name: values[rows] for name, values in self.columns.items()})
        listed = rows.tolist()
        return ObjectTable(
            {name: [values[row] for row in listed] for name, values in self.columns.items()}
        )

    @staticmethod
    def join(
        tables: Sequence["ObjectTable"], sizes: Sequence[int], gap: Any = None
    ) -> "ObjectTable":
        """All rows in order. A table that lacks a column has `gap` there."""
        joined: dict[str, list[Any]] = {name: [] for table in tables for name in table.columns}
        for table, size in zip(tables, sizes, strict=True):
            for name, values in joined.items():
                values += table.columns.get(name) or [gap] * size
        return ObjectTable(joined)
