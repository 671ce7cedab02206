"""`connect()` and `Client`."""

import functools
import os
import weakref
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Self

from trigpoint._errors import Advice, InvalidInput, NotFound, require_engine
from trigpoint._handle import Handle, PythonMetric, describe
from trigpoint._inputs.any_objects import ListedObjects, list_objects
from trigpoint._inputs.attributes import Attributes
from trigpoint._inputs.blocks import InputBlocks
from trigpoint._inputs.conversion import require_symmetric, whole_number
from trigpoint._inputs.coordinates import coordinates_of
from trigpoint._inputs.frames import Purpose, reading_of
from trigpoint._job import Job
from trigpoint._map import Map, open_map
from trigpoint._map_facts import MapFacts
from trigpoint._object_table import with_table
from trigpoint._objects import Dataset, Distances, Metric, Network, Strings, Vectors
from trigpoint._progress import Progress, is_interactive
from trigpoint._recipes import Recipe, recipe_of, with_defaults
from trigpoint._rpc import encoding
from trigpoint._rpc.connection import Connection, Tls, already_sent
from trigpoint._rpc.jobs import wait_or_cancel
from trigpoint._rpc.steps import blocking, off_loop, unblocked
from trigpoint._rpc.upload import send_objects
from trigpoint_proto.codec import write_array
from trigpoint_proto.v1 import job_service_pb2
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_proto.v1.maps_pb2 import MapRef
from trigpoint_worker.core.sizes import ALL_LANDMARKS_IF_PRECOMPUTED

FilePath = str | os.PathLike[str]


def connect(
    address: str | None = None,
    *,
    token: str | None = None,
    home: FilePath | None = None,
    ca: FilePath | None = None,
    client_cert: FilePath | None = None,
    client_key: FilePath | None = None,
    retry_seconds: float = 60,
    progress: bool | None = None,
) -> "Client":
    """Connect to a gateway, or start one inside this process.

    Each argument from `address` to `client_key` defaults to the environment variable `TRIGPOINT_`
    plus its name in capitals.

    Args:
        address: "host:port" or "tls://host:port". Without one, the gateway is embedded.
        token: The gateway's bearer token.
        home: The folder in which an embedded gateway keeps its maps; by default, your data folder.
        ca: A PEM file of the authorities that may sign the gateway's certificate. Turns on TLS.
        client_cert: This client's PEM certificate, for mutual TLS.
        client_key: The private key of `client_cert`.
        retry_seconds: How long to retry a gateway that stops answering.
        progress: Whether to show progress bars; by default, in a terminal or notebook.

    Returns:
        A client. A remote gateway is not contacted until the first call.

    Raises:
        InvalidInput: Both `address` and `home` are given, or a file or setting cannot be used.
        Unavailable: The embedded gateway cannot start.
    """
    if address and home:
        raise InvalidInput(
            "give the address of a gateway, or the home of an embedded one, not both"
        )
    show_progress = is_interactive() if progress is None else progress
    if home or not (address := address or os.environ.get("TRIGPOINT_ADDRESS")):
        remote = Advice("name a gateway with {address} or TRIGPOINT_ADDRESS", address=None)
        require_engine("an embedded gateway", remote)
        from trigpoint._local.gateway import EmbeddedGateway

        gateway = EmbeddedGateway(home)
        return Client(Connection(gateway.address, None, None, 0, show_progress), gateway.close)

    given = {"CA": ca, "CLIENT_CERT": client_cert, "CLIENT_KEY": client_key}
    files = [file or os.environ.get(f"TRIGPOINT_{name}") for name, file in given.items()]
    secure = address.startswith("tls://") or any(files)
    tls = Tls(*(Path(file) if file else None for file in files)) if secure else None
    token = (token or os.environ.get("TRIGPOINT_TOKEN", "")).strip()
    return Client(
        Connection(address.removeprefix("tls://"), token, tls, retry_seconds, show_progress)
    )


