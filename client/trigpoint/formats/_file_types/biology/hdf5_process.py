"""A script that answers requests about one HDF5 file, as pickles on standard input and output.

On some damaged files the HDF5 library crashes, or never returns. That ends only this process.
"""

import math
import pickle
import signal
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

# The processor time after which the library is taken to be in an endless loop.
_SECONDS, _BYTES_PER_SECOND, _TEXTS_PER_SECOND = 3, 10 << 20, 100_000
_FILTERS = {32001: "Blosc", 32004: "LZ4", 32015: "Zstandard", 32026: "Blosc2"}


def _allow(seconds: float) -> None:
    """End this process after so much processor time; 0 is no limit. Windows has no such timer."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds)


def _find(root: Any, path: str) -> Any:
    """Raises `PermissionError` for whatever might lead to another file."""
    import h5py

    node = root
    for name in filter(None, path.split("/")):
        link = node.get(name, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None:
            return None
        if not isinstance(link, h5py.HardLink):
            raise PermissionError
        node = node[name]
    if isinstance(node, h5py.Dataset) and (node.external or node.is_virtual):
        raise PermissionError
    return node


def _answer(node: Any, request: str, name: str) -> Any:
    import numpy as np

    if node is None:
        return None
    if request == "attribute":
        return np.asarray(node.attrs[name]) if name in node.attrs else None
    if hasattr(node, "keys"):
        return list(node)
    cells, dtype = max(node.size or 0, math.prod(node.chunks or ())), node.dtype
    if request == "describe":
        return cells, dtype.itemsize, dtype.hasobject
    rate = _TEXTS_PER_SECOND if dtype.hasobject else _BYTES_PER_SECOND / dtype.itemsize
    _allow(_SECONDS + cells / rate)
    try:
        return np.asarray(node[()])
    except OSError:
        _require_filters(node)
        return np.asarray(node[()])


def _require_filters(dataset: Any) -> None:
    """Zstandard, Blosc and the like come with hdf5plugin, which registers them when imported."""
    from h5py import h5z

    with suppress(ImportError):
        import_module("hdf5plugin")
    pipeline = dataset.id.get_create_plist()
    for code, *_ in map(pipeline.get_filter, range(pipeline.get_nfilters())):
        if not h5z.filter_avail(code):
            raise NotImplementedError("filter", _FILTERS.get(code, f"the filter {code}"))


def _serve(file: str, memory: int) -> None:
    import h5py

    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    root = None
    while True:  # until it is killed, or its input ends
        request, path, name = pickle.load(sys.stdin.buffer)
        _allow(_SECONDS)
        try:
            root = root or h5py.File(file, "r", locking=False)
            answer = _answer(_find(root, path), request, name)
        except Exception as error:
            answer = error
        _allow(0)
        pickle.dump(answer, sys.stdout.buffer, protocol=5)
        sys.stdout.buffer.flush()
        del answer


if __name__ == "__main__":
    _serve(sys.argv[1], int(sys.argv[2]))
