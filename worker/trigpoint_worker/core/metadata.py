"""The rules for columns of metadata, and the form in which they are sent and stored.

A value is a str, int, float, bool, date or datetime, and comes back as it was given, except that a
datetime with a zone comes back in UTC. None is a gap.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import UTC, date, datetime
from enum import Enum
from typing import Any

import numpy as np

from trigpoint_worker.core.errors import InvalidInput, LimitExceeded

MAX_COLUMNS = 256
"""In one map."""
MAX_NAME_LENGTH = 200
RENAMED = "original_"

TEXT, INTEGER, NUMBER, BOOLEAN = "text", "integer", "number", "boolean"
DATE, DATETIME, UTC_DATETIME = "date", "datetime", "utc-datetime"
TYPES = frozenset([TEXT, INTEGER, NUMBER, BOOLEAN, DATE, DATETIME, UTC_DATETIME])

_RESERVED = re.compile(r"id|label|batch|error|novelty|axis[1-9][0-9]*")
_TYPES = {str: TEXT, int: INTEGER, float: NUMBER, bool: BOOLEAN, date: DATE}
_FIELDS = {TEXT: "texts", INTEGER: "integers", NUMBER: "numbers", BOOLEAN: "booleans"}
_FIELDS |= dict.fromkeys((DATE, DATETIME, UTC_DATETIME), "texts")
_IN_WORDS = {
    TEXT: "text",
    INTEGER: "whole numbers",
    NUMBER: "numbers",
    BOOLEAN: "booleans",
    DATE: "dates",
    DATETIME: "times without a zone",
    UTC_DATETIME: "times with a zone",
}


class Omitted(Enum):
    OMITTED = "omitted"

    def __bool__(self) -> bool:
        return False


OMITTED = Omitted.OMITTED
"""In place of a value: an upsert or an update keeps the stored one. Elsewhere it is a gap."""

_PLAIN = {*_TYPES, type(None), Omitted}


def is_reserved(name: str) -> bool:
    """Whether points have a column of this name themselves."""
    return _RESERVED.fullmatch(name) is not None


def free_name(name: str, taken: Collection[str]) -> str:
    """The name under which a table's column is kept: "batch" becomes "original_batch"."""
    stem = name = RENAMED + name if is_reserved(name) else name
    copies = 1
    while name in taken:
        name = f"{stem}_{(copies := copies + 1)}"
    return name


def check_names(names: Iterable[Any]) -> None:
    """Raise unless these can be the names of one map's columns."""
    for count, name in enumerate(names, start=1):
        usable = isinstance(name, str) and name.strip() and name.isprintable()
        if not usable or len(name) > MAX_NAME_LENGTH:
            raise InvalidInput(
                f"a metadata column's name must be 1 to {MAX_NAME_LENGTH} printable characters, "
                f"not {name!r:.60}"
            )
        if is_reserved(name):
            raise InvalidInput(
                f"{name!r} cannot name a metadata column, as points have their own: rename it"
            )
        if count > MAX_COLUMNS:
            raise LimitExceeded(
                f"a map can have {MAX_COLUMNS} metadata columns, and {name!r} is one more"
            )


def plain_values(name: str, values: Iterable[Any]) -> list[Any]:
    """The values as the built-in types. NaN and NaT become gaps, and nanoseconds are dropped."""
    listed = list(values)
    kinds = set(map(type, listed))
    if not kinds <= _PLAIN:
        return [_plain(name, value) for value in listed]
    return [None if value != value else value for value in listed] if float in kinds else listed


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, np.datetime64):
        is_day = np.datetime_data(value.dtype)[0] in ("Y", "M", "W", "D")
        value = value.astype("datetime64[D]" if is_day else "datetime64[us]").item()
        if isinstance(value, int):
            raise InvalidInput(f"the column {name!r} has a time outside the years 1 to 9999")
    elif isinstance(value, np.generic) and not isinstance(value, np.timedelta64):
        value = value.item()
    if isinstance(value, float | datetime) and value != value:
        return None
    if isinstance(value, datetime):
        time = datetime.combine(value.date(), value.timetz())
        return time if time.utcoffset() is None else _in_utc(name, time)
    if type(value) in _PLAIN:
        return value
    for kind, convert in ((str, str.__str__), (int, int), (float, float)):
        if isinstance(value, kind):
            return convert(value)
    raise InvalidInput(
        f"the column {name!r} has the {type(value).__name__} {value!r:.40}, but metadata can be "
        "only text, numbers, booleans, dates or times"
    )


def _in_utc(name: str, time: datetime) -> datetime:
    try:
        return time.astimezone(UTC)
    except OverflowError:
        raise InvalidInput(f"the column {name!r} has a time outside the years 1 to 9999") from None


def type_of(name: str, values: Sequence[Any]) -> str:
    """The one type of a column of plain values, or "" if it has only gaps."""
    kinds = set(map(type, values))
    found = {_TYPES[kind] for kind in kinds if kind in _TYPES}
    if datetime in kinds:
        times = (value for value in values if type(value) is datetime)
        found |= {DATETIME if time.tzinfo is None else UTC_DATETIME for time in times}
    if NUMBER in found:
        found.discard(INTEGER)
    if len(found) > 1:
        first, second, *_ = (_IN_WORDS[each] for each in sorted(found))
        raise InvalidInput(f"the column {name!r} has both {first} and {second}: use one type")
    return found.pop() if found else ""


