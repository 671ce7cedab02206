"""Finds maps, with their models cached."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from trigpoint_service.cache import Cache
from trigpoint_service.store.transactions import Store
from trigpoint_service.store.versions import MapRef, Summary, Version
from trigpoint_worker.core.errors import COLUMNS_CHANGED, Conflict, InvalidInput, NotFound
from trigpoint_worker.models.model import Model

_LONGEST_NAME = 200


@dataclass(frozen=True, eq=False)
class OpenMap:
    version: Version
    model: Model


@dataclass(frozen=True)
class ConditionalRef(MapRef):
    """Opens a version only if it is still as the caller last saw it."""

    require_latest: bool = False
    columns_tag: str = ""

    def check(self, version: Version) -> None:
        if self.require_latest:
            version.require_latest()
        if self.columns_tag not in ("", columns_tag(version)):
            changed = f"the metadata columns of {self.name!r} have changed"
            raise Conflict(changed, "get the map again", COLUMNS_CHANGED)


def columns_tag(version: Version) -> str:
    return hashlib.blake2b(repr(version.column_types).encode(), digest_size=8).hexdigest()


class Catalog:
    """A name is looked up in the store on every call, and its model in the cache."""

    def __init__(self, store: Store, cache: Cache) -> None:
        self._store, self._cache = store, cache

    def open(self, ref: MapRef) -> OpenMap:
        check_name(ref.name)
        with self._store.read() as tx:
            version = tx.versions.get(ref)
        if isinstance(ref, ConditionalRef):
            ref.check(version)
        try:
            return OpenMap(version, self._fetch(version, partial(self._read_model, version)).model)
        except NotFound:  # it was deleted meanwhile, but `ref` may now name another
            return self.open(ref)

    def open_cached(self, ref: MapRef) -> OpenMap:
        """Its version may be out of date, or deleted: the caller must lock or `require` it."""
        opened: OpenMap | None = self._cache.get(("model", ref.uid))
        return opened if opened is not None and opened.version.ref == ref else self.open(ref)

    def require(self, ref: MapRef) -> None:
        """Raise as `open` would, if a version that was opened before has been deleted."""
        if not self._store.has_version(ref):
            self.open(ref)

    def cache(self, version: Version, packed: bytes) -> None:
        self._fetch(version, lambda: packed)

    def _fetch(self, version: Version, read: Callable[[], bytes]) -> OpenMap:
        def load() -> tuple[OpenMap, int]:
            return OpenMap(version, Model.from_bytes(packed := read())), len(packed)

        return self._cache.fetch(("model", version.uid), load)

    def _read_model(self, version: Version) -> bytes:
        """In a transaction of its own, so that the calls which wait for it hold no connection."""
        with self._store.read() as tx:
            return tx.collections.get(tx.versions.get(version.ref).collection, "model")


def check_name(name: str, what: str = "a map's name") -> None:
    if not (name.strip() and name.isprintable() and len(name) <= _LONGEST_NAME):
        raise InvalidInput(
            f"{what} must be 1 to {_LONGEST_NAME} printable characters, not {name!r:.60}"
        )


def summarize(model: Model, stores_objects: bool, output: str = "") -> Summary:
    return Summary(
        kind=model.kind,
        method=model.recipe.method,
        metric=model.space.metric,
        dims=model.dims,
        landmark_count=len(model.landmark_ids),
        width=model.width,
        stores_objects=stores_objects,
        output=output,
    )
