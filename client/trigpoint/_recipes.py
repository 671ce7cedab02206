"""The arguments of a fit as a `Recipe`: for a gateway, an estimator and `evaluate` alike."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from google.protobuf.struct_pb2 import Struct

from trigpoint._errors import InvalidInput
from trigpoint._inputs.conversion import texts, whole_number
from trigpoint_proto.codec import read_struct
from trigpoint_worker.core.options import parse
from trigpoint_worker.methods import METHODS, SharedOptions
from trigpoint_worker.models.recipe import Recipe as Recipe
from trigpoint_worker.spaces.metrics import usual_metric as usual_metric

# The names that ecologists know from vegan, scikit-bio and QIIME 2.
_METHOD_ALIASES = {"nmds": "nonmetric", "pcoa": "classical", "t-sne": "tsne"}


def recipe_of(
    method: Any, dims: Any, metric: Any, landmarks: Any, seed: Any, options: Mapping[str, Any]
) -> Recipe:
    """Only the types are checked. A newer gateway may know other methods and options.

    A metric that is a function counts as none, and so does an option that is None.
    """
    metric = None if callable(metric) else metric
    for what, name in (("method", method), ("metric", "default" if metric is None else metric)):
        if not (name and isinstance(name, str) and name.isprintable()):
            raise InvalidInput(f"{what} must be a name, not {name!r:.40}")
    automatic = isinstance(dims, str) and dims == "auto"
    return Recipe(
        method=usual_method(method),
        dims=None if automatic else whole_number(dims, "dims", 1, " or 'auto'", bits=32),
        metric=metric,
        **landmark_choice(landmarks),
        seed=whole_number(seed, "seed", 0),
        options=_as_sent(options),
    )


def with_defaults(recipe: Recipe, defaults: Mapping[str, Any] | None) -> Recipe:
    """With the metric and options that suit the objects, unless the fit needs another metric."""
    options = dict(defaults or {})
    metric, method = options.pop("metric", recipe.metric), METHODS.get(recipe.method)
    euclidean = recipe.metric is None and method is not None and method.needs == "vectors"
    if options.get("categorical"):  # their codes mean nothing to any other metric
        named = parse(SharedOptions, {"categorical": recipe.options.get("categorical")}).categorical
        both = list(dict.fromkeys([*options["categorical"], *(named or ())]))
        recipe = replace(recipe, options=recipe.options | {"categorical": both})
    if metric != recipe.metric and (euclidean or recipe.metric is not None):
        return recipe
    return replace(recipe, metric=metric, options=options | dict(recipe.options))


def usual_method(name: Any) -> Any:
    return _METHOD_ALIASES.get(name.lower(), name) if isinstance(name, str) else name


def landmark_choice(landmarks: Any) -> dict[str, Any]:
    """The fields of a `Recipe` that say which objects are landmarks."""
    if isinstance(landmarks, str) and landmarks in ("auto", "all"):
        return {"all_landmarks": landmarks == "all"}
    if isinstance(landmarks, Iterable) and not isinstance(landmarks, str):
        return {"landmark_ids": texts(landmarks, "landmarks")}
    others = ", 'auto', 'all' or a list of ids"
    return {"landmark_count": whole_number(landmarks, "landmarks", 1, others)}


def _as_sent(options: Mapping[str, Any]) -> dict[str, Any]:
    """The values as a gateway gets them: without NumPy's types, and with 3.0 the same as 3."""
    sent = Struct()
    for name, value in options.items():
        try:
            if value is not None:
                sent[name] = _to_builtin(value)
        except (TypeError, ValueError, OverflowError):
            raise InvalidInput(f"the option {name} cannot be {value!r:.40}") from None
    return dict(read_struct(sent))


def _to_builtin(value: Any) -> Any:
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    return [_to_builtin(item) for item in value] if isinstance(value, list | tuple) else value
