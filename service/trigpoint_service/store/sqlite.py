"""How a SQLite file is opened, and how it begins a transaction."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sql

from trigpoint_service.store.database import Database
from trigpoint_service.store.sqlite_disk import KEPT_FREE, Reserve, free_bytes, is_local
from trigpoint_service.store.sqlite_lock import WriteLock
from trigpoint_service.store.statements import Statements
from trigpoint_worker.core.errors import Interrupted

_PAGE_BYTES = 2**15
_LOG_BYTES = 2**25
_SPARE_PAGES = 128
_FREED_PAGES = 64
_PAGES_FOR_FREEING = 8
_BUSY_SECONDS = 60
_KEPT_SECONDS = 0.1
# With less free space than the first, the file's growth is limited. Below the second, the log is
# emptied before each write.
_LITTLE_ROOM = 2**33
_VERY_LITTLE_ROOM = 2**26
_ANY_PAGES = 2**32 - 2


class SQLite(Database):
    """Readers never wait, thanks to the write-ahead log; writers queue on a lock file.

    The lock also keeps two connections from writing or checkpointing at once, which can corrupt
    the log in SQLite before 3.51.3.
    """

    def __init__(self, url: sql.URL) -> None:
        path = Path(str(url.database)).resolve()
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._path, self._lock, self._reserve = path, WriteLock(path), Reserve(path)
        # The log's index is in shared memory, which two machines do not share.
        self._journal = "WAL" if is_local(path) else "DELETE"
        if free_bytes(path) < KEPT_FREE // 4:
            self._reserve.use()
        self.engine = sql.create_engine(
            url.set(database=str(path)),
            connect_args={
                "timeout": _BUSY_SECONDS,
                "isolation_level": None,
                "check_same_thread": False,
            },
            max_overflow=-1,
            pool_use_lifo=True,
            hide_parameters=True,
        )
        sql.event.listen(self.engine, "connect", self._configure)
        with self._lock.held(), self.engine.connect() as connection:
            connection.exec_driver_sql(f"PRAGMA page_size = {_PAGE_BYTES}")
            if not connection.exec_driver_sql("PRAGMA page_count").scalar():
                connection.exec_driver_sql("PRAGMA auto_vacuum = INCREMENTAL")
            connection.exec_driver_sql(f"PRAGMA journal_mode = {self._journal}")
            self._reserve.make()
        # Taking a connection from the pool costs several times what a small query does.
        self._kept, self._kept_lock = self.engine.connect(), threading.Lock()

    @staticmethod
    def _configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA fullfsync = ON")  # on macOS, fsync stops at the drive's cache
        connection.execute("PRAGMA secure_delete = FAST")
        connection.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
        connection.execute(f"PRAGMA wal_autocheckpoint = {3 * _LOG_BYTES // 2 // _PAGE_BYTES}")

    @contextmanager
    def read(self) -> Iterator[sql.Connection]:
        with self.engine.connect() as connection:
            _driver(connection).execute("BEGIN")
            yield connection

    def query(self, statement: str, *values: Any) -> list[Any]:
        if self._kept_lock.acquire(timeout=_KEPT_SECONDS):
            try:
                if not self._kept.closed:
                    return Statements(self._kept).run(statement, *values)
            finally:
                self._kept_lock.release()
        return super().query(statement, *values)

    @contextmanager
    def write(
        self, durable: bool, brief: bool = False, freeing: bool = False
    ) -> Iterator[sql.Connection]:
        with self._lock.held(), self.engine.begin() as connection:
            if connection.info.get("durable") != durable:
                connection.exec_driver_sql(
                    f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}"
                )
                connection.info["durable"] = durable
            self._keep_room(connection, freeing)
            Statements(connection).run("BEGIN IMMEDIATE")
            yield connection

    def _keep_room(self, connection: sql.Connection, freeing: bool) -> None:
        """Limit the file, so that the disk has room for the log of a later deletion."""
        pages, run = _ANY_PAGES, Statements(connection).run
        if (free := free_bytes(self._path)) < _VERY_LITTLE_ROOM:
            if freeing and free < KEPT_FREE // 4:
                self._reserve.use()
            _empty_log(connection)
        if free < _LITTLE_ROOM:
            [(used,)] = run("PRAGMA page_count")
            only_logged = max(used * _PAGE_BYTES - self._path.stat().st_size, 0)
            # A new page is written twice: to the log, and then to the file.
            room = max(free_bytes(self._path) - KEPT_FREE - only_logged, 0) // 2
            pages = max(used + room // _PAGE_BYTES + freeing * _PAGES_FOR_FREEING, 1)
        if connection.info.get("pages", _ANY_PAGES) != pages:
            run(f"PRAGMA max_page_count = {pages}")
            connection.info["pages"] = pages

    def checkpoint(self) -> None:
        log = self._path.with_name(f"{self._path.name}-wal")
        if log.exists() and log.stat().st_size > _LOG_BYTES // 4:
            with self._lock.held(), self.engine.connect() as connection:
                Statements(connection).run("PRAGMA wal_checkpoint(PASSIVE)")

    def shrink(self) -> bool:
        """A file that format 1 made cannot: it only uses the space again."""
        with self.engine.connect() as connection:
            run = connection.exec_driver_sql
            if (unused := run("PRAGMA freelist_count").scalar_one()) <= _SPARE_PAGES:
                self._reserve.make()
                return False
            if not run("PRAGMA auto_vacuum").scalar():
                return False
        with self.write(durable=False) as connection:
            for _ in range(_FREED_PAGES):  # Python's driver runs only the pragma's first step
                connection.exec_driver_sql("PRAGMA incremental_vacuum(1)").close()
        if unused - _FREED_PAGES <= _SPARE_PAGES:
            with self._lock.held(), self.engine.connect() as connection:
                _empty_log(connection)
        return True

    def close(self) -> None:
        with self._kept_lock:
            self._kept.close()
        # Closing the last connection is a checkpoint. If the lock is stuck, it is not the last.
        with suppress(Interrupted), self._lock.held():
            super().close()
        self._lock.close()


def _empty_log(connection: sql.Connection) -> None:
    """If there is room, and no reader needs it."""
    driver = _driver(connection)
    driver.execute("PRAGMA busy_timeout = 0")
    with suppress(sqlite3.OperationalError):
        driver.execute("PRAGMA wal_checkpoint(TRUNCATE)").close()
    driver.execute(f"PRAGMA busy_timeout = {1_000 * _BUSY_SECONDS}")


def _driver(connection: sql.Connection) -> Any:
    return connection.connection.driver_connection
