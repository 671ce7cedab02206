"""A matrix product in which a row's result does not depend on the other rows, to the last bit.

BLAS sums in an order that depends on the shape of the batch and on the processor. Where a method
then chooses between two places, that rounding can decide. Here every cell is summed in one order:
column by column, in runs of `_DEPTH`. The inner loop is written with explicit vectors, because
numba would not keep a block of sums in registers.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import intp, void
from numba.core import cgutils
from numba.extending import intrinsic

from trigpoint_worker.core.arrays import Matrix, frozen
from trigpoint_worker.kernels import kernel

_DEPTH = 256
# These change the speed alone: a block of sums that fits the registers, and the second cache.
_ROWS, _PANEL_BYTES = 6, 256 if binding.get_host_cpu_features().get("avx512f") else 64
_CACHED_ROWS = 192


class Multiplier:
    """Multiplies rows by one fixed matrix, which it holds in panels of a few columns."""

    def __init__(self, matrix: Matrix) -> None:
        depth, self._width = matrix.shape
        lanes = _PANEL_BYTES // matrix.itemsize
        count = -(-self._width // lanes)
        memory = np.zeros((count * depth + 1) * lanes, matrix.dtype)
        start = -memory.ctypes.data % _PANEL_BYTES // matrix.itemsize
        panels = memory[start : start + count * depth * lanes].reshape(count, depth, lanes)
        for number, panel in enumerate(panels):
            columns = matrix[:, number * lanes : (number + 1) * lanes]
            panel[:, : columns.shape[1]] = columns
        self._panels = frozen(panels)

    def __call__(self, rows: Matrix) -> Matrix:
        """rows @ matrix, in the matrix's precision."""
        if rows.shape[1] != self._panels.shape[1]:  # the kernel would read past the end
            raise ValueError(f"{rows.shape[1]} columns cannot multiply {self._panels.shape[1]}")
        products = np.empty((len(rows), self._width), self._panels.dtype)
        _multiply(frozen(rows, products.dtype), self._panels, products)
        return products


def _emit(count: int, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows, panel, sums = (
        context.make_array(signature.args[k])(context, builder, arguments[k]) for k in range(3)
    )
    first_row, column, start, stop = arguments[3:]
    real = context.get_value_type(signature.args[0].dtype)
    bits = signature.args[0].dtype.bitwidth
    lanes = 8 * _PANEL_BYTES // bits
    vector, whole = ir.VectorType(real, lanes), first_row.type
    multiply_add = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{lanes}f{bits}"
    )

    def cell(array: Any, row: Any, at: Any) -> Any:
        offset = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), at)
        return builder.gep(array.data, [offset])

    def vector_at(array: Any, row: Any, at: Any) -> Any:
        return builder.bitcast(cell(array, row, at), vector.as_pointer())

    # Rows past the end repeat the last one, which is then stored more than once.
    last = builder.sub(builder.extract_value(rows.shape, 0), whole(1))
    wanted = [builder.add(first_row, whole(k)) for k in range(count)]
    numbers = [builder.select(builder.icmp_signed("<", n, last), n, last) for n in wanted]
    totals = [cgutils.alloca_once_value(builder, vector(None)) for _ in numbers]
    first_lane = ir.VectorType(ir.IntType(32), lanes)(None)
    with cgutils.for_range(builder, stop, start=start) as loop:
        factors = builder.load(vector_at(panel, loop.index, whole(0)), align=bits // 8)
        for number, total in zip(numbers, totals, strict=True):
            value = builder.load(cell(rows, number, loop.index))
            value = builder.insert_element(vector(None), value, whole(0))
            value = builder.shuffle_vector(value, value, first_lane)
            builder.store(builder.call(multiply_add, [value, factors, builder.load(total)]), total)
    places = [vector_at(sums, number, column) for number in numbers]
    with builder.if_then(builder.icmp_signed(">", start, whole(0))):
        for place, total in zip(places, totals, strict=True):
            earlier = builder.load(place, align=bits // 8)
            builder.store(builder.fadd(earlier, builder.load(total), flags=("nsz",)), total)
    for place, total in zip(places, totals, strict=True):
        builder.store(builder.load(total), place, align=bits // 8)
    return context.get_dummy_value()


def _adder(count: int) -> Any:
    """Adds rows[:, start:stop] @ panel[start:stop] to `count` rows of `sums`. A `start` of 0 sets
    them."""

    def add(context, rows, panel, sums, first_row, column, start, stop):  # type: ignore[no-untyped-def]
        return void(rows, panel, sums, intp, intp, intp, intp), partial(_emit, count)

    return intrinsic(add)


_add_block, _add_row = _adder(_ROWS), _adder(1)


@kernel
def _multiply(rows: Matrix, panels: Matrix, products: Matrix) -> None:
    count, depth = rows.shape
    lanes = panels.shape[2]
    full = products.shape[1] // lanes
    edge = np.empty((count, lanes), products.dtype)
    for top in range(0, count, _CACHED_ROWS):
        bottom = min(top + _CACHED_ROWS, count)
        # A few last rows are quicker one by one than as a block.
        rest = bottom - (bottom - top) % _ROWS
        rest = rest if bottom - rest <= _ROWS // 3 else bottom
        for start in range(0, max(depth, 1), _DEPTH):
            stop = min(start + _DEPTH, depth)
            for number in range(len(panels)):
                panel = panels[number]
                sums, column = (products, number * lanes) if number < full else (edge, 0)
                for row in range(top, rest, _ROWS):
                    _add_block(rows, panel, sums, row, column, start, stop)
                for row in range(rest, bottom):
                    _add_row(rows, panel, sums, row, column, start, stop)
    for row in range(count):
        for column in range(full * lanes, products.shape[1]):
            products[row, column] = edge[row, column - full * lanes]
