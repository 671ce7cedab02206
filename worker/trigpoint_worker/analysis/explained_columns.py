"""Which features and metadata columns of a map to explain, and their values in each shard."""

import difflib
import operator
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date, datetime
from functools import reduce
from typing import Any

import numpy as np

from trigpoint_worker.analysis.explain import ColumnSums, Explanation
from trigpoint_worker.core.arrays import Index, Matrix
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.columns import widened
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.metadata import INTEGER, NUMBER, TEXT
from trigpoint_worker.core.table import CLUSTER, ObjectTable
from trigpoint_worker.models.model import Model


@dataclass(frozen=True, eq=False)
class ExplainedColumns:
    names: list[str]
    sources: list[str]
    """Each "feature", "count" or "metadata"."""
    features: Index
    """Among the map's columns, followed by `kinds`."""
    kinds: Sequence[str]
    metadata: list[str]
    order: Index
    """Where each of `names` is among `features`, followed by `metadata`."""

    @staticmethod
    def choose(
        wanted: Sequence[str], model: Model, kinds: Sequence[str] | None, types: Mapping[str, str]
    ) -> "ExplainedColumns":
        """`kinds` are the objects' `extra` columns, or None if there are no features to read.

        With none `wanted`: all features, and the metadata that holds numbers other than clusters.
        """
        own = model.columns or list(map(str, range(model.width)))
        features = [] if kinds is None else [*own, *kinds]
        names = [*features, *types]
        coded = model.recipe.categorical_among(model.width, model.columns) if features else []
        if wanted:
            chosen = np.array(_find(wanted, names, features, types))
            if len(given := np.intersect1d(chosen, coded)):
                raise InvalidInput(
                    f"the column {names[given[0]]!r} holds categories, which have no direction"
                )
        else:
            numeric = [kind in (INTEGER, NUMBER) for kind in types.values()]
            chosen = np.setdiff1d(np.flatnonzero([True] * len(features) + numeric), coded).astype(
                int
            )
            if model.clusters is not None:
                chosen = chosen[[names[at] != CLUSTER for at in chosen]]
        if not len(chosen):
            raise InvalidInput(
                "there is nothing to explain: the map stores no vectors, and has no metadata that "
                "holds numbers. Give it some with `update`"
            )
        ascending, order = np.unique(chosen, return_inverse=True)
        source = "count" if model.recipe.shared_options.counts else "feature"
        return ExplainedColumns(
            [names[at] for at in chosen],
            [source if at < len(features) else "metadata" for at in chosen],
            ascending[ascending < len(features)],
            kinds or (),
            [names[at] for at in ascending[ascending >= len(features)]],
            order,
        )

    def explain(self, shards: Iterable[tuple[Matrix, ObjectTable, Block | None]]) -> Explanation:
        """From each shard's coordinates, its table and, if `features` are wanted, its objects."""
        sums = (self._sums(*shard) for shard in shards)
        if (first := next(sums, None)) is None:
            raise InvalidInput("the map has no points left to explain, or none that is selected")
        totals = reduce(lambda a, b: list(map(operator.add, a, b)), sums, first)
        parts = [total.explanation() for total in totals]
        rows = ([getattr(part, each.name) for part in parts] for each in fields(Explanation))
        return Explanation(*(np.concatenate(arrays)[self.order] for arrays in rows))

    def _sums(
        self, coordinates: Matrix, table: ObjectTable, objects: Block | None
    ) -> list[ColumnSums]:
        """Features seldom have gaps, which makes their sums smaller, so metadata is kept apart."""
        values: list[Any] = []
        if objects is not None and len(self.features):
            chosen = widened(objects, self.kinds).take_columns(self.features)
            values.append(chosen.sparse() if chosen.is_sparse else chosen.values)
        if self.metadata:
            gaps = [None] * len(coordinates)
            columns = [map(_number, table.columns.get(name, gaps)) for name in self.metadata]
            values.append(np.array(list(map(list, columns)), np.float64).T)
        return [ColumnSums.of(coordinates, each) for each in values]


def _find(
    wanted: Sequence[str], names: list[str], features: list[str], types: Mapping[str, str]
) -> list[int]:
    """A name that both a feature and a metadata column have stands for both."""
    places = defaultdict(list)
    for at, name in enumerate(names):
        if at < len(features) or types[name] != TEXT:
            places[name].append(at)
    if absent := [name for name in wanted if name not in places]:
        name = absent[0]
        if name in types:
            raise InvalidInput(f"the column {name!r} holds text, which has no direction")
        close = difflib.get_close_matches(name, list(places)[-10_000:], n=1)
        raise InvalidInput(
            f"the map has no {'feature or' if features else 'stored vectors, and no'} metadata "
            f"column {name!r:.60}" + (f". Did you mean {close[0]!r}?" if close else "")
        )
    return [at for name in dict.fromkeys(wanted) for at in places[name]]


def _number(value: Any) -> Any:
    """Times count in days. None becomes NaN in an array."""
    if isinstance(value, datetime):
        return (value.replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds() / 86_400
    return (value - date(1970, 1, 1)).days if isinstance(value, date) else value
