"""Opens the store, and gives transactions on it."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import sqlalchemy as sql

from trigpoint_service.store.collections import Collections
from trigpoint_service.store.database import Database, has_current_schema, migrate
from trigpoint_service.store.errors import StoreErrors
from trigpoint_service.store.jobs import Jobs
from trigpoint_service.store.postgresql import PostgreSQL
from trigpoint_service.store.receipts import Receipts
from trigpoint_service.store.rows import RowReader
from trigpoint_service.store.shards import Shards
from trigpoint_service.store.sqlite import SQLite
from trigpoint_service.store.statements import Statements
from trigpoint_service.store.tail import Tail
from trigpoint_service.store.versions import VERSION_EXISTS, MapRef, Versions
from trigpoint_worker.core.errors import InvalidInput, RequestError


class Transaction:
    def __init__(self, connection: sql.Connection) -> None:
        statements = Statements(connection)
        self.collections = Collections(statements)
        self.versions = Versions(statements)
        self.shards = Shards(statements)
        self.tail = Tail(statements)
        self.rows = RowReader(self.shards, self.tail)
        self.receipts = Receipts(statements)
        self.jobs = Jobs(statements, self.receipts)


class Store:
    def __init__(self, url: str) -> None:
        self.failures = Counter(full=0, unavailable=0)
        self._errors = StoreErrors(self.failures)
        with self._errors:
            self._database = open_database(url)
            try:
                with self._database.read() as connection:
                    current = has_current_schema(connection)
                if not current:
                    with self._database.write(durable=True) as connection:
                        migrate(connection)
            except BaseException:
                self.close()
                raise

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        with self._errors, self._database.read() as connection:
            yield Transaction(connection)

    @contextmanager
    def write(
        self, durable: bool = True, brief: bool = False, freeing: bool = False
    ) -> Iterator[Transaction]:
        """Work in progress need not be `durable`: the write that acknowledges it is.

        A `brief` transaction computes little, so PostgreSQL soon ends one that stalls. One that is
        `freeing` space may use the last of a full disk.
        """
        with self._errors, self._database.write(durable, brief, freeing) as connection:
            yield Transaction(connection)

    def has_version(self, ref: MapRef) -> bool:
        """Much quicker than a transaction."""
        with self._errors:
            return bool(self._database.query(VERSION_EXISTS, ref.name, ref.version, ref.uid))

    def require_usable(self) -> None:
        """Raise unless the database answers, and still has the schema of this release."""
        with StoreErrors(Counter()), self._database.read() as connection:
            if not has_current_schema(connection):
                raise InvalidInput("the database has lost its tables, or has older ones: restart")

    def checkpoint(self) -> None:
        """If this fails, a later commit does it."""
        with suppress(RequestError), StoreErrors(Counter()):
            self._database.checkpoint()

    def shrink(self) -> bool:
        """Return some unused space to the file system. True if there may be more."""
        with StoreErrors(Counter()):  # no transaction has failed
            return self._database.shrink()

    def close(self) -> None:
        self._database.close()


def open_database(url: str) -> Database:
    try:
        parsed = sql.make_url(url)
    except (sql.exc.ArgumentError, ValueError):
        parsed = sql.make_url("unknown://")
    if parsed.get_backend_name() == "sqlite" and parsed.database not in (None, "", ":memory:"):
        return SQLite(parsed)
    if parsed.get_backend_name() in ("postgresql", "postgres"):
        return PostgreSQL(parsed)
    raise InvalidInput("the store must be sqlite:///FILE or postgresql://USER@HOST/DATABASE")
