"""One version of a stored map."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trigpoint._errors import InvalidInput, warn
from trigpoint._inputs.attributes import Attributes, table_of_changes, wanted_values
from trigpoint._inputs.blocks import InputBlocks
from trigpoint._inputs.conversion import id_list, texts, whole_number
from trigpoint._map_facts import MapFacts
from trigpoint._map_inputs import MapInputs, PythonMetric
from trigpoint._object_table import ObjectTable
from trigpoint._objects import Dataset, Metric, Network, Strings
from trigpoint._results import Classification, Drift, Explanation, Neighbors, Points, Quality
from trigpoint._rpc import decoding, encoding
from trigpoint._rpc.connection import Connection, already_sent
from trigpoint._rpc.jobs import wait_or_cancel
from trigpoint._rpc.steps import blocking, run
from trigpoint._rpc.upload import query_in_chunks, send_objects
from trigpoint._rpc.writes import store_objects
from trigpoint._scene_parts import added_links, feature_trends
from trigpoint.formats import replacing
from trigpoint.plots import Plot, Scene, check_picture
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_proto.v1 import maps_pb2

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IDS_IN_REQUEST = 5_000


async def open_map(connection: Connection, ref: maps_pb2.MapRef) -> "Map":
    response = await connection.call(connection.maps.GetMap, pb.GetMapRequest(map=ref))
    return Map(connection, response.map)


def _with_warnings(response: Any) -> Any:
    for warning in getattr(response, "warnings", ()):
        warn(warning)
    return response


class Map(MapFacts):
    """One version of a stored map, in which no point ever moves.

    Get one from `Client.fit`, `Client.open` or `Client.load`. `len()` counts its objects, and
    `id in map` looks for one.

    A map that was fitted with a Python function stores neither the function nor the objects. Pass
    them to its methods as `metric` and `landmark_objects`, unless `fit` returned this very `Map`.

    Besides the errors that it lists, any call to the gateway can raise `Unavailable`,
    `PermissionDenied`, `LimitExceeded`, or `NotFound` once the map is deleted.
    """

    def __init__(self, connection: Connection, message: maps_pb2.Map) -> None:
        super().__init__(message)
        self._connection = connection
        self._inputs = MapInputs(connection, self._ref, message)

    def __len__(self) -> int:
        return run(self._refresh()).count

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
                `{"label": "a", "year": [2025, 2026]}`. None matches a gap.
            after: Keep those of later batches. Pass the largest `batch` seen, to follow a map.

        Returns:
            The points, with their labels and metadata.

        Raises:
            InvalidInput: The map has no such column, or its values have another type.
        """
        request = pb.ReadPointsRequest(
            map=self._ref,
            mixed_batches=True,
            where=None if where is None else encoding.columns(wanted_values(where)),
            after=None if after is None else whole_number(after, "after", -1),
        )
        return await self._connection.read(self._connection.maps.ReadPoints, request, self._points)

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
        wanted, responses = id_list(ids), []
        for start in range(0, len(wanted), _IDS_IN_REQUEST):
            request = pb.GetPointsRequest(
                map=self._ref, ids=wanted[start : start + _IDS_IN_REQUEST]
            )
            responses.append(await self._connection.call(self._connection.maps.GetPoints, request))
        return self._points(responses)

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
            objects: New objects of the map's kind, in the forms that `Client.fit` takes.
            ids: One id for each object; by default, their own, or "0", "1", ...
            metric: The Python function that the map was fitted with, if any. See `Map`.
            landmark_objects: With `metric`, the object of each of `landmark_ids`, by id.

        Returns:
            One point for each object, in the order given.

        Raises:
            InvalidInput: An object cannot be compared with the landmarks.
        """
        given = await self._to_query(objects, ids, metric, landmark_objects)
        if given.count == 0:
            return self._points([])
        request, first = pb.PlaceRequest(map=self._ref), pb.StreamPlaceRequest(map=self._ref)
        responses = await send_objects(self._connection, "Place", request, first, given, "placing")
        points = self._points(responses)
        if not (unsent := given.unsent_metadata()):
            return points
        own = ObjectTable(unsent).with_defaults(ObjectTable(points.metadata))
        return replace(points, metadata=own.metadata)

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
            request_id=encoding.request_id(request_id),
            map=self._ref,
            dataset=encoding.dataset(dataset),
        )
        accepted = await self._connection.call(self._connection.maps.PlaceDataset, request)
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
            objects: New objects of the map's kind, in the forms that `Client.fit` takes.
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
        attributes, function = (
            Attributes(ids, labels, metadata),
            PythonMetric(metric, landmark_objects),
        )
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
            objects: Objects of the map's kind, in the forms that `Client.fit` takes.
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
        attributes, function = (
            Attributes(ids, labels, metadata),
            PythonMetric(metric, landmark_objects),
        )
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
        request = pb.UpdateRequest(request_id=encoding.request_id(request_id), map=self._ref)
        encoding.write_table(request, table)
        if table.ids:
            await self._connection.call(self._connection.maps.Update, request)

    @blocking
    async def remove(self, ids: Any, *, request_id: str | None = None) -> None:
        """Remove objects: all of them, or none. No other point moves.

        Args:
            ids: Ids of objects on the map, or one id.
            request_id: Makes the call safe to repeat: see `Unavailable`.

        Raises:
            NotFound: An id is not on the map.
            Conflict: The map has a newer version.
        """
        request = pb.RemoveRequest(
            request_id=encoding.request_id(request_id), map=self._ref, ids=id_list(ids)
        )
        await self._connection.call(self._connection.maps.Remove, request)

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
            objects: New objects of the map's kind, in the forms that `Client.fit` takes.
            ids: One id for each object; by default, their own, or "0", "1", ...
            metric: The Python function that the map was fitted with, if any. See `Map`.
            landmark_objects: With `metric`, the object of each of `landmark_ids`, by id.

        Returns:
            Each object's most probable label, and the probability of every class.

        Raises:
            InvalidInput: The map has fewer than two classes, or an object cannot be placed.
        """
        given = await self._to_query(objects, ids, metric, landmark_objects)
        request = pb.ClassifyRequest(map=self._ref)
        return decoding.classification(
            *await query_in_chunks(self._connection, "Classify", request, given)
        )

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
            objects: New objects of the map's kind, in the forms that `Client.fit` takes.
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
        request = pb.FindNeighborsRequest(map=self._ref, k=whole_number(k, "k", 1, bits=32))
        given: InputBlocks | None = None
        if objects is not None:
            given = await self._to_query(objects, None, metric, landmark_objects)
            # On a map of anything but strings, a list of strings can only be ids.
            if isinstance(given.single, Strings) and self.kind != "strings":
                ids = given.single.texts
                given = None
        if given is not None:
            queries, responses = await query_in_chunks(
                self._connection, "FindNeighbors", request, given
            )
        else:
            queries = texts(ids, "ids") or []
            request.stored.CopyFrom(maps_pb2.Ids(ids=queries))
            responses = [await self._connection.call(self._connection.maps.FindNeighbors, request)]
        return decoding.neighbors(queries, responses)

    @blocking
    async def quality(self) -> Quality:
        """Measure how well the points, as they are now, keep the dissimilarities.

        Returns:
            Stress and other measures, the worst points and pairs, and a summary in words.

        Raises:
            InvalidInput: The map has too few points to measure.
        """
        request = pb.GetQualityRequest(map=self._ref)
        response = await self._connection.call(self._connection.maps.GetQuality, request)
        return decoding.quality(response.quality)

    @blocking
    async def drift(self) -> Drift:
        """Tell whether recently added objects are unlike those that the map was fitted on.

        Returns:
            The verdict, its score, and the ids of the most novel objects.
        """
        request = pb.GetDriftRequest(map=self._ref)
        found = await self._connection.call(self._connection.maps.GetDrift, request)
        return Drift(found.drifted, found.score, found.count, list(found.ids))

    @blocking
    async def explain(self, columns: str | Iterable[Any] | None = None) -> Explanation:
        """Say how features and metadata vary across the map, as vegan's envfit and wascores do.

        Args:
            columns: Features, or metadata other than text. By default all features, if the map
                stores vectors, and all metadata that holds numbers, other than a network's cluster.

        Returns:
            Each column's direction on the map, how well that fits it, and its centre.

        Raises:
            InvalidInput: A column is unknown or holds text, or the map has nothing to explain.
        """
        names = texts([columns] if isinstance(columns, str) else columns, "columns")
        if names == []:
            raise InvalidInput("name at least one column, or leave out `columns` to explain all")
        request = pb.ExplainRequest(map=self._ref, columns=names)
        return await self._connection.read(
            self._connection.maps.Explain, request, decoding.explanation
        )

    @blocking
    async def links(self) -> Network:
        """Return the links among the nodes of a `vos` map, added ones included.

        Returns:
            A square, symmetric, sparse network of the strengths as they were given, with the ids
            in the order of `points`. Without stored objects, it has the 1,000 strongest links.

        Raises:
            InvalidInput: The map's method is not `vos`.
        """
        request = pb.ReadLinksRequest(map=self._ref)
        return await self._connection.read(
            self._connection.maps.ReadLinks, request, decoding.network
        )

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

        Raises:
            InvalidInput: The map does not store the objects that a fit needs.
            Conflict: The map has a newer version.
        """
        request = pb.RefitRequest(
            request_id=encoding.request_id(request_id),
            map=self._ref,
            landmarks=None if landmarks is None else encoding.landmark_rule(landmarks),
            seed=None if seed is None else whole_number(seed, "seed", 0),
        )
        accepted = await self._connection.call(self._connection.maps.Refit, request)
        job = await wait_or_cancel(self._connection, accepted.job, request.request_id)
        with already_sent(request.request_id):
            return await open_map(self._connection, job.map)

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

        request = pb.SaveMapRequest(map=self._ref)
        await self._connection.read(self._connection.maps.SaveMap, request, write)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        color: str | None = None,
        dims: int | None = None,
        size: str | None = None,
        title: str | None = None,
        ellipses: bool | str = False,
        arrows: bool | str | Iterable[str] = False,
        panels: bool = True,
        exclude: str | Iterable[str] = (),
        ax: "Axes | None" = None,
    ) -> Plot:
        """Draw the map.

        Args:
            path: A file to save the picture to: .html for an interactive page, .png, .svg or .pdf.
            color: A metadata column, "label", "batch", "error" or "novelty". By default "label" or
                "cluster"; else "batch" if objects were added or the fit is exact; else "error".
            dims: 2 or 3. By default 3 for a map of exactly three axes, else 2.
            size: A column that sets the points' areas. By default a network's first weight.
            title: By default the map's name, or none if the map is drawn alone.
            ellipses: The column whose groups get a 95% ellipse, or True for the groups of `color`.
            arrows: The features or numeric columns that get an arrow, or True for the best.
            panels: False draws the map and its legend alone, without charts, notes and warnings.
            exclude: Columns to keep out of the picture. A page holds all others.
            ax: Matplotlib axes, on which the map and its legend are drawn.

        Returns:
            The picture, which a notebook shows inline.

        Raises:
            InvalidInput: The file's ending is unknown, or the map lacks a column or an axis.
        """
        if path is not None:
            check_picture(path)
        points = self.points()
        quality = self.quality() if len(points) > 1 else None
        scene = Scene(
            self.name, self.method, points, self.landmark_ids, quality, self.details, self.warnings
        )
        if not isinstance(arrows, bool):
            arrows = [arrows] if isinstance(arrows, str) else list(arrows or ())
        if arrows and self.kind == "vectors" and self.stores_objects and len(points):
            trends = feature_trends(self.explain(), () if arrows is True else arrows)
            scene = replace(scene, features=trends)
        if self.method == "vos" and points.batch.any():
            scene = replace(scene, added_links=added_links(self.links(), points))
        plot = Plot(
            scene,
            color=color,
            dims=dims,
            size=size,
            title=title,
            ellipses=ellipses,
            arrows=arrows,
            panels=panels,
            exclude=exclude,
            ax=ax,
        )
        if path is not None:
            plot.save(path)
        return plot

    async def _refresh(self) -> maps_pb2.Map:
        self._message = (await open_map(self._connection, self._ref))._message
        return self._message

    async def _warnings(self) -> list[str]:
        message = await self._refresh()
        return [*message.warnings, *filter(None, [message.drift_warning])]

    def _detailed(self) -> maps_pb2.Map:
        return self._message if self._message.landmark_ids else run(self._refresh())

    def _points(self, responses: Iterable[Any]) -> Points:
        return decoding.points(map(_with_warnings, responses), self.dims, self.version)

    async def _contains(self, id: object) -> bool:
        request = pb.GetPointsRequest(map=self._ref, ids=texts([id], "ids"), skip_absent=True)
        response = await self._connection.call(self._connection.maps.GetPoints, request)
        return bool(response.points.ids)

    async def _to_query(
        self, objects: Any, ids: Any, metric: Metric | None, known: Mapping[str, Any] | None
    ) -> InputBlocks:
        function = PythonMetric(metric, known)
        return await self._inputs.blocks(objects, Attributes(ids), function, stores=False)

    async def _store(
        self,
        objects: Any,
        attributes: Attributes,
        metric: PythonMetric,
        request_id: str | None,
        upsert: bool,
    ) -> Points:
        request = pb.PutRequest(
            request_id=encoding.request_id(request_id), map=self._ref, upsert=upsert
        )
        given = await self._inputs.blocks(objects, attributes, metric, stores=True)
        if given.count == 0:
            return self._points([])
        if upsert and given.single and given.single.ids is None:
            advice = "an index 0, 1, 2, ... counts only as ids=frame.index"
            raise InvalidInput(f"upsert needs ids: {advice if given.unused_index else 'pass ids'}")
        stored = await store_objects(self._connection, request, given, self._points)
        with already_sent(request.request_id):
            await self._inputs.warn_if_index_is_lost(given)
        return stored
