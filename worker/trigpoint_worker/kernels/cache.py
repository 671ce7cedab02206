"""Keeps compiled kernels on disk. A file that cannot be read or written only costs a compilation.

numba's own cache fails the call on a damaged file or a full disk, ignores a read-only folder, and
keeps old machine code when only a callee in another file has changed.
"""

import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_TOOLS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__


class KernelCache(NullCache):  # type: ignore[misc]
    """One file for each signature and processor: a checksum, then the pickled machine code.

    The checksum also covers the source, so a file from other source is treated as a damaged one.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__qualname__
        # Read at import, since an upgrade may replace the files under a running process.
        self._source = _source_digest(self._module)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for file in self._files(sig, target_context.codegen()):
            with suppress(Exception):
                checksum, _, code = file.read_bytes().partition(b"\n")
                if checksum == self._checksum(code):
                    # numba would load all of its compiler and `scipy.linalg` here. That takes
                    # longer than a small fit, and a kernel needs only the allocator.
                    rtsys.initialize(target_context)
                    return CompileResult._rebuild(target_context, *pickle.loads(code))
        return None

    def save_overload(self, sig: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        code = dumps(compiled._reduce())
        for file in self._files(sig, compiled.codegen):
            with suppress(OSError):
                _write(file, self._checksum(code) + b"\n" + code)
                return

    def _files(self, sig: Any, codegen: Any) -> list[Path]:
        """Where the code may be, in order of preference."""
        source = _source_file(self._module)
        target = hashlib.sha256(repr((sig, codegen.magic_tuple(), _TOOLS)).encode()).hexdigest()
        name = f"{source.stem}.{self._name}.{target[:16]}.kernel"
        # Installations that share a folder may be of different releases.
        installation = hashlib.sha256(os.fsencode(source.parent)).hexdigest()[:16]
        chosen = numba.config.CACHE_DIR
        first = Path(chosen, installation) if chosen else source.parent / "__pycache__"
        return [first / name, Path(platformdirs.user_cache_dir("trigpoint"), installation, name)]

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._source + code).hexdigest().encode()


def _source_file(module: str) -> Path:
    return Path(str(sys.modules[module].__file__))


@functools.cache
def _source_digest(module: str) -> bytes:
    """Covers the module's text, and that of all that it imports from its own package."""
    text, package = _source_file(module).read_text("utf-8"), module.partition(".")[0]
    imported = re.findall(rf"^from ({package}[\w.]*) import", text, re.MULTILINE)
    return hashlib.sha256(b"".join([text.encode(), *map(_source_digest, imported)])).digest()


def _write(file: Path, contents: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(contents)
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)
