from typing import Annotated, Any

from typer import Argument, Option

import trigpoint
from trigpoint.cli._flags import ConnectionFlags, Json
from trigpoint.cli._terminal import print_records


def command(
    connection: ConnectionFlags,
    id: Annotated[str | None, Argument(metavar="ID", help="Only this job.")] = None,
    wait: Annotated[bool, Option("--wait", help="Wait until the job is done.")] = False,
    cancel: Annotated[bool, Option("--cancel", help="Cancel the job.")] = False,
    json: Json = False,
) -> None:
    """List the jobs, newest first; or show, wait for or cancel one.

    Without a gateway's address, a job advances only while a command is running, as with --wait.

    \b
    Example:
      trigpoint jobs 3f9c1d2e8a7b4c60 --wait
    """
    if id is None and (wait or cancel):
        raise trigpoint.InvalidInput("--wait and --cancel need the ID of a job")
    if wait and cancel:
        raise trigpoint.InvalidInput("give --wait or --cancel, not both")
    with connection.connect() as client:
        found = client.jobs() if id is None else [client.job(id)]
        if cancel:
            found[0].cancel()
        elif wait:
            found[0].wait()
        print_records([_record_of(job, json) for job in found], "jobs", json)


def _record_of(job: trigpoint.Job, detailed: bool) -> dict[str, Any]:
    record = {"id": job.id, "kind": job.kind, "map": job.map_name, "state": job.state}
    if not detailed:
        status = f"{job.stage} ({job.progress:.0%})" if job.stage else ""
        return record | {"created": job.created, "note": job.error or status}
    progress = {
        "stage": job.stage,
        "progress": job.progress,
        "shards_by_worker": job.shards_by_worker,
    }
    return record | progress | {"created": job.created, "error": job.error and str(job.error)}
