"""Reads the links that a map of a network stores."""

from dataclasses import replace

import numpy as np

from trigpoint_service.maps.catalog import OpenMap
from trigpoint_service.maps.reads.reading import read_rows
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.transactions import Store
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.links import LinkList, links_among
from trigpoint_worker.core.table import BATCH
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.rows import Rows


def require_links(opened: OpenMap) -> None:
    if not opened.model.recipe.uses_links:
        raise InvalidInput(f"only a vos map has links, and {opened.version.name!r} is not one")


def links_of(nodes: Rows, model: Model) -> LinkList:
    """`nodes` are all of a version's, with their objects."""
    if nodes.objects is None:
        return LinkList([], np.empty((0, 2), np.int64), np.empty(0))
    return links_among(replace(nodes.objects, table=nodes.table), model.landmark_ids)


def read_links(store: Store, opened: OpenMap) -> LinkList:
    require_links(opened)
    version, model = opened.version, opened.model
    nodes = Rows.join(
        list(read_rows(store, version, Parts(objects=version.summary.stores_objects)))
    )
    if version.summary.stores_objects:
        return links_of(nodes, model)
    # Only the strongest links of the fit are known. They hold for nodes not written since.
    strongest = np.array(model.details["links"], np.float64).reshape(-1, 3)
    links = LinkList(model.landmark_ids, strongest[:, :2].astype(np.int64), strongest[:, 2])
    links = links.among(nodes.table.ids or [])
    unchanged = (np.array(nodes.table.columns.get(BATCH, ()))[links.ends] == 0).all(axis=1)
    return LinkList(links.ids, links.ends[unchanged], links.strengths[unchanged])