def common_type(name: str, known: str, given: str) -> str:
    """The type of a column once it has values of another. Either may be ""."""
    if not (known and given) or known == given:
        return known or given
    if {known, given} == {INTEGER, NUMBER}:
        return NUMBER
    raise InvalidInput(f"the column {name!r} holds {_IN_WORDS[known]}, not {_IN_WORDS[given]}")


def types_of(metadata: Mapping[str, Sequence[Any]]) -> dict[str, str]:
    """The type of each column that has a value."""
    return {name: kind for name, values in metadata.items() if (kind := type_of(name, values))}


def joined_types(known: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """A map's columns once it has been given these."""
    joined = dict(known)
    for name, kind in given.items():
        joined[name] = common_type(name, known.get(name, ""), kind)
    if len(joined) > len(known):
        check_names(joined)
    return joined


def value_sizes(values: Iterable[Any]) -> list[int]:
    """The characters of each text, and 8 for any other value."""
    return [len(value) if type(value) is str else 8 for value in values]


def encode_columns(columns: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Plain values as the fields of `Column` messages, which JSON can hold too."""
    return [_encode(name, values) for name, values in columns.items()]


def _encode(name: str, values: Sequence[Any]) -> dict[str, Any]:
    kind, kinds = type_of(name, values), set(map(type, values))
    fields: dict[str, Any] = {"name": name, "type": kind}
    special = {"gaps": type(None), "omitted": Omitted}
    special |= {"integer_rows": int} if kind == NUMBER else {}
    for field, cls in special.items():
        if cls in kinds:
            fields[field] = [row for row, value in enumerate(values) if type(value) is cls]
    if "integer_rows" in fields:
        fields["integers"] = [values[row] for row in fields["integer_rows"]]
    if apart := kinds.intersection(special.values()):
        values = [value for value in values if type(value) not in apart]
    if kind in (DATE, DATETIME, UTC_DATETIME):
        values = [value.isoformat() for value in values]
    if kind:
        fields[_FIELDS[kind]] = list(values)
    _require_encodable(name, fields.get("integers", ()), fields.get("texts", ()))
    return fields


def _require_encodable(name: str, integers: Sequence[int], texts: Sequence[str]) -> None:
    if integers and not (min(integers) >= -(2**63) and max(integers) < 2**63):
        raise InvalidInput(f"the column {name!r} has a whole number of over 64 bits: give text")
    try:
        "".join(texts).encode()
    except UnicodeEncodeError:
        raise InvalidInput(f"the column {name!r} has text that is not valid Unicode") from None


def decode_columns(columns: Iterable[Any], size: int | None) -> dict[str, list[Any]]:
    """The reverse of `encode_columns`, from messages or dicts. Each must have `size` rows."""
    decoded: dict[str, list[Any]] = {}
    for column in columns:
        is_dict = isinstance(column, dict)
        fields = column if is_dict else {field.name: value for field, value in column.ListFields()}
        name = fields.get("name", "")
        if name in decoded:
            raise InvalidInput(f"two columns are named {name!r:.60}")
        decoded[name] = _decode(name, fields, size)
    return decoded


def _decode(name: str, fields: Mapping[str, Any], size: int | None) -> list[Any]:
    kind, about = fields.get("type", ""), f"the column {name!r:.60}"
    if kind and kind not in _FIELDS:
        raise InvalidInput(f"{about} has the type {kind!r:.40}: use one of {', '.join(_FIELDS)}")
    gaps, omitted, whole = (fields.get(key, ()) for key in ("gaps", "omitted", "integer_rows"))
    used = {_FIELDS.get(kind), "integers" if whole and kind == NUMBER else None}
    if stray := [field for field in _FIELDS.values() if fields.get(field) and field not in used]:
        raise InvalidInput(f"{about} has `{stray[0]}`, which do not suit its type {kind!r}")
    given = fields.get(_FIELDS.get(kind, ""), ())
    count = len(given) + len(gaps) + len(omitted) + len(whole)
    if size not in (None, count):
        raise InvalidInput(f"{about} has {count} values for {size} objects")
    values = _typed(name, kind, list(given))
    if count == len(values):
        return values

    apart: dict[int, Any] = dict.fromkeys(gaps) | dict.fromkeys(omitted, OMITTED)
    apart.update(zip(whole, fields.get("integers", ()), strict=False))
    in_range = all(0 <= row < count for row in apart)
    if len(apart) + len(values) != count or not in_range or (whole and kind != NUMBER):
        raise InvalidInput(f"{about} lists a row twice, or one that it does not have")
    rest = iter(values)
    return [apart[row] if row in apart else next(rest) for row in range(count)]


def _typed(name: str, kind: str, values: list[Any]) -> list[Any]:
    if kind == NUMBER:
        return plain_values(name, values)
    if kind not in (DATE, DATETIME, UTC_DATETIME):
        return values
    try:
        times: list[Any] = list(map((date if kind == DATE else datetime).fromisoformat, values))
    except ValueError as failure:
        raise InvalidInput(f"the column {name!r} needs ISO 8601: {failure!s:.100}") from None
    common_type(name, kind, type_of(name, times))
    return [_in_utc(name, time) for time in times] if kind == UTC_DATETIME else times
