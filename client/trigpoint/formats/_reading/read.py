"""Read a file, add what other files say of its objects, and say what was detected."""

import sys
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from trigpoint._errors import Advice, InvalidInput, held_warnings, warn
from trigpoint._object_table import AnyObjects, size_of, table_of, with_table
from trigpoint._objects import Distances, Network, Shapes, Strings, Vectors
from trigpoint.formats._contents import Contents, VectorBlocks
from trigpoint.formats._inference.kinds import interpret
from trigpoint.formats._options import ReadOptions, Target
from trigpoint.formats._pairwise.names_file import ObjectNames, check_count, read_names
from trigpoint.formats._reading.metadata_file import MetadataFile, MetadataJoin
from trigpoint.formats._reading.remembered import attempts, sample_sheet, with_reading
from trigpoint.formats._registry import Format, read_within
from trigpoint.formats._source.input_file import (
    InputFile,
    as_invalid_input,
    counted,
    first_names,
    listed,
    quoted,
)
from trigpoint.formats._source.opening import detect_format, open_input
from trigpoint.formats._tables.columns import recall_columns, within_limits
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint.formats._terminal import visible

_KINDS = {
    Vectors: "vectors",
    VectorBlocks: "vectors",
    Distances: "distances",
    Network: "similarities",
    Strings: "strings",
    Shapes: "shapes",
}


def read(
    path: str, options: ReadOptions, target: Target | None, quiet: bool, scaled: bool, mixed: bool
) -> Contents:
    failures: list[tuple[int, InvalidInput]] = []
    for file in attempts(open_input(path, options, target)):
        file.scaled = scaled
        if mixed and file.categorical is None:
            file.categorical, file.keeps_gaps = (), True
        try:
            with held_warnings() as warnings:
                additions, format = Additions(file, path), detect_format(file)
                contents = additions.added_to(read_contents(file, format))
        except InvalidInput as error:
            failures.append((len(file.used), error))
            continue
        for warning in warnings:
            warn(warning.cause, type(warning), warning.advice)
        refuse_unused(contents, file, format)
        if not quiet:
            print_note(contents, file)
        return _with_reading(contents, options, file)
    # The attempt that came to use the most options went furthest, and so met the real cause.
    raise max(failures, key=lambda failure: failure[0])[1]


def _with_reading(contents: Contents, given: ReadOptions, file: InputFile) -> Contents:
    if not isinstance(contents, VectorBlocks):
        return with_reading(contents, given, file)
    return VectorBlocks(lambda: (with_reading(b, given, file) for b in contents), contents.count)


def read_contents(file: InputFile, format: Format) -> Contents:
    with as_invalid_input(file.name, format.noun or "file"):
        found = format.load().read(file)
        contents: Contents = read_table(found, file) if isinstance(found, RawTable) else found
    file.expect(_KINDS[type(contents)])
    return contents


def read_table(table: RawTable, file: InputFile) -> Contents:
    recall_columns(table, file)
    found: Contents | None = read_within("table", table, file)
    return found or interpret(table, file)


