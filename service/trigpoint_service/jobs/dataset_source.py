"""Gives a fit the objects in a dataset's files. Only samples pass through the gateway."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain
from typing import Any, TypeVar

import numpy as np

from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.jobs.checkpoints import JobSource
from trigpoint_service.store.shards import as_number
from trigpoint_worker.analysis.classifier import Classifier
from trigpoint_worker.core.arrays import Index
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.fitting.fit import Fitted
from trigpoint_worker.io.datasets import tasks
from trigpoint_worker.io.datasets.output import Output
from trigpoint_worker.io.datasets.parts import Dataset
from trigpoint_worker.io.datasets.paths import DatasetPath
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.recipe import Recipe

Result = TypeVar("Result")

# Each task costs the gateway some 25 ms, so a pass has only as many as keep every worker busy,
# show progress, and are cheap to repeat.
_USUAL_TASKS = 32
_TASKS_PER_SLOT = 4
_LONGEST_TASK_PARTS = 20


class DatasetSource(JobSource):
    """Vectors are never precomputed, so no call asks for some of their `columns`."""

    def __init__(
        self, attempt: Attempt, dataset: Dataset, recipe: Recipe, wanted: list[str] | None = None
    ) -> None:
        self._attempt, settings = attempt, attempt.settings
        location = DatasetPath.allowed(dataset.url, settings.dataset_roots)
        kinds, needed = (wanted, None) if recipe.shared_options.counts else (None, wanted)
        [(files, columns)] = self.each_of("listing", tasks.find_files, [location], dataset, needed)
        kinds = kinds if columns.named else None
        settings.limit("max_columns", columns.width, "columns")
        cuts = self.each_of("listing", tasks.cut_files, _runs(files, _USUAL_TASKS), columns)
        parts = list(chain.from_iterable(cuts))
        *starts, self.count = accumulate((part.size for part in parts), initial=0)
        if not self.count:
            raise InvalidInput(f"there are no objects in {location}: give at least one")
        settings.limit("max_objects", self.count, "objects")
        self.parts = [replace(part, start=at) for part, at in zip(parts, starts, strict=True)]
        full, slots = columns.parts_for(self.count), attempt.executor.slots
        enough = max(_USUAL_TASKS, _TASKS_PER_SLOT * slots, full // _LONGEST_TASK_PARTS)
        self._tasks = min(full, enough)
        self.names: list[str] | None = columns.features if columns.named else None
        self.empty_block = Block.of_rows(
            "vectors", np.empty((0, len(kinds or ()) or columns.width))
        )
        measure = recipe.checking_space(self.empty_block), recipe.metric_for("vectors")
        self.reader = tasks.PartReader(columns, *measure, settings.max_id_bytes, kinds)
        self._cached: tuple[Index, Block] = np.empty(0, np.int64), self.empty_block

    def prefetch(self, positions: Index) -> None:
        self._cached = positions, self.take(positions)

    def take(self, positions: Index, columns: Index | None = None) -> Block:
        known, objects = self._cached
        missing = np.setdiff1d(positions, known)
        if len(missing) > len(known):
            return join(list(self.each_at("sampling", tasks.identity, positions)))
        if len(missing):  # outliers, which are asked for again once they are landmarks
            objects = join([objects, *self.each_at("sampling", tasks.identity, missing)])
            order = np.argsort(known := np.append(known, missing))
            known, objects = self._cached = known[order], objects.take(order)
        return objects.take(np.searchsorted(known, positions))

    def find(self, ids: Sequence[str]) -> dict[str, int]:
        if self.reader.columns.id is None:
            numbers = ((id_, as_number(id_)) for id_ in ids)
            return {id_: at for id_, at in numbers if at is not None and at < self.count}
        found = self.each_shard("finding ids", tasks.positions_of_ids, frozenset(ids))
        return {id_: position for some in found for id_, position in some.items()}

    def each_at(
        self, stage: str, task: Callable[..., Result], positions: Index, *shared: Any
    ) -> Iterator[Result]:
        """`task(block, *shared)` for blocks of the objects at these ascending positions."""
        runs = np.split(positions, np.searchsorted(positions, [p.start for p in self.parts[1:]]))
        items = [(p, run - p.start) for p, run in zip(self.parts, runs, strict=True) if len(run)]
        return self._map_blocks(stage, items, task, *shared)

    def each_shard(
        self, stage: str, task: Callable[..., Result], *shared: Any, columns: Index | None = None
    ) -> Iterator[Result]:
        return self._map_blocks(stage, [(part, None) for part in self.parts], task, *shared)

    def place_from(
        self, done: int, output: Output, placer: Fitted | Model
    ) -> Iterator[tuple[int, Classifier]]:
        """Write the parts after the first `done`. Gives how many are then done, and their sums."""
        every = _runs(list(enumerate(self.parts)), self._tasks)
        runs = [[each for each in run if each[0] >= done] for run in every if run[-1][0] >= done]
        work = tasks.place_parts, runs, self.reader, output, placer
        sums = self._attempt.run("placing", len(every), *work, skipped=len(every) - len(runs))
        return ((run[-1][0] + 1, some) for some, run in zip(sums, runs, strict=True))

    def _map_blocks(self, stage: str, items: Sequence[Any], *work: Any) -> Iterator[Any]:
        runs = _runs(items, self._tasks)
        return chain.from_iterable(self.each_of(stage, tasks.map_blocks, runs, self.reader, *work))


def _runs(items: Sequence[Result], most: int) -> list[Sequence[Result]]:
    count = min(most, len(items))
    return [items[len(items) * at // count : len(items) * (at + 1) // count] for at in range(count)]
