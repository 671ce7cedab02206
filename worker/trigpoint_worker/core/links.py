"""A map's network, from the rows that it stores: links to fitted nodes, and `extra` ones by id."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trigpoint_worker.core.arrays import Index, Vector
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.columns import extra_names, match_columns, widened
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.table import BATCH

ROUNDING = 1e-6
"""Two strengths that differ by less than this share of their size differ by rounding alone."""


@dataclass(frozen=True, eq=False)
class LinkList:
    """Links among some nodes, each given once."""

    ids: list[str]
    ends: Index
    """Links × 2: places in `ids`."""
    strengths: Vector

    @staticmethod
    def of(ids: Sequence[str], symmetric: Any) -> "LinkList":
        """From a sparse matrix."""
        cells = symmetric.tocoo()
        once = (cells.row <= cells.col) & (cells.data != 0)
        ends = np.column_stack([cells.row[once], cells.col[once]]).astype(np.int64)
        return LinkList(list(ids), ends, cells.data[once].astype(np.float64))

    @staticmethod
    def checked(ids: list[str], ends: Any, strengths: Any) -> "LinkList":
        if strengths.ndim != 1 or ends.shape != (len(strengths), 2):
            raise InvalidInput("each link needs two ends and one strength")
        if not np.isin(ends, np.arange(len(ids))).all():
            raise InvalidInput(f"the ends of links must be whole numbers below {len(ids)}")
        if not (np.isfinite(strengths) & (strengths >= 0)).all():
            raise InvalidInput("a link's strength must be a finite number, and not negative")
        pairs = np.sort(ends.astype(np.int64), axis=1)
        if len(np.unique(pairs @ [len(ids), 1])) < len(pairs):
            raise InvalidInput("a link is given twice")
        return LinkList(ids, pairs, strengths.astype(np.float64))

    def __len__(self) -> int:
        return len(self.strengths)

    def sparse(self) -> Any:
        """The symmetric matrix."""
        from scipy.sparse import csr_array

        first, second = self.ends.T
        apart = first != second
        cells = np.append(first, second[apart]), np.append(second, first[apart])
        values = np.append(self.strengths, self.strengths[apart])
        return csr_array((values, cells), (len(self.ids),) * 2)

    def take(self, links: Any) -> "LinkList":
        """These links, and only the nodes at their ends."""
        used, ends = np.unique(self.ends[links], return_inverse=True)
        ids = [self.ids[node] for node in used.tolist()]
        return LinkList(ids, ends.reshape(-1, 2), self.strengths[links])

    def among(self, ids: Sequence[str]) -> "LinkList":
        """The links that have both ends in `ids`."""
        at = {id_: node for node, id_ in enumerate(ids)}
        ends = np.array([at.get(id_, -1) for id_ in self.ids], np.int64)[self.ends]
        inside = (ends >= 0).all(axis=1)
        return LinkList(list(ids), np.sort(ends[inside], axis=1), self.strengths[inside])

    def changes_from(self, earlier: "LinkList") -> "LinkList":
        """The links that differ, with the strength 0 for one that only `earlier` has."""
        from scipy.sparse import triu

        now, before = self.sparse(), earlier.among(self.ids).sparse()
        ends = np.column_stack(triu(abs(now - before) > ROUNDING * abs(now)).nonzero())
        strengths = now[ends[:, 0], ends[:, 1]] if len(ends) else np.empty(0)
        return LinkList(self.ids, ends.astype(np.int64), strengths)


def with_strengths(nodes: Block, fitted: Sequence[str], links: LinkList) -> Block:
    """The rows of stored nodes, with these links set. The strength 0 deletes one."""
    names = list(dict.fromkeys([*nodes.all_ids(), *fitted, *extra_names(nodes), *links.ids]))
    given = links.among(names)
    rows, count = with_links_to(nodes, fitted, names).sparse().astype(np.float64), len(nodes)
    is_given = replace(given, strengths=np.ones(len(given))).sparse()[:count]
    rows = rows - rows.multiply(is_given) + given.sparse()[:count]
    rows.eliminate_zeros()
    return match_columns(nodes.with_rows(rows), names, fitted)


def with_links_to(nodes: Block, fitted: Sequence[str], wanted: Sequence[str]) -> Block:
    """Rows whose columns were the `fitted` nodes, with the `wanted` ones instead."""
    others = extra_names(nodes)
    return match_columns(widened(nodes, others), [*fitted, *others], wanted)


def links_among(nodes: Block, fitted: Sequence[str]) -> LinkList:
    """The links among all the stored `nodes`. Those to any others are left out.

    Two nodes may each state the link between them, and then the later batch holds. A row states
    all its links to fitted nodes, absent ones too, but only those to other nodes that it names.
    """
    ids, count = nodes.all_ids(), len(nodes)
    given, was_fitted = with_links_to(nodes, fitted, ids).sparse().tocoo(), set(fitted)
    is_fitted = np.array([id_ in was_fitted for id_ in ids])
    batches = np.array(nodes.table.columns.get(BATCH, [0] * count))
    starts, ends = given.row.astype(np.int64), given.col.astype(np.int64)
    held = np.flatnonzero(
        (given.data > 0) & ~(is_fitted[starts] & (batches[ends] > batches[starts]))
    )
    held = held[np.argsort(-batches[starts[held]], kind="stable")]
    low, high = np.minimum(starts, ends)[held], np.maximum(starts, ends)[held]
    latest = np.unique(low * count + high, return_index=True)[1]
    strengths = given.data[held[latest]].astype(np.float64)
    return LinkList(ids, np.column_stack([low[latest], high[latest]]), strengths)
