"""What each kind of database gives the store, and the migration to this release's schema."""

import threading
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import sqlalchemy as sql

from trigpoint_service.store.statements import Statements
from trigpoint_worker.core.errors import InvalidInput

MIGRATIONS = Path(__file__).with_name("migrations")
_KNOWN = sorted(file.name.split("_")[0] for file in MIGRATIONS.glob("versions/*_*.py"))
_MIGRATION_LOCK = 0x7472_6967
# Alembic keeps the current migration in globals.
_alembic = threading.Lock()


class Database(ABC):
    engine: sql.Engine

    @abstractmethod
    def read(self) -> AbstractContextManager[sql.Connection]:
        """A transaction that reads one snapshot."""

    @abstractmethod
    def write(
        self, durable: bool, brief: bool = False, freeing: bool = False
    ) -> AbstractContextManager[sql.Connection]:
        """A transaction. One that is not `durable` is on disk once a later durable one is."""

    def query(self, statement: str, *values: Any) -> list[Any]:
        """The rows of one statement that reads."""
        with self.read() as connection:
            return Statements(connection).run(statement, *values)

    def checkpoint(self) -> None:
        """Do now what the database would otherwise make a later commit wait for."""
        return

    def shrink(self) -> bool:
        return False

    def close(self) -> None:
        self.engine.dispose()


def has_current_schema(connection: sql.Connection) -> bool:
    """Answers without Alembic, which takes longer to import than a small fit does."""
    if not sql.inspect(connection).has_table("alembic_version"):
        return False
    rows = Statements(connection).run("SELECT version_num FROM alembic_version")
    if rows and (found := rows[0][0]) not in _KNOWN:
        raise InvalidInput(
            f"the database has the schema {found}, which a later release wrote: upgrade trigpoint"
        )
    return bool(rows and rows[0][0] == _KNOWN[-1])


def migrate(connection: sql.Connection) -> None:
    from alembic import command
    from alembic.config import Config

    if connection.dialect.name == "postgresql":
        Statements(connection).run("SELECT pg_advisory_xact_lock(?)", _MIGRATION_LOCK)
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with _alembic:
        command.upgrade(config, "head")
