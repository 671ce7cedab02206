"""The kinds of object that can be mapped. Each may carry its own ids, labels and metadata."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Vectors:
    """Objects as rows of features.

    Attributes:
        matrix: An array, nested list, table or SciPy sparse matrix, with a row for each object.
        ids: One unique id for each object; by default, "0", "1", ... or a DataFrame's index.
        columns: The features' names. A map fitted with them matches later objects' columns by name.
        labels: One class for each object, or None in its place.
        metadata: Columns by name, with a value or None for each object. Stored, but not mapped.
        reading: How `read` took them from a file. A fit stores it as `Map.reading`.
        counts: Whether the columns are counts of kinds. A fit then has the option `counts` on.
        defaults: The `metric` and the options that suit them, for a fit that names no other metric.
    """

    matrix: Any
    ids: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    _: KW_ONLY
    labels: Sequence[str | None] | None = None
    metadata: Mapping[str, Sequence[Any]] | None = None
    reading: Mapping[str, Any] | None = field(default=None, repr=False)
    counts: bool = False
    defaults: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Distances:
    """Dissimilarities computed elsewhere. Zero means identical, and NaN missing.

    Attributes:
        matrix: To fit: square, SciPy-condensed, or with one column for each landmark. To place: one
            row for each new object.
        ids: One unique id for each object; by default, "0", "1", ... or a DataFrame's index.
        columns: The id that each column belongs to. Without them, the columns follow the rows in a
            fit, and the map's `landmark_ids` afterwards.
        weights: How much each pair counts, in the shape of `matrix`.
        labels: One class for each object, or None in its place.
        metadata: Columns by name, with a value or None for each object. Stored, but not mapped.
        reading: How `read` took them from a file. A fit stores it as `Map.reading`.
    """

    matrix: Any
    ids: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    weights: ArrayLike | None = None
    _: KW_ONLY
    labels: Sequence[str | None] | None = None
    metadata: Mapping[str, Sequence[Any]] | None = None
    reading: Mapping[str, Any] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Network:
    """Similarities between objects. Zero means no link.

    Attributes:
        matrix: Dense or sparse. Its rows and columns follow the rules of `Distances`.
        ids: One unique id for each object; by default, "0", "1", ... or a DataFrame's index.
        columns: The id that each column belongs to.
        labels: One class for each object, or None in its place.
        metadata: Columns by name, with a value or None for each object. Stored, but not mapped.
        reading: How `read` took them from a file. A fit stores it as `Map.reading`.
    """

    matrix: Any
    ids: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    _: KW_ONLY
    labels: Sequence[str | None] | None = None
    metadata: Mapping[str, Sequence[Any]] | None = None
    reading: Mapping[str, Any] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Strings:
    """Texts or sequences. A plain list of str means the same, without ids or labels.

    Attributes:
        texts: One string for each object.
        ids: One unique id for each object; by default, "0", "1", ...
        labels: One class for each object, or None in its place.
        metadata: Columns by name, with a value or None for each object. Stored, but not mapped.
        defaults: The `metric` and the options that suit them, for a fit that names no other metric.
        reading: How `read` took them from a file. A fit stores it as `Map.reading`.
    """

    texts: Sequence[str]
    ids: Sequence[str] | None = None
    _: KW_ONLY
    labels: Sequence[str | None] | None = None
    metadata: Mapping[str, Sequence[Any]] | None = None
    defaults: Mapping[str, Any] | None = None
    reading: Mapping[str, Any] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Shapes:
    """Sets of points.

    Attributes:
        point_arrays: One array for each shape, with a row for each of its points.
        ids: One unique id for each object; by default, "0", "1", ...
        labels: One class for each object, or None in its place.
        metadata: Columns by name, with a value or None for each object. Stored, but not mapped.
        reading: How `read` took them from a file. A fit stores it as `Map.reading`.
    """

    point_arrays: Sequence[ArrayLike]
    ids: Sequence[str] | None = None
    _: KW_ONLY
    labels: Sequence[str | None] | None = None
    metadata: Mapping[str, Sequence[Any]] | None = None
    reading: Mapping[str, Any] | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Dataset:
    """Vectors too big to upload, which the workers read themselves.

    Both `url` and `output` must lie under a root that the gateway allows.

    Attributes:
        url: A Parquet or .npy file, or a folder of them.
        output: A new or empty folder for the points; by default, one beside the input.
        id_column: The column of ids; by default "id", if there is one.
        label_column: The column of labels; by default "label", if there is one.
        columns: The vectors: one column of lists, or one column for each feature.
        metadata_columns: Columns to copy to the output, beside the points. They are not features.
    """

    url: str | os.PathLike[str]
    output: str | os.PathLike[str] | None = None
    _: KW_ONLY
    id_column: str | None = None
    label_column: str | None = None
    columns: Sequence[str] | None = None
    metadata_columns: Sequence[str] | None = None


Objects = Vectors | Distances | Network | Strings | Shapes
Metric = Callable[[Any, Any], float]
