"""Between the per-object attributes of the public classes and the `ObjectTable` used inside."""

from typing import Any, TypeVar

import numpy as np

from trigpoint._objects import Objects, Shapes, Strings
from trigpoint._results import Points
from trigpoint_worker.core.table import BATCH, ID, LABEL
from trigpoint_worker.core.table import ObjectTable as ObjectTable
from trigpoint_worker.core.values import changed

AnyObjects = TypeVar("AnyObjects", bound=Objects)


def size_of(objects: Objects) -> int:
    if isinstance(objects, Strings):
        return len(objects.texts)
    return (
        len(objects.point_arrays) if isinstance(objects, Shapes) else int(objects.matrix.shape[0])
    )


def make_table(ids: Any = None, labels: Any = None) -> ObjectTable:
    """The arguments of a public call as they were given: nothing is checked or copied."""
    columns = {} if ids is None else {ID: ids}
    return ObjectTable(columns if labels is None else {**columns, LABEL: labels})


def table_of(holder: Objects | Points) -> ObjectTable:
    """The columns as they were given: nothing is checked or copied."""
    batch = {BATCH: holder.batch.tolist()} if isinstance(holder, Points) else {}
    metadata: Any = holder.metadata or {}
    return make_table(holder.ids, holder.labels).with_columns({**batch, **metadata})


def with_table(objects: AnyObjects, table: ObjectTable) -> AnyObjects:
    return changed(objects, ids=table.ids, labels=table.labels, metadata=table.metadata or None)


def make_points(
    table: ObjectTable, version: int, coordinates: Any, error: Any, novelty: Any, nearest: Any
) -> Points:
    batch = np.array(table.columns.get(BATCH, ()), np.int64)
    described = table.labels, batch, version, table.metadata
    return Points(table.ids or [], coordinates, error, novelty, *described, nearest)
