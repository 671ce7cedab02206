"""From request messages to the service's own values."""

import hashlib
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from google.protobuf.message import Message

from trigpoint_proto.codec import read_array, read_struct
from trigpoint_proto.v1 import map_service_pb2, maps_pb2, objects_pb2
from trigpoint_service.jobs.plans import FitPlan
from trigpoint_service.maps.catalog import ConditionalRef
from trigpoint_service.maps.validation import IncomingBlock
from trigpoint_service.maps.writes.repeats import Content, Request
from trigpoint_service.store.versions import MapRef, Version
from trigpoint_worker.core.arrays import Index, Matrix
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.coordinates import Coordinates
from trigpoint_worker.core.errors import InvalidInput, NotFound
from trigpoint_worker.core.links import LinkList
from trigpoint_worker.core.metadata import check_names, decode_columns
from trigpoint_worker.core.selection import Bound, Selection
from trigpoint_worker.core.table import LABEL, ObjectTable
from trigpoint_worker.core.values import changed
from trigpoint_worker.io.datasets.parts import Dataset
from trigpoint_worker.models.recipe import Recipe

Piece = TypeVar("Piece")

_UNARY_ONLY = {"objects", "dataset", "validate_only"}
_MAX_READING_BYTES = 2**20
_NO_OPTIONS = {"request_id", "objects"}
_INCOMPLETE = "the upload broke off before its commit, so nothing was kept: send it again"


def map_ref(message: maps_pb2.MapRef) -> MapRef:
    named = message.name, message.version, message.uid
    if not any(conditions := (message.require_latest, message.columns_tag)):
        return MapRef(*named)
    return ConditionalRef(*named, *conditions)


def write(
    message: Any,
    content: Content | None = None,
    read_content: Callable[[], bool] = lambda: True,
    declared: int | None = None,
) -> Request:
    """What identifies any request that has a `request_id`."""
    kind = type(message).__name__
    options = {f.name: _plain(f, v) for f, v in message.ListFields() if f.name not in _NO_OPTIONS}
    described = "AddRequest" if kind == "PutRequest" else kind, sorted(options.items())
    changes_objects = "map" in options and kind != "PlaceDatasetRequest"
    return Request(
        message.request_id,
        described,
        options["map"] if changes_objects else None,
        partial(_earlier_fingerprint, message, declared),
        content or Content(),
        read_content,
    )


def write_with_objects(message: Any) -> tuple[Request, IncomingBlock]:
    block = _receive(message.objects, content := Content(), None, stored=True)
    return write(message, content), block


def _plain(field: Any, value: Any) -> Any:
    if isinstance(value, maps_pb2.MapRef):
        return value.name
    if isinstance(value, Message):
        return hashlib.sha256(value.SerializeToString(deterministic=True)).hexdigest()
    if isinstance(value, str | bytes | int | float):
        return value
    return [_plain(field, each) for each in value] if field.message_type else value[:]


def _earlier_fingerprint(message: Any, declared: int | None) -> str:
    """Formats 1 and 2 compared the first message, in one way for jobs and another for the rest."""
    kind = type(message).__name__
    if kind == "RefitRequest":
        message.map.version, message.map.uid = 0, ""
    data = message.SerializeToString(deterministic=True)
    is_job = kind in ("FitRequest", "AddRequest", "RefitRequest", "PlaceDatasetRequest")
    data = data + repr(declared).encode() if is_job else kind.encode() + data
    return hashlib.sha256(data).hexdigest()


def selection(message: map_service_pb2.ReadPointsRequest, version: Version) -> Selection:
    batches = None
    if message.HasField("after"):
        # Without this end, a follower of the map could get one batch and miss an earlier one.
        batches = range(message.after + 1, version.last_batch + 1)
    if message.HasField("batch"):
        if not 0 <= message.batch <= version.last_batch:
            raise NotFound(f"the map {version.name!r} has no batch {message.batch}")
        batches = range(
            max(message.batch, batches.start if batches is not None else 0), message.batch + 1
        )
    return replace(checked_conditions(message, version), batches=batches)


def checked_conditions(message: Any, version: Version) -> Selection:
    return conditions(message).checked(version.name, version.column_types, version.size)


def conditions(message: Any) -> Selection:
    """The `where` and `bounds` of a request, yet to be `checked`."""
    where = decode_columns(message.where, None)
    if LABEL in where:
        where[LABEL] = [None if label == "" else label for label in where[LABEL]]
    bounds = []
    for bound in message.bounds:
        [(name, [value])] = decode_columns([bound.column], 1).items()
        bounds.append(Bound(name, bound.operator, value))
    return Selection(None, where, bounds)


def update_table(message: map_service_pb2.UpdateRequest) -> ObjectTable:
    if not (count := len(message.ids)):
        raise InvalidInput("there are no ids: give at least one")
    if len(message.labels) not in (0, count):
        raise InvalidInput(f"{len(message.labels)} labels for {count} ids")
    if not (message.labels or message.metadata or message.HasField("link_ends")):
        raise InvalidInput("there is nothing to change: give labels or metadata")
    return ObjectTable.of(message.ids, message.labels, _metadata(message.metadata, count))


