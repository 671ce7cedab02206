"""`Space`, which compares a block of objects with the landmarks, and its result."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import Advice, AnyAdvice, InvalidInput
from trigpoint_worker.core.options import unknown
from trigpoint_worker.core.packing import fields_sized_by
from trigpoint_worker.core.values import PickledByFields
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.spaces.metrics import METRICS, Metric, metrics_in

# Objects nearer to a landmark than this many units count as copies of it.
SAME = 1e-6
_FINITE = "every value must be a finite number. Correct it, or leave the object out"


@dataclass(frozen=True, eq=False)
class Comparison:
    """Some objects, compared with the landmarks."""

    objects: Block
    dissimilarities: Matrix
    """Objects × landmarks, in the space's unit and precision. NaN is a missing pair."""
    weights: Matrix | None = None
    """Set whenever a pair is missing or weighted. It is 0 exactly where the above is NaN."""

    @cached_property
    def least(self) -> tuple[Index, Vector]:
        """Each object's nearest landmark, and its dissimilarity to that."""
        given = self.dissimilarities
        known = given if self.weights is None else np.where(np.isnan(given), np.inf, given)
        columns = known.argmin(axis=1)
        return columns, given[np.arange(len(given)), columns]

    def take(self, rows: slice | Index) -> "Comparison":
        weights = None if self.weights is None else self.weights[rows]
        return Comparison(self.objects.take(rows), self.dissimilarities[rows], weights)


@dataclass(frozen=True, eq=False)
class Space(PickledByFields, ABC):
    """A metric and a set of landmarks. Its fields are stored with the map: see `packing`."""

    tag: ClassVar[str]
    """Its stored name, by which a metric refers to it."""
    precomputed: ClassVar[bool] = False
    """Whether objects are rows of a matrix whose columns stand for other objects."""

    metric: str
    unit: float
    """Dissimilarities are given as multiples of this, so that their squares fit a float32."""
    double: bool
    """Whether dissimilarities are float64 rather than float32."""

    @classmethod
    @abstractmethod
    def from_landmarks(cls, landmarks: Block, metric: str, double: bool) -> Self:
        """The space of these landmarks. If precomputed, column i already stands for landmark i."""

    @classmethod
    def check(cls, objects: Block, metric: str) -> None:
        """Reject, by name, an object that the metric cannot measure. Later code trusts this."""
        finite = objects.values.dtype.kind != "f" or np.isfinite(objects.values).all()
        if not finite or objects.extra is not None:
            advice: list[str | Advice] = [_FINITE]
            if objects.kind == "vectors" and not np.isinf(objects.values).any():
                advice = [_FINITE, Advice("fit with {missing}", missing="pairwise")]
            reject_where(objects, lambda values: ~np.isfinite(values), advice)
        if objects.extra is not None and cls.definition(metric).uses_width:
            name = objects.extra.names[objects.extra.indices[0]]
            raise InvalidInput(
                f"{objects.name_of(objects.extra.owners[0])} has the new kind {name!r}, which "
                f"would change every {metric} distance, as those depend on the number of columns. "
                "Leave that column out, or fit with another metric"
            )
        if (scaling := cls.definition(metric).scaling) in ("unit", "centred-unit"):
            _require_direction(objects, metric, centred=scaling == "centred-unit")

    @abstractmethod
    def compare(self, objects: Block) -> Comparison:
        """A row must not depend on the rest of the block, beyond rounding.

        Its least value, and any tied with that or near zero, must not depend on it at all.
        """

    def compare_nearest(self, objects: Block, count: int) -> Comparison:
        """`compare`, but beyond a row's `count` least and their ties, any larger value will do."""
        return self.compare(objects)

    @classmethod
    def definition(cls, metric: str) -> Metric:
        for of_kind in METRICS.values():
            if metric in of_kind and cls.tag in of_kind[metric].spaces:
                return of_kind[metric]
        raise unknown("metric", metric[:60], metrics_in(cls.tag))

    def warnings(self, blocks: Iterable[Block]) -> list[str]:
        """Of whatever in these new objects takes no part in placing them."""
        return []

    def verify(self) -> None:
        if self.metric not in metrics_in(self.tag):
            raise ValueError(f"the space {self.tag} has no metric {self.metric[:60]!r}")

    @property
    def dtype(self) -> type[np.floating[Any]]:
        return np.float64 if self.double else np.float32

    def for_method(self, takes_gaps: bool) -> Self:
        """This space, with what it needs to place objects by a method."""
        return self

    def take(self, landmarks: Index) -> Self:
        """The space of some landmarks, in the same unit. It must not be precomputed."""
        taken: dict[str, Any] = {}
        for name in fields_sized_by(type(self), "landmarks"):
            if (held := getattr(self, name)) is not None:
                taken[name] = held.take(landmarks) if isinstance(held, Block) else held[landmarks]
        return replace(self, **taken)

    def among(self, landmarks: Block) -> Comparison:
        """The landmarks compared with themselves."""
        square = np.empty((len(landmarks), len(landmarks)), self.dtype)

        def fill(rows: slice) -> None:
            square[rows] = self.compare(landmarks.take(rows)).dissimilarities

        each(fill, tiles(len(landmarks), len(landmarks)))
        return Comparison(landmarks, square)

    def pairs(self, objects: Block) -> Matrix:
        """The dissimilarities by which a map is judged, with NaN for a pair that has none."""
        return self.compare(objects).dissimilarities

    def nearest(self, comparison: Comparison, apart_from: Index | None = None) -> Vector:
        """Each object's dissimilarity to its nearest landmark, other than the one given."""
        if apart_from is not None:
            dissimilarities = comparison.dissimilarities.copy()
            dissimilarities[np.arange(len(apart_from)), apart_from] = np.inf
            comparison = replace(comparison, dissimilarities=dissimilarities)
        return comparison.least[1].astype(np.float64)

    def fingerprints(self, comparison: Comparison) -> Vector:
        """A number for each object that tells apart rows which share a zero."""
        mix = np.cos(np.arange(comparison.dissimilarities.shape[1]))
        rows = (
            comparison.dissimilarities
            if comparison.weights is None
            else np.nan_to_num(comparison.dissimilarities)
        )
        return np.asarray(np.einsum("ij,j->i", rows, mix.astype(rows.dtype)), np.float64)

    def twins(
        self, comparison: Comparison, nearest: Vector, fingerprints: Vector
    ) -> tuple[Index, Index]:
        """The rows that are copies of a landmark, and those landmarks."""
        rows = (nearest <= SAME).nonzero()[0]
        if not len(rows):
            return rows, rows
        copies = comparison.take(rows)
        gaps = np.abs(self.fingerprints(copies)[:, None] - fingerprints)
        gaps[copies.dissimilarities != nearest[rows, None]] = np.inf
        return rows, gaps.argmin(axis=1)


