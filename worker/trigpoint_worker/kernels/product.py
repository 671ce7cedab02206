"""A matrix product in which a row's result does not depend on the other rows, to the last bit.

BLAS sums in an order that depends on the shape of the batch and on the processor. Where a method
then chooses between two places, that rounding can decide. Here every cell is summed in one order:
column by column, in runs of `_DEPTH`. The inner loop is written with explicit vectors, because
numba would not keep a block of sums in registers.

The layout of the data is the same on every processor. Only the machine code differs, in how many
panels it works on at once, and that follows the target that numba compiles for.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import intp, void
from numba.core import cgutils
from numba.extending import intrinsic

from trigpoint_worker.core.arrays import Matrix, frozen
from trigpoint_worker.kernels import kernel

_DEPTH = 256
# These change the speed alone: a block of sums that fits the registers, and the second cache.
_ROWS, _PANEL_BYTES, _MOST_PANELS = 6, 64, 4
_CACHED_ROWS = 192


class Multiplier:
    """Multiplies rows by one fixed matrix, which it holds in panels of a few columns."""

    def __init__(self, matrix: Matrix) -> None:
        depth, self._width = matrix.shape
        lanes = _PANEL_BYTES // matrix.itemsize
        full, rest = divmod(self._width, lanes)
        count = -(-self._width // (lanes * _MOST_PANELS)) * _MOST_PANELS
        memory = np.zeros((count * depth + 1) * lanes, matrix.dtype)
        start = -memory.ctypes.data % _PANEL_BYTES // matrix.itemsize
        panels = memory[start : start + count * depth * lanes].reshape(count, depth, lanes)
        panels[:full] = matrix[:, : full * lanes].reshape(depth, full, lanes).swapaxes(0, 1)
        panels[full : full + 1, :, :rest] = matrix[:, full * lanes :]
        self._panels = frozen(panels)

    def __call__(self, rows: Matrix) -> Matrix:
        """rows @ matrix, in the matrix's precision."""
        if rows.shape[1] != self._panels.shape[1]:  # the kernel would read past the end
            raise ValueError(f"{rows.shape[1]} columns cannot multiply {self._panels.shape[1]}")
        products = np.empty((len(rows), self._width), self._panels.dtype)
        _multiply(frozen(rows, products.dtype), self._panels, products)
        return products


def panels_at_once(context: Any) -> int:
    """As many as leave the sums of `_ROWS` rows in the target's registers."""
    return _MOST_PANELS if "+avx512f" in context.codegen().magic_tuple()[2].split(",") else 1


@intrinsic  # type: ignore[untyped-decorator]
def _panels_at_once(typing_context: Any) -> Any:
    return intp(), lambda context, *_: context.get_constant(intp, panels_at_once(context))


def _emit(count: int, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows, panels, sums = (
        context.make_array(signature.args[k])(context, builder, arguments[k]) for k in range(3)
    )
    first_row, first_panel, column, start, stop = arguments[3:]
    real = context.get_value_type(signature.args[0].dtype)
    bits = signature.args[0].dtype.bitwidth
    lanes, group = 8 * _PANEL_BYTES // bits, range(panels_at_once(context))
    vector, whole = ir.VectorType(real, lanes), first_row.type
    multiply_add = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{lanes}f{bits}"
    )

    def offset(array: Any, row: Any, at: Any) -> Any:
        return builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), at)

    def cell(array: Any, row: Any, at: Any) -> Any:
        return builder.gep(array.data, [offset(array, row, at)])

    def factors_at(panel: int, depth: Any) -> Any:
        line = offset(panels, builder.add(first_panel, whole(panel)), depth)
        place = builder.gep(builder.bitcast(panels.data, vector.as_pointer()), [line])
        return builder.load(place, align=bits // 8)

    def sums_at(row: Any, panel: int) -> Any:
        place = cell(sums, row, builder.add(column, whole(panel * lanes)))
        return builder.bitcast(place, vector.as_pointer())

    # Rows past the end repeat the last one, which is then stored more than once.
    last = builder.sub(builder.extract_value(rows.shape, 0), whole(1))
    wanted = [builder.add(first_row, whole(k)) for k in range(count)]
    numbers = [builder.select(builder.icmp_signed("<", n, last), n, last) for n in wanted]
    totals = [[cgutils.alloca_once_value(builder, vector(None)) for _ in group] for _ in numbers]
    first_lane = ir.VectorType(ir.IntType(32), lanes)(None)
    with cgutils.for_range(builder, stop, start=start) as loop:
        factors = [factors_at(panel, loop.index) for panel in group]
        for number, of_row in zip(numbers, totals, strict=True):
            value = builder.load(cell(rows, number, loop.index))
            value = builder.insert_element(vector(None), value, whole(0))
            value = builder.shuffle_vector(value, value, first_lane)
            for line, total in zip(factors, of_row, strict=True):
                builder.store(builder.call(multiply_add, [value, line, builder.load(total)]), total)
    places = [
        (sums_at(number, panel), of_row[panel])
        for number, of_row in zip(numbers, totals, strict=True)
        for panel in group
    ]
    with builder.if_then(builder.icmp_signed(">", start, whole(0))):
        for place, total in places:
            earlier = builder.load(place, align=bits // 8)
            builder.store(builder.fadd(earlier, builder.load(total), flags=("nsz",)), total)
    for place, total in places:
        builder.store(builder.load(total), place, align=bits // 8)
    return context.get_dummy_value()


def _adder(count: int) -> Any:
    """Adds rows[:, start:stop] @ panel[start:stop] to `count` rows of `sums`, for each panel of a
    group. A `start` of 0 sets them."""

    def add(context, rows, panels, sums, first_row, first_panel, column, start, stop):  # type: ignore[no-untyped-def]
        return void(rows, panels, sums, intp, intp, intp, intp, intp), partial(_emit, count)

    return intrinsic(add)


_add_block, _add_row = _adder(_ROWS), _adder(1)


@kernel
def _multiply(rows: Matrix, panels: Matrix, products: Matrix) -> None:
    count, depth = rows.shape
    width, lanes = products.shape[1], panels.shape[2]
    step = _panels_at_once() * lanes
    full = width - width % step
    edge = np.empty((count, step), products.dtype)
    for top in range(0, count, _CACHED_ROWS):
        bottom = min(top + _CACHED_ROWS, count)
        # A few last rows are quicker one by one than as a block.
        rest = bottom - (bottom - top) % _ROWS
        rest = rest if bottom - rest <= _ROWS // 3 else bottom
        for start in range(0, max(depth, 1), _DEPTH):
            stop = min(start + _DEPTH, depth)
            for left in range(0, width, step):
                sums, column = (products, left) if left < full else (edge, 0)
                for row in range(top, rest, _ROWS):
                    _add_block(rows, panels, sums, row, left // lanes, column, start, stop)
                for row in range(rest, bottom):
                    _add_row(rows, panels, sums, row, left // lanes, column, start, stop)
    for row in range(count):
        for column in range(full, width):
            products[row, column] = edge[row, column - full]
