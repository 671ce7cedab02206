"""Sends objects with a request: in it if they are few, and otherwise as a stream after it."""

import copy
from typing import Any

from trigpoint._connection import Connection
from trigpoint._encoding import pieces, upload, write_objects
from trigpoint._errors import InvalidInput
from trigpoint._input import Input, size_of
from trigpoint._progress import Progress
from trigpoint_proto.codec import CHUNK_BYTES

# Beyond this many, the plain numbers of a unary answer cost more than a stream does.
_FEW = 256


def submit(
    connection: Connection, rpc: str, request: Any, first: Any, objects: Input, stage: str
) -> list[Any]:
    """The responses of `rpc` to `request`, or those of its streamed form, opened by `first`."""
    block = objects.single
    if block is not None and size_of(block) <= _FEW and len(runs := pieces(block)) == 1:
        write_objects(request.objects, block, runs[0])
        return [connection.call(getattr(connection.maps, rpc), request)]
    with Progress(connection.progress) as progress:
        method = getattr(connection.maps, f"Stream{rpc}")
        return connection.send(
            method, lambda: upload(first, objects, progress, stage), safe=objects.repeatable
        )


def ask(
    connection: Connection, rpc: str, template: Any, given: Input
) -> tuple[list[str], list[Any]]:
    """The objects' ids, and the answers to as many unary calls as they need."""
    ids: list[str] = []
    answers = []
    with Progress(connection.progress) as progress:
        for block in given:
            for rows in pieces(block, 8 * CHUNK_BYTES, most_rows=5_000):
                request = copy.deepcopy(template)
                write_objects(request.objects, block, rows)
                if block.ids is None:
                    numbers = range(len(ids), len(ids) + rows.stop - rows.start)
                    request.objects.ids.extend(map(str, numbers))
                ids += request.objects.ids
                answers.append(connection.call(getattr(connection.maps, rpc), request))
                progress.update("asking", len(ids), given.count)
    if not answers:
        raise InvalidInput("there are no objects: give at least one")
    return ids, answers
