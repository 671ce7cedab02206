"""The argument `where`: which stored objects a call is about."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from trigpoint._errors import InvalidInput, warn
from trigpoint._inputs.conversion import label_texts, listed, texts
from trigpoint._server_errors import public_errors
from trigpoint_worker.core.metadata import encode_columns, plain_values
from trigpoint_worker.core.selection import Bound, Selection
from trigpoint_worker.core.table import ID, LABEL


class Where(NamedTuple):
    selection: Selection
    fields: dict[str, Any]
    """Of a request: `where` and `bounds`."""
    pairs: list[str]
    """The columns that were given a tuple of two numbers or times, which looks like a range."""

    @staticmethod
    def of(where: Any) -> "Where":
        """None, like an empty dict, stands for all objects."""
        where = {} if where is None else where
        if not isinstance(where, Mapping) or not all(isinstance(name, str) for name in where):
            raise InvalidInput(f"where must be a dict such as {{'label': 'a'}}, not {where!r:.40}")
        wanted, bounds = {}, []
        with public_errors():
            for name, given in where.items():
                if not isinstance(given, Mapping):
                    wanted[name] = _plain(name, listed(given, f"where[{name!r}]"))
                    continue
                if not given:
                    raise InvalidInput(f"the range of {name!r} is empty", "give gt, gte, lt or lte")
                bounds += [Bound(name, str(op), *_plain(name, [v])) for op, v in given.items()]
            sent = [
                {"operator": operator, "column": encode_columns({name: [value]})[0]}
                for name, operator, value in bounds
            ]
            fields = {"where": encode_columns(wanted), "bounds": sent}
        tuples = [name for name in wanted if isinstance(where[name], tuple)]
        pairs = [name for name in tuples if _is_pair(wanted[name])]
        return Where(Selection(None, wanted, bounds), fields, pairs)

    def warn_of_no_match(self) -> None:
        if self.pairs:
            warn(
                f"nothing has either of the two values of {self.pairs[0]!r}. For all between "
                f"them, write {{{self.pairs[0]!r}: {{'gte': first, 'lte': last}}}}"
            )


def _plain(name: str, values: list[Any]) -> list[Any]:
    if name in (ID, LABEL):
        names = label_texts(values) if name == LABEL else texts(values, "ids") or []
        values = [text or None for text in names]
    return plain_values(name, values)


def _is_pair(values: list[Any]) -> bool:
    return len(values) == 2 and all(type(v) in (int, float) or isinstance(v, date) for v in values)
