"""The results that a map's methods return."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from trigpoint._errors import InvalidInput, require_library

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Points:
    """Where objects lie on one version of a map. `len()` counts them.

    Attributes:
        ids: The objects' ids. The other attributes follow their order.
        coordinates: One row for each object, one column for each axis.
        error: How badly each point fits; 0 is best. For tsne, the share of its 10 nearest landmarks
            that are not its nearest on the map. For vos, the mean squared length of its links over
            its mean squared distance to all nodes. Otherwise, its stress against the landmarks.
        novelty: From 0 to 1: the share of fitted objects that are nearer to a landmark than it is.
        labels: Each object's label or None; or None if no object has one.
        batch: 0 for fitted objects, then 1, 2, ... for each `add` or `upsert`. -1 for those only
            placed.
        version: The version of the map.
        metadata: Each metadata column's values by its name, with None in gaps.
        nearest: The dissimilarity to the nearest landmark, in the metric's unit. Unlike novelty, it
            has no ceiling. Where every fitted object is a landmark, theirs is to the nearest other
            one. NaN if it is not known: in a dataset's output, and from a gateway of version 0.2.
    """

    ids: list[str]
    coordinates: NDArray[np.float64]
    error: NDArray[np.float64]
    novelty: NDArray[np.float64]
    labels: list[str | None] | None
    batch: NDArray[np.int64]
    version: int
    metadata: dict[str, list[Any]] = field(default_factory=dict)
    nearest: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if len(self.nearest) != len(self.ids):
            object.__setattr__(self, "nearest", np.full(len(self.ids), np.nan))

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<Points: {len(self):,} on {self.coordinates.shape[1]} axes>"

    def to_frame(self, include: str | Iterable[str] = ()) -> "pandas.DataFrame":
        """Return a DataFrame indexed by id.

        Its columns are `axis1`, `axis2`, ..., `error`, `novelty`, `label`, and then the metadata.

        Args:
            include: Further columns, to follow `novelty`: "batch", "nearest", or both.

        Raises:
            InvalidInput: Another column is asked for, or one that the metadata has too.
        """
        require_library("pandas")
        import pandas

        labels = {} if self.labels is None else {"label": self.labels}
        return pandas.DataFrame(
            {**self._numbers(include), **labels, **self.metadata},
            index=pandas.Index(self.ids, name="id"),
        )

    def _numbers(self, include: str | Iterable[str]) -> dict[str, Any]:
        """The columns between the id and the label, of a frame and of a file."""
        axes = {f"axis{k}": axis for k, axis in enumerate(self.coordinates.T, start=1)}
        names = "error", "novelty", *included(include, self.metadata)
        return axes | {name: getattr(self, name) for name in names}


def included(include: str | Iterable[str], metadata: Container[str] = ()) -> list[str]:
    """The checked names of the columns that an output has only on request."""
    names = [include] if isinstance(include, str) else list(include)
    for name in names:
        if name not in ("batch", "nearest"):
            raise InvalidInput(f"only batch and nearest can be included, not {name!r:.40}")
        if name in metadata:
            raise InvalidInput(f"{name!r} cannot be included, as a metadata column has that name")
    return names


class WorstPoint(NamedTuple):
    """One of the points with the largest error.

    Attributes:
        id: The object's id.
        error: How badly it fits, as in `Points.error`.
    """

    id: str
    error: float


class WorstPair(NamedTuple):
    """One of the pairs whose distance on the map is furthest from their dissimilarity.

    Attributes:
        first: The id of one object.
        second: The id of the other.
        dissimilarity: What the metric gives for them.
        distance: How far apart their points are.
    """

    first: str
    second: str
    dissimilarity: float
    distance: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Quality:
    """How well a map keeps the dissimilarities. Below, d is one of them and e a map distance.

    Attributes:
        stress: Σ(d − e)² / Σd².
        sammon_stress: Σ((d − e)² / d) / Σd, over d > 0.
        stress_1: √(Σ(d̂ − e)² / Σe²). d̂ is the best multiple of d, or for a non-metric map the best
            monotone function of d.
        alienation: √(1 − (Σde)² / (Σd²·Σe²)).
        trustworthiness: 1 if no point has a false neighbour on the map. None with too few objects.
        continuity: 1 if all true neighbours are neighbours on the map. None with too few objects.
        negative_eigenvalue_share: The negative eigenvalues' share of the sum of all absolute ones:
            0 for Euclidean input. None if it was not computed.
        imaginary_pairs: Pairs with a negative squared distance on a `linear` map. They have e = 0.
        pairs: How many pairs were measured.
        scope: Which pairs those were, in words.
        summary: What the figures mean, in words.
        worst_points: The points with the largest error.
        worst_pairs: The pairs whose e is furthest from d.
        shepard: Up to 5,000 rows of (d, e), for a Shepard diagram.
        neighbor_recall: The share of each object's 10 nearest that are among its 10 nearest on the
            map, of the objects that `scope` names. None with too few objects.
        advice: Names a method that may show these objects better. Usually empty.
    """

    stress: float
    sammon_stress: float
    stress_1: float
    alienation: float
    trustworthiness: float | None
    continuity: float | None
    negative_eigenvalue_share: float | None
    imaginary_pairs: int
    pairs: int
    scope: str
    summary: str
    worst_points: list[WorstPoint]
    worst_pairs: list[WorstPair]
    shepard: NDArray[np.float64] = field(repr=False)
    neighbor_recall: float | None = None
    advice: str = ""


@dataclass(frozen=True, eq=False)
class Classification:
    """The result of `Map.classify`.

    Attributes:
        ids: The objects' ids.
        labels: The most probable label of each.
        classes: All labels on the map, sorted.
        probabilities: One row for each object, one column for each of `classes`.
    """

    ids: list[str]
    labels: list[str]
    classes: list[str]
    probabilities: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Neighbors:
    """The result of `Map.neighbors`.

    Attributes:
        queries: The ids of the objects whose neighbours were sought.
        ids: For each query, the ids of the k nearest stored objects, nearest first.
        distances: Their dissimilarities by the map's metric, not distances between points.
        scope: Which objects were searched, in words.
    """

    queries: list[str]
    ids: list[list[str]]
    distances: NDArray[np.float64]
    scope: str


@dataclass(frozen=True)
class Drift:
    """How unlike the fitted objects those are that were added last.

    Attributes:
        drifted: Whether they are so unlike them that their points may mislead.
        score: Their mean novelty: about 0.5 without drift, and at most 1. 0 if there are none.
        count: How many objects were judged: up to 200.
        ids: The 20 most novel of them, the most novel first.
    """

    drifted: bool
    score: float
    count: int
    ids: list[str]


@dataclass(frozen=True, eq=False)
class Explanation:
    """How columns vary across a map. NaN stands for what a column's values cannot tell.

    Attributes:
        columns: Their names. The other attributes follow their order.
        sources: What each is: "feature", "count" (a feature of a map of counts) or "metadata".
        directions: Where each grows fastest: its regression on the axes, at length 1.
        r2: The share of its variance that this regression explains.
        centers: The mean of the points, weighted by the column, unless it has a negative value.
        counts: How many points have a value in it.
    """

    columns: list[str]
    sources: list[str]
    directions: NDArray[np.float64]
    r2: NDArray[np.float64]
    centers: NDArray[np.float64]
    counts: NDArray[np.int64]

    def to_frame(self) -> "pandas.DataFrame":
        """Return a DataFrame with a row for each column.

        It has the direction (`axis1`, `axis2`, ...), `r2`, `center1`, ..., `count` and `source`.
        """
        require_library("pandas")
        import pandas

        return pandas.DataFrame(self._table(), index=pandas.Index(self.columns, name="column"))

    def _table(self) -> dict[str, Any]:
        axes = {f"axis{k}": axis for k, axis in enumerate(self.directions.T, start=1)}
        centers = {f"center{k}": axis for k, axis in enumerate(self.centers.T, start=1)}
        return {**axes, "r2": self.r2, **centers, "count": self.counts, "source": self.sources}
