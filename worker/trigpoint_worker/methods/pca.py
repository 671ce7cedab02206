"""Principal component analysis, learned from the objects themselves and not only the landmarks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Annotated, Any

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector, spans, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.methods import SpectralOptions
from trigpoint_worker.methods.base import Fit, Projection, Training
from trigpoint_worker.methods.components import SPARE, Components
from trigpoint_worker.methods.shrinkage import Correction, Gram, Shrinkage
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.solvers import eigen
from trigpoint_worker.spaces.base import Comparison

_WIDEST_COVARIANCE = 1_024
_MAX_PIECES = 8
_NOISE = 1e-14
_FEW_AXES = 8
# A direction that the known features determine this much worse than the best one is left at 0.
_UNDETERMINED = 1e-3
_SAME = 1e-6  # in the space's unit


@dataclass(frozen=True, eq=False)
class PcaProjection(Projection):
    tag = "pca"

    mean: Annotated[Vector, "features"]
    unit: float
    components: Annotated[Matrix, "features axes"]
    correction: Correction | None = None
    learnt: Annotated[Matrix, "learnt signature"] | None = None
    """The `signatures` of the objects that the axes were learned from, if not all are landmarks.
    They have pulled the axes towards themselves, so the correction leaves them out."""

    def verify(self) -> None:
        if self.learnt is not None and self.learnt.shape[1] != self.components.shape[1] + 1:
            raise ValueError("its fitted objects do not lie on its axes")

    def place(self, comparison: Comparison) -> Matrix:
        if self.correction is None:
            return self._project(_centred(comparison.objects, self.mean, self.unit))
        signatures = self.signatures(comparison.objects)
        points = self.correction.apply(signatures[:, :-1], comparison)
        if self.learnt is not None:
            seen = self._learnt_tree.query(signatures, distance_upper_bound=_SAME)[0] <= _SAME
            points[seen] = signatures[seen, :-1]
        return points

    def signatures(self, objects: Block) -> Matrix:
        """Each object's uncorrected point, followed by its distance from the mean."""
        centred = _centred(objects, self.mean, self.unit)
        points = self._project(centred)
        return _with_lengths(points, centred)

    def _project(self, centred: Matrix) -> Matrix:
        """An object with gaps gets the point that best gives its known values, by least squares.

        Its gaps in `centred` become 0.
        """
        points = np.asarray(centred @ self.components)
        if len(rows := np.flatnonzero(np.isnan(points[:, 0]))):
            missing = np.isnan(centred)
            np.copyto(centred, 0, where=missing)
            weights = _solve(self._products(~missing[rows]), (centred @ self.components)[rows])
            # Axes that were given need not have length 1, nor be at right angles.
            points[rows] = weights @ (self.components.T @ self.components)
        return points

    def _products(self, known: Matrix) -> Matrix:
        """For each object, the dot products of the axes over its known features."""
        axes, dims = self.components, self.components.shape[1]
        if dims > _FEW_AXES:
            return np.stack([(some := axes[row]).T @ some for row in known])
        terms = (axes[:, :, None] * axes[:, None, :]).reshape(len(axes), -1)
        return np.asarray(known.astype(np.float64) @ terms).reshape(-1, dims, dims)

    @cached_property
    def _learnt_tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(np.asarray(self.learnt))


def fit_pca(training: Training, options: SpectralOptions) -> Fit:
    sample, unit = training.sample, training.space.unit
    assert sample is not None
    gaps = training.space.tag == "pairwise" and bool(np.isnan(sample.values).any())
    mean = _known_mean(sample) if gaps else _mean(sample, unit)

    def centre(objects: Block) -> Matrix:
        centred = _centred(objects, mean, unit)
        if gaps:
            np.copyto(centred, 0, where=np.isnan(centred))
        return centred

    wanted, freedom = training.dims or eigen.MAX_AUTO_AXES, len(sample) - 1
    pairs, trace, sum_of_squares = _covariance_pairs(sample, centre, gaps, wanted)

    def of_sample(measure: Callable[[Block], Matrix]) -> Matrix:
        pieces = tiles(len(sample), sample.width)
        return np.concatenate(each(lambda rows: measure(sample.take(rows)), pieces))

    def signatures_on(vectors: Matrix) -> Matrix:
        """Of the objects as the axes were learned from them."""

        def measure(objects: Block) -> Matrix:
            centred = centre(objects)
            return _with_lengths(centred @ vectors, centred)

        return of_sample(measure)

    found = Components.of(
        pairs, training.dims, _NOISE * trace, sample, lambda _, axes: signatures_on(axes)[:, :-1]
    )
    projection = PcaProjection(mean, unit, found.vectors)
    details = found.details(unit, trace) | {"learnt_from": len(sample)}
    fit = Fit(projection, projection.place(training.landmarks), 0.0, details, found.warnings())

    learnt = signatures_on(found.vectors)
    gram = Gram(learnt[:, -1] ** 2, pairs.values * freedom, lambda: sum_of_squares() * freedom**2)
    shrinkage = Shrinkage.of(learnt[:, :-1], found.eigenvalues * freedom, gram, sample)
    fit = shrinkage.applied_to(fit, options.shrinkage, training.landmarks)
    assert isinstance(fit.projection, PcaProjection)
    if fit.projection.correction is None or training.count == len(fit.coordinates):
        return fit
    learnt = of_sample(projection.signatures) if gaps else learnt
    return replace(fit, projection=replace(fit.projection, learnt=learnt))


