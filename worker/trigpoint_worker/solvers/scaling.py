"""Classical scaling: the eigenpairs of B = −½·J·D²·J, which is formed only if it is small."""

from dataclasses import dataclass

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector, frozen, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.kernels.squares import squares_dot
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.solvers import eigen

# With more vectors than this, squaring a tile and calling BLAS is faster than the fused kernel.
_FUSED_UP_TO = 12
_SPARE_AXES = 32


@dataclass(frozen=True, eq=False)
class Scaling:
    eigenvalues: Vector
    """One for each axis: the positive, then zeros if there are too few, then the negative."""
    coordinates: Matrix
    mean_squares: Vector
    """The column means of D²."""
    pairs: eigen.Eigenpairs
    """All that were computed."""


def scale(
    dissimilarities: Matrix,
    objects: Block,
    dims: int | None,
    *,
    negative: bool = False,
    tolerance: float = 1e-8,
    whole_up_to: int = 0,
) -> Scaling:
    """`negative` ranks the eigenvalues by magnitude, so that negative ones can be chosen."""
    size = len(dissimilarities)
    wanted = dims or eigen.MAX_AUTO_AXES
    if size > whole_up_to and eigen.is_partial(size, wanted):
        mean_squares, pairs = _partial(dissimilarities, wanted, negative, tolerance)
    else:
        mean_squares, pairs = _whole(dissimilarities, negative)

    sizes = np.abs(pairs.values) if negative else pairs.values
    dims = dims or eigen.significant(sizes)
    # An eigenvalue that rounding could have made would amplify the noise in a new object's place.
    noise = 1e-10 if dissimilarities.dtype == np.float64 else 5e-7
    usable = np.flatnonzero(sizes > noise * sizes.max())
    eigenvalues, coordinates = np.zeros(dims), np.zeros((size, dims))
    for sign in (1, -1):
        # Axes beyond the last take part in the orientation, since they may be tied with it.
        alike = usable[sign * pairs.values[usable] > 0]
        if kept := np.count_nonzero(alike < dims):
            alike = alike[: kept + _SPARE_AXES]
            points = pairs.vectors[:, alike] * np.sqrt(sizes[alike])
            columns = slice(kept) if sign > 0 else slice(-kept, None)
            coordinates[:, columns] = points @ eigen.orientation(points, objects)[:, :kept]
            eigenvalues[columns] = pairs.values[alike[:kept]]
    return Scaling(eigenvalues, coordinates, mean_squares, pairs)


def squares_times(dissimilarities: Matrix, vectors: Matrix) -> Matrix:
    """D² · vectors, in the precision of D."""
    if dissimilarities.shape[1] != len(vectors):
        raise ValueError(f"{dissimilarities.shape[1]} dissimilarities to {len(vectors)} landmarks")
    if vectors.shape[1] > _FUSED_UP_TO:
        return np.asarray(np.square(dissimilarities) @ vectors.astype(dissimilarities.dtype))
    return squares_dot(frozen(dissimilarities), frozen(vectors.T, dissimilarities.dtype))


def all_eigenvalues(dissimilarities: Matrix) -> Vector:
    return np.linalg.eigvalsh(_double_centred(dissimilarities)[1])


def sum_of_squares(dissimilarities: Matrix, mean_squares: Vector) -> float:
    """Of the cells of B. `mean_squares` are the column means of D²."""

    def of_rows(rows: slice) -> float:
        cells = np.square(dissimilarities[rows], dtype=np.float64) - mean_squares
        cells -= cells.mean(axis=1, keepdims=True)
        return float(np.vdot(cells, cells)) / 4

    return sum(each(of_rows, tiles(*dissimilarities.shape)))


def _double_centred(dissimilarities: Matrix) -> tuple[Vector, Matrix]:
    """The column means of D², and B."""
    products = np.square(dissimilarities, dtype=np.float64)
    mean_squares = products.mean(axis=0)
    products -= mean_squares
    products -= products.mean(axis=1, keepdims=True)
    products *= -0.5
    return mean_squares, products


def _whole(dissimilarities: Matrix, negative: bool) -> tuple[Vector, eigen.Eigenpairs]:
    mean_squares, products = _double_centred(dissimilarities)
    return mean_squares, eigen.leading(products, len(products), by_magnitude=negative)


def _partial(
    dissimilarities: Matrix, count: int, negative: bool, tolerance: float
) -> tuple[Vector, eigen.Eigenpairs]:
    size = len(dissimilarities)
    mean_squares = np.empty(size)

    def times(vectors: Matrix) -> Matrix:
        # The means come with the product, which saves them a pass of their own.
        block = np.column_stack([vectors - vectors.mean(axis=0), np.ones(size)])
        block = np.asfortranarray(block, dissimilarities.dtype)
        # The fused kernel needs no room of its own, and larger pieces cost less to hand out.
        pieces = tiles(size, size // 4 if block.shape[1] <= _FUSED_UP_TO else size)
        parts = each(lambda rows: squares_times(dissimilarities[rows], block), pieces)
        images = np.concatenate(parts, dtype=np.float64)
        mean_squares[:] = images[:, -1] / size
        return np.asarray(-0.5 * (images - images.mean(axis=0))[:, :-1])

    # Centred differences between rows of D² are images under B that cost no pass.
    rows = np.square(dissimilarities[:: size // 64], dtype=np.float64)
    hints = (rows - rows.mean(axis=0)).T @ np.random.default_rng(0).standard_normal((len(rows), 4))
    pairs = eigen.lanczos(
        times,
        size,
        count,
        by_magnitude=negative,
        tolerance=tolerance,
        rounding=float(np.finfo(dissimilarities.dtype).eps),
        hints=hints - hints.mean(axis=0),
    )
    return mean_squares, pairs
