"""The life of a map on the databases and disks that teams have."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import psutil
import psycopg
import pytest

import trigpoint
from tests.support.data import program, require
from tests.support.stack import Stack
from trigpoint_service.store import sqlite_disk

VECTORS = np.random.default_rng(0).random((21_000, 4), np.float32)


def live(client, name="map"):
    fitted = client.fit(VECTORS, name=name, landmarks=20, ids=[f"o{n}" for n in range(21_000)])
    for count in (1, 300):
        fitted.add(VECTORS[:count])
    fitted.remove(["o7"])
    assert len(fitted.refit().points()) == 21_300
    client.delete(name)


def run_here(function, *arguments, before=(), **environment):
    """One of this module's functions, in a process of its own."""
    code = f"from {__name__} import *; {function.__name__}(*{list(map(str, arguments))})"
    command = [*before, sys.executable, "-c", code]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_pgbouncer_in_transaction_mode_works_and_keeps_no_setting(forks, postgres, tmp_path):
    with postgres.pooled(postgres.new_database()) as url, Stack(forks, tmp_path, url) as stack:
        client = stack.connect(gateway := stack.start_gateway(), retry_seconds=0)
        with ThreadPoolExecutor() as pool:
            list(pool.map(live, [client] * 3, "abc"))
        assert "warning" not in gateway.process.output
        with psycopg.connect(url) as other:
            changed = other.execute("SELECT name FROM pg_settings WHERE source = 'session'")
            assert not [name for [name] in changed if "timeout" in name]


def on_old_sqlite(home):
    # Python's module may name functions that this library lacks, and that nothing here calls.
    usual = sys.getdlopenflags()
    sys.setdlopenflags(os.RTLD_LAZY)
    import sqlite3

    sys.setdlopenflags(usual)
    assert sqlite3.sqlite_version == "3.34.0"
    with trigpoint.connect(home=home) as client:
        live(client)


def test_sqlite_3_34_works(tmp_path):
    require(folder := os.environ.get("TRIGPOINT_TEST_OLD_SQLITE"), "SQLite 3.34 is not installed")
    run_here(on_old_sqlite, tmp_path, LD_PRELOAD=f"{folder}/libsqlite3.so.0")


def mount(monkeypatch, folder, kind):
    mounts = [("/", "ext4"), (folder, kind), (f"{folder}-other", "nfs"), (folder / "a/b", "nfs")]
    listed = [SimpleNamespace(mountpoint=str(at), fstype=each) for at, each in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: listed)


@pytest.mark.parametrize(
    "kind", ["ext4", "apfs", "overlay", "nfs4", "fuse.sshfs", "9p", "virtiofs", "smbfs", "unheard"]
)
def test_only_a_local_disk_gets_a_write_ahead_log(kind, tmp_path, monkeypatch):
    # Not at the top, since `on_old_sqlite` must be the first to import sqlite3.
    from trigpoint_service.store.transactions import open_database

    mount(monkeypatch, tmp_path, kind)
    with closing(open_database(f"sqlite:///{tmp_path}/a/maps.db")) as database:
        local = kind in ("ext4", "apfs", "overlay")
        assert database.query("PRAGMA journal_mode") == [("wal" if local else "delete",)]
        assert database.query("PRAGMA fullfsync") == [(1,)]


def test_a_home_on_nfs_has_no_write_ahead_log(tmp_path, monkeypatch):
    mount(monkeypatch, tmp_path, "nfs4")
    with trigpoint.connect(home=tmp_path / "home") as client:
        live(client)
        assert not list(tmp_path.glob("home/*-wal"))


def on_a_small_disk(home):
    from pathlib import Path

    from tests.support.processes import wait_until

    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=60m", "none", home], check=True)
    wide = np.random.default_rng(0).random((300_000, 64), np.float32)  # 77 MB

    def wait_for_room(megabytes):
        wait_until(lambda: sqlite_disk.free_bytes(Path(home, "a")) > megabytes * 1e6, "room", 30)

    with trigpoint.connect(home=home) as client:
        kept = client.fit(wide[:40_000], name="kept", landmarks=20)
        with pytest.raises(trigpoint.LimitExceeded, match="disk is full"):
            client.fit(wide, name="large", landmarks=20)
        kept.add(wide[:10])
        wait_for_room(35)

        # Filled by small writes, and then to the last byte by another program.
        with pytest.raises(trigpoint.LimitExceeded, match="disk is full"):  # noqa: PT012
            while True:
                kept.add(wide[:5_000])
        subprocess.run(["dd", "if=/dev/zero", f"of={home}/other", "bs=64k"], capture_output=True)
        client.delete("kept")
        Path(home, "other").unlink()
        wait_for_room(50)
        assert len(client.fit(wide[:40_000], name="again", landmarks=20)) == 40_000


def test_a_full_disk_gets_its_space_back_and_allows_a_delete(tmp_path):
    own_mounts = [program("unshare"), "--mount", *["--map-root-user"] * bool(os.geteuid())]
    allowed = subprocess.run([*own_mounts, "true"], capture_output=True).returncode == 0
    require(allowed, "this user cannot have a mount namespace")
    run_here(on_a_small_disk, tmp_path, before=own_mounts)
