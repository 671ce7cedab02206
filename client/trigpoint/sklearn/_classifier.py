"""A map and the classifier on it, as one estimator."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from trigpoint._errors import InvalidInput
from trigpoint._objects import Metric
from trigpoint._server_errors import public_errors
from trigpoint.sklearn._base import LandmarkChoice, MapEstimator
from trigpoint_worker.analysis.classifier import Classifier
from trigpoint_worker.methods import all_options


class DissimilarityClassifier(ClassifierMixin, MapEstimator):  # type: ignore[misc]
    """Maps objects by their dissimilarities, and classifies them by their coordinates.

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
        method: The method of the map, such as "linear", "sammon" or "discriminant".
        classifier: "linear" (Fisher's), where all classes share one covariance matrix, or
            "quadratic", where each has its own.
        random_state: An int, which is the service's `seed`; a RandomState; or None.

    Attributes:
        embedding_: The coordinates of the fitted objects.
        landmark_indices_: The rows of the fitted X that are landmarks.
        classes_: The distinct values of y, sorted.
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        metric: str | Metric = "euclidean",
        method: str = "linear",
        classifier: str = "linear",
        landmarks: LandmarkChoice = "auto",
        selection: str = "auto",
        missing: str | None = None,
        categorical: Sequence[str | int] | None = None,
        shrinkage: str = "none",
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.method = method
        self.classifier = classifier
        self.landmarks = landmarks
        self.selection = selection
        self.missing = missing
        self.categorical = categorical
        self.shrinkage = shrinkage
        self.random_state = random_state

    def fit(self, X: Any, y: Any, coordinates: Any = None) -> Self:
        """Fit the map, and train the classifier on all its points.

        Args:
            X: One row for each object. If precomputed, a square matrix.
            y: Each object's class.
            coordinates: Points that the rows of X keep exactly, with NaN for a row that has none.

        Returns:
            This estimator.

        Raises:
            ValueError: X, y or a parameter cannot be used, or y has only one class.
        """
        y = column_or_1d(y, warn=True)
        assert_all_finite(y, input_name="y")
        check_classification_targets(y)
        classes, members = np.unique(y, return_inverse=True)
        # The service takes an empty label for none, but here it is a class like any other.
        names = [str(name) or "\0" for name in classes]
        labels = [names[member] for member in members]
        points = self._fit_map(X, labels, coordinates)
        if len(classes) < 2:
            raise InvalidInput("y has only one class, and classifying needs two or more")
        self._classifier = Classifier.empty(self._model).including(points.coordinates, labels)
        with public_errors():
            self._classifier.probabilities(points.coordinates[:0])  # fail now, not in predict
        self._columns = [self._classifier.classes.index(name) for name in names]
        self.classes_ = classes
        return self

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Estimate the probability of each class.

        Args:
            X: New objects. If precomputed, it has a column for each fitted object.

        Returns:
            One row for each object, and one column for each of `classes_`.

        Raises:
            NotFittedError: `fit` has not been called.
            ValueError: X is not like the fitted objects.
        """
        coordinates = self._place(X).coordinates
        return self._classifier.probabilities(coordinates)[:, self._columns]

    def predict(self, X: Any) -> NDArray[Any]:
        """Predict classes.

        Args:
            X: New objects. If precomputed, it has a column for each fitted object.

        Returns:
            The most probable class of each object.

        Raises:
            NotFittedError: `fit` has not been called.
            ValueError: X is not like the fitted objects.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def _options(self) -> dict[str, Any]:
        # A method that has no such option refuses any other value than the default.
        applies = self.shrinkage != "none" or self.method in all_options()["shrinkage"].methods
        return {"classifier": self.classifier} | ({"shrinkage": self.shrinkage} if applies else {})
