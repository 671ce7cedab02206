"""Frozen dataclasses to bytes and back, without pickle.

The bytes are a header's length (4 bytes, little-endian), the header as JSON, then the arrays, each
on a 64-byte boundary. Reading follows the fields' annotations, so a file cannot choose what is
built. `Annotated[Matrix, "landmarks axes"]` names the sizes of a field; equal names must have equal
sizes throughout one value, because kernels index these arrays unchecked.
"""

import functools
import json
import math
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, TypeVar

import numpy as np

from trigpoint_worker.core.errors import InvalidInput

Value = TypeVar("Value")
Variants = Mapping[type, Callable[[str], type]]

NOT_STORED = {"stored": False}
"""The metadata of a field that `pack` leaves out."""

_DTYPES = {"<f4", "<f8", "<i8", "<i4", "|u1", "|b1"}
_ALIGNMENT = 64


def pack(value: object) -> bytes:
    buffers: list[Any] = []
    size = 0

    def describe(part: Any) -> Any:
        nonlocal size
        if isinstance(part, np.ndarray):
            padding = -part.nbytes % _ALIGNMENT
            buffers.extend([np.ascontiguousarray(part).reshape(-1).data, bytes(padding)])
            at, size = size, size + part.nbytes + padding
            return {"dtype": part.dtype.str, "shape": part.shape, "at": at}
        if isinstance(part, np.generic):
            return part.item()
        tag = {"tag": part.tag} if hasattr(part, "tag") else {}
        return tag | {name: getattr(part, name) for name in _stored_fields(part.__class__)}

    header = json.dumps(value, default=describe).encode()
    header += b" " * (-(len(header) + 4) % _ALIGNMENT)
    return b"".join([len(header).to_bytes(4, "little"), header, *buffers])


def unpack(data: bytes, expected: type[Value], variants: Variants | None = None) -> Value:
    """`variants` gives, for each abstract class among the fields, the subclass that a tag means."""
    end = header_size(data)
    reader = _Reader(memoryview(data)[end:], variants or {})
    try:
        return typing.cast(Value, reader.read(json.loads(data[4:end]), expected))
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as failure:
        raise InvalidInput(f"a stored {expected.__name__.lower()} is damaged: {failure}") from None


def header_size(data: bytes) -> int:
    """Where the arrays begin."""
    return 4 + int.from_bytes(data[:4], "little")


@functools.cache
def fields_sized_by(cls: type, size: str) -> list[str]:
    """The fields whose annotation gives their first size this name."""

    def first_size(hint: Any) -> str | None:
        if typing.get_origin(hint) in (typing.Union, types.UnionType):
            return first_size(typing.get_args(hint)[0])
        return hint.__metadata__[0].split()[0] if typing.get_origin(hint) is Annotated else None

    return [name for name, hint in _hints(cls).items() if first_size(hint) == size]


@functools.cache
def _stored_fields(cls: type) -> list[str]:
    return [each.name for each in fields(cls) if each.metadata.get("stored", True)]


@functools.cache
def _hints(cls: type) -> dict[str, Any]:
    hints = typing.get_type_hints(cls, include_extras=True)
    return {name: hints[name] for name in _stored_fields(cls)}


class _Reader:
    def __init__(self, arrays: memoryview, variants: Variants) -> None:
        self._arrays = arrays
        self._variants = variants
        self._sizes: dict[str, int] = {}

    def read(self, stored: Any, hint: Any) -> Any:
        origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
        if hasattr(origin, "__value__"):  # a `type` statement, as NDArray is from NumPy 2.5 on
            return self.read(stored, origin.__value__)
        if origin is Annotated:
            return self._sized(self.read(stored, arguments[0]), arguments[1].split())
        if origin in (typing.Union, types.UnionType):
            return None if stored is None else self.read(stored, arguments[0])
        if origin is np.ndarray:
            return self._array(**_expect(stored, dict))
        if origin in self._variants:
            origin = self._variants[origin](_expect(stored, dict)["tag"])
        if is_dataclass(origin) and isinstance(origin, type):
            return self._record(_expect(stored, dict), origin)
        if origin is list and arguments[0] is str:
            "".join(_expect(stored, list))  # the quickest check that all are strings
        elif origin is list:
            return [self.read(item, arguments[0]) for item in _expect(stored, list)]
        return float(stored) if origin is float else _expect(stored, origin)

    def _record(self, stored: dict[str, Any], cls: type) -> Any:
        # A field that an older release did not write takes its default.
        hints = _hints(cls).items()
        record = cls(**{key: self.read(stored[key], hint) for key, hint in hints if key in stored})
        if hasattr(record, "verify"):
            record.verify()
        return record

    def _array(self, dtype: str, shape: list[int], at: int) -> Any:
        if dtype not in _DTYPES or min(shape, default=0) < 0 or at % _ALIGNMENT:
            raise ValueError(f"no array can be {dtype} {shape} at {at}")
        return np.frombuffer(self._arrays, dtype, math.prod(shape), at).reshape(shape)

    def _sized(self, value: Any, names: list[str]) -> Any:
        if value is not None:
            shape = value.shape if isinstance(value, np.ndarray) else (len(value),)
            for name, size in zip(names, shape, strict=True):
                if self._sizes.setdefault(name, size) != size:
                    raise ValueError(f"it has both {self._sizes[name]} and {size} {name}")
        return value


def _expect(stored: Any, cls: type) -> Any:
    if not isinstance(stored, cls):
        raise TypeError(f"found {type(stored).__name__} in place of {cls.__name__}")
    return stored
