"""A dataset, its columns, and its parts: one for each output file, read a block at a time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote

import numpy as np

from trigpoint_worker.core.arrays import Matrix
from trigpoint_worker.core.sizes import SHARD_OBJECTS, SHARD_VALUES
from trigpoint_worker.io.datasets.paths import DatasetPath
from trigpoint_worker.tables.packed import Packing

_BLOCKS_PER_PART = 5
_PARTS_MULTIPLE = 4
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"

Constants = dict[str, tuple[str | None, str]]
"""The columns that have one value in a file: that value as text, and the name of its Arrow type."""


@dataclass(frozen=True)
class Dataset:
    """What the user asked for. Whatever is empty has a default."""

    url: str
    output: str
    id_column: str
    label_column: str
    columns: list[str]
    metadata_columns: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Partitions:
    """The columns that stand in the names of folders, as in label=cat/, and not in the files."""

    root: str = ""
    whole: dict[str, bool] = field(default_factory=dict)
    """For each, whether its values are whole numbers."""

    @classmethod
    def among(cls, files: Sequence[DatasetPath], root: DatasetPath) -> Self:
        whole: dict[str, bool] = {}
        for file in files:
            for name, text in cls(root.url)._texts(file).items():
                is_whole = text is None or bool(re.fullmatch(r"-?[1-9]\d{0,17}|0", text))
                whole[name] = whole.get(name, True) and is_whole
        return cls(root.url, whole)

    def of(self, file: DatasetPath | None) -> Constants:
        """Without a file, only the types."""
        texts = self._texts(file) if file else {}
        return {
            n: (texts.get(n), "int64" if whole else "string") for n, whole in self.whole.items()
        }

    def _texts(self, file: DatasetPath) -> dict[str, str | None]:
        folders = file.url.removeprefix(self.root).split("/")[:-1]
        pairs = (map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder[1:])
        return {name: None if text == _NULL_PARTITION else text for name, text in pairs}


@dataclass(frozen=True)
class DatasetColumns:
    """What to read from each file."""

    width: int
    features: list[str]
    """One column of lists, or one column for each feature. An .npy file has neither."""
    named: bool = False
    """Whether `features` are the names of the vectors' columns."""
    id: str | None = None
    label: str | None = None
    metadata: dict[str, str] = field(default_factory=dict)
    """The type of each column that is copied to the output."""
    packing: Packing | None = None
    """How to read the one column of `features`, if it holds neither numbers nor lists."""
    partitions: Partitions = field(default_factory=Partitions)

    @property
    def block_size(self) -> int:
        return max(1, min(SHARD_OBJECTS, SHARD_VALUES // max(self.width, 1)))

    @property
    def part_size(self) -> int:
        """Unless a row group is larger: a reader cannot start in the middle of one."""
        return _BLOCKS_PER_PART * self.block_size

    def parts_for(self, count: int) -> int:
        """How many equal parts to make of `count` objects, so that a few workers end together."""
        least = -(-count // self.part_size)
        return least if least <= 2 else least + -least % _PARTS_MULTIPLE


@dataclass(frozen=True)
class Part:
    file: DatasetPath
    fingerprint: str
    span: range
    """Row groups of a Parquet file, or rows of an .npy file."""
    size: int
    start: int = 0
    """The position of its first object in the dataset."""


def as_floats(values: Matrix) -> Matrix:
    single = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    return np.ascontiguousarray(values, np.float32 if single else np.float64)
