"""Which fields of a request a gateway may be too old to know.

protobuf drops an unknown field in silence, so a client must ask before it relies on a new one.
"""

import functools
from collections.abc import Iterator
from typing import Any

from trigpoint_proto.v1 import job_service_pb2, map_service_pb2

# The number of each message's last field in release 0.2, whose gateway cannot be asked. This table
# never changes: any field beyond it counts as new.
_MESSAGES_BY_LAST_FIELD = {
    1: "CancelJobRequest Declaration GetDriftRequest GetJobRequest GetMapRequest "
    "GetQualityRequest Ids SaveMapRequest Strings",
    2: "ClassifyRequest Commit DeleteMapRequest Distances ExplainRequest ListJobsRequest "
    "ListMapsRequest Matrix PlaceRequest ReadLinksRequest Shapes StreamAddRequest "
    "StreamFitRequest StreamPlaceRequest WaitJobRequest",
    3: "Chunk GetPointsRequest Landmarks LoadMapRequest MapRef PlaceDatasetRequest RemoveRequest",
    4: "AddRequest Array FindNeighborsRequest LoadMapStart PutRequest RefitRequest SparseMatrix",
    5: "UpdateRequest",
    6: "Dataset Recipe",
    7: "ReadPointsRequest",
    9: "Column FitRequest Objects",
}
_LAST_FIELDS = {
    name: last for last, names in _MESSAGES_BY_LAST_FIELD.items() for name in names.split()
}


def request_fields() -> list[Any]:
    """The descriptors of all fields that a request of this release can hold."""
    files = map_service_pb2.DESCRIPTOR, job_service_pb2.DESCRIPTOR
    services = [service for file in files for service in file.services_by_name.values()]
    return _fields_within(*(rpc.input_type for service in services for rpc in service.methods))


def new_fields(message: Any) -> Iterator[str]:
    """The full names of the fields that are set, at any depth, and that release 0.2 lacks."""
    suspects = _suspects(message.DESCRIPTOR)
    for field, value in message.ListFields() if suspects else ():
        if field not in suspects:
            continue
        if _is_new(field):
            yield field.full_name
        if field.message_type and _suspects(field.message_type):
            if field.message_type.GetOptions().map_entry:
                value = value.values() if field.message_type.fields[1].message_type else ()
            for part in [value] if hasattr(value, "ListFields") else value:
                yield from new_fields(part)


def _is_new(field: Any) -> bool:
    message = field.containing_type
    return _is_ours(message) and field.number > _LAST_FIELDS.get(message.name, 0)


def _is_ours(message: Any) -> bool:
    return bool(message.file.package == "trigpoint.v1")


@functools.cache
def _suspects(message: Any) -> frozenset[Any]:
    """The fields that are new, or can hold a new one."""
    return frozenset(
        field
        for field in message.fields
        if any(map(_is_new, [field, *_fields_within(field.message_type)]))
    )


def _fields_within(*messages: Any) -> list[Any]:
    found: dict[str, Any] = {}
    pending = list(messages)
    while pending:
        if (message := pending.pop()) and _is_ours(message):
            unseen = {f.full_name: f for f in message.fields if f.full_name not in found}
            found |= unseen
            pending += [field.message_type for field in unseen.values()]
    return list(found.values())
