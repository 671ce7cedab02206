"""Reads a map's objects and points."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from trigpoint_service.maps.catalog import OpenMap
from trigpoint_service.store.rows import MERGED_BYTES, Parts, Segment
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_service.store.versions import Version
from trigpoint_worker.analysis.quality import WorstPoint
from trigpoint_worker.core.arrays import Index
from trigpoint_worker.core.errors import NotFound
from trigpoint_worker.core.metadata import is_reserved
from trigpoint_worker.core.packing import unpack
from trigpoint_worker.core.selection import EVERYTHING, Selection
from trigpoint_worker.core.table import BATCH, ID, ObjectTable
from trigpoint_worker.io.datasets.output import Output
from trigpoint_worker.io.datasets.paths import DatasetPath, parse_roots
from trigpoint_worker.models.model import Placement
from trigpoint_worker.models.rows import Rows

# Small segments are read together, as one transaction for each would take longer.
_READ_TOGETHER = 5_000


@dataclass(frozen=True)
class WrittenParts:
    """The job that wrote a map's output folder, and its number of files."""

    job: str
    parts: int


def read_rows(
    store: Store, version: Version, parts: Parts, selection: Selection = EVERYTHING
) -> Iterator[Rows]:
    """The objects that `version` had when it was read, in order, less any removed meanwhile.

    No transaction waits for a slow consumer. Each reads its own range of slots, so an object comes
    exactly once, whatever is merged between them. Shards in which nothing can match `selection` are
    left out, and `read_matches` applies it to the rest.
    """
    collection, batches = version.collection, selection.batches
    if batches is not None and not batches:
        return
    with store.read() as tx:
        tx.versions.get(version.ref)
        segments = tx.rows.segments(collection)
        bounded = {bound.column for bound in selection.bounds}
        extents = tx.shards.extents(collection, bounded) if bounded else {}
    outside = {shard for shard, each in extents.items() if not selection.may_match(each)}
    first_batch = batches.start if batches else 0
    for wanted in _ranges_or_slots(segments, first_batch, outside, version.next_slot):
        with store.read() as tx:
            tx.versions.get(version.ref)
            if isinstance(wanted, range):
                rows = tx.rows.between(collection, wanted.start, wanted.stop, parts)
            else:
                rows = tx.rows.at(collection, wanted, parts)
        if len(rows):
            yield rows


def _ranges_or_slots(
    segments: Sequence[Segment], first_batch: int, outside: Container[int], end: int
) -> list[range | Index]:
    """The slots before `end` that may have an object of this batch or a later one.

    Of the shards that are `outside` the selection, only marked objects are wanted.
    """
    found: list[range | Index] = []
    marked = 0  # bytes, in the last range
    for start, stop, shard, marks in (piece for each in segments for piece in each.pieces()):
        start, stop = min(start, end), min(stop, end)
        marked += (size := int(marks.sizes_in_bytes.sum()))
        last = found[-1] if found and marked <= MERGED_BYTES else None
        is_earlier = first_batch > (0 if shard is None else shard.last_batch)
        if is_earlier or (shard is not None and shard.id in outside):
            later = marks.batches >= (first_batch if is_earlier else 0)
            slots = marks.slots[later & (marks.removed == 0) & (marks.slots < end)]
            found += [slots] if len(slots) else []
        elif isinstance(last, range) and stop - last.start <= _READ_TOGETHER:
            found[-1] = range(last.start, stop)
        else:
            found.append(range(start, stop))
            marked = size
    return found


def read_points(
    store: Store, opened: OpenMap, roots: str, selection: Selection = EVERYTHING
) -> Iterator[Rows]:
    """With all their columns. `roots` are where the output of a dataset may be."""
    if not opened.version.summary.output:
        yield from read_matches(store, opened, selection, Parts(metadata=True))
    elif selection.batches is None or 0 in selection.batches:
        for rows in _read_output(store, opened, roots):
            if (kept := rows.matches(selection)).any():
                yield rows.keeping(kept)


