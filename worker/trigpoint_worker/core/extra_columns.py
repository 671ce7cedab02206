"""The values of some objects in named columns that their map lacks."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector


@dataclass(frozen=True, eq=False)
class ExtraColumns:
    """Sparse rows: counts of new kinds, or links or distances to objects that are no landmarks."""

    names: list[str]
    """Those with a value. They are sorted, so a row is summed in one order however it came."""
    offsets: Index
    indices: Annotated[Index, "extras"]
    values: Annotated[Vector, "extras"]

    @staticmethod
    def of(names: Sequence[str], matrix: Any) -> "ExtraColumns | None":
        """From a dense or sparse matrix with a column for each name. None if it is all zeros."""
        from scipy.sparse import csr_array

        rows = csr_array(matrix, dtype=np.float64, copy=True)
        rows.eliminate_zeros()
        return ExtraColumns._of_cells(names, rows)

    @staticmethod
    def of_finite(names: Sequence[str], columns: Index, values: Matrix) -> "ExtraColumns | None":
        """From rows of values and rows of their columns. A zero is a value, and infinity none."""
        from scipy.sparse import csr_array

        kept = np.isfinite(values)
        offsets = np.append(0, np.cumsum(kept.sum(axis=1)))
        rows = csr_array((values[kept], columns[kept], offsets), (len(values), len(names)))
        return ExtraColumns._of_cells(names, rows)

    @staticmethod
    def _of_cells(names: Sequence[str], rows: Any) -> "ExtraColumns | None":
        if not rows.nnz:
            return None
        used = sorted(np.unique(rows.indices).tolist(), key=names.__getitem__)
        rows = rows[:, used].sorted_indices()
        offsets, indices = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
        return ExtraColumns([names[column] for column in used], offsets, indices, rows.data)

    @staticmethod
    def join(parts: Sequence["ExtraColumns | None"], sizes: Sequence[int]) -> "ExtraColumns | None":
        if not (present := [part for part in parts if part is not None]):
            return None
        names = sorted({name for part in present for name in part.names})
        at = {name: column for column, name in enumerate(names)}
        lengths = [
            np.zeros(size, np.int64) if part is None else np.diff(part.offsets)
            for part, size in zip(parts, sizes, strict=True)
        ]
        indices = [np.array([at[name] for name in part.names])[part.indices] for part in present]
        return ExtraColumns(
            names,
            np.cumsum(np.concatenate([[0], *lengths])),
            np.concatenate(indices),
            np.concatenate([part.values for part in present]),
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def owners(self) -> Index:
        """The row of each value."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    def cells(self, among: Container[str] | None = None) -> Iterator[tuple[int, str, float]]:
        """The row, the column's name and the value of each, or of those in some columns."""
        at = np.array([among is None or name in among for name in self.names])[self.indices]
        names = map(self.names.__getitem__, self.indices[at].tolist())
        return zip(self.owners[at].tolist(), names, self.values[at].tolist(), strict=True)

    def sparse(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.values, self.indices, self.offsets), (len(self), len(self.names)))

    def take(self, rows: slice | Index) -> "ExtraColumns | None":
        return ExtraColumns._of_cells(self.names, self.sparse()[rows])

    def size(self, how: str) -> Vector:
        """Of each row: the "sum" or "largest" of |·|, its "length", or how many are "unequal" 0."""
        combine = {"largest": np.maximum, "length": np.hypot}.get(how, np.add)
        sizes = np.zeros(len(self))
        combine.at(sizes, self.owners, 1 if how == "unequal" else np.abs(self.values))
        return sizes

    def verify(self) -> None:
        types = self.offsets.dtype == self.indices.dtype == np.int64 and self.values.dtype == float
        if not (types and len(self.values) and all(a < b for a, b in pairwise(self.names))):
            raise ValueError("its extra columns are empty, repeated or of the wrong type")
        rows = self.sparse()
        rows.check_format()
        if not (rows.has_canonical_format and self.offsets[-1] == len(self.values)):
            raise ValueError("the values of its extra columns are out of order")
