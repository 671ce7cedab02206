"""The loops of the neighbour search: which cells an object visits, and the nearest in them.

An object's nearest so far are a row of ascending keys. A key is the bits of a float32
dissimilarity, then 32 bits that break ties: how far the landmark's number is past the object's
`first`. Keys are distinct, so the order in which landmarks are offered does not matter.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import float32, int32, intp
from numba.core import cgutils, types
from numba.extending import intrinsic

from trigpoint_worker.core.arrays import Index, Matrix, Vector
from trigpoint_worker.kernels import kernel

EMPTY = 2**63 - 1
_LOW = 2**32 - 1
_LANES, _AT_ONCE = 8, 4
_CACHED_ROWS, _CACHED_VALUES = 16, 6_000


def _emit(squares: bool, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    left, right = (
        context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 2)
    )
    width = builder.extract_value(left.shape, 1)
    whole, real = width.type, ir.FloatType()
    one = builder.gep(left.data, [builder.mul(arguments[1], width)])
    rows = cgutils.unpack_tuple(builder, arguments[3])
    others = [builder.gep(right.data, [builder.mul(row, width)]) for row in rows]
    exact = {"flags": ("nsz",)}  # numba adds its own flags to an instruction that has none

    def sums(kind: Any, start: Any, stop: Any, step: int) -> list[Any]:
        totals = [cgutils.alloca_once_value(builder, kind(None)) for _ in others]
        with cgutils.for_range_slice(builder, start, stop, whole(step)) as (at, _):
            value, *theirs = (
                builder.load(builder.bitcast(builder.gep(row, [at]), kind.as_pointer()), align=4)
                for row in (one, *others)
            )
            for other, total in zip(theirs, totals, strict=True):
                factors = [builder.fsub(value, other, **exact)] * 2 if squares else [value, other]
                term = builder.fmul(*factors, **exact)
                builder.store(builder.fadd(builder.load(total), term, **exact), total)
        return [builder.load(total) for total in totals]

    def add_pairs(x: Any, y: Any) -> Any:
        """The sums of adjacent lanes: those of x, then those of y."""
        mask = ir.VectorType(ir.IntType(32), _LANES)
        even, odd = (mask(list(range(first, 2 * _LANES, 2))) for first in (0, 1))
        parts = builder.shuffle_vector(x, y, even), builder.shuffle_vector(x, y, odd)
        return builder.fadd(*parts, **exact)

    full = builder.and_(width, whole(-_LANES))
    p, q, r, s = sums(ir.VectorType(real, _LANES), whole(0), full, _LANES)
    halves = add_pairs(add_pairs(p, q), add_pairs(r, s))
    lanes = add_pairs(halves, halves)
    results = [
        builder.fadd(builder.extract_element(lanes, whole(k)), rest, **exact)
        for k, rest in enumerate(sums(real, full, width, 1))
    ]
    return context.make_tuple(builder, signature.return_type, results)


def _against_four(squares: bool) -> Any:
    """The squared distances, or the dot products, of a[i] and four rows of b.

    They have the same bits on any processor: the sums have a fixed number of lanes, and no
    multiplication is fused with an addition.
    """

    def measure(typing_context, a, i, b, four):  # type: ignore[no-untyped-def]
        arguments = a, intp, b, types.UniTuple(intp, _AT_ONCE)
        return types.UniTuple(float32, _AT_ONCE)(*arguments), partial(_emit, squares)

    return intrinsic(measure)


_four_squares, _four_products = _against_four(True), _against_four(False)


@intrinsic  # type: ignore[untyped-decorator]
def _bits(typing_context: Any, value: Any) -> Any:
    """Without the sign, floats are ordered as their bits are, and NaN comes last."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = ir.IntType(32)
        return builder.and_(builder.bitcast(arguments[0], whole), whole(2**31 - 1))

    return int32(float32), emit


@kernel
def all_pairs(vectors: Matrix, others: Matrix, squares: bool) -> Matrix:
    """The squared distance of each pair, or its dot product."""
    results, last = np.empty((len(vectors), len(others)), np.float32), len(others) - 1
    for top in range(0, len(vectors), _CACHED_ROWS):
        for j in range(0, len(others), _AT_ONCE):
            four = p, q, r, s = j, min(j + 1, last), min(j + 2, last), min(j + 3, last)
            for i in range(top, min(top + _CACHED_ROWS, len(vectors))):
                if squares:
                    found = _four_squares(vectors, i, others, four)
                else:
                    found = _four_products(vectors, i, others, four)
                results[i, p], results[i, q], results[i, r], results[i, s] = found
    return results


