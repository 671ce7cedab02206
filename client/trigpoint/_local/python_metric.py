"""A Python function as the metric. It runs in this process, on the pairs that a map needs."""

import math
import re
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint._errors import InvalidInput
from trigpoint._objects import Distances, Metric
from trigpoint._progress import OnProgress
from trigpoint._recipes import Recipe
from trigpoint._rpc.steps import raise_if_cancelled
from trigpoint._server_errors import public_errors

_Index = NDArray[np.int64]
_SECONDS_BETWEEN_REPORTS = 0.05


def distances_to_fit(
    objects: Sequence[Any],
    metric: Metric,
    ids: list[str],
    recipe: Recipe,
    on_progress: OnProgress,
) -> Distances:
    """Choose r landmarks and measure all n objects against them, in at most 1.2·n·r calls."""
    size, positions = len(objects), {id_: row for row, id_ in enumerate(ids)}
    # The service's own rules, so that a bad choice fails before the metric is called. A function is
    # slow, so whatever the method, the default is the few landmarks of a linear map.
    selection, listed = recipe.options.get("selection", "auto"), recipe.landmark_ids
    recipe = replace(recipe, method="linear", options={"selection": selection})
    with public_errors():
        recipe.verify()
        count = recipe.landmarks_among(size, precomputed=False)
    for id_ in listed or ():
        if id_ not in positions:
            raise InvalidInput(f"the landmark {id_!r} is not among the ids of the objects")

    calls = _CheckedMetric(metric, size * count - count * (count + 1) // 2, on_progress)
    pairs = _DistanceCache(list(objects), [repr(id_) for id_ in ids], calls)
    if listed is None:
        chosen = np.sort(_choose(pairs, size, count, selection, recipe.seed))
    else:
        chosen = np.array([positions[id_] for id_ in listed])
    matrix = np.column_stack([pairs.column(landmark) for landmark in chosen.tolist()])
    calls.finish()
    return Distances(matrix, ids, [ids[landmark] for landmark in chosen])


def distances_to_place(
    objects: Sequence[Any],
    metric: Metric,
    landmark_ids: Sequence[str],
    landmark_objects: Mapping[Any, Any],
    on_progress: OnProgress,
) -> Distances:
    """One call for each object and landmark."""
    if absent := lacking(landmark_objects, landmark_ids):
        raise InvalidInput(
            f"the landmark {absent[0]!r} is not in landmark_objects, which must give the object "
            "for each of the map's landmark_ids"
        )
    landmarks = [
        (landmark_objects[_key(landmark_objects, id_)], f"the landmark {id_!r}")
        for id_ in landmark_ids
    ]
    matrix = np.empty((len(objects), len(landmarks)))
    calls = _CheckedMetric(metric, matrix.size, on_progress)
    for row, new in enumerate(objects):
        name = f"row {row}"
        matrix[row] = [calls.measure(new, landmark, name, other) for landmark, other in landmarks]
    calls.finish()
    return Distances(matrix, columns=list(landmark_ids))


def lacking(objects: Any, ids: Sequence[str]) -> list[str]:
    """The ids for which `landmark_objects` has no object."""
    if not hasattr(objects, "keys"):
        raise InvalidInput(
            f"landmark_objects must map ids to objects, but is a {type(objects).__name__}: give "
            "dict(zip(ids, objects)), or dict(enumerate(objects)) if the fit had no ids"
        )
    return [id_ for id_ in ids if _key(objects, id_) is None]


def _key(objects: Any, id_: str) -> str | int | None:
    """The id as text, or else as an integer: ids that were given as numbers became text."""
    if id_ in objects:
        return id_
    return int(id_) if re.fullmatch("0|-?[1-9][0-9]*", id_) and int(id_) in objects else None


class _CheckedMetric:
    """Calls the metric, checks what it returns and reports the progress."""

    def __init__(self, metric: Metric, expected: int, on_progress: OnProgress) -> None:
        self._metric, self._expected, self._on_progress = metric, expected, on_progress
        self._done, self._report_at = 0, 0.0

    def measure(self, a: Any, b: Any, name_of_a: str, name_of_b: str) -> float:
        result = self._metric(a, b)
        distance = result if type(result) is float else _as_number(result)
        if not 0 <= distance < math.inf:
            raise InvalidInput(
                f"the metric returned {repr(result)[:60]} for {name_of_a} and {name_of_b}: "
                "it must return a finite number, 0 or more"
            )
        self._done += 1
        if (now := time.monotonic()) >= self._report_at:
            raise_if_cancelled()
            self._report_at = now + _SECONDS_BETWEEN_REPORTS
            self._on_progress(self._done, max(self._done, self._expected))
        return distance

    def finish(self) -> None:
        self._on_progress(self._done, self._done)


def _as_number(result: Any) -> float:
    if isinstance(result, str | bytes | complex | np.complexfloating):
        return math.nan
    try:
        return float(result)
    except (TypeError, ValueError, OverflowError):
        return math.nan


class _DistanceCache:
    """The distances among the objects, each measured once, when it is first asked for."""

    def __init__(self, objects: list[Any], names: list[str], calls: _CheckedMetric) -> None:
        self._objects, self._names, self._calls = objects, names, calls
        self._columns: dict[int, NDArray[np.float64]] = {}
        self._single: defaultdict[int, dict[int, float]] = defaultdict(dict)

    def between(self, rows: _Index, columns: _Index) -> NDArray[np.float64]:
        if len(columns) == len(self._objects):
            return np.array([self.column(i)[columns] for i in rows.tolist()])
        return np.array([[self._one(i, j) for j in columns.tolist()] for i in rows.tolist()])

    def column(self, j: int) -> NDArray[np.float64]:
        if j not in self._columns:
            known = {i: column[j] for i, column in self._columns.items()} | self._single[j] | {j: 0}
            rows = range(len(self._objects))
            values = [known[i] if i in known else self._measure(i, j) for i in rows]
            self._columns[j] = np.array(values, np.float64)
        return self._columns[j]

    def _one(self, i: int, j: int) -> float:
        if i in self._columns or j in self._columns:
            return float(self._columns[i][j] if i in self._columns else self._columns[j][i])
        if j not in self._single[i]:
            self._single[i][j] = self._single[j][i] = 0.0 if i == j else self._measure(i, j)
        return self._single[i][j]

    def _measure(self, i: int, j: int) -> float:
        objects, names = self._objects, self._names
        return self._calls.measure(objects[i], objects[j], names[i], names[j])


def _choose(pairs: _DistanceCache, size: int, count: int, selection: str, seed: int) -> _Index:
    from trigpoint_worker.fitting.sampling import farthest_first, k_centers, reserved_for_outliers

    rng = np.random.default_rng(seed)
    if selection == "k-centers" and count < size:
        return k_centers(pairs.between, size, count, rng, moves=count // 10)
    outliers = reserved_for_outliers(count) if selection == "auto" and count < size else 0
    drawn = rng.choice(size, count - outliers, replace=False)
    return farthest_first(pairs.between, size, drawn, outliers) if outliers else drawn
