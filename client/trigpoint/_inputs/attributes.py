"""Ids, labels and metadata as given, matched with the objects by name or by position."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from trigpoint._errors import InvalidInput, warn
from trigpoint._inputs.conversion import id_list, label_texts, listed, texts
from trigpoint._inputs.tables import RowNames, as_table, is_series, is_table, keyed_values
from trigpoint._object_table import ObjectTable
from trigpoint._server_errors import public_errors
from trigpoint_worker.core import metadata as rules
from trigpoint_worker.core.table import ID, LABEL
from trigpoint_worker.tables.table import is_id_name, is_key_name

_BY_POSITION = "by position"
_Found = list[int] | str
"""Each object's row, or `_BY_POSITION`."""


@dataclass(eq=False)
class _Columns:
    """Columns that have the same rows."""

    what: str
    values: dict[str, list[Any]]
    rows: RowNames | None = None
    has_id_column: bool = False
    by_position: bool = field(default=False, init=False)

    def __len__(self) -> int:
        return len(next(iter(self.values.values()), ()))

    def take(self, ids: list[str] | None, rows: RowNames | None, span: slice) -> ObjectTable:
        """The values for the objects at `span`, whose table calls them `rows`."""
        found: _Found = _BY_POSITION
        if self.rows is not None:
            join = _Join(self, self.rows, ids, None if self.has_id_column else rows, span)
            found = next(each for rule in _JOIN_RULES if (each := rule(join)) is not None)
        if isinstance(found, str):
            self.by_position = True
            return ObjectTable(self.values).take(span)
        return ObjectTable(
            {name: [all_[row] for row in found] for name, all_ in self.values.items()}
        )


@dataclass(frozen=True)
class _Join:
    """Some columns, and the objects whose rows are wanted from them."""

    columns: _Columns
    own: RowNames
    """What the columns call their rows."""
    ids: list[str] | None
    index: RowNames | None
    """What the objects' table calls its rows."""
    span: slice

    def rows_of(self, names: list[str] | None) -> list[int] | None:
        """None unless each name has a row."""
        at = self.own.positions
        if not (names and all(name in at for name in names)):
            return None
        if self.own.repeats:
            twice = next(key for row, key in enumerate(self.own.keys) if at[key] != row)
            raise InvalidInput(f"the id {twice!r} has two rows in the {self.columns.what}")
        return [at[name] for name in names]


def _objects_have_no_names(join: _Join) -> _Found | None:
    return _BY_POSITION if join.ids is None and join.index is None and join.own.is_index else None


def _numbered_by_pandas(join: _Join) -> _Found | None:
    """Numbers that pandas gave refer to the rows of a frame before they refer to ids."""
    own, index = join.own, join.index
    if not own.automatic:
        return None
    if own.repeats or (index and index.keys == own.keys[join.span]):
        return _BY_POSITION
    if index and (found := join.rows_of(index.keys)):
        if index.counts_from(0) and len(found) == len(own.keys):
            warn(
                f"the index of the {join.columns.what} is in another order than the objects', and "
                "is matched with it. To go by position, pass them without an index"
            )
        return found
    meaningless = own.counts_from(0) or own.positions.keys().isdisjoint(join.ids or ())
    return _BY_POSITION if meaningless else None


def _has_the_ids(join: _Join) -> _Found | None:
    return join.rows_of(join.ids or list(map(str, range(join.span.start, join.span.stop))))


def _has_the_index(join: _Join) -> _Found | None:
    index = join.index.keys if join.index else None
    if index == join.own.keys[join.span]:
        return list(range(join.span.start, join.span.stop))
    return join.rows_of(index)


def _has_other_names(join: _Join) -> _Found:
    what, own = join.columns.what, join.own
    if join.ids is None and join.columns.has_id_column:
        raise InvalidInput(f"the {what} has a column 'id', but the objects have no ids: pass ids")
    if not (absent := [id_ for id_ in join.ids or () if id_ not in own.positions]):
        return _BY_POSITION
    if what == "labels" and own.is_index and len(absent) == len(join.ids or ()) == len(own.keys):
        warn("the index of the labels has none of the ids, so they go by position")
        return _BY_POSITION
    more = f" and {len(absent) - 1:,} more" if len(absent) > 1 else ""
    raise InvalidInput(
        f"the id {absent[0]!r}{more} {'are' if more else 'is'} not in the {what}, whose rows are "
        f"matched by id ({', '.join(map(repr, own.keys[:3]))}, …). Give every id a row, or pass "
        "plain lists to go by position"
    )


_JOIN_RULES = (
    _objects_have_no_names,
    _numbered_by_pandas,
    _has_the_ids,
    _has_the_index,
    _has_other_names,
)
"""Each finds the objects' rows, or gives None and leaves that to the next."""


