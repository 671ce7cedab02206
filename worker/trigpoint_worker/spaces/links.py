"""A network as it is: every node is a landmark, and nothing is objects × landmarks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.links import ROUNDING
from trigpoint_worker.spaces.base import Comparison, Space, reject_where
from trigpoint_worker.spaces.row_index import RowIndex


@dataclass(frozen=True, eq=False, kw_only=True)
class Links(Comparison):
    """`objects` has links alone, no zero and no self-link, with their association strengths."""

    strengths: Vector
    """Of each link, as a multiple of the space's strongest."""
    copies: Index
    """The landmark that each object is, or −1."""

    @property
    def offsets(self) -> Index:
        assert self.objects.offsets is not None
        return self.objects.offsets

    @property
    def ends(self) -> Index:
        """The landmark to which each link leads."""
        assert self.objects.indices is not None
        return self.objects.indices

    def take(self, rows: slice | Index) -> "Links":
        return Links(
            self.objects.take(rows),
            self.dissimilarities[rows],
            strengths=replace(self.objects, values=self.strengths).take(rows).values,
            copies=self.copies[rows],
        )

    def normalized(self, normalization: str, totals: Vector, mean_total: float) -> Vector:
        """The strengths a. Each way gives the fitted pairs a mean of about 1."""
        if normalization == "association":
            return self.objects.values
        if normalization == "none":
            return self.strengths * (len(totals) / mean_total)
        near, far = _shares(self.strengths, self.offsets, totals[self.ends])
        return np.asarray((near + far) * (len(totals) / 2))


@dataclass(frozen=True, eq=False)
class LinkSpace(Space):
    """Where a dissimilarity is called for, it is 1 over the association strength."""

    tag = "links"
    precomputed = True

    strongest: float
    totals: Annotated[Vector, "landmarks"]
    """k: the sum of each landmark's links, in multiples of `strongest`."""
    grand_total: float
    """2M: the sum of `totals`."""
    roster: RowIndex

    @classmethod
    def from_landmarks(cls, landmarks: Block, metric: str, double: bool) -> Self:
        links = _without_self_links(landmarks, np.arange(len(landmarks)))
        if not len(links.values):
            raise InvalidInput("the network has no links between its nodes, so it has no map")
        strongest = float(links.values.max())
        totals = per_row(np.add, links.values / strongest, links.offsets)
        total = float(totals.sum())
        return cls(metric, 1.0, double, strongest, totals, total, RowIndex.of(landmarks))

    @classmethod
    def check(cls, objects: Block, metric: str) -> None:
        reject_where(objects, lambda values: ~np.isfinite(values), "write 0 where there is no link")
        reject_where(objects, lambda values: values < 0, "a link's strength cannot be negative")

    def compare(self, objects: Block) -> Links:
        comparison = self._measure(objects)
        if len(
            lone := np.flatnonzero((np.diff(comparison.offsets) == 0) & (comparison.copies < 0))
        ):
            others = [repr(end) for _, end in _uncounted_links(objects.take(lone[:1]))]
            only = f", only to {_first_few(others)}" if others else ""
            raise InvalidInput(
                f"{objects.name_of(lone[0])} has no link to a fitted node{only}, so nothing says "
                "where it lies: give it one, or fit a map that includes it"
            )
        return comparison

    def warnings(self, blocks: Iterable[Block]) -> list[str]:
        links = {frozenset(link): link for block in blocks for link in _uncounted_links(block)}
        if not links:
            return []
        listed = _first_few([f"{start!r} to {end!r}" for start, end in links.values()])
        count = "1 link" if len(links) == 1 else f"{len(links):,} links"
        return [
            f"{count} did not count, as only links to fitted nodes place a node: {listed}. "
            "A refit uses all links among the nodes on the map"
        ]

    def among(self, landmarks: Block) -> Links:
        all_rows = np.arange(len(landmarks))
        return self._links(_symmetric(_without_self_links(landmarks, all_rows)), all_rows)

    def pairs(self, objects: Block) -> Matrix:
        comparison = self._measure(objects)
        pairs = np.full((len(objects), len(self.totals)), np.nan, self.dtype)
        rows = np.repeat(np.arange(len(objects)), np.diff(comparison.offsets))
        pairs[rows, comparison.ends] = 1 / comparison.objects.values
        return pairs

    def nearest(self, comparison: Comparison, apart_from: Index | None = None) -> Vector:
        # A node without links gets the number of nodes, which bounds the value of any other.
        strongest = per_row(np.maximum, comparison.objects.values, comparison.objects.offsets)
        return np.asarray(1 / np.maximum(strongest, 1 / len(self.totals)))

    def fingerprints(self, comparison: Comparison) -> Vector:
        """Unused: the `RowIndex` finds copies, with no search through all the landmarks."""
        return np.zeros(len(comparison.objects))

    def twins(
        self, comparison: Comparison, nearest: Vector, fingerprints: Vector
    ) -> tuple[Index, Index]:
        assert isinstance(comparison, Links)
        rows = np.flatnonzero(comparison.copies >= 0)
        return rows, comparison.copies[rows]

    def _measure(self, objects: Block) -> Links:
        if objects.width != len(self.totals):
            raise InvalidInput(f"{objects.width} columns of links, for {len(self.totals)} nodes")
        copies = self.roster.find(objects)
        return self._links(_without_self_links(objects, copies), copies)

    def _links(self, links: Block, copies: Index) -> Links:
        assert links.offsets is not None
        # Beyond these bounds a strength means nothing more, and sums would overflow.
        with np.errstate(over="ignore"):
            strengths = np.clip(links.values / self.strongest, 1e-100, 1e100)
        near, far = _shares(strengths, links.offsets, self.totals[links.indices])
        objects = replace(links, values=near * far * self.grand_total / strengths)
        return Links(objects, np.empty((len(links), 0)), strengths=strengths, copies=copies)


