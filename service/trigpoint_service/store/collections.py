"""Collections, and the blobs that belong to a collection as a whole."""

from trigpoint_service.store.statements import Statements
from trigpoint_worker.core.errors import NotFound

DISCARDED = 0.0
"""In place of the time when a collection was last touched: it is being deleted."""

_PIECE_BYTES = 2**23
_DELETED_BYTES = 2**26
_DELETED_SHARDS = 200
_UNOWNED = (
    "NOT EXISTS (SELECT 1 FROM versions WHERE collection = collections.id) AND NOT EXISTS "
    "(SELECT 1 FROM jobs WHERE draft = collections.id AND state IN ('queued', 'running'))"
)


class Collections:
    def __init__(self, statements: Statements) -> None:
        self._sql = statements

    def create(self) -> int:
        [(now,)] = self._sql.run(f"SELECT {self._sql.now}")
        return self._sql.create("collections (touched)", now)

    def touch(self, collection: int) -> None:
        """Show that a draft is still being written."""
        touch = f"UPDATE collections SET touched = {self._sql.now} WHERE id = ? AND touched != ?"
        if not self._sql.count(touch, collection, DISCARDED):
            raise NotFound("the upload was idle for too long, and was discarded: send it again")

    def delete(self, collection: int) -> None:
        self._sql.run("DELETE FROM collections WHERE id = ?", collection)

    def discard(self, collection: int) -> bool:
        """Delete some of a draft, unless a version or a job now owns it. True if more is left."""
        # Locked first: an update that waited for the lock would not see an owner added meanwhile.
        self._sql.run(f"SELECT 1 FROM collections WHERE id = ? {self._sql.locking()}", collection)
        discard = f"UPDATE collections SET touched = ? WHERE id = ? AND {_UNOWNED}"
        return self._sql.count(discard, DISCARDED, collection) > 0 and self.delete_some(collection)

    def delete_some(self, collection: int) -> bool:
        """As much of a discarded collection as suits a short transaction. True if more is left."""
        if self._delete_shards(collection):
            return True
        for table, key, most in (("ids", "id", 50_000), ("tail", "slot", 2_000)):
            rows = f"FROM {table} WHERE collection = ?"
            query = f"SELECT {key} {rows} ORDER BY {key} LIMIT 1 OFFSET {most}"
            if last := self._sql.run(query, collection):
                self._sql.run(f"DELETE {rows} AND {key} <= ?", collection, last[0][0])
                return True
        self.delete(collection)
        return False

    def _delete_shards(self, collection: int) -> bool:
        size = "SELECT sum(length(data)) FROM parts WHERE shard = id"
        query = f"SELECT id, ({size}) FROM shards WHERE collection = ? LIMIT {_DELETED_SHARDS}"
        chosen, total = [], 0
        for shard, held in self._sql.run(query, collection):
            if total < _DELETED_BYTES:
                chosen.append(shard)
                total += held or 0
        self._sql.among("DELETE FROM shards WHERE id", listed=chosen)
        return total >= _DELETED_BYTES or len(chosen) == _DELETED_SHARDS

    def discarded(self) -> list[int]:
        query = "SELECT id FROM collections WHERE touched = ?"
        return [id_ for (id_,) in self._sql.run(query, DISCARDED)]

    def abandoned(self, idle_seconds: float) -> list[int]:
        query = f"SELECT id FROM collections WHERE touched < {self._sql.now} - ? AND {_UNOWNED}"
        return [id_ for (id_,) in self._sql.run(query, idle_seconds)]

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
