"""What each kind of database gives the store."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import Any

import sqlalchemy as sql

from trigpoint_service.store.statements import Statements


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
