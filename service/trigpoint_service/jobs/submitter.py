"""Checks a request and stores it as a job. A request that fails stores nothing."""

import logging
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from trigpoint_service.jobs.plans import AddPlan, FitPlan, PlacePlan, RefitPlan
from trigpoint_service.maps import validation
from trigpoint_service.maps.catalog import Catalog, OpenMap, check_name
from trigpoint_service.maps.reads.queries import require_objects, require_stored_points
from trigpoint_service.maps.validation import IncomingBlock
from trigpoint_service.maps.writes import drafts
from trigpoint_service.maps.writes.changes import require_new
from trigpoint_service.settings import Settings
from trigpoint_service.store.jobs import Job
from trigpoint_service.store.receipts import RequestKey
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_service.store.versions import MapRef
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.metadata import joined_types, types_of
from trigpoint_worker.core.packing import pack
from trigpoint_worker.io.datasets.parts import Dataset
from trigpoint_worker.io.datasets.paths import DatasetPath
from trigpoint_worker.methods import find_method
from trigpoint_worker.models.recipe import Recipe

_log = logging.getLogger("trigpoint.jobs")


@dataclass(frozen=True)
class JobSubmitter:
    store: Store
    catalog: Catalog
    settings: Settings

    def fit(
        self,
        key: RequestKey,
        plan: FitPlan,
        incoming: Iterable[IncomingBlock],
        declared: int | None,
    ) -> Job:
        if job := self._existing_job(key):
            return job
        plan = self._checked(plan)
        columns = None

        def blocks() -> Iterator[Block]:
            nonlocal columns
            for block in validation.for_fit(incoming, plan.recipe, declared, self.settings):
                columns = block.columns
                yield block.objects

        with drafts.new_draft(self.store) as draft:
            _, types = drafts.fill(self.store, draft, blocks())
            plan = replace(plan, columns=columns, column_types=types)
            return self._queue(key, "fit", plan.name, draft, plan)

    def fit_dataset(self, key: RequestKey, plan: FitPlan) -> Job:
        if job := self._existing_job(key):
            return job
        plan = replace(self._checked(plan), stores_objects=False)
        with drafts.new_draft(self.store) as draft:
            return self._queue(key, "fit-dataset", plan.name, draft, plan)

    def place_dataset(self, key: RequestKey, ref: MapRef, dataset: Dataset) -> Job:
        if job := self._existing_job(key):
            return job
        opened = self.catalog.open(ref)
        self._require_allowed(dataset)
        if opened.model.kind != "vectors" or opened.model.space.tag == "sparse":
            raise InvalidInput(f"a dataset holds dense vectors, which {ref.name!r} is not made of")
        with drafts.new_draft(self.store) as draft:
            plan = PlacePlan(opened.version.ref, dataset)
            return self._queue(key, "place-dataset", ref.name, draft, plan)

    def add(
        self,
        key: RequestKey,
        ref: MapRef,
        incoming: Iterable[IncomingBlock],
        declared: int | None,
        upsert: bool,
    ) -> Job:
        if job := self._existing_job(key):
            return job
        try:
            return self._add(key, ref, incoming, declared, upsert)
        except InvalidInput:
            # Its ids are taken if the same request came twice at once, and the other was first.
            with self.store.read() as tx:
                if job := _repeated(tx, key):
                    return job
            raise

    def _add(
        self,
        key: RequestKey,
        ref: MapRef,
        incoming: Iterable[IncomingBlock],
        declared: int | None,
        upsert: bool,
    ) -> Job:
        opened = self.catalog.open(ref)
        opened.version.require_latest()
        require_stored_points(opened)
        size = (0 if upsert else opened.version.size) + (declared or 0)
        self.settings.limit("max_objects", size, "objects")

        def blocks() -> Iterator[Block]:
            """What the job would refuse at its end is refused here, before any object is placed."""
            for objects in validation.for_map(incoming, opened.model, self.settings):
                joined_types(opened.version.column_types, types_of(objects.table.metadata))
                if upsert:
                    validation.require_ids(objects.ids)
                elif objects.ids:
                    with self.store.read() as tx:
                        taken = tx.rows.find(opened.version.collection, objects.ids)
                    require_new(ref.name, objects.ids, taken)
                yield objects

        with drafts.new_draft(self.store) as draft:
            last, types = drafts.fill(self.store, draft, blocks())
            single_shard = last.positions is not None and last.positions[0] == 0
            small = single_shard and validation.is_small(last, opened.model)
            plan = AddPlan(opened.version.ref, last.ids is not None, upsert, types)
            return self._queue(key, "add", ref.name, draft, plan, small)

    def refit(self, key: RequestKey, ref: MapRef, changes: dict[str, object]) -> Job:
        """`changes` are new values for fields of the recipe."""
        if job := self._existing_job(key):
            return job
        opened = self.catalog.open(ref)
        opened.version.require_latest()
        if not opened.model.can_refit:
            raise InvalidInput(
                f"the map {ref.name!r} knows only how each object relates to the landmarks, so it "
                f"cannot choose others. Fit the whole matrix or network with align_to={ref.name!r} "
                f"(--align-to {shlex.quote(ref.name)})"
            )
        require_objects(opened, "a refit")
        recipe = replace(_refit_recipe(opened), **changes)  # type: ignore[arg-type]
        recipe.verify()
        with self.store.read() as tx:
            segments = tx.rows.segments(opened.version.collection)
            slots = next(
                filter(len, (segment.slots() for segment in segments)), np.empty(0, np.int64)
            )
            first = tx.rows.at(opened.version.collection, slots[:1], Parts(objects=True))
        if not first:
            raise InvalidInput(f"the map {ref.name!r} has no objects left to fit")
        size = opened.version.size
        # A network's rows will have a column for each node.
        like = replace(first.block(), width=size) if recipe.uses_links else first.block()
        validation.check_fit_size(recipe, IncomingBlock(like), size, self.settings)
        with drafts.new_draft(self.store) as draft:
            plan = RefitPlan(opened.version.ref, recipe)
            return self._queue(key, "refit", ref.name, draft, plan)

    def validate_fit(self, request_id: str, plan: FitPlan, objects: Block | None) -> None:
        """A fit that was sent before passes, though it has taken the name itself."""
        if request_id:
            check_name(request_id, "a request id")
            with self.store.read() as tx:
                if tx.jobs.requested(request_id):
                    return
        recipe = self._checked(plan).recipe
        if objects is not None:
            recipe.space_for(objects)

    def _checked(self, plan: FitPlan) -> FitPlan:
        check_name(plan.name)
        plan.recipe.verify()
        self.settings.limit("max_axes", plan.recipe.dims or 0, "axes")
        if plan.dataset is not None:
            self._require_allowed(plan.dataset)
            plan.recipe.space_for(Block.of_rows("vectors", np.empty((0, 1))))
        if not plan.replace:
            with self.store.read() as tx:
                tx.versions.require_free(plan.name)
        if plan.align_to is None:
            return plan
        return replace(plan, align_to=self.catalog.open(plan.align_to).version.ref)

    def _require_allowed(self, dataset: Dataset) -> None:
        for url in (dataset.url, dataset.output or dataset.url):
            DatasetPath.allowed(url, self.settings.dataset_roots)

    def _existing_job(self, key: RequestKey) -> Job | None:
        """The job that this request started before. If none, the queue must not be full."""
        if key.id:
            check_name(key.id, "a request id")
        with self.store.read() as tx:
            if job := _repeated(tx, key):
                return job
            self._limit_queue(tx)
        return None

    def _limit_queue(self, tx: Transaction) -> None:
        self.settings.limit("max_queued_jobs", tx.jobs.count_unfinished() + 1, "unfinished jobs")

    def _queue(
        self, key: RequestKey, kind: str, name: str, draft: int, plan: object, small: bool = False
    ) -> Job:
        with self.store.write() as tx:
            self._limit_queue(tx)
            tx.collections.touch(draft)
            tx.collections.put(draft, "plan", pack(plan))
            job = tx.jobs.create(*key, kind, name, small, draft)
            if job is None:  # the same request came twice at once
                tx.collections.delete(draft)
                job = _repeated(tx, key)
        assert job is not None
        _log.info("job accepted", extra={"job": job.id, "kind": kind, "map": name})
        return job


