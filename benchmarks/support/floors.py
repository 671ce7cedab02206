"""The least that it takes to move and to store an array."""

import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any

import grpc
import numpy as np


@contextmanager
def bare_stream(images: np.ndarray) -> Iterator[Callable[[], Any]]:
    """A call that sends the images' bytes to a handler that drops them, over a Unix socket."""
    drain = grpc.stream_unary_rpc_method_handler(lambda chunks, _: b"%d" % sum(map(len, chunks)))
    server = grpc.server(ThreadPoolExecutor(1))
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("b", {"Drain": drain})])
    rows = 2**20 // images[0].nbytes
    with tempfile.TemporaryDirectory() as folder:
        server.add_insecure_port(address := f"unix:{folder}/socket")
        server.start()
        with grpc.insecure_channel(address) as channel:
            send, starts = channel.stream_unary("/b/Drain"), range(0, len(images), rows)
            yield lambda: send(images[i : i + rows].tobytes() for i in starts)
        server.stop(None).wait()


@contextmanager
def bare_commit(images: np.ndarray) -> Iterator[Callable[[], Any]]:
    """A call that inserts the images' bytes into SQLite, durably."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(sqlite3.connect(f"{folder}/db", isolation_level=None)) as database,
    ):
        for pragma in ("page_size = 32768", "journal_mode = WAL", "synchronous = FULL"):
            database.execute(f"PRAGMA {pragma}")
        database.execute("CREATE TABLE blobs (data BLOB)")
        yield lambda: database.execute("INSERT INTO blobs VALUES (?)", [images.data.cast("B")])
