"""The flag --where."""

import re
from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Any

from typer import Option

import trigpoint
from trigpoint_worker.core import metadata

Where = Annotated[
    list[str] | None,
    Option(
        metavar="CONDITION",
        help="Only objects with COLUMN=VALUE, where no value is a gap; or with <, <=, > or >=, in "
        "quotes. Repeat it for other columns, other values, or the other end of a range.",
    ),
]

_OPERATORS = {">=": "gte", "<=": "lte", ">": "gt", "<": "lt"}
_SIGN = r"\s*(>=|<=|>|<|=)"


def _number(text: str) -> float:
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


_PARSERS: dict[str, Callable[[str], Any]] = {
    metadata.INTEGER: _number,
    metadata.NUMBER: _number,
    metadata.BOOLEAN: lambda text: {"true": True, "false": False}[text.lower()],
    metadata.DATE: date.fromisoformat,
    metadata.DATETIME: datetime.fromisoformat,
    metadata.UTC_DATETIME: datetime.fromisoformat,
}


def parse_where(conditions: list[str], source: trigpoint.Map) -> dict[str, Any]:
    """As the argument `where`. A value is read as the type of its column."""
    types = {column.name: column.type for column in source._message.metadata_columns}
    types |= {"batch": metadata.INTEGER, "error": metadata.NUMBER, "novelty": metadata.NUMBER}
    # A column's name may hold a sign too, so the longest known one is tried first.
    names = [*map(re.escape, sorted(types, key=len, reverse=True)), ".*?"]
    where: dict[str, Any] = {}
    for condition in conditions:
        if not (match := re.fullmatch(f"({'|'.join(names)}){_SIGN}(.*)", condition, re.DOTALL)):
            raise trigpoint.InvalidInput(
                f"a condition is COLUMN=VALUE, or has one of <, <=, > and >=, not {condition!r}"
            )
        column, sign, text = match.groups()
        kind, operator = types.get(column, metadata.TEXT), _OPERATORS.get(sign)
        known = where.setdefault(column, {} if operator else [])
        if isinstance(known, dict) != bool(operator) or (operator and operator in known):
            raise trigpoint.InvalidInput(
                f"{condition!r} conflicts with another condition: give a column either values, or "
                "each end of a range once"
            )
        if operator is None:
            known.append(_value(column, kind, text))
        else:
            is_day = re.fullmatch(r"\d{4}-\d\d-\d\d", text := text.strip())
            of_times = kind in (metadata.DATETIME, metadata.UTC_DATETIME)
            known[operator] = _value(column, metadata.DATE if is_day and of_times else kind, text)
    return where


def _value(column: str, kind: str, text: str) -> Any:
    try:
        return _PARSERS.get(kind, str)(text) if text else None
    except (ValueError, KeyError):
        raise trigpoint.InvalidInput(
            f"the column {column!r} is of type {kind}, which {text!r} is not"
        ) from None