def components_of(links: Block) -> list[Index]:
    """The nodes of each connected part of a square network, the largest first."""
    from scipy.sparse.csgraph import connected_components

    parts = connected_components(links.sparse() > 0, directed=False)[1]
    nodes = np.split(np.argsort(parts, kind="stable"), np.cumsum(np.bincount(parts))[:-1])
    return sorted(nodes, key=len, reverse=True)


def per_row(combine: np.ufunc, values: Vector, offsets: Index | None) -> Vector:
    """The values of each row combined, and 0 for a row without any."""
    assert offsets is not None
    results, filled = np.zeros(len(offsets) - 1), offsets[1:] > offsets[:-1]
    results[filled] = combine.reduceat(values, offsets[:-1][filled])
    return results


def _uncounted_links(objects: Block) -> list[tuple[str, str]]:
    """The ends of each link to a node that was not fitted, which takes no part in placing."""
    if (extra := objects.extra) is None:
        return []
    ids, ends = objects.all_ids(), zip(extra.owners.tolist(), extra.indices.tolist(), strict=True)
    named = ((ids[row], extra.names[column]) for row, column in ends)
    return [(start, end) for start, end in named if start != end]


def _first_few(texts: list[str]) -> str:
    return ", ".join(texts[:3]) + (f" and {len(texts) - 3:,} more" if len(texts) > 3 else "")


def _shares(strengths: Vector, offsets: Index, far_totals: Vector) -> tuple[Vector, Vector]:
    """c/kᵢ and c/kⱼ. A link to a node that was fitted alone is all that this node has."""
    near_totals = np.repeat(per_row(np.add, strengths, offsets), np.diff(offsets))
    return strengths / near_totals, strengths / np.where(far_totals > 0, far_totals, strengths)


def _without_self_links(objects: Block, own_columns: Index) -> Block:
    assert objects.offsets is not None
    assert objects.indices is not None
    values = objects.values.astype(np.float64, copy=False)
    dropped = (objects.indices == np.repeat(own_columns, np.diff(objects.offsets))) | (values == 0)
    if not dropped.any():
        return replace(objects, values=values)
    offsets = objects.offsets - np.searchsorted(np.flatnonzero(dropped), objects.offsets)
    return replace(
        objects, values=values[~dropped], offsets=offsets, indices=objects.indices[~dropped]
    )


def _symmetric(links: Block) -> Block:
    """The mean of the links and their transpose, which must agree up to rounding."""
    there = links.sparse()
    back = there.T.tocsr()
    if all(np.array_equal(getattr(there, a), getattr(back, a)) for a in ("indices", "data")):
        return links
    mean: Any = there / 2 + back / 2
    rows, columns = (abs(there - back) > ROUNDING * mean).nonzero()
    if len(rows):
        i, j = rows[0], columns[0]
        a, b = links.id_of(i), links.id_of(j)
        raise InvalidInput(
            f"the similarities are not symmetric: {a}→{b} is {there[i, j]:.8g}, but {b}→{a} is "
            f"{there[j, i]:.8g}. Correct one, or average the matrix with its transpose"
        )
    return links.with_rows(mean)
