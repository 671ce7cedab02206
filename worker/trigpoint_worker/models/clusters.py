"""The clusters of a network's fitted nodes, and the one that a new node joins."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, cast

import numpy as np

from trigpoint_worker.core.arrays import Index
from trigpoint_worker.core.table import CLUSTER, ObjectTable
from trigpoint_worker.core.values import PickledByFields
from trigpoint_worker.methods.base import Projection
from trigpoint_worker.spaces.base import Comparison

if TYPE_CHECKING:
    from trigpoint_worker.methods.vos import VosProjection
    from trigpoint_worker.spaces.links import Links


@dataclass(frozen=True, eq=False)
class Clusters(PickledByFields):
    members: Annotated[Index, "landmarks"]
    """Each fitted node's place in `numbers`, or −1 if it has no cluster."""
    numbers: Index
    """What the column calls each cluster."""
    resolution: float
    found: bool
    """Whether the fit found them. If not, they came with the nodes."""

    def verify(self) -> None:
        whole = self.members.dtype == self.numbers.dtype == np.int64 and self.numbers.ndim == 1
        if not (whole and -1 <= self.members.min() <= self.members.max() < len(self.numbers)):
            raise ValueError("its nodes belong to clusters that do not exist")

    @property
    def table(self) -> ObjectTable:
        """The column, for the fitted nodes."""
        return self._column(self.members)

    def joined_by(self, comparison: Comparison, projection: Projection) -> ObjectTable:
        """Of the clusters that a node links to, the one in which Σ(a − resolution) is largest."""
        links = cast("Links", comparison)
        strengths = cast("VosProjection", projection).strengths(links)
        rows = np.repeat(np.arange(len(links.copies)), np.diff(links.offsets))
        ends, count = self.members[links.ends], len(self.numbers)
        pairs, of_links = np.unique((rows * count + ends)[ends >= 0], return_inverse=True)
        rows, clusters = np.divmod(pairs, count)
        gains = (
            np.bincount(of_links, strengths[ends >= 0]) - self.resolution * self._sizes[clusters]
        )
        order = np.lexsort((-gains, rows))
        best = order[np.flatnonzero(np.diff(rows, prepend=-1))]
        joined = np.full(len(links.copies), -1)
        joined[rows[best]] = clusters[best]
        return self._column(np.where(links.copies < 0, joined, self.members[links.copies]))

    @cached_property
    def _sizes(self) -> Index:
        return np.bincount(self.members[self.members >= 0], minlength=len(self.numbers))

    def _column(self, members: Index) -> ObjectTable:
        return ObjectTable({CLUSTER: np.where(members < 0, None, self.numbers[members]).tolist()})  # type: ignore[call-overload]
