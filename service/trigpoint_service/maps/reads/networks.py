"""Reads the links that a `vos` map stores."""

from dataclasses import replace

import numpy as np

from trigpoint_service.maps.catalog import OpenMap
from trigpoint_service.maps.reads.reading import read_rows
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.transactions import Store
from trigpoint_service.store.versions import Version
from trigpoint_worker.core.arrays import Index, Vector
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.links import square_network
from trigpoint_worker.core.table import BATCH
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.rows import Rows


def read_network(store: Store, version: Version, model: Model, with_metadata: bool) -> Block | None:
    """All nodes, with the links among them. None if no node is left."""
    rows = Rows.join(list(read_rows(store, version, Parts(with_metadata, objects=True))))
    if rows.objects is None:
        return None
    return square_network(replace(rows.objects, table=rows.table), model.landmark_ids)


def read_links(store: Store, opened: OpenMap) -> tuple[list[str], Index, Vector]:
    """The nodes' ids, and for each link its two ends among them and its strength."""
    version, model = opened.version, opened.model
    if not model.recipe.uses_links:
        raise InvalidInput(f"only a vos map has links, and {version.name!r} is not one")
    if not version.summary.stores_objects:
        return _strongest_links(store, opened)
    if (nodes := read_network(store, version, model, with_metadata=False)) is None:
        return [], np.empty((0, 2), np.int64), np.empty(0)
    links = nodes.sparse().tocoo()
    once = links.row <= links.col
    ends = np.column_stack([links.row[once], links.col[once]]).astype(np.int64)
    return nodes.all_ids(), ends, links.data[once].astype(np.float64)


def _strongest_links(store: Store, opened: OpenMap) -> tuple[list[str], Index, Vector]:
    """Those that the fit reported, between nodes that have not been written since."""
    table = Rows.join(list(read_rows(store, opened.version, Parts()))).table
    ids = table.ids or []
    fitted = {id_: row for row, id_ in enumerate(ids) if table.columns[BATCH][row] == 0}
    rows = np.array([fitted.get(id_, -1) for id_ in opened.model.landmark_ids])
    links = np.array(opened.model.details["links"], np.float64).reshape(-1, 3)
    ends = rows[links[:, :2].astype(np.int64)]
    present = (ends >= 0).all(axis=1)
    return ids, ends[present], links[present, 2]
