"""Vectors from a table, either way round, or from a matrix whose names are known."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trigpoint._errors import Advice
from trigpoint._object_table import ObjectTable, with_table
from trigpoint._objects import Vectors
from trigpoint.formats._contents import VectorBlocks
from trigpoint.formats._inference.categories import coded_values, find_categories
from trigpoint.formats._inference.plausibility import check_features
from trigpoint.formats._source.input_file import (
    NO_DATA,
    InputFile,
    counted,
    first_names,
    listed,
    pass_one_of,
    quoted,
)
from trigpoint.formats._tables.columns import (
    LEAVE_OUT,
    OTHER_IDS,
    ColumnRoles,
    as_values,
    find_roles,
    named_columns,
    note_left_out,
    remember,
)
from trigpoint.formats._tables.raw_table import STREAMED_BYTES, RawTable, check_ids, id_table
from trigpoint_worker.core.metadata import TEXT, types_of
from trigpoint_worker.tables.cells import Numbers, match_names
from trigpoint_worker.tables.roles import Role

_CHOOSE_LIST = Advice("to map one of them, name it with {value_column}", value_column=None)
_TREATED = {"drop": "dropped", "mean": "filled in with column means", "zero": "filled in with 0"}
_DENSE_CELLS = 1 << 20
_MAX_DENSITY = 0.25
# What a row's name and number cost in memory.
_ROW_BYTES = 200


def read_vectors(table: RawTable, file: InputFile) -> Vectors | VectorBlocks:
    """Each row is an object."""
    table.check_row_lengths()
    file.use("missing", *["transpose"] * (not file.line_by_line))
    if file.categorical:
        table = replace(table, categories={*table.categories, *map(str, file.categorical)})
    roles, names = _features(table, file)
    categories = find_categories(table, roles, names, file)
    others = set(range(table.width)).difference(roles.values)
    others.update(roles.values[k] for k in categories)
    defaults = None
    if file.categorical is not None and file.target is None:
        defaults = {
            "metric": "gower",
            "categorical": [names[k] if names else k for k in categories],
        }
    if _is_large(table, file):
        roles = _with_fixed_types(roles, table, file)
    else:
        table = table.whole(others, file)
    single = all(j in table.single for j in roles.values)

    def matrices() -> Iterator[tuple[RawTable, Numbers]]:
        for part in table.chunks(others) if table.chunks else [table]:
            if file.categorical is not None:
                yield part, coded_values(part, roles.values, categories, file)
            else:
                matrix = part.values(roles.values, file, LEAVE_OUT)
                yield part, matrix.astype(np.float32 if single else matrix.dtype, copy=False)

    def title(k: int) -> str:
        return table.title(roles.values[k])

    fill = _fill((matrix for _, matrix in matrices()), title, file)

    def blocks() -> Iterator[Vectors]:
        gaps = _Gaps(file, title, fill, streamed=table.chunks is not None)
        for part, matrix in matrices():
            matrix, objects = gaps.treat(matrix, roles.read(part, file), part, roles.values)
            if len(matrix) or file.line_by_line:
                block = Vectors(matrix, columns=names, counts=table.counts, defaults=defaults)
                yield with_table(block, objects)
        gaps.report()

    if table.chunks:
        ids = None if roles.ids is None else table.names(roles.ids)
        features = counted(len(roles.values), "feature") + first_names(names)
        file.notes.insert(0, f"vectors{first_names(ids)} of {features}, streamed")
        return VectorBlocks(blocks, None if file.options.missing == "drop" else table.count)
    [block] = blocks()
    return block if file.in_memory else replace(block, matrix=np.ascontiguousarray(block.matrix))


def read_transposed(table: RawTable, file: InputFile) -> Vectors:
    """Each column of numbers is an object, and the id column names the features."""
    from trigpoint.formats._source.byte_source import MAX_ARRAY_BYTES

    table.check_row_lengths()
    roles = find_roles(
        table, replace(file, options=replace(file.options, label_column="none")), settled=()
    )
    side, columns = roles.ids, _required(roles, table, file).values
    if side is None and table.textual[0] and file.options.id_column is None:
        side = 0
    file.note("a column for each object")
    if side is not None:
        file.note(f"features from {table.title(side)}")
    others = set(range(table.width)).difference(columns)
    note_left_out(table, others - {side}, file)
    remember(table, file, id_column=side, ignore_columns=others - {side})
    blocks, names, lines, size = [], [], list[int](), 0
    for part in table.chunks(others) if table.chunks else [table]:
        values = part.values(columns, file)
        blocks.append(_sparse_if_smaller(values) if table.chunks else values)
        names += [] if side is None else part.names(side)
        lines += part.lines
        size += min(12 * int(np.count_nonzero(values)), values.nbytes) + _ROW_BYTES * len(part)
        if size > file.limit(MAX_ARRAY_BYTES):
            raise file.error(
                f"it needs over {file.limit(MAX_ARRAY_BYTES) >> 20:,} MB, the limit for a table "
                "that is transposed in memory. Save it with a row for each object."
            )
    check_ids(names, lines, file, OTHER_IDS)
    objects = id_table(table.header and [table.header[j] for j in columns])
    return matrix_vectors(compact(_stacked(blocks).T), objects, names or None, file, table.counts)


def is_transposed(table: RawTable, file: InputFile) -> bool:
    """Whether the objects are the columns: by the option, the map's names, or as in its fit."""
    given = None if "transpose" in file.recalled else file.options.transpose
    if given is not None or file.target is None:
        return bool(given)
    as_fitted = bool(file.remembered.get("transpose")) and not (file.in_memory or table.lists)
    side = table.look_up(file.options.id_column) or 0
    across, down = (
        len(set(match_names(file.target.columns or (), names)) - {None})
        for names in (table.header or [], table.names(side))
    )
    if as_fitted:
        return down >= across
    return not across and down > 1 and bool(table.header and table.textual[side])


