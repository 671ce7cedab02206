"""Copies and pickles of frozen dataclasses."""

from typing import Any, ClassVar, TypeVar

Value = TypeVar("Value")


class PickledByFields:
    """For a dataclass with cached properties. What one process derived never reaches another."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __getstate__(self) -> dict[str, Any]:
        return self._fields_in(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from version 0.2 has the cached values too.
        vars(self).update(self._fields_in(state))

    def _fields_in(self, state: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in state.items() if name in self.__dataclass_fields__}


def changed(value: Value, /, **fields: Any) -> Value:
    """`dataclasses.replace` in a tenth of its time. It checks nothing, and copies cached values."""
    new = object.__new__(type(value))
    vars(new).update(vars(value), **fields)
    return new
