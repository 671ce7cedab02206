"""How PostgreSQL is reached, and how it begins a transaction."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import sqlalchemy as sql

from trigpoint_service.store.database import Database
from trigpoint_service.store.statements import Statements
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.extras import needs_extra

READ_ONLY = "25006"

# The server frees the locks of a gateway that has been silent for this long.
_IDLE_SECONDS = 20.0
# For one transaction, as a pooler may give the next to another client.
_SETTINGS = (
    "SELECT set_config('lock_timeout', ?, true), "
    "set_config('idle_in_transaction_session_timeout', ?, true), "
    # No timeout runs while the server waits for the rest of a statement, so it must probe.
    "set_config('tcp_keepalives_idle', '10', true), "
    "set_config('tcp_keepalives_interval', '5', true), "
    "set_config('tcp_user_timeout', ?, true), "
    "CASE current_setting('synchronous_commit') WHEN 'off' "
    "THEN set_config('synchronous_commit', 'on', true) END"
)


class PostgreSQL(Database):
    def __init__(self, url: sql.URL) -> None:
        # Without these, a database that becomes unreachable leaves calls waiting indefinitely.
        timeouts = {"connect_timeout": "5", "tcp_user_timeout": "30000"}
        timeouts |= {"keepalives_idle": "10", "keepalives_interval": "5"}
        query = {**timeouts, "client_encoding": "utf8", "application_name": "trigpoint"}
        url = url.set(drivername="postgresql+psycopg", query={**query, **url.query})
        try:
            from trigpoint_service.store.postgresql_driver import Server

            self.engine = sql.create_engine(
                url,
                connect_args={"prepare_threshold": None},  # which a pooler would not keep
                # Whatever the server's default, a writer that waited for a lock must then see what
                # its holder wrote.
                isolation_level="READ COMMITTED",
                pool_pre_ping=True,
                pool_size=8,
                max_overflow=12,
                hide_parameters=True,
            )
        except ImportError:
            raise InvalidInput(needs_extra("PostgreSQL", "postgres")) from None
        server = Server()
        sql.event.listen(
            self.engine, "do_connect", lambda _, __, given, named: server.connect(*given, **named)
        )
        self._snapshots = self.engine.execution_options(isolation_level="REPEATABLE READ")

    def read(self) -> AbstractContextManager[sql.Connection]:
        return self._snapshots.connect()

    @contextmanager
    def write(
        self, durable: bool, brief: bool = False, freeing: bool = False
    ) -> Iterator[sql.Connection]:
        # Always durable: the gateway outlives a crash of this database, and would not notice that
        # a shard in the middle of an upload was lost in it.
        with self.engine.begin() as connection:
            idle = f"{1_000 * _IDLE_SECONDS:.0f}"
            Statements(connection).run(_SETTINGS, "30s" if brief else "15min", idle, idle)
            try:
                with nullcontext() if brief else _kept_alive(connection):
                    yield connection
            except sql.exc.DBAPIError as failure:
                if getattr(failure.orig, "sqlstate", None) == READ_ONLY:
                    connection.invalidate()  # a new connection may reach the new primary
                raise


@contextmanager
def _kept_alive(connection: sql.Connection) -> Iterator[None]:
    """Show the server that a transaction which is computing is not frozen."""
    driver: Any = connection.connection.driver_connection
    over = threading.Event()

    def beat() -> None:
        while not over.wait(_IDLE_SECONDS / 4):
            with suppress(driver.Error):  # the transaction's next statement will fail too
                driver.execute("SELECT 1")

    (thread := threading.Thread(target=beat, name="trigpoint-transaction", daemon=True)).start()
    try:
        yield
    finally:
        over.set()
        thread.join()
