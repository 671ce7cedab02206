"""Vectors with missing values. Two are compared over the columns that both have."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, frozen, known_median, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.kernels import columnwise, gaps
from trigpoint_worker.kernels.product import Multiplier
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.spaces.base import SAME, Comparison
from trigpoint_worker.spaces.calibrated import power_of_two
from trigpoint_worker.spaces.columnwise import ColumnwiseSpace
from trigpoint_worker.spaces.nearest_bias import NearestBias

_HOW = {
    "sum": columnwise.KNOWN_SUM,
    "largest": columnwise.KNOWN_LARGEST,
    "unequal": columnwise.KNOWN_UNEQUAL,
    "mixed": columnwise.KNOWN_MIXED,
}
# Below this share of its terms, cancellation has cost a result three digits.
_CANCELLED = 1e-3
_TRIALS = 128
# For a method, two objects that agree but have different gaps are this far apart. At 0 it would
# take them for copies, and chains of those would join unlike objects.
_AGREEMENT = 2.0**-18


@dataclass(frozen=True, eq=False)
class PairwiseSpace(ColumnwiseSpace):
    """A sum over the shared columns is scaled up to all, as in R's `dist`."""

    tag = "pairwise"

    coverage: Annotated[Vector, "features"] | None = None
    """The share of the landmarks that have each column. This field and the next are a fit's."""
    stand_in: float | None = None
    """The dissimilarity of a pair that shares no column, if the method needs one."""
    bias: NearestBias | None = None

    @classmethod
    def from_landmarks(cls, landmarks: Block, metric: str, double: bool) -> Self:
        vectors, scaling = _floats(landmarks), cls.definition(metric).scaling
        centre, spread = np.zeros(landmarks.width), 1.0
        if scaling == "length":
            # The extremes give a column a centre even if the few rows all lack it.
            some = vectors[:: max(1, len(vectors) // 32)]
            centre = known_median(
                np.vstack([some, np.fmin.reduce(vectors), np.fmax.reduce(vectors)])
            )
        if scaling in ("length", "ratio"):
            offsets = np.fmax.reduce(vectors) - centre, centre - np.fmin.reduce(vectors)
            spread = power_of_two(float(np.fmax.reduce(offsets, axis=None, initial=0)))
        return cls(metric, 1.0, double, spread, centre, vectors).calibrated(landmarks)

    @classmethod
    def check(cls, objects: Block, metric: str) -> None:
        if objects.extra is not None:
            raise InvalidInput(
                f"{objects.name_of(objects.extra.owners[0])} has the new kind "
                f"{objects.extra.names[objects.extra.indices[0]]!r}, which a map with missing "
                "values cannot compare: leave that column out"
            )
        values = objects.values
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            missing, neutral = np.isnan(values), np.zeros(1, values.dtype)
            if not objects.is_sparse:
                if (empty := missing.all(axis=1)).any():
                    name = objects.name_of(int(empty.argmax()))
                    raise InvalidInput(f"every value of {name} is missing: leave it out")
                if cls.definition(metric).scaling == "centred-unit":
                    neutral = np.fmin.reduce(values, axis=1, keepdims=True)
            if np.isinf(values).any() or cls.definition(metric).scaling.endswith("unit"):
                super().check(replace(objects, values=np.where(missing, neutral, values)), metric)
        else:
            super().check(objects, metric)

    def for_method(self, takes_gaps: bool) -> Self:
        known = ~np.isnan(self.landmarks)
        # The most complete landmarks, and of equals some from all over.
        shuffled = np.random.default_rng(0).permutation(len(known))
        trials = shuffled[np.argsort(-known.sum(axis=1)[shuffled], kind="stable")[:_TRIALS]]

        def to_others(vectors: Matrix) -> Matrix:
            block = Block.of_rows("vectors", vectors)
            parts = each(lambda rows: self.pairs(block.take(rows)), tiles(len(block), len(known)))
            found = np.concatenate(parts)
            found[np.arange(len(trials)), trials] = np.nan
            return found

        usual = to_others(self.landmarks[trials]).astype(np.float64)
        typical = math.sqrt(np.nansum(usual**2) / max(int((usual >= 0).sum()), 1))
        return replace(
            self,
            coverage=known.mean(axis=0),
            stand_in=None if takes_gaps else typical,
            bias=NearestBias.of(self.landmarks[trials], usual, to_others),
        )

    def compare(self, objects: Block) -> Comparison:
        self._require_overlap(objects)
        values = self.pairs(objects)
        if self.stand_in is not None and len(rows := np.flatnonzero((values == 0).any(axis=1))):
            agree = (values[rows] == 0) & ~self._same_gaps(objects.take(rows))
            values[rows] += agree * values.dtype.type(_AGREEMENT)
        return self._with_gaps(objects, values)

    def among(self, landmarks: Block) -> Comparison:
        return self._with_gaps(landmarks, super().among(landmarks).dissimilarities)

    def pairs(self, objects: Block) -> Matrix:
        return super().compare(objects).dissimilarities

    def nearest(self, comparison: Comparison, apart_from: Index | None = None) -> Vector:
        nearest = super().nearest(comparison, apart_from)
        nearest[nearest == _AGREEMENT] = 0
        if self.bias is None:
            return nearest
        return self.bias.corrected(nearest, self.width - _missing(comparison.objects).sum(axis=1))

    def twins(
        self, comparison: Comparison, nearest: Vector, fingerprints: Vector
    ) -> tuple[Index, Index]:
        """An object that merely agrees with a landmark where both have values is no copy."""
        rows = np.flatnonzero(comparison.least[1] <= SAME)
        if not len(rows):
            return rows, rows
        given = comparison.dissimilarities[rows]
        same = (given <= SAME) & self._same_gaps(comparison.objects.take(rows))
        found = same.any(axis=1)
        return rows[found], np.where(same, given, np.inf)[found].argmin(axis=1)

    def measure(self, objects: Block) -> Matrix:
        metric, shared = self.definition(self.metric), self._shared(_missing(objects))
        if metric.scaling.endswith("unit"):
            values = self._angles(_floats(objects), shared, metric.scaling == "centred-unit")
        else:
            values = super().measure(objects)
        if metric.growth:
            shares = np.divide(self.width, np.maximum(shared, 1), dtype=values.dtype)
            values *= shares**metric.growth
        if not shared.all():
            np.copyto(values, np.nan, where=shared == 0)
        return values

    def differences(self, objects: Block, how: str) -> Matrix:
        if how != "squares":
            return self._combined(self._normalized(objects.dense()), _HOW[how])
        vectors = _floats(objects)
        values, known = self._split(vectors)
        terms = self._times_squares(known)
        terms += self._over_shared(values * values)
        squares = self._times_values(values)
        squares *= -2
        squares += terms
        terms *= _CANCELLED
        return self._recomputed(squares, squares < terms, vectors, gaps.SQUARES)

    def absolute_sums(self, objects: Block) -> Matrix:
        return self._combined(frozen(-self._normalized(objects.dense())), _HOW["sum"])

    def nonzero_counts(self, objects: Block) -> tuple[Matrix, Matrix]:
        values, known = self._split(_floats(objects))
        both = self._times_values(values).astype(np.float64)
        either = self._over_shared(values) + self._times_values(known) - both
        return either - both, either

    def _angles(self, vectors: Matrix, shared: Matrix, centred: bool) -> Matrix:
        """1 − the cosine or the correlation."""
        values, known = self._split(vectors)
        own, theirs = self._over_shared(values * values), self._times_squares(known)
        products, least = self._times_values(values), _CANCELLED * own * theirs
        with np.errstate(divide="ignore", invalid="ignore"):
            if centred:
                counts = shared.astype(values.dtype)
                own_sums, their_sums = self._over_shared(values), self._times_values(known)
                own, theirs = own - own_sums**2 / counts, theirs - their_sums**2 / counts
                products -= own_sums * their_sums / counts
            angles = 1 - products / np.sqrt(both := own * theirs)
        sound = (angles > _CANCELLED) & (both > least) & (own > 0)
        return self._recomputed(
            angles, ~sound, vectors, gaps.CORRELATION if centred else gaps.COSINE
        )

    def _recomputed(self, results: Matrix, doubtful: Matrix, vectors: Matrix, how: int) -> Matrix:
        if doubtful.any():
            given = frozen(doubtful), frozen(vectors), frozen(self.landmarks)
            gaps.recompute(results, *given, 1 / self.spread, how)
        return results

    def _split(self, vectors: Matrix) -> tuple[Matrix, Matrix]:
        """The normalized values, with 0 for a missing one; and 1 for each that is known."""
        scaling = self.definition(self.metric).scaling
        dtype = np.float32 if scaling == "binary" else self.dtype
        values, known = np.empty((2, *vectors.shape), dtype)
        if vectors.shape[1] != self.width:  # the kernel would read past the end
            raise InvalidInput(f"the vectors have {vectors.shape[1]} columns, not {self.width}")
        if scaling.endswith("unit"):
            gaps.split_directions(frozen(vectors), scaling == "centred-unit", values, known)
        else:
            vectors = np.abs(np.sign(vectors)) if scaling == "binary" else vectors
            gaps.split_known(frozen(vectors), frozen(self.centre), 1 / self.spread, values, known)
        return values, known

    def _over_shared(self, terms: Matrix) -> Matrix:
        """The sum of each object's terms, over the columns that each landmark has."""
        return terms.sum(axis=1, keepdims=True) if self._complete else self._times_known(terms)

    def _shared(self, missing: Matrix) -> Matrix:
        """How many columns each object shares with each landmark; one column, if with all alike."""
        if self._complete:
            return np.asarray(self.width - missing.sum(axis=1, keepdims=True))
        counts = np.zeros((len(missing), len(self.landmarks)), np.int32)
        gaps.count_shared(frozen(_known_bits(missing)), self._bits, counts)
        return counts

    def _same_gaps(self, objects: Block) -> Matrix:
        missing = _missing(objects)
        own = self.width - missing.sum(axis=1, keepdims=True)
        return np.asarray((self._shared(missing) == own) & (own == self._counts))

    def _with_gaps(self, objects: Block, values: Matrix) -> Comparison:
        if self._complete or not (missing := np.isnan(values)).any():
            return Comparison(objects, values)
        if self.stand_in is None:
            return Comparison(objects, values, (~missing).astype(values.dtype))
        values[missing] = self.stand_in
        return Comparison(objects, values)

    def _require_overlap(self, objects: Block) -> None:
        if self.coverage is None:
            return
        shared = self.coverage.sum() - np.einsum("ij,j->i", _missing(objects), self.coverage)
        needed = (math.sqrt(self.width) - 1) / 2
        if (few := shared <= needed + 1e-6).any():
            row = int(few.argmax())
            raise InvalidInput(
                f"{objects.name_of(row)} has too little in common with the landmarks: on average "
                f"it shares {round(abs(shared[row]), 1):g} of the {self.width:,} columns with one, "
                f"and needs over {round(needed, 1):g}. Check its columns, or leave it out"
            )

    @cached_property
    def _counts(self) -> Vector:
        return np.asarray(self.width - np.isnan(self.landmarks).sum(axis=1))

    @cached_property
    def _complete(self) -> bool:
        return bool((self._counts == self.width).all())

    @cached_property
    def _bits(self) -> Matrix:
        return frozen(_known_bits(np.isnan(self.landmarks)).T)

    @cached_property
    def _times_values(self) -> Multiplier:
        return Multiplier(self._split(self.landmarks)[0].T)

    @cached_property
    def _times_squares(self) -> Multiplier:
        return Multiplier(np.square(self._split(self.landmarks)[0]).T)

    @cached_property
    def _times_known(self) -> Multiplier:
        return Multiplier(self._split(self.landmarks)[1].T)


def _floats(objects: Block) -> Matrix:
    vectors = objects.dense()
    return vectors if vectors.dtype == np.float32 else vectors.astype(np.float64, copy=False)


def _missing(objects: Block) -> Matrix:
    return np.asarray(np.isnan(objects.dense()))


def _known_bits(missing: Matrix) -> Matrix:
    packed = np.packbits(~missing, axis=1)
    return frozen(np.pad(packed, [(0, 0), (0, -packed.shape[1] % 8)])).view(np.uint64)
