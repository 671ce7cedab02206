"""Checks the shape and type of a block's numbers, texts or shapes."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint._errors import InvalidInput
from trigpoint._inputs.conversion import is_sparse, listed, numbers, texts
from trigpoint._objects import Distances, Network, Objects, Shapes, Strings, Vectors
from trigpoint_worker.core.values import changed

Rows = Vectors | Distances | Network
"""The kinds of object that are rows of a matrix."""


def size_of(block: Objects) -> int:
    if isinstance(block, Strings):
        return len(block.texts)
    return len(block.point_arrays) if isinstance(block, Shapes) else int(block.matrix.shape[0])


def checked(block: Objects, whole: bool) -> Objects:
    """A flat list of distances is a condensed matrix in a `whole` fit, and otherwise one row."""
    if isinstance(block, Strings):
        return _checked_strings(block)
    if isinstance(block, Shapes):
        return replace(block, point_arrays=_shapes(block))
    return _checked_rows(block, whole)


def is_symmetric(square: NDArray[Any]) -> bool:
    """Judged by its first rows and columns."""
    corner = square[:200, :200].astype(float)
    return bool(np.allclose(corner, corner.T, rtol=1e-6, atol=_noise(corner), equal_nan=True))


def has_zero_diagonal(square: NDArray[Any]) -> bool:
    corner = np.nan_to_num(square[:200, :200].astype(float))
    return bool(corner.any() and (np.abs(corner.diagonal()) <= 1e5 * _noise(corner)).all())


def resembles_distances(matrix: Any) -> bool:
    square = isinstance(matrix, np.ndarray) and matrix.shape[0] == matrix.shape[1] > 2
    return square and has_zero_diagonal(matrix) and is_symmetric(matrix)


def require_symmetric(block: Distances) -> None:
    """Check all of a square matrix: the gateway checks only the landmarks' part."""
    matrix, ids = block.matrix, block.ids or range(len(block.matrix))
    if matrix.shape[0] != matrix.shape[1] or block.columns not in (None, block.ids):
        return
    for start in range(0, len(matrix), 128):
        rows = slice(start, start + 128)
        forward, back = matrix[rows].astype(float), matrix[:, rows].T.astype(float)
        agree = np.isclose(forward, back, rtol=1e-6, atol=_noise(forward), equal_nan=True)
        # These get another error.
        agree |= (forward < 0) | (back < 0) | np.isinf(forward) | np.isinf(back)
        if block.weights is not None:
            agree |= np.asarray(block.weights)[rows] == 0
        if agree.all():
            continue
        i, j = np.argwhere(~agree)[0] + (start, 0)
        i, j = (j, i) if np.isnan(matrix[j, i]) else (i, j)
        there, reverse = f"{ids[i]}→{ids[j]}", f"{ids[j]}→{ids[i]} is {matrix[j, i]:.8g}"
        if np.isnan(matrix[i, j]):
            raise InvalidInput(
                f"the distance {there} is missing, but {reverse}. Give both, or neither"
            )
        raise InvalidInput(
            f"the distances are not symmetric: {there} is {matrix[i, j]:.8g}, but {reverse}. "
            "Correct one, or average the matrix with its transpose"
        )


def _noise(values: NDArray[Any]) -> float:
    return float(1e-12 * np.fmax.reduce(values, axis=None, where=np.isfinite(values), initial=0))


def _checked_strings(given: Strings) -> Strings:
    values = listed(given.texts, "strings")
    with suppress(TypeError, UnicodeError):  # the loop below finds the bad row
        "".join(values).encode()
        return replace(given, texts=values)
    for row, text in enumerate(values):
        if not isinstance(text, str):
            raise InvalidInput(f"row {row} is {text!r:.40}, which is not a string")
    return replace(given, texts=texts(values, "strings") or [])


def _checked_rows(given: Rows, whole: bool) -> Rows:
    what, matrix = type(given).__name__.lower(), given.matrix
    if not is_sparse(matrix):
        matrix = _as_rows(numbers(matrix, what), what, whole)
    elif isinstance(given, Distances):
        raise InvalidInput("distances cannot be sparse, as an absent one would be 0: use NaN")
    elif matrix.dtype.kind not in "biuf":
        raise InvalidInput(f"the {what} must be real numbers, not {matrix.dtype}")
    else:
        matrix = (matrix if matrix.ndim == 2 else matrix.reshape(1, -1)).tocsr()
    block = changed(given, matrix=matrix, columns=texts(given.columns, "columns"))
    if not isinstance(block, Distances) or block.weights is None:
        return block
    weights = numbers(block.weights, "weights")
    weights = _as_rows(weights, "distances", whole) if weights.ndim == 1 else weights
    if weights.shape != matrix.shape:
        raise InvalidInput(f"the weights are {weights.shape}, but the distances {matrix.shape}")
    return replace(block, weights=weights)


def _as_rows(array: Any, what: str, whole: bool) -> Any:
    if array.ndim == 2:
        return array
    if array.ndim == 1 and not (whole and array.size):
        return array.reshape(min(array.size, 1), array.size)
    if array.ndim == 1 and what != "vectors":
        return _from_condensed(array)
    hint = "Flatten each object, wrap point sets in Shapes, or give blocks as an iterator"
    raise InvalidInput(
        f"the {what} need one row for each object, but have the shape {array.shape}. "
        f"{hint if array.ndim > 2 else 'For one feature, reshape them to (-1, 1)'}"
    )


def _from_condensed(condensed: Any) -> Any:
    count = (1 + math.isqrt(1 + 8 * len(condensed))) // 2
    if count * (count - 1) // 2 != len(condensed):
        raise InvalidInput(
            f"a condensed matrix has n(n − 1)/2 values, and {len(condensed)} is no such number"
        )
    square, start = np.zeros((count, count), condensed.dtype), 0
    for row in range(count - 1):
        stop = start + count - row - 1
        square[row, row + 1 :] = square[row + 1 :, row] = condensed[start:stop]
        start = stop
    return square


def _shapes(given: Shapes) -> list[Any]:
    shapes = [
        numbers(points, f"shape in row {row}") for row, points in enumerate(given.point_arrays)
    ]
    width = next((points.shape[-1] for points in shapes if points.ndim == 2), 2)
    for row, points in enumerate(shapes):
        if points.size and points.shape[1:] != (width,):
            raise InvalidInput(
                f"the shape in row {row} must be points × {width} coordinates, not {points.shape}"
            )
    return [points.reshape(len(points) if points.size else 0, width) for points in shapes]
