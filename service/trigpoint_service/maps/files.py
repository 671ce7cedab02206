"""Moves a map between the store and a map file."""

import tempfile
from collections.abc import Iterable, Iterator

from trigpoint_service.errors import InvalidInput, LimitExceeded
from trigpoint_service.maps import drafts, intake, ledger
from trigpoint_service.maps.catalog import OpenMap, check_name, summarize
from trigpoint_service.maps.reading import from_shards
from trigpoint_service.settings import Settings
from trigpoint_service.store import Store, Transaction
from trigpoint_service.store.shards import Names, Shard
from trigpoint_service.store.versions import Version
from trigpoint_worker import map_file, quality
from trigpoint_worker.classifier import Classifier
from trigpoint_worker.packing import pack, unpack


def save(store: Store, opened: OpenMap) -> Iterator[bytes]:
    version, summary = opened.version, opened.version.summary
    # The classifier follows from the points, unless those are in a dataset's output.
    names = ["model", "quality", "recent", *(["classifier"] if summary.output else [])]
    with store.read() as tx:
        blobs = {
            name: data for name in names if (data := tx.collections.get(version.collection, name))
        }

    def read(tx: Transaction, shard: Shard) -> map_file.SavedShard:
        objects = tx.shards.objects(shard) if summary.stores_objects else None
        named = tx.shards.ids(shard), tx.shards.names(shard).labels
        return map_file.SavedShard(shard.batch, *named, tx.shards.points(shard), objects)

    manifest = map_file.Manifest(
        version.name, version.next_number, summary.stores_objects, summary.output
    )
    shards = from_shards(store, opened, read, range(version.batches + 1))
    return map_file.write(manifest, blobs, shards)


def load(
    store: Store, settings: Settings, pieces: Iterable[bytes], name: str, replace: bool
) -> Version:
    # A zip is read from its end, so the upload waits in a file that has no name.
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
        settings.limit("max_landmarks", len(file.model.landmark_ids), "landmarks")
        with drafts.new_draft(store) as draft:
            return _store(store, settings, file, draft, name, replace)


def _store(
    store: Store, settings: Settings, file: map_file.MapFile, draft: int, name: str, replace: bool
) -> Version:
    model, manifest = file.model, file.manifest
    blobs = {name: file.blob(name) for name in ("quality", "recent", "classifier")}
    if model.usual_nearest is None or len(blobs["recent"]) % 8:
        raise InvalidInput("the map file is damaged: it has no yardstick for novelty")
    if not manifest.stores_objects:
        unpack(blobs["quality"], quality.Report)

    classifier, size, batches = Classifier.empty(model), 0, 0
    for saved in file.shards():
        intake.check_names(saved.ids, saved.labels, settings)
        with store.write(durable=False) as tx:
            names = Names(saved.ids, saved.labels)
            shard = drafts.append(tx, draft, names, size, len(saved.ids), saved.batch)
            tx.shards.put_points(shard, saved.points)
            if saved.objects is not None:
                [objects] = intake.for_map([intake.Arrival(saved.objects, None)], model, settings)
                tx.shards.put_objects(shard, objects)
        if saved.labels:
            classifier = classifier.including(saved.points.coordinates, saved.labels)
        size, batches = size + shard.size, saved.batch
        settings.limit("max_objects", size, "objects")

    if blobs["classifier"]:
        classifier = unpack(blobs["classifier"], Classifier)
    summary = summarize(model, manifest.stores_objects, manifest.output)
    with store.write() as tx:
        for key, data in (blobs | {"model": pack(model), "classifier": pack(classifier)}).items():
            tx.collections.put(draft, key, data)
        counts = {"size": size, "batches": batches, "next_number": manifest.next_number}
        version = tx.versions.publish(draft, name, summary, replace, **counts)
        ledger.retire_old_versions(tx, version, settings)
    return version
