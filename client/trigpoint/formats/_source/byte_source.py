"""The bytes of an input, whether they are in a file, compressed, zipped or piped."""

import bz2
import gzip
import lzma
import shutil
import sys
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any

from trigpoint._errors import InvalidInput

HEAD_BYTES = 1 << 20
_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_QIIME_DATA = ("distance-matrix.tsv", "ordination.txt", "-sequences.fasta", "feature-table.biom")

# What cannot be streamed is held in memory, so a compressed file may expand only to these sizes,
# or to MAX_RATIO times its own if that is more.
MAX_TEXT_BYTES, MAX_ARRAY_BYTES, MAX_RATIO = 256 << 20, 2 << 30, 30
# A line, row or element in memory costs as much as this many characters, however short it is.
_RECORD_COST = 64


class ByteSource:
    """An input that can be opened any number of times."""

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else path
        self.path = Path(path).expanduser()
        self._local = self._local_path(path)
        with self._local.open("rb") as stream:
            magic = stream.read(8)
        self._unpack = next((f for m, f in _COMPRESSED.items() if magic.startswith(m)), None)
        self.members = self._list_members() if magic.startswith(b"PK\x03\x04") else []
        self._member = self._choose_member() if self.members else None
        name = (self._member or self.path.name).lower()
        for ending in (".gz", ".bz2", ".xz"):
            name = name.removesuffix(ending)
        self.ending = PurePosixPath(name).suffix
        self._size: int | None = None
        self.compressed = bool(self._unpack or self._member)
        self._most_records = self.limit(MAX_TEXT_BYTES) // _RECORD_COST

    def open(self) -> IO[bytes]:
        if self._member:
            with zipfile.ZipFile(self._local) as archive:
                return archive.open(self._member)
        stream: IO[bytes] = self._unpack(self._local) if self._unpack else self._local.open("rb")
        return stream

    @cached_property
    def head(self) -> bytes:
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    def exceeds(self, size: int) -> bool:
        """Whether it has more bytes than this, once it is uncompressed."""
        if self._unpack:
            if self._size is None:
                with self.open() as stream:
                    reached = stream.seek(size + 1)
                self._size = reached if reached <= size else None
            return self._size is None or self._size > size
        if not (self._member or self.members):
            return self._local.stat().st_size > size
        with zipfile.ZipFile(self._local) as archive:
            names = [self._member] if self._member else self.members
            return sum(archive.getinfo(name).file_size for name in names) > size

    def limit(self, least: int) -> int:
        """How many of its bytes may be held in memory."""
        return max(least, MAX_RATIO * self._local.stat().st_size)

    def check_expansion(self, least: int) -> None:
        """Call this before reading it whole."""
        if self.exceeds(limit := self.limit(least)):
            raise self.too_large(f"{limit >> 20:,} MB")

    def check_records(self, count: int, records: str) -> None:
        """Call this as lines, rows or elements are collected in memory."""
        if self.compressed and count > self._most_records:
            raise self.too_large(f"{self._most_records:,} {records}")

    def too_large(self, limit: str) -> InvalidInput:
        return InvalidInput(
            f"{self.name} expands to over {limit}, the limit for a compressed file that must be "
            "read whole. If it is meant to be that large, save it without compression."
        )

    @contextmanager
    def uncompressed(self) -> Iterator[Path]:
        """A plain file, for a library that reads at many offsets."""
        if not self.compressed:
            yield self._local
            return
        self.check_expansion(MAX_ARRAY_BYTES)
        with tempfile.TemporaryDirectory(prefix="trigpoint-") as folder:
            with self.open() as stream, Path(folder, "input").open("wb") as copy:
                shutil.copyfileobj(stream, copy)
            yield Path(folder, "input")

    def _local_path(self, path: str) -> Path:
        if path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InvalidInput("Nothing is piped to standard input. Name a file instead of -.")
            return self._spool(sys.stdin.buffer)
        if self.path.is_dir():
            # 10x Genomics' folder is read by way of its matrix.
            if len(matrices := [*self.path.glob("*.mtx"), *self.path.glob("*.mtx.gz")]) != 1:
                raise InvalidInput(f"{path} is a folder. Name a file in it.")
            self.path = matrices[0]
        if not self.path.exists():
            raise InvalidInput(f"There is no file {path}. Check the name and the folder.")
        if self.path.is_file():
            return self.path.absolute()
        if not self.path.is_fifo():
            raise InvalidInput(f"{path} is a device. Name a file, or - for standard input.")
        with self.path.open("rb") as pipe:
            return self._spool(pipe)

    def _spool(self, pipe: IO[bytes]) -> Path:
        with tempfile.NamedTemporaryFile(prefix="trigpoint-", delete=False) as copy:
            weakref.finalize(self, Path(copy.name).unlink, missing_ok=True)
            shutil.copyfileobj(pipe, copy)
        return Path(copy.name)

    def _list_members(self) -> list[str]:
        with zipfile.ZipFile(self._local) as archive:
            names = archive.namelist()
        return [n for n in names if not n.endswith(("/", ".DS_Store")) and "__MACOSX" not in n]

    def _choose_member(self) -> str | None:
        """The file to read in a zip archive. None where the archive is itself the format."""
        names = self.members
        if {"[Content_Types].xml", "content.xml"} & set(names):
            return None
        if all(name.endswith(".npy") for name in names):
            return None
        self.members = []
        if any(name.endswith("/metadata.yaml") for name in names):
            data = [n for n in names if n.split("/")[1:2] == ["data"]]
            if known := [n for n in data if n.endswith((*_QIIME_DATA, "/metadata.tsv"))]:
                return known[0]
            raise InvalidInput(
                f"{self.name} is a QIIME 2 artifact without a feature table, a distance matrix, "
                "an ordination or sequences. See what it holds with `qiime tools peek`."
            )
        if any(name.endswith("/data.pkl") for name in names):
            raise InvalidInput(
                f"{self.name} is a PyTorch file, whose pickles are unsafe to read. Save the tensor "
                "with numpy.save."
            )
        if {"trigpoint.json", "model"} <= set(names):
            raise InvalidInput(
                f"{self.name} is a saved map, not a file of objects. Open it with "
                "`trigpoint load`, or in Python with client.load."
            )
        if len(names) > 1:
            raise InvalidInput(f"{self.name} holds {len(names)} files. Unzip it, and name one.")
        return names[0]
