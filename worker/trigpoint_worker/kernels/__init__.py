"""Compiled loops. Each runs on one thread without the GIL; `parallel.each` spreads them.

numba's cache does not notice a change to a callee in another file, so kernels that call each other
share a file with their constants. Pass every input through `arrays.frozen`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# All of `fastmath` that leaves NaN and infinity working: a NaN marks a missing pair.
_FAST = {"reassoc", "contract", "nsz", "arcp", "afn"}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk wherever there is room for it."""
    options = {"nogil": True, "fastmath": _FAST, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**options)(function))
