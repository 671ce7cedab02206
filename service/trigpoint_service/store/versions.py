"""Maps by name, and their versions."""

import functools
import json
import uuid
from dataclasses import asdict, dataclass, fields
from typing import Any

from trigpoint_service.store.collections import DISCARDED
from trigpoint_service.store.statements import Statements
from trigpoint_worker.core.category_order import CategoryOrder, succeeding
from trigpoint_worker.core.errors import Advice, AlreadyExists, Conflict, InvalidInput, NotFound


@dataclass(frozen=True)
class MapRef:
    name: str
    version: int = 0
    """0 means the latest."""
    uid: str = ""


@dataclass(frozen=True)
class Summary:
    """What a list of maps shows, so that it need not load their models."""

    kind: str
    method: str
    metric: str
    dims: int
    landmark_count: int
    width: int
    stores_objects: bool
    output: str = ""


@dataclass(frozen=True)
class Version:
    collection: int
    name: str
    number: int
    uid: str
    created: float
    size: int
    last_batch: int
    """How many adds and upserts it has had."""
    next_number: int
    """Where the numbering of objects without ids continues."""
    summary: Summary
    latest: int
    next_slot: int
    revision: int
    """Counts the transactions that changed its objects."""
    merges: int
    marks: int
    """How many were written since the tail was last examined."""
    marked_since: float | None
    """No mark in the tail is older."""
    column_types: dict[str, str]
    """Of the metadata, by name."""
    holders: dict[str, int]
    """For some columns, the slot of an object that has a value. `maps.writes.removals` keeps it."""
    category_order: CategoryOrder | None
    """None if the version is from before format 3, which did not record it."""
    recent: bytes | None
    """The novelty of the objects that were added last. `maps.reads.recent` reads it."""

    @property
    def ref(self) -> MapRef:
        return MapRef(self.name, self.number, self.uid)

    def require_latest(self) -> None:
        if self.number != self.latest:
            raise Conflict(
                f"version {self.number} of {self.name!r} is no longer the latest: "
                f"open the map again to write to version {self.latest}"
            )


_FIELDS = [each.name for each in fields(Version)]
_ALL = f"SELECT {', '.join(_FIELDS)} FROM maps JOIN versions USING (name)"
VERSION_EXISTS = "SELECT 1 FROM versions WHERE name = ? AND number = ? AND uid = ?"
_CHANGING = (
    "size",
    "last_batch",
    "next_number",
    "next_slot",
    "revision",
    "merges",
    "marks",
    "marked_since",
    "recent",
)
_AS_JSON = "column_types", "holders", "category_order"
_SAVE = f"UPDATE versions SET {' = ?, '.join(_CHANGING + _AS_JSON)} = ? WHERE collection = ?"


