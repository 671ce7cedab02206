"""The writes that are answered at once, without a job."""

import base64
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from trigpoint_service.maps import validation
from trigpoint_service.maps.catalog import Catalog, OpenMap, check_name
from trigpoint_service.maps.reads.queries import Queries, can_group, require_stored_points
from trigpoint_service.maps.reads.reading import PointBlock
from trigpoint_service.maps.validation import IncomingBlock
from trigpoint_service.maps.writes import drafts
from trigpoint_service.maps.writes.changes import Changes, require_new
from trigpoint_service.maps.writes.commits import SharedCommits, Write
from trigpoint_service.maps.writes.repeats import once
from trigpoint_service.settings import Settings
from trigpoint_service.store.receipts import RequestKey
from trigpoint_service.store.transactions import Store
from trigpoint_service.store.versions import MapRef
from trigpoint_worker.core.links import link_warnings
from trigpoint_worker.core.metadata import decode_columns, encode_columns, types_of
from trigpoint_worker.core.table import BATCH, ObjectTable
from trigpoint_worker.models.model import Placement

# Placing this many takes no longer than looking for their ids.
_UNCHECKED_OBJECTS = 4


@dataclass(frozen=True, eq=False)
class PutResult:
    points: PointBlock
    version: int
    drift_warning: str


@dataclass(frozen=True)
class Writer:
    store: Store
    catalog: Catalog
    queries: Queries
    commits: SharedCommits
    settings: Settings

    def put(self, key: RequestKey, ref: MapRef, block: IncomingBlock, upsert: bool) -> PutResult:
        sent = block.objects.table.without_omitted()

        def write() -> PutResult:
            opened = self._open(ref)
            [objects] = validation.for_map([block], opened.model, self.settings)
            if upsert:
                validation.require_ids(objects.ids)
            validation.require_distinct(objects.ids or [], set(), 0)
            types = types_of(objects.table.metadata)
            if objects.ids and not upsert and len(objects) > _UNCHECKED_OBJECTS:
                with self.store.read() as tx:
                    taken = tx.rows.find(opened.version.collection, objects.ids)
                require_new(ref.name, objects.ids, taken)
            warnings = link_warnings([objects])

            def apply(changes: Changes, placed: PointBlock) -> tuple[PutResult, str]:
                rows = changes.put(objects, placed.placement, types, upsert)
                warning = changes.end_batch(rows.slots, placed.novelty)
                points = PointBlock(rows.table, placed.placement, placed.novelty, warnings)
                result = PutResult(points, opened.version.number, warning)
                return result, _answer(result, sent) if key.id else ""

            pending = Write(key, apply, sent.ids or [], 0 if objects.ids else len(objects))
            if can_group(objects, opened.model):
                pending.single = objects
            else:
                placed = self.queries.place_checked(opened.model, objects)
                pending.placed = PointBlock.of(placed.table, placed, opened.model)
            result: PutResult = self.commits.run(opened, pending)
            return result

        return once(self.store, key, write, lambda answer: _replayed(answer, sent))

    def update(self, key: RequestKey, ref: MapRef, table: ObjectTable) -> None:
        validation.check_table(table, self.settings)
        validation.require_distinct(table.ids or [], set(), 0)
        types = types_of(table.metadata)
        self._change(key, ref, table.ids or [], lambda changes: changes.update(table, types))

    def remove(self, key: RequestKey, ref: MapRef, ids: list[str]) -> None:
        self._change(key, ref, ids, lambda changes: changes.remove(ids))

    def delete(self, key: RequestKey, name: str) -> None:
        def write() -> None:
            check_name(name)
            with self.store.write(brief=True, freeing=True) as tx:
                collections = tx.versions.delete(name)
                tx.receipts.add([(key, "")])
            for collection in collections:
                drafts.discard(self.store, collection)

        once(self.store, key, write, lambda _: None)

    def _change(
        self, key: RequestKey, ref: MapRef, ids: Sequence[str], change: Callable[[Changes], None]
    ) -> None:
        def apply(changes: Changes, _: None) -> tuple[None, str]:
            change(changes)
            return None, ""

        write = Write(key, apply, ids)
        once(self.store, key, lambda: self.commits.run(self._open(ref), write), lambda _: None)

    def _open(self, ref: MapRef) -> OpenMap:
        opened = self.catalog.open_cached(ref)
        require_stored_points(opened)
        return opened


def _answer(result: PutResult, sent: ObjectTable) -> str:
    """What the result has beyond its request, which will be at hand if it is sent again."""
    table, placed = result.points.table, result.points.placement
    numbers = np.column_stack([placed.coordinates, placed.error, result.points.novelty])
    columns = {n: v for n, v in table.columns.items() if n != BATCH and v != sent.columns.get(n)}
    text = base64.b64encode(numbers.astype("<f8", copy=False).tobytes()).decode()
    counts = result.version, table.batch, len(placed)
    warnings = result.drift_warning, *result.points.warnings
    return json.dumps([*counts, text, encode_columns(columns), *warnings])


def _replayed(answer: str, sent: ObjectTable) -> PutResult:
    version, batch, count, text, columns, warning, *others = json.loads(answer)
    numbers = np.frombuffer(base64.b64decode(text), "<f8").reshape(count, -1)
    table = sent.with_columns(decode_columns(columns, count) | {BATCH: [batch] * count})
    placed = Placement(numbers[:, :-2], numbers[:, -2], np.zeros(count))
    return PutResult(PointBlock(table, placed, numbers[:, -1], others), version, warning)
