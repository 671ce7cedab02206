"""Finds maps, with their models cached."""

import hashlib
import threading
from dataclasses import dataclass
from typing import cast

from trigpoint_service.memory import MemoryBudget
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_service.store.versions import MapRef, Summary, Version
from trigpoint_worker.core.errors import COLUMNS_CHANGED, Conflict, InvalidInput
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
    """A model never changes, so it is cached by uid. A name is looked up on every call."""

    def __init__(self, store: Store, memory: MemoryBudget) -> None:
        self._store, self.memory = store, memory
        self._loading = threading.Lock()

    def open(self, ref: MapRef) -> OpenMap:
        check_name(ref.name)
        with self._store.read() as tx:
            version = tx.versions.get(ref)
            if isinstance(ref, ConditionalRef):
                ref.check(version)
            return OpenMap(version, self._model(tx, version))

    def open_cached(self, ref: MapRef) -> OpenMap:
        """Its version may be out of date, or deleted: the caller must lock or `require` it."""
        opened = self._cached(ref.uid)
        return opened if opened is not None and opened.version.ref == ref else self.open(ref)

    def require(self, ref: MapRef) -> None:
        """Raise as `open` would, if a version that was opened before has been deleted."""
        if not self._store.has_version(ref):
            self.open(ref)

    def cache(self, version: Version, packed: bytes) -> Model:
        model = Model.from_bytes(packed)
        self.memory.put(("model", version.uid), OpenMap(version, model), len(packed))
        return model

    def _cached(self, uid: str) -> OpenMap | None:
        return cast(OpenMap | None, self.memory.get(("model", uid)))

    def _model(self, tx: Transaction, version: Version) -> Model:
        if (opened := self._cached(version.uid)) is not None:
            return opened.model
        # One at a time, or each call in a crowd would load a copy of its own.
        with self._loading:
            if (opened := self._cached(version.uid)) is not None:
                return opened.model
            return self.cache(version, tx.collections.get(version.collection, "model"))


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