class Additions:
    """What --names and --metadata add to a file's objects. Create it before the file is read."""

    def __init__(self, file: InputFile, path: str) -> None:
        if file.options.metadata is None:
            file.recall(metadata=sample_sheet(file, path))
        self._file, options = file, file.options
        self._table: MetadataFile | None = None
        self._join: MetadataJoin | None = None
        self._label_column = "none" if options.label_column == "none" else None
        if options.metadata not in (None, "none"):
            file.use("metadata", "decimal")
            reading = ReadOptions(decimal=options.decimal)
            self._table = MetadataFile(str(options.metadata), reading, file.target)
            labels = options.label_column or file.remembered.get("label_column")
            if self._table.has_column(labels):
                self._label_column, file.labelled_elsewhere = labels, True
                file.options = replace(options, label_column=None)
            elif options.label_column is not None or labels == "none":
                self._label_column = "none"
                file.other_columns = f" {options.metadata} has {self._columns()}."

    def _columns(self) -> str:
        return listed((self._table and self._table.table.header) or [], 12)

    def added_to(self, contents: Contents) -> Contents:
        if isinstance(contents, VectorBlocks):
            return self._added_to_blocks(contents)
        if names := self._names(contents, size_of(contents)):
            check_count(names, size_of(contents), self._file)
            columns = table_of(contents).with_columns(names.objects.columns)
            contents = with_table(contents, columns)
        return self.joined(contents, streamed=False)

    def _added_to_blocks(self, blocks: VectorBlocks) -> VectorBlocks:
        file, names = self._file, None
        if file.options.names or self._table:
            first = next(iter(blocks))
            if names := self._names(first, blocks.count):
                first = replace(first, ids=names.objects.ids)
            self._start_join(table_of(first).ids)

        def read() -> Iterator[Vectors]:
            stop = 0
            for block in blocks:
                start, stop = stop, stop + size_of(block)
                if names and stop > names.count:
                    continue
                if names:
                    theirs = names.objects.take(slice(start, stop))
                    block = with_table(block, table_of(block).with_columns(theirs.columns))
                yield self.joined(block, streamed=True)
            if names:
                check_count(names, stop, file)

        return VectorBlocks(read, blocks.count)

    def _names(self, objects: AnyObjects, count: int | None) -> ObjectNames | None:
        """Those of --names, for objects that have no ids."""
        file, path = self._file, self._file.options.names
        if path is None or path == "none" or "names" in file.used:
            return None
        if file.options.missing == "drop":
            advice = Advice("pass only one of {names} and {missing}", names=None, missing="drop")
            raise file.error("the names cannot be matched with the rows left.", advice=advice)
        if objects.ids:
            return None
        names = read_names(path, file, count, may_repeat=True)
        names.mark_used(file)
        return names

    def _start_join(self, ids: list[str] | None) -> None:
        if not self._table or self._join:
            return
        if "metadata" in self._file.recalled and not self._table.describes(ids):
            self._file.note(f"no rows for them in {self._table.file.name}")
            self._table = None
        else:
            self._join = MetadataJoin(self._table, self._label_column, ids, self._file)

    def joined(self, objects: AnyObjects, *, streamed: bool) -> AnyObjects:
        table, file = table_of(objects), self._file
        self._start_join(table.ids)
        table = self._join.joined(table) if self._join else table
        # The note on a streamed table is printed before its rows are read.
        kept = within_limits(table.metadata, file, file.warn_once if streamed else file.note)
        return with_table(objects, table.with_columns(dict.fromkeys(table.metadata) | kept))


def refuse_unused(contents: Contents, file: InputFile, format: Format) -> None:
    used = {"input", "input_format", *file.used, *file.recalled, *format.options}
    used |= set() if format.binary else {"encoding", "skip_rows"}
    for option in fields(ReadOptions):
        name, value = option.name, getattr(file.options, option.name)
        # These ask that something be left undone, and it was.
        declined = value == "none" or (name, value) == ("transpose", False)
        if value is not None and name not in used and not declined:
            given = {name: value if isinstance(value, bool) else None}
            if name == "label_column" and file.other_columns:
                fault = f"there is no column {quoted(value)} for the labels.{file.other_columns}"
                raise file.error(fault, advice=Advice("correct {label_column}", **given))
            found = ", ".join(_summary(contents) or file.notes[:1])
            advice = f"{{{name}}} would do nothing to its {found}. It is for "
            hint = {"metadata": None} if "{metadata}" in option.metadata["applies_to"] else {}
            raise InvalidInput(
                file.name, Advice(f"{advice}{option.metadata['applies_to']}.", **given, **hint)
            )


def print_note(contents: Contents, file: InputFile) -> None:
    notes = [*_summary(contents, named=True), *file.notes]
    if not isinstance(contents, VectorBlocks) and contents.metadata:
        notes.append(f"metadata {listed(list(map(quoted, contents.metadata)))}")
    print(visible(f"{file.name}: {', '.join(notes)}"), file=sys.stderr)


def _summary(contents: Contents, named: bool = False) -> list[str]:
    """If `named`, with the first objects and features, which show a table's way round."""
    if isinstance(contents, VectorBlocks):
        return []

    def some(count: int, noun: str, names: Any) -> str:
        return counted(count, noun) + (first_names(names) if named else "")

    if isinstance(contents, Strings | Shapes):
        return [some(size_of(contents), _KINDS[type(contents)][:-1], contents.ids)]
    matrix = contents.matrix
    rows, columns = matrix.shape
    if isinstance(contents, Vectors):
        noun, feature = ("sample", "count") if contents.counts else ("vector", "feature")
        return [f"{some(rows, noun, contents.ids)} of {some(columns, feature, contents.columns)}"]
    if isinstance(matrix, np.ndarray):
        names = first_names(contents.ids) if named else ""
        return [f"{rows:,} × {columns:,} {_KINDS[type(contents)]}{names}"]
    # A link between two of the rows is in both, and one from a node to itself does not count.
    at = {id_: row for row, id_ in enumerate(contents.ids or ())}
    own = [at.get(id_, -1) for id_ in contents.columns] if contents.columns else range(columns)
    own = own if contents.columns or rows == columns else [-1] * columns
    cells = matrix.tocoo()
    links = np.count_nonzero(np.asarray(own)[cells.col] < cells.row)
    return [f"{some(rows, 'node', contents.ids)} with {counted(int(links), 'link')}"]
