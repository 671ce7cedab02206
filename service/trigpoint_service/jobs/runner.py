"""Claims jobs from the store, runs them, and renews their leases."""

import logging
import threading
import time
from contextlib import suppress
from dataclasses import replace

from trigpoint_service import metrics
from trigpoint_service.executors.base import Executor
from trigpoint_service.executors.local import InlineExecutor
from trigpoint_service.jobs.add import run_add
from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.jobs.datasets import run_dataset_fit, run_dataset_place
from trigpoint_service.jobs.fit import run_fit
from trigpoint_service.jobs.refit import run_refit
from trigpoint_service.maps.catalog import Catalog
from trigpoint_service.maps.writes import drafts
from trigpoint_service.memory import MIB, MemoryBudget
from trigpoint_service.settings import Settings
from trigpoint_service.store.jobs import Job
from trigpoint_service.store.transactions import Store
from trigpoint_worker.core.errors import (
    AlreadyExists,
    Cancelled,
    Conflict,
    Interrupted,
    InvalidInput,
    LimitExceeded,
    NotFound,
    RequestError,
    Unavailable,
    details_of,
    stored_name,
)
from trigpoint_worker.runtime import cancellation

_log = logging.getLogger("trigpoint.jobs")

_KINDS = {
    "fit": run_fit,
    "add": run_add,
    "refit": run_refit,
    "fit-dataset": run_dataset_fit,
    "place-dataset": run_dataset_place,
}
_TICK_SECONDS = 0.5
_SMALL_JOBS = 8
_JOB_BYTES = 64 * MIB
# A job that fails for one of these needs nothing of the operator.
_CALLERS_ERRORS = InvalidInput, NotFound, AlreadyExists, Conflict, Cancelled


