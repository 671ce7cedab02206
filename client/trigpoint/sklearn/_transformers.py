"""Maps as transformers: `transform` places new objects, and moves no old one."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from trigpoint._objects import Metric
from trigpoint.sklearn._base import LandmarkChoice, MapEstimator
from trigpoint_worker.methods import TsneOptions


class _Transformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, MapEstimator):  # type: ignore[misc]
    def __init__(
        self,
        n_components: int | str = 2,
        *,
        metric: str | Metric = "euclidean",
        landmarks: LandmarkChoice = "auto",
        selection: str = "auto",
        missing: str | None = None,
        categorical: Sequence[str | int] | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.landmarks = landmarks
        self.selection = selection
        self.missing = missing
        self.categorical = categorical
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, coordinates: Any = None) -> Self:
        """Fit the landmarks, and place the other objects.

        Args:
            X: One row for each object. If precomputed, a square matrix.
            y: Ignored.
            coordinates: Points that the rows of X keep exactly, with NaN for a row that has none.

        Returns:
            This estimator.

        Raises:
            ValueError: X or a parameter cannot be used.
        """
        self._fit_map(X, coordinates=coordinates)
        self._n_features_out = self._model.dims
        return self

    def fit_transform(self, X: Any, y: Any = None, coordinates: Any = None) -> NDArray[np.float64]:
        """Fit the map, and return the objects' coordinates.

        Args:
            X: One row for each object. If precomputed, a square matrix.
            y: Ignored.
            coordinates: As for `fit`.

        Returns:
            A copy of `embedding_`.

        Raises:
            ValueError: X or a parameter cannot be used.
        """
        return self.fit(X, coordinates=coordinates).embedding_.copy()

    def transform(self, X: Any) -> NDArray[np.float64]:
        """Place objects on the fitted map. No fitted point moves.

        Args:
            X: New objects. If precomputed, it has a column for each fitted object.

        Returns:
            One row of coordinates for each object.

        Raises:
            NotFittedError: `fit` has not been called.
            ValueError: X is not like the fitted objects.
        """
        return self._place(X).coordinates

    def score(self, X: Any, y: Any = None) -> float:
        """Measure how well objects fit on the map.

        Args:
            X: New objects. If precomputed, it has a column for each fitted object.
            y: Ignored.

        Returns:
            Minus the mean error of their points, so that higher is better.

        Raises:
            NotFittedError: `fit` has not been called.
            ValueError: X is not like the fitted objects.
        """
        return -float(self._place(X).error.mean())


class ClassicalScaling(_Transformer):
    """Classical scaling, or principal coordinates analysis.

    Args:
        n_components: The number of axes, or "auto".
        metric: The name of a metric for vectors, strings or shapes; "precomputed"; or a function of
            two rows of X, which may then be any objects.
        landmarks: The objects that are fitted; the others are placed. A count, a list of row
            numbers, "all" or "auto".
        selection: How a count of landmarks is chosen: "auto", "random" or "k-centers".
        missing: What NaN in X means. "pairwise" compares two rows over the columns that both have,
            "mean" fills in the means of the fit, and None refuses it.
        categorical: For the metric "gower", the names or numbers of the columns whose numbers stand
            for categories. Text, booleans and pandas' categories always do.
        shrinkage: "auto" corrects that new objects of a wide table land too near the centre.
            "none" is the plain projection.
        random_state: An int, which is the service's `seed`; a RandomState; or None.

    Attributes:
        embedding_: The coordinates of the fitted objects.
        landmark_indices_: The rows of the fitted X that are landmarks.
    """

    method = "classical"

    def __init__(
        self,
        n_components: int | str = 2,
        *,
        metric: str | Metric = "euclidean",
        landmarks: LandmarkChoice = "auto",
        selection: str = "auto",
        missing: str | None = None,
        categorical: Sequence[str | int] | None = None,
        shrinkage: str = "none",
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.landmarks = landmarks
        self.selection = selection
        self.missing = missing
        self.categorical = categorical
        self.shrinkage = shrinkage
        self.random_state = random_state

    def _options(self) -> dict[str, Any]:
        return {"shrinkage": self.shrinkage}

    @property
    def eigenvalues_(self) -> NDArray[np.float64]:
        """One signed eigenvalue for each axis."""
        return np.array(self._model.details["eigenvalues"])


class LinearProjection(ClassicalScaling):
    """Pekalska and Duin's projection, which keeps the axes of large negative eigenvalues too.

    Args:
        n_components: The number of axes, or "auto".
        metric: The name of a metric for vectors, strings or shapes; "precomputed"; or a function of
            two rows of X, which may then be any objects.
        landmarks: The objects that are fitted; the others are placed. A count, a list of row
            numbers, "all" or "auto".
        selection: How a count of landmarks is chosen: "auto", "random" or "k-centers".
        missing: What NaN in X means. "pairwise" compares two rows over the columns that both have,
            "mean" fills in the means of the fit, and None refuses it.
        categorical: For the metric "gower", the names or numbers of the columns whose numbers stand
            for categories. Text, booleans and pandas' categories always do.
        shrinkage: "auto" corrects that new objects of a wide table land too near the centre.
            "none" is the plain projection.
        random_state: An int, which is the service's `seed`; a RandomState; or None.

    Attributes:
        embedding_: The coordinates of the fitted objects.
        landmark_indices_: The rows of the fitted X that are landmarks.
    """

    method = "linear"

    @property
    def signature_(self) -> tuple[int, int]:
        """The numbers of axes with positive and with negative eigenvalues."""
        positive, negative = self._model.details["signature"]
        return positive, negative


class Sammon(_Transformer):
    """The reduced Sammon mapping: metric scaling that minimises stress.

    Args:
        n_components: The number of axes, or "auto".
        metric: The name of a metric for vectors, strings or shapes; "precomputed"; or a function of
            two rows of X, which may then be any objects.
        landmarks: The objects that are fitted; the others are placed. A count, a list of row
            numbers, "all" or "auto".
        selection: How a count of landmarks is chosen: "auto", "random" or "k-centers".
        missing: What NaN in X means. "pairwise" compares two rows over the columns that both have,
            "mean" fills in the means of the fit, and None refuses it.
        categorical: For the metric "gower", the names or numbers of the columns whose numbers stand
            for categories. Text, booleans and pandas' categories always do.
        weighting: How a pair's weight depends on its dissimilarity: "uniform", "inverse" (Sammon's
            own) or "inverse-square".
        init: The first starting layout: "classical", "random" or "trivis".
        starts: How many starting layouts to try. All but the first are random.
        anneal: Whether to keep searching for a lower minimum.
        random_state: An int, which is the service's `seed`; a RandomState; or None.

    Attributes:
        embedding_: The coordinates of the fitted objects.
        landmark_indices_: The rows of the fitted X that are landmarks.
    """

    method = "sammon"

    def __init__(
        self,
        n_components: int | str = 2,
        *,
        metric: str | Metric = "euclidean",
        landmarks: LandmarkChoice = "auto",
        selection: str = "auto",
        missing: str | None = None,
        categorical: Sequence[str | int] | None = None,
        weighting: str = "uniform",
        init: str = "classical",
        starts: int = 1,
        anneal: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.landmarks = landmarks
        self.selection = selection
        self.missing = missing
        self.categorical = categorical
        self.weighting = weighting
        self.init = init
        self.starts = starts
        self.anneal = anneal
        self.random_state = random_state

    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("weighting", "init", "starts", "anneal")}


class NonmetricMDS(_Transformer):
    """Kruskal's scaling, which keeps only the order of the dissimilarities.

    Args:
        n_components: The number of axes, or "auto".
        metric: The name of a metric for vectors, strings or shapes; "precomputed"; or a function of
            two rows of X, which may then be any objects.
        landmarks: The objects that are fitted; the others are placed. A count, a list of row
            numbers, "all" or "auto".
        selection: How a count of landmarks is chosen: "auto", "random" or "k-centers".
        missing: What NaN in X means. "pairwise" compares two rows over the columns that both have,
            "mean" fills in the means of the fit, and None refuses it.
        categorical: For the metric "gower", the names or numbers of the columns whose numbers stand
            for categories. Text, booleans and pandas' categories always do.
        ties: "primary" lets equal dissimilarities become different distances; "secondary" does not.
        init: The first starting layout: "classical", "random" or "trivis".
        starts: How many starting layouts to try. All but the first are random. By default a
            small map gets a search for a lower minimum, and a large one a single start.
        random_state: An int, which is the service's `seed`; a RandomState; or None.

    Attributes:
        embedding_: The coordinates of the fitted objects.
        landmark_indices_: The rows of the fitted X that are landmarks.
    """

    method = "nonmetric"

    def __init__(
        self,
        n_components: int | str = 2,
        *,
        metric: str | Metric = "euclidean",
        landmarks: LandmarkChoice = "auto",
        selection: str = "auto",
        missing: str | None = None,
        categorical: Sequence[str | int] | None = None,
        ties: str = "primary",
        init: str = "classical",
        starts: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.landmarks = landmarks
        self.selection = selection
        self.missing = missing
        self.categorical = categorical
        self.ties = ties
        self.init = init
        self.starts = starts
        self.random_state = random_state

    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("ties", "init", "starts")}


class TSNE(_Transformer):
    """A t-SNE map, which shows clusters. Unlike scikit-learn's, it places new objects.

    Distances on the map are only roughly meaningful.

    Args:
        n_components: The number of axes, from 1 to 3.
        metric: The name of a metric for vectors, strings or shapes; "precomputed"; or a function of
            two rows of X, which may then be any objects.
        landmarks: The objects that are fitted; the others are placed. A count, a list of row
            numbers, "all" or "auto".
        selection: How a count of landmarks is chosen: "auto", "random" or "k-centers".
        missing: What NaN in X means. "pairwise" compares two rows over the columns that both have,
            "mean" fills in the means of the fit, and None refuses it.
        categorical: For the metric "gower", the names or numbers of the columns whose numbers stand
            for categories. Text, booleans and pandas' categories always do.
        perplexity: About how many of its nearest landmarks attract each landmark. None is 10, or
            6 for over 6,000 landmarks.
        exaggeration: More gives tighter clusters, and less keeps more neighbours.
        anchoring: The pull towards the Sammon map, which keeps the global order. 0 is none.
        random_state: An int, which is the service's `seed`; a RandomState; or None.

    Attributes:
        embedding_: The coordinates of the fitted objects.
        landmark_indices_: The rows of the fitted X that are landmarks.
    """

    method = "tsne"

    def __init__(
        self,
        n_components: int | str = 2,
        *,
        metric: str | Metric = "euclidean",
        landmarks: LandmarkChoice = "auto",
        selection: str = "auto",
        missing: str | None = None,
        categorical: Sequence[str | int] | None = None,
        perplexity: float | None = TsneOptions.perplexity,
        exaggeration: float = TsneOptions.exaggeration,
        anchoring: float = TsneOptions.anchoring,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.landmarks = landmarks
        self.selection = selection
        self.missing = missing
        self.categorical = categorical
        self.perplexity = perplexity
        self.exaggeration = exaggeration
        self.anchoring = anchoring
        self.random_state = random_state

    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("perplexity", "exaggeration", "anchoring")}
