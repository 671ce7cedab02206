"""Joins the operator's Dask cluster, or starts a private one."""

import logging
import re
from datetime import UTC, datetime
from typing import Any

import dask
import distributed

from trigpoint_service.executors.cluster import DaskExecutor
from trigpoint_service.settings import Settings
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.runtime.resources import available_cores

_PRIVATE: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # These collect data for the dashboard, which is off.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    # The gateway chooses workers, and holds the only references to data.
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    # Ten times a second, in each worker and its nanny, would take cores from the work.
    "distributed.worker.memory.monitor-interval": "500ms",
    # With Dask's value, every temporary array needs new memory from the operating system.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def join_cluster(settings: Settings) -> DaskExecutor:
    """The scheduler need not be up yet, so only invalid settings are rejected here."""
    if not re.fullmatch(r"((tcp|tls)://)?[^/\s]+:\d{1,5}", settings.scheduler):
        raise InvalidInput(
            f"the scheduler must be tcp://HOST:PORT or tls://HOST:PORT, not {settings.scheduler!r}"
        )
    _reduce_dask_logging()
    return DaskExecutor(settings.scheduler, _security(settings), settings)


def _reduce_dask_logging() -> None:
    logging.getLogger("distributed").setLevel(logging.WARNING)
    # The monitor logs in one line what the client logs as a traceback.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)


def _security(settings: Settings) -> distributed.Security | None:
    ca, cert, key = files = settings.dask_tls_ca, settings.dask_tls_cert, settings.dask_tls_key
    encrypted = settings.scheduler.startswith("tls://")
    if not (encrypted or any(files)):
        return None
    if not (encrypted and all(files)):
        raise InvalidInput(
            "TLS to Dask needs a tls:// scheduler, and all of TRIGPOINT_DASK_TLS_CA, "
            "TRIGPOINT_DASK_TLS_CERT and TRIGPOINT_DASK_TLS_KEY"
        )
    security = distributed.Security(
        tls_ca_file=ca, tls_client_cert=cert, tls_client_key=key, require_encryption=True
    )
    try:
        security.get_connection_args("client")
    except OSError as failure:
        raise InvalidInput(
            f"cannot use the TLS files for Dask ({ca}, {cert}, {key}): {failure.strerror}"
        ) from None
    return security


def _private_security() -> distributed.Security:
    """As `Security.temporary()`, whose certificate would expire after a year of running."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives import serialization as pem
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=trigpoint")
    valid = datetime(2000, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *valid)
    cert = builder.sign(key, hashes.SHA256()).public_bytes(pem.Encoding.PEM).decode()
    secret = key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption())
    files = {"tls_ca_file": cert}
    for role in ("client", "scheduler", "worker"):
        files |= {f"tls_{role}_cert": cert, f"tls_{role}_key": secret.decode()}
    return distributed.Security(require_encryption=True, **files)


class PrivateDaskExecutor(DaskExecutor):
    """Worker processes on this machine.

    A Dask scheduler runs whatever it is sent, and any local user can reach a loopback port. So all
    connections need a certificate that exists only in memory, and the HTTP ports serve nothing.
    """

    def __init__(self, settings: Settings) -> None:
        dask.config.set(_PRIVATE)
        _reduce_dask_logging()
        self._local = distributed.LocalCluster(
            n_workers=settings.workers,
            threads_per_worker=max(1, available_cores() // settings.workers),
            # Dask pauses a worker at 80% of this, and a worker's libraries take their share.
            memory_limit=settings.max_job_bytes * 5 // 4 + 2**30,
            host="127.0.0.1",
            protocol="tls://",
            security=_private_security(),
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.ERROR,
            # Ctrl-C reaches every process of the terminal. The gateway stops its workers in turn.
            preload=["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
        )
        super().__init__(self._local.scheduler_address, self._local.security, settings)

    def close(self) -> None:
        super().close()
        self._local.close()
