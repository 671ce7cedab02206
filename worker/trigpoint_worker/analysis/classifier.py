"""Fisher's linear classifier, or the quadratic one, on the coordinates of labelled points.

Neither uses distances on the map, so both work unchanged where some axes count negative.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.models.model import Model

_MAX_CLASSES = 1_000
_MAX_CELLS = 2**23
# Added to every variance, in squared radii, so that an axis with none decides nothing by rounding.
_RIDGE = 1e-10
# In radii. A farther point would dominate the sums, and `excluding` it could not restore them.
_MAX_OFFSET = 1e3


@dataclass(frozen=True, eq=False)
class Classifier:
    """Sums over the labelled points, each taken from `origin` in multiples of `radius`."""

    kind: str
    origin: Annotated[Vector, "axes"]
    radius: float
    classes: Annotated[list[str], "classes"]
    counts: Annotated[Index, "classes"]
    sums: Annotated[Matrix, "classes axes"]
    products: Annotated[Matrix, "groups axes axes"]
    """Σxxᵀ: of each class if quadratic, and of all classes together if linear."""
    overflowed: bool = False
    """Whether it was given more than `max_classes`, and stopped collecting."""

    @classmethod
    def empty(cls, model: Model) -> "Classifier":
        return cls.around(model.on_map(model.landmarks), model.recipe.shared_options.classifier)

    @classmethod
    def around(cls, coordinates: Matrix, kind: str) -> "Classifier":
        """An empty classifier for points in the region of these."""
        origin, axes = coordinates.mean(axis=0), coordinates.shape[1]
        radius = float(np.abs(coordinates - origin).max()) or 1.0
        counts, sums = np.zeros(0, np.int64), np.zeros((0, axes))
        products = np.zeros((int(kind == "linear"), axes, axes))
        return cls(kind, origin, radius, [], counts, sums, products)

    @property
    def max_classes(self) -> int:
        """1,000, or fewer where each needs a large covariance matrix of its own."""
        room = _MAX_CLASSES if self.kind == "linear" else _MAX_CELLS // len(self.origin) ** 2
        return max(2, min(room, _MAX_CLASSES))

    def emptied(self) -> "Classifier":
        return replace(self._keeping(np.empty(0, np.int64)), overflowed=False)

    def including(self, coordinates: Matrix, labels: Sequence[str | None]) -> "Classifier":
        return self._changed(coordinates, labels, 1)

    def excluding(self, coordinates: Matrix, labels: Sequence[str | None]) -> "Classifier":
        return self._changed(coordinates, labels, -1)

    def joined(self, other: "Classifier") -> "Classifier":
        """The sums of two that began as the same empty classifier."""
        classes = sorted({*self.classes, *other.classes})
        if self.overflowed or other.overflowed or len(classes) > self.max_classes:
            return replace(self.emptied(), overflowed=True)
        place = {label: index for index, label in enumerate(classes)}
        members = [place[label] for label in (*self.classes, *other.classes)]

        def added(mine: Matrix, theirs: Matrix) -> Matrix:
            total = np.zeros((len(classes), *mine.shape[1:]), mine.dtype)
            np.add.at(total, members, np.concatenate([mine, theirs]))
            return total

        counts, sums = added(self.counts, other.counts), added(self.sums, other.sums)
        products = (np.add if self.kind == "linear" else added)(self.products, other.products)
        return replace(self, classes=classes, counts=counts, sums=sums, products=products)

    def probabilities(self, coordinates: Matrix) -> Matrix:
        """Objects × classes, for Gaussian classes that are as likely as they are frequent."""
        self._require_classes()
        points = (coordinates - self.origin) / self.radius
        scores = self._linear(points) if self.kind == "linear" else self._quadratic(points)
        scores += np.log(self.counts)
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def _changed(
        self, coordinates: Matrix, labels: Sequence[str | None], sign: int
    ) -> "Classifier":
        present = set(filter(None, labels))
        if self.overflowed or not present:
            return self
        classes = sorted(present.union(self.classes))
        if len(classes) > self.max_classes:
            return replace(self.emptied(), overflowed=True)
        place = {label: index for index, label in enumerate(classes)}
        members = np.fromiter((place[x] if x else -1 for x in labels), np.int64, len(labels))

        def widened(rows: Matrix) -> Matrix:
            wider = np.zeros((len(classes), *rows.shape[1:]), rows.dtype)
            wider[[place[label] for label in self.classes]] = rows
            return wider

        counts, sums = widened(self.counts), widened(self.sums)
        products = self.products.copy() if self.kind == "linear" else widened(self.products)
        for index in sorted(place[label] for label in present):
            points = (coordinates[members == index] - self.origin) / self.radius
            points = points.clip(-_MAX_OFFSET, _MAX_OFFSET)
            counts[index] += sign * len(points)
            sums[index] += sign * points.sum(axis=0)
            products[0 if self.kind == "linear" else index] += sign * (points.T @ points)
        changed = replace(self, classes=classes, counts=counts, sums=sums, products=products)
        return changed._keeping(np.flatnonzero(counts > 0))

    def _keeping(self, kept: Index) -> "Classifier":
        products = self.products * bool(len(kept)) if self.kind == "linear" else self.products[kept]
        classes, counts, sums = [self.classes[i] for i in kept], self.counts[kept], self.sums[kept]
        return replace(self, classes=classes, counts=counts, sums=sums, products=products)

    def _require_classes(self) -> None:
        if self.overflowed:
            raise InvalidInput(
                f"this map was given over {self.max_classes:,} different labels, which is more "
                "classes than its classifier holds. Fit it again with fewer, or use `neighbors`"
            )
        if len(self.classes) < 2:
            found = f"only the class {self.classes[0]!r}" if self.classes else "no labels"
            raise InvalidInput(
                f"classifying needs two or more classes, but this map has {found}. "
                "Give `labels` when you fit it, or add labelled objects"
            )

    def _linear(self, points: Matrix) -> Matrix:
        means = self.sums / self.counts[:, None]
        freedom = int(self.counts.sum()) - len(self.classes)
        whiten, _ = _whitening(self.products[0] - means.T @ self.sums, freedom)
        centres = means @ whiten
        return np.asarray(points @ (whiten @ centres.T) - (centres**2).sum(axis=1) / 2)

    def _quadratic(self, points: Matrix) -> Matrix:
        axes, smallest = len(self.origin), int(self.counts.argmin())
        if self.counts[smallest] <= axes:
            raise InvalidInput(
                f"the class {self.classes[smallest]!r} is too small for a quadratic classifier: "
                f"on {axes} axes it needs {axes + 1} members, and has {self.counts[smallest]}. "
                "Add members, or fit with fewer axes or with the linear classifier"
            )
        scores = np.empty((len(points), len(self.classes)))
        for index, (count, total) in enumerate(zip(self.counts, self.sums, strict=True)):
            mean = total / count
            whiten, log_volume = _whitening(self.products[index] - np.outer(mean, total), count - 1)
            scores[:, index] = -(((points - mean) @ whiten) ** 2).sum(axis=1) / 2 - log_volume
        return scores

    def verify(self) -> None:
        groups = {"linear": 1, "quadratic": len(self.classes)}[self.kind]
        if len(self.products) != groups or not self.radius > 0 or (self.counts < 1).any():
            raise ValueError("its sums do not belong to its classes")


def _whitening(scatter: Matrix, freedom: int) -> tuple[Matrix, float]:
    """W such that WWᵀ is the inverse covariance, and half the covariance's log determinant."""
    variances, directions = np.linalg.eigh(scatter / max(freedom, 1))
    variances = np.maximum(variances, 0)
    # With more axes than points, some directions only seem to have no variance.
    variances += _RIDGE + (0.1 * variances.mean() if freedom < len(scatter) else 0)
    return directions / np.sqrt(variances), float(np.log(variances).sum() / 2)
