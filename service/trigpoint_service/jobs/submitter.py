"""Checks a request and stores it as a job. A request that fails stores nothing."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trigpoint_service.jobs.alignment import coordinates_of, with_columns_from
from trigpoint_service.jobs.plans import AddPlan, FitPlan, PlacePlan, RefitPlan
from trigpoint_service.maps import validation
from trigpoint_service.maps.catalog import Catalog, OpenMap, check_name
from trigpoint_service.maps.reads.queries import require_objects, require_stored_points
from trigpoint_service.maps.validation import IncomingBlock
from trigpoint_service.maps.writes import answers, drafts
from trigpoint_service.maps.writes.answers import Answer
from trigpoint_service.maps.writes.repeats import Request, once
from trigpoint_service.maps.writes.writer import to_store
from trigpoint_service.settings import Settings
from trigpoint_service.store.jobs import Job
from trigpoint_service.store.receipts import Receipt
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_service.store.versions import MapRef
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import Advice, InvalidInput
from trigpoint_worker.core.packing import pack
from trigpoint_worker.io.datasets.parts import Dataset
from trigpoint_worker.io.datasets.paths import DatasetPath
from trigpoint_worker.models.recipe import Recipe

_log = logging.getLogger("trigpoint.jobs")


class _Prepared(NamedTuple):
    kind: str
    plan: object
    small: bool = False


@dataclass(frozen=True)
class JobSubmitter:
    store: Store
    catalog: Catalog
    settings: Settings

    def fit(
        self,
        request: Request,
        plan: FitPlan,
        incoming: Iterable[IncomingBlock],
        declared: int | None,
    ) -> Job:
        def prepare(draft: int) -> _Prepared:
            checked = self._checked(plan)
            if plan.dataset is not None:
                return _Prepared("fit-dataset", checked)
            columns = None

            def blocks() -> Iterator[Block]:
                nonlocal columns
                for block in validation.for_fit(incoming, plan.recipe, declared, self.settings):
                    columns = block.columns
                    yield block.objects

            objects = blocks()
            if plan.replace and plan.align_to is not None and plan.align_to.name == plan.name:
                replaced = self.catalog.open(MapRef(plan.name))
                objects = with_columns_from(self.store, replaced, objects)
            elif checked.coordinates_of is not None:
                source = self.catalog.open(checked.coordinates_of)
                objects = with_columns_from(self.store, source, objects)
            _, types, order = drafts.fill(self.store, draft, objects)
            filled = replace(checked, columns=columns, column_types=types, category_order=order)
            return _Prepared("fit", filled)

        return self._submit(request, plan.name, prepare)

    def place_dataset(self, request: Request, ref: MapRef, dataset: Dataset) -> Job:
        def prepare(_: int) -> _Prepared:
            opened = self.catalog.open(ref)
            self._require_allowed(dataset)
            if opened.model.kind != "vectors" or opened.model.space.tag == "sparse":
                raise InvalidInput(
                    f"a dataset holds dense vectors, which {ref.name!r} is not made of"
                )
            return _Prepared("place-dataset", PlacePlan(opened.version.ref, dataset))

        return self._submit(request, ref.name, prepare)

    def add(
        self,
        request: Request,
        ref: MapRef,
        incoming: Iterable[IncomingBlock],
        declared: int | None,
        upsert: bool,
    ) -> Job:
        def prepare(draft: int) -> _Prepared:
            opened = self.catalog.open(ref)
            opened.version.require_latest()
            require_stored_points(opened)
            size = (0 if upsert else opened.version.size) + (declared or 0)
            self.settings.limit("max_objects", size, "objects")
            blocks = to_store(self.store, opened, incoming, upsert, self.settings)
            last, *_ = drafts.fill(self.store, draft, blocks)
            single_shard = last.positions is not None and last.positions[0] == 0
            small = bool(single_shard and validation.is_small(last, opened.model))
            plan = AddPlan(opened.version.ref, last.ids is not None, upsert)
            return _Prepared("add", plan, small)

        return self._submit(request, ref.name, prepare)

    def refit(self, request: Request, ref: MapRef, changes: dict[str, object]) -> Job:
        """`changes` are new values for fields of the recipe."""
        return self._submit(
            request, ref.name, lambda _: _Prepared("refit", self._refit_plan(ref, changes))
        )

    def _refit_plan(self, ref: MapRef, changes: dict[str, object]) -> RefitPlan:
        opened = self.catalog.open(ref)
        opened.version.require_latest()
        if not opened.model.can_refit:
            raise InvalidInput(
                f"the map {ref.name!r} knows only how each object relates to the landmarks, so it "
                "cannot choose others.",
                Advice("fit the whole matrix or network with {align_to}", align_to=ref.name),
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
        # Precomputed rows will have a column for each object.
        width = size if opened.model.space.precomputed else opened.model.width
        like = replace(first.block(), width=width)
        validation.check_fit_size(recipe, IncomingBlock(like), size, self.settings)
        return RefitPlan(opened.version.ref, recipe)

    def validate_fit(self, request_id: str, plan: FitPlan, objects: Block | None) -> None:
        """A fit that was sent before passes, though it has taken the name itself."""
        if request_id:
            check_name(request_id, "a request id")
            with self.store.read() as tx:
                if tx.receipts.get(request_id):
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
        if plan.coordinates_of is not None:
            source = self.catalog.open(plan.coordinates_of)
            given = coordinates_of(self.store, source)
            plan = replace(plan, coordinates=given, coordinates_of=source.version.ref)
        if plan.coordinates is not None:
            if plan.align_to is not None:
                raise InvalidInput("coordinates are never turned or shifted: leave out align_to")
            plan.recipe.check_coordinates(plan.coordinates)
            self.settings.limit("max_axes", plan.coordinates.points.shape[1], "axes")
        if plan.align_to is None:
            return plan
        return replace(plan, align_to=self.catalog.open(plan.align_to).version.ref)

    def _require_allowed(self, dataset: Dataset) -> None:
        for url in (dataset.url, dataset.output or dataset.url):
            DatasetPath.allowed(url, self.settings.dataset_roots)

    def _submit(self, request: Request, name: str, prepare: Callable[[int], _Prepared]) -> Job:
        """`prepare` checks the request, and stores its objects in the draft that it is given."""

        def write() -> Job:
            with self.store.read() as tx:
                self._limit_queue(tx)
            with drafts.new_draft(self.store) as draft:
                kind, plan, small = prepare(draft)
                with self.store.write() as tx:
                    self._limit_queue(tx)
                    tx.collections.touch(draft)
                    tx.collections.put(draft, "plan", pack(plan))
                    job = tx.jobs.create(kind, name, small, draft)
                    tx.receipts.add([request.receipt(job=job.id)])
            _log.info("job accepted", extra={"job": job.id, "kind": kind, "map": name})
            return job

        def replay(first: Receipt) -> Job:
            if first.job is None:
                answer = Answer.decode(first.answer, request.content.table())
                return answers.as_job(self.store, name, answer)
            with self.store.read() as tx:
                return tx.jobs.get(first.job)

        return once(self.store, request, write, replay, look_first=True)

    def _limit_queue(self, tx: Transaction) -> None:
        self.settings.limit("max_queued_jobs", tx.jobs.count_unfinished() + 1, "unfinished jobs")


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
    model, recipe = opened.model, opened.model.recipe
    if model.space.precomputed:
        return None
    return len(recipe.landmark_ids) if recipe.landmark_ids else recipe.landmark_count
