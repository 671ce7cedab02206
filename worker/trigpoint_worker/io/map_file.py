"""The map file: an uncompressed zip of packed values. docs/map-file.md describes it."""

import json
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from typing import IO, Annotated, Any

import numpy as np

from trigpoint_worker.analysis.classifier import Classifier
from trigpoint_worker.analysis.quality import QualityReport
from trigpoint_worker.core.arrays import Index, Matrix
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.metadata import (
    TYPES,
    check_names,
    decode_columns,
    encode_columns,
    joined_types,
    plain_values,
    types_of,
)
from trigpoint_worker.core.packing import header_size, pack, unpack
from trigpoint_worker.core.table import BATCH, ObjectTable
from trigpoint_worker.methods import find_method
from trigpoint_worker.models.model import Model, Placement
from trigpoint_worker.models.rows import Rows
from trigpoint_worker.spaces.metrics import METRICS

FORMAT = 3
_MANIFEST = "trigpoint.json"
_LARGEST_MANIFEST = 2**22
_SMALL_DIRECTORY = 2**16
_LARGEST_SHARD = 2**29
# In memory, a zip's directory takes about this many times its size.
_DIRECTORY_GROWTH = 12


@dataclass(frozen=True)
class Manifest:
    name: str
    next_number: int
    stores_objects: bool
    last_batch: int = 0
    column_types: dict[str, str] = field(default_factory=dict)
    recent_ids: list[str] = field(default_factory=list)
    """Whose novelty the member `recent` has. An empty id stands for an unknown object."""


@dataclass(frozen=True, eq=False)
class PackedShard:
    """`Rows` as a file has them."""

    batch: int
    ids: Annotated[list[str], "objects"]
    labels: Annotated[list[str], "objects"] | None
    points: Placement
    objects: Annotated[Block, "objects"] | None
    batches: Annotated[Index, "objects"] | None = None
    """In place of `batch`, if they differ."""
    metadata: list[dict[str, Any]] = field(default_factory=list)

    @staticmethod
    def of(shard: Rows) -> "PackedShard":
        table, batches = shard.table, np.array(shard.table.columns[BATCH], np.int64)
        names = table.batch, table.ids or [], table.label_texts()
        mixed = batches if np.ptp(batches) else None
        return PackedShard(
            *names, shard.points, shard.objects, mixed, encode_columns(table.metadata)
        )

    def saved(self) -> Rows:
        count = len(self.ids)
        check_names(metadata := decode_columns(self.metadata, count))
        batches = [self.batch] * count if self.batches is None else self.batches.tolist()
        table = ObjectTable.of(self.ids, self.labels, metadata).with_columns({BATCH: batches})
        return Rows(table, self.points, self.objects)


def write(manifest: Manifest, blobs: dict[str, bytes], shards: Iterable[Rows]) -> Iterator[bytes]:
    """The file, piece by piece. `blobs` holds the packed model, and what else the map has."""
    sink, count = _Sink(), 0
    with zipfile.ZipFile(sink, "w") as archive:  # type: ignore[call-overload]
        for name, data in blobs.items():
            archive.writestr(zipfile.ZipInfo(name), data)
        for count, shard in enumerate(shards, start=1):
            archive.writestr(zipfile.ZipInfo(f"shard-{count}"), pack(PackedShard.of(shard)))
            yield sink.drain()
        described = {"format": FORMAT, "shards": count, **asdict(manifest)}
        archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(described))
    yield sink.drain()


