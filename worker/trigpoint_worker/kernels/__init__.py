"""Compiled loops. Each runs on one thread without the GIL; `parallel.each` spreads them.

numba's cache does not notice a change to a callee in another file, so kernels that call each other
share a file with their constants. `roots` is the exception: after a change to it, delete
`__pycache__`. Pass every input through `arrays.frozen`. A kernel calls no BLAS and hashes no text:
see `_Cache`.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# All of `fastmath` that leaves NaN and infinity working: a NaN marks a missing pair.
_FAST = {"reassoc", "contract", "nsz", "arcp", "afn"}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if a folder is writable."""
    compiled = numba.njit(nogil=True, fastmath=_FAST, error_model="numpy")(function)
    with suppress(RuntimeError):  # no folder is writable
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without the rest of the compiler and `scipy.linalg`, which numba would
    import first. That takes longer than a small fit, and only numba's allocator is needed."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # these are numba's internals, so its own way remains
            rtsys.initialize(target_context)
            if loaded := self._load_overload(sig, target_context):
                return loaded
        return super().load_overload(sig, target_context)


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
