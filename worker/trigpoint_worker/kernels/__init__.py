"""Compiled loops. Each runs on one thread without the GIL; `parallel.each` spreads them.

Pass every input through `arrays.frozen`. A kernel calls no BLAS and hashes no text, since `cache`
loads it without those parts of numba. Import a callee or a constant as `from module import name`,
which is how `cache` finds the source that a kernel depends on.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from trigpoint_worker.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# All of `fastmath` that leaves NaN and infinity working: a NaN marks a missing pair.
_FAST = {"reassoc", "contract", "nsz", "arcp", "afn"}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    compiled = numba.njit(nogil=True, fastmath=_FAST, error_model="numpy")(function)
    with suppress(OSError):  # installed without its source
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Logs, once, why the first use of a kernel takes seconds."""

    announced = False

    def on_start(self, started: Any) -> None:
        # numba reports every function that it compiles, and some have no module.
        function = getattr(started.data["dispatcher"], "py_func", None)
        if str(getattr(function, "__module__", "")).startswith(__name__) and not self.announced:
            self.announced = True
            logging.getLogger("trigpoint.kernels").info(
                "compiling kernels that were not needed before; each is compiled once, and kept"
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