def matrix_vectors(
    matrix: Any, objects: ObjectTable, names: list[str] | None, file: InputFile, counts: bool
) -> Vectors:
    """`matrix` is dense or sparse, with a row for each object, and `names` are its columns'."""
    file.expect("vectors")
    file.use("missing", "transpose")
    if not all(matrix.shape):
        raise file.error(NO_DATA)
    _check_distinct(objects.ids or [], "objects", file)
    _check_distinct(names or [], "features", file)
    if (target := file.target) and target.columns and names:
        matched = _matched(names, file)
        others = {j: name for j, name in enumerate(names) if j not in matched}
        if target.counts:
            matched |= others
        else:
            _warn_of_unknown(list(others.values()), file)
        matrix, names = matrix[:, list(matched)], list(matched.values())
    elif target and target.width not in (None, 0, matrix.shape[1]):
        found = counted(matrix.shape[1], "number")
        raise file.error(f"its objects have {found}, but the map's vectors have {target.width}.")
    elif target and target.counts and target.columns and target.reading:
        fault = "its counts have no names, and can be matched with the map's only by their order."
        file.doubt(fault, "give their names")

    def title(j: int) -> str:
        return quoted(names[j]) if names else f"feature {j + 1}"

    if not np.isfinite(matrix if isinstance(matrix, np.ndarray) else matrix.data).all():
        matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        gaps = _Gaps(file, title, _fill([matrix], title, file))
        matrix, objects = gaps.treat(matrix, objects)
        gaps.report()
    return with_table(Vectors(matrix, columns=names, counts=counts), objects)


def compact(matrix: Any) -> Any:
    """Sparse if the matrix is large and mostly zeros, and otherwise dense."""
    is_dense, cells = isinstance(matrix, np.ndarray), matrix.shape[0] * matrix.shape[1]
    filled = np.count_nonzero(matrix) if is_dense else matrix.nnz
    if cells <= _DENSE_CELLS or filled > _MAX_DENSITY * cells:
        return np.ascontiguousarray(matrix if is_dense else matrix.toarray())
    from scipy.sparse import csr_array

    return csr_array(matrix)


def _features(table: RawTable, file: InputFile) -> tuple[ColumnRoles, list[str] | None]:
    """The columns' roles, and the names of the features."""
    target, header = file.target, table.header and _made_distinct(table.header)
    if target and target.columns and header:
        return _features_of_map(table, header, file)
    # Without names, if the count of numeric columns matches the map's, all are features.
    numeric = np.flatnonzero(~table.textual).tolist()
    if target and not header and len(numeric) == target.width:
        named = named_columns(table, file)
        known = as_values(j for j in numeric if j not in named)
    else:
        known = _chosen_list(table, file)
    roles = _required(find_roles(table, file, known, [Role.VALUE] if known else []), table, file)
    if target is None:
        file.scaled |= file.categorical is not None
        check_features(table, roles, file)
    elif target.width and len(roles.values) != target.width:
        raise file.error(
            f"its rows have {counted(len(roles.values), 'number')}, but the map's vectors have "
            f"{target.width}.",
            table.lines[0],
            Advice(
                "exclude other columns with {ignore_columns}, {id_column} or {label_column}",
                **dict.fromkeys(("ignore_columns", "id_column", "label_column")),
            ),
        )
    if not header and table.positions:
        file.note("no header")
    if lists := [name for name, at in table.lists.items() if at and at[0] in roles.values]:
        _report_lists(lists, file)
        remember(table, file, value_column=roles.values[0] if len(lists) == 1 else None)
    names = None if lists or target or not header else [header[j] for j in roles.values]
    return roles.report(table, file), names


