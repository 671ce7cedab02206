"""What `add` and `upsert` share: storing a whole file, or each line of a pipe as it arrives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import typer

import trigpoint
from trigpoint._file_for_map import FileWithOptions
from trigpoint._object_table import size_of, table_of, with_table
from trigpoint._objects import Objects
from trigpoint.cli._flags import (
    REQUEST_ID_HELP,
    PointFlags,
    flag,
    refuse_unused,
    target_of,
)
from trigpoint.cli._terminal import counted, note, note_problem
from trigpoint.formats import ReadOptions, follow, point_printer


@dataclass(frozen=True)
class StoringFlags:
    follow: bool | None = flag(
        "Read JSON Lines or CSV from a pipe, and store and print each line as it arrives. A bad "
        "line is reported and skipped, and a refit is followed.",
        "--follow",
    )
    request_id: str | None = flag(REQUEST_ID_HELP)

    def check(self, out: PointFlags) -> None:
        if self.follow:
            refuse_unused("with --follow, which prints the points", output=out.output)
            refuse_unused("with --follow: upsert is safe to repeat", request_id=self.request_id)
        else:
            out.check()


@dataclass
class Writer:
    target: trigpoint.Map
    upsert: bool
    stored: int = 0
    refused: int = 0

    def run(self, file: str, reading: ReadOptions, out: PointFlags, flags: StoringFlags) -> None:
        if not flags.follow:
            points = self._store(FileWithOptions(file, reading), flags.request_id)
            self._note_total()
            out.write(points, self.target)
            return
        write, version = point_printer(out.format, include=out.included), self.target.version
        for objects in follow(file, reading, target_of(self.target, True), on_error=self._skip):
            for points in self._store_each(objects):
                if points.version != version:
                    version = points.version
                    note(f"the map was refitted: the next points are of version {version}")
                write(points)
        self._note_total()
        if self.refused:
            raise typer.Exit(2)

    def _store(self, objects: Any, request_id: str | None = None) -> trigpoint.Points:
        store = self.target.upsert if self.upsert else self.target.add
        points = store(objects, request_id=request_id)
        self.stored += len(points)
        return points

    def _store_each(self, objects: Objects) -> Iterator[trigpoint.Points]:
        """Lines that arrived together are sent together, but each succeeds or fails alone."""
        try:
            points = self._store(objects)
        except (trigpoint.InvalidInput, trigpoint.LimitExceeded) as error:
            if (size := size_of(objects)) == 1:
                self._skip(error)
                return
            for rows in slice(size // 2), slice(size // 2, None):
                yield from self._store_each(_take(objects, rows))
        else:
            yield points

    def _skip(self, error: Exception) -> None:
        self.refused += 1
        note_problem("error", error)

    def _note_total(self) -> None:
        done = "stored {} on" if self.upsert else "added {} to"
        skipped = f", and skipped {counted(self.refused, 'line')}" if self.refused else ""
        note(
            f"{done.format(counted(self.stored, 'object'))} {self.target.name!r}, which now has "
            f"{len(self.target):,}{skipped}"
        )


def _take(objects: Objects, rows: slice) -> Objects:
    if isinstance(objects, trigpoint.Strings):
        some: Objects = replace(objects, texts=objects.texts[rows])
    elif isinstance(objects, trigpoint.Shapes):
        some = replace(objects, point_arrays=objects.point_arrays[rows])
    else:
        some = replace(objects, matrix=objects.matrix[rows])
    return with_table(some, table_of(objects).take(rows))
