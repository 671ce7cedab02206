import warnings

import pytest

import trigpoint
from trigpoint.formats import ReadOptions, read_objects


@pytest.fixture(autouse=True)
def unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", trigpoint.MapWarning)
        yield


@pytest.fixture
def read(tmp_path):
    """Save text or bytes under a name, and read it."""

    def save_and_read(contents, name="data.txt", target=None, **options):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_objects(path, ReadOptions(**options), target)

    return save_and_read
