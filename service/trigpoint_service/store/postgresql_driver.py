"""A psycopg connection that gives up on a frozen server. TCP's own timeouts never notice one."""

import threading
import time
from collections.abc import Callable
from typing import Any

import psycopg

SILENT_SECONDS = 5.0
# For any one statement, even if the server answers.
_LONGEST_SECONDS = 3_600


class WatchedConnection(psycopg.Connection[Any]):
    server_answers: Callable[[], bool] = staticmethod(bool)
    """Asked while an operation lasts, to tell a slow statement from an outage."""

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watching(gen), *arguments, **options)

    def _watching(self, operation: Any) -> Any:
        """psycopg resumes an operation every 0.1 s. Older releases then claim that it is ready."""
        started = heard = time.monotonic()
        try:
            wanted = next(operation)
            while True:
                ready = yield wanted
                if time.monotonic() - heard > SILENT_SECONDS:
                    if heard - started > _LONGEST_SECONDS or not self.server_answers():
                        self.pgconn.finish()
                        raise psycopg.OperationalError("it has stopped answering")
                    heard = time.monotonic()
                wanted = operation.send(ready)
        except StopIteration as end:
            return end.value


class Server:
    """Opens connections, and asks on behalf of all of them whether the server is there."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._heard: dict[str, tuple[float, bool]] = {}
        """For each address, when it was last asked, and whether it answered."""

    def connect(self, *arguments: Any, **options: Any) -> WatchedConnection:
        connection = WatchedConnection.connect(*arguments, **options)
        # After a failover, the same name or list of hosts would lead to another server.
        info = connection.info
        same = options | {"host": info.host, "hostaddr": info.hostaddr, "port": info.port}
        connection.server_answers = lambda: self._answers(arguments, same)
        return connection

    def _answers(self, arguments: Any, options: Any) -> bool:
        with self._lock:
            address = "{host} {hostaddr} {port}".format_map(options)
            asked, answered = self._heard.get(address, (-SILENT_SECONDS, True))
            if time.monotonic() - asked > SILENT_SECONDS / 2:
                try:
                    with WatchedConnection.connect(*arguments, **options) as probe:
                        probe.execute("SELECT 1")  # a pooler accepts connections by itself
                    answered = True
                except psycopg.OperationalError as failure:
                    # Such as for too many clients. libpq gives no SQLSTATE for a failed connection.
                    answered = "FATAL" in str(failure)
                self._heard[address] = time.monotonic(), answered
            return answered
