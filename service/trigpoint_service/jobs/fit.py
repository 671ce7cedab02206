"""The fit job: fits the landmarks, places the other objects, then publishes the map."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from trigpoint_service.jobs import checkpoints
from trigpoint_service.jobs.alignment import align, coordinates_of
from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.jobs.draft_source import DraftSource
from trigpoint_service.jobs.plans import FitPlan
from trigpoint_service.maps.catalog import summarize
from trigpoint_service.maps.reads.queries import quality_sample
from trigpoint_service.maps.validation import in_shards
from trigpoint_service.maps.writes import changes, drafts
from trigpoint_service.store.shards import Shard
from trigpoint_service.store.transactions import Transaction
from trigpoint_service.store.versions import Version
from trigpoint_worker.analysis.classifier import Classifier
from trigpoint_worker.analysis.quality import (
    QualityReport,
    Recall,
    measure_quality,
    recall_among_all,
)
from trigpoint_worker.core.arrays import Matrix
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.metadata import joined_types, types_of
from trigpoint_worker.core.packing import pack
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.fitting.fit import Fitted, fit_landmarks, place_fitted
from trigpoint_worker.fitting.networks import largest_component, noting_left_out
from trigpoint_worker.fitting.selection import Limits
from trigpoint_worker.fitting.source import ObjectSource
from trigpoint_worker.methods import find_method
from trigpoint_worker.models.model import Model, Placement

_WITHOUT_OBJECTS = (
    "the objects are not stored, which rules out refit and neighbors; "
    "quality describes the map as it was fitted"
)


@dataclass(frozen=True, eq=False)
class FitResult:
    """A draft whose every object has a point."""

    model: Model
    count: int
    blobs: dict[str, object]
    shards_to_drop: list[Shard]
    """Shards whose uploaded objects are not kept. Another attempt would need them until the end."""
    output: str = ""
    """The folder that holds the points, if the store does not."""
    placed: dict[Shard, ObjectTable] = field(default_factory=dict)
    """Metadata that placing gave. It is written last, or another attempt would take it as given."""


def run_fit(attempt: Attempt) -> None:
    plan = attempt.plan(FitPlan)
    if plan.recipe.keeps_largest_component and plan.left_out is None:
        plan = _cut_to_largest_component(attempt, plan)
    finish_fit(attempt, plan, fit_draft(attempt, plan))


def _cut_to_largest_component(attempt: Attempt, plan: FitPlan) -> FitPlan:
    """The draft and its plan change together, so that another attempt finds them agreeing."""
    draft = attempt.job.draft
    with attempt.store.read() as tx:
        shards = tx.shards.of(draft)
        nodes = join([replace(tx.shards.objects(s), table=tx.shards.table(s)) for s in shards])
    kept = largest_component(nodes, plan.columns)
    plan = replace(plan, columns=None, left_out=len(nodes) - len(kept))
    with attempt.write() as tx:
        tx.shards.clear(draft)
        position = 0
        for objects in map(join, in_shards([kept])):
            position += drafts.append(tx, draft, position, objects.table, objects).size
        tx.collections.put(draft, "plan", pack(plan))
    return plan


def finish_fit(attempt: Attempt, plan: FitPlan, finished: FitResult) -> None:
    with attempt.write(durable=True) as tx:
        changes.delete_old_versions(tx, publish(tx, attempt, plan, finished), attempt.settings)


def fit_aligned(
    attempt: Attempt, plan: FitPlan, source: ObjectSource, earlier: Model | None = None
) -> Fitted:
    settings = attempt.settings
    memory = min(settings.memory_bytes, settings.max_job_bytes)
    limits = Limits(memory, min(settings.max_landmarks, Limits.landmarks))
    # A model holds its landmarks, so one that is not to keep the objects gets only a few.
    kept = limits if plan.stores_objects else None
    anchors = None
    if plan.align_to and earlier is None and find_method(plan.recipe.method).keeps_neighbors:
        anchors = coordinates_of(attempt.store, attempt.catalog.open(plan.align_to))
    fitted = fit_landmarks(
        plan.recipe, source, plan.columns, earlier, kept, plan.coordinates, anchors
    )
    return fitted if plan.align_to is None else align(attempt, source, fitted, plan.align_to)


def measure_sample(
    source: ObjectSource,
    model: Model,
    sample: Block,
    points: Placement,
    recall: Recall | None = None,
) -> QualityReport:
    """The quality of a map whose objects will not be there to measure later."""
    shared = model, points, source.count, recall
    [report] = source.each_of("measuring", measure_quality, [sample], *shared)
    return report


def fit_draft(attempt: Attempt, plan: FitPlan, earlier: Model | None = None) -> FitResult:
    source = DraftSource(attempt)
    with source.in_memory():  # choosing landmarks and placing take eight passes
        return _fit_source(attempt, plan, source, earlier)


def _fit_source(
    attempt: Attempt, plan: FitPlan, source: DraftSource, earlier: Model | None
) -> FitResult:
    shards, fit = source.shard_list.shards, partial(fit_aligned, attempt, plan, source, earlier)

    def resumes(fitted: Fitted) -> bool:
        """Whether a later attempt keeps placed shards, and so needs this very model."""
        return len(shards) > 1 and len(fitted.positions) < source.count

    def is_large(fitted: Fitted) -> bool:
        """Such a fit has saved its graph and its layout, from which the model soon follows."""
        return fitted.model.cells is not None

    fitted = checkpoints.compute_once(attempt, "fitted", Fitted, fit, resumes, is_large)
    if (clusters := fitted.model.clusters) is not None:  # which points are not packed with
        fitted = replace(fitted, points=replace(fitted.points, table=clusters.table))
    classifier, nearest, placed = Classifier.empty(fitted.model), [], {}
    reference = {
        s.id: rows for s, rows in source.shard_list.split(fitted.reference_sample(source.count))
    }
    place_from = partial(_place_from, attempt, source, fitted)
    placing = checkpoints.placing(attempt, fitted.model, shards, place_from, resumes(fitted))
    for shard, points in placing:
        with attempt.store.read() as tx:
            labels = tx.shards.labels(shard)
        if points.table.columns:
            placed[shard] = points.table
        if labels:
            classifier = classifier.including(points.coordinates, labels)
        nearest.append(points.nearest[reference.get(shard.id, [])])
    model = noting_left_out(fitted.finish(np.concatenate(nearest)), plan.left_out or 0)

    blobs: dict[str, object] = {"classifier": classifier}
    if not plan.stores_objects:
        model = replace(model, warnings=[*model.warnings, _WITHOUT_OBJECTS])
        positions = quality_sample(model, source.count)
        with attempt.store.read() as tx:
            points = source.shard_list.points(tx, positions)
        sample = source.take(positions, fitted.columns)
        run, tried = partial(attempt.run, "measuring", len(shards)), (sample, points.coordinates)
        recall = recall_among_all(model, tried, source.count, _with_points(attempt, source), run)
        blobs["quality"] = measure_sample(source, model, sample, points, recall)
    keeps_upload = plan.stores_objects and not _narrow(attempt, source, fitted)
    to_drop = [] if keeps_upload else source.shard_list.shards
    return FitResult(model, source.count, blobs, to_drop, placed=placed)


def publish(tx: Transaction, attempt: Attempt, plan: FitPlan, finished: FitResult) -> Version:
    draft, count = attempt.job.draft, finished.count
    for shard in finished.shards_to_drop:
        tx.shards.drop_objects(shard)
    types = plan.column_types
    for shard, table in finished.placed.items():
        tx.shards.put_metadata(shard, tx.shards.table(shard).metadata | table.metadata)
        types = joined_types(types, types_of(table.metadata))
    tx.collections.put(draft, "plan", b"")
    checkpoints.clear(attempt, tx)
    packed = {name: pack(v) for name, v in {"model": finished.model, **finished.blobs}.items()}
    for name, data in packed.items():
        tx.collections.put(draft, name, data)
    summary = summarize(finished.model, plan.stores_objects, finished.output)
    state = {
        "size": count,
        "last_batch": 0,
        "next_number": count + (plan.left_out or 0),
        "column_types": types,
        "category_order": plan.category_order,
    }
    version = tx.versions.publish(draft, plan.name, summary, plan.replace, **state)
    attempt.catalog.cache(version, packed["model"])
    outcome = {"warnings": finished.model.warnings, "output": finished.output}
    attempt.succeed(tx, version=version.number, uid=version.uid, **outcome)
    return version


def _place_from(
    attempt: Attempt, source: DraftSource, fitted: Fitted, done: int
) -> Iterator[Placement]:
    shards = source.shard_list.shards
    if len(fitted.positions) == source.count:
        return (fitted.landmark_points(shard.slots())[0] for shard in shards[done:])
    blocks = source.blocks(fitted.columns, done)
    return attempt.run("placing", len(shards), place_fitted, blocks, fitted, skipped=done)


def _with_points(attempt: Attempt, source: DraftSource) -> Iterator[tuple[Block, Matrix]]:
    for shard, block in zip(source.shard_list.shards, source.blocks(), strict=True):
        with attempt.store.read() as tx:
            points = tx.shards.points(shard)
        yield block.anonymous(), points.coordinates


def _narrow(attempt: Attempt, source: DraftSource, fitted: Fitted) -> bool:
    """Keep of a precomputed matrix the landmarks' columns alone, as later objects will have."""
    if fitted.columns is None:
        return False
    width = source.take(np.arange(1)).width
    if np.array_equal(fitted.columns, np.arange(width)):
        return False
    for shard, block in zip(source.shard_list.shards, source.blocks(fitted.columns), strict=True):
        with attempt.write() as tx:
            tx.shards.put_objects(shard, block, narrowed=True)
    return True
