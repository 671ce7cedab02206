"""A database, or another user of it, that stops answering or refuses to write."""

import fcntl
import time
from contextlib import closing

import psycopg
import pytest

from tests.end_to_end.faults.workload import in_background
from trigpoint_service.store import postgresql, postgresql_driver, sqlite_lock
from trigpoint_service.store.transactions import Store
from trigpoint_worker.core.errors import Interrupted, PermissionDenied


def create(store, **options):
    with store.write(**options) as tx:
        return tx.collections.create()


def test_a_sqlite_writer_waits_for_a_busy_process_and_names_a_frozen_one(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite_lock, "_STALLED_SECONDS", 0.5)
    with (
        closing(Store(f"sqlite:///{tmp_path}/a.db")) as store,
        (tmp_path / "a.db.lock").open() as lock,
    ):
        fcntl.flock(lock, fcntl.LOCK_EX)
        writing = in_background(create, store)
        for _ in range(20):
            (tmp_path / "a.db-wal").touch()
            time.sleep(0.05)
        assert not writing.done()
        with pytest.raises(Interrupted, match=r"another process has held a\.db\.lock.*frozen"):
            writing.result(30)
        with store.read() as tx:
            assert tx.jobs.count_unfinished() == 0
        fcntl.flock(lock, fcntl.LOCK_UN)
        assert create(store) == 1


def test_postgresql_frees_the_lock_of_a_silent_gateway_but_not_of_a_busy_one(postgres, monkeypatch):
    monkeypatch.setattr(postgresql, "_IDLE_SECONDS", 1)
    with closing(Store(postgres.new_database())) as store:
        draft = create(store)

        def touch(seconds, brief):
            with store.write(brief=brief) as tx:
                tx.collections.touch(draft)
                time.sleep(seconds)

        touch(1.5, brief=False)
        with pytest.raises(Interrupted):
            touch(1.5, brief=True)  # which sends nothing meanwhile, as if it were frozen


def test_a_frozen_postgresql_is_unavailable_but_a_slow_statement_is_not(postgres, monkeypatch):
    monkeypatch.setattr(postgresql_driver, "SILENT_SECONDS", 0.5)
    with closing(Store(f"{postgres.new_database()}?connect_timeout=2")) as store:
        with store._database.read() as connection:
            connection.exec_driver_sql("SELECT pg_sleep(1.2)")
        with postgres.frozen(), pytest.raises(Interrupted, match="database cannot be used"):
            in_background(create, store).result(30)
        assert create(store) == 1


def test_a_read_only_postgresql_is_an_outage_that_ends(postgres):
    url = postgres.new_database()
    Store(url).close()
    with psycopg.connect(postgres.url("postgres"), autocommit=True) as admin:
        setting = f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_read_only"
        admin.execute(f"{setting} = on")
        with closing(Store(url)) as store:
            with pytest.raises(Interrupted, match="read-only"):
                create(store)
            assert store.failures == {"full": 0, "unavailable": 1}
            admin.execute(f"{setting} = off")
            assert create(store) == 1


def test_a_role_that_cannot_create_tables_is_told_the_grant(postgres):
    url = postgres.new_database()
    limited = f"postgresql://limited:password@{url.rpartition('@')[2]}"
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute("CREATE ROLE limited LOGIN PASSWORD 'password'")
        admin.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
        with pytest.raises(PermissionDenied, match="GRANT USAGE, CREATE ON SCHEMA public"):
            Store(limited)
        admin.execute("GRANT USAGE, CREATE ON SCHEMA public TO limited")
    with closing(Store(limited)) as store:
        assert create(store) == 1


def test_small_jobs_that_wait_for_one_map_leave_room_for_another(store):
    with store.write() as tx:
        for name in "aaaaab":
            tx.jobs.create("add", name, True, tx.collections.create())
        claimed = []
        while job := tx.jobs.claim(True, 60, [each.serial for each in claimed]):
            claimed.append(job)
    assert "".join(job.name for job in claimed) == "aaab"