class _Sink:
    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._pieces.append(data)
        return len(data)

    def flush(self) -> None:
        pass

    def drain(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


class MapFile:
    """Nothing is extracted or decompressed, so a file can neither name a path nor expand."""

    def __init__(self, file: IO[bytes], largest_blob: int) -> None:
        self._largest_blob = largest_blob
        self._unread = file.seek(0, 2)
        with _translating_errors():
            _require_small_directory(file, self._unread, largest_blob)
            self._archive = zipfile.ZipFile(file)
            described = json.loads(self._read(_MANIFEST, _LARGEST_MANIFEST))
            if described["format"] > FORMAT:
                raise InvalidInput(
                    f"the map file has format {described['format']}, and this release reads up "
                    f"to {FORMAT}: upgrade trigpoint"
                )
            self._shards = range(1, described["shards"] + 1)
            self.manifest = unpack(pack(described), Manifest)
            _verify_manifest(self.manifest)
            self.model = Model.from_bytes(self._read("model", largest_blob))

    def blobs(self) -> dict[str, bytes]:
        """What the map has beside its model and shards, once the model has proved usable."""
        with _translating_errors():
            _verify_model(self.model)
            present = {"quality", "recent", "unlisted"} & self._archive.NameToInfo.keys()
            blobs = {name: self._read(name, self._largest_blob) for name in present}
            np.frombuffer(blobs.get("recent", b""), "<f8")
            if not self.manifest.stores_objects:
                unpack(blobs["quality"], QualityReport)
            if "unlisted" in blobs:
                sums, empty = unpack(blobs["unlisted"], Classifier), Classifier.empty(self.model)
                if (sums.kind, sums.origin.shape) != (empty.kind, empty.origin.shape):
                    raise ValueError("its classifier is not that of its model")
            return blobs

    def shards(self) -> Iterator[Rows]:
        for number in self._shards:
            with _translating_errors():
                shard = unpack(self._read(f"shard-{number}", _LARGEST_SHARD), PackedShard)
                coordinates = shard.points.coordinates
                _require_floats(coordinates, shard.points.error, shard.points.nearest)
                if coordinates.shape[1] != self.model.dims or not np.isfinite(coordinates).all():
                    raise ValueError("its points do not lie on its axes")
                if not (shard.ids and all(shard.ids)):
                    raise ValueError("a shard or an id is empty")
                if (shard.objects is not None) != self.manifest.stores_objects:
                    raise ValueError("only some of its objects are there")
                if shard.objects is not None and shard.objects.kind != "strings":
                    _require_floats(shard.objects.values)
                saved = shard.saved()
                self._verify_table(saved.table)
            yield saved

    def _verify_table(self, table: ObjectTable) -> None:
        if not all(
            type(batch) is int and 0 <= batch < 2**60 for batch in set(table.columns[BATCH])
        ):
            raise ValueError("a batch is out of range")
        types = types_of({name: plain_values(name, v) for name, v in table.metadata.items()})
        if joined_types(self.manifest.column_types, types) != self.manifest.column_types:
            raise ValueError("it has metadata that it does not list")

    def _read(self, name: str, largest: int) -> bytes:
        member = self._archive.getinfo(name)
        if member.compress_type != zipfile.ZIP_STORED:
            raise ValueError(f"{name} is compressed")
        # Members may overlap in a zip, so it is their sum that must fit in the file.
        self._unread -= member.compress_size
        if member.compress_size > largest or self._unread < 0:
            raise ValueError(f"{name} is too large")
        data = self._archive.read(member)
        if name not in (_MANIFEST, "recent"):
            _require_encodable(data[4 : header_size(data)])
        return data


def _verify_manifest(manifest: Manifest) -> None:
    if not (0 <= manifest.next_number < 2**60 and 0 <= manifest.last_batch < 2**60):
        raise ValueError("its numbering is out of range")
    check_names(manifest.column_types)
    if not set(manifest.column_types.values()) <= TYPES:
        raise ValueError("a column of its metadata has an unknown type")
    "".join(manifest.recent_ids).encode()


def _require_encodable(header: bytes) -> None:
    """JSON can hold what no message or database can: half a character, or a huge whole number."""
    parsed = json.loads(header, parse_int=lambda digits: int(np.int64(digits)))
    json.dumps(parsed, ensure_ascii=False).encode()


def _require_small_directory(file: IO[bytes], size: int, memory: int) -> None:
    """zipfile loads the whole directory. A real one is far smaller than the members it lists."""
    end = zipfile._EndRecData(file)  # type: ignore[attr-defined]
    listed = end[zipfile._ECD_SIZE] if end else 0  # type: ignore[attr-defined]
    if listed > min(_SMALL_DIRECTORY + size // 4, memory // _DIRECTORY_GROWTH):
        raise ValueError("it lists too many members")


def _require_floats(*arrays: Matrix) -> None:
    if any(array.dtype.kind != "f" for array in arrays):
        raise ValueError("it has whole numbers in place of floats")


def _verify_model(model: Model) -> None:
    """A model whose parts contradict each other should fail here, and not in each later call."""
    model.recipe.verify()
    if model.usual_nearest is None or not (model.landmark_ids and model.dims):
        raise ValueError("it lacks landmarks, axes or a reference sample for novelty")
    _require_floats(model.landmarks, model.usual_nearest)
    if not np.isfinite(model.on_map(model.landmarks)).all():
        raise ValueError("its landmarks do not lie on its axes")

    metric, projection = model.space.metric, find_method(model.recipe.method).projection
    if METRICS.get(model.kind, {}).get(metric) is not model.space.definition(metric):
        raise ValueError("its metric does not suit its objects")
    if type(model.projection) is not projection:
        raise ValueError("its projection is not that of its method")
    widths = {len(model.landmark_ids)} if model.space.precomputed else set()
    widths |= {len(model.columns)} if model.columns is not None else set()
    if widths - {model.width}:
        raise ValueError("it has two numbers of columns")
    # The object may be rejected as too far away, which says nothing about the model.
    with suppress(InvalidInput), np.errstate(all="ignore"):
        model.novelty(model.place(_any_object(model)).nearest)


def _any_object(model: Model) -> Block:
    if model.kind == "strings":
        return Block.of_texts(["a"])
    if model.kind == "network" or model.space.tag == "sparse":
        return Block(model.kind, model.width, np.ones(1), np.arange(2), np.zeros(1, np.int64))
    row = np.linspace(1, 2, model.width)[None]
    return Block.of_shapes([row]) if model.kind == "shapes" else Block.of_rows(model.kind, row)


@contextmanager
def _translating_errors() -> Iterator[None]:
    try:
        yield
    except (InvalidInput, MemoryError):
        raise
    except Exception as failure:  # zipfile has no one type for a bad archive
        raise InvalidInput(f"this is not a map file, or it is damaged: {failure}") from None
