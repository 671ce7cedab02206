"""What the estimators share: scikit-learn's input and parameters, turned into a fit."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from trigpoint._errors import InvalidInput, MapWarning
from trigpoint._inputs.conversion import checked
from trigpoint._local.python_metric import distances_to_fit, distances_to_place
from trigpoint._object_table import block_of
from trigpoint._objects import Distances, Metric, Objects, Shapes, Strings, Vectors
from trigpoint._recipes import recipe_of, usual_method
from trigpoint._server_errors import public_errors
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.categories import category_codes
from trigpoint_worker.core.coordinates import Coordinates
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.fitting.fit import fit_in_memory
from trigpoint_worker.methods import METHODS, find_method, keeps_gaps
from trigpoint_worker.models.model import Placement
from trigpoint_worker.models.recipe import Recipe
from trigpoint_worker.spaces import metrics_of

LandmarkChoice = int | str | Sequence[int]


class MapEstimator(BaseEstimator):  # type: ignore[misc]
    method: str
    n_components: int | str
    metric: str | Metric
    landmarks: LandmarkChoice
    selection: str
    random_state: Any
    # For an estimator that version 0.2 pickled.
    shrinkage = "none"
    missing: str | None = None
    categorical: Sequence[str | int] | None = None
    _coded: Sequence[int] = ()

    def __sklearn_tags__(self) -> Any:
        tags, precomputed = super().__sklearn_tags__(), self.metric == "precomputed"
        method = usual_method(self.method)
        takes_gaps = method in METHODS and find_method(method).takes_gaps
        tags.input_tags.pairwise = tags.input_tags.positive_only = precomputed
        tags.input_tags.allow_nan = takes_gaps if precomputed else self._keeps_gaps()
        tags.input_tags.string = tags.input_tags.categorical = self.metric == "gower"
        tags.input_tags.sparse = not precomputed
        return tags

    def _keeps_gaps(self) -> bool:
        return keeps_gaps(str(self.metric), {"missing": self.missing})

    def _options(self) -> dict[str, Any]:
        return {}

    def _fit_map(
        self, X: Any, labels: list[str] | None = None, coordinates: Any = None
    ) -> Placement:
        with public_errors():
            recipe, columns = self._recipe(), None
            if callable(self.metric):
                objects, columns = self._measure_to_fit(X, self.metric, recipe)
                recipe = replace(recipe, landmark_ids=columns)
            else:
                objects = block_of(self._objects(X, reset=True))
                if self.metric == "gower" and not issparse(X):
                    recipe = replace(recipe, options=recipe.options | {"categorical": self._coded})
            if labels is not None and len(labels) != len(objects):
                raise InvalidInput(f"y has {len(labels)} labels, but X has {len(objects)} rows")
            objects = replace(objects, table=ObjectTable.of(objects.ids, labels))
            self._model, points = fit_in_memory(recipe, objects, columns, _given(coordinates))
        for warning in self._model.warnings:
            warnings.warn(warning, MapWarning, stacklevel=3)
        self.embedding_ = points.coordinates
        self.landmark_indices_ = np.array(self._model.landmark_ids, np.int64)
        return points

    def _place(self, X: Any) -> Placement:
        check_is_fitted(self)
        model = self._model
        with public_errors():
            if callable(self.metric):
                known = self._landmark_objects
                given = distances_to_place(
                    _rows(X), self.metric, model.landmark_ids, known, _no_progress
                )
                objects = block_of(given)
            elif (objects := block_of(self._objects(X, reset=False))).kind == "distances":
                objects = objects.take_columns(self.landmark_indices_)
            elif (objects.kind, objects.width) != (model.kind, model.width):
                raise InvalidInput(f"X is not like the {model.kind} that this was fitted on")
            if not len(objects):
                raise InvalidInput("X has no rows")
            model.check(objects)
            return model.place(objects)

    def _recipe(self) -> Recipe:
        axes, landmarks, seed = self.n_components, self.landmarks, self.random_state
        if not (isinstance(axes, Integral) or axes == "auto"):
            raise InvalidInput(f"n_components must be a whole number or 'auto', not {axes!r}")
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        rows = np.ndim(landmarks) == 1 and np.asarray(landmarks).dtype.kind in "iu"
        if not (rows or isinstance(landmarks, Integral) or str(landmarks) in ("auto", "all")):
            raise InvalidInput(
                "landmarks must be a count, a list of row numbers, 'all' or 'auto', not "
                f"{landmarks!r}"
            )
        options = {
            "selection": self.selection,
            "missing": self.missing,
            "categorical": self.categorical,
            **self._options(),
        }
        return recipe_of(self.method, axes, self.metric, landmarks, seed, options)

    def _objects(self, X: Any, reset: bool) -> Objects:
        if self.metric in metrics_of("shapes"):
            if not (shapes := _rows(X)):
                raise InvalidInput("X has no rows")
            return checked(Shapes(shapes), whole=reset)
        if self.metric in metrics_of("strings"):
            texts = _rows(X)
            if all(isinstance(text, str) for text in texts):
                return Strings(texts)
            if self.metric not in metrics_of("vectors"):
                raise InvalidInput(f"the metric {self.metric} needs X to be a list of str")
        if self.metric == "gower" and not issparse(X):
            return self._mixed_vectors(X, reset)
        tags = self.__sklearn_tags__().input_tags
        X = validate_data(
            self,
            X,
            reset=reset,
            accept_sparse="csr" if tags.sparse else False,
            dtype=(np.float64, np.float32),
            ensure_all_finite="allow-nan" if tags.allow_nan else True,
            ensure_min_samples=2 if reset else 1,
            ensure_non_negative=tags.positive_only,
        )
        return Distances(X) if tags.pairwise else Vectors(X)

    def _mixed_vectors(self, X: Any, reset: bool) -> Vectors:
        declared = [str(dtype).lower().startswith("categor") for dtype in getattr(X, "dtypes", ())]
        cells = validate_data(
            self,
            X.astype(object) if hasattr(X, "iloc") else X,
            reset=reset,
            dtype=None if hasattr(X, "shape") else object,
            ensure_all_finite=False,
            ensure_min_samples=2 if reset else 1,
        )
        names = list(getattr(self, "feature_names_in_", ())) or None
        coded = set(
            self._recipe().categorical_among(cells.shape[1], names) if reset else self._coded
        )
        coded |= {at for at, is_declared in enumerate(declared) if is_declared and reset}
        for at, column in enumerate(cells.T):
            if at not in coded and (text := next((v for v in column if isinstance(v, str)), None)):
                if not reset:
                    raise InvalidInput(
                        f"column {at} of X held numbers in the fit, not {text!r:.40}"
                    )
                coded.add(at)
        self._coded = sorted(coded)
        return Vectors(np.column_stack([category_codes(c) for c in cells.T]))

    def _measure_to_fit(self, X: Any, metric: Metric, recipe: Recipe) -> tuple[Block, list[str]]:
        recipe.verify()
        objects = _rows(X)
        ids = list(map(str, range(len(objects))))
        given = distances_to_fit(objects, metric, ids, recipe, _no_progress)
        self._landmark_objects = {id_: objects[int(id_)] for id_ in given.columns or ()}
        return block_of(Distances(given.matrix)), list(self._landmark_objects)


def _given(coordinates: Any) -> Coordinates | None:
    """A row of NaN is an object without a point."""
    if coordinates is None:
        return None
    points = check_array(coordinates, dtype=np.float64, ensure_all_finite="allow-nan")
    if (known := ~np.isnan(points).all(axis=1)).all():
        return Coordinates(points)
    return Coordinates(points[known], list(map(str, np.flatnonzero(known))))


def _rows(X: Any) -> list[Any]:
    if isinstance(X, str):
        raise InvalidInput("X must be a list of objects, not one str")
    return list(X.to_numpy() if hasattr(X, "to_numpy") else X)


def _no_progress(done: int, total: int | None) -> None:
    """Estimators show no progress."""
