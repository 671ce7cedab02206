"""Applies the marks of a map's tail to its shards, joins small shards and splits large ones.

A merge changes nothing that a reader sees. Each step reads in one transaction, and writes in a
second, short one. That one gives up if another merge came between them.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trigpoint_service import metrics
from trigpoint_service.maps.reads import classifiers
from trigpoint_service.store.rows import (
    MERGED_BYTES,
    MERGED_SLOTS,
    Parts,
    Segment,
    removed_ids,
    with_marks,
)
from trigpoint_service.store.shards import EncodedShard, Shard, encode_shard, number_offset
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_service.store.versions import MapRef, Version
from trigpoint_worker.core.arrays import Vector
from trigpoint_worker.core.sizes import SHARD_OBJECTS
from trigpoint_worker.models.rows import Rows
from trigpoint_worker.runtime import cancellation

# Until its marks are due, a shard is rewritten only for this many, or for this share of its size.
_WORTHWHILE_MARKS = 500
_WORTHWHILE_SHARE = 0.1
# A shard is joined to later ones that have at least this share of its size. So an object is
# rewritten a few times only, however small the writes are.
_JOINED_SHARE = 0.5
_JOINED_SHARDS = 500
# A rewritten shard is split if its table or its objects are larger than a fit would make them.
_LARGEST_TABLE = 3 * MERGED_BYTES // 2
_LARGEST_OBJECTS = 5 * MERGED_BYTES
# Only updates under format 2 made a larger shard than this. It is split even without a mark.
_LARGEST_SHARD = 8 * MERGED_BYTES


@dataclass(frozen=True)
class _Run:
    """Neighbouring segments that are to be one shard."""

    start: int
    stop: int
    size: int
    size_in_bytes: int
    shards: int
    rewritten: bool
    pieces: Sequence[Segment] = ()
    """If there are any, one shard is only cut into these, and its marks are left for later."""


def merge(store: Store, name: str) -> None:
    """Apply every mark of a map's latest version now, unless the map is being refitted."""
    while True:
        with store.read() as tx:
            ref = tx.versions.get(MapRef(name)).ref
            if tx.jobs.any_unfinished("refit", name):
                return
        if merge_version(store, ref, everything=True):
            return


def merge_version(store: Store, ref: MapRef, everything: bool) -> bool:
    """One pass over a version. False if it ended early."""
    started = time.time()
    with store.read() as tx:
        first = tx.versions.get(ref)
        if _is_refitting(tx, first):
            return False
        segments = tx.rows.segments(first.collection)
        runs = _plan(segments, tx.shards.sizes_in_bytes(first.collection), everything)
    merges = first.merges
    for run in runs:
        if run.rewritten:
            if not _rewrite(store, ref, run, merges, first.revision):
                return False
            cancellation.check()
            merges += 1
    with store.write(durable=False, brief=True) as tx:
        version = tx.versions.lock(ref, latest=False)
        if version.merges != merges:
            return False
        since = version.marked_since
        marked = np.concatenate([[], *(segment.marks.slots for segment in segments)])
        if not any(np.ptp(marked.searchsorted([r.start, r.stop])) for r in runs if not r.rewritten):
            since = None if version.revision == first.revision else started
        marks = version.marks - first.marks
        tx.versions.save(replace(version, merges=merges + 1, marks=marks, marked_since=since))
    classifiers.recount_stored(store, ref)
    return True


def _plan(segments: Sequence[Segment], sizes: dict[int, int], everything: bool) -> list[_Run]:
    runs: list[_Run] = []
    for segment in segments:
        shard = segment.shard
        stored, held = (0, 0) if shard is None else (shard.size, sizes.get(shard.id, 0))
        enough = 1 if everything else min(_WORTHWHILE_MARKS, _WORTHWHILE_SHARE * stored)
        if len(pieces := segment.pieces(held if held > _LARGEST_SHARD else 0)) > 1:
            # Cut first, so that no step reads more than suits one shard. No piece is joined yet.
            runs.append(_Run(segment.start, segment.stop, stored, held, 1, True, pieces))
            marked = (piece for piece in pieces if len(piece.marks.slots))
            runs += [_Run(each.start, each.stop, 0, _LARGEST_SHARD, 1, True) for each in marked]
            continue
        marks = segment.marks
        size = max((stored or len(marks.slots)) - int(marks.removed.sum()), 0)
        held = held * size // max(stored, 1) + int(marks.sizes_in_bytes.sum())
        rewritten = len(marks.slots) >= enough
        run = _Run(segment.start, segment.stop, size, held, int(shard is not None), rewritten)
        while runs and (joined := _joined(runs[-1], run)):
            run = joined
            runs.pop()
        runs.append(run)
    return runs


