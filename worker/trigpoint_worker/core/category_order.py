"""The order in which a map first met the categories of each column, which picks their colours.

It outlasts the objects that brought them, so it holds no value: only a 24-bit checksum for each of
a column's first `KEPT` categories, separated by spaces. A position that is free again is empty.
"""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any

from trigpoint_worker.core.metadata import OMITTED
from trigpoint_worker.core.table import BATCH, ID, ObjectTable

CategoryOrder = dict[str, str]

KEPT = 20
"""As many as a picture has colours."""
_FULL_LENGTH = 7 * KEPT - 1
_GAPS = None, OMITTED


def including(order: CategoryOrder, table: ObjectTable) -> CategoryOrder:
    """With the texts and booleans of these objects."""
    for name, values in table.columns.items():
        if name in (ID, BATCH) or len(known := order.get(name, "")) == _FULL_LENGTH:
            continue
        first = next((value for value in values if value not in _GAPS), None)
        if isinstance(first, str | bool):
            found = (value for value in dict.fromkeys(values) if value not in _GAPS)
            order = {**order, name: _extended(known, map(_key, found))}
    return order


def succeeding(old: CategoryOrder | None, new: CategoryOrder) -> CategoryOrder:
    """For a map that replaces another. What both have keeps its position, and the rest is free."""

    def shared(name: str) -> str:
        keys = (old or {}).get(name, "").split(" ")
        return " ".join(key if key in new[name].split() else "" for key in keys)

    return {name: _extended(shared(name), keys.split()) for name, keys in new.items()}


def ranks(order: Mapping[str, str], name: str, texts: Sequence[str]) -> list[int]:
    """A category's position. One beyond `KEPT` gets a rank that depends on its text alone."""
    keys = list(map(_key, texts))
    known = _extended(order[name], keys).split(" ")
    return [known.index(key) if key in known else KEPT + int(key, 16) for key in keys]


def _extended(known: str, keys: Iterable[str]) -> str:
    listed = known.split(" ")
    free = (at for at in count() if at >= len(listed) or not listed[at])
    for key in keys:
        if key not in listed:
            if (at := next(free)) >= KEPT:
                break
            listed[at : at + 1] = [key]
    return " ".join(listed)


def _key(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else value
    return f"{zlib.crc32(text.encode(errors='replace')) & 0xFFFFFF:06x}"
