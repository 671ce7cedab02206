"""Damaged and highly compressed files, read by a process that has little memory."""

import gzip
import random
import subprocess
import sys

import pytest

from tests.client.formats.file_types.biology.test_h5ad import h5ad
from tests.client.formats.samples import counts
from tests.client.formats.test_damage import FILES

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on memory"),
]

READ_ALL = """
import resource, sys, warnings
import h5py, psutil, pyarrow.csv, scipy.sparse, trigpoint
warnings.simplefilter("ignore")
cap = psutil.Process().memory_info().data + (768 << 20)
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
for path in sys.argv[1:]:
    try:
        found = trigpoint.read(path, quiet=True)
        for _ in found if isinstance(found, trigpoint.formats.VectorBlocks) else ():
            pass
        print("read", flush=True)
    except trigpoint.InvalidInput as error:
        print(repr(error), flush=True)
"""


def outcomes(tmp_path, files):
    paths = [tmp_path / str(k) for k in range(len(files))]
    for path, contents in zip(paths, files, strict=True):
        path.write_bytes(contents)
    command = [sys.executable, "-c", READ_ALL, *paths]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, (len(done.stdout.splitlines()), done.stderr[-1000:])
    return done.stdout.splitlines()


def expanding(start, repeated, megabytes=1024):
    """About a thousand times smaller than its text."""
    return gzip.compress(start) + gzip.compress(repeated * ((1 << 20) // len(repeated))) * megabytes


def declare_huge_matrix(file):
    del file["X"]
    file.create_dataset("X", (10**6, 10**5), "f4", chunks=(100, 100), compression="gzip")


def test_a_file_that_expands_without_bound_is_refused_by_a_stated_limit(tmp_path):
    files = [
        expanding(b"#NEXUS\nbegin distances; dimensions ntax=20000; matrix\n", b"0 "),
        expanding(b"#mega\n#a\n#b\n", b"0\n"),
        expanding(b"<graphml><graph>", b'<edge source="a" target="b"/>'),
        expanding(b"2 2\na 1 2\nb 1 2\nc ", b"0 "),
        expanding(b'{"rows": [], "columns": [], "matrix_type": "dense", "data": [', b"0,"),
        expanding(b"#OTU ID\ta\tb\nx\t1\t2\ny\t", b"0"),
        expanding(b"2 2\na 1 2\nb 1 2\n", b"\n"),
        expanding(b"source,target\n", b"ash,beech\n", 200),
        expanding(b">a\n", b"ACGT\n"),
        expanding(b"source,target\n", b"ash,beech\n"),
        gzip.compress(counts.biom_hdf5()) + gzip.compress(bytes(1 << 20)) * 2100,
        h5ad(change=declare_huge_matrix),
    ]
    for outcome in outcomes(tmp_path, files):
        assert "the limit" in outcome or "over 64 MB" in outcome


@pytest.mark.parametrize("form", ["biom", "h5ad"])
def test_a_damaged_hdf5_file_is_read_or_refused(tmp_path, form):
    whole = gzip.decompress((FILES / "cells.h5ad.gz").read_bytes())
    whole, rng, files = counts.biom_hdf5() if form == "biom" else whole, random.Random(0), []
    used = [at for at, byte in enumerate(whole) if byte]
    for _ in range(20):
        damaged = bytearray(whole)
        for at in rng.sample(used, rng.choice([1, 4])):
            damaged[at] = rng.randrange(256)
        files.append(damaged[: rng.choice([len(whole)] * 9 + [rng.choice(used)])])
    found = outcomes(tmp_path, files)
    assert len(found) == 20
    assert 0 < found.count("read") < 20


def test_an_hdf5_file_on_which_the_library_never_returns_is_refused(tmp_path):
    damaged = bytearray(h5ad())
    # In the heap of texts, an entry of free space whose size is 0 is passed over for ever.
    entry = damaged.index(b"GCOL") + 16
    damaged[entry : entry + 16] = bytes(16)
    [outcome] = outcomes(tmp_path, [damaged])
    assert "HDF5" in outcome