def update_links(message: map_service_pb2.UpdateRequest) -> LinkList | None:
    if not (message.HasField("link_ends") or message.HasField("link_strengths")):
        return None
    ends, strengths = read_array(message.link_ends), read_array(message.link_strengths)
    return LinkList.checked(list(message.ids), ends, strengths)


def _metadata(columns: Any, size: int) -> dict[str, list[Any]]:
    check_names(column.name for column in columns)
    return decode_columns(columns, size)


def fit_plan(message: map_service_pb2.FitRequest) -> FitPlan:
    given = message.recipe
    if message.reading.ByteSize() > _MAX_READING_BYTES:
        raise InvalidInput("the description of how the objects were read is over 1 MB")
    recipe = Recipe(
        method=given.method or ("tsne" if message.HasField("coordinates") else Recipe.method),
        dims=(given.dims or None) if given.HasField("dims") else Recipe.dims,
        metric=given.metric or None,
        seed=given.seed,
        options=read_struct(given.options),
        reading=read_struct(message.reading) or None,
        **landmarks(given.landmarks),
    )
    align_to = map_ref(message.align_to) if message.HasField("align_to") else None
    stores_objects = message.store_objects or not message.HasField("store_objects")
    plan = FitPlan(message.name, recipe, message.replace, stores_objects, align_to)
    if (kept := message.coordinates).HasField("map"):
        plan = replace(plan, coordinates_of=map_ref(kept.map))
    elif message.HasField("coordinates"):
        points = read_array(kept.points).astype("<f8")
        plan = replace(plan, coordinates=Coordinates(points, list(kept.ids) or None))
    return replace(plan, dataset=dataset(message.dataset)) if message.HasField("dataset") else plan


def dataset(given: maps_pb2.Dataset) -> Dataset:
    columns = list(given.columns)
    if len(set(columns)) < len(columns):
        raise InvalidInput("one of the dataset's `columns` is listed twice")
    check_names(metadata := list(dict.fromkeys(given.metadata_columns)))
    return Dataset(given.url, given.output, given.id_column, given.label_column, columns, metadata)


def refit_changes(message: map_service_pb2.RefitRequest) -> dict[str, Any]:
    changes = landmarks(message.landmarks) if message.HasField("landmarks") else {}
    return changes | ({"seed": message.seed} if message.HasField("seed") else {})


def landmarks(message: maps_pb2.Landmarks) -> dict[str, Any]:
    rule = message.WhichOneof("rule")
    return {
        "landmark_count": message.count if rule == "count" else None,
        "landmark_ids": list(message.listed.ids) if rule == "listed" else None,
        "all_landmarks": message.all,
    }


def page_size(asked: int) -> int:
    if asked < 0:
        raise InvalidInput(f"page_size cannot be negative, as {asked} is")
    return min(asked or 100, 1_000)


def incoming_block(message: objects_pb2.Objects) -> IncomingBlock:
    """Objects that are not to be stored, and so without their metadata."""
    return _with_names(_block(message), message, None, stored=False)


class _Stream(ABC, Generic[Piece]):
    """It counts as ended only once its commit has been checked. It is read once, in any steps."""

    def __init__(self, messages: Iterator[Any], declared: int | None, unit: str) -> None:
        self.declared, self._content = declared, Content()
        self._messages, self._unit = messages, unit
        self._failure: Exception | None = None
        self._is_empty = True
        self._pieces = self._read()

    def __iter__(self) -> Iterator[Piece]:
        return self._pieces

    @abstractmethod
    def _step(self, message: Any) -> Piece | objects_pb2.Commit:
        """Add what the message brings to the content."""

    def _read(self) -> Iterator[Piece]:
        try:
            for message in self._messages:
                self._is_empty = False
                if isinstance(piece := self._step(message), objects_pb2.Commit):
                    return self._check(piece)
                if self.declared is not None and self._content.count > self.declared:
                    raise InvalidInput(
                        f"{self.declared} {self._unit} were declared, but more were sent"
                    )
                yield piece
            raise InvalidInput(_INCOMPLETE)
        except Exception as failure:
            self._failure = failure
            raise

    def _read_rest(self) -> bool:
        """A client that cannot send its objects again asks with the first message alone."""
        with suppress(InvalidInput):
            deque(self._pieces, maxlen=0)
        if self._failure is not None and not self._is_empty:
            raise self._failure
        return not self._is_empty

    def _check(self, commit: objects_pb2.Commit) -> None:
        count = self._content.count
        for expected in (commit.count, self.declared):
            if expected not in (None, count):
                raise InvalidInput(f"the upload was to have a size of {expected}, but has {count}")
        if commit.crc32 != self._content.crc:
            raise InvalidInput("the upload does not match its checksum, so nothing was kept")


