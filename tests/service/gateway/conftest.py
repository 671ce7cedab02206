from contextlib import ExitStack

import pytest

from tests.service.gateway.wire import Wire


@pytest.fixture(scope="module")
def wire(tmp_path_factory):
    with Wire(tmp_path_factory.mktemp("wire")) as wire:
        yield wire


@pytest.fixture
def serve(tmp_path):
    """Starts a gateway with the given settings. Those of one test share a store."""
    with ExitStack() as started:
        yield lambda **settings: started.enter_context(Wire(tmp_path, **settings))
