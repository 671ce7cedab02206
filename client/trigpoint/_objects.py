"""The kinds of object that can be mapped. Each may carry its own ids and labels."""

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Vectors:
    """Rows of features: an array, nested list, DataFrame or SciPy sparse matrix.

    A map fitted with `columns` matches the columns of later objects by name.
    """

    matrix: Any
    ids: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    _: KW_ONLY
    labels: Sequence[str | None] | None = None


@dataclass(frozen=True, eq=False)
class Distances:
    """Dissimilarities computed elsewhere. Zero means identical, and NaN missing.

    To fit, `matrix` is square, SciPy-condensed, or has one column for each landmark, named in
    `columns`. To place, it has one row for each new object; its columns are matched by the ids in
    `columns`, and otherwise follow the map's `landmark_ids`. `weights` has the shape of `matrix`.
    """

    matrix: Any
    ids: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    weights: ArrayLike | None = None
    _: KW_ONLY
    labels: Sequence[str | None] | None = None


@dataclass(frozen=True, eq=False)
class Network:
    """Similarities, dense or sparse. Zero means no link.

    Rows and columns follow the rules of `Distances`.
    """

    matrix: Any
    ids: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    _: KW_ONLY
    labels: Sequence[str | None] | None = None


@dataclass(frozen=True, eq=False)
class Strings:
    """Texts or sequences. A plain list of str means the same, without ids or labels."""

    texts: Sequence[str]
    ids: Sequence[str] | None = None
    _: KW_ONLY
    labels: Sequence[str | None] | None = None


@dataclass(frozen=True, eq=False)
class Shapes:
    """Sets of points. Each shape is an array with one row for each of its points."""

    point_arrays: Sequence[ArrayLike]
    ids: Sequence[str] | None = None
    _: KW_ONLY
    labels: Sequence[str | None] | None = None


@dataclass(frozen=True)
class Dataset:
    """Vectors too big to upload: a Parquet or .npy file, or a folder of them, which workers read.

    They write the points to `output`, a new or empty folder; by default, one beside the input. Both
    must lie under a root that the gateway's operator allows. `columns` is one column of lists, or
    one column for each feature. Columns named "id" and "label" need not be pointed out.
    """

    url: str | os.PathLike[str]
    output: str | os.PathLike[str] | None = None
    _: KW_ONLY
    id_column: str | None = None
    label_column: str | None = None
    columns: Sequence[str] | None = None


Objects = Vectors | Distances | Network | Strings | Shapes