class Client:
    """Fits, opens and deletes the maps of one gateway. Get one from `connect`.

    It can be shared between threads, and closed by `with`. Besides the errors that it lists, any
    call to the gateway can raise `Unavailable`, `PermissionDenied` or `LimitExceeded`.
    """

    def __init__(
        self, connection: Connection, stop_gateway: Callable[[], None] = lambda: None
    ) -> None:
        self._connection = connection
        # The gateway lives as long as the connection, since maps and jobs may outlive the client.
        self._stop_gateway = weakref.finalize(connection, stop_gateway)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection, and stop an embedded gateway.

        An embedded gateway's unfinished jobs resume when its home is next opened.
        """
        self._connection.close()
        self._stop_gateway()

    @blocking
    async def fit(
        self,
        /,
        objects: Any,
        *,
        name: str,
        method: str | None = None,
        dims: int | str = 2,
        metric: str | Metric | None = None,
        landmarks: int | str | Iterable[Any] = "auto",
        ids: Iterable[Any] | None = None,
        labels: Iterable[Any] | None = None,
        metadata: Any = None,
        seed: int = 0,
        replace: bool = False,
        align_to: MapFacts | str | None = None,
        coordinates: Any = None,
        store_objects: bool = True,
        request_id: str | None = None,
        **options: Any,
    ) -> Map:
        """Fit a map, store it, and wait until it is ready. Ctrl-C cancels the job.

        Args:
            objects: An array or sparse matrix; a table, which means what it means in a file
                (pandas, polars, Arrow, a dict of columns or a list of dicts); a list of str;
                `Vectors`, `Strings`, `Shapes`, `Distances` or a `Network`; blocks of these; or a
                `Dataset`. With a Python function as the `metric`, a list of anything.
            name: The name to store the map under.
            method: How to lay the objects out, such as "sammon", "classical" or "tsne".
                By default "sammon", or "vos" for a network.
            dims: The number of axes, or "auto".
            metric: A name, such as "cosine" or "precomputed"; by default, the usual one for the
                kind of object. Or a function of two objects, which runs here and is never sent.
            landmarks: The objects that are fitted, and that all others are placed against: a count,
                a list of ids, "all" or "auto".
            ids: One unique id for each object; by default, their own, or "0", "1", ...
            labels: One class for each object, or None in its place. A Series or a dict is matched
                with the objects by id.
            metadata: Columns of text, numbers, booleans or times to store with the objects: a
                DataFrame, a dict of columns or a list of dicts. An index, or a column "id", is
                matched with the objects by id.
            seed: The same input and seed give the same map.
            replace: If the name is taken, make that map's next version.
            align_to: A map, or its name. The new map is rotated and shifted to match it, by the ids
                that both have. If it is the map that this one replaces, those objects also keep
                their labels and each column of metadata, unless the input has its own.
            coordinates: Points that objects keep exactly, such as a UMAP's: an array by position,
                or a table, `Points` or a `Map` by id. A map's labels and metadata come along. The
                `method`, by default "tsne" or "vos", places the other objects and all later ones.
            store_objects: Whether to keep the objects, which `refit` and `neighbors` need.
            request_id: Makes the call safe to repeat: see `Unavailable`.
            **options: Options of the method, and others such as `standardize=True`, `counts=True`
                and `transform="hellinger"`. `trigpoint fit --help` lists them all.

        Returns:
            The fitted map.

        Raises:
            InvalidInput: An object, id or option cannot be used.
            AlreadyExists: The name is taken, and `replace` is false.
            NotFound: There is no map `align_to`.
            Cancelled: Someone else cancelled the job.

        Warns:
            MapWarning: There is a reason to doubt the map.
        """
        request_id = encoding.request_id(request_id)
        job = await unblocked(Client.submit)(
            self,
            objects,
            name=name,
            method=method,
            dims=dims,
            metric=metric,
            landmarks=landmarks,
            ids=ids,
            labels=labels,
            metadata=metadata,
            seed=seed,
            replace=replace,
            align_to=align_to,
            coordinates=coordinates,
            store_objects=store_objects,
            request_id=request_id,
            **options,
        )
        done = await wait_or_cancel(self._connection, job._message, request_id)
        with already_sent(request_id):
            return await job._open_map(done.map)

    @blocking
    async def submit(
        self,
        /,
        objects: Any,
        *,
        name: str,
        method: str | None = None,
        dims: int | str = 2,
        metric: str | Metric | None = None,
        landmarks: int | str | Iterable[Any] = "auto",
        ids: Iterable[Any] | None = None,
        labels: Iterable[Any] | None = None,
        metadata: Any = None,
        seed: int = 0,
        replace: bool = False,
        align_to: MapFacts | str | None = None,
        coordinates: Any = None,
        store_objects: bool = True,
        request_id: str | None = None,
        **options: Any,
    ) -> Job:
        """Start a fit, and return as soon as the objects are stored. See `fit` for the details.

        Args:
            objects: The objects to map.
            name: The name to store the map under.
            method: How to lay the objects out.
            dims: The number of axes, or "auto".
            metric: A metric's name, or a function. All calls of a function precede the return.
            landmarks: A count, a list of ids, "all" or "auto".
            ids: One unique id for each object.
            labels: One class for each object.
            metadata: Columns to store with the objects.
            seed: The same input and seed give the same map.
            replace: If the name is taken, make that map's next version.
            align_to: A map, or its name, to align the new one to.
            coordinates: Points that objects keep exactly.
            store_objects: Whether to keep the objects.
            request_id: Makes the call safe to repeat: see `Unavailable`.
            **options: Options of the method.

        Returns:
            The job. Its `wait` returns the map, or raises the error of a fit that failed later.

        Raises:
            InvalidInput: An object, id or option cannot be used.
            AlreadyExists: The name is taken, and `replace` is false.
            NotFound: There is no map `align_to`.
        """
        usual = Recipe.method if coordinates is None else "tsne"
        method_name = usual if method is None else method
        asked = recipe_of(method_name, dims, metric, landmarks, seed, options)
        request = pb.FitRequest(
            request_id=encoding.request_id(request_id),
            name=encoding.checked_name(name),
            recipe=encoding.recipe(asked),
            replace=bool(replace),
            align_to=None if align_to is None else _ref_of(align_to),
            store_objects=bool(store_objects),
        )
        if isinstance(coordinates, MapFacts):
            request.coordinates.map.CopyFrom(_ref_of(coordinates))
        elif coordinates is not None:
            kept = await off_loop(lambda: coordinates_of(coordinates))
            kept.check(asked.dims)
            write_array(request.coordinates.points, kept.points)
            request.coordinates.ids.extend(kept.ids or ())
        attributes, recipe = Attributes(ids, labels, metadata), request.recipe
        if isinstance(objects, Dataset):
            if callable(metric) or attributes:
                raise InvalidInput(
                    "a Dataset takes a metric by name, and its ids, labels and metadata from its "
                    "own columns"
                )
            request.dataset.CopyFrom(encoding.dataset(objects))
            await self._set_reading(request, reading_of(objects))
            accepted = await self._connection.call(self._connection.maps.Fit, request)
            return Job(self._connection, accepted.job, self._open)
        if callable(metric):
            listed = list_objects(objects, attributes)
            return await self._submit_with_metric(request, listed, metric, asked)
        purpose = Purpose.of_fit(recipe.method, recipe.metric, options)
        given = await off_loop(lambda: InputBlocks(objects, attributes, purpose))
        first = await off_loop(given.first, quick=given.single is not None)
        if isinstance(first, Network) and method is None and metric is None:
            recipe.method = "vos"
        if isinstance(first, Vectors) and first.counts and options.get("counts") is None:
            recipe.options["counts"] = True
        if isinstance(first, Vectors | Strings) and first.defaults:
            asked = with_defaults(asked, first.defaults)
            recipe.metric = asked.metric or ""
            recipe.options.update(
                {k: asked.options[k] for k in first.defaults if k in asked.options}
            )
        all_compared = recipe.landmarks.all or (
            recipe.landmarks.WhichOneof("rule") is None
            and (given.count or 0) <= ALL_LANDMARKS_IF_PRECOMPUTED
        )
        if isinstance(given.single, Distances) and not all_compared:
            require_symmetric(given.single)
        await self._set_reading(
            request,
            await off_loop(lambda: reading_of(first), quick=not isinstance(first, Distances)),
        )
        return Job(self._connection, await self._start_fit(request, given), self._open)

    @blocking
    async def open(self, name: str, version: int | None = None, *, follow: bool = False) -> Map:
        """Open a stored map.

        Args:
            name: The map's name.
            version: An earlier version that is still kept; by default, the latest. With `follow`,
                the version that the reader's first `after` is a batch of, kept or not.
            follow: Move to each new version, for a service or a consumer that runs through refits.
                Every call is then on the latest. Only an iterator of objects cannot be sent again
                if a version appears while it is being stored, and gets a `Conflict`.

        Returns:
            That version of the map.

        Raises:
            NotFound: There is no such map or version.
        """
        number = 0 if version is None else whole_number(version, "version", 1)
        ref = MapRef(name=encoding.checked_name(name))
        if not follow:
            return await self._open(MapRef(name=ref.name, version=number))
        ref.require_latest = True  # so that a gateway that is too old for it is found out now
        message = await describe(self._connection, ref)
        if number > message.version:
            raise NotFound(f"the map {name!r} has no version {number}", "open the latest")
        return Map(Handle(self._connection, message, follows_from=number or message.version))

    @blocking
    async def maps(self) -> list[Map]:
        """Return the latest version of every map, sorted by name."""
        pages = await self._connection.pages(self._connection.maps.ListMaps, pb.ListMapsRequest())
        return [Map(Handle(self._connection, each)) for page in pages for each in page.maps]

    @blocking
    async def delete(
        self, name: str, *, version: int | None = None, request_id: str | None = None
    ) -> None:
        """Delete a map with all its versions, or one earlier version.

        Args:
            name: The map's name.
            version: The only version to delete. It cannot be the latest.
            request_id: Makes the call safe to repeat: see `Unavailable`.

        Raises:
            NotFound: There is no such map or version.
            InvalidInput: `version` is the latest.
        """
        name, request_id = encoding.checked_name(name), encoding.request_id(request_id)
        if version is None:
            whole = pb.DeleteMapRequest(name=name, request_id=request_id)
            await self._connection.call(self._connection.maps.DeleteMap, whole)
        else:
            number = whole_number(version, "version", 1)
            one = pb.DeleteVersionRequest(name=name, version=number, request_id=request_id)
            await self._connection.call(self._connection.maps.DeleteVersion, one)

    @blocking
    async def job(self, id: str) -> Job:
        """Find a job, also one that another client started.

        Args:
            id: The job's `id`.

        Returns:
            The job.

        Raises:
            NotFound: There is no such job.
        """
        request = job_service_pb2.GetJobRequest(id=encoding.checked_name(id, "a job's id"))
        found = await self._connection.call(self._connection.jobs.GetJob, request)
        return Job(self._connection, found.job, self._open)

    @blocking
    async def jobs(self) -> list[Job]:
        """Return the gateway's jobs, newest first."""
        pages = await self._connection.pages(
            self._connection.jobs.ListJobs, job_service_pb2.ListJobsRequest()
        )
        return [Job(self._connection, job, self._open) for page in pages for job in page.jobs]

    @blocking
    async def load(
        self,
        path: FilePath,
        name: str | None = None,
        *,
        replace: bool = False,
        request_id: str | None = None,
    ) -> Map:
        """Store the map in a file that `Map.save` wrote.

        Args:
            path: The map file.
            name: The name to store it under; by default, the one that it was saved with.
            replace: If the name is taken, make that map's next version.
            request_id: Makes the call safe to repeat: see `Unavailable`.

        Returns:
            The stored map.

        Raises:
            InvalidInput: The file cannot be read, is damaged, or has a newer format.
            AlreadyExists: The name is taken, and `replace` is false.
        """
        start = pb.LoadMapStart(
            name=encoding.checked_name(name or ""),
            replace=bool(replace),
            request_id=encoding.request_id(request_id),
        )
        messages = functools.partial(encoding.map_file_stream, Path(path), start)
        try:
            [loaded] = await self._connection.send(
                self._connection.maps.LoadMap, messages, start.request_id
            )
        except OSError as error:
            raise InvalidInput(f"cannot read {os.fspath(path)}: {error.strerror}") from None
        return Map(Handle(self._connection, loaded.map))

    async def _open(self, ref: MapRef) -> Map:
        return await open_map(self._connection, ref)

    async def _set_reading(self, request: pb.FitRequest, reading: dict[str, Any]) -> None:
        """A gateway that is too old to keep it still fits, and its map remembers nothing."""
        field = {request.DESCRIPTOR.fields_by_name["reading"].full_name}
        if reading and not await self._connection.unknown_among(field):
            try:
                request.reading.update(reading)
            except (TypeError, ValueError):
                raise InvalidInput(f"the objects' reading cannot be {reading!r:.60}") from None

    async def _start_fit(self, request: pb.FitRequest, given: InputBlocks) -> job_service_pb2.Job:
        first = pb.StreamFitRequest(request=request)
        [accepted] = await send_objects(self._connection, "Fit", request, first, given, "uploading")
        return accepted.job  # type: ignore[no-any-return]

    async def _submit_with_metric(
        self,
        request: pb.FitRequest,
        listed: ListedObjects,
        metric: Metric,
        asked: Recipe,
    ) -> Job:
        """Choose landmarks and compare with them here, then fit the distances."""
        from trigpoint._local.python_metric import distances_to_fit

        objects, table, columns = listed
        # The function may run for hours, so have the gateway validate the request first.
        dry_run = pb.FitRequest(validate_only=True)
        dry_run.MergeFrom(request)
        dry_run.objects.distances.values.shape.extend([0, 0])
        await self._connection.call(self._connection.maps.Fit, dry_run)
        if request.recipe.method == "discriminant" and len({*(table.labels or ())} - {""}) < 2:
            raise InvalidInput("discriminant needs labels of two or more classes: give labels")

        ids = table.ids or list(map(str, range(len(objects))))
        with Progress(self._connection.show_progress, "comparing") as progress:
            distances = await off_loop(
                lambda: distances_to_fit(objects, metric, ids, asked, progress.update)
            )
        request.recipe.landmarks.all = True
        by_id = dict(zip(ids, objects, strict=True))
        landmark_objects = {id_: by_id[id_] for id_ in distances.columns or ()}

        async def open_with_metric(ref: MapRef) -> Map:
            opened = await self._open(ref)
            opened._handle.fitted_with = PythonMetric(metric, landmark_objects, columns)
            return opened

        given = InputBlocks(with_table(distances, table.with_columns({"id": ids})))
        return Job(self._connection, await self._start_fit(request, given), open_with_metric)


def _ref_of(given: MapFacts | str) -> MapRef:
    if isinstance(given, MapFacts):
        return MapRef(name=given.name) if given._handle.follows else given._handle.described.ref
    return MapRef(name=encoding.checked_name(given, "align_to"))
