"""The one record of requests: which ids are in use, by what content, and with what outcome."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from trigpoint_service.store.statements import Statements
from trigpoint_worker.core.errors import Unavailable

_DELETED_AT_ONCE = 2_000


class Receipt(NamedTuple):
    id: str
    """Empty if the caller gave none. Nothing is then recorded."""
    fingerprint: str
    """Tells a request that is sent again from another with the same id."""
    map: str | None = None
    """The map whose objects it changes. Deleting that map frees the id."""
    answer: str = ""
    job: str | None = None
    """The job that has the answer. The receipt lasts as long as the job, unless that fails."""


class IdTaken(Unavailable):
    """A request with this id came first. The caller sees this only if its job has just failed."""


_COLUMNS = ", ".join(Receipt._fields)


class Receipts:
    def __init__(self, statements: Statements) -> None:
        self._sql = statements

    def get(self, id_: str) -> Receipt | None:
        rows = self._sql.run(f"SELECT {_COLUMNS} FROM receipts WHERE id = ?", id_)
        return Receipt(*rows[0]) if rows else None

    def add(self, receipts: Sequence[Receipt]) -> None:
        """In the transaction of the writes, which must fail if one of them was made before."""
        now = time.time()
        rows = [(*receipt, now) for receipt in receipts if receipt.id]
        into = f"receipts ({_COLUMNS}, created)"
        if self._sql.insert(into, rows, "ON CONFLICT DO NOTHING") < len(rows):
            raise IdTaken("the same request id was sent twice at once: try again")

    def expired(self, seconds: float) -> list[str]:
        """The ids of some that are older than this, and belong to no job."""
        query = "SELECT id FROM receipts WHERE created < ? AND job IS NULL LIMIT ?"
        return [id_ for (id_,) in self._sql.run(query, time.time() - seconds, _DELETED_AT_ONCE)]

    def of_deleted_map(self, name: str, since: float) -> dict[str, float]:
        """The ids and times of the oldest. None are given once another map has the name."""
        query = (
            "SELECT id, created FROM receipts WHERE map = ? AND created >= ? "
            "AND NOT EXISTS (SELECT 1 FROM maps WHERE name = ?) ORDER BY created LIMIT ?"
        )
        return dict(self._sql.run(query, name, since, name, _DELETED_AT_ONCE))

    def delete(self, ids: Sequence[str]) -> None:
        self._sql.among("DELETE FROM receipts WHERE id", listed=ids)

    def delete_of_jobs(self, jobs: Sequence[str]) -> None:
        self._sql.among("DELETE FROM receipts WHERE job IS NOT NULL AND job", listed=jobs)
