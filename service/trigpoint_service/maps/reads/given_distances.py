"""The distances that a map of distances was given, and the neighbours that follow from them.

An object's row has its distances to the landmarks. An added object also keeps its smallest ones to
other objects, as `extra` columns. Each of those serves both of its ends, until either is upserted.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trigpoint_service.maps.catalog import OpenMap
from trigpoint_service.maps.validation import IncomingBlock
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.transactions import Store, Transaction
from trigpoint_worker.analysis.neighbors import SearchResult, among_landmarks, smallest_columns
from trigpoint_worker.core.arrays import Index, Matrix
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import Advice, InvalidInput, some_of
from trigpoint_worker.core.extra_columns import ExtraColumns
from trigpoint_worker.core.table import BATCH
from trigpoint_worker.methods import METHODS

KEPT = 32
"""How many distances to stored objects an added one keeps, beside those to the landmarks."""


class _Found(NamedTuple):
    """These sort as neighbours do: the nearest, then the earliest, first."""

    is_missing: bool
    distance: float
    slot: int
    id: str


def with_removed_landmarks(store: Store, opened: OpenMap, block: IncomingBlock) -> IncomingBlock:
    """With NaN for each landmark that has no column, and whose object was removed from the map."""
    (objects, columns), model = block, opened.model
    if not objects.kind == model.kind == "distances" or not columns:
        return block
    named = set(columns)
    if not (absent := [id_ for id_ in model.landmark_ids if id_ not in named]):
        return block
    with store.read() as tx:
        stored = tx.rows.find(tx.versions.get(opened.version.ref).collection, absent)
    if not (removed := [id_ for id_ in absent if id_ not in stored]):
        return block
    if not (stored or METHODS[model.recipe.method].takes_gaps):
        raise InvalidInput(
            f"there is no distance to {some_of(removed)}, removed from the map, but "
            f"{model.recipe.method} needs one to every landmark of its fit.",
            Advice(
                "fit the remaining and the new objects with {replace} and {align_to}",
                replace=True,
                align_to=opened.version.name,
            ),
        )
    more = (0, 0), (0, len(removed))
    weights = None if objects.weights is None else np.pad(objects.weights, more)
    objects = objects.with_rows(np.pad(objects.values, more, constant_values=np.nan))
    return IncomingBlock(replace(objects, weights=weights), [*columns, *removed])


def to_landmarks(store: Store, opened: OpenMap, ids: list[str]) -> Matrix | None:
    """From each of these objects to each landmark, or NaN. None if the map keeps no distances."""
    if opened.model.kind != "distances" or not opened.version.summary.stores_objects:
        return None
    with store.read() as tx:
        collection = tx.versions.get(opened.version.ref).collection
        found = tx.rows.find(collection, ids)
        rows = tx.rows.at(collection, np.unique(list(found.values())), Parts(objects=True))
    distances = np.full((len(ids), opened.model.width), np.nan)
    if (objects := rows.objects) is not None:
        counted = True if objects.weights is None else objects.weights > 0
        at = rows.slots.searchsorted([found[id_] for id_ in ids if id_ in found])
        distances[[id_ in found for id_ in ids]] = np.where(counted, objects.values, np.nan)[at]
    return distances


def with_smallest(
    store: Store, opened: OpenMap, incoming: Iterable[IncomingBlock], count: int = KEPT
) -> Iterator[IncomingBlock]:
    """Each object with its `count` smallest distances to objects on the map or sent with it.

    It gets as many again to unknown ids, which later blocks of the same upload may bring.
    """
    if opened.model.kind != "distances":
        yield from incoming
        return
    landmarks, known, looked_up = set(opened.model.landmark_ids), set[str](), set[str]()
    for objects, columns in incoming:
        usable = objects.kind == "distances" and len(columns or ()) == objects.width
        others = {name: j for j, name in enumerate(columns or ()) if name not in landmarks}
        if usable and others and len(objects):
            if new := list(others.keys() - looked_up):
                with store.read() as tx:
                    known.update(tx.rows.find(opened.version.collection, new))
                looked_up.update(new)
            known |= others.keys() & set(objects.ids or ())
            objects = replace(objects, extra=_smallest(objects, others, known, count))
        yield IncomingBlock(objects, columns)


def _smallest(
    objects: Block, others: dict[str, int], known: Collection[str], count: int
) -> ExtraColumns | None:
    names = sorted(others, key=lambda name: name not in known)
    values = _usable(objects, np.array([others[name] for name in names]))
    at = {name: column for column, name in enumerate(names)}
    for row, id_ in enumerate(objects.ids or ()):
        if id_ in at:
            values[row, at[id_]] = np.inf
    cut = sum(name in known for name in names)
    groups = (0, values[:, :cut]), (cut, values[:, cut:])
    chosen = np.hstack([start + smallest_columns(group, count) for start, group in groups])
    return ExtraColumns.of_finite(names, chosen, np.take_along_axis(values, chosen, axis=1))


def _usable(objects: Block, columns: Index) -> Matrix:
    """Infinity stands for a value that is missing, has no weight, or is no distance."""
    values = objects.values[:, columns].astype(np.float64)
    counts = True if objects.weights is None else objects.weights[:, columns] > 0
    return np.where((values >= 0) & counts, values, np.inf)


def search(
    store: Store,
    opened: OpenMap,
    queries: Block,
    k: int,
    stored: Iterator[Block] | None = None,
) -> tuple[SearchResult, str]:
    """The k nearest, and which objects were searched.

    If the queries are stored objects, they have batches, and `stored` gives all objects with
    theirs. A query is then not its own neighbour.
    """
    version, model = opened.version, opened.model
    with store.read() as tx:
        slots = tx.rows.find(version.collection, model.landmark_ids)
        found = _to_others(tx, version.collection, queries)
    nearest = among_landmarks(queries, model, k + 1 + len(model.landmark_ids) - len(slots))
    for row, ids, distances in zip(found, nearest.ids, nearest.distances.tolist(), strict=True):
        for id_, distance in zip(ids, distances, strict=True):
            if id_ in slots:
                missing = distance != distance
                row.append(_Found(missing, 0 if missing else distance, slots[id_], id_))
    scope = f"the {len(slots):,} landmarks"
    if model.kind == "distances" and version.size > len(slots):
        scope += ", and other objects whose distance to the query was given"
        for objects in stored or ():
            for query, each in _from_others(objects, queries, model.landmark_ids, k):
                found[query].append(each)
    else:
        scope += ", as only their distances are known"
    own = queries.all_ids() if stored else [""] * len(queries)
    rows = [_nearest_first(row, id_) for row, id_ in zip(found, own, strict=True)]
    if not (width := min(k, *map(len, rows))) and not slots:
        raise InvalidInput(f"the map {version.name!r} has no landmarks left to search")
    rows = [row[:width] for row in rows]
    result = SearchResult(
        [[each.id for each in row] for row in rows],
        np.array([[np.nan if e.is_missing else e.distance for e in row] for row in rows]),
        np.array([[each.slot for each in row] for row in rows], np.int64),
    )
    return result, scope


def _to_others(tx: Transaction, collection: int, queries: Block) -> list[list[_Found]]:
    """What each query's own `extra` columns say."""
    found: list[list[_Found]] = [[] for _ in range(len(queries))]
    if queries.kind != "distances" or queries.extra is None:
        return found
    slots = tx.rows.find(collection, queries.extra.names)
    named = tx.rows.at(collection, np.unique(list(slots.values())), Parts()).table
    written = dict(zip(named.ids or [], named.columns.get(BATCH, []), strict=True))
    batches = queries.table.columns.get(BATCH)
    for row, id_, distance in queries.extra.cells():
        if id_ in written and (batches is None or written[id_] <= batches[row]):
            found[row].append(_Found(False, distance, slots[id_], id_))
    return found