def _repeated(tx: Transaction, key: RequestKey) -> Job | None:
    job = tx.jobs.requested(key.id) if key.id else None
    if job is not None:
        key.require_same(job.fingerprint)
    return job


def _refit_recipe(opened: OpenMap) -> Recipe:
    """The map's recipe, without the parts that refer to the objects of its first fit."""
    recipe = opened.model.recipe
    options = {k: v for k, v in recipe.options.items() if not (k == "init" and isinstance(v, list))}
    count = _refit_landmarks(opened)
    return replace(
        recipe, dims=opened.model.dims, landmark_ids=None, landmark_count=count, options=options
    )


def _refit_landmarks(opened: OpenMap) -> int | None:
    """How many a refit asks for. None leaves it to the recipe's own rule."""
    model, recipe, size = opened.model, opened.model.recipe, opened.version.size
    if recipe.uses_links:
        return None
    count = len(recipe.landmark_ids) if recipe.landmark_ids else recipe.landmark_count
    if count is not None or not find_method(recipe.method).keeps_neighbors:
        return count
    # A map that outgrows having all as landmarks would lose neighbours, and move, with fewer.
    kept = min(len(model.landmark_ids), size * 4 // 5)
    return kept if kept > model.dims and kept > recipe.landmarks_among(size, False) else None