class Runner:
    def __init__(
        self,
        store: Store,
        catalog: Catalog,
        executor: Executor,
        memory: MemoryBudget,
        settings: Settings,
    ) -> None:
        self._store, self._catalog, self._executor = store, catalog, executor
        self._memory, self._settings = memory, settings
        self._attempts: dict[Attempt, threading.Thread] = {}
        self._changed = threading.Condition()
        self._signals = 0
        self._store_full: LimitExceeded | None = None
        """Why no job can be claimed, while the store cannot even record that one has failed."""
        self._woken = threading.Event()
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=loop, name=f"trigpoint-{loop.__name__}", daemon=True)
            for loop in (self._claim_loop, self._renew_loop)
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def wake(self) -> None:
        """Look for a job now, rather than at the next tick."""
        self._woken.set()

    def get(self, id_: str) -> Job:
        with self._store.read() as tx:
            job = tx.jobs.get(id_)
        for attempt in self._running():
            if attempt.job.lease == job.lease:  # its progress here is newer than the stored one
                return replace(job, report=attempt.report)
        return job

    def wait(self, id_: str, seconds: float) -> Job:
        deadline = time.monotonic() + seconds
        while True:
            signals = self._signals
            job = self.get(id_)
            left = deadline - time.monotonic()
            if job.done:
                return job
            if self._closing.is_set():
                raise Interrupted("the gateway is stopping")
            if store_full := self._store_full:
                raise LimitExceeded(f"{store_full}. The job {id_} is kept, and will then continue")
            if left <= 0:
                return job
            cancellation.check()
            with self._changed:
                # Another gateway's job sends no signal.
                is_own = any(attempt.job.id == id_ for attempt in self._attempts)
                if signals == self._signals:
                    self._changed.wait(min(left, 1 if is_own else 0.1))

    def cancel(self, id_: str) -> Job:
        with self._store.write() as tx:
            job = tx.jobs.cancel(id_)
        if job.state == "cancelled":
            for attempt in self._running():
                if attempt.job.id == id_:
                    attempt.stop.set()
            self._signal()
            drafts.discard(self._store, job.draft)
        return job

    def close(self) -> None:
        """Requeue the running jobs, for another gateway or a later start to run."""
        self._closing.set()
        self.wake()
        self._signal()
        for thread in self._threads:
            if thread.is_alive():
                thread.join(self._settings.grace_seconds)
        with self._changed:
            attempts = dict(self._attempts)
        for attempt in attempts:
            with suppress(RequestError), self._store.write() as tx:
                tx.jobs.release(attempt.job)
            attempt.stop.set()
        for thread in attempts.values():
            thread.join(self._settings.grace_seconds)

    def _signal(self) -> None:
        """Have those who wait for a job look at it again."""
        with self._changed:
            self._signals += 1
            self._changed.notify_all()

    def _running(self) -> list[Attempt]:
        with self._changed:
            return list(self._attempts)

    def _claim_loop(self) -> None:
        problem = ""
        while not self._closing.is_set():
            self._woken.clear()
            try:
                self._claim(small=True, limit=_SMALL_JOBS)
                self._claim(small=False, limit=self._settings.concurrent_jobs)
                self._store_full, problem = None, ""
            except Exception as failure:
                self._store_full = failure if isinstance(failure, LimitExceeded) else None
                if str(failure) != problem:
                    _log.warning("cannot look for jobs: %s", failure, exc_info=_is_bug(failure))
                problem = str(failure)
            self._woken.wait(_TICK_SECONDS)

    def _claim(self, small: bool, limit: int) -> None:
        # Any command on the same home starts a gateway, which must not fail another's dataset.
        excluded = () if self._settings.dataset_roots else ("fit-dataset", "place-dataset")
        while sum(attempt.job.small == small for attempt in self._running()) < limit:
            running = [attempt.job.serial for attempt in self._running()]
            with self._store.read() as tx:
                if not tx.jobs.any_claimable(small, running, excluded):
                    return
            with self._store.write(durable=False, brief=True) as tx:
                job = tx.jobs.claim(small, self._settings.lease_seconds, running, excluded)
            if job is None:
                return
            executor = InlineExecutor() if small else self._executor
            attempt = Attempt(
                job, self._store, self._catalog, executor, self._memory, self._settings
            )
            thread = threading.Thread(target=self._run, args=[attempt], name=job.id, daemon=True)
            with self._changed:
                self._attempts[attempt] = thread
                thread.start()
            if not small:
                self._store.checkpoint()  # while the job computes, and not in its last commit

    def _renew_loop(self) -> None:
        while not self._closing.wait(min(_TICK_SECONDS, self._settings.lease_seconds / 4)):
            for attempt in self._running():
                try:
                    self._renew(attempt)
                except Exception as failure:
                    if _is_bug(failure):  # an outage is logged by the loop that claims
                        _log.exception("cannot renew a lease", extra={"job": attempt.job.id})

    def _renew(self, attempt: Attempt) -> None:
        with self._store.write(durable=False, brief=True) as tx:
            if not tx.jobs.renew(attempt.job, self._settings.lease_seconds, attempt.report):
                attempt.stop.set()

    def _run(self, attempt: Attempt) -> None:
        job = attempt.job
        about = {"job": job.id, "kind": job.kind, "map": job.name, "attempt": job.attempts}
        _log.info("job started", extra=about)
        try:
            if job.attempts > self._settings.job_attempts:
                cause = job.report.message or (
                    "by the loss of its gateway or the database. It may be the cause: see the "
                    "gateway's log and memory"
                )
                metrics.ABANDONED_JOBS.inc()
                raise Unavailable(f"the job was interrupted {job.attempts - 1} times, {cause}")
            with (
                metrics.counting_attempt(job.kind),
                self._memory.using(0 if job.small else _JOB_BYTES),
                cancellation.until(attempt.stop.is_set),
            ):
                _KINDS[job.kind](attempt)
            _log.info("job succeeded", extra=about)
        except Interrupted as failure:
            # Its lease runs out, and then it is claimed again.
            _log.warning("job interrupted: %s", failure, extra=about)
            attempt.report = replace(attempt.report, message=f"the last time because: {failure}")
            with suppress(RequestError), self._store.write(durable=False, brief=True) as tx:
                tx.jobs.note(job, attempt.report)
        except Exception as failure:
            if self._fail(attempt, failure):
                bug = _is_bug(failure)
                usual = logging.INFO if isinstance(failure, _CALLERS_ERRORS) else logging.WARNING
                level = logging.ERROR if bug else usual
                _log.log(level, "job failed: %s", failure, extra=about, exc_info=bug)
        finally:
            with self._changed:
                del self._attempts[attempt]
            self._signal()
            self.wake()

    def _fail(self, attempt: Attempt, failure: Exception) -> bool:
        """False if the job is no longer this attempt's to fail."""
        if attempt.stop.is_set():
            return False
        if isinstance(failure, MemoryError):
            failure = LimitExceeded("the job ran out of memory: use fewer landmarks")
        bug = f"the job failed with {type(failure).__name__}; the gateway's log has the details"
        shown = failure if isinstance(failure, RequestError) else RequestError(bug)
        report = replace(
            attempt.report, error=stored_name(shown), message=str(shown), details=details_of(shown)
        )
        held = more = False
        with suppress(RequestError):
            with self._store.write(freeing=True) as tx:
                finished = tx.jobs.finish(attempt.job, "failed", report)
                more = finished and tx.collections.discard(attempt.job.draft)
            held = finished
        if held and more:
            drafts.discard(self._store, attempt.job.draft)
        return held


def _is_bug(failure: BaseException) -> bool:
    return not isinstance(failure, RequestError)
