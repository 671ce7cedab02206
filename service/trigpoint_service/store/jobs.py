"""The queue of jobs. A gateway works on a job only while it holds the job's lease."""

import json
import uuid
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from trigpoint_service.store.receipts import Receipts
from trigpoint_service.store.statements import Statements
from trigpoint_worker.core.errors import Cancelled, NotFound


@dataclass(frozen=True)
class JobReport:
    """A job's progress and outcome."""

    stage: str = ""
    steps: int = 0
    total_steps: int = 0
    shards_by_worker: dict[str, int] = field(default_factory=dict)
    version: int = 0
    uid: str = ""
    batch: int = 0
    output: str = ""
    warnings: list[str] = field(default_factory=list)
    drift_warning: str = ""
    error: str = ""
    """A key of `errors.STORED_ERRORS`. Any other text means a bug."""
    message: str = ""
    details: dict[str, str] = field(default_factory=dict)
    """The error's reason and advice."""


@dataclass(frozen=True)
class Job:
    serial: int
    id: str
    kind: str
    name: str
    small: bool
    """Small jobs have their own queue, and are run by the gateway itself."""
    draft: int
    state: str
    attempts: int
    lease: str | None
    lease_ends: float | None
    created: float
    updated: float
    report: JobReport

    @property
    def done(self) -> bool:
        return self.state not in ("queued", "running")


UNFINISHED = "state IN ('queued', 'running')"
_FIELDS = [each.name for each in fields(Job)]
_ALL = f"SELECT {', '.join(_FIELDS)} FROM jobs"
_SMALL_JOBS_PER_MAP = 3


