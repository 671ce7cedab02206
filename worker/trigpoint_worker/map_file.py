"""The map file: an uncompressed zip of packed values. docs/map-file.md describes it."""

import json
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import IO, Annotated

import numpy as np

from trigpoint_worker.block import Block
from trigpoint_worker.errors import InvalidInput
from trigpoint_worker.model import Model, Placement
from trigpoint_worker.packing import pack, unpack

FORMAT = 1
_MANIFEST = "trigpoint.json"
_LARGEST_MANIFEST = 2**16
_LARGEST_SHARD = 2**28


@dataclass(frozen=True)
class Manifest:
    name: str
    next_number: int
    stores_objects: bool
    output: str


@dataclass(frozen=True, eq=False)
class SavedShard:
    batch: int
    ids: Annotated[list[str], "objects"]
    labels: Annotated[list[str], "objects"] | None
    points: Placement
    objects: Annotated[Block, "objects"] | None


def write(
    manifest: Manifest, blobs: dict[str, bytes], shards: Iterable[SavedShard]
) -> Iterator[bytes]:
    """The file, piece by piece. `blobs` holds the packed model, and what else the map has."""
    sink, count = _Sink(), 0
    with zipfile.ZipFile(sink, "w") as archive:  # type: ignore[call-overload]
        for name, data in blobs.items():
            archive.writestr(zipfile.ZipInfo(name), data)
        for count, shard in enumerate(shards, start=1):
            archive.writestr(zipfile.ZipInfo(f"shard-{count}"), pack(shard))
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
        with _explained():
            self._archive = zipfile.ZipFile(file)
            described = json.loads(self._read(_MANIFEST, _LARGEST_MANIFEST))
            if described["format"] > FORMAT:
                raise InvalidInput(
                    f"the map file has format {described['format']}, and this release reads up "
                    f"to {FORMAT}: upgrade trigpoint"
                )
            self._shards = range(1, described["shards"] + 1)
            self.manifest = unpack(pack(described), Manifest)
            if not 0 <= self.manifest.next_number < 2**60:
                raise ValueError("its numbering is out of range")
            self.model = Model.from_bytes(self._read("model", largest_blob))

    def blob(self, name: str) -> bytes:
        """Empty if the file has none."""
        with _explained():
            return self._read(name, self._largest_blob) if name in self._archive.NameToInfo else b""

    def shards(self) -> Iterator[SavedShard]:
        batch = 0
        for number in self._shards:
            with _explained():
                shard = unpack(self._read(f"shard-{number}", _LARGEST_SHARD), SavedShard)
                coordinates = shard.points.coordinates
                if coordinates.shape[1] != self.model.dims or not np.isfinite(coordinates).all():
                    raise ValueError("its points do not lie on its axes")
                if not (shard.ids and batch <= shard.batch < 2**60):
                    raise ValueError("a shard is empty or out of order")
                if (shard.objects is not None) != self.manifest.stores_objects:
                    raise ValueError("only some of its objects are there")
            batch = shard.batch
            yield shard

    def _read(self, name: str, largest: int) -> bytes:
        member = self._archive.getinfo(name)
        if member.compress_type != zipfile.ZIP_STORED:
            raise ValueError(f"{name} is compressed")
        # Members may overlap in a zip, so it is their sum that must fit in the file.
        self._unread -= member.compress_size
        if member.compress_size > largest or self._unread < 0:
            raise ValueError(f"{name} is too large")
        return self._archive.read(member)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except InvalidInput:
        raise
    except Exception as fault:  # zipfile has no one type for a bad archive
        raise InvalidInput(f"this is not a map file, or it is damaged: {fault}") from None
