"""What a fit takes from an earlier map, by their common ids: its frame, labels and metadata."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.jobs.draft_source import DraftSource, ShardList
from trigpoint_service.maps.catalog import OpenMap
from trigpoint_service.maps.reads.reading import read_rows
from trigpoint_service.maps.validation import in_shards
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_service.store.versions import MapRef
from trigpoint_worker.core.arrays import Index
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.coordinates import Coordinates
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.table import BATCH, CLUSTER, ID
from trigpoint_worker.fitting.alignment import movement, procrustes, scaled_onto
from trigpoint_worker.fitting.fit import Fitted, place_fitted
from trigpoint_worker.fitting.source import ObjectSource

_SAMPLE_SIZE = 5_000


def align(attempt: Attempt, source: ObjectSource, fitted: Fitted, earlier: MapRef) -> Fitted:
    opened = attempt.catalog.open(earlier)
    if isinstance(source, DraftSource) and not opened.version.summary.output:
        with attempt.store.read() as tx:
            collection = tx.versions.get(opened.version.ref).collection
            positions, old_slots = _shared(tx, source.shard_list, collection)
            _require_common(len(positions), f"on the map {earlier.name!r}")
            ascending, order = np.unique(old_slots, return_inverse=True)
            old = tx.rows.at(collection, ascending, Parts()).points.coordinates[order]
    else:
        # A dataset has no index of its ids, so only the earlier map's landmarks are looked up.
        found = source.find(opened.model.landmark_ids)
        _require_common(len(found), f"landmarks of {earlier.name!r}")
        rows = [row for row, id_ in enumerate(opened.model.landmark_ids) if id_ in found]
        at = [found[opened.model.landmark_ids[row]] for row in rows]
        positions, first = np.unique(at, return_index=True)
        old = opened.model.on_map(opened.model.landmarks)[rows][first]
    sample = source.take(positions, fitted.columns)
    [placed] = source.each_of("aligning", place_fitted, [sample], fitted)

    model = fitted.model
    alignment = procrustes(placed.coordinates, old, model.projection.negative_axes)
    rotation, adopted = alignment.rotation.tolist(), opened.model.adopted
    if adopted:
        alignment = scaled_onto(alignment, placed.coordinates, old)
    details = model.details | {
        "movement": movement(alignment.apply(placed.coordinates), old),
        "alignment": {"rotation": rotation, "shift": alignment.shift.tolist()},
    }
    model = replace(model, alignment=alignment, details=details, adopted=adopted)
    return replace(fitted, model=model)


def coordinates_of(store: Store, opened: OpenMap) -> Coordinates:
    """A map's points. One that wrote them to a folder has only those of its landmarks."""
    model, ids, parts = opened.model, [], [np.empty((0, opened.model.dims))]
    if opened.version.summary.output:
        return Coordinates(model.on_map(model.landmarks), model.landmark_ids, of_a_map=True)
    for rows in read_rows(store, opened.version, Parts()):
        ids += rows.table.ids or []
        parts.append(rows.points.coordinates)
    return Coordinates(np.concatenate(parts), ids, of_a_map=True)


def with_columns_from(store: Store, earlier: OpenMap, blocks: Iterable[Block]) -> Iterator[Block]:
    """The objects with the earlier labels and metadata, except columns that they have already."""
    # The clusters of the earlier fit mean nothing in this one.
    dropped = {ID, BATCH, CLUSTER} if earlier.model.clusters is not None else {ID, BATCH}
    for objects in map(join, in_shards(blocks)):
        ids = objects.all_ids()
        with store.read() as tx:
            collection = tx.versions.get(earlier.version.ref).collection
            slots = np.unique(list(tx.rows.find(collection, ids).values()))
            old = tx.rows.at(collection, slots, Parts(metadata=True)).table
        at = {id_: row for row, id_ in enumerate(old.ids or [])}
        carried = {
            name: [values[at[id_]] if id_ in at else None for id_ in ids]
            for name, values in old.columns.items()
            if name not in dropped | objects.table.columns.keys() and values.count(None) < len(at)
        }
        yield replace(objects, table=objects.table.with_columns(carried))


def _require_common(count: int, where: str) -> None:
    if count < 2:
        raise InvalidInput(
            f"align_to needs ids in common, but {count} of these objects' ids are {where}"
        )


def _shared(tx: Transaction, new: ShardList, old: int) -> tuple[Index, Index]:
    """For a sample of the common ids: their ascending positions in `new`, and slots in `old`."""
    rng = np.random.default_rng(0)
    share = min(1.0, _SAMPLE_SIZE / new.count)
    while True:
        drawn = np.sort(rng.choice(new.count, round(share * new.count), replace=False))
        found: dict[int, int] = {}
        for shard, rows in new.split(drawn):
            ids = tx.shards.table(shard, rows, with_metadata=False).ids or []
            wanted = dict(zip(ids, (shard.start + rows).tolist(), strict=True))
            found |= {wanted[id_]: slot for id_, slot in tx.rows.find(old, ids).items()}
        if len(found) >= _SAMPLE_SIZE // 10 or share == 1:
            break
        share = min(1.0, 10 * share)
    positions = sorted(found)
    return np.array(positions), np.array([found[position] for position in positions])
