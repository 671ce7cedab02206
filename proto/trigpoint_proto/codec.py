"""NumPy arrays and plain values to protobuf messages, and back."""

import math
from typing import Any

import numpy as np
from google.protobuf.struct_pb2 import ListValue, Struct
from numpy.typing import NDArray
from zlib_ng import zlib_ng

from trigpoint_proto.v1 import objects_pb2 as pb

LARGEST_MESSAGE = 64 * 2**20
CHUNK_BYTES = 2**20
MAX_PUT_OBJECTS = 1_000
READINESS = "readiness"
"""The name for which the health service also checks the database."""

_DTYPES: dict[int, np.dtype[Any]] = {
    pb.DTYPE_FLOAT32: np.dtype("<f4"),
    pb.DTYPE_FLOAT64: np.dtype("<f8"),
    pb.DTYPE_INT64: np.dtype("<i8"),
}
_CODES = {dtype: code for code, dtype in _DTYPES.items()}


class MalformedArray(ValueError):
    """The fields of an Array contradict each other."""


def checksum(data: bytes | memoryview, so_far: int) -> int:
    """The CRC-32 of zlib, whose own code takes as long as gRPC does to move the bytes."""
    return zlib_ng.crc32(data, so_far)


def write_array(message: pb.Array, array: NDArray[Any], plain: bool = False) -> bytes:
    """Fill `message` in place, which saves a copy, and return its bytes for the checksum."""
    message.shape.extend(array.shape)
    if plain:
        message.numbers.extend(array.ravel().tolist())
        return b""
    message.dtype = _CODES[array.dtype]  # type: ignore[assignment]
    message.data = data = array.tobytes()
    return data


def read_array(message: pb.Array) -> NDArray[Any]:
    """The array, which may be read-only."""
    shape, data = tuple(message.shape[:5]), message.data
    if not 1 <= len(shape) <= 2 or min(shape) < 0 or max(shape) > 2**31:
        raise MalformedArray(f"an array needs a shape of one or two sizes, not {list(shape)}")
    size = math.prod(shape)
    if not data:
        if len(message.numbers) != size:
            raise MalformedArray(f"an array of shape {shape} has {len(message.numbers)} numbers")
        return np.array(message.numbers, np.float64).reshape(shape)
    if message.dtype not in _DTYPES or message.numbers:
        raise MalformedArray("an array needs either `numbers`, or `data` with a `dtype`")
    dtype = _DTYPES[message.dtype]
    if len(data) != size * dtype.itemsize:
        raise MalformedArray(f"an array of shape {shape} and type {dtype} has {len(data)} bytes")
    return np.frombuffer(data, dtype).reshape(shape)


def read_struct(value: Any) -> Any:
    """A Struct as dicts and lists. Unlike protobuf's own JSON, this keeps infinity and integers."""
    if isinstance(value, Struct):
        return {key: read_struct(item) for key, item in sorted(value.items())}
    if isinstance(value, ListValue):
        return [read_struct(item) for item in value.items()]
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if whole else value
