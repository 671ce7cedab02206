"""Options are fields of a frozen dataclass, each declared with the values that it takes."""

import difflib
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from trigpoint_worker.core.errors import InvalidInput

Options = TypeVar("Options")


@dataclass(frozen=True)
class Option:
    """What a flag or a help text needs to know of an option."""

    name: str
    help: str
    type: type
    """Of its value on a command line: str, bool, int or float."""
    default: Any
    choices: tuple[str, ...]
    methods: tuple[str, ...] = ()
    """Those that take it, as `all_options` lists them. Empty if all do."""


def option(
    help: str,
    default: Any,
    expected: str,
    convert: Callable[[Any], Any],
    type: type = str,
    choices: tuple[str, ...] = (),
) -> Any:
    """A field whose value is `convert(given)`. A None or an error from that rejects the value."""
    declared = Option("", help, type, default, choices)
    metadata = {"option": declared, "expected": expected, "convert": convert}
    return field(default=default, metadata=metadata)


def choice(help: str, *names: str) -> Any:
    """The first name is the default."""
    expected = f"one of {', '.join(names)}"
    return option(help, names[0], expected, lambda v: v if v in names else None, str, names)


def flag(help: str) -> Any:
    return option(help, False, "true or false", lambda v: v if isinstance(v, bool) else None, bool)


def integer(help: str, default: int | None, least: int, most: int) -> Any:
    def convert(value: Any) -> int | None:
        fits = _is_number(value) and value == int(value) and least <= value <= most
        return int(value) if fits else None

    return option(help, default, f"a whole number from {least:,} to {most:,}", convert, int)


def number(help: str, default: float | None, above: float = -math.inf) -> Any:
    def convert(value: Any) -> float | None:
        return float(value) if _is_number(value) and value > above else None

    expected = "a number" if above == -math.inf else f"a number above {above:g}"
    return option(help, default, expected, convert, float)


def number_within(help: str, default: float | None, least: float, most: float) -> Any:
    def convert(value: Any) -> float | None:
        return float(value) if _is_number(value) and least <= value <= most else None

    return option(help, default, f"a number from {least:,g} to {most:,g}", convert, float)


def describe(declared: type) -> dict[str, Option]:
    return {f.name: replace(f.metadata["option"], name=f.name) for f in fields(declared)}


def parse(declared: type[Options], given: Mapping[str, Any]) -> Options:
    """The options of `declared`, from those of `given` that are its own."""
    values = {}
    for each in fields(declared):  # type: ignore[arg-type]
        if (value := given.get(each.name)) is None:
            continue
        try:
            values[each.name] = each.metadata["convert"](value)
        except (TypeError, ValueError, OverflowError):
            values[each.name] = None
        if values[each.name] is None:
            shown = f"{value:g}" if isinstance(value, float) else repr(value)[:60]
            raise InvalidInput(f"{each.name} must be {each.metadata['expected']}, not {shown}")
    return declared(**values)


def unknown(what: str, name: str, known: Collection[str]) -> InvalidInput:
    close = difflib.get_close_matches(name, known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InvalidInput(f"unknown {what} {name!r}.{hint} Choose from: {', '.join(known)}")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
