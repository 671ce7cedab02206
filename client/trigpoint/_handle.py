"""What the client knows of a map, and how that stays true while the map changes."""

import os
import threading
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from operator import length_hint
from typing import Any, TypeVar

import numpy as np

from trigpoint._errors import Advice, Conflict, InvalidInput, NotFound, held_warnings, warn
from trigpoint._file_for_map import FileForMap, FileWithOptions
from trigpoint._inputs.any_objects import list_objects
from trigpoint._inputs.attributes import Attributes
from trigpoint._inputs.blocks import InputBlocks, may_have_attributes
from trigpoint._inputs.frames import Purpose, categories_of
from trigpoint._object_table import with_table
from trigpoint._objects import Dataset, Distances, Metric, Network
from trigpoint._progress import Progress
from trigpoint._results import Points
from trigpoint._rpc.connection import Connection
from trigpoint._rpc.steps import off_loop
from trigpoint.formats import Target
from trigpoint.formats._options import usable_reading
from trigpoint_proto.codec import read_struct
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_proto.v1 import maps_pb2
from trigpoint_proto.v1.maps_pb2 import MapRef
from trigpoint_worker.core.errors import COLUMNS_CHANGED
from trigpoint_worker.methods import keeps_gaps

Result = TypeVar("Result")

# So many objects are read at once even on an event loop, and are cheap to read twice.
_FEW = 1_000


@dataclass(frozen=True, eq=False)
class Description:
    """One version of a map, as the gateway last described it."""

    message: maps_pb2.Map
    labels: frozenset[str] | None = None
    """Those of its first landmarks, once a table has needed them."""

    @cached_property
    def ref(self) -> MapRef:
        return MapRef(name=self.message.name, version=self.message.version, uid=self.message.uid)

    @cached_property
    def if_latest(self) -> MapRef:
        ref = self.ref
        return MapRef(name=ref.name, version=ref.version, uid=ref.uid, require_latest=True)

    @cached_property
    def target(self) -> Target:
        """The description in the form that readers of files and tables take."""
        message = self.message
        of_vectors, options = message.kind == "vectors", read_struct(message.options)
        return Target(
            message.kind,
            list(message.columns) or None,
            message.width,
            list(message.landmark_ids),
            counts=message.counts,
            metadata_types={column.name: column.type for column in message.metadata_columns},
            reading=usable_reading(read_struct(message.reading)),
            keeps_gaps=of_vectors and keeps_gaps(message.metric, options),
            categorical=categories_of(message.metric, options) if of_vectors else None,
        )

    @cached_property
    def storing_target(self) -> Target:
        """Only a call that stores fetches the labels, so no other may depend on them."""
        return replace(self.target, stores=True, labels=self.labels or ())

    @cached_property
    def purposes(self) -> tuple[Purpose, Purpose]:
        """Of a call that stores nothing, and of one that stores."""
        kind = self.message.kind
        return Purpose(kind, self.target, stores=False), Purpose(kind, self.storing_target)

    @property
    def is_whole(self) -> bool:
        """A list of maps leaves out the landmarks, columns and details."""
        return bool(self.message.landmark_ids)

    @property
    def has_links(self) -> bool:
        """Whether it maps a network as it is, and so stores its links."""
        return self.message.metric == "links"

    @property
    def takes_conditions(self) -> bool:
        """Whether its gateway checks the conditions of a `MapRef`, which that of 0.2 does not."""
        return bool(self.message.columns_tag)


@dataclass(frozen=True)
class PythonMetric:
    function: Metric | None = None
    landmark_objects: Mapping[str, Any] | None = None
    columns: list[str] | None = None
    """If the objects were the rows of a table."""


async def describe(connection: Connection, ref: MapRef) -> maps_pb2.Map:
    response = await connection.call(connection.maps.GetMap, pb.GetMapRequest(map=ref))
    return response.map  # type: ignore[no-any-return]


class _Cursors(threading.local):
    """For each `where` that this thread has polled on a version that the handle moved to: the
    `after` that it came with, and the last batch that it has been given since."""

    def __init__(self) -> None:
        self.version = 0
        self.by_where: dict[bytes, tuple[int, int]] = {}