def _features_of_map(
    table: RawTable, header: list[str], file: InputFile
) -> tuple[ColumnRoles, list[str]]:
    """A map's own columns are its features, whatever a rule would say. Counts may have more."""
    assert file.target is not None
    matched = _matched(header, file)
    if header is not table.header:
        repeats = (name for j, name in enumerate(table.header or ()) if j not in matched)
        if twice := set(matched.values()).intersection(repeats):
            raise file.error(f"two columns are named {quoted(min(twice))}. Rename or delete one.")
    roles = find_roles(table, file, as_values(matched), () if file.target.counts else [Role.VALUE])
    new = [j for j in roles.metadata if not table.textual[j] and not table.headed_as_ids(j)]
    if new and not file.target.counts and file.target.metadata_types is not None:
        named = named_columns(table, file)
        new = [j for j in new if j not in named and np.isfinite(table.numbers[:, j]).any()]
        _warn_of_unknown([header[j] for j in new if not table.headed_as_labels(j)], file)
    return roles.report(table, file), [matched.get(j) or header[j] for j in roles.values]


def _matched(names: Sequence[str], file: InputFile) -> dict[int, str]:
    """The map's name for each of these that it has, in the map's order."""
    assert file.target is not None
    wanted = file.target.columns or ()
    found = match_names(wanted, names)
    matched = {j: name for name, j in zip(wanted, found, strict=True) if j is not None}
    if len(matched) < len(wanted) and not (matched and file.target.counts):
        absent = listed([quoted(name) for name, j in zip(wanted, found, strict=True) if j is None])
        if not (matched and file.keeps_gaps):
            needs = "some of the columns" if file.target.counts else "the column"
            fault = f"the map needs {needs} {absent}, but the file has {listed(names, 12)}"
            if file.in_memory:
                fault = f"the new objects lack {needs} {absent}, which the map needs"
            raise file.error(f"{fault}. Add or rename it.")
        file.warn(f"it lacks the map's column {absent}, whose values are taken as missing.")
    return matched


def _made_distinct(header: list[str]) -> list[str]:
    """As pandas reads them, a second "a" is "a.1", so that it too is matched by name."""
    if len(set(header)) == len(header) and all(header[1:]):
        return header
    names, seen = dict[str, None](), Counter[str]()
    for j, heading in enumerate(header):
        name = stem = heading or f"column {j + 1}"
        while name in names or (name != heading and name in header):
            seen[stem] += 1
            name = f"{stem}.{seen[stem]}"
        names[name] = None
    return list(names)


def _required(roles: ColumnRoles, table: RawTable, file: InputFile) -> ColumnRoles:
    if not roles.values:
        raise file.error(
            "no column holds numbers.",
            table.lines[0],
            [
                Advice("check {separator} and {decimal}", separator=None, decimal=None),
                Advice("pass {metric} to compare categories", metric="gower"),
                Advice("pass {input} to compare texts", input="strings"),
            ],
        )
    mixed = [j for j in roles.metadata if table.textual[j] and not table.headed_as_ids(j)]
    if roles.labels is not None and not file.options.label_column:
        mixed += [roles.labels] * bool(table.textual[roles.labels])
    for j in (
        []
        if table.lists or file.categorical is not None
        else set(mixed) - named_columns(table, file)
    ):
        if np.isfinite(table.numbers[:, j]).mean() > 0.2:
            file.warn(f"{table.title(j)} is not mapped, because it has more words than numbers.")
    return roles


def _chosen_list(table: RawTable, file: InputFile) -> dict[int, Role]:
    if not table.lists or (given := file.options.value_column) is None:
        return {}
    file.use("value_column")
    for name, at in table.lists.items():
        if at and given in (name, table.position(at[0])):
            return as_values(at)
    fault = f"{quoted(given)} is not among its columns of lists: {listed(list(table.lists))}."
    raise file.error(fault, advice=_CHOOSE_LIST)


def _report_lists(names: list[str], file: InputFile) -> None:
    if len(names) > 1:
        file.warn(
            f"the lists {listed(list(map(quoted, names)))} are joined into one vector.",
            advice=_CHOOSE_LIST,
        )
    elif names[0] not in ("", "vector"):
        file.note(f"features from column {quoted(names[0])}")


def _warn_of_unknown(names: Sequence[str], file: InputFile) -> None:
    if names:
        file.warn(
            f"the map was not fitted on the column {listed(list(map(quoted, names)))}, which has "
            "no effect on the points.",
            advice=Advice("a map fitted with {counts} takes new columns", counts=True),
        )


