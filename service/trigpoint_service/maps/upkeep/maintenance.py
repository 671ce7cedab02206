"""The gateway's background work on the store: merges, and deleting what is no longer needed."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from trigpoint_service.maps.upkeep.merging import merge_version
from trigpoint_service.maps.writes import drafts
from trigpoint_service.settings import Settings
from trigpoint_service.store.transactions import Store
from trigpoint_worker.core.errors import NotFound, RequestError
from trigpoint_worker.runtime import cancellation

_log = logging.getLogger("trigpoint.store")

_TICK_SECONDS = 1
_CLEANUP_SECONDS = 60
# A map is merged after this many new marks, or after fewer once it has not changed for a tick.
_MARKS_WHILE_BUSY = 1_000
_MARKS_WHILE_IDLE = 50


class Maintenance:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings = store, settings
        self._revisions: dict[str, int] = {}
        self._next_cleanup = 0.0
        self._problems: dict[str, str] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._loop, name="trigpoint-store", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(self._settings.grace_seconds)

    def _loop(self) -> None:
        # Each part of the first round makes one step before it checks for cancellation, so that
        # gateways which last for one command do their share.
        with cancellation.until(self._closing.is_set):
            self._round()
            while not self._closing.wait(min(_TICK_SECONDS, self._settings.merge_seconds)):
                self._round()

    def _round(self) -> None:
        with self._logging_failure("merge"):
            self._merge_due()
        with self._logging_failure("finish a deletion"):
            self._finish_deletions()
        if time.monotonic() >= self._next_cleanup:
            with self._logging_failure("clean up"):
                self._clean_up()
        with self._logging_failure("return unused space"):
            while self._store.shrink():
                cancellation.check()

    def _merge_due(self) -> None:
        due = time.time() - self._settings.merge_seconds
        with self._store.read() as tx:
            found = tx.versions.with_marks(_MARKS_WHILE_IDLE, due)
        earlier, self._revisions = self._revisions, {v.uid: v.revision for v in found}
        for version in found:
            everything = version.marked_since is not None and version.marked_since < due
            idle = earlier.get(version.uid) == version.revision
            if everything or idle or version.marks >= _MARKS_WHILE_BUSY:
                with self._logging_failure(f"merge {version.name!r}"), suppress(NotFound):
                    merge_version(self._store, version.ref, everything)
                cancellation.check()

    def _finish_deletions(self) -> None:
        """In every round, since a full disk can interrupt the very deletion that makes room."""
        with self._store.read() as tx:
            unfinished = tx.collections.discarded()
        for collection in unfinished:
            drafts.discard(self._store, collection)

    def _clean_up(self) -> None:
        settings = self._settings
        lifetimes = settings.upload_idle_seconds, settings.request_retention_seconds
        self._next_cleanup = time.monotonic() + min(_CLEANUP_SECONDS, *lifetimes)
        with self._store.write(durable=False) as tx:
            tx.jobs.delete_older(settings.job_retention_seconds)
            abandoned = tx.collections.abandoned(settings.upload_idle_seconds)
        for draft in abandoned:
            drafts.discard(self._store, draft)
        while True:
            with self._store.write(durable=False, brief=True) as tx:
                tx.receipts.delete(old := tx.receipts.expired(settings.request_retention_seconds))
            if not old:
                return
            cancellation.check()

    @contextmanager
    def _logging_failure(self, action: str) -> Iterator[None]:
        """Once, for as long as it fails in the same way."""
        try:
            yield
            self._problems.pop(action, None)
        except Exception as failure:
            if self._problems.get(action) != str(failure) and not self._closing.is_set():
                bug = not isinstance(failure, RequestError)
                _log.warning("cannot %s: %s", action, failure, exc_info=bug)
            self._problems[action] = str(failure)