class Versions:
    def __init__(self, statements: Statements) -> None:
        self._sql = statements

    def get(self, ref: MapRef) -> Version:
        if ref.version:
            rows = self._sql.run(f"{_ALL} WHERE name = ? AND number = ?", ref.name, ref.version)
        else:
            rows = self._sql.run(f"{_ALL} WHERE name = ? AND number = latest", ref.name)
        if rows and ref.uid in ("", (version := _version(rows[0])).uid):
            return version
        if rows:
            raise NotFound(f"the map {ref.name!r} was deleted, and another has its name: open that")
        if not self.exists(ref.name):
            raise NotFound(f"there is no map named {ref.name!r}: list the maps, or fit it first")
        raise NotFound(f"the map {ref.name!r} has no version {ref.version}: open the latest")

    def exists(self, name: str) -> bool:
        return bool(self._sql.run("SELECT 1 FROM maps WHERE name = ?", name))

    def require_free(self, name: str) -> None:
        if self.exists(name):
            raise _taken(name)

    def page(self, after: str, size: int) -> list[Version]:
        query = f"{_ALL} WHERE number = latest AND name > ? ORDER BY name LIMIT ?"
        return [_version(row) for row in self._sql.run(query, after, size)]

    def before(self, version: Version) -> list[Version]:
        """The map's earlier versions."""
        if version.number == 1:
            return []
        rows = self._sql.run(f"{_ALL} WHERE name = ? AND number < ?", version.name, version.number)
        return list(map(_version, rows))

    def with_marks(self, count: int, before: float) -> list[Version]:
        """Those that have this many new marks, or one from `before` a time."""
        query = f"{_ALL} WHERE marks >= ? OR marked_since < ?"
        return [_version(row) for row in self._sql.run(query, count, before)]

    def lock(self, ref: MapRef, latest: bool = True) -> Version:
        """The version, with its map locked against other writers until the transaction ends."""
        if self._sql.locking():
            self._lock(ref.name)
        version = self.get(ref)
        if latest:
            version.require_latest()
        return version

    def save(self, version: Version) -> None:
        values = [getattr(version, name) for name in _CHANGING]
        values += [json.dumps(getattr(version, name)) for name in _AS_JSON]
        self._sql.run(_SAVE, *values, version.collection)

    def publish(
        self, draft: int, name: str, summary: Summary, replace: bool, **state: Any
    ) -> Version:
        """Make a draft the first or, if it may `replace`, the next version of a map.

        `state` has its size, last_batch, next_number and column_types, and may have other columns.
        """
        while (latest := self._lock(name)) is None:
            self._sql.insert("maps (name, latest)", [(name, 0)], "ON CONFLICT DO NOTHING")
        if latest and not replace:
            raise _taken(name)
        if (order := state.get("category_order")) and latest:
            order = succeeding(self.get(MapRef(name)).category_order, order)
        self._sql.run("UPDATE maps SET latest = ? WHERE name = ?", latest + 1, name)
        row = {"revision": 0, "merges": 0, "marks": 0, **state} | {
            "collection": draft,
            "name": name,
            "number": latest + 1,
            "uid": uuid.uuid4().hex,
            "summary": json.dumps(asdict(summary)),
            "next_slot": state["size"],
            "column_types": json.dumps(state["column_types"]),
            "category_order": json.dumps(order),
        }
        values = f"VALUES ({self._sql.now}{', ?' * len(row)})"
        self._sql.run(f"INSERT INTO versions (created, {', '.join(row)}) {values}", *row.values())
        return self.get(MapRef(name))

    def delete(self, name: str) -> list[int]:
        """Returns the versions' collections, whose contents `drafts.discard` can now delete."""
        owned = self.delete_up_to(name, self.lock(MapRef(name)).latest)
        self._sql.run("DELETE FROM maps WHERE name = ?", name)
        # The draft of a finished add holds its answer, which nobody can ask for any more.
        answers = "SELECT draft FROM jobs WHERE name = ? AND kind = 'add' AND state = 'succeeded'"
        self._sql.run(
            f"UPDATE collections SET touched = ? WHERE id IN ({answers})", DISCARDED, name
        )
        return owned

    def delete_up_to(self, name: str, number: int) -> list[int]:
        query = "SELECT collection FROM versions WHERE name = ? AND number <= ?"
        return self._discard([owned for (owned,) in self._sql.run(query, name, number)])

    def _discard(self, owned: list[int]) -> list[int]:
        self._sql.among("DELETE FROM versions WHERE collection", listed=owned)
        self._sql.among("UPDATE collections SET touched = ? WHERE id", DISCARDED, listed=owned)
        return owned

    def delete_earlier(self, ref: MapRef) -> list[int]:
        version = self.lock(ref, latest=False)
        if version.number == version.latest:
            raise InvalidInput(
                f"version {version.number} is the latest of {ref.name!r}",
                [
                    "name an earlier one",
                    Advice("leave out {version} to delete the map", version=None),
                ],
            )
        return self._discard([version.collection])

    def _lock(self, name: str) -> int | None:
        rows = self._sql.run(f"SELECT latest FROM maps WHERE name = ? {self._sql.locking()}", name)
        return rows[0][0] if rows else None


def _version(row: tuple[Any, ...]) -> Version:
    values = dict(zip(_FIELDS, row, strict=True))
    values["summary"] = _summary(values["summary"])
    values |= {name: json.loads(values[name]) for name in _AS_JSON}
    return Version(**values)


@functools.lru_cache(maxsize=256)
def _summary(text: str) -> Summary:
    return Summary(**json.loads(text))


def _taken(name: str) -> AlreadyExists:
    return AlreadyExists(
        f"a map named {name!r} exists",
        ["choose another name", Advice("pass {replace}", replace=True)],
    )
