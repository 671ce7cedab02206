"""A map's classifier. The stored one covers the shards alone, so a small write need not read it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trigpoint_service.cache import Cache
from trigpoint_service.store.rows import Parts, with_marks
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_service.store.versions import MapRef, Version
from trigpoint_worker.analysis.classifier import Classifier
from trigpoint_worker.core.packing import pack, unpack
from trigpoint_worker.models.rows import NO_ROWS, Rows

_BYTES_FOR_A_ROW = 200


class _Cached(NamedTuple):
    version: Version
    classifier: Classifier
    marked: Rows
    """What the shards hold at the slots that have marks. Only a merge changes that."""


def current(store: Store, cache: Cache, version: Version) -> Classifier:
    """With the tail applied. After a write, shards are read for its own marks alone."""
    key = "classifier", version.uid

    def load() -> tuple[_Cached, int]:
        with store.read() as tx:
            new = _read(tx, tx.versions.get(version.ref), cache.get(key))
        arrays = new.classifier.products, new.classifier.sums, new.marked.points.coordinates
        return new, sum(array.nbytes for array in arrays) + _BYTES_FOR_A_ROW * len(new.marked)

    return cache.fetch(key, load, version.revision).classifier


def _read(tx: Transaction, version: Version, earlier: _Cached | None) -> _Cached:
    marks = tx.tail.between(version.collection, 0, version.next_slot, Parts())
    known = earlier.marked if earlier and earlier.version.merges == version.merges else NO_ROWS
    unread = np.setdiff1d(np.array([mark.slot for mark in marks], np.int64), known.slots)
    before = Rows.join([known, tx.rows.unmarked_at(version.collection, unread, Parts())])
    before = before.take(np.argsort(before.slots))
    classifier = _changed(_stored(tx, version.collection), with_marks(before, marks), before)
    if classifier.overflowed:
        classifier = _counted_anew(tx, version.collection, tx.rows.between)
    return _Cached(version, classifier, before)


def change_stored(tx: Transaction, collection: int, added: Rows, removed: Rows = NO_ROWS) -> None:
    """In the transaction that makes this change to the shards."""
    if added.table.labels or removed.table.labels:
        changed = _changed(_stored(tx, collection), added, removed)
        tx.collections.put(collection, "classifier", pack(changed))


def recount_stored(store: Store, ref: MapRef) -> None:
    """If the stored classifier was given too many classes, see if the shards now have fewer."""
    with store.read() as tx:
        collection = tx.versions.get(ref).collection
        if not _stored(tx, collection).overflowed:
            return
        shards = tx.shards.of(collection)
        classifier = _counted_anew(tx, collection, tx.rows.unmarked_between)
    if not classifier.overflowed:
        with store.write(durable=False, brief=True) as tx:
            tx.versions.lock(ref, latest=False)
            if tx.shards.of(collection) == shards:
                tx.collections.put(collection, "classifier", pack(classifier))


def _counted_anew(
    tx: Transaction, collection: int, read: Callable[[int, int, int, Parts], Rows]
) -> Classifier:
    """A classifier that overflowed has dropped its sums, so nothing can be subtracted from it."""
    classifier = _stored(tx, collection).emptied()
    for start, stop, *_ in tx.rows.segments(collection):
        rows = read(collection, start, stop, Parts())
        if (classifier := _changed(classifier, rows, NO_ROWS)).overflowed:
            break
    return classifier


def _stored(tx: Transaction, collection: int) -> Classifier:
    return unpack(tx.collections.get(collection, "classifier"), Classifier)


def _changed(classifier: Classifier, added: Rows, removed: Rows) -> Classifier:
    classifier = classifier.excluding(removed.points.coordinates, removed.table.labels or [])
    return classifier.including(added.points.coordinates, added.table.labels or [])
