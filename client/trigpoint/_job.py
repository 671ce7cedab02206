"""A fit, add or refit that the gateway has accepted."""

from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

from trigpoint._errors import Error
from trigpoint._map import Map
from trigpoint._rpc import jobs
from trigpoint._rpc.connection import Connection
from trigpoint._rpc.steps import blocking, run
from trigpoint_proto.v1 import job_service_pb2 as pb
from trigpoint_proto.v1.maps_pb2 import MapRef


class JobFacts:
    """The properties that the blocking `Job` and the asyncio one share."""

    _message: pb.Job

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.kind} {self.map_name!r}>"

    @property
    def id(self) -> str:
        """The id by which `Client.job` finds it."""
        return self._message.id

    @property
    def kind(self) -> str:
        """One of fit, add, refit, fit-dataset and place-dataset."""
        return self._message.kind

    @property
    def map_name(self) -> str:
        """The name of the map that it works on."""
        return self._message.map.name

    @property
    def created(self) -> datetime:
        """When it was accepted, in UTC."""
        return self._message.create_time.ToDatetime(UTC)

    @property
    def state(self) -> str:
        """One of queued, running, succeeded, failed and cancelled."""
        return pb.JobState.Name(self._current().state).removeprefix("JOB_STATE_").lower()

    @property
    def stage(self) -> str:
        """What it is doing, in words."""
        return self._current().stage

    @property
    def progress(self) -> float:
        """The finished share of the current stage, and 1 once the job has succeeded."""
        job = self._current()
        return 1.0 if job.state == pb.JOB_STATE_SUCCEEDED else job.steps / max(job.total_steps, 1)

    @property
    def shards_by_worker(self) -> dict[str, int]:
        """How many shards of objects each worker has placed for it, by the worker's name."""
        return dict(self._current().shards_by_worker)

    @property
    def error(self) -> Error | None:
        """The error that `wait` raises if it failed or was cancelled, and otherwise None."""
        return jobs.error_of(self._current())

    def _current(self) -> pb.Job:
        return self._message


class Job(JobFacts):
    """Work that a gateway has accepted. Get one from `Client.submit`, `Client.job` or `.jobs`.

    A job is stored, and runs without its client. While it is unfinished, `state`, `stage`,
    `progress`, `shards_by_worker` and `error` ask the gateway each time.
    """

    def __init__(
        self, connection: Connection, message: pb.Job, open_map: Callable[[MapRef], Awaitable[Map]]
    ) -> None:
        self._connection = connection
        self._message = message
        self._open_map = open_map

    @blocking
    async def wait(self, timeout: float | None = None) -> Map:
        """Wait until the job is done. Neither Ctrl-C nor a timeout cancels it.

        Args:
            timeout: The most seconds to wait; by default, no limit.

        Returns:
            The map that the job made or worked on.

        Raises:
            TimeoutError: The job is not done in time. If the gateway did not say so itself, the
                error is also an `Unavailable`.
            Error: The job's own `error`, such as `InvalidInput` or `Cancelled`.
        """
        self._message = await jobs.wait(self._connection, self._message, timeout)
        return await self._open_map(jobs.check_outcome(self._message).map)

    @blocking
    async def cancel(self) -> None:
        """Stop the job, which then changes nothing. One that has finished stays as it is."""
        request = pb.CancelJobRequest(id=self.id)
        self._message = (await self._connection.call(self._connection.jobs.CancelJob, request)).job

    def _current(self) -> pb.Job:
        return run(self._refresh())

    async def _refresh(self) -> pb.Job:
        if not self._message.done:
            request = pb.GetJobRequest(id=self.id)
            self._message = (await self._connection.call(self._connection.jobs.GetJob, request)).job
        return self._message
