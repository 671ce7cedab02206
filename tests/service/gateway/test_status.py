import pytest

from tests.service.gateway.wire import VECTORS, objects, refusal
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_service.gateway.status import status
from trigpoint_service.jobs import fit
from trigpoint_service.maps.catalog import Catalog
from trigpoint_worker.core import errors


class BadShape(errors.InvalidInput):
    pass


class NotFound(Exception):
    """A library's error that has the name of one of ours."""


@pytest.mark.parametrize(
    ("error", "name", "number"), [(BadShape, "INVALID_ARGUMENT", 3), (NotFound, "INTERNAL", 13)]
)
def test_calls_and_jobs_fail_by_the_type_of_an_error(wire, monkeypatch, error, name, number):
    def fail(*_):
        raise error("a reason")

    monkeypatch.setattr(Catalog, "open", fail)
    assert refusal(wire.maps.GetMap, pb.GetMapRequest(map={"name": "any"}))[0] == name
    monkeypatch.setattr(fit, "fit_draft", fail)
    job = wire.maps.Fit(pb.FitRequest(name="any", objects=objects(VECTORS))).job
    assert wire.finished(job).error.code == number


@pytest.mark.parametrize(
    ("stored", "code"),
    [
        ("AlreadyExists", "ALREADY_EXISTS"),
        ("Cancelled", "CANCELLED"),
        ("Conflict", "ABORTED"),
        ("InvalidInput", "INVALID_ARGUMENT"),
        ("LimitExceeded", "RESOURCE_EXHAUSTED"),
        ("NotFound", "NOT_FOUND"),
        ("PermissionDenied", "PERMISSION_DENIED"),
        ("Unavailable", "UNAVAILABLE"),
        ("WrongRelease", "FAILED_PRECONDITION"),
    ],
)
def test_the_names_in_failed_jobs_of_format_1_keep_their_codes(stored, code):
    error = errors.STORED_ERRORS[stored]
    assert status(error, "", {})[0].name == code
    assert errors.stored_name(error()) == stored
