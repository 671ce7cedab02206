"""The tasks that find a dataset's files, cut them into parts, and read and place those."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import PurePosixPath
from typing import Any, TypeVar

from trigpoint_worker.analysis.classifier import Classifier
from trigpoint_worker.core.arrays import Index, Vector
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.columns import match_columns
from trigpoint_worker.core.errors import InvalidInput, LimitExceeded
from trigpoint_worker.fitting.fit import Fitted
from trigpoint_worker.io.datasets.output import Output, is_output
from trigpoint_worker.io.datasets.parts import Dataset, DatasetColumns, Part, Partitions
from trigpoint_worker.io.datasets.paths import DatasetPath
from trigpoint_worker.models.model import Model, Placement
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.spaces import Space

Result = TypeVar("Result")

_FORMATS = {".parquet": "parquet", ".pq": "parquet", ".npy": "npy"}
_DEEPEST = 16
_VERSIONED = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


@dataclass(frozen=True)
class PartReader:
    """Gives the objects of a part, checked as those of an upload are."""

    columns: DatasetColumns
    space: type[Space]
    metric: str
    longest_id: int
    kinds: list[str] | None = None
    """The columns of a map of counts, to which the files' own are matched."""

    def blocks(self, part: Part, rows: Index | None = None) -> Iterator[Block]:
        """All its objects, or those in these ascending `rows`."""
        with part.file.translating_errors("read"), part.file.open() as file:
            _require_unchanged(part)
            for block in _format(part.file).read(file, part, self.columns, rows):
                if self.kinds is not None:
                    block = match_columns(block, self.columns.features, self.kinds)
                each(self._check, [block])  # which is also where a cancelled task stops
                yield block
            _require_unchanged(part)

    def _check(self, objects: Block) -> None:
        self.space.check(objects, self.metric)
        columns: list[Sequence[str | None]] = [objects.ids or (), objects.labels or ()]
        for texts in columns:
            if 4 * max(map(len, filter(None, texts)), default=0) > self.longest_id:
                sizes = [len((text or "").encode()) for text in texts]
                if max(sizes) > self.longest_id:
                    assert objects.positions is not None
                    raise LimitExceeded(
                        f"row {objects.positions[sizes.index(max(sizes))]} has an id or label of "
                        f"{max(sizes):,} bytes, and TRIGPOINT_MAX_ID_BYTES is {self.longest_id:,}"
                    )
        if objects.ids and "" in objects.ids:
            raise InvalidInput(f"{objects.name_of(objects.ids.index(''))} has an empty id")


def find_files(
    location: DatasetPath, dataset: Dataset, wanted: list[str] | None
) -> tuple[list[DatasetPath], DatasetColumns]:
    """The files in the order of their names, and the columns of the first that has any."""
    with location.translating_errors("read"):
        if location.kind() is None:
            raise InvalidInput(f"the workers find nothing at {location}")
        if any(map(is_output, filter(lambda p: p.is_allowed, (location, location.parent)))):
            raise InvalidInput(f"{location} holds the points that a job wrote, not objects to map")
        table = location
        while "=" in table.name and table.parent.is_allowed:
            _refuse_versioned_table(table.parent, table.parent.children())
            table = table.parent
        files = list(_walk(location, 0))
    if len({_format(file) for file in files}) != 1:
        raise InvalidInput(f"{location} must be, or hold, files of one kind: .parquet or .npy")
    partitions = Partitions.among(files, location)
    for path in files:
        with path.translating_errors("read"), path.open() as file:
            columns = _format(path).columns_of(file, dataset, wanted, partitions.of(path))
            if columns.width:
                return files, replace(columns, partitions=partitions)
    raise InvalidInput(f"there are no objects in {location}, or no column of it holds numbers")


def cut_files(paths: Sequence[DatasetPath], columns: DatasetColumns) -> list[Part]:
    parts = []
    for path in paths:
        with path.translating_errors("read"), path.open() as file:
            fingerprint = path.fingerprint()
            parts += [Part(path, fingerprint, *run) for run in _format(path).cut(file, columns)]
    return parts


def map_blocks(
    items: Sequence[tuple[Part, Index | None]],
    reader: PartReader,
    task: Callable[..., Result],
    *shared: Any,
) -> list[Result]:
    return [task(block, *shared) for item in items for block in reader.blocks(*item)]


def identity(objects: Block) -> Block:
    return objects


def positions_of_ids(objects: Block, wanted: frozenset[str]) -> dict[str, int]:
    assert objects.positions is not None
    pairs = zip(objects.all_ids(), objects.positions.tolist(), strict=True)
    return {id_: position for id_, position in pairs if id_ in wanted}


def place_parts(
    numbered: Sequence[tuple[int, Part]], reader: PartReader, output: Output, placer: Fitted | Model
) -> Classifier:
    """Returns the sums of their labelled points, which is all that the gateway needs of them."""
    model = placer.model if isinstance(placer, Fitted) else placer
    classifier = Classifier.empty(model)

    def placed(part: Part) -> Iterator[tuple[Block, Placement, Vector]]:
        nonlocal classifier
        for objects in reader.blocks(part):
            points = placer.place(objects)
            classifier = classifier.including(points.coordinates, objects.labels or [])
            yield objects, points, model.novelty(points.nearest)

    for number, part in numbered:
        output.write(number, placed(part), reader.columns.metadata)
    return classifier


def nearest_landmark(objects: Block, fitted: Fitted) -> Vector:
    return fitted.place(objects).nearest


def _walk(location: DatasetPath, depth: int) -> Iterator[DatasetPath]:
    if depth > _DEEPEST:
        raise InvalidInput(f"{location} is over {_DEEPEST} folders deep: links may form a cycle")
    kind = location.kind()
    if kind == "file" and _ending(location) in _FORMATS:
        yield location
    elif kind == "directory" and not is_output(location):
        _refuse_versioned_table(location, children := location.children())
        for child in children:
            if not child.name.startswith(("_", ".")):
                yield from _walk(child, depth + 1)


def _refuse_versioned_table(folder: DatasetPath, children: list[DatasetPath]) -> None:
    """Its files also hold the rows that were deleted or replaced, which only its log says."""
    names = {child.name for child in children}
    found = next((_VERSIONED[name] for name in _VERSIONED if name in names), None)
    if {"data", "metadata"} <= names and any(
        file.name.endswith(".metadata.json") for file in (folder / "metadata").children()
    ):
        found = "Iceberg"
    if found:
        raise InvalidInput(
            f"{folder} is a table of {found}, whose files also hold deleted and earlier rows",
            "export its current rows as plain Parquet, as with "
            f"spark.read.format({found.split()[0].lower()!r}).load(path).write.parquet(new_path)",
        )


def _ending(file: DatasetPath) -> str:
    return PurePosixPath(file.name).suffix.lower()


def _format(file: DatasetPath) -> Any:
    """A module with `columns_of`, `cut` and `read`."""
    return import_module(f"{__package__}.{_FORMATS[_ending(file)]}")


def _require_unchanged(part: Part) -> None:
    if part.file.fingerprint() != part.fingerprint:
        raise InvalidInput(f"{part.file} changed while the job was reading it: start the job again")
