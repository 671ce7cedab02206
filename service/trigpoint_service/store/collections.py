"""Collections, and the blobs that belong to a collection as a whole."""

from typing import Any

import sqlalchemy as sql

from trigpoint_service.store.statements import Statements
from trigpoint_service.store.tables import (
    Now,
    collections,
    ids,
    jobs,
    parts,
    shards,
    tail,
    versions,
)
from trigpoint_worker.core.errors import NotFound

DISCARDED = 0.0
"""In place of the time when a collection was last touched: it is being deleted."""

_PIECE_BYTES = 2**23
_DELETED_BYTES = 2**26
_DELETED_SHARDS = 200

_CREATE = collections.insert().values(touched=Now())
_LIVE = collections.c.id == sql.bindparam("key"), collections.c.touched != DISCARDED
_TOUCH = collections.update().where(*_LIVE).values(touched=Now())


class Collections:
    def __init__(self, connection: sql.Connection, statements: Statements) -> None:
        self._run, self._sql = connection.execute, statements

    def create(self) -> int:
        key: Any = self._run(_CREATE).inserted_primary_key
        return int(key[0])

    def touch(self, collection: int) -> None:
        """Show that a draft is still being written."""
        if not self._run(_TOUCH, {"key": collection}).rowcount:
            raise NotFound("the upload was idle for too long, and was discarded: send it again")

    def delete(self, collection: int) -> None:
        self._run(collections.delete().where(collections.c.id == collection))

    def discard(self, collection: int) -> bool:
        """Delete some of a draft, unless a version or a job now owns it. True if more is left."""
        mine = collections.c.id == collection
        # Locked first: an update that waited for the lock would not see an owner added meanwhile.
        self._run(sql.select(collections.c.id).where(mine).with_for_update())
        discard = collections.update().where(mine, _unowned()).values(touched=DISCARDED)
        return self._run(discard).rowcount > 0 and self.delete_some(collection)

    def delete_some(self, collection: int) -> bool:
        """As much of a discarded collection as suits a short transaction. True if more is left."""
        if self._delete_shards(collection):
            return True
        for table, key, most in ((ids, ids.c.id, 50_000), (tail, tail.c.slot, 2_000)):
            mine = table.c.collection == collection
            last = self._run(
                sql.select(key).where(mine).order_by(key).offset(most).limit(1)
            ).scalar()
            if last is not None:
                self._run(table.delete().where(mine, key <= last))
                return True
        self.delete(collection)
        return False

    def _delete_shards(self, collection: int) -> bool:
        size = sql.select(sql.func.sum(sql.func.length(parts.c.data)))
        size = size.where(parts.c.shard == shards.c.id)
        listed = sql.select(shards.c.id, size.scalar_subquery())
        chosen, total = [], 0
        for shard, held in self._run(
            listed.where(shards.c.collection == collection).limit(_DELETED_SHARDS)
        ).all():
            if total < _DELETED_BYTES:
                chosen.append(shard)
                total += held or 0
        if chosen:
            self._run(shards.delete().where(shards.c.id.in_(chosen)))
        return total >= _DELETED_BYTES or len(chosen) == _DELETED_SHARDS

    def abandoned(self, idle_seconds: float) -> list[int]:
        idle = collections.c.touched < Now() - idle_seconds
        return list(self._run(sql.select(collections.c.id).where(idle, _unowned())).scalars())

    def put(self, collection: int, name: str, data: bytes) -> None:
        self.delete_blobs(collection, [name])
        for piece, at in enumerate(range(0, len(data), _PIECE_BYTES)):
            row = collection, name, piece, data[at : at + _PIECE_BYTES]
            self._sql.insert("blobs (collection, name, piece, data)", [row])

    def delete_blobs(self, collection: int, names: list[str]) -> None:
        self._sql.among("DELETE FROM blobs WHERE collection = ? AND name", collection, listed=names)

    def get(self, collection: int, name: str) -> bytes:
        """Empty if there is no such blob."""
        query = "SELECT data FROM blobs WHERE collection = ? AND name = ? ORDER BY piece"
        return b"".join(data for (data,) in self._sql.run(query, collection, name))


def _unowned() -> sql.ColumnElement[bool]:
    unfinished = jobs.c.state.in_(["queued", "running"])
    return sql.and_(
        ~sql.exists().where(versions.c.collection == collections.c.id),
        ~sql.exists().where(jobs.c.draft == collections.c.id, unfinished),
    )