def _joined(earlier: _Run, later: _Run) -> _Run | None:
    size_in_bytes = earlier.size_in_bytes + later.size_in_bytes
    size, shards = earlier.size + later.size, earlier.shards + later.shards
    fits = size_in_bytes <= MERGED_BYTES and later.stop - earlier.start <= MERGED_SLOTS
    # What is rewritten anyway takes in any smaller run.
    worthwhile = later.size >= _JOINED_SHARE * earlier.size or earlier.rewritten
    if not (fits and worthwhile and size <= SHARD_OBJECTS and shards <= _JOINED_SHARDS):
        return None
    return _Run(earlier.start, later.stop, size, size_in_bytes, shards, True)


def _rewrite(store: Store, ref: MapRef, run: _Run, merges: int, planned_at: int) -> bool:
    with store.read() as tx:
        read = tx.versions.get(ref)
        if read.merges != merges:
            return False
        collection, parts = read.collection, Parts(True, read.summary.stores_objects)
        if read.revision != planned_at and not run.pieces:
            listed = tx.tail.listed(collection, run.start, run.stop)
            if listed.sizes_in_bytes[listed.revisions > planned_at].sum() > MERGED_BYTES // 2:
                return False  # too much to read at once: the next pass cuts the run
        old = tx.shards.of(collection, run.start, run.stop)
        if run.pieces:
            ranges = ((piece.start, piece.stop) for piece in run.pieces)
            read_pieces = (tx.rows.unmarked_between(collection, *each, parts) for each in ranges)
            new = [shard for rows in read_pieces for shard in _encode(rows, old[0].offset)]
        else:
            marks = tx.tail.between(collection, run.start, run.stop, parts)
            before = tx.rows.unmarked_between(collection, run.start, run.stop, parts)
    if run.pieces:
        return _replace(store, ref, merges, old, new)
    after = with_marks(before, marks)
    marked = [mark.slot for mark in marks]
    added, removed = (_among(rows, marked) for rows in (after, before))

    offset = number_offset(after.table.ids, after.slots) if after.table.ids else None
    was_numbered = _in_numbered(old, after)
    indexed, unindexed = {}, removed_ids(before, marks)
    if offset is None:
        indexed = _ids_by_slot(after, was_numbered)
    else:
        unindexed |= _ids_by_slot(after, ~was_numbered)

    def also(tx: Transaction) -> None:
        tx.tail.delete(collection, run.start, run.stop, read.revision)
        tx.shards.remove_ids(collection, unindexed)
        tx.shards.add_ids(collection, indexed.values(), indexed)
        classifiers.change_stored(tx, collection, added, removed)

    return _replace(store, ref, merges, old, list(_encode(after, offset)), also)


def _encode(rows: Rows, offset: int | None) -> Iterator[EncodedShard]:
    """As one shard, or as several if that would be too large."""
    if not len(rows):
        return
    encoded = encode_shard(rows.table, rows.slots, offset, rows.points, rows.objects)
    sizes = {name: len(data) for name, data in encoded.parts.items() if name != "points"}
    objects = sizes.pop("objects", 0)
    excess = max(objects / _LARGEST_OBJECTS, sum(sizes.values()) / _LARGEST_TABLE)
    if excess <= 1 or len(rows) == 1:
        yield encoded
    else:
        for some in np.array_split(np.arange(len(rows)), int(excess) + 1):
            yield from _encode(rows.take(some), offset)


def _replace(
    store: Store,
    ref: MapRef,
    merges: int,
    old: list[Shard],
    new: list[EncodedShard],
    also: Callable[[Transaction], None] = lambda _: None,
) -> bool:
    with store.write(durable=False, brief=True) as tx:
        version = tx.versions.lock(ref, latest=False)
        if version.merges != merges or _is_refitting(tx, version):
            return False
        tx.shards.delete(old)
        for shard in new:
            tx.shards.insert(version.collection, shard)
        also(tx)
        tx.versions.save(replace(version, merges=merges + 1))
    metrics.MERGES.inc()
    return True


def _is_refitting(tx: Transaction, version: Version) -> bool:
    """A refit finds in the tail what was written while it ran."""
    return version.number == version.latest and tx.jobs.any_unfinished("refit", version.name)


def _among(rows: Rows, slots: list[int]) -> Rows:
    return replace(rows, objects=None).keeping(np.isin(rows.slots, slots))


def _in_numbered(shards: Sequence[Shard], rows: Rows) -> Vector:
    found = np.zeros(len(rows), bool)
    for shard in shards:
        if shard.first_number is not None:
            found[slice(*rows.slots.searchsorted([shard.start, shard.stop]))] = True
    return found


def _ids_by_slot(rows: Rows, chosen: Vector) -> dict[int, str]:
    ids, at = rows.table.ids or [], np.flatnonzero(chosen).tolist()
    return dict(zip(rows.slots[at].tolist(), (ids[row] for row in at), strict=True))
