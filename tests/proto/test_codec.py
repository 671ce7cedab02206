import struct

import numpy as np
import pytest
from google.protobuf.struct_pb2 import Struct
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from trigpoint_proto.codec import MalformedArray, read_array, read_struct, write_array
from trigpoint_proto.v1.objects_pb2 import DTYPE_FLOAT32, DTYPE_FLOAT64, Array

SHAPES = array_shapes(max_dims=2, min_side=0, max_side=5)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def sent(array, plain=False):
    message = Array()
    write_array(message, array, plain)
    return read_array(Array.FromString(message.SerializeToString()))


@seeded
@given(arrays(st.sampled_from(["<f4", "<f8", "<i8"]), SHAPES))
def test_an_array_arrives_bit_for_bit(array):
    arrived = sent(array)
    assert (arrived.shape, arrived.tobytes()) == (array.shape, array.tobytes())
    assert arrived.dtype == array.dtype or not array.size


@seeded
@given(arrays(st.sampled_from(["<f4", "<f8"]), SHAPES))
def test_plain_numbers_lose_nothing(array):
    np.testing.assert_array_equal(sent(array, plain=True), array)


def test_the_bytes_are_little_endian_rows_whatever_the_layout_in_memory():
    message = Array()
    checksummed = write_array(message, np.asfortranarray([[1, 2], [3, 4]], "f4"))
    assert message.data == checksummed == struct.pack("<4f", 1, 2, 3, 4)
    assert (message.shape, message.dtype) == ([2, 2], DTYPE_FLOAT32)


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ({}, "one or two sizes"),
        ({"shape": [1, 1, 1], "numbers": [0]}, "one or two sizes"),
        ({"shape": [-1, -1], "numbers": [0]}, "one or two sizes"),
        ({"shape": [2**62, 4]}, "one or two sizes"),
        ({"shape": [2, 2], "numbers": [1, 2, 3]}, "has 3 numbers"),
        ({"shape": [1], "data": bytes(8)}, "with a `dtype`"),
        ({"shape": [1], "data": bytes(8), "dtype": 99}, "with a `dtype`"),
        ({"shape": [1], "data": bytes(8), "dtype": DTYPE_FLOAT64, "numbers": [1]}, "either"),
        ({"shape": [2], "data": bytes(9), "dtype": DTYPE_FLOAT32}, "has 9 bytes"),
    ],
)
def test_fields_that_contradict_each_other_are_refused(fields, fault):
    with pytest.raises(MalformedArray, match=fault):
        read_array(Array(**fields))


def test_a_struct_keeps_integers_infinity_and_nesting():
    message = Struct()
    message.update(values := {"grid": [20, 30], "a": {"b": np.inf}, "c": 0.5, "d": True, "e": None})
    assert read_struct(message) == values
    assert [type(side) for side in read_struct(message)["grid"]] == [int, int]
