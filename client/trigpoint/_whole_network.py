"""Adding a network of stored and new nodes: which nodes are new, and which stored links change."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trigpoint._errors import DriftWarning, InvalidInput, held_warnings, note, warn
from trigpoint._object_table import table_of, with_table
from trigpoint._objects import Network, Objects
from trigpoint._results import Points
from trigpoint_proto.codec import write_array
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_worker.core.arrays import spans
from trigpoint_worker.core.links import ROUNDING, LinkList
from trigpoint_worker.core.table import CLUSTER, LABEL

_LINKS_IN_REQUEST = 50_000


def as_square(objects: Objects | None) -> Network | None:
    """Named nodes with the links among them, sparse, and with columns in the order of the rows."""
    if not isinstance(objects, Network):
        return None
    ids = list(objects.ids or ())
    at = {id_: column for column, id_ in enumerate(objects.columns or ids)}
    if not (1 < len(ids) == len(at) == objects.matrix.shape[1] and at.keys() == set(ids)):
        return None
    from scipy.sparse import csr_array

    links = csr_array(objects.matrix, dtype=np.float64)[:, [at[id_] for id_ in ids]]
    return replace(objects, matrix=links, columns=ids)


@dataclass(frozen=True, eq=False)
class WholeNetwork:
    nodes: Network
    """From `as_square`."""
    stored: Points
    """Those of its nodes that are on the map."""

    @property
    def ids(self) -> list[str]:
        return list(self.nodes.ids or ())

    def has_old_nodes(self, fitted: Sequence[str]) -> bool:
        return bool(self.stored.ids) or 0 < np.isin(self.ids, fitted).sum() < len(self.ids)

    def new_nodes(self, fitted: Sequence[str]) -> Network:
        """A fitted node that was removed is not new if it only serves to place new ones."""
        is_stored, was_fitted = np.isin(self.ids, self.stored.ids), np.isin(self.ids, fitted)
        linked = self.nodes.matrix @ is_stored > 0
        rows = np.flatnonzero(~is_stored & (linked | ~was_fitted))
        if not len(rows):
            note("all its objects are already on the map. To move them, use upsert.")
        elif is_stored.any():
            note(f"{is_stored.sum():,} already on the map, where they keep their points")
        new = replace(self.nodes, matrix=self.nodes.matrix[rows])
        return with_table(new, table_of(self.nodes).take(rows))

    def is_renumbered(self) -> bool:
        """Whether most stored nodes of any one of its clusters have another number on the map."""
        given = self._of_stored(CLUSTER)
        on_map = _commonest(given, self.stored.metadata.get(CLUSTER, ()))
        return any(number != other for number, other in on_map.items())

    def in_clusters_of_map(self, new: Network, placed: Points) -> Network:
        """With the clusters that placing gave. Labels that only name clusters follow them."""
        clusters = placed.metadata.get(CLUSTER, [None] * len(placed))
        columns = {CLUSTER: clusters}
        if _is_one_to_one(self._of_stored(CLUSTER), self._of_stored(LABEL)):
            names = _commonest(self.stored.metadata[CLUSTER], self.stored.labels or ())
            columns[LABEL] = [names.get(cluster) for cluster in clusters]
        note("its clusters are numbered unlike the map's, so new nodes join one by their links")
        return with_table(new, table_of(new).with_columns(columns))

    def among_stored(self) -> LinkList:
        links = self.nodes.matrix
        unequal = abs(links - links.T) > ROUNDING * abs(links)
        if not np.isfinite(links.data).all() or (links.data < 0).any() or unequal.nnz:
            raise InvalidInput(
                "the links of a whole network must be symmetric, finite and not negative"
            )
        return LinkList.of(self.ids, links).among(self.stored.ids)

    def _of_stored(self, column: str) -> list[Any]:
        values = dict(zip(self.ids, table_of(self.nodes).columns.get(column, ()), strict=False))
        return [values.get(id_) for id_ in self.stored.ids]


def link_updates(given: LinkList, on_map: Network) -> Iterator[pb.UpdateRequest]:
    """An absent link is deleted only if most of the map's links are given, and not a few."""
    earlier = LinkList.of(on_map.ids or (), on_map.matrix)
    changes = given.changes_from(earlier)
    absent = changes.strengths == 0
    repeated = len(earlier.among(given.ids)) - int(absent.sum())
    changes = changes.take(~absent | (2 * repeated > len(earlier)))
    for some in spans(len(changes), _LINKS_IN_REQUEST):
        part = changes.take(some)
        request = pb.UpdateRequest(ids=part.ids)
        write_array(request.link_ends, part.ends)
        write_array(request.link_strengths, part.strengths)
        yield request
    if len(changes):
        deleted = int((changes.strengths == 0).sum())
        note(
            f"links among the nodes on the map: {len(changes) - deleted:,} new or changed, "
            f"{deleted:,} deleted. They count at the next refit"
        )


@contextmanager
def link_warnings_as_notes() -> Iterator[None]:
    """In a whole network, links among the new nodes are to be expected."""
    with held_warnings() as held:
        yield
    for warning in held:
        if isinstance(warning, DriftWarning):
            warn(str(warning), DriftWarning)
        else:
            note(str(warning))


def _commonest(keys: Sequence[Any], values: Sequence[Any]) -> dict[Any, Any]:
    """For each key, the value that goes with it most often. Gaps do not count."""
    counts: dict[Any, Counter[Any]] = defaultdict(Counter)
    for key, value in zip(keys, values, strict=False):
        if key is not None and value is not None:
            counts[key][value] += 1
    return {key: values.most_common(1)[0][0] for key, values in counts.items()}


def _is_one_to_one(first: Sequence[Any], second: Sequence[Any]) -> bool:
    return len(set(first)) == len(set(second)) == len(set(zip(first, second, strict=True)))
