"""Converts a caller's values to arrays, whole numbers and text, and checks a block's shape."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint._errors import InvalidInput
from trigpoint._objects import Distances, Network, Objects, Shapes, Strings, Vectors
from trigpoint_worker.core.values import changed

Rows = Vectors | Distances | Network
"""The kinds of object that are rows of a matrix."""

_PANDAS_GAPS = "NAType", "NaTType"


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")


def without_tensors(given: Any) -> Any:
    """A PyTorch tensor as an array or a sparse matrix; likewise a list of them. Else `given`."""
    if type(given) in (list, tuple) and given and hasattr(type(given[0]), "detach"):
        return list(map(without_tensors, given))
    if isinstance(given, np.ndarray) or not hasattr(type(given), "detach"):
        return given
    tensor = given.detach().cpu()
    if tensor.is_floating_point() and tensor.element_size() < 4:  # NumPy has no bfloat16
        tensor = tensor.float()
    if "sparse" not in str(tensor.layout):
        return tensor.numpy()
    from scipy.sparse import coo_array

    entries = tensor.to_sparse_coo().coalesce()
    return coo_array((entries.values().numpy(), tuple(entries.indices().numpy())), tensor.shape)


def is_one_value(given: Any) -> bool:
    one = isinstance(given, str | bytes) or not isinstance(given, Iterable)
    return one or getattr(given, "ndim", 1) == 0


def listed(given: Any, what: str) -> list[Any]:
    """Any library's column as a list, with None for pandas's gaps. One value is a list of one."""
    if type(given) is list:
        values = given
    elif is_one_value(given):
        values = [given]
    elif getattr(given, "ndim", 1) > 1 and given.shape[1:] == (1,):
        return listed(np.asarray(given).ravel(), what)
    elif hasattr(given, "columns"):
        raise InvalidInput(f"{what} must be one column, not a table")
    elif isinstance(given, np.ndarray) and given.dtype.kind in "mM":
        values = list(given)  # `tolist` would give nanoseconds as whole numbers
    else:
        methods = (getattr(given, name, None) for name in ("tolist", "to_list", "to_pylist"))
        values = next(filter(None, methods), lambda: list(given))()
    kinds = set(map(type, values))
    # Iterating over a tensor, or over an array of JAX, gives ones without dimensions.
    if arrays := {k for k in kinds if hasattr(k, "ndim") and not issubclass(k, np.generic)}:
        values = [v.item() if type(v) in arrays and not v.ndim else v for v in values]
    if gaps := {kind for kind in kinds if kind.__name__ in _PANDAS_GAPS}:
        return [None if type(value) in gaps else value for value in values]
    return values


def numbers(given: Any, what: str) -> NDArray[Any]:
    """An array of real numbers. A large one is not copied."""
    if isinstance(given, np.ndarray) and hasattr(given, "mask"):
        given = np.ma.filled(given.astype(np.float64), np.nan)
    try:
        array = np.asarray(without_tensors(given))
        if "float" in array.dtype.name and array.dtype.kind == "V":  # the bfloat16 of JAX
            array = array.astype(np.float32)
        elif array.dtype.kind == "O" and array.ndim:
            array = array.astype(np.float64)
    except (TypeError, ValueError):
        raise InvalidInput(_describe_bad_value(given, what)) from None
    if array.dtype.kind not in "biuf":
        raise InvalidInput(_describe_bad_value(given, what))
    return array


def floats(array: NDArray[Any]) -> NDArray[Any]:
    """As float32 where that loses nothing, and otherwise as float64."""
    single = array.dtype.itemsize <= (4 if array.dtype.kind == "f" else 2)
    return array.astype("<f4" if single else "<f8", copy=False)


def texts(given: Any, what: str) -> list[str] | None:
    """Ids, labels or column names. A missing value becomes an empty string."""
    if given is None:
        return None
    values = given.tolist() if isinstance(given, np.ndarray) and given.ndim == 1 else given
    values = listed(values, what)
    converted = [value if type(value) is str else _text(value) for value in values]
    try:
        "".join(converted).encode()
    except UnicodeEncodeError as error:
        near = error.object[max(0, error.start - 10) : error.end + 10]
        raise InvalidInput(f"the {what} are not valid Unicode, near {near!a}") from None
    return converted


def id_list(given: Any) -> list[str]:
    if (ids := texts(given, "ids")) is None:
        raise InvalidInput("ids must be an id or a list of ids, not None")
    return ids


def label_texts(values: list[Any]) -> list[str]:
    """1.0 is the class "1", since pandas makes floats of a column of whole numbers with a gap."""
    floats = {kind for kind in set(map(type, values)) if issubclass(kind, float | np.floating)}
    if floats:
        values = [int(v) if type(v) in floats and v.is_integer() else v for v in values]
    return texts(values, "labels") or []


def whole_number(
    given: Any, what: str, minimum: int, alternatives: str = "", bits: int = 64
) -> int:
    if isinstance(given, bool) or not isinstance(given, int | np.integer) or given < minimum:
        raise InvalidInput(
            f"{what} must be a whole number from {minimum}{alternatives}, not {given!r:.40}"
        )
    if given >= 2 ** (bits - 1):
        raise InvalidInput(f"{what} is too large: {given}")
    return int(given)


def checked(block: Objects, whole: bool) -> Objects:
    """A flat list of distances is a condensed matrix in a `whole` fit, and otherwise one row."""
    if isinstance(block, Strings):
        return _checked_strings(block)
    if isinstance(block, Shapes):
        return replace(block, point_arrays=_shapes(block))
    return _checked_rows(block, whole)


def resembles_distances(matrix: Any) -> bool:
    """Judged by its first rows and columns."""
    if not (isinstance(matrix, np.ndarray) and matrix.shape[0] == matrix.shape[1] > 2):
        return False
    corner = np.nan_to_num(matrix[:200, :200].astype(float))
    hollow = corner.any() and (np.abs(corner.diagonal()) <= 1e5 * _noise(corner)).all()
    return bool(hollow and np.allclose(corner, corner.T, rtol=1e-6, atol=_noise(corner)))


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
    from trigpoint.formats._inference.triangles import condensed_size, uncondensed

    if (count := condensed_size(len(condensed))) is None:
        raise InvalidInput(
            f"a condensed matrix has n(n − 1)/2 values, and {len(condensed)} is no such number"
        )
    return uncondensed(condensed, count)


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


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    missing = value is None or (isinstance(value, float | np.floating) and value != value)
    return "" if missing else str(value)


def _describe_bad_value(given: Any, what: str) -> str:
    has_rows = isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0
    width = None
    for row, values in enumerate(given if has_rows else ()):
        cells = values if isinstance(values, list | tuple | np.ndarray) else [values]
        if width not in (None, len(cells)):
            return f"row {row} of the {what} has {len(cells)} values, but row 0 has {width}"
        width = len(cells)
        for column, cell in enumerate(cells):
            if isinstance(cell, list | tuple | np.ndarray) and what == "vectors":
                return (
                    f"row {row} is a table, not a vector: flatten it, or wrap point sets in Shapes"
                )
            if not isinstance(cell, Real | np.bool_):
                return f"row {row} of the {what} has {cell!r:.40} in column {column}: not a number"
    return f"the {what} must be an array, nested list, DataFrame or sparse matrix of real numbers"
