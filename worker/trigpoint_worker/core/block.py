"""Some objects of one kind, in the form in which they are stored and sent to workers."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.extra_columns import ExtraColumns
from trigpoint_worker.core.packing import NOT_STORED
from trigpoint_worker.core.table import ID, ObjectTable
from trigpoint_worker.core.values import changed

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Block:
    """Objects as arrays. Object i is `values[i]`, or `values[offsets[i]:offsets[i + 1]]`.

    | kind      | values                   | also                                      |
    |-----------|--------------------------|-------------------------------------------|
    | vectors   | objects × width          |                                           |
    | vectors   | non-zeros                | offsets, indices (sorted within each row) |
    | distances | objects × width          | weights, if there are any                 |
    | network   | non-zeros                | offsets, indices (sorted within each row) |
    | strings   | UTF-8 bytes; width is 0  | offsets                                   |
    | shapes    | all points × width       | offsets                                   |
    """

    kind: str
    width: int
    values: Matrix
    offsets: Index | None = None
    indices: Index | None = None
    weights: Matrix | None = None
    positions: Index | None = None
    """Each object's row in the whole input."""
    table: ObjectTable = field(default_factory=ObjectTable, metadata=NOT_STORED)
    """Stored apart from the arrays, so that it can be read without them."""
    extra: ExtraColumns | None = None
    """The values in columns that the map lacks, on a map of counts, links or distances."""

    @classmethod
    def of_rows(cls, kind: str, matrix: Any) -> "Block":
        """From a two-dimensional array or a SciPy sparse matrix."""
        if isinstance(matrix, np.ndarray):
            return cls(kind, matrix.shape[1], matrix)
        rows = matrix.tocsr()
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
        offsets, indices = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
        return cls(kind, rows.shape[1], rows.data, offsets, indices)

    @classmethod
    def of_texts(cls, texts: Sequence[str]) -> "Block":
        # One call for all, separated by NULs, takes a fraction of the time of one call for each.
        data = np.frombuffer(("\0".join(texts) + "\0").encode(), np.uint8)
        if len(ends := np.flatnonzero(data == 0)) == len(texts):
            return cls("strings", 0, data[data != 0], _offsets(np.diff(ends, prepend=-1) - 1))
        encoded = [text.encode() for text in texts]
        offsets = _offsets(np.fromiter(map(len, encoded), np.int64, len(encoded)))
        return cls("strings", 0, np.frombuffer(b"".join(encoded), np.uint8), offsets)

    @classmethod
    def of_shapes(cls, shapes: Sequence[Matrix]) -> "Block":
        points = np.concatenate(shapes, dtype=np.float64)
        return cls("shapes", points.shape[1], points, _offsets(np.array([len(s) for s in shapes])))

    def __len__(self) -> int:
        return len(self.values) if self.offsets is None else len(self.offsets) - 1

    @property
    def ids(self) -> list[str] | None:
        return self.table.ids

    @property
    def labels(self) -> list[str | None] | None:
        return self.table.labels

    @property
    def nbytes(self) -> int:
        """Of its arrays, without the table."""
        held = [
            *vars(self).values(),
            *(vars(self.extra).values() if self.extra is not None else ()),
        ]
        return sum(each.nbytes for each in held if isinstance(each, np.ndarray))

    @property
    def is_sparse(self) -> bool:
        return self.indices is not None

    def dense(self) -> Matrix:
        return self.sparse().toarray() if self.is_sparse else self.values

    def sparse(self) -> "csr_array[Any]":
        from scipy.sparse import csr_array

        if self.offsets is None or self.indices is None:
            return csr_array(self.values)
        return csr_array((self.values, self.indices, self.offsets), shape=(len(self), self.width))

    def texts(self) -> list[str]:
        assert self.offsets is not None
        if self.values.all():  # no text holds a NUL, so NULs can separate them
            return np.insert(self.values, self.offsets[1:], 0).tobytes().decode().split("\0")[:-1]
        data, ends = self.values.tobytes(), self.offsets.tolist()
        return [data[start:stop].decode() for start, stop in pairwise(ends)]

    def id_of(self, row: int) -> str:
        """The object's id; without one, the number that a fit gives it."""
        if self.ids is not None:
            return self.ids[row]
        return str(row if self.positions is None else self.positions[row])

    def all_ids(self) -> list[str]:
        if self.ids is not None:
            return self.ids
        return list(
            map(str, range(len(self)) if self.positions is None else self.positions.tolist())
        )

    def name_of(self, row: int) -> str:
        """How an error message refers to one object."""
        position = row if self.positions is None else self.positions[row]
        return f"row {position}" if self.ids is None else f"{self.ids[row]!r} (row {position})"

    def locate(self, flat: int) -> tuple[int, int]:
        """The row and column of `values.flat[flat]`."""
        item, column = divmod(flat, self.width) if self.values.ndim == 2 else (flat, 0)
        if self.offsets is None:
            return item, column
        row = int(np.searchsorted(self.offsets, item, side="right")) - 1
        return row, column if self.indices is None else int(self.indices[item])

    def take(self, rows: slice | Index) -> "Block":
        """Some of the objects. A slice shares their memory."""
        items, offsets = rows, None
        if self.offsets is not None:
            starts = self.offsets[:-1][rows]
            lengths = self.offsets[1:][rows] - starts
            offsets = _offsets(lengths)
            if isinstance(rows, slice) and len(starts):
                items = slice(starts[0], starts[0] + offsets[-1])
            else:
                items = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)
        return Block(
            self.kind,
            self.width,
            self.values[items],
            offsets,
            None if self.indices is None else self.indices[items],
            None if self.weights is None else self.weights[rows],
            np.arange(len(self))[rows] if self.positions is None else self.positions[rows],
            self.table.take(rows),
            None if self.extra is None else self.extra.take(rows),
        )

    def take_columns(self, columns: Index) -> "Block":
        if len(columns) == self.width and (columns == np.arange(self.width)).all():
            return self
        if self.is_sparse:
            return self.with_rows(self.sparse()[:, columns])
        weights = None if self.weights is None else self.weights.take(columns, axis=1)
        return replace(self.with_rows(self.values.take(columns, axis=1)), weights=weights)

    def with_rows(self, matrix: Any) -> "Block":
        """The same objects, described by another matrix."""
        rows = Block.of_rows(self.kind, matrix)
        return replace(rows, positions=self.positions, table=self.table, extra=self.extra)

    def anonymous(self) -> "Block":
        return changed(self, positions=None, table=ObjectTable())

    def verify(self) -> None:
        """Reject inconsistent arrays. Kernels index them unchecked."""
        ragged, flat = self.offsets is not None, self.is_sparse or self.kind == "strings"
        allowed = {
            "vectors": ragged == self.is_sparse,
            "distances": not ragged and not self.is_sparse,
            "network": ragged and self.is_sparse,
            "strings": ragged and not self.is_sparse and self.values.dtype == np.uint8,
            "shapes": ragged and not self.is_sparse,
        }
        _require(allowed.get(self.kind, False), f"these arrays do not make {self.kind}")
        _require(
            self.values.ndim == 1 if flat else self.values.shape[1:] == (self.width,),
            f"the values have the shape {self.values.shape}, which does not suit {self.kind}",
        )
        if self.offsets is not None:
            _verify_offsets(self.offsets, len(self.values))
            if self.indices is not None:
                _verify_indices(self.indices, self.offsets, self.width)
        if self.weights is not None:
            _require(self.kind == "distances", "only distances can have weights")
            _require(
                self.weights.shape == self.values.shape,
                f"the weights are {self.weights.shape}, but the distances {self.values.shape}",
            )
        if self.extra is not None:
            suits = self.kind not in ("strings", "shapes") and len(self.extra) == len(self)
            _require(suits, "the extra columns are not those of these objects")
        for name, given in {"position": self.positions, **self.table.columns}.items():
            if given is not None:
                _require(len(given) == len(self), f"{len(given)} {name}s for {len(self)} objects")