def read_matches(
    store: Store, opened: OpenMap, selection: Selection, parts: Parts | None = None
) -> Iterator[Rows]:
    """The stored objects that match, `measured`, with `parts` and what the selection needs."""
    parts = parts or Parts()
    if not all(map(is_reserved, selection.columns)):
        parts = parts._replace(metadata=True)
    for stored in read_rows(store, opened.version, parts, selection):
        if (kept := (rows := stored.measured(opened.model)).matches(selection)).any():
            yield rows.keeping(kept)


def get_points(
    store: Store, opened: OpenMap, roots: str, ids: list[str], skip_absent: bool
) -> Rows:
    """In the order of `ids`."""
    version, model = opened.version, opened.model
    if version.summary.output:
        found = Rows.join(list(read_points(store, opened, roots, Selection(where={ID: ids}))))
    else:
        with store.read() as tx:
            tx.versions.get(version.ref)
            slots = np.unique(list(tx.rows.find(version.collection, ids).values()))
            found = tx.rows.at(version.collection, slots, Parts(metadata=True)).measured(model)
    found = found or Rows(ObjectTable(), Placement(np.empty((0, model.dims)), *np.empty((2, 0))))
    at = {id_: row for row, id_ in enumerate(found.table.ids or [])}
    if not skip_absent:
        require_found(version, ids, at)
    return found.take(np.array([at[id_] for id_ in ids if id_ in at], np.int64))


def require_found(version: Version, ids: Sequence[str], found: dict[str, int]) -> None:
    if absent := [id_ for id_ in ids if id_ not in found]:
        raise NotFound(f"the map {version.name!r} has no object {absent[0]!r}")


def slots_at(segments: Sequence[Segment], positions: Index) -> Index:
    """Of the objects at these ascending positions in the map's order."""
    found, start = [], 0
    for segment in segments:
        slots = segment.slots()
        low, high = positions.searchsorted([start, start + len(slots)])
        found.append(slots[positions[low:high] - start])
        start += len(slots)
    return np.concatenate(found)


def worst_points(
    tx: Transaction, collection: int, segments: Sequence[Segment], count: int
) -> list[WorstPoint]:
    """Those with the largest errors. Ids are read only for the likely ones."""
    best: list[tuple[float, int]] = []
    in_tail: list[int] = []
    for _, _, shard, marks in segments:
        in_tail += marks.slots[marks.batches > 0].tolist()
        if shard is not None:
            slots, errors = shard.slots(), tx.shards.points(shard).error
            kept = np.flatnonzero(~np.isin(slots, marks.slots[marks.batches + marks.removed > 0]))
            rows = kept[np.argsort(-errors[kept], kind="stable")[:count]].tolist()
            best = sorted(best + [(-errors.item(row), slots.item(row)) for row in rows])[:count]
    found = tx.rows.at(collection, np.unique([slot for _, slot in best] + in_tail), Parts())
    ids, errors = found.table.ids or [], found.points.error
    return [WorstPoint(ids[r], errors.item(r)) for r in np.argsort(-errors, kind="stable")[:count]]


def _read_output(store: Store, opened: OpenMap, roots: str) -> Iterator[Rows]:
    """The points of a map that was fitted on a dataset."""
    with store.read() as tx:
        collection = tx.versions.get(opened.version.ref).collection
        written = unpack(tx.collections.get(collection, "written"), WrittenParts)
    output = Output(DatasetPath(opened.version.summary.output, parse_roots(roots)), written.job)
    for table, coordinates, error, novelty in output.read(written.parts, opened.model.dims):
        table = table.with_columns({BATCH: [0] * len(error)})
        unknown = np.full(len(error), np.nan)
        yield Rows(table, Placement(coordinates, error, unknown), novelty=novelty, nearest=unknown)
