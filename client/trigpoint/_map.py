"""One version of a stored map."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, Unpack

from trigpoint._errors import InvalidInput, held_warnings, warn
from trigpoint._file_for_map import NothingNew
from trigpoint._handle import Description, Handle, PythonMetric, describe
from trigpoint._inputs.attributes import Attributes, table_of_changes
from trigpoint._inputs.blocks import InputBlocks
from trigpoint._inputs.conversion import id_list, texts, whole_number
from trigpoint._inputs.where import Where
from trigpoint._map_facts import MapFacts
from trigpoint._object_table import ObjectTable
from trigpoint._objects import Dataset, Metric, Network, Strings
from trigpoint._recipes import Recipe, landmark_choice
from trigpoint._results import Classification, Drift, Explanation, Neighbors, Points, Quality
from trigpoint._rpc import decoding, encoding
from trigpoint._rpc.connection import Connection, already_sent
from trigpoint._rpc.jobs import wait_or_cancel
from trigpoint._rpc.steps import blocking, run, unblocked
from trigpoint._rpc.upload import query_in_chunks, send_objects, store_objects
from trigpoint._whole_network import WholeNetwork, as_square, link_updates, link_warnings_as_notes
from trigpoint.formats import replacing
from trigpoint.plots import Plot
from trigpoint.plots._drawing import plot_map
from trigpoint.plots._options import PlotOptions, takes_plot_options
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_proto.v1 import maps_pb2
from trigpoint_proto.v1.job_service_pb2 import Job
from trigpoint_proto.v1.maps_pb2 import MapRef
from trigpoint_worker.core.arrays import spans

Result = TypeVar("Result")

_IDS_IN_REQUEST = 5_000


async def open_map(connection: Connection, ref: MapRef) -> "Map":
    return Map(Handle(connection, await describe(connection, ref)))


def _points(responses: Iterable[Any], described: Description) -> Points:
    def with_warnings(response: Any) -> Any:
        for warning in getattr(response, "warnings", ()):
            warn(warning)
        return response

    message = described.message
    return decoding.points(map(with_warnings, responses), message.dims, message.version)


class Map(MapFacts):
    """One version of a stored map, in which no point ever moves.

    Get one from `Client.fit`, `Client.open` or `Client.load`. `len()` counts its objects, and
    `id in map` looks for one.

    One that was opened with `follow=True` moves to each new version by itself: every call is on the
    latest, and its properties are those of the version that the last call was on.

    A map that was fitted with a Python function stores neither the function nor the objects. Pass
    them to its methods as `metric` and `landmark_objects`, unless `fit` returned this very `Map`.

    Besides the errors that it lists, any call to the gateway can raise `Unavailable`,
    `PermissionDenied`, `LimitExceeded`, or `NotFound` once the map is deleted.
    """

    def __init__(self, handle: Handle) -> None:
        super().__init__(handle)
        self._connection = handle.connection

    def __len__(self) -> int:
        return run(self._handle.refresh()).message.count

    def __contains__(self, id: object) -> bool:
        return run(self._contains(id))

    @property
    def warnings(self) -> list[str]:
        """What the fit warned of, and whether recently added objects have drifted."""
        return run(self._warnings())

    @blocking
    async def points(
        self, where: Mapping[str, Any] | None = None, after: int | None = None
    ) -> Points:
        """Return the stored points, in the order in which the objects were first stored.

        Args:
            where: Keep those whose column has this value, or one of a list of values, as in
                `{"label": "a", "year": [2025, 2026]}`. None matches a gap. A dict of "gt", "gte",
                "lt" and "lte" is a range, as in `{"day": {"gte": first, "lt": end}}`. Beside
                metadata, a column can be id, label, batch, error or novelty.
            after: Keep those of later batches. Pass the largest `batch` seen, to poll a map. With
                `follow=True`, the first such call on a new version returns all its points, and
                their `version` tells of that. Each thread and each `where` has its own first call.

        Returns:
            The points, with their labels and metadata.

        Raises:
            InvalidInput: The map has no such column, or its values have another type.

        Warns:
            MapWarning: `after` is given, but new objects go to a later version than this one.
        """
        wanted = Where.of(where)

        async def read(known: Description, ref: MapRef, after: int | None = None) -> Points:
            request = pb.ReadPointsRequest(
                map=ref, mixed_batches=True, after=after, **wanted.fields
            )
            return await self._connection.read(
                self._connection.maps.ReadPoints, request, lambda parts: _points(parts, known)
            )

        if after is None:
            points = await self._handle.call(lambda known: read(known, self._handle.ref(known)))
            if not points:
                wanted.warn_of_no_match()
            return points
        key = pb.ReadPointsRequest(**wanted.fields).SerializeToString()
        return await self._handle.poll(read, whole_number(after, "after", -1), key)

    @blocking
    async def get(self, ids: Any) -> Points:
        """Return the stored points with these ids.

        Args:
            ids: Ids of objects on the map, or one id.

        Returns:
            One point for each id, in the order given.

        Raises:
            NotFound: An id is not on the map.
        """
        return await self._get(id_list(ids))

    @blocking
    async def place(
        self,
        objects: Any,
        ids: Iterable[Any] | None = None,
        *,
        metric: Metric | None = None,
        landmark_objects: Mapping[str, Any] | None = None,
    ) -> Points:
        """Compute where objects would lie. Nothing is stored.

        Args:
            objects: New objects of the map's kind, as `Client.fit` takes them, or a `Path`.
            ids: One id for each object; by default, their own, or "0", "1", ...
            metric: The Python function that the map was fitted with, if any. See `Map`.
            landmark_objects: With `metric`, the object of each of `landmark_ids`, by id.

        Returns:
            One point for each object, in the order given.

        Raises:
            InvalidInput: An object cannot be compared with the landmarks.
        """

        async def attempt(known: Description, ref: MapRef, given: InputBlocks) -> Points:
            if given.count == 0:
                return _points([], known)
            request, first = pb.PlaceRequest(map=ref), pb.StreamPlaceRequest(map=ref)
            sending = send_objects(self._connection, "Place", request, first, given, "placing")
            points = _points(await sending, known)
            if not (unsent := given.unsent_metadata()):
                return points
            own = ObjectTable(unsent).with_defaults(ObjectTable(points.metadata))
            return replace(points, metadata=own.metadata)

        function = PythonMetric(metric, landmark_objects)
        return await self._handle.send(objects, Attributes(ids), function, attempt)

    @blocking
    async def place_dataset(self, dataset: Dataset, *, request_id: str | None = None) -> str:
        """Have the workers place a dataset, and write its points to files. Ctrl-C cancels the job.

        Args:
            dataset: The vectors to read, and the folder to write to.
            request_id: Makes the call safe to repeat: see `Unavailable`.

        Returns:
            The URL of the folder of Parquet files that holds the points.

        Raises:
            InvalidInput: The dataset cannot be read, or its vectors do not suit the map.
            PermissionDenied: It lies outside the roots that the gateway allows.
        """
        request = pb.PlaceDatasetRequest(
            request_id=encoding.request_id(request_id), dataset=encoding.dataset(dataset)
        )
        accepted = await self._call("PlaceDataset", request)
        return (await wait_or_cancel(self._connection, accepted.job, request.request_id)).output

    @blocking
    async def add(
        self,
        objects: Any,
        ids: Iterable[Any] | None = None,
        labels: Iterable[Any] | None = None,
        metadata: Any = None,
        *,
        request_id: str | None = None,
        metric: Metric | None = None,
        landmark_objects: Mapping[str, Any] | None = None,
    ) -> Points:
        """Place objects and store them: all of them, or none. No other point moves.

        Args:
            objects: New objects of the map's kind, as `Client.fit` takes them, or a `Path`. A
                square `Network` may also have nodes that are on the map. They keep their points,
                and their links are stored for the next `refit`.
            ids: One new id for each object; by default, their own, or the next free numbers.
            labels: One class for each object, or None in its place.
            metadata: Columns to store with the objects, as in `Client.fit`. They may be new ones.
            request_id: Makes the call safe to repeat: see `Unavailable`.
            metric: The Python function that the map was fitted with, if any. See `Map`.
            landmark_objects: With `metric`, the object of each of `landmark_ids`, by id.

        Returns:
            The stored points, in the order given.

        Raises:
            InvalidInput: An object cannot be compared with the landmarks, or an id is taken.
            Conflict: The map has a newer version.

        Warns:
            DriftWarning: Recently added objects are unlike those that the map was fitted on.
        """
        attributes = Attributes(ids, labels, metadata)
        function = PythonMetric(metric, landmark_objects)
        return await self._store(objects, attributes, function, request_id, upsert=False)

    @blocking
    async def upsert(
        self,
        objects: Any,
        ids: Iterable[Any] | None = None,
        labels: Iterable[Any] | None = None,
        metadata: Any = None,
        *,
        request_id: str | None = None,
        metric: Metric | None = None,
        landmark_objects: Mapping[str, Any] | None = None,
    ) -> Points:
        """Like `add`, but an object whose id is on the map is replaced.

        It keeps its position in `points()`, and joins the new batch.

        Args:
            objects: Objects of the map's kind, as `Client.fit` takes them, or a `Path`.
            ids: One id for each object, unless they have their own.
            labels: One class for each object, or None to clear it. If left out, labels are kept.
            metadata: Columns to set, as in `Client.fit`. None clears a value. Other columns, and
                keys that a dict in a list lacks, are kept.
            request_id: Makes the call safe to repeat: see `Unavailable`.
            metric: The Python function that the map was fitted with, if any. See `Map`.
            landmark_objects: With `metric`, the object of each of `landmark_ids`, by id.

        Returns:
            The stored points, in the order given.

        Raises:
            InvalidInput: An object has no id, or cannot be compared with the landmarks.
            Conflict: The map has a newer version.

        Warns:
            DriftWarning: Recently added objects are unlike those that the map was fitted on.
        """
        attributes = Attributes(ids, labels, metadata)
        function = PythonMetric(metric, landmark_objects)
        return await self._store(objects, attributes, function, request_id, upsert=True)

    @blocking
    async def update(
        self,
        ids: Any,
        labels: Iterable[Any] | None = None,
        metadata: Any = None,
        *,
        request_id: str | None = None,
    ) -> None:
        """Change the labels or metadata of stored objects: of all, or of none. Nothing is placed.

        Args:
            ids: Ids of objects on the map, or one id.
            labels: One class for each id, or None to clear it. If left out, labels are kept.
            metadata: Columns to set, as in `upsert`.
            request_id: Makes the call safe to repeat: see `Unavailable`.

        Raises:
            InvalidInput: Neither labels nor metadata are given, or a value cannot be stored.
            NotFound: An id is not on the map.
            Conflict: The map has a newer version.
        """
        if labels is None and metadata is None:
            raise InvalidInput("there is nothing to update: give labels or metadata")
        table = table_of_changes(ids, labels, metadata)
        request = pb.UpdateRequest(request_id=encoding.request_id(request_id))
        encoding.write_table(request, table)
        if table.ids:
            await self._call("Update", encoding.within_limit(request, "updating"))
        if labels is not None:
            self._handle.forget_labels()

    @blocking
    async def remove(
        self,
        ids: Any = None,
        *,
        where: Mapping[str, Any] | None = None,
        request_id: str | None = None,
    ) -> int:
        """Remove objects, also from earlier versions: all of them, or none. No other point moves.

        Args:
            ids: Ids of objects on the map, or one id.
            where: In place of `ids`: remove all that `points` would return for it.
            request_id: Makes the call safe to repeat: see `Unavailable`.

        Returns:
            How many objects were removed.

        Raises:
            InvalidInput: Both or neither of `ids` and `where` are given, `where` is empty, or the
                map has no such column or values of another type in it.
            NotFound: An id is not on the map.
            Conflict: The map has a newer version.
        """
        if (ids is None) == (where is None):
            raise InvalidInput("give either the ids of the objects to remove, or `where`")
        request_id = encoding.request_id(request_id)
        if where is None:
            request = pb.RemoveRequest(request_id=request_id, ids=(ids := id_list(ids)))
            await self._call("Remove", encoding.within_limit(request, "removing"))
            return len(set(ids))
        wanted = Where.of(where)
        if not where:
            raise InvalidInput("an empty `where` would remove every object", "give a condition")
        request = pb.RemoveRequest(request_id=request_id, **wanted.fields)
        count: int = (await self._call("Remove", encoding.within_limit(request, "removing"))).count
        if not count:
            wanted.warn_of_no_match()
        return count

    @blocking
    async def classify(
        self,
        objects: Any,
        ids: Iterable[Any] | None = None,
        *,
        metric: Metric | None = None,
        landmark_objects: Mapping[str, Any] | None = None,
    ) -> Classification:
        """Predict labels, with a classifier trained on all labelled points. Nothing is stored.

        Args:
            objects: New objects of the map's kind, as `Client.fit` takes them, or a `Path`.
            ids: One id for each object; by default, their own, or "0", "1", ...
            metric: The Python function that the map was fitted with, if any. See `Map`.
            landmark_objects: With `metric`, the object of each of `landmark_ids`, by id.

        Returns:
            Each object's most probable label, and the probability of every class.

        Raises:
            InvalidInput: The map has fewer than two classes, or an object cannot be placed.
        """

        async def attempt(_: Description, ref: MapRef, given: InputBlocks) -> Classification:
            request = pb.ClassifyRequest(map=ref)
            answers = await query_in_chunks(self._connection, "Classify", request, given)
            return decoding.classification(*answers)

        function = PythonMetric(metric, landmark_objects)
        return await self._handle.send(objects, Attributes(ids), function, attempt)

    @blocking
    async def neighbors(
        self,
        objects: Any = None,
        k: int = 5,
        *,
        ids: Iterable[Any] | None = None,
        metric: Metric | None = None,
        landmark_objects: Mapping[str, Any] | None = None,
    ) -> Neighbors:
        """Find the nearest stored objects, by the map's metric.

        Args:
            objects: New objects of the map's kind, as `Client.fit` takes them, or a `Path`.
            k: How many neighbours to find for each.
            ids: In place of `objects`, the ids of stored objects.
            metric: The Python function that the map was fitted with, if any. See `Map`.
            landmark_objects: With `metric`, the object of each of `landmark_ids`, by id.

        Returns:
            Each one's neighbours, nearest first. Its `scope` says which objects were searched.

        Raises:
            InvalidInput: Both or neither of `objects` and `ids` are given, or an object cannot be
                compared with the stored ones.
            NotFound: An id is not on the map.
        """
        if (objects is None) == (ids is None):
            raise InvalidInput("give either new objects, or the ids of stored ones")
        k = whole_number(k, "k", 1, bits=32)

        async def of_stored(ids: Any) -> Neighbors:
            queries = texts(ids, "ids") or []
            request = pb.FindNeighborsRequest(k=k, stored=maps_pb2.Ids(ids=queries))
            return decoding.neighbors(queries, [await self._call("FindNeighbors", request)])

        async def of_new(_: Description, ref: MapRef, given: InputBlocks) -> Neighbors:
            # On a map of anything but strings, a list of strings can only be ids.
            if isinstance(given.single, Strings) and self.kind != "strings":
                return await of_stored(given.single.texts)
            request = pb.FindNeighborsRequest(map=ref, k=k)
            answers = await query_in_chunks(self._connection, "FindNeighbors", request, given)
            return decoding.neighbors(*answers)

        if objects is None:
            return await of_stored(ids)
        function = PythonMetric(metric, landmark_objects)
        return await self._handle.send(objects, Attributes(), function, of_new)

    @blocking
    async def quality(self) -> Quality:
        """Measure how well the points, as they are now, keep the dissimilarities.

        Returns:
            Stress and other measures, the worst points and pairs, and a summary in words.

        Raises:
            InvalidInput: The map has too few points to measure.
        """
        return await self._quality(None)

    @blocking
    async def drift(self) -> Drift:
        """Tell whether recently added objects are unlike those that the map was fitted on.

        Returns:
            The verdict, its score, and the ids of the most novel objects.
        """
        found = await self._call("GetDrift", pb.GetDriftRequest())
        return Drift(found.drifted, found.score, found.count, list(found.ids))

    @blocking
    async def explain(
        self, columns: str | Iterable[Any] | None = None, *, where: Mapping[str, Any] | None = None
    ) -> Explanation:
        """Say how features and metadata vary across the map, as vegan's envfit and wascores do.

        Args:
            columns: Features, or metadata other than text. By default all features, if the map
                stores vectors, and all metadata that holds numbers, other than a network's cluster.
            where: Use only the points with these values, as `points` selects them.

        Returns:
            Each column's direction on the map, how well that fits it, and its centre.

        Raises:
            InvalidInput: A column is unknown or holds text, or the map has nothing to explain.
        """
        names = texts([columns] if isinstance(columns, str) else columns, "columns")
        if names == []:
            raise InvalidInput("name at least one column, or leave out `columns` to explain all")
        request = pb.ExplainRequest(columns=names, **Where.of(where).fields)
        return await self._read("Explain", request, decoding.explanation)

    @blocking
    async def links(self) -> Network:
        """Return the links among the nodes of a `vos` map, added ones included.

        Returns:
            A square, symmetric, sparse network of the strengths as they were given, with the ids
            in the order of `points`. Without stored objects, it has the 1,000 strongest links.

        Raises:
            InvalidInput: The map's method is not `vos`.
        """
        return await self._read("ReadLinks", pb.ReadLinksRequest(), decoding.network)

    @blocking
    async def refit(
        self,
        *,
        landmarks: int | str | Iterable[Any] | None = None,
        seed: int | None = None,
        request_id: str | None = None,
    ) -> "Map":
        """Fit all stored objects again, as the map's next version. Ctrl-C cancels the job.

        Args:
            landmarks: A count, a list of ids, "all" or "auto"; by default, as in the last fit.
            seed: By default, that of the last fit.
            request_id: Makes the call safe to repeat: see `Unavailable`.

        Returns:
            The new version, aligned to this one. `details["movement"]` says how far points moved.
            With `follow=True`, that is this `Map` itself.

        Raises:
            InvalidInput: The map does not store the objects that a fit needs.
            Conflict: The map has a newer version.
        """
        request = pb.RefitRequest(
            request_id=encoding.request_id(request_id),
            seed=None if seed is None else whole_number(seed, "seed", 0),
        )
        if landmarks is not None:
            request.landmarks.CopyFrom(encoding.landmark_rule(Recipe(**landmark_choice(landmarks))))

        async def attempt(known: Description) -> Job:
            request.map.CopyFrom(self._handle.ref(known))
            accepted = await self._connection.call(self._connection.maps.Refit, request)
            return await wait_or_cancel(self._connection, accepted.job, request.request_id)

        job = await self._handle.call(attempt)
        with already_sent(request.request_id):
            if not self._handle.follows:
                return await open_map(self._connection, job.map)
            await self._handle.refresh()
        return self

    @blocking
    async def save(self, path: str | os.PathLike[str]) -> None:
        """Write this version as a map file, for `Client.load`.

        Args:
            path: The file to write. An existing one is replaced only once the new one is complete.

        Raises:
            Error: The file cannot be written.
        """

        def write(responses: Iterator[pb.SaveMapResponse]) -> None:
            with replacing(Path(path)) as temporary, temporary.open("wb") as file:
                file.writelines(response.data for response in responses)

        await self._read("SaveMap", pb.SaveMapRequest(), write)

    @takes_plot_options
    def plot(
        self, path: str | os.PathLike[str] | None = None, **options: Unpack[PlotOptions]
    ) -> Plot:
        """Draw the map.

        Args:
            path: A file to save the picture to: .html for an interactive page, .png, .svg or .pdf.

        Returns:
            The picture, which a notebook shows inline.

        Raises:
            InvalidInput: The file's ending is unknown, or the map lacks a column or an axis.
        """
        return plot_map(self._one_version(), path, options)

    def _one_version(self) -> "Map":
        """A map that does not follow, for several calls that must agree."""
        if not self._handle.follows:
            return self
        return Map(Handle(self._connection, run(self._handle.refresh()).message))

    async def _quality(self, where: Mapping[str, Any] | None) -> Quality:
        response = await self._call("GetQuality", pb.GetQualityRequest(**Where.of(where).fields))
        return decoding.quality(response.quality)

    async def _warnings(self) -> list[str]:
        message = (await self._handle.refresh()).message
        return [*message.warnings, *filter(None, [message.drift_warning])]

    async def _contains(self, id: object) -> bool:
        request = pb.GetPointsRequest(ids=texts([id], "ids"), skip_absent=True)
        return bool((await self._call("GetPoints", request)).points.ids)

    async def _call(self, rpc: str, request: Any) -> Any:
        """A unary call, whose request has all but its `map`."""

        async def attempt(known: Description) -> Any:
            request.map.CopyFrom(self._handle.ref(known))
            return await self._connection.call(getattr(self._connection.maps, rpc), request)

        return await self._handle.call(attempt)

    async def _read(
        self, rpc: str, request: Any, consume: Callable[[Iterator[Any]], Result]
    ) -> Result:
        """`_call`, for a stream of responses."""

        async def attempt(known: Description) -> Result:
            request.map.CopyFrom(self._handle.ref(known))
            method = getattr(self._connection.maps, rpc)
            return await self._connection.read(method, request, consume)

        return await self._handle.call(attempt)

    async def _get(self, ids: list[str], skip_absent: bool = False) -> Points:
        connection = self._connection

        async def attempt(known: Description) -> Points:
            ref, responses = self._handle.ref(known), []
            for some in spans(len(ids), _IDS_IN_REQUEST):
                request = pb.GetPointsRequest(map=ref, ids=ids[some], skip_absent=skip_absent)
                responses.append(await connection.call(connection.maps.GetPoints, request))
            return _points(responses, known)

        return await self._handle.call(attempt)

    async def _repeated(self, ids: list[str], request_id: str | None) -> Points:
        """The answer if nothing is new. A repeated request lost its answer, and still wants it."""
        return await self._get(ids if request_id else [], skip_absent=True)

    async def _add_whole(self, whole: WholeNetwork, request_id: str | None) -> Points:
        """Add the new nodes first, since only they can be refused. Repeating it all is harmless."""
        links, new = whole.among_stored(), whole.new_nodes(self.landmark_ids)
        keeps_links = len(links) and self._handle.described.message.stores_objects
        updates = link_updates(links, await unblocked(Map.links)(self)) if keeps_links else ()
        if new.ids and whole.is_renumbered():
            with held_warnings():
                placed = await unblocked(Map.place)(self, replace(new, metadata=None))
            new = whole.in_clusters_of_map(new, placed)
        if new.ids:
            with link_warnings_as_notes():
                added = await self._store(new, Attributes(), PythonMetric(), request_id, False)
        else:
            added = await self._repeated(whole.ids, request_id)
        for request in updates:
            request.request_id = encoding.request_id()
            await self._call("Update", request)
        return added

    async def _store(
        self,
        objects: Any,
        attributes: Attributes,
        metric: PythonMetric,
        request_id: str | None,
        upsert: bool,
    ) -> Points:
        given_id, request_id = request_id, encoding.request_id(request_id)

        async def attempt(
            known: Description, ref: MapRef, given: InputBlocks
        ) -> Points | WholeNetwork:
            if given.count == 0:
                return _points([], known)
            if not upsert and known.has_links and (square := as_square(given.single)):
                whole = WholeNetwork(square, await self._get(list(square.ids or ()), True))
                if whole.has_old_nodes(known.message.landmark_ids):
                    return whole
            if upsert and given.single and given.single.ids is None:
                advice = "an index 0, 1, 2, ... counts only as ids=frame.index"
                raise InvalidInput("upsert needs ids", advice if given.unused_index else "pass ids")
            request = pb.PutRequest(request_id=request_id, map=ref, upsert=upsert)
            stored = await store_objects(
                self._connection, request, given, lambda parts: _points(parts, known)
            )
            with already_sent(request_id):
                await self._handle.warn_if_index_is_lost(given)
                await self._handle.warn_if_repeat_is_absent(known, stored, request_id)
            return stored

        try:
            found = await self._handle.send(
                objects, attributes, metric, attempt, stores=True, adds=not upsert
            )
        except NothingNew as known:
            return await self._repeated(known.ids, given_id)
        return found if isinstance(found, Points) else await self._add_whole(found, given_id)