class Attributes:
    """The `ids`, `labels` and `metadata` of one call, or of one block of objects."""

    def __init__(self, ids: Any = None, labels: Any = None, metadata: Any = None) -> None:
        self._ids = None if ids is None else _id_column(ids)
        self._others = [] if labels is None else [_label_column(labels)]
        self._metadata = metadata
        self.has_ids, self.has_labels = ids is not None, labels is not None
        if metadata is not None:
            self._others += _metadata_columns(metadata)

    def __bool__(self) -> bool:
        return bool(self._ids is not None or self._others)

    def apply(
        self, own: ObjectTable, rows: RowNames | None, span: slice, last: bool = True
    ) -> ObjectTable:
        """The table of the objects at `span`. What was given here replaces columns of their own."""
        size, table = span.stop - span.start, own
        for given in self._all():
            if given is self._ids and rows is None:
                taken = given.take(None, None, span)
                rows = given.rows and RowNames(given.rows.values[span], given.rows.automatic)
            else:
                if given.what == "metadata" and table.ids:
                    self._find_key_column(given, table.ids)
                ids = own.ids if given is self._ids else table.ids
                taken = given.take(ids, rows, span)
            if any(len(values) < size for values in taken.columns.values()):
                self._refuse_length(given, span.stop, last)
            table = table.with_columns(taken.columns)
        if last:
            self.require_used(span.stop)
        return table

    def require_used(self, count: int) -> None:
        for given in self._all():
            if (given.by_position or given.rows is None) and len(given) != count:
                self._refuse_length(given, count, last=True)

    def _all(self) -> list[_Columns]:
        return self._others if self._ids is None else [self._ids, *self._others]

    def _find_key_column(self, given: _Columns, ids: list[str]) -> None:
        """A table without an index is matched by a column that holds the ids, as a file is."""
        if not is_table(self._metadata) or (given.rows and not given.rows.automatic):
            return
        for at, (name, values) in enumerate(given.values.items()):
            # Numbered objects would match any column of small numbers.
            leads = at == 0 and (set(map(type, values)) == {str} or len(values) != len(ids))
            if leads or is_id_name(name) or is_key_name(name):
                rows = RowNames(values)
                if not rows.repeats and 2 * sum(id_ in rows.positions for id_ in ids) >= len(ids):
                    given.rows, given.has_id_column = rows, True
                    return

    @staticmethod
    def _refuse_length(given: _Columns, count: int, last: bool) -> None:
        what = given.what
        if what == "metadata":
            what = f"values in the metadata column {next(iter(given.values))!r}"
        objects = f" for {count} objects" if last else ", but more objects"
        raise InvalidInput(f"there are {len(given)} {what}{objects}")


def table_of_changes(ids: Any, labels: Any, metadata: Any) -> ObjectTable:
    """The arguments of `update`."""
    ids = ids if is_series(ids) else id_list(ids)
    return Attributes(ids, labels, metadata).apply(ObjectTable(), None, slice(0, len(ids)))


def _id_column(given: Any) -> _Columns:
    rows = RowNames.of_index(given.index) if is_series(given) else None
    return _Columns("ids", {ID: texts(given, "ids") or []}, rows)


def _label_column(given: Any) -> _Columns:
    values, rows = keyed_values(given, "labels")
    return _Columns("labels", {LABEL: label_texts(values)}, rows)


def _named_columns(given: Any) -> dict[str, tuple[list[Any], RowNames | None]]:
    """Each column's values, and what it calls its rows."""
    if is_series(given):  # a row of a frame has its columns' names, and a column its rows'
        is_column = isinstance(given.name, str) and len(set(map(type, given.dropna()))) <= 1
        given = {given.name: given} if is_column else dict(given.items())
    if isinstance(given, Mapping):
        return {name: keyed_values(cells, f"the column {name!r}") for name, cells in given.items()}
    if isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given):
        names = dict.fromkeys(name for row in given for name in row)
        return {name: ([row.get(name, rules.OMITTED) for row in given], None) for name in names}
    if table := as_table(given, rules.OMITTED):
        return {name: (listed(cells, name), table.rows) for name, cells in table.columns().items()}
    raise InvalidInput(
        f"metadata must be a DataFrame, a dict of columns or a list of dicts, not {given!r:.40}"
    )


def _metadata_columns(given: Any) -> list[_Columns]:
    if isinstance(getattr(given, "metadata", None), Mapping) and hasattr(given, "labels"):
        given = {ID: given.ids, **given.metadata}  # `Points`, or what `read_metadata` returns
    columns = _named_columns(given)
    ids = RowNames(columns.pop(ID)[0]) if ID in columns else None
    for name in [name for name in columns if isinstance(name, str) and name != LABEL]:
        if rules.is_reserved(name):
            columns[rules.free_name(name, columns)] = columns.pop(name)
    groups: dict[object, _Columns] = {}
    with public_errors():
        rules.check_names(columns)
        for name, (values, rows) in columns.items():
            if ids and (rows is None or not (isinstance(given, Mapping) or is_series(given))):
                rows = ids
            if rows and len(rows.values) != len(values):
                raise InvalidInput(
                    f"the metadata has {len(rows.values)} ids, but {len(values)} values of {name!r}"
                )
            group = _Columns("metadata", {}, rows, has_id_column=bool(ids) and rows is ids)
            plain = rules.plain_values(name, values)
            rules.type_of(name, plain)
            groups.setdefault((rows, len(values)), group).values[name] = plain
    if ids and not groups:
        raise InvalidInput("'id' cannot name a metadata column: it only says whose row each is")
    return list(groups.values())
