"""`Gateway`: the gRPC server with its store, executor and job runner."""

import ipaddress
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import grpc
from grpc_health.v1 import health, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from trigpoint_proto.codec import LARGEST_MESSAGE
from trigpoint_proto.v1 import job_service_pb2_grpc, map_service_pb2_grpc
from trigpoint_service.executors.base import Executor
from trigpoint_service.executors.local import ThreadExecutor
from trigpoint_service.gateway.health import Health
from trigpoint_service.gateway.interceptor import Interceptor
from trigpoint_service.gateway.job_service import JobService
from trigpoint_service.gateway.map_service import MapService
from trigpoint_service.jobs.runner import Runner
from trigpoint_service.jobs.submitter import JobSubmitter
from trigpoint_service.maps.catalog import Catalog
from trigpoint_service.maps.reads.neighbor_search import NeighborSearch
from trigpoint_service.maps.reads.queries import Queries
from trigpoint_service.maps.upkeep.maintenance import Maintenance
from trigpoint_service.maps.writes.commits import SharedCommits
from trigpoint_service.maps.writes.writer import Writer
from trigpoint_service.memory import MemoryBudget
from trigpoint_service.settings import Settings, split_address
from trigpoint_service.store.transactions import Store
from trigpoint_worker.core.errors import InvalidInput, Unavailable

_SERVICES = ["trigpoint.v1.MapService", "trigpoint.v1.JobService"]
# Each open call holds a thread. These are for the calls that are not streams.
_SPARE_THREADS = 512

_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or a second gateway would silently share the port
    ("grpc.max_receive_message_length", LARGEST_MESSAGE),
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 30_000),
    ("grpc.http2.ping_timeout_ms", 30_000),  # which newer releases go by instead
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
]


class Gateway:
    """Listens from construction until `close`. Health says NOT_SERVING until `announce_ready`."""

    def __init__(self, listen: str, settings: Settings) -> None:
        check_access(listen, settings)
        threads = settings.max_streams + _SPARE_THREADS
        pool = ThreadPoolExecutor(threads, thread_name_prefix="trigpoint-call")
        self.memory = MemoryBudget(settings)
        self._server = grpc.server(
            pool,
            interceptors=[Interceptor(settings, self.memory)],
            options=_OPTIONS,
            maximum_concurrent_rpcs=threads,
        )
        port = _bind(self._server, listen, settings)
        self.address = listen if _is_socket(listen) else f"{listen.rpartition(':')[0]}:{port}"

        with ExitStack() as opened:
            opened.callback(pool.shutdown, wait=False)
            self.store = Store(settings.store)
            opened.callback(self.store.close)
            self._health = Health(self.store, _SERVICES)
            executor = _executor(settings)
            executor.memory = self.memory
            opened.callback(executor.close)
            runner = self._add_services(executor, settings)
            maintenance = Maintenance(self.store, settings)
            maintenance.start()
            opened.callback(maintenance.close)
            self._server.start()
            opened.callback(lambda: self._server.stop(settings.grace_seconds).wait())
            runner.start()
            opened.callback(runner.close)
            self._opened = opened.pop_all()

    def announce_ready(self) -> None:
        self._health.start()

    def close(self) -> None:
        """Requeue jobs, let open calls finish, then stop."""
        self._health.close()
        self._opened.close()

    def _add_services(self, executor: Executor, settings: Settings) -> Runner:
        store, server, cache = self.store, self._server, self.memory.cache
        catalog = Catalog(store, cache)
        runner = Runner(store, catalog, executor, self.memory, settings)
        submitter = JobSubmitter(store, catalog, settings)
        queries = Queries(store, catalog, executor, settings, cache)
        neighbors = NeighborSearch(store, executor, settings, cache)
        writer = Writer(store, catalog, queries, SharedCommits(store, settings), settings)
        maps = MapService(store, catalog, submitter, runner, queries, neighbors, writer, settings)
        map_service_pb2_grpc.add_MapServiceServicer_to_server(maps, server)
        job_service_pb2_grpc.add_JobServiceServicer_to_server(JobService(store, runner), server)
        health_pb2_grpc.add_HealthServicer_to_server(self._health.servicer, server)
        names = [*_SERVICES, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(names, server)
        return runner


def _executor(settings: Settings) -> Executor:
    if settings.scheduler and settings.workers:
        raise InvalidInput("give a scheduler to join, or a number of workers to start, not both")
    if not (settings.scheduler or settings.workers):
        return ThreadExecutor()
    from trigpoint_service.executors.dask_setup import PrivateDaskExecutor, join_cluster

    return join_cluster(settings) if settings.scheduler else PrivateDaskExecutor(settings)


def _is_socket(listen: str) -> bool:
    return listen.startswith("unix:")


def check_access(listen: str, settings: Settings) -> None:
    """Reject unusable tokens, and a public address without authentication."""
    if not (tokens := settings.token + settings.read_token).isascii() or not tokens.isprintable():
        raise InvalidInput("a token can have only printable ASCII characters")
    if settings.token and settings.token == settings.read_token:
        raise InvalidInput("TRIGPOINT_READ_TOKEN could write, as it equals TRIGPOINT_TOKEN")
    if _is_socket(listen):
        return
    host, _ = split_address(listen)
    try:
        local = ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        local = host == "localhost"
    if not (local or tokens or settings.allow_unauthenticated):
        raise InvalidInput(
            f"anyone who can reach {listen} could read and delete every map. Set TRIGPOINT_TOKEN, "
            "listen on 127.0.0.1, or accept that with --allow-unauthenticated"
        )


def _bind(server: grpc.Server, listen: str, settings: Settings) -> int:
    files = settings.tls_key, settings.tls_cert, settings.tls_client_ca
    if any(files) and not all(files[:2]):
        raise InvalidInput("TLS needs both a certificate and its key")
    try:
        if not any(files):
            return server.add_insecure_port(listen)
        key, certificate, authority = (Path(file).read_bytes() if file else b"" for file in files)
        _check_tls(settings)
        credentials = grpc.ssl_server_credentials(
            [(key, certificate)], authority or None, require_client_auth=bool(authority)
        )
        return server.add_secure_port(listen, credentials)
    except OSError as failure:
        raise InvalidInput(f"cannot read {failure.filename}: {failure.strerror}") from None
    except RuntimeError:
        raise Unavailable(
            f"cannot listen on {listen}: the port is in use, or the host is not this one"
        ) from None


def _check_tls(settings: Settings) -> None:
    """gRPC would say only that it cannot listen."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    problem = (
        f"{settings.tls_cert} and {settings.tls_key} are not a PEM certificate and its own key, "
        "without a password"
    )
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        problem = f"{settings.tls_client_ca} holds no PEM certificate"
        if settings.tls_client_ca:
            context.load_verify_locations(settings.tls_client_ca)
    except ssl.SSLError:
        raise InvalidInput(problem) from None
