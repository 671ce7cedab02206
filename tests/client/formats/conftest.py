import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest

import trigpoint
from trigpoint.formats import ReadOptions, read_objects
from trigpoint.formats._file_types.arrays import npy, word2vec
from trigpoint.formats._file_types.tables import delimited, json, parquet
from trigpoint.formats._inference import vectors
from trigpoint_worker.core.errors import as_flag, spelled


@pytest.fixture(autouse=True)
def unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", trigpoint.MapWarning)
        yield


@contextmanager
def flags_in_errors():
    """Spell the advice of an error as the command line does."""
    try:
        yield
    except trigpoint.InvalidInput as error:
        error.args = (spelled(error, as_flag),)
        raise


@pytest.fixture
def read(tmp_path):
    """Save text or bytes under a name, and read it."""

    def save_and_read(contents, name="data.txt", target=None, **options):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        with flags_in_errors():
            return read_objects(path, ReadOptions(**options), target)

    return save_and_read


@pytest.fixture
def sample(monkeypatch):
    """Read one of the files in samples/files by its name."""
    monkeypatch.chdir(Path(__file__).parent / "samples" / "files")
    return flags_in_errors()(trigpoint.read)


@pytest.fixture
def streaming(monkeypatch):
    """Stream any table of over a megabyte, in small blocks."""
    monkeypatch.setattr(vectors, "STREAMED_BYTES", 1000)
    monkeypatch.setattr(npy, "STREAMED_BYTES", 1000)
    monkeypatch.setattr(npy, "_BLOCK_CELLS", 20_000)
    monkeypatch.setattr(word2vec, "_BLOCK_CELLS", 20_000)
    monkeypatch.setattr(parquet, "_BATCH_CELLS", 20_000)
    monkeypatch.setattr(json, "_CHUNK_CHARACTERS", 300_000)
    monkeypatch.setattr(delimited, "_CHUNK_BYTES", 300_000)
