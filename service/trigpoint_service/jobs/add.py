"""The add job: places the objects, then stores them in one transaction."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from trigpoint_service.jobs import checkpoints
from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.jobs.draft_source import DraftSource
from trigpoint_service.jobs.plans import AddPlan
from trigpoint_service.maps.catalog import OpenMap
from trigpoint_service.maps.reads.reading import PointBlock, read_points
from trigpoint_service.maps.reads.selection import Selection
from trigpoint_service.maps.writes.changes import Changes
from trigpoint_service.store.transactions import Store
from trigpoint_worker.core.errors import InvalidInput, Unavailable
from trigpoint_worker.core.links import link_warnings
from trigpoint_worker.core.packing import pack, unpack
from trigpoint_worker.io.map_file import PackedShard, SavedShard
from trigpoint_worker.models.model import Placement, place_shard


def run_add(attempt: Attempt) -> None:
    plan, draft = attempt.plan(AddPlan), attempt.job.draft
    model = attempt.catalog.open(plan.map).model
    source = DraftSource(attempt)
    shards = source.shard_list.shards

    def place_from(done: int) -> Iterator[Placement]:
        groups = ([block] for block in source.blocks(skipped=done))
        return attempt.run("placing", len(shards), place_shard, groups, model, skipped=done)

    tables = [points.table for _, points in checkpoints.placing(attempt, model, shards, place_from)]
    warnings = link_warnings(source.blocks()) if model.recipe.uses_links else []

    with attempt.write(durable=True) as tx:
        changes = Changes(tx, tx.versions.lock(plan.map), model, attempt.settings)
        slots, novelty = [], []
        for number, shard in enumerate(shards):
            rows = changes.take_shard(
                shard, tables[number], plan.named, plan.column_types, plan.upsert
            )
            answer = PackedShard.of(SavedShard(rows.table, rows.points, None))
            tx.collections.put(draft, f"answer-{number}", pack(answer))
            slots.append(rows.slots)
            novelty.append(model.novelty(rows.points.nearest))
        warning = changes.end_batch(np.concatenate(slots), np.concatenate(novelty))
        version = changes.save()
        # The draft keeps the answer alone, until it is deleted as an idle one.
        tx.shards.clear(draft)
        tx.collections.touch(draft)
        outcome = {"version": version.number, "uid": version.uid, "batch": version.last_batch}
        attempt.succeed(tx, drift_warning=warning, warnings=warnings, **outcome)


def read_answer(store: Store, opened: OpenMap, job_id: str) -> Iterator[PointBlock]:
    """The points that an add job stored."""
    with store.read() as tx:
        job = tx.jobs.get(job_id)
    if (job.kind, job.state, job.report.uid) != ("add", "succeeded", opened.version.uid):
        raise InvalidInput(f"the job {job_id!r} has not added to this version of the map")
    for number in count():
        with store.read() as tx:
            data = tx.collections.get(job.draft, f"answer-{number}")
            is_kept = bool(data or tx.collections.get(job.draft, "plan"))
        if not data:
            break
        saved = unpack(data, PackedShard).saved()
        yield PointBlock.of(saved.table, saved.points, opened.model)
    if not number:
        batch = job.report.batch
        yield from read_points(store, opened, "", Selection(range(batch, batch + 1)))
    elif not is_kept:
        raise Unavailable("the job's answer expired while it was being read: read it again")
