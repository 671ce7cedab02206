"""Turns a new map onto an earlier one, by the objects that they share."""

from dataclasses import replace

import numpy as np

from trigpoint_service.errors import InvalidInput
from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.jobs.source import DraftSource
from trigpoint_service.maps.reading import Layout
from trigpoint_service.store import Transaction
from trigpoint_service.store.versions import MapRef
from trigpoint_worker.alignment import movement, procrustes
from trigpoint_worker.arrays import Index
from trigpoint_worker.fitting import Fitted, place_fitted

_ENOUGH = 5_000


def align(attempt: Attempt, source: DraftSource, fitted: Fitted, earlier: MapRef) -> Fitted:
    with attempt.store.read() as tx:
        old_layout = Layout(tx, tx.versions.get(earlier).collection)
        positions, old_positions = _shared(tx, source.layout, old_layout)
        if len(positions) < 2:
            raise InvalidInput(
                f"align_to needs ids in common, but {len(positions)} of these objects' ids are on "
                f"the map {earlier.name!r}"
            )
        rising, order = np.unique(old_positions, return_inverse=True)
        old = old_layout.points(tx, rising).coordinates[order]
    sample = source.take(positions, fitted.columns)
    [placed] = source.each_of("aligning", place_fitted, [sample], fitted)

    model = fitted.model
    alignment = procrustes(placed.coordinates, old, model.projection.negative_axes)
    details = model.details | {
        "movement": movement(alignment.apply(placed.coordinates), old),
        "alignment": {"rotation": alignment.rotation.tolist(), "shift": alignment.shift.tolist()},
    }
    return replace(fitted, model=replace(model, alignment=alignment, details=details))


def _shared(tx: Transaction, new: Layout, old: Layout) -> tuple[Index, Index]:
    """The positions in both of a sample of their common ids, rising in the first."""
    rng = np.random.default_rng(0)
    share = min(1.0, _ENOUGH / new.count)
    while True:
        drawn = np.sort(rng.choice(new.count, round(share * new.count), replace=False))
        found: dict[str, int] = {}
        for shard, start, rows in new.split(drawn):
            ids = tx.shards.ids(shard)
            wanted = {ids[row]: start + row for row in rows}
            found |= {id_: wanted[id_] for id_ in tx.shards.find(old.collection, list(wanted))}
        if len(found) >= _ENOUGH // 10 or share == 1:
            break
        share = min(1.0, 10 * share)
    common, there = sorted(found, key=found.__getitem__), old.find(tx, list(found))
    return np.array([found[id_] for id_ in common]), np.array([there[id_] for id_ in common])
