"""A reciprocal square root for float32 kernels, which is most of the cost of a stress."""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import float32
from numba.extending import intrinsic

# Keeps the result finite where two points coincide. Their difference, 0, then cancels it.
_TINY = 1e-30


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    # LLVM uses the processor's estimate, refined by a Newton step, only in a function that asks
    # for it. llvmlite knows no attribute with a value, hence the way round its own `add`.
    set.add(builder.function.attributes, '"reciprocal-estimates"="vec-sqrtf"')
    set.add(builder.function.attributes, '"prefer-vector-width"="512"')
    real = ir.FloatType()
    root = builder.module.declare_intrinsic("llvm.sqrt", [real])
    square = builder.fadd(arguments[0], real(_TINY))
    fast = ("fast",)
    return builder.fdiv(real(1), builder.call(root, [square], fastmath=fast), flags=fast)


if TYPE_CHECKING:

    def inverse_root(square: Any) -> Any: ...

else:

    @intrinsic
    def inverse_root(context, square):
        """1 / √square, to about one unit in the last place."""
        return float32(float32), _emit