class Upload(_Stream[IncomingBlock]):
    """A stream of objects. Those of a write keep their metadata."""

    def __init__(self, messages: Iterator[Any]) -> None:
        self.first: Any = next(messages, None)
        if self.first is None or not self.first.chunk.HasField("declaration"):
            raise InvalidInput("the first message of a stream needs a chunk with a declaration")
        request = getattr(self.first, "request", None)
        if request is not None and {f.name for f, _ in request.ListFields()} & _UNARY_ONLY:
            raise InvalidInput(f"a stream takes none of {', '.join(sorted(_UNARY_ONLY))}")
        declaration = self.first.chunk.declaration
        if declaration.count < 0:
            raise InvalidInput(f"{declaration.count} objects cannot be declared")
        declared = declaration.count if declaration.HasField("count") else None
        super().__init__(messages, declared, "objects")
        self._stored = request is not None
        self._columns: list[str] | None = None

    def write(self) -> Request:
        return write(self.first.request, self._content, self._read_rest, self.declared)

    def _step(self, message: Any) -> IncomingBlock | objects_pb2.Commit:
        chunk: objects_pb2.Chunk = message.chunk
        if chunk.HasField("commit"):
            return chunk.commit
        received = _receive(chunk.objects, self._content, self._columns, self._stored)
        self._columns = received.columns
        return received


class FileUpload(_Stream[bytes]):
    """The bytes of a map file."""

    def __init__(self, messages: Iterator[map_service_pb2.LoadMapRequest]) -> None:
        first = next(messages, None)
        if first is None or not first.HasField("start"):
            raise InvalidInput("the first message of the stream must be a `start`")
        self.start = first.start
        super().__init__(messages, self.start.size, "bytes")

    def write(self) -> Request:
        return write(self.start, self._content, self._read_rest)

    def _step(self, message: map_service_pb2.LoadMapRequest) -> bytes | objects_pb2.Commit:
        if message.HasField("commit"):
            return message.commit
        self._content.add_values(data := message.data, len(data))
        return data


def _receive(
    message: objects_pb2.Objects, content: Content, columns: list[str] | None, stored: bool
) -> IncomingBlock:
    received = _with_names(block := _block(message), message, columns, stored)
    content.add_values(block.values.data, len(block))
    if stored:
        content.add_details(block, received.columns, received.objects.table)
    return received


def _with_names(
    block: Block, message: objects_pb2.Objects, columns: list[str] | None, stored: bool
) -> IncomingBlock:
    # Counted before they are copied, which takes far more memory than the message did.
    for name, given in (("ids", message.ids), ("labels", message.labels)):
        if (count := len(given)) and count != len(block):
            raise InvalidInput(f"{count} {name} for {len(block)} objects")
    if (count := len(message.columns)) and count != block.width:
        raise InvalidInput(f"there are {count} names for {block.width} columns")
    metadata = _metadata(message.metadata, len(block)) if stored else None
    if (table := ObjectTable.of(message.ids, message.labels, metadata)).columns:
        block = changed(block, table=table)
    if block.kind == "network" and not block.is_sparse:
        block = block.with_rows(block.sparse())
    if block.offsets is not None or block.weights is not None:  # else it is one checked matrix
        block.verify()
    return IncomingBlock(block, list(message.columns) or columns)


def _block(message: objects_pb2.Objects) -> Block:
    """Its values are the bytes that were sent, so that the checksum can be taken from them."""
    match kind := message.WhichOneof("kind"):
        case "vectors" | "network":
            matrix = getattr(message, kind)
            if not matrix.HasField("sparse"):
                return Block.of_rows(kind, _values(matrix.dense, 2))
            sparse = matrix.sparse
            indexing = _offsets(sparse.offsets), _index(sparse.indices)
            return Block(kind, sparse.width, _values(sparse.values, 1), *indexing)
        case "distances":
            given = message.distances
            weights = _values(given.weights, 2) if given.HasField("weights") else None
            return replace(Block.of_rows(kind, _values(given.values, 2)), weights=weights)
        case "strings":
            return Block.of_texts(message.strings.values)
        case "shapes":
            points = _values(message.shapes.points, 2)
            return Block(kind, points.shape[1], points, _offsets(message.shapes.offsets))
    raise InvalidInput(
        "there are no objects: give vectors, distances, a network, strings or shapes"
    )


def _values(message: objects_pb2.Array, dimensions: int) -> Matrix:
    values = read_array(message)
    if values.ndim != dimensions or values.dtype.kind != "f":
        raise InvalidInput(
            f"the values must be floats in {dimensions} dimensions, "
            f"not {values.dtype} of shape {values.shape}"
        )
    if len(values) and not values.size:  # a few bytes could otherwise stand for 2³¹ objects
        raise InvalidInput("the objects have no columns")
    return values


def _index(message: objects_pb2.Array) -> Index:
    given = read_array(message)
    with np.errstate(invalid="ignore"):
        index = given.astype(np.int64, copy=False)
    if given.ndim != 1 or (index != given).any():
        raise InvalidInput("offsets and indices must be lists of whole numbers")
    return index


def _offsets(message: objects_pb2.Array) -> Index:
    if not len(offsets := _index(message)):
        raise InvalidInput("the offsets must begin with 0")
    return offsets
