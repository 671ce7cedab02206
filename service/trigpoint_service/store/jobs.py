"""The queue of jobs. A gateway works on a job only while it holds the job's lease."""

import functools
import json
import uuid
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from typing import Any

import sqlalchemy as sql

from trigpoint_service.store.tables import Now, jobs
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


@dataclass(frozen=True)
class Job:
    serial: int
    id: str
    request_id: str | None
    fingerprint: str
    """Tells a request that is sent again from another with the same id."""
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


_UNFINISHED = jobs.c.state.in_(["queued", "running"])
_SMALL_JOBS_PER_MAP = 3

# Building a statement takes longer than running it, and these run for every job.
_BY_ID, _BY_REQUEST, _BY_SERIAL = (
    jobs.select().where(column == sql.bindparam("key"))
    for column in (jobs.c.id, jobs.c.request_id, jobs.c.serial)
)
_COUNT = sql.select(sql.func.count()).where(_UNFINISHED)
_CREATE = jobs.insert().values(
    state="queued", attempts=0, lease_ends=0, created=Now(), updated=Now(), report="{}"
)
_SERIAL = jobs.c.serial == sql.bindparam("key")
_LEASE_END = Now() + sql.bindparam("seconds", type_=sql.Double)
_CLAIM = jobs.update().where(_SERIAL)
_CLAIM = _CLAIM.values(state="running", attempts=jobs.c.attempts + 1, lease_ends=_LEASE_END)
_LOCK = sql.select(jobs.c.serial).where(_SERIAL).with_for_update(skip_locked=True)
_UPDATE = jobs.update().where(_SERIAL, jobs.c.lease == sql.bindparam("held")).values(updated=Now())
_RENEW = _UPDATE.values(lease_ends=_LEASE_END)


class Jobs:
    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection
        self._run = connection.execute

    def create(
        self, request_id: str, fingerprint: str, kind: str, name: str, small: bool, draft: int
    ) -> Job | None:
        """None if the request id is taken."""
        id_ = uuid.uuid4().hex[:16]
        names = {"id": id_, "request_id": request_id or None, "fingerprint": fingerprint}
        row = names | {"kind": kind, "name": name, "small": small, "draft": draft}
        try:
            with self._connection.begin_nested():
                self._run(_CREATE, row)
        except sql.exc.IntegrityError:
            return None
        return self.get(id_)

    def get(self, id_: str) -> Job:
        if (job := self._one(_BY_ID, key=id_)) is None:
            raise NotFound(f"there is no job {id_!r}; finished jobs are deleted after a while")
        return job

    def requested(self, request_id: str) -> Job | None:
        return self._one(_BY_REQUEST, key=request_id)

    def page(self, before: int | None, size: int) -> list[Job]:
        query = jobs.select().order_by(jobs.c.serial.desc()).limit(size)
        return [_job(row) for row in self._run(query.where(jobs.c.serial < (before or 2**62)))]

    def count_unfinished(self) -> int:
        return self._run(_COUNT).scalar_one()

    def any_unfinished(self, kind: str, name: str) -> bool:
        query = sql.select(jobs.c.id).where(_UNFINISHED, jobs.c.kind == kind, jobs.c.name == name)
        return self._run(query.limit(1)).first() is not None

    def any_claimable(
        self, small: bool, running: Collection[int], excluded: Collection[str]
    ) -> bool:
        return self._run(_oldest(small, tuple(running), tuple(excluded))).first() is not None

    def claim(
        self,
        small: bool,
        seconds: float,
        running: Collection[int] = (),
        excluded: Collection[str] = (),
    ) -> Job | None:
        """Take the oldest job that is waiting, or whose gateway has stopped renewing its lease."""
        oldest = _oldest(small, tuple(running), tuple(excluded))
        if (serial := self._run(oldest.with_for_update(skip_locked=True)).scalar()) is None:
            return None
        self._run(_CLAIM, {"key": serial, "lease": uuid.uuid4().hex, "seconds": seconds})
        return self._one(_BY_SERIAL, serial)

    def renew(self, job: Job, seconds: float, report: JobReport) -> bool:
        """False if the job was cancelled or taken over."""
        # Waiting for one job's long transaction would let the gateway's other leases run out.
        if self._run(_LOCK, {"key": job.serial}).first() is None:
            return True
        return self._update(job, _RENEW, seconds=seconds, report=json.dumps(asdict(report)))

    def hold(self, job: Job, seconds: float) -> None:
        """Raise if the lease is lost, and otherwise lock it until the transaction ends."""
        if not self._update(job, _RENEW, seconds=seconds):
            raise Cancelled("the job was cancelled, or taken over by another gateway")

    def release(self, job: Job) -> None:
        """Requeue the job without counting the attempt."""
        self._update(job, state="queued", lease=None, lease_ends=0, attempts=job.attempts - 1)

    def note(self, job: Job, report: JobReport) -> None:
        """For the next attempt to read."""
        self._update(job, report=json.dumps(asdict(report)))

    def finish(self, job: Job, state: str, report: JobReport) -> bool:
        return self._update(job, state=state, lease=None, report=json.dumps(asdict(report)))

    def cancel(self, id_: str) -> Job:
        report = json.dumps(asdict(JobReport(error="Cancelled", message="the job was cancelled")))
        cancel = jobs.update().where(jobs.c.id == id_, _UNFINISHED)
        self._run(cancel.values(state="cancelled", lease=None, updated=Now(), report=report))
        return self.get(id_)

    def delete_older(self, seconds: float) -> None:
        self._run(jobs.delete().where(~_UNFINISHED, jobs.c.updated < Now() - seconds))

    def _update(self, job: Job, update: sql.Update = _UPDATE, **values: Any) -> bool:
        return self._run(update, {"key": job.serial, "held": job.lease, **values}).rowcount > 0

    def _one(self, query: sql.Executable, key: object) -> Job | None:
        row = self._run(query, {"key": key}).first()
        return None if row is None else _job(row)


@functools.lru_cache(maxsize=64)
def _oldest(small: bool, running: tuple[int, ...], excluded: tuple[str, ...]) -> sql.Select[int]:
    """Of the jobs that can be claimed.

    `running` are serials of the claimer's own jobs, which a late renewal must not restart.
    `excluded` are the kinds of job that it cannot run.
    """
    filters = [jobs.c.small == small, jobs.c.serial.not_in(running), jobs.c.kind.not_in(excluded)]
    if small and len(running) >= _SMALL_JOBS_PER_MAP:
        # Jobs that wait for one map's lock must leave room for those of other maps.
        own = jobs.alias()
        names = sql.select(own.c.name).where(own.c.serial.in_(running), own.c.small)
        full = names.group_by(own.c.name).having(sql.func.count() >= _SMALL_JOBS_PER_MAP)
        filters.append(jobs.c.name.not_in(full))
    claimable = sql.select(jobs.c.serial).where(_UNFINISHED, jobs.c.lease_ends < Now(), *filters)
    return claimable.order_by(jobs.c.serial).limit(1)


def _job(row: sql.Row[Any]) -> Job:
    return Job(**{**row._asdict(), "report": JobReport(**json.loads(row.report))})