def reject_values(objects: Block, bad: Matrix, advice: AnyAdvice) -> None:
    """Raise an error that names the first of `objects.values` for which `bad` is set, if any."""
    if bad.any():
        flat = int(bad.argmax())
        row, column = objects.locate(flat)
        raise _bad_value(objects, row, column, objects.values.flat[flat], advice)


def reject_where(objects: Block, is_bad: Callable[[Matrix], Matrix], advice: AnyAdvice) -> None:
    """`reject_values`, for the `extra` columns too."""
    reject_values(objects, is_bad(objects.values), advice)
    if (extra := objects.extra) is not None and (bad := is_bad(extra.values)).any():
        at = bad.argmax()
        name = extra.names[extra.indices[at]]
        raise _bad_value(objects, extra.owners[at], name, extra.values[at], advice)


def _bad_value(
    objects: Block, row: int, column: int | str, value: float, advice: AnyAdvice
) -> Exception:
    shown = f"{value:g}".replace("nan", "NaN").replace("inf", "infinity")
    return InvalidInput(f"{objects.name_of(row)} has {shown} in column {column!r}", advice)


def _require_direction(objects: Block, metric: str, centred: bool) -> None:
    """Reject a vector that has no angle to any other."""
    if objects.is_sparse:
        rows = objects.sparse()
        low, high = rows.min(axis=1).toarray().ravel(), rows.max(axis=1).toarray().ravel()
        flat = (low == high) & ((high == 0) | centred)
    else:
        flat = (objects.values == (objects.values[:, :1] if centred else 0)).all(axis=1)
    if objects.extra is not None:
        flat &= np.diff(objects.extra.offsets) == 0
    if flat.any():
        fault = "has the same value in every column" if centred else "is all zeros"
        raise InvalidInput(
            f"{objects.name_of(int(flat.argmax()))} {fault}, so it has no {metric} distance: "
            "leave it out, or use another metric"
        )
