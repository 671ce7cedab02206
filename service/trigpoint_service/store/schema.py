"""Brings a database to the schema of this release."""

import threading
from pathlib import Path

import sqlalchemy as sql

from trigpoint_service.store.statements import Statements
from trigpoint_worker.core.errors import InvalidInput

MIGRATIONS = Path(__file__).with_name("migrations")
_KNOWN = sorted(file.name.split("_")[0] for file in MIGRATIONS.glob("versions/*_*.py"))
_MIGRATION_LOCK = 0x7472_6967
# Alembic keeps the current migration in globals.
_alembic = threading.Lock()


def is_current(connection: sql.Connection) -> bool:
    """Answers without Alembic, which takes longer to import than a small fit does."""
    if not sql.inspect(connection).has_table("alembic_version"):
        return False
    rows = Statements(connection).run("SELECT version_num FROM alembic_version")
    if rows and (found := rows[0][0]) not in _KNOWN:
        raise InvalidInput(
            f"the database has the schema {found}, which a later release wrote: upgrade trigpoint"
        )
    return bool(rows and rows[0][0] == _KNOWN[-1])


def upgrade(connection: sql.Connection) -> None:
    from alembic import command
    from alembic.config import Config

    if connection.dialect.name == "postgresql":
        Statements(connection).run("SELECT pg_advisory_xact_lock(?)", _MIGRATION_LOCK)
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with _alembic:
        command.upgrade(config, "head")