class Handle:
    """The state behind a `Map`. A call takes `described` once, as other threads may replace it."""

    def __init__(
        self, connection: Connection, message: maps_pb2.Map, follows_from: int = 0
    ) -> None:
        """`follows_from` is the version that the first `after` counts in, or 0 not to follow."""
        self.connection, self._follows_from = connection, follows_from
        self.described = self._opened = Description(message)
        self.fitted_with = PythonMetric()
        self._cursors, self._lock, self._checked_index = _Cursors(), threading.Lock(), False

    @property
    def follows(self) -> bool:
        return bool(self._follows_from)

    def ref(self, described: Description) -> MapRef:
        return described.if_latest if self.follows else described.ref

    async def refresh(self) -> Description:
        known = self.described
        ref = MapRef(name=known.ref.name) if self.follows else known.ref
        message = await describe(self.connection, ref)
        same = message.uid == known.ref.uid
        if not same and message.version <= known.ref.version:
            message = await describe(self.connection, known.ref)  # which says that it was deleted
        return self._keep(Description(message, known.labels if same else None))

    async def call(
        self, attempt: Callable[[Description], Awaitable[Result]], repeatable: bool = True
    ) -> Result:
        """Make a call on the map, and again if it failed for an outdated description."""
        while True:
            used = self.described
            try:
                return await attempt(used)
            except (Conflict, NotFound, InvalidInput) as error:
                changed = error.reason == COLUMNS_CHANGED
                if changed or self.follows:
                    changed |= (await self.refresh()).ref.uid != used.ref.uid
                if not (changed and repeatable):
                    raise

    async def send(
        self,
        objects: Any,
        attributes: Attributes,
        metric: PythonMetric,
        attempt: Callable[[Description, MapRef, InputBlocks], Awaitable[Result]],
        *,
        stores: bool = False,
        adds: bool = False,
    ) -> Result:
        """`call`, with the objects read as they would be for a map that was opened just now."""
        if isinstance(objects, Dataset):
            raise InvalidInput("a Dataset can be fitted, or placed with place_dataset")

        async def read_and_attempt(known: Description) -> Result:
            used, ref, blocks = await self._read(known, objects, attributes, metric, stores, adds)
            if self.follows:
                await self._require_named_landmarks(used, blocks)
            return await attempt(used, ref, blocks)

        return await self.call(read_and_attempt, not isinstance(objects, Iterator))

    async def poll(
        self,
        read: Callable[[Description, MapRef, int], Awaitable[Points]],
        after: int,
        where: bytes,
    ) -> Points:
        """The points of the batches `after` one, in a way that lets no reader miss a version."""
        if self.follows:
            return await self.call(lambda known: self._poll_latest(known, read, after, where))
        if (known := self.described).takes_conditions:
            with suppress(Conflict):
                return await read(known, known.if_latest, after)
        message = (known := await self.refresh()).message
        if message.version < message.latest_version:
            warn(
                f"version {message.version} of {message.name!r} gets no more objects, as the "
                f"latest is {message.latest_version}.",
                advice=Advice("to move to each new version, open it with {follow}", follow=True),
            )
        return await read(known, known.ref, after)

    def forget_labels(self) -> None:
        self._keep(replace(self.described, labels=None))

    async def warn_if_index_is_lost(self, added: InputBlocks) -> None:
        """A default index is not used as ids. Warn if the map's ids came from an index."""
        if not added.unused_index or self._checked_index:
            return
        self._checked_index = True
        if not all(map(str.isdigit, self.described.message.landmark_ids)):
            return
        index = list(map(str, range(min(added.unused_index, _FEW))))
        if len((await self._stored_points(self.described, index)).ids) < len(index):
            warn(
                "an index that counts 0, 1, 2, ... is not taken for ids, so the objects were given "
                "the next free numbers. To keep it, pass ids=frame.index"
            )

    async def warn_if_repeat_is_absent(
        self, used: Description, answer: Points, request_id: str
    ) -> None:
        """A refit takes over the objects of a write, but a fit or load with `replace` need not."""
        if answer.version >= used.ref.version or not answer.ids:
            return
        if not (await self._stored_points(used, answer.ids[:_FEW])).ids:
            warn(
                f"nothing was stored: the request {request_id!r} was carried out on version "
                f"{answer.version} of {used.ref.name!r}, and its objects are not on version "
                f"{used.ref.version}.",
                advice="to store them again, give a new request id",
            )

    def _keep(self, described: Description) -> Description:
        with self._lock:  # a late answer must not take the handle back to an earlier version
            if described.ref.version >= self.described.ref.version:
                self.described = described
        return described

    async def _poll_latest(
        self,
        known: Description,
        read: Callable[[Description, MapRef, int], Awaitable[Points]],
        after: int,
        where: bytes,
    ) -> Points:
        version, cursors = known.ref.version, self._cursors
        if version == self._follows_from:
            return await read(known, known.if_latest, after)
        if cursors.version != version:
            cursors.version, cursors.by_where = version, {}
        polled = cursors.by_where
        # Batches are numbered anew in a version. A reader that keeps the largest number it has ever
        # seen goes on passing its old one, until the new version has caught up with that.
        old, given = polled.get(where, (after, -1))
        points = await read(known, known.if_latest, min(after, given) if after == old else after)
        polled[where] = old, int(points.batch.max(initial=given))
        return points

    async def _read(
        self,
        known: Description,
        objects: Any,
        attributes: Attributes,
        metric: PythonMetric,
        stores: bool,
        adds: bool,
    ) -> tuple[Description, MapRef, InputBlocks]:
        """The description that was used, the reference to send, and the objects."""
        own = self.fitted_with.function
        compares = metric.function is not None or not (
            own is None or isinstance(objects, Distances)
        )
        if metric.landmark_objects is not None and not compares and own is None:
            raise InvalidInput("landmark_objects needs the metric that the map was fitted with")
        known = known if known.is_whole else await self.refresh()
        if isinstance(objects, os.PathLike) and not compares:
            known = await self.refresh()
            objects = await self._read_file(known, objects, stores, adds)
        if compares:
            measured = await self._compare(known, objects, attributes, metric)
            return known, self.ref(known), _blocks(measured, Attributes(), known, stores)
        few = isinstance(objects, np.ndarray) or length_hint(objects) < _FEW

        def read(described: Description) -> Awaitable[InputBlocks]:
            return off_loop(lambda: _blocks(objects, attributes, described, stores), quick=few)

        if not may_have_attributes(objects):
            return known, self.ref(known), await read(known)
        # What a table's columns mean depends on the map's metadata columns and labels, which can
        # change. A few ordinary rows are read by what is known, and the gateway checks that it
        # still holds. For anything else, the gateway is asked first.
        needs_labels = stores and (known.labels is None or not few)
        if few and not needs_labels:
            known = known if known.takes_conditions else await self.refresh()
            with suppress(InvalidInput), held_warnings() as warnings:
                blocks = await read(known)
                # A column that is new to the map might be labels that were given since.
                needs_labels = stores and (blocks.single is None or _has_new_columns(blocks, known))
                if blocks.single is not None and not (needs_labels or warnings):
                    ref = MapRef(columns_tag=known.message.columns_tag)
                    ref.MergeFrom(self.ref(known))
                    return known, ref, blocks
        known = await self.refresh()
        if needs_labels:
            labels = (await self._stored_points(known, known.message.landmark_ids[:_FEW])).labels
            known = self._keep(replace(known, labels=frozenset(labels) - {""}))
        return known, self.ref(known), await read(known)

    async def _read_file(
        self, known: Description, path: os.PathLike[str], stores: bool, adds: bool
    ) -> Any:
        """`add` sorts out the old nodes of a network itself, as it also stores their links."""
        file = path if isinstance(path, FileWithOptions) else FileWithOptions(os.fspath(path))
        target = known.storing_target if stores else known.target
        target = replace(target, whole_network=adds and known.has_links)
        checks = known.message.stores_objects and known.takes_conditions
        reader = FileForMap(file, self.connection, known.ref, target, known.message.dims, checks)
        return await off_loop(reader.read_new if adds and not known.has_links else reader.read)

    async def _require_named_landmarks(self, used: Description, blocks: InputBlocks) -> None:
        """Columns without names stand for the landmarks of the version that was opened."""
        if used.target.kind not in ("distances", "network"):
            return
        first = await off_loop(blocks.first, quick=blocks.single is not None)
        unnamed = isinstance(first, Distances | Network) and first.columns is None
        if unnamed and used.target.landmark_ids != self._opened.target.landmark_ids:
            raise Conflict(
                f"version {used.ref.version} of {used.ref.name!r} has other landmarks than the one "
                "that was opened, and the columns have no names.",
                "give each column's id, as in Distances(matrix, columns=ids)",
            )

    async def _stored_points(self, described: Description, ids: list[str]) -> Any:
        if described.message.output:  # its points are in files
            return pb.GetPointsResponse().points
        request = pb.GetPointsRequest(map=described.ref, ids=ids, skip_absent=True)
        return (await self.connection.call(self.connection.maps.GetPoints, request)).points

    async def _compare(
        self, described: Description, objects: Any, attributes: Attributes, given: PythonMetric
    ) -> Distances:
        from trigpoint._local.python_metric import distances_to_place, lacking

        own, message = self.fitted_with, described.message
        metric = own.function if given.function is None else given.function
        known = own.landmark_objects if given.landmark_objects is None else given.landmark_objects
        if message.kind != "distances" or not callable(metric):
            raise InvalidInput(
                f"metric must be the function of the fit; this map has {message.metric}"
            )
        if known is None:
            raise InvalidInput("with a metric, give landmark_objects: each landmark's object by id")
        landmarks = list(message.landmark_ids)
        if absent := lacking(known, landmarks):  # a landmark that was removed needs no object
            removed = set(absent) - set((await self._stored_points(described, absent)).ids)
            landmarks = [id_ for id_ in landmarks if id_ not in removed]

        def compare() -> Distances:
            listed, table, _ = list_objects(objects, attributes, own.columns)
            with Progress(self.connection.show_progress, "comparing") as bar:
                distances = distances_to_place(listed, metric, landmarks, known, bar.update)
            return with_table(distances, table)

        return await off_loop(compare)


def _blocks(
    objects: Any, attributes: Attributes, described: Description, stores: bool
) -> InputBlocks:
    return InputBlocks(objects, attributes, described.purposes[stores])


def _has_new_columns(blocks: InputBlocks, described: Description) -> bool:
    brought = (blocks.single and blocks.single.metadata) or {}
    return not brought.keys() <= (described.target.metadata_types or {}).keys()
