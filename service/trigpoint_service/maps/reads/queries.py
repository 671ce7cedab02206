"""Calls that read a map: place, classify and quality."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

import numpy as np

from trigpoint_service.cache import Cache
from trigpoint_service.executors.base import Executor
from trigpoint_service.maps.catalog import Catalog, OpenMap
from trigpoint_service.maps.grouping import Grouping
from trigpoint_service.maps.reads import classifiers
from trigpoint_service.maps.reads.given_distances import with_removed_landmarks
from trigpoint_service.maps.reads.reading import read_matches, read_rows, slots_at, worst_points
from trigpoint_service.maps.validation import (
    IncomingBlock,
    for_map,
    in_shards,
    is_small,
    with_columns_of,
)
from trigpoint_service.settings import Settings
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.transactions import Store
from trigpoint_worker.analysis import quality
from trigpoint_worker.analysis.classifier import Classifier
from trigpoint_worker.analysis.quality import QualityReport
from trigpoint_worker.core.arrays import Index
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.errors import Advice, InvalidInput
from trigpoint_worker.core.packing import pack, unpack
from trigpoint_worker.core.selection import EVERYTHING, Selection
from trigpoint_worker.core.table import BATCH, ID
from trigpoint_worker.models.model import Model, Placement, place_shard
from trigpoint_worker.models.rows import Rows


@dataclass(frozen=True)
class Queries:
    store: Store
    catalog: Catalog
    executor: Executor
    settings: Settings
    cache: Cache
    _grouping: Grouping[Block] = field(default_factory=Grouping, init=False)

    def place(self, opened: OpenMap, block: IncomingBlock) -> Rows:
        """`opened` may come from the cache. Calls that arrive together are checked as one."""
        block = with_removed_landmarks(self.store, opened, block)
        try:
            [objects] = with_columns_of([block], opened.model, self.settings)
        except InvalidInput:
            self.catalog.require(opened.version.ref)
            raise
        if can_group(objects, opened.model):
            serve = partial(self._place_group, opened)
            points: Rows = self._grouping.run(opened.version.uid, objects, serve)
            return points
        self._check(opened, objects)
        return _points([objects], self.place_checked(opened.model, objects), opened.model)

    def _place_group(self, opened: OpenMap, singles: list[Block]) -> list[Rows]:
        """Many at once take little longer than one."""
        self._check(opened, objects := join(singles))
        return _points([objects], opened.model.place(objects), opened.model).each()

    def _check(self, opened: OpenMap, objects: Block) -> None:
        self.catalog.require(opened.version.ref)
        opened.model.check(objects)

    def place_checked(self, model: Model, objects: Block) -> Placement:
        if is_small(objects, model):
            return model.place(objects)
        return Placement.join(list(self.executor.map(place_shard, in_shards([objects]), model)))

    def place_many(self, opened: OpenMap, incoming: Iterable[IncomingBlock]) -> Iterator[Rows]:
        sent: deque[list[Block]] = deque()
        incoming = (with_removed_landmarks(self.store, opened, block) for block in incoming)

        def shards() -> Iterator[list[Block]]:
            for group in in_shards(for_map(incoming, opened.model, self.settings)):
                sent.append(group)
                yield group

        for placed in self.executor.map(place_shard, shards(), opened.model):
            yield _points(sent.popleft(), placed, opened.model)

    def classifier(self, opened: OpenMap) -> Classifier:
        return classifiers.current(self.store, self.cache, opened.version)

    def quality(self, opened: OpenMap, selection: Selection = EVERYTHING) -> QualityReport:
        if selection.columns and opened.version.summary.stores_objects:
            return self._measure_selected(opened, selection)

        def load() -> tuple[QualityReport, int]:
            return (report := self._measure(opened)), len(pack(report))

        return self.cache.fetch(("quality", opened.version.uid), load, opened.version.revision)

    def _measure(self, opened: OpenMap) -> QualityReport:
        with self.store.read() as tx:
            version = tx.versions.get(opened.version.ref)
            segments = tx.rows.segments(version.collection)
            # Every point's error is stored, so these need not come from the sample.
            worst = worst_points(tx, version.collection, segments, quality.WORST)
            if not version.summary.stores_objects:
                report = unpack(tx.collections.get(version.collection, "quality"), QualityReport)
                scope = f"{report.scope}, when the map was fitted"
                return replace(report, scope=scope, worst_points=worst or report.worst_points)
            if version.size < 2:
                raise InvalidInput(f"the map {version.name!r} has no pair of objects to measure")
            positions = quality_sample(opened.model, version.size)
            rows = tx.rows.at(
                version.collection, slots_at(segments, positions), Parts(objects=True)
            )
        every = read_rows(self.store, version, Parts(objects=True))
        report = self._measure_sample(opened.model, rows, version.size, every)
        return replace(report, worst_points=worst)

    def _measure_selected(self, opened: OpenMap, selection: Selection) -> QualityReport:
        """As if the map had only these objects, so that adding others changes no figure."""
        version = opened.version
        found = [rows.slots for rows in read_matches(self.store, opened, selection)]
        if (count := sum(map(len, found))) < 2:
            raise InvalidInput(f"no pair of objects of {version.name!r} is selected to measure")
        sample = np.concatenate(found)[quality_sample(opened.model, count)]
        with self.store.read() as tx:
            rows = tx.rows.at(tx.versions.get(version.ref).collection, sample, Parts(objects=True))
        every = read_matches(self.store, opened, selection, Parts(objects=True))
        return self._measure_sample(opened.model, rows, count, filter(len, every))

    def _measure_sample(
        self, model: Model, rows: Rows, count: int, every: Iterable[Rows]
    ) -> QualityReport:
        """`rows` are a sample of `every`, which is read only if recall needs it."""
        sample = rows.block(), rows.points.coordinates
        shards = ((some.block().anonymous(), some.points.coordinates) for some in every)
        recall = quality.recall_among_all(model, sample, count, shards, self.executor.map)
        shared = model, rows.points, count, recall
        [report] = self.executor.map(quality.measure_quality, [rows.block()], *shared)
        return report


def can_group(objects: Block, model: Model) -> bool:
    """Whether this is one object that gets the same point among any others."""
    return len(objects) == 1 and not objects.is_sparse and model.ignores_batch


def quality_sample(model: Model, count: int) -> Index:
    size = min(count, quality.sample_size(model, count))
    return np.sort(np.random.default_rng(model.recipe.seed).choice(count, size, replace=False))


def require_objects(opened: OpenMap, purpose: str) -> None:
    if not opened.version.summary.stores_objects:
        raise InvalidInput(
            f"the map {opened.version.name!r} does not store its objects, which rules out "
            f"{purpose}.",
            Advice(
                "fit them again, with {align_to} to keep the frame", align_to=opened.version.name
            ),
        )


def require_stored_points(opened: OpenMap) -> None:
    if output := opened.version.summary.output:
        raise InvalidInput(
            f"the points of {opened.version.name!r} are in the files of {output}, so none can be "
            "added, changed or removed. It can still place objects"
        )


def _points(blocks: list[Block], placed: Placement, model: Model) -> Rows:
    ids = list(chain.from_iterable(block.all_ids() for block in blocks))
    table = placed.table.with_columns({ID: ids, BATCH: [-1] * len(ids)})
    return Rows(table, placed, warnings=model.space.warnings(blocks)).measured(model)
