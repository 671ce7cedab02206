"""A table with a row for each object, such as a QIIME 2 sample table, and its join by id."""

from dataclasses import replace
from pathlib import Path

from trigpoint._errors import Advice
from trigpoint._object_table import ObjectTable
from trigpoint.formats._options import ReadOptions, Target
from trigpoint.formats._source.input_file import (
    InputFile,
    as_invalid_input,
    counted,
    listed,
    quoted,
)
from trigpoint.formats._source.opening import detect_format, open_input
from trigpoint.formats._tables.columns import metadata_in
from trigpoint.formats._tables.raw_table import RawTable, check_ids
from trigpoint_worker.core.table import ID, LABEL
from trigpoint_worker.tables.cells import match_names


class MetadataFile:
    def __init__(self, path: str, options: ReadOptions, target: Target | None) -> None:
        file = open_input(path, options)
        format = detect_format(replace(file, options=replace(options, header=True)))
        with as_invalid_input(file.name, format.noun or "file"):
            if "header" in format.options:
                file.options = replace(options, header=True)
            table = format.load().read(file)
            if not isinstance(table, RawTable) or not table.header:
                raise file.error(
                    "metadata must be a table with a header and a row for each object."
                )
            table.check_row_lengths()
            self.table = table.whole(range(table.width), file)
        file.target = target
        self.file = file

    def has_column(self, name: str | None) -> bool:
        return name is not None and match_names([name], self.table.header or [])[0] is not None

    def find_ids(self, wanted: list[str] | None = None) -> int:
        """The column that has most of the `wanted` ids; or else one headed as ids, or the first."""
        table = self.table
        if (given := table.given("id_column", self.file)) is not None:
            return given
        columns = sorted(range(table.width), key=lambda j: not table.headed_as_ids(j))
        if not wanted:
            return columns[0]
        sample = set(wanted[:2000])
        shares = [len(sample.intersection(table.names(j))) / len(sample) for j in columns]
        # Numbered objects would match any column of small numbers, so the usual one goes first.
        return columns[0 if shares[0] or max(shares) < 0.5 else shares.index(max(shares))]

    def describes(self, ids: list[str] | None) -> bool:
        """Whether it has a row for any of these."""
        found = match_names(ids, self.table.names(self.find_ids(ids))) if ids else []
        return any(row is not None for row in found)

    def objects(self, ids: int, label_column: str | None) -> ObjectTable:
        """The column of labels is metadata too, so that a picture can name it."""
        table, file = self.table, self.file
        check_ids(names := table.names(ids), table.lines, file)
        own = next((j for j in range(table.width) if table.heading(j) == LABEL and j != ids), None)
        labels = own if label_column is None else table.find(label_column, "label_column", file)
        left_out = {ids, labels if labels == own else None, 0 if not table.heading(0) else None}
        metadata = metadata_in(table, [j for j in range(table.width) if j not in left_out], file)
        return ObjectTable.of(names, None if labels is None else table.names(labels), metadata)


class MetadataJoin:
    """Adds a table's columns to the objects of `file`, which may come a block at a time."""

    def __init__(
        self, table: MetadataFile, label_column: str | None, ids: list[str] | None, file: InputFile
    ) -> None:
        if not ids:
            raise file.error(
                "its objects have no ids, by which the metadata is joined.",
                advice=[
                    Advice("pass {id_column}", id_column=None),
                    Advice(
                        "{names}, which takes that table's rows in order", names=table.file.name
                    ),
                ],
            )
        self._file, self._name = file, Path(table.file.name).name
        column = table.find_ids(ids)
        self._objects = table.objects(column, label_column)
        self._keys = self._objects.ids or []
        self._rows = {key: row for row, key in enumerate(self._keys)}
        # An id that is spelt otherwise must not take the row of one that is still to come.
        loose = dict(zip(ids, match_names(ids, self._keys), strict=True))
        self._loose = {
            i: row for i, row in loose.items() if row is not None and i not in self._rows
        }
        if all(row is None for row in loose.values()):
            raise file.error(
                f"none of its ids ({listed(ids, 3)}) is in {table.table.title(column)} of "
                f"{self._name} ({listed(self._keys, 3)}).",
                advice=[
                    Advice("if its objects are the columns, pass {transpose}", transpose=True),
                    Advice("name their ids with {id_column}", id_column=None),
                ],
            )
        for name, row in list(self._loose.items())[:1]:
            file.note(f"ids such as {quoted(name)} matched with {quoted(self._keys[row])}")
        labelled = "labels and " * (self._objects.labels is not None)
        file.note(f"{labelled}metadata from {self._name}")
        file.notes += table.file.notes

    def joined(self, objects: ObjectTable) -> ObjectTable:
        ids = objects.ids or []
        rows = [self._rows.get(name, self._loose.get(name)) for name in ids]
        if absent := [quoted(name) for name, row in zip(ids, rows, strict=True) if row is None]:
            count = counted(len(absent), "object")
            self._file.warn(f"{self._name} has no row for {count}: {listed(absent, 3)}.")
        columns = {
            name: [None if row is None else values[row] for row in rows]
            for name, values in self._objects.columns.items()
            if name != ID
        }
        for name in columns.keys() & objects.columns.keys():
            if columns[name] != objects.columns[name]:
                self._file.note(f"column {quoted(name)} replaced by that of {self._name}")
        return objects.with_columns(columns)
