"""t-SNE's repulsion between all pairs of points, approximated by a tree or on a mesh.

Both set Σq²·(yᵢ − yⱼ) for each point, q being 1/(1 + e²), in pieces that return their part of Σq.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, frozen
from trigpoint_worker.kernels import mesh, tsne

Piece = Callable[[], float]

_LEAF = 24
_POINTS_PER_PIECE = 1_000
_MAX_PIECES = 16
_STEPS_PER_TREE = 8

# Between the nodes of a mesh, in widths of q. The forces are then about as exact as the tree's.
_SPACING = 0.5
# The tree is quicker for fewer points, or where a mesh would need more nodes for each.
_LEAST_ON_MESH, _MOST_NODES_PER_POINT = 6_000, 32


class Repulsion:
    """For the steps of one descent, between which the points move only a little."""

    def __init__(self, count: int, dims: int) -> None:
        self._most_nodes = (
            _MOST_NODES_PER_POINT * count if dims == 2 and count > _LEAST_ON_MESH else 0
        )
        self._edges, self._order = leaf_edges(count), np.arange(count)
        leaves = len(self._edges) - 1
        pieces = min(1 << (count // _POINTS_PER_PIECE).bit_length(), _MAX_PIECES)
        self._leaves = [(k * leaves // pieces, (k + 1) * leaves // pieces) for k in range(pieces)]
        self._tree_steps = 0
        self._shape, self._spectrum = (0, 0), np.empty(0)

    def pieces(self, points: Matrix, forces: Matrix) -> list[Piece]:
        if self._most_nodes:
            low, high = np.reshape(mesh.bounds(points), (2, 2))
            rows, columns = (_quick_size(side / _SPACING + 5) for side in high - low)
            if rows * columns <= self._most_nodes:
                corner = frozen(low - 1.5 * _SPACING, np.float32)
                return [partial(self._on_mesh, points, corner, (rows, columns), forces)]
        if self._tree_steps % _STEPS_PER_TREE == 0:
            tsne.sort_into_leaves(points, self._edges, self._order)
        self._tree_steps += 1
        tree = self._edges, frozen(self._order)
        nodes = frozen(tsne.measure_nodes(points, *tree))
        return [partial(tsne.repel, points, *tree, nodes, *some, forces) for some in self._leaves]

    def _on_mesh(
        self, points: Matrix, corner: Vector, shape: tuple[int, int], forces: Matrix
    ) -> float:
        """The force is −½ the gradient of the field Σq, which is a convolution."""
        from scipy import fft

        if shape != self._shape:
            self._shape, self._spectrum = shape, _spectrum(*shape)
        (rows, columns), masses = shape, np.zeros(shape, np.float32)
        mesh.spread(points, corner, _SPACING, masses)
        # Padded to twice the size, so that no force wraps round. Rows of padding are left out.
        waves = fft.fft(fft.rfft(masses, 2 * columns), 2 * rows, axis=0)
        waves *= self._spectrum
        field = fft.irfft(fft.ifft(waves, axis=0, overwrite_x=True)[:rows], 2 * columns)
        return -2 * mesh.read_slopes(points, corner, _SPACING, frozen(field), forces) - len(points)


def leaf_edges(count: int) -> Index:
    """Where each leaf of a tree of so many points begins, then `count`."""
    leaves = 1 << max(count // _LEAF, 1).bit_length() - 1
    return frozen(np.arange(leaves + 1) * count // leaves)


def _quick_size(least: float) -> int:
    """One of a few sizes, so that it seldom changes, with only small factors for the FFT."""
    unit = 1 << max(math.ceil(math.log2(least)) - 4, 0)
    return next(unit * size for size in (9, 10, 12, 15, 16) if unit * size >= least)


def _spectrum(rows: int, columns: int) -> Matrix:
    """That of −q/2, divided twice by that of the splines, which blur both masses and field."""
    from scipy import fft

    x, y = (_SPACING * np.arange(size + 1) for size in (rows, columns))
    waves = fft.dctn(-0.5 / (1 + x[:, None] ** 2 + y**2), type=1)
    across, along = ((2 + np.cos(np.pi * side / side[-1])) / 3 for side in (x, y))
    waves /= (across[:, None] * along) ** 2
    return np.vstack([waves, waves[-2:0:-1]], dtype=np.float32)