def _from_others(
    objects: Block, queries: Block, landmark_ids: list[str], k: int
) -> Iterator[tuple[int, _Found]]:
    """What these stored objects' rows say of the queries, each with the query's row."""
    ids, slots = objects.all_ids(), np.asarray(objects.positions)
    columns = {id_: column for column, id_ in enumerate(landmark_ids)}
    asked: dict[str, list[int]] = {}
    for query, id_ in enumerate(queries.all_ids()):
        asked.setdefault(id_, []).append(query)

    def each_query(id_: str, row: int, distance: float) -> list[tuple[int, _Found]]:
        return [(query, _Found(False, distance, slots.item(row), ids[row])) for query in asked[id_]]

    if asked_landmarks := asked.keys() & columns.keys():
        # A landmark's own row has its distances to the other landmarks.
        is_landmark = np.fromiter(map(columns.__contains__, ids), bool, len(ids))
        for id_ in asked_landmarks:
            values = _usable(objects, np.array([columns[id_]]))[:, 0]
            values[is_landmark] = np.inf
            for row in smallest_columns(values[None], k)[0].tolist():
                yield from each_query(id_, row, values.item(row)) if values[row] < np.inf else ()
    if objects.extra is not None:
        batches, written = objects.table.columns[BATCH], queries.table.columns[BATCH]
        for row, id_, distance in objects.extra.cells(asked):
            if written[asked[id_][0]] <= batches[row]:
                yield from each_query(id_, row, distance)


def _nearest_first(found: list[_Found], own_id: str) -> list[_Found]:
    """Of two distances that were given for one pair, the smaller counts."""
    first: dict[str, _Found] = {}
    for each in sorted(found):
        if each.id != own_id:
            first.setdefault(each.id, each)
    return list(first.values())
