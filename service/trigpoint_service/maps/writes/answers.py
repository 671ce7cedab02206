"""The stored answer to an add or upsert, which a repeat of it gets by either transport."""

import base64
import json
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from trigpoint_service.maps.catalog import Catalog
from trigpoint_service.maps.reads.reading import read_points
from trigpoint_service.store.jobs import Job, JobReport
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_service.store.versions import MapRef
from trigpoint_worker.core.errors import NotFound, Unavailable
from trigpoint_worker.core.metadata import decode_columns, encode_columns
from trigpoint_worker.core.selection import Selection
from trigpoint_worker.core.table import BATCH, ObjectTable
from trigpoint_worker.models.model import Placement
from trigpoint_worker.models.rows import Rows
from trigpoint_worker.runtime import cancellation

# Opens an answer since format 3.
_WITH_NEAREST = "n"
_POLL_SECONDS = 0.05
_LONGEST_WAIT_SECONDS = 900


@dataclass(frozen=True, eq=False)
class Answer:
    points: Rows
    version: int = 0
    drift_warning: str = ""

    def encode(self, sent: ObjectTable) -> str:
        """Without the columns of `sent`, which will be at hand if the request is sent again."""
        table, placed = self.points.table, self.points.points
        measures = placed.error, self.points.novelty, self.points.nearest
        numbers = np.column_stack([placed.coordinates, *measures])
        new = {n: v for n, v in table.columns.items() if n != BATCH and v != sent.columns.get(n)}
        text = base64.b64encode(numbers.astype("<f8", copy=False).tobytes()).decode()
        counts = self.version, table.batch, len(placed)
        warnings = self.drift_warning, *self.points.warnings
        return json.dumps([_WITH_NEAREST, *counts, text, encode_columns(new), *warnings])

    @staticmethod
    def decode(encoded: str | bytes, sent: ObjectTable) -> "Answer":
        items = json.loads(encoded)
        has_nearest = items[0] == _WITH_NEAREST
        version, batch, size, text, columns, drift_warning, *warnings = items[has_nearest:]
        numbers = np.frombuffer(base64.b64decode(text), "<f8").reshape(size, -1)
        if not has_nearest:
            numbers = np.column_stack([numbers, np.full(size, np.nan)])
        table = sent.with_columns(decode_columns(columns, size) | {BATCH: [batch] * size})
        error, novelty, nearest = numbers[:, -3:].T
        placed = Placement(numbers[:, :-3], error, np.full(size, np.nan))
        points = Rows(table, placed, novelty=novelty, nearest=nearest, warnings=warnings)
        return Answer(points, version, drift_warning)


def keep(tx: Transaction, draft: int, number: int, points: Rows) -> None:
    """One part of a job's answer. It lasts until the draft is deleted as an idle one."""
    tx.collections.put(draft, f"stored-{number}", Answer(points).encode(ObjectTable()).encode())


def read(store: Store, catalog: Catalog, job: Job) -> Iterator[Rows]:
    """The points that a job stored. Once those have expired, what is still in its batch."""
    for number in count():
        with store.read() as tx:
            data = tx.collections.get(job.draft, f"stored-{number}")
            if not data and number and not tx.collections.get(job.draft, "stored-0"):
                raise Unavailable("the job's answer expired while it was being read: read it again")
        if not data:
            break
        yield Answer.decode(data, ObjectTable()).points
    if not number:
        report, opened = job.report, None
        with suppress(NotFound):  # later versions have replaced it
            opened = catalog.open(MapRef(job.name, report.version, report.uid))
        if opened is not None:
            batch = Selection(range(report.batch, report.batch + 1))
            yield from read_points(store, opened, "", batch)


def as_job(store: Store, name: str, answer: Answer) -> Job:
    """A finished job, for the caller who repeats a small write as a stream."""
    report = JobReport(
        version=answer.version,
        batch=answer.points.table.batch,
        warnings=list(answer.points.warnings),
        drift_warning=answer.drift_warning,
    )
    with store.write() as tx:
        keep(tx, draft := tx.collections.create(), 0, answer.points)
        return tx.jobs.create("add", name, True, draft, outcome=report)


def of_job(store: Store, catalog: Catalog, id_: str) -> Answer | None:
    """For the caller who repeats a job as a small write. Waits for it; None if it then fails."""
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    while True:
        with store.read() as tx:
            if (job := tx.jobs.get(id_)).done:
                break
        if time.monotonic() > deadline:
            raise Unavailable(f"the job {id_} is still carrying out this request: try again")
        cancellation.check()
        time.sleep(_POLL_SECONDS)
    if job.state != "succeeded":
        return None
    points = replace(Rows.join(list(read(store, catalog, job))), warnings=job.report.warnings)
    return Answer(points, job.report.version, job.report.drift_warning)
