"""What an operator can set. A field `x` is read from the environment variable `TRIGPOINT_X`."""

import math
import os
from dataclasses import dataclass, field, fields, replace
from typing import Any

from trigpoint_worker.core.errors import InvalidInput, LimitExceeded
from trigpoint_worker.core.sizes import METADATA_BYTES
from trigpoint_worker.io.datasets.paths import parse_roots
from trigpoint_worker.runtime.resources import available_memory

_CHOICES = {"log_format": ("text", "json"), "log_level": ("debug", "info", "warning", "error")}


@dataclass(frozen=True)
class Settings:
    store: str = field(default="", repr=False)
    """A SQLAlchemy URL."""
    scheduler: str = ""
    """The address of a Dask scheduler."""
    workers: int = 0
    """The size of a local Dask cluster. With neither this nor `scheduler`, tasks run on threads."""
    dataset_roots: str = ""
    """Folders or URLs, separated by commas, under which jobs may read and write files."""

    token: str = field(default="", repr=False)
    read_token: str = field(default="", repr=False)
    allow_unauthenticated: bool = False
    tls_cert: str = ""
    tls_key: str = ""
    tls_client_ca: str = ""
    dask_tls_ca: str = ""
    dask_tls_cert: str = ""
    dask_tls_key: str = ""

    max_objects: int = 2_000_000_000
    max_columns: int = 20_000_000
    max_axes: int = 2_000
    max_landmarks: int = 2_000_000
    max_id_bytes: int = 1_024
    max_metadata_bytes: int = METADATA_BYTES
    max_upload_bytes: int = 2**38
    max_queued_jobs: int = 1_000
    max_streams: int = 128
    max_neighbors: int = 1_000
    max_answer_numbers: int = 20_000_000
    max_job_bytes: int = field(default_factory=lambda: available_memory() * 3 // 4)
    memory_bytes: int = field(default_factory=lambda: min(available_memory() // 2, 2**31))
    queue_seconds: float = 5

    kept_versions: int = 10
    concurrent_jobs: int = 2
    job_attempts: int = 5
    lease_seconds: float = 15
    worker_wait_seconds: float = 120
    task_seconds: float = 3_600
    upload_idle_seconds: float = 3_600
    job_retention_seconds: float = 7 * 86_400
    request_retention_seconds: float = 86_400
    merge_seconds: float = 3_600
    grace_seconds: float = 10

    metrics_listen: str = ""
    log_format: str = "text"
    log_level: str = "info"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)).lower() not in choices:
                listed = ", ".join(choices)
                raise InvalidInput(f"{_variable(name)} must be one of {listed}, not {given!r}")
        if self.workers < 0:
            raise InvalidInput(f"the number of workers cannot be {self.workers}")
        parse_roots(self.dataset_roots)

    @classmethod
    def from_environment(cls, **given: Any) -> "Settings":
        """Values in `given` override the environment, unless they are None."""
        values = {name: value for name, value in given.items() if value is not None}
        for each in fields(cls):
            if each.name not in values and (text := os.environ.get(_variable(each.name))):
                values[each.name] = _parse(each.name, each.type, text.strip())
        return cls(**values)

    def embedded(self) -> "Settings":
        """Without the settings that apply only to `serve`: a cluster, tokens and TLS."""
        unset = ("scheduler", "token", "read_token", "tls_cert", "tls_key", "tls_client_ca")
        # Its client does not retry, so calls wait their turn.
        times = {"grace_seconds": 2, "queue_seconds": max(self.queue_seconds, 900)}
        return replace(self, workers=0, **times, **dict.fromkeys(unset, ""))  # type: ignore[arg-type]

    def limit(self, name: str, amount: int, what: str, reason: str = "") -> None:
        """Raise if an `amount` of `what` is over the limit `name`."""
        if amount > (most := getattr(self, name)):
            raise LimitExceeded(
                f"{amount:,} {what} is over the limit of {most:,}. "
                f"The gateway's {_variable(name)} sets it",
                reason=reason,
            )


def split_address(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 2**16):
        raise InvalidInput(f"the address to listen on must be HOST:PORT, not {listen!r}")
    return host, int(port)


def _variable(name: str) -> str:
    return f"TRIGPOINT_{name.upper()}"


def _parse(name: str, kind: Any, text: str) -> Any:
    if kind is str:
        return text
    if kind is bool:
        if text.lower() not in ("1", "true", "yes", "0", "false", "no"):
            raise InvalidInput(f"{_variable(name)} must be true or false, not {text!r}")
        return text.lower() in ("1", "true", "yes")
    try:
        if 0 < (value := kind(float(text))) < math.inf or (value == 0 and name == "workers"):
            return value
    except (ValueError, OverflowError):
        pass
    raise InvalidInput(f"{_variable(name)} must be a positive number, not {text!r}")