def join(blocks: Sequence[Block]) -> Block:
    """One block of all the objects, in order."""
    if len(blocks) == 1:
        return blocks[0]
    if any(block.is_sparse for block in blocks):
        blocks = [b if b.is_sparse else b.with_rows(b.sparse()) for b in blocks]

    def stacked(name: str) -> Any:
        parts = [getattr(block, name) for block in blocks]
        return None if any(part is None for part in parts) else np.concatenate(parts)

    lengths = [np.diff(block.offsets) for block in blocks if block.offsets is not None]
    weights = None
    if any(block.weights is not None for block in blocks):
        weights = np.concatenate(
            [np.ones_like(b.values) if b.weights is None else b.weights for b in blocks]
        )
    table = ObjectTable.join([b.table for b in blocks], [len(b) for b in blocks])
    if table.ids is not None and any(block.ids is None for block in blocks):
        table = table.with_columns({ID: [id_ for b in blocks for id_ in b.all_ids()]})
    offsets = _offsets(np.concatenate(lengths)) if lengths else None
    first = blocks[0]
    arrays = stacked("values"), offsets, stacked("indices"), weights, stacked("positions")
    extra = ExtraColumns.join([b.extra for b in blocks], [len(b) for b in blocks])
    return Block(first.kind, first.width, *arrays, table, extra)


def _offsets(lengths: Index) -> Index:
    return np.concatenate([[0], np.cumsum(lengths)], dtype=np.int64)


def _require(holds: object, problem: str) -> None:
    if not holds:
        raise InvalidInput(problem)


def _verify_offsets(offsets: Index, count: int) -> None:
    _require(
        offsets.dtype == np.int64
        and offsets.ndim == 1
        and len(offsets)
        and offsets[0] == 0
        and offsets[-1] == count
        and (offsets[1:] >= offsets[:-1]).all(),
        f"the offsets must rise from 0 to the number of values, {count}",
    )


def _verify_indices(indices: Index, offsets: Index, width: int) -> None:
    _require(
        indices.dtype == np.int64
        and indices.shape == (offsets[-1],)
        and ((indices >= 0) & (indices < width)).all(),
        f"each value needs a column index from 0 to {width - 1}",
    )
    falls = np.flatnonzero(indices[1:] <= indices[:-1]) + 1
    _require(np.isin(falls, offsets).all(), "the column indices must rise within each row")
