"""What a map answers with."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Points:
    """Where objects lie on one version of a map, in the order in which they came."""

    ids: list[str]
    coordinates: NDArray[np.float64]
    """One row for each object, one column for each axis."""
    error: NDArray[np.float64]
    """Each point's own stress against the landmarks: 0 is a perfect fit."""
    novelty: NDArray[np.float64]
    """From 0 to 1: the share of fitted objects that lie nearer to a landmark than this one."""
    labels: list[str | None] | None
    """None where no object has a label."""
    batch: NDArray[np.int64]
    """0 for fitted objects, then 1, 2, ... for each `add`. -1 for objects that were only placed."""
    version: int

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<Points: {len(self):,} on {self.coordinates.shape[1]} axes>"

    def to_frame(self) -> "pandas.DataFrame":
        """A table indexed by id, with `axis1`, `axis2`, ..., `error`, `novelty` and `label`."""
        import pandas

        axes = {f"axis{k}": axis for k, axis in enumerate(self.coordinates.T, start=1)}
        labels = {} if self.labels is None else {"label": self.labels}
        return pandas.DataFrame(
            {**axes, "error": self.error, "novelty": self.novelty, **labels},
            index=pandas.Index(self.ids, name="id"),
        )


class WorstPoint(NamedTuple):
    id: str
    error: float


class WorstPair(NamedTuple):
    first: str
    second: str
    dissimilarity: float
    distance: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Quality:
    """How far to trust a map. With d a dissimilarity and e a distance on the map:"""

    stress: float
    """Σ(d − e)² / Σd²."""
    sammon_stress: float
    """Σ((d − e)² / d) / Σd, over d > 0."""
    stress_1: float
    """√(Σ(d̂ − e)² / Σe²), d̂ being the best multiple of d, or monotone function if non-metric."""
    alienation: float
    """√(1 − (Σde)² / (Σd²·Σe²))."""
    trustworthiness: float | None
    """1 if no point has a false neighbour on the map. None if there are too few objects to say."""
    continuity: float | None
    """1 if no true neighbours are torn apart on the map."""
    negative_eigenvalue_share: float | None
    """The negative eigenvalues' part of the sum of all absolute ones: 0 for Euclidean input."""
    imaginary_pairs: int
    """Pairs whose squared distance on a `linear` map is negative. They count as e = 0."""
    pairs: int
    """How many pairs were measured."""
    scope: str
    """Which pairs those were."""
    summary: str
    """What the figures mean, in plain words."""
    worst_points: list[WorstPoint]
    worst_pairs: list[WorstPair]
    shepard: NDArray[np.float64] = field(repr=False)
    """Up to 5,000 rows of (d, e), to draw one against the other."""


@dataclass(frozen=True, eq=False)
class Classification:
    """The most probable label of each object."""

    ids: list[str]
    labels: list[str]
    classes: list[str]
    probabilities: NDArray[np.float64]
    """One row for each object, one column for each of `classes`."""


@dataclass(frozen=True, eq=False)
class Neighbors:
    """The nearest stored objects, k to a row, nearest first."""

    queries: list[str]
    """The ids of the objects that were asked about."""
    ids: list[list[str]]
    distances: NDArray[np.float64]
    """The map's own dissimilarities, not distances between points."""
    scope: str
    """Which objects were searched."""
