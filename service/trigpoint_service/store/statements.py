"""Runs SQL on the driver's own cursor. For a small statement, SQLAlchemy would triple the time."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sql

from trigpoint_worker.core.arrays import spans

_VALUES_PER_STATEMENT = 5_000
_NOW = {
    "sqlite": "((julianday('now') - 2440587.5) * 86400.0)",
    "postgresql": "CAST(extract(epoch FROM clock_timestamp()) AS double precision)",
}


class Statements:
    """In a query, `?` stands for a value."""

    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection
        self.takes_arrays = connection.dialect.name == "postgresql"
        self.now = _NOW[connection.dialect.name]
        """SQL for the seconds since 1970 by the database's clock, which all gateways share."""

    def locking(self, skip: bool = False) -> str:
        """The end of a SELECT that locks its rows. SQLite needs none: it has a single writer."""
        return f"FOR UPDATE{' SKIP LOCKED' * skip}" if self.takes_arrays else ""

    def run(self, query: str, *values: Any) -> list[Any]:
        return self._execute(query, values)[0]

    def count(self, statement: str, *values: Any) -> int:
        """Run a statement that writes, and return how many rows it changed."""
        return self._execute(statement, values)[1]

    def create(self, into: str, *values: Any) -> int:
        """Insert one row, and return the `id` that the database gave it."""
        query = f"INSERT INTO {into} VALUES ({','.join('?' * len(values))})"
        if self.takes_arrays:
            return int(self.run(f"{query} RETURNING id", *values)[0][0])
        self.run(query, *values)  # SQLite before 3.35 has no RETURNING
        return int(self.run("SELECT last_insert_rowid()")[0][0])

    def _execute(self, query: str, values: tuple[Any, ...]) -> tuple[list[Any], int]:
        driver: Any = self._connection.connection.driver_connection
        try:
            if not self.takes_arrays:
                return list(cursor := driver.execute(query, values)), cursor.rowcount
            # Bytes would otherwise come back as hexadecimal text.
            cursor = driver.execute(query.replace("?", "%s"), values, binary=True)
            return list(cursor.fetchall()) if cursor.pgresult.nfields else [], cursor.rowcount
        except driver.Error as failure:
            raise self._as_sqlalchemy_error(failure, driver) from None

    def _as_sqlalchemy_error(self, failure: Any, driver: Any) -> Exception:
        if lost := self._connection.dialect.is_disconnect(failure, driver, None):
            self._connection.invalidate(failure)
        error: Exception = sql.exc.DBAPIError.instance(
            None, None, failure, driver.Error, connection_invalidated=lost
        )
        return error

    def among(self, query: str, *values: Any, listed: Sequence[Any]) -> list[Any]:
        """The rows of a query that ends with a column, which must equal one of `listed`."""
        rows = []
        for span in spans(len(listed), _VALUES_PER_STATEMENT):
            some = listed[span]
            if self.takes_arrays and len(some) > 1:
                rows += self.run(f"{query} = ANY(%b)", *values, list(some))
            else:
                rows += self.run(f"{query} IN ({','.join('?' * len(some))})", *values, *some)
        return rows

    def insert(self, into: str, rows: Sequence[Sequence[Any]], conflict: str = "") -> int:
        """`into` is a table with its columns, and `conflict` an ON CONFLICT clause.

        Returns how many rows were written.
        """
        width, written = len(rows[0]) if rows else 1, 0
        row = f"({','.join('?' * width)})"
        for span in spans(len(rows), _VALUES_PER_STATEMENT // width):
            query = f"INSERT INTO {into} VALUES {','.join([row] * len(rows[span]))} {conflict}"
            written += self.count(query, *[value for each in rows[span] for value in each])
        return written
