"""What Dask runs: any function of this package, on data that was sent ahead."""

from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from trigpoint_worker.core.errors import WrongRelease
from trigpoint_worker.runtime import cancellation
from trigpoint_worker.runtime.parallel import use_cores, working
from trigpoint_worker.runtime.resources import available_cores

RELEASE = version("trigpoint")
_CORES = available_cores()


class Opaque:
    """Keeps Dask from looking inside a value for futures."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents


def run(release: str, task: Callable[..., Any], item: Opaque, shared: Opaque) -> tuple[str, Any]:
    """The worker's name, and `task(item, *shared)`."""
    from distributed import get_worker

    worker = get_worker()
    if release != RELEASE:
        raise WrongRelease(
            f"the worker {worker.name} has trigpoint {RELEASE}, but the gateway has {release}: "
            "install the same release on both"
        )
    use_cores(min(worker.state.nthreads, _CORES))
    # Dask does not interrupt a task that was cancelled; it only marks it.
    own = worker.state.tasks[worker.get_current_task()]
    with cancellation.until(lambda: own.state == "cancelled"), working():
        return str(worker.name), task(item.contents, *shared.contents)
