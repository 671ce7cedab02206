"""The vector metrics that come from a dot product: euclidean, cosine and correlation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector, frozen, largest_offset, rough_median, spans
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.columns import with_extra_length
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.kernels.euclidean import (
    centre_rows,
    centre_unit_rows,
    finish_distances,
    unit_rows,
)
from trigpoint_worker.kernels.product import Multiplier
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.spaces.base import Comparison, Space
from trigpoint_worker.spaces.pruning import PrunedSearch

_BLOCK = 192  # not a power of two, whose columns would evict each other from the cache
_OVERFLOWING = 1e30


@dataclass(frozen=True, eq=False)
class EuclideanSpace(Space):
    """Cosine and correlation are half the squared distance between vectors of length 1."""

    tag = "euclidean"

    centre: Annotated[Vector, "features"]
    spread: float
    landmarks: Annotated[Matrix, "landmarks features"]
    """Less `centre`, in multiples of `spread`."""
    norms: Annotated[Vector, "landmarks"]
    repeatable: bool = False
    """Whether every dissimilarity ignores the batch. Maps of format 1 keep BLAS's rounding."""

    @classmethod
    def from_landmarks(cls, landmarks: Block, metric: str, double: bool) -> Self:
        # Centre first: the dot-product form loses close pairs that lie far from the origin.
        scaling = cls.definition(metric).scaling
        vectors = _vectors(landmarks, scaling)
        centre = rough_median(vectors)
        spread = largest_offset(vectors, centre) or 1.0
        unit = spread if scaling == "length" else spread**2 / 2
        # By the kernel that objects go through, since another may round differently.
        centred = _centred(_vectors(landmarks, "length"), centre, spread, double, scaling)
        return cls(metric, unit, double, centre, spread, *centred, repeatable=True)

    def compare(self, objects: Block) -> Comparison:
        if objects.extra is None:
            return Comparison(objects, self._to_landmarks(*self._centre_objects(objects)))
        # The extra columns are at right angles to every landmark.
        scaling = self.definition(self.metric).scaling
        raw = _vectors(objects, scaling)
        distances = self._to_landmarks(
            *_centred(raw[:, :-1], self.centre, self.spread, self.double)
        )
        with np.errstate(over="ignore", invalid="ignore"):
            heights = raw[:, -1:] / self.spread
            distances[:] = (
                np.hypot(distances, heights) if scaling == "length" else distances + heights**2
            )
        return Comparison(objects, distances)

    def compare_nearest(self, objects: Block, count: int) -> Comparison:
        search = None if self.double or objects.extra is not None else self._search_for(count)
        if search is None:
            return self.compare(objects)
        scaling = self.definition(self.metric).scaling
        vectors, norms = self._centre_objects(objects)
        if not (norms < _OVERFLOWING).all():
            return self.compare(objects)
        squares = search.squares(vectors, norms, count)[0]
        return Comparison(
            objects, np.sqrt(squares, out=squares) if scaling == "length" else squares
        )

    def centred(self, objects: Block) -> tuple[Matrix, Matrix | None]:
        """In the form of `landmarks`, and a column of their lengths in any extra columns."""
        if objects.extra is None:
            return self._centre_objects(objects)[0], None
        raw = _vectors(objects, self.definition(self.metric).scaling)
        with np.errstate(over="ignore"):
            heights = raw[:, -1:] / self.spread
        return _centred(raw[:, :-1], self.centre, self.spread, self.double)[0], heights

    def from_squares(self, squares: Matrix, heights: Matrix | None) -> Matrix:
        """The dissimilarities of `centred` objects, from their squared distances."""
        if heights is not None:
            with np.errstate(over="ignore"):
                squares = np.minimum(squares + heights**2, _OVERFLOWING).astype(squares.dtype)
        return np.sqrt(squares) if self.definition(self.metric).scaling == "length" else squares

    def among(self, landmarks: Block) -> Comparison:
        """Half the work of comparing them: each block above the diagonal is mirrored."""
        count = len(self.landmarks)
        square = np.empty((count, count), self.dtype)

        def fill(columns: slice) -> None:
            multiply = Multiplier(self.landmarks[columns].T)
            for rows in spans(columns.stop, 2 * _BLOCK):
                vectors = self.landmarks[rows]
                distances = self._distances(multiply(vectors), vectors, self.norms[rows], columns)
                square[columns, rows] = distances.T
                square[rows, columns] = distances

        each(fill, spans(count, _BLOCK)[::-1])
        return Comparison(landmarks, square)

    def _centre_objects(self, objects: Block) -> tuple[Matrix, Vector]:
        given, scaling = _vectors(objects, "length"), self.definition(self.metric).scaling
        return _centred(given, self.centre, self.spread, self.double, scaling)

    def _to_landmarks(self, vectors: Matrix, norms: Vector) -> Matrix:
        if self.repeatable:
            products = self._multiply(vectors)
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                products = vectors @ self.landmarks.T
        return self._distances(products, vectors, norms, slice(None))

    @cached_property
    def _multiply(self) -> Multiplier:
        return Multiplier(self.landmarks.T)

    @cached_property
    def _searches(self) -> dict[int, PrunedSearch | None]:
        return {}

    def _search_for(self, count: int) -> PrunedSearch | None:
        if count not in self._searches:
            self._searches[count] = PrunedSearch.if_faster(self.landmarks, self.norms, count)
        return self._searches[count]

    def _distances(
        self, products: Matrix, vectors: Matrix, norms: Vector, columns: slice
    ) -> Matrix:
        landmarks = frozen(self.landmarks[columns]), frozen(self.norms[columns])
        rounding = 64 * float(np.finfo(self.dtype).eps)
        root = self.definition(self.metric).scaling == "length"
        finish_distances(products, frozen(vectors), frozen(norms), *landmarks, rounding, root)
        return products


def _vectors(objects: Block, scaling: str) -> Matrix:
    vectors = with_extra_length(objects)
    if vectors.dtype != np.float32:
        vectors = vectors.astype(np.float64, copy=False)
    return vectors if scaling == "length" else unit_rows(frozen(vectors), scaling == "centred-unit")


def _centred(
    vectors: Matrix, centre: Vector, spread: float, double: bool, scaling: str = "length"
) -> tuple[Matrix, Vector]:
    """With their squared norms. `scaling` is what they have yet to undergo."""
    if vectors.shape[1] != len(centre):  # the kernel would read past the end
        raise InvalidInput(
            f"the vectors have {vectors.shape[1]} columns, but the map {len(centre)}"
        )
    centred = np.empty(vectors.shape, np.float64 if double else np.float32)
    norms = np.empty(len(vectors), centred.dtype)
    rest = frozen(centre), 1 / spread, centred, norms
    if scaling == "length":
        centre_rows(frozen(vectors), *rest)
    else:
        centre_unit_rows(frozen(vectors), scaling == "centred-unit", *rest)
    return frozen(centred), frozen(norms)