@dataclass
class _Gaps:
    """Refuses, fills in or drops what the blocks of one table lack, as --missing says."""

    file: InputFile
    title: Callable[[int], str]
    fill: Numbers | None
    streamed: bool = False
    rows: int = 0
    incomplete: int = 0

    def treat(
        self,
        matrix: Numbers,
        objects: ObjectTable,
        table: RawTable | None = None,
        columns: Sequence[int] = (),
    ) -> tuple[Numbers, ObjectTable]:
        """The matrix is these `columns` of the `table`, if it came from one."""
        file, start, drops = self.file, self.rows, self.file.options.missing == "drop"
        self.rows += len(matrix)
        complete = bool(np.isfinite(matrix).all())
        if drops and not (objects.ids or file.target) and (self.streamed or not complete):
            file.note("ids are row numbers from 0")
            objects = id_table(list(map(str, range(start, self.rows))), objects)
        if complete:
            return matrix, objects
        lacking, infinite = np.isnan(matrix), np.isinf(matrix)
        gaps = np.asarray(lacking.any(axis=1))
        if infinite.any() or not (drops or file.keeps_gaps or self.fill is not None):
            i, j = np.argwhere(infinite if infinite.any() else lacking)[0]
            name = (
                quoted(objects.ids[i])
                if objects.ids
                else "this row"
                if table
                else f"object {i + 1}"
            )
            cell = table.texts(columns[j])[i] if table else ""
            fault = self._fault(name, j, cell, bool(infinite.any()), int(gaps.sum()) - 1)
            ways = ("drop", "zero") if file.target else ("pairwise", "drop", "mean", "zero")
            mend = [Advice("fill it in"), *pass_one_of("missing", *ways)]
            advice = [Advice("correct it")] if infinite.any() else mend
            raise file.error(fault, table.lines[i] if table else None, advice)
        if drops or self.fill is not None:
            self.incomplete += int(gaps.sum())
        if drops:
            return matrix[~gaps], objects.take(np.flatnonzero(~gaps))
        filled = matrix if self.fill is None else np.where(lacking, self.fill, matrix)
        return filled.astype(matrix.dtype, copy=False), objects

    def _fault(self, name: str, column: int, cell: str, infinite: bool, others: int) -> str:
        if infinite:
            return f"the value of {name} in {self.title(column)} is infinite."
        fault = f"{name} has no value in {self.title(column)}"
        fault += f" (it reads {quoted(cell)})" if cell else ""
        fault += f", and {counted(others, 'other row')} lack values too" if others > 1 else ""
        return f"{fault}."

    def report(self) -> None:
        file, how = self.file, self.file.options.missing
        if self.incomplete == self.rows and how == "drop" and not file.line_by_line:
            raise file.error("every row lacks a value.", advice=["fill them in", LEAVE_OUT])
        if self.incomplete and how:
            # The note on a streamed table is printed before its rows are read.
            say = file.warn if self.streamed or file.line_by_line or file.in_memory else file.note
            say(f"{counted(self.incomplete, 'incomplete row')} {_TREATED[how]}")


def _fill(
    blocks: Iterable[Numbers], title: Callable[[int], str], file: InputFile
) -> Numbers | None:
    """What stands in for each column's missing values, if anything does."""
    if file.options.missing == "zero":
        return np.zeros(1)
    if file.options.missing != "mean" or file.target or file.keeps_gaps:
        return None
    sums = counts = np.zeros(1)
    for matrix in blocks:
        sums = sums + np.nansum(matrix, axis=0, dtype=float)
        counts = counts + (~np.isnan(matrix)).sum(axis=0)
    if not counts.all():
        fault = f"{title(int(counts.argmin()))} has no values."
        raise file.error(fault, advice=["fill it in", LEAVE_OUT])
    return sums / counts


def _is_large(table: RawTable, file: InputFile) -> bool:
    if table.chunks is None:
        return False
    # Parquet has its own compression, so its size says little.
    declared = 8 * (table.count or 0) * table.width > 4 * STREAMED_BYTES
    return declared or file.source.exceeds(STREAMED_BYTES)


def _with_fixed_types(roles: ColumnRoles, sample: RawTable, file: InputFile) -> ColumnRoles:
    if metadata := roles.read_unchecked(sample, file).metadata:
        file.note(f"metadata {listed(list(map(quoted, metadata)))}")
    untyped = dict.fromkeys(metadata, "" if sample.cells else TEXT)
    return replace(roles, types=untyped | types_of(metadata))


def _sparse_if_smaller(values: Numbers) -> Any:
    from scipy.sparse import csr_array

    return csr_array(values) if np.count_nonzero(values) < values.size / 2 else values.copy()


def _stacked(blocks: list[Any]) -> Any:
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks)
    from scipy.sparse import csr_array, vstack

    return vstack(list(map(csr_array, blocks)), "csr")


def _check_distinct(names: list[str], what: str, file: InputFile) -> None:
    seen = set()
    for name in names:
        if not name or name in seen:
            fault = (
                f"two {what} are named {quoted(name)}" if name else f"one of the {what} has no name"
            )
            raise file.error(f"{fault}. Each needs a name of its own.")
        seen.add(name)
