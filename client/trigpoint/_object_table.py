"""Between the public classes of objects, and the `ObjectTable` and `Block` used inside."""

from typing import Any, TypeVar

import numpy as np

from trigpoint._objects import Distances, Objects, Shapes, Strings
from trigpoint._results import Points
from trigpoint_worker.core.block import Block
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


def block_of(objects: Objects) -> Block:
    """For the mathematics in this process: checked objects, without their columns and metadata."""
    if isinstance(objects, Strings):
        block = Block.of_texts(objects.texts)
    elif isinstance(objects, Shapes):
        block = Block.of_shapes(list(map(np.asarray, objects.point_arrays)))
    else:
        block = Block.of_rows(type(objects).__name__.lower(), objects.matrix)
    if isinstance(objects, Distances) and objects.weights is not None:
        block = changed(block, weights=np.asarray(objects.weights))
    return changed(block, table=ObjectTable.of(objects.ids, objects.labels))


def make_points(
    table: ObjectTable, version: int, coordinates: Any, error: Any, novelty: Any, nearest: Any
) -> Points:
    batch = np.array(table.columns.get(BATCH, ()), np.int64)
    described = table.labels, batch, version, table.metadata
    return Points(table.ids or [], coordinates, error, novelty, *described, nearest)
