"""What the fit of a network does beside the layout: it chooses the nodes, and finds clusters."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.table import CLUSTER, ID
from trigpoint_worker.fitting.selection import positions_of
from trigpoint_worker.fitting.source import InMemorySource
from trigpoint_worker.models.clusters import Clusters
from trigpoint_worker.models.model import Model

if TYPE_CHECKING:
    from trigpoint_worker.methods.vos import VosProjection
    from trigpoint_worker.spaces.links import Links


def largest_component(nodes: Block, columns: list[str] | None) -> Block:
    """As a square network. Nodes without ids keep their numbers in the whole one."""
    from trigpoint_worker.spaces.links import components_of

    if nodes.width != len(nodes):
        raise InvalidInput(f"the network is {len(nodes)} × {nodes.width}. To fit it must be square")
    if columns is not None:
        nodes = nodes.take_columns(
            np.argsort(positions_of(columns, InMemorySource(nodes), "column"))
        )
    largest = components_of(nodes)[0]
    if len(largest) < 2:
        raise InvalidInput("the network has no links between its nodes, so it has no map")
    named = replace(nodes, table=nodes.table.with_columns({ID: nodes.all_ids()}))
    return replace(named.take(largest).take_columns(largest), positions=None)


def noting_left_out(model: Model, count: int) -> Model:
    """`count` nodes lay outside the largest component."""
    if not model.recipe.keeps_largest_component:
        return model
    warning = (
        f"{count:,} of the {count + len(model.landmarks):,} nodes {'is' if count == 1 else 'are'} "
        "left out, as no path of links leads from there to the largest component"
    )
    warnings = [warning] * bool(count) + model.warnings
    return replace(model, details=model.details | {"left_out": count}, warnings=warnings)


def with_clusters(nodes: Block, model: Model, again: bool) -> Model:
    """Find clusters if asked to, or if the nodes have neither labels nor clusters of their own."""
    resolution = model.recipe.method_options.resolution
    given = nodes.table.columns.get(CLUSTER, [])
    values = [value for value in given if value is not None]
    numbered = all(map(_is_whole, values))
    if resolution and not numbered:
        raise InvalidInput(
            f"the clusters would replace the column {CLUSTER!r}, which does not hold whole "
            "numbers: rename it, or leave out `resolution`"
        )
    if resolution or again or not (values or any(nodes.labels or ())):
        clusters = _found(nodes, model, resolution or 1.0)
    elif values and numbered:
        numbers, members = np.unique(np.array(values, np.int64), return_inverse=True)
        with_gaps = np.full(len(given), -1)
        with_gaps[[value is not None for value in given]] = members
        clusters = Clusters(with_gaps, numbers, 1.0, found=False)
    else:
        return model
    details = model.details | {"clusters": len(clusters.numbers)}
    return replace(model, clusters=clusters, details=details)


def _found(nodes: Block, model: Model, resolution: float) -> Clusters:
    from trigpoint_worker.solvers.leiden import find_clusters

    links = cast("Links", model.space.among(nodes))
    strengths = cast("VosProjection", model.projection).strengths(links)
    members = find_clusters(links.offsets, links.ends, strengths, resolution, model.recipe.seed)
    return Clusters(members, np.arange(1, members.max() + 2), resolution, found=True)


def _is_whole(value: Any) -> bool:
    """A column of pandas that has gaps holds its whole numbers as floats."""
    return type(value) is int or (
        type(value) is float and value.is_integer() and abs(value) < 2**53
    )
