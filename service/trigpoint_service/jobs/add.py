"""The add job: places the objects, then stores them in one transaction."""

from collections.abc import Iterator
from dataclasses import replace

from trigpoint_service.jobs import checkpoints
from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.jobs.draft_source import DraftSource
from trigpoint_service.jobs.plans import AddPlan
from trigpoint_service.maps.writes import answers
from trigpoint_service.maps.writes.changes import Changes
from trigpoint_worker.models.model import Placement, place_shard
from trigpoint_worker.models.rows import Rows


def run_add(attempt: Attempt) -> None:
    plan, draft = attempt.plan(AddPlan), attempt.job.draft
    model = attempt.catalog.open(plan.map).model
    source = DraftSource(attempt)
    shards = source.shard_list.shards

    def place_from(done: int) -> Iterator[Placement]:
        groups = ([block] for block in source.blocks(skipped=done))
        return attempt.run("placing", len(shards), place_shard, groups, model, skipped=done)

    tables = [points.table for _, points in checkpoints.placing(attempt, model, shards, place_from)]
    warnings = model.space.warnings(source.blocks())

    with attempt.write(durable=True) as tx:
        changes = Changes(tx, tx.versions.lock(plan.map), model, attempt.settings)
        for number, (shard, placed) in enumerate(zip(shards, tables, strict=True)):
            table = tx.shards.table(shard, with_numbers=plan.named, with_omitted=True)
            given = Rows(table, replace(tx.shards.points(shard), table=placed))
            answers.keep(tx, draft, number, changes.put(given, plan.upsert, in_draft=shard))
        warning = changes.end_batch()
        version = changes.save()
        # The draft keeps the answer alone, until it is deleted as an idle one.
        tx.shards.clear(draft)
        tx.collections.touch(draft)
        outcome = {"version": version.number, "uid": version.uid, "batch": version.last_batch}
        attempt.succeed(tx, drift_warning=warning, warnings=warnings, **outcome)