def _solve(products: Matrix, sums: Matrix) -> Matrix:
    """Each object's normal equations. The determinant shows, cheaply, that most are well posed."""
    sizes = np.trace(products, axis1=1, axis2=2)[:, None, None]
    plain = np.linalg.det(products / np.where(sizes > 0, sizes, 1)) > _UNDETERMINED
    points, sums = np.empty(sums.shape), sums[:, :, None]
    points[plain] = np.linalg.solve(products[plain], sums[plain])[:, :, 0]
    inverses = np.linalg.pinv(products[~plain], _UNDETERMINED, hermitian=True)
    points[~plain] = (inverses @ sums[~plain])[:, :, 0]
    return points


def _with_lengths(points: Matrix, centred: Matrix) -> Matrix:
    return np.column_stack([points, np.sqrt(np.einsum("ij,ij->i", centred, centred))])


def _centred(objects: Block, mean: Vector, unit: float) -> Matrix:
    centred = np.subtract(objects.dense(), mean, dtype=np.float64)
    centred /= unit
    return centred


def _mean(sample: Block, unit: float) -> Vector:
    """Summed as differences from the first object, which is exact for a constant column."""
    first = sample.take(slice(0, 1)).dense()[0].astype(np.float64)

    def total(rows: slice) -> Vector:
        return np.asarray(_centred(sample.take(rows), first, unit).sum(axis=0))

    steps = np.sum(each(total, tiles(len(sample), sample.width)), axis=0)
    return np.asarray(first + steps / len(sample) * unit)


def _known_mean(sample: Block) -> Vector:
    vectors = sample.dense()
    known = ~np.isnan(vectors)
    return np.asarray(
        vectors.sum(axis=0, dtype=np.float64, where=known) / known.sum(axis=0).clip(1)
    )


def _covariance_pairs(
    sample: Block, centre: Callable[[Block], Matrix], gaps: bool, wanted: int
) -> tuple[eigen.Eigenpairs, float, Callable[[], float]]:
    """Of the covariance matrix, which is formed only if it is small: eigenpairs, the trace, and a
    function that gives the sum of its squared cells.

    Gaps count as the mean, which keeps the axes of a wide table, as in smartpca. On a table with
    more rows than columns, each covariance is instead over the objects that have both values.
    """
    count, width = len(sample), sample.width
    pieces = spans(count, max(-(-count // _MAX_PIECES), 256))
    # For many axes of many objects, a whole decomposition stays the quicker for longer.
    if width <= _WIDEST_COVARIANCE or width <= min(20 * wanted, 4 * count):

        def products(values_of: Callable[[Block], Matrix]) -> Matrix:
            def scatter(rows: slice) -> Matrix:
                piece, total = sample.take(rows), np.zeros((width, width))
                for some in spans(len(piece), 2_048):
                    values = values_of(piece.take(some))
                    total += values.T @ values
                return total

            return np.asarray(np.sum(each(scatter, pieces), axis=0))

        pairwise = gaps and width < count
        counts = products(lambda some: 1.0 - np.isnan(some.dense())) if pairwise else count
        covariance = products(centre) / np.maximum(counts - 1, 1)
        pairs = eigen.leading(covariance, width)
        return pairs, float(covariance.trace()), lambda: float(pairs.values @ pairs.values)

    parts = each(lambda rows: centre(sample.take(rows)), pieces)

    def times(vectors: Matrix) -> Matrix:
        images = each(lambda part: part.T @ (part @ vectors), parts)
        return np.asarray(np.sum(images, axis=0) / (count - 1))

    def squares_between(both: tuple[Matrix, ...]) -> float:
        products = (both[0][rows] @ both[1].T for rows in spans(len(both[0]), 1_024))
        return sum(float(np.vdot(p, p)) for p in products) * (1 if both[0] is both[1] else 2)

    def sum_of_squares() -> float:
        blocks = list(combinations_with_replacement(parts, 2))
        return sum(each(squares_between, blocks)) / (count - 1) ** 2

    trace = sum(float(np.vdot(part, part)) for part in parts) / (count - 1)
    return eigen.lanczos(times, width, min(wanted + SPARE, count, width)), trace, sum_of_squares
