"""Saves a stored map as a map file, and loads one."""

import dataclasses
import json
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from trigpoint_service.maps import validation
from trigpoint_service.maps.catalog import OpenMap, check_name, summarize
from trigpoint_service.maps.reads import recent
from trigpoint_service.maps.reads.reading import read_rows
from trigpoint_service.maps.validation import IncomingBlock
from trigpoint_service.maps.writes import changes, drafts
from trigpoint_service.maps.writes.repeats import Request, once
from trigpoint_service.settings import Settings
from trigpoint_service.store.receipts import Receipt
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_service.store.versions import MapRef, Version
from trigpoint_worker.analysis.classifier import Classifier
from trigpoint_worker.core import category_order
from trigpoint_worker.core.errors import LimitExceeded
from trigpoint_worker.core.metadata import joined_types, types_of
from trigpoint_worker.core.packing import pack, unpack
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.io import map_file
from trigpoint_worker.models.rows import Rows

_SHARD_TEXT = 2**24
_WITHOUT_POINTS = "the fitted points are not part of this map: they stayed in its dataset's output"


def save(store: Store, opened: OpenMap) -> Iterator[bytes]:
    summary = opened.version.summary
    sources = {name: name for name in ("model", "quality", "unlisted")}
    if summary.output:  # the classifier follows from the points, unless the file lacks those
        sources["unlisted"] = "classifier"
    with store.read() as tx:
        version = tx.versions.get(opened.version.ref)
        found = {name: tx.collections.get(version.collection, at) for name, at in sources.items()}
        recent_ids = _recent_ids(tx, version)
    found["recent"] = recent.entries(version.recent)["novelty"].astype("<f8").tobytes()
    blobs = {name: data for name, data in found.items() if data}
    if summary.output:
        warnings = [*opened.model.warnings, _WITHOUT_POINTS]
        blobs["model"] = pack(dataclasses.replace(opened.model, warnings=warnings))

    counts = version.next_number, summary.stores_objects, version.last_batch
    manifest = map_file.Manifest(version.name, *counts, dict(version.column_types), recent_ids)

    def shards() -> Iterator[Rows]:
        for rows in read_rows(store, version, Parts(True, summary.stores_objects)):
            # A column may be new since the save began. The manifest is written last.
            known = manifest.column_types
            known |= joined_types(known, types_of(rows.table.metadata))
            yield from _with_little_text(rows)

    return map_file.write(manifest, blobs, shards())


def _with_little_text(rows: Rows) -> Iterator[Rows]:
    """Until it is merged, a shard can have more text than a file's may."""
    if len(rows) == 1 or not rows.table.metadata or rows.table.text_length() <= _SHARD_TEXT:
        yield rows
    else:
        for half in np.array_split(np.arange(len(rows)), 2):
            yield from _with_little_text(rows.take(half))


def _recent_ids(tx: Transaction, version: Version) -> list[str]:
    slots = recent.entries(version.recent)["slot"]
    rows = tx.rows.at(version.collection, np.unique(slots[slots != recent.UNKNOWN_SLOT]), Parts())
    ids = dict(zip(rows.slots.tolist(), rows.table.ids or [], strict=True))
    return [ids.get(slot, "") for slot in slots.tolist()]


def load(
    store: Store,
    settings: Settings,
    request: Request,
    pieces: Iterable[bytes],
    name: str,
    replace: bool,
) -> MapRef:
    def write() -> MapRef:
        if name and not replace:  # before the upload, which may be long
            check_name(name)
            with store.read() as tx:
                tx.versions.require_free(name)
        return _load(store, settings, request, pieces, name, replace).ref

    def replay(first: Receipt) -> MapRef:
        return MapRef(*json.loads(first.answer))

    return once(store, request, write, replay, look_first=True)


def _load(
    store: Store,
    settings: Settings,
    request: Request,
    pieces: Iterable[bytes],
    name: str,
    replace: bool,
) -> Version:
    # A zip is read from its end, so the upload goes to a temporary file first.
    with tempfile.TemporaryFile() as spool:
        try:
            spool.writelines(pieces)
            spool.flush()
        except OSError as failure:
            raise LimitExceeded(
                f"the gateway has no room for the file: {failure.strerror}"
            ) from None
        file = map_file.MapFile(spool, settings.max_job_bytes)
        check_name(name := name or file.manifest.name)
        settings.limit("max_axes", file.model.dims, "axes")
        settings.limit("max_columns", file.model.width, "columns")
        settings.limit("max_landmarks", len(file.model.landmark_ids), "landmarks")
        with drafts.new_draft(store) as draft:
            state = _fill(store, settings, file, draft)
            summary = summarize(file.model, file.manifest.stores_objects)
            with store.write() as tx:
                version = tx.versions.publish(draft, name, summary, replace, **state)
                tx.receipts.add([request.receipt(json.dumps(dataclasses.astuple(version.ref)))])
                changes.delete_old_versions(tx, version, settings)
            return version


def _fill(store: Store, settings: Settings, file: map_file.MapFile, draft: int) -> dict[str, Any]:
    """Returns the state with which to publish the draft."""
    model, manifest = file.model, file.manifest
    blobs, size, last_batch, shards = file.blobs(), 0, manifest.last_batch, 0
    unlisted = blobs.get("unlisted")
    classifier = unpack(unlisted, Classifier) if unlisted else Classifier.empty(model)
    types, order = dict[str, str](), dict[str, str]()
    for saved in file.shards():
        # Not the size of the metadata, to which many writes may have added.
        validation.check_table(ObjectTable.of(saved.table.ids, saved.table.labels), settings)
        types = joined_types(types, types_of(saved.table.metadata))
        order = category_order.including(order, saved.table)
        if (objects := saved.objects) is not None:
            [objects] = validation.for_map([IncomingBlock(objects)], model, settings)
        with store.write(durable=False) as tx:
            shard = drafts.append(tx, draft, size, saved.table, objects, saved.points)
        if saved.table.labels:
            classifier = classifier.including(saved.points.coordinates, saved.table.labels)
        size, last_batch, shards = size + shard.size, max(last_batch, shard.last_batch), shards + 1
        settings.limit("max_objects", size, "objects")

    novelty = np.frombuffer(blobs.pop("recent", b""), "<f8")
    with store.write(durable=False) as tx:
        tx.collections.touch(draft)
        for key, data in (blobs | {"model": pack(model), "classifier": pack(classifier)}).items():
            tx.collections.put(draft, key, data)
        found = tx.rows.find(draft, manifest.recent_ids)
    ids = manifest.recent_ids if len(manifest.recent_ids) == len(novelty) else [""] * len(novelty)
    slots = np.array([found.get(id_, recent.UNKNOWN_SLOT) for id_ in ids], np.int64)
    return {
        "size": size,
        "last_batch": last_batch,
        "next_number": manifest.next_number,
        "column_types": {name: types[name] for name in manifest.column_types if name in types},
        "category_order": order,
        "recent": recent.including(None, slots, novelty),
        # A file of format 1 has a shard for each add. A time long past has them merged at once.
        "marked_since": 0.0 if shards > 1 else None,
    }