class Jobs:
    """A job that fails or is cancelled has written nothing, so it gives its request id back."""

    def __init__(self, statements: Statements, receipts: Receipts) -> None:
        self._sql, self._receipts = statements, receipts
        self._now = statements.now

    def create(
        self, kind: str, name: str, small: bool, draft: int, outcome: JobReport | None = None
    ) -> Job:
        """A queued job. With an `outcome`, one that has succeeded."""
        id_, state = uuid.uuid4().hex[:16], "queued" if outcome is None else "succeeded"
        statement = (
            "INSERT INTO jobs (id, kind, name, small, draft, state, report, attempts, lease_ends, "
            f"created, updated) VALUES (?, ?, ?, ?, ?, ?, ?, 0, 0, {self._now}, {self._now})"
        )
        self._sql.run(
            statement, id_, kind, name, small, draft, state, _text(outcome or JobReport())
        )
        return self.get(id_)

    def get(self, id_: str) -> Job:
        if not (rows := self._sql.run(f"{_ALL} WHERE id = ?", id_)):
            raise NotFound(f"there is no job {id_!r}; finished jobs are deleted after a while")
        return _job(rows[0])

    def page(self, before: int | None, size: int) -> list[Job]:
        query = f"{_ALL} WHERE serial < ? ORDER BY serial DESC LIMIT ?"
        return [_job(row) for row in self._sql.run(query, before or 2**62, size)]

    def count_unfinished(self) -> int:
        return int(self._sql.run(f"SELECT count(*) FROM jobs WHERE {UNFINISHED}")[0][0])

    def any_unfinished(self, kind: str, name: str) -> bool:
        query = f"SELECT 1 FROM jobs WHERE {UNFINISHED} AND kind = ? AND name = ? LIMIT 1"
        return bool(self._sql.run(query, kind, name))

    def any_claimable(
        self, small: bool, running: Collection[int], excluded: Collection[str]
    ) -> bool:
        return self._oldest(small, running, excluded) is not None

    def claim(
        self,
        small: bool,
        seconds: float,
        running: Collection[int] = (),
        excluded: Collection[str] = (),
    ) -> Job | None:
        """Take the oldest job that is waiting, or whose gateway has stopped renewing its lease."""
        if (id_ := self._oldest(small, running, excluded, self._sql.locking(skip=True))) is None:
            return None
        statement = (
            "UPDATE jobs SET state = 'running', attempts = attempts + 1, lease = ?, "
            f"lease_ends = {self._now} + ? WHERE id = ?"
        )
        self._sql.run(statement, uuid.uuid4().hex, seconds, id_)
        return self.get(id_)

    def renew(self, job: Job, seconds: float, report: JobReport) -> bool:
        """False if the job was cancelled or taken over."""
        # Waiting for one job's long transaction would let the gateway's other leases run out.
        lock = f"SELECT 1 FROM jobs WHERE id = ? {self._sql.locking(skip=True)}"
        if not self._sql.run(lock, job.id):
            return True
        return self._update(
            job, f"lease_ends = {self._now} + ?, report = ?", seconds, _text(report)
        )

    def hold(self, job: Job, seconds: float) -> None:
        """Raise if the lease is lost, and otherwise lock it until the transaction ends."""
        if not self._update(job, f"lease_ends = {self._now} + ?", seconds):
            raise Cancelled("the job was cancelled, or taken over by another gateway")

    def release(self, job: Job) -> None:
        """Requeue the job without counting the attempt."""
        self._update(job, "state = 'queued', lease = NULL, lease_ends = 0, attempts = attempts - 1")

    def note(self, job: Job, report: JobReport) -> None:
        """For the next attempt to read."""
        self._update(job, "report = ?", _text(report))

    def finish(self, job: Job, state: str, report: JobReport) -> bool:
        held = self._update(job, "state = ?, lease = NULL, report = ?", state, _text(report))
        if held and state != "succeeded":
            self._receipts.delete_of_jobs([job.id])
        return held

    def cancel(self, id_: str) -> Job:
        report = JobReport(error="Cancelled", message="the job was cancelled")
        statement = (
            f"UPDATE jobs SET state = 'cancelled', lease = NULL, updated = {self._now}, report = ? "
            f"WHERE id = ? AND {UNFINISHED}"
        )
        if self._sql.count(statement, _text(report), id_):
            self._receipts.delete_of_jobs([id_])
        return self.get(id_)

    def delete_older(self, seconds: float) -> None:
        query = f"SELECT id FROM jobs WHERE NOT {UNFINISHED} AND updated < {self._now} - ?"
        old = [id_ for (id_,) in self._sql.run(query, seconds)]
        self._sql.among("DELETE FROM jobs WHERE id", listed=old)
        self._receipts.delete_of_jobs(old)

    def _update(self, job: Job, changes: str, *values: Any) -> bool:
        """False if `job` no longer has the lease."""
        statement = f"UPDATE jobs SET {changes}, updated = {self._now} WHERE id = ? AND lease = ?"
        return self._sql.count(statement, *values, job.id, job.lease) > 0

    def _oldest(
        self, small: bool, running: Collection[int], excluded: Collection[str], locking: str = ""
    ) -> str | None:
        """The id of the first job that can be claimed.

        `running` are serials of the claimer's own jobs, which a late renewal must not restart.
        `excluded` are the kinds of job that it cannot run.
        """
        own = ", ".join(map(str, [0, *running]))
        query = (
            f"SELECT id FROM jobs WHERE {UNFINISHED} AND lease_ends < {self._now} AND small = ? "
            f"AND serial NOT IN ({own}) {'AND kind != ? ' * len(excluded)}"
            # Small jobs that wait for one map's lock must leave room for those of other maps.
            f"AND NOT (small AND name IN (SELECT name FROM jobs WHERE serial IN ({own}) AND small "
            f"GROUP BY name HAVING count(*) >= {_SMALL_JOBS_PER_MAP})) "
            f"ORDER BY serial LIMIT 1 {locking}"
        )
        rows = self._sql.run(query, small, *excluded)
        return rows[0][0] if rows else None


def _text(report: JobReport) -> str:
    return json.dumps(asdict(report))


def _job(row: tuple[Any, ...]) -> Job:
    values = dict(zip(_FIELDS, row, strict=True))
    values["small"] = bool(values["small"])
    values["report"] = JobReport(**json.loads(values["report"]))
    return Job(**values)
