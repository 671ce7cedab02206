"""Joins the operator's Dask cluster, or starts a private one."""

import logging
from typing import Any

import dask
import distributed

from trigpoint_service.errors import InvalidInput
from trigpoint_service.settings import Settings
from trigpoint_service.workers.cluster import Cluster
from trigpoint_worker.parallel import available_cores


def join_cluster(settings: Settings) -> Cluster:
    files = settings.dask_tls_ca, settings.dask_tls_cert, settings.dask_tls_key
    if any(files) and not (all(files) and settings.scheduler.startswith("tls://")):
        raise InvalidInput(
            "TLS to Dask needs a tls:// scheduler, and all of TRIGPOINT_DASK_TLS_CA, "
            "TRIGPOINT_DASK_TLS_CERT and TRIGPOINT_DASK_TLS_KEY"
        )
    security = None
    if all(files):
        security = distributed.Security(
            tls_ca_file=files[0],
            tls_client_cert=files[1],
            tls_client_key=files[2],
            require_encryption=True,
        )
    return Cluster(settings.scheduler, security, settings)


class PrivateCluster(Cluster):
    """Worker processes on this machine.

    A Dask scheduler runs whatever it is sent, and any local user can reach a loopback port. So all
    connections need a certificate that exists only in memory, and the HTTP ports serve nothing.
    """

    def __init__(self, settings: Settings) -> None:
        no_pages: dict[str, Any] = {
            "distributed.scheduler.http.routes": [],
            "distributed.worker.http.routes": [],
            "distributed.worker.profile.enabled": False,
        }
        dask.config.set(no_pages)
        self._local = distributed.LocalCluster(
            n_workers=settings.workers,
            threads_per_worker=max(1, available_cores() // settings.workers),
            memory_limit=settings.max_job_bytes,
            host="127.0.0.1",
            protocol="tls://",
            security=True,
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.ERROR,
        )
        super().__init__(self._local.scheduler_address, self._local.security, settings)

    def close(self) -> None:
        super().close()
        self._local.close()
