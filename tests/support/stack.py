"""A scheduler, workers and gateways for one test to break."""

import itertools
import socket
import threading
from contextlib import ExitStack, contextmanager

import sqlalchemy as sql

import trigpoint
from tests.support.blocker import TaskBlocker
from tests.support.forks import Forked
from tests.support.processes import free_port, wait_until

# Short leases keep the tests quick. A busy machine may then lose a few for no fault.
_SETTINGS = {"lease_seconds": 1.5, "job_attempts": 50}


class Service:
    """A command that can be killed and started again."""

    def __init__(self, forks, command, logs, environment, ready, address=None):
        self._launch = lambda: Forked(forks, command, next(logs), environment)
        self._ready, self.address = ready, address
        self.start()

    def start(self):
        self.process = self._launch()
        return self

    def ready(self):
        self.process.wait_for(self._ready)
        return self

    @property
    def running(self):
        return self.process.running

    @property
    def pid(self):
        return self.process.popen.pid

    def kill(self):
        self.process.kill()


class Stack(ExitStack):
    def __init__(self, forks, folder, store=None):
        super().__init__()
        self._forks, self._folder = forks, folder
        self._numbers = itertools.count()
        self.store = store or f"sqlite:///{folder}/trigpoint.db"
        self.blocker = TaskBlocker(folder)
        self.scheduler = None
        self.callback(self._show_logs)

    def start_scheduler(self, *flags, protocol="tcp"):
        port = free_port()
        command = ["dask", "scheduler", "--host", "127.0.0.1", "--port", port, *_NO_PAGES, *flags]
        command += ["--protocol", protocol]
        address = f"{protocol}://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", command, {}, "Scheduler at", address).ready()
        return self.scheduler

    def start_worker(self, *flags, **environment):
        command = ["dask", "worker", self.scheduler.address, "--host", "127.0.0.1", *_NO_PAGES]
        command += [
            "--nthreads",
            1,
            "--no-nanny",
            "--memory-limit",
            0,
            "--preload",
            "tests.support.blocker",
        ]
        environment |= {"BLOCKER_FOLDER": self._folder, "DASK_TEMPORARY_DIRECTORY": self._folder}
        return self._start("worker", [*command, *flags], environment, "Registered to").ready()

    def start_gateway(self, **settings):
        """On the scheduler if one was started, and otherwise on threads."""
        address = f"127.0.0.1:{free_port()}"
        scheduler = self.scheduler.address if self.scheduler else ""
        settings = _SETTINGS | {"store": self.store, "scheduler": scheduler} | settings
        environment = {f"TRIGPOINT_{name.upper()}": value for name, value in settings.items()}
        command = ["trigpoint", "serve", "--listen", address]
        return self._start("gateway", command, environment, "listening on", address).ready()

    def connect(self, gateway, retry_seconds=120):
        client = trigpoint.connect(gateway.address, retry_seconds=retry_seconds)
        self.enter_context(client).maps()
        return client

    def count(self, table):
        return self.ask(f"SELECT count(*) FROM {table}")

    def ask(self, query):
        url = self.store.replace("postgresql:", "postgresql+psycopg:")
        with sql.create_engine(url, poolclass=sql.NullPool).connect() as connection:
            return connection.scalar(sql.text(query))

    def wait_for_rows(self, table, count):
        wait_until(lambda: self.count(table) == count, f"{count} rows in {table}")

    def _start(self, role, command, environment, ready, address=None):
        logs = (self._folder / f"{number:03}-{role}.log" for number in self._numbers)
        service = Service(self._forks, command, logs, environment, ready, address)
        self.callback(service.kill)
        return service

    def _show_logs(self):
        """pytest shows them if the test failed."""
        for log in sorted(self._folder.glob("*.log"))[-12:]:
            print(f"--- {log.name}", log.read_text(errors="replace")[-3_000:], sep="\n")


_NO_PAGES = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@contextmanager
def no_scheduler():
    """An address that refuses connections, and that no other program can take meanwhile."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


@contextmanager
def restarting(*services):
    """Start again whichever ends, as Compose does."""
    over = threading.Event()

    def watch():
        while not over.wait(0.2):
            for service in services:
                if not service.running:
                    service.start()

    (watcher := threading.Thread(target=watch)).start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
