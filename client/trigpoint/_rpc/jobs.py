"""Waits for a job, and raises or warns of its outcome."""

import asyncio
import math
import time
from contextlib import suppress
from datetime import timedelta

from trigpoint._errors import DriftWarning, Error, warn
from trigpoint._progress import Progress
from trigpoint._rpc.connection import Connection, already_sent
from trigpoint._server_errors import error_for
from trigpoint_proto.v1 import job_service_pb2 as pb


async def wait(connection: Connection, job: pb.Job, timeout: float | None = None) -> pb.Job:
    """The job once it is done, whether or not it succeeded."""
    deadline = math.inf if timeout is None else time.monotonic() + timeout
    with Progress(connection.show_progress) as progress:
        while not job.done:
            left = deadline - time.monotonic()
            poll = timedelta(seconds=max(0, min(left, 0.25 if connection.show_progress else 1)))
            request = pb.WaitJobRequest(id=job.id)
            request.timeout.FromTimedelta(poll)
            job = (await connection.call(connection.jobs.WaitJob, request, deadline=deadline)).job
            if left <= 0 and not job.done:
                raise TimeoutError(f"the job {job.id} is not done after {timeout:g} s")
            progress.stage = job.stage or "waiting"
            progress.update(job.steps, job.total_steps)
    return job


async def wait_or_cancel(connection: Connection, job: pb.Job, request_id: str) -> pb.Job:
    """Wait for success. The caller has no `Job`, so Ctrl-C or cancelling its task cancels it."""
    try:
        with already_sent(request_id):
            job = await wait(connection, job)
    except (KeyboardInterrupt, asyncio.CancelledError):
        with suppress(Error):
            request = pb.CancelJobRequest(id=job.id)
            await connection.call(connection.jobs.CancelJob, request, retry=False)
        raise
    return check_outcome(job)


def error_of(job: pb.Job) -> Error | None:
    error = job.error
    return error_for(error.code, error.message, error.details) if job.HasField("error") else None


def check_outcome(job: pb.Job) -> pb.Job:
    """Raise a finished job's error, or issue its warnings."""
    if error := error_of(job):
        raise error
    for warning in job.warnings:
        warn(warning)
    if job.drift_warning:
        warn(job.drift_warning, DriftWarning)
    return job