@kernel
def plan_visits(to_centres: Matrix, offsets: Index, reach: int) -> tuple[Index, Index]:
    """Each object visits its nearest cells until they hold `reach` landmarks.

    Returns `starts` and `visitors`: those of cell c are `visitors[starts[c] : starts[c + 1]]`.
    """
    count, cells = to_centres.shape
    chosen, ends = np.empty(count * cells, np.int32), np.zeros(count + 1, np.int64)
    starts, left = np.zeros(cells + 2, np.int64), np.empty(cells, np.int32)
    done, at = np.int32(2**31 - 1), 0
    for i in range(count):
        for cell in range(cells):
            left[cell] = min(_bits(to_centres[i, cell]), done - 1)
        seen = 0
        while seen < reach and at - ends[i] < cells:
            least, nearest = done, done
            for cell in range(cells):
                least = np.int32(min(least, left[cell]))
            for cell in range(cells):  # both loops vectorise
                nearest = np.int32(min(nearest, np.int32(cell) if left[cell] == least else done))
            chosen[at], left[nearest] = nearest, done
            starts[nearest + 2] += 1
            seen, at = seen + offsets[nearest + 1] - offsets[nearest], at + 1
        ends[i + 1] = at
    for cell in range(cells):
        starts[cell + 2] += starts[cell + 1]
    visitors = np.empty(at, np.int64)
    for i in range(count):
        for visited in chosen[ends[i] : ends[i + 1]]:
            visitors[starts[visited + 1]] = i
            starts[visited + 1] += 1
    return starts[:-1], visitors


@kernel
def nearest_vectors(
    vectors: Matrix,
    short: Matrix,
    firsts: Index,
    reach: int,
    listed: int,
    count: int,
    means: Matrix,
    offsets: Index,
    members: Index,
    searched: Matrix,
    searched_rows: Index,
    landmarks: Matrix,
) -> tuple[Index, Matrix]:
    """The `listed` nearest by the short forms, then the `count` nearest of those, with squares.

    The short form of `members[j]` is `searched[searched_rows[j]]`.
    """
    starts, visitors = plan_visits(all_pairs(short, means, True), offsets, reach)
    keys, step = np.full((len(vectors), listed), EMPTY), max(_CACHED_VALUES // short.shape[1], 16)
    squares = np.empty(max(step, listed) + _AT_ONCE, np.float32)
    for cell in range(len(offsets) - 1):
        for top in range(offsets[cell], offsets[cell + 1], step):
            stop = min(top + step, offsets[cell + 1])
            some, numbers = searched_rows[top:stop], members[top:stop]
            rows = visitors[starts[cell] : starts[cell + 1]]
            _offer_vectors(short, rows, searched, some, numbers, firsts, squares, keys)
    found = read_keys(keys, firsts)
    if short.shape[1] == vectors.shape[1]:
        return found
    keys, every = np.full((len(vectors), count), EMPTY), np.arange(len(vectors))
    for i in every:
        best = found[0][i]
        _offer_vectors(vectors, every[i : i + 1], landmarks, best, best, firsts, squares, keys)
    return read_keys(keys, firsts)


@kernel
def _offer_vectors(
    vectors: Matrix,
    rows: Index,
    landmarks: Matrix,
    some: Index,
    numbers: Index,
    firsts: Index,
    squares: Vector,
    keys: Matrix,
) -> None:
    """Offer `some` rows of landmarks, which have these `numbers`. `squares` is room to work in."""
    last, worst = len(some) - 1, keys.shape[1] - 1
    for i in rows:
        for at in range(0, len(some), _AT_ONCE):
            q, r, s = some[min(at + 1, last)], some[min(at + 2, last)], some[min(at + 3, last)]
            a, b, c, d = _four_squares(vectors, i, landmarks, (some[at], q, r, s))
            squares[at], squares[at + 1], squares[at + 2], squares[at + 3] = a, b, c, d
        bound = keys[i, worst] >> 32
        for at in range(len(some)):
            if _bits(squares[at]) <= bound:
                _offer(keys, i, squares[at], numbers[at] - firsts[i])
                bound = keys[i, worst] >> 32


@kernel
def offer_all(values: Matrix, members: Index, visitors: Index, firsts: Index, keys: Matrix) -> None:
    """`values` is visitors × members."""
    worst = keys.shape[1] - 1
    for row, i in enumerate(visitors):
        for at in range(len(members)):
            if _bits(values[row, at]) <= keys[i, worst] >> 32:
                _offer(keys, i, values[row, at], members[at] - firsts[i])


@kernel
def _offer(keys: Matrix, i: int, value: float, turn: int) -> None:
    """Each key becomes the median of itself, the one before it and the new one: no branch."""
    key, before, row = (np.int64(_bits(value)) << 32) | (turn & _LOW), np.int64(-1), np.uint64(i)
    for at in range(np.uint64(keys.shape[1])):
        own = keys[row, at]
        keys[row, at], before = min(own, max(before, key)), own


@kernel
def read_keys(keys: Matrix, firsts: Index) -> tuple[Index, Matrix]:
    """The landmarks and the dissimilarities. Infinity and NaN become the largest float32."""
    columns, bits = np.empty(keys.shape, np.int64), np.empty(keys.shape, np.int32)
    for i in range(len(keys)):
        for k in range(keys.shape[1]):
            columns[i, k] = (keys[i, k] + firsts[i]) & _LOW
            bits[i, k] = min(keys[i, k] >> 32, 0x7F7F_FFFF)
    return columns, bits.view(np.float32)
