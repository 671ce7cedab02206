"""The writes that are answered at once, without a job."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from trigpoint_service.maps import validation
from trigpoint_service.maps.catalog import Catalog, OpenMap, check_name
from trigpoint_service.maps.reads import given_distances
from trigpoint_service.maps.reads.networks import require_links
from trigpoint_service.maps.reads.queries import (
    Queries,
    can_group,
    require_objects,
    require_stored_points,
)
from trigpoint_service.maps.validation import IncomingBlock
from trigpoint_service.maps.writes import answers, drafts
from trigpoint_service.maps.writes.answers import Answer
from trigpoint_service.maps.writes.changes import Changes, require_admissible
from trigpoint_service.maps.writes.commits import SharedCommits, Write
from trigpoint_service.maps.writes.removals import Removal
from trigpoint_service.maps.writes.repeats import Request, forget_deleted_map, once
from trigpoint_service.settings import Settings
from trigpoint_service.store.receipts import Receipt
from trigpoint_service.store.transactions import Store
from trigpoint_service.store.versions import MapRef, Versions
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.links import LinkList
from trigpoint_worker.core.metadata import types_of
from trigpoint_worker.core.selection import Selection
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.models.model import Placement
from trigpoint_worker.models.rows import Rows

# Placing this many takes no longer than looking for their ids.
_UNCHECKED_OBJECTS = 4


@dataclass(frozen=True)
class Writer:
    store: Store
    catalog: Catalog
    queries: Queries
    commits: SharedCommits
    settings: Settings

    def put(self, request: Request, ref: MapRef, block: IncomingBlock, upsert: bool) -> Answer:
        sent = block.objects.table.without_omitted()

        def write() -> Answer:
            opened = self._open(ref)
            early = len(block.objects) > _UNCHECKED_OBJECTS
            [objects] = to_store(self.store, opened, [block], upsert, self.settings, early)
            warnings = opened.model.space.warnings([objects])

            def apply(changes: Changes, placed: Placement) -> tuple[Answer, str]:
                rows = changes.put(Rows(objects.table, placed, objects), upsert)
                points, warning = replace(rows, warnings=warnings), changes.end_batch()
                result = Answer(points, opened.version.number, warning)
                return result, result.encode(sent) if request.id else ""

            unnamed = 0 if objects.ids else len(objects)
            pending = Write(request.receipt(), apply, sent.ids or [], unnamed)
            if can_group(objects, opened.model):
                pending.single = objects
            else:
                pending.placed = self.queries.place_checked(opened.model, objects)
            result: Answer = self.commits.run(opened, pending)
            return result

        def replay(first: Receipt) -> Answer:
            if first.job is None:
                return Answer.decode(first.answer, sent)
            answer = answers.of_job(self.store, self.catalog, first.job)
            return answer or self.put(request, ref, block, upsert)

        return once(self.store, request, write, replay)

    def update(
        self, request: Request, ref: MapRef, table: ObjectTable, links: LinkList | None = None
    ) -> None:
        validation.check_table(table, self.settings)
        validation.require_distinct(table.ids or [], set(), 0)

        def apply(changes: Changes, _: None) -> tuple[None, str]:
            changes.update(table)
            if links is not None:
                changes.set_links(links)
            return None, ""

        def write() -> None:
            opened = self._open(ref)
            if links is not None:
                require_links(opened)
                require_objects(opened, "a change of links")
            self.commits.run(opened, Write(request.receipt(), apply, table.ids or []))

        once(self.store, request, write, lambda _: None)

    def remove(self, request: Request, ref: MapRef, wanted: Sequence[str] | Selection) -> int:
        """Returns how many objects it removed."""

        def write() -> int:
            opened = self._open(ref)
            if isinstance(wanted, Selection):
                removal = Removal.of_matches(self.store, opened, wanted)
            else:
                removal = Removal.prepare(self.store, opened.version, wanted)

            def apply(changes: Changes, _: None) -> tuple[int, str]:
                return (count := changes.remove(removal)), str(count)

            pending = Write(request.receipt(), apply, [] if removal.found else removal.ids)
            return int(self.commits.run(opened, pending))

        # Format 2 did not store the count.
        listed = () if isinstance(wanted, Selection) else wanted
        return once(self.store, request, write, lambda first: int(first.answer or len({*listed})))

    def delete(self, request: Request, name: str) -> None:
        self._delete(request, name, lambda versions: versions.delete(name))
        forget_deleted_map(self.store, name)

    def delete_version(self, request: Request, ref: MapRef) -> None:
        self._delete(request, ref.name, lambda versions: versions.delete_earlier(ref))

    def _delete(self, request: Request, name: str, delete: Callable[[Versions], list[int]]) -> None:
        def write() -> None:
            check_name(name)
            with self.store.write(brief=True, freeing=True) as tx:
                collections = delete(tx.versions)
                tx.receipts.add([request.receipt()])
            for collection in collections:
                drafts.discard(self.store, collection)

        once(self.store, request, write, lambda _: None)

    def _open(self, ref: MapRef) -> OpenMap:
        opened = self.catalog.open_cached(ref)
        require_stored_points(opened)
        return opened


def to_store(
    store: Store,
    opened: OpenMap,
    incoming: Iterable[IncomingBlock],
    upsert: bool,
    settings: Settings,
    early: bool = True,
) -> Iterator[Block]:
    """The checked objects of an add or upsert, whether it is answered at once or by a job.

    With `early`, what the commit would refuse is refused here, before any object is placed.
    """
    count = 0
    incoming = (given_distances.with_removed_landmarks(store, opened, each) for each in incoming)
    if opened.version.summary.stores_objects:
        incoming = given_distances.with_smallest(store, opened, incoming)
    for objects in validation.for_map(incoming, opened.model, settings):
        ids = objects.ids or []
        if upsert and not ids:
            raise InvalidInput("an upsert needs an id for each object")
        if len(set(ids)) < len(ids):  # a draft also compares the ids of different blocks
            validation.require_distinct(ids, set(), count)
        count += len(objects)
        if early:
            with store.read() as tx:
                (version := tx.versions.get(opened.version.ref)).require_latest()
                taken = {} if upsert else tx.rows.find(version.collection, ids)
            # How many objects an upsert adds is known only at its commit.
            added, types = count - (version.size if upsert else 0), types_of(objects.table.metadata)
            require_admissible(version, ids, added, taken, types, upsert, settings)
        yield objects
