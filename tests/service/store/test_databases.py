from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import quote

import pytest
import sqlalchemy as sql
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tests.support.processes import free_port
from trigpoint_service.store import tables
from trigpoint_service.store.transactions import Store, open_database
from trigpoint_worker.core.errors import Interrupted, InvalidInput


def test_the_migrations_build_the_tables_that_the_code_describes(store, url):
    with closing(open_database(url)) as database, database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_gateways_that_start_at_once_on_an_empty_database_all_open_it(url):
    def start(_):
        with closing(Store(url)) as store, store.write() as tx:
            return tx.collections.create()

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(start, range(4))) == [1, 2, 3, 4]


def test_the_database_of_a_later_release_is_refused(store, url):
    with closing(open_database(url)) as database, database.write(durable=True) as connection:
        connection.execute(sql.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InvalidInput, match="upgrade trigpoint"):
        Store(url)


def test_a_transaction_that_raises_changes_nothing(store):
    def fail():
        with store.write() as tx:
            tx.collections.create()
            raise KeyError

    with pytest.raises(KeyError):
        fail()
    with store.read() as tx:
        assert tx.collections.abandoned(-1) == []


def test_a_reader_sees_one_moment_and_holds_up_no_writer(store):
    with store.write() as tx:
        tx.collections.put(collection := tx.collections.create(), "blob", b"before")
    with store.read() as reader:
        assert reader.collections.get(collection, "blob") == b"before"
        with store.write() as tx:
            tx.collections.put(collection, "blob", b"after")
        assert reader.collections.get(collection, "blob") == b"before"
    with store.read() as reader:
        assert reader.collections.get(collection, "blob") == b"after"


def test_a_blob_of_several_pieces_comes_back_whole(store):
    data = bytes(range(251)) * 40_000
    with store.write() as tx:
        tx.collections.put(collection := tx.collections.create(), "blob", data)
        assert tx.collections.get(collection, "blob") == data


@pytest.mark.parametrize("given", ["", "maps.db", "sqlite://", "mysql://user:secret@host/maps"])
def test_another_kind_of_store_is_refused_with_the_two_that_work(given):
    with pytest.raises(InvalidInput, match=r"^the store must be sqlite:///FILE or postgresql://"):
        Store(given)


def test_a_file_that_is_no_database_is_reported_and_left_alone(tmp_path):
    (file := tmp_path / "notes").write_text(text := "Not a database. " * 100)
    with pytest.raises(Interrupted, match="not a database"):
        Store(f"sqlite:///{file}")
    assert file.read_text() == text


def test_a_database_that_is_down_is_reported_without_its_password():
    with pytest.raises(Interrupted, match="the database cannot be used") as raised:
        Store(f"postgresql://user:secret@127.0.0.1:{free_port()}/maps")
    assert "secret" not in str(raised.value)


@pytest.mark.slow
def test_a_write_is_durable_where_postgresql_would_not_wait_for_the_disk(postgres):
    url = f"{postgres.new_database()}?options=-csynchronous_commit%3Doff"
    with closing(open_database(url)) as database:
        with database.write(durable=True) as connection:
            assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"
        with database.read() as connection:
            assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "off"


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
def test_postgresqls_default_isolation_changes_nothing(level, postgres):
    option = quote("-cdefault_transaction_isolation=" + level.replace(" ", "\\ "))
    url = f"{postgres.new_database()}?options={option}"

    def start_and_write(_):
        with closing(Store(url)) as store:
            for _ in range(10):
                with store.read() as tx:  # whose level must not stay with the connection
                    tx.jobs.count_unfinished()
                with store.write() as tx:
                    tx.collections.create()
                    tx.collections.touch(1)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(start_and_write, range(4)))
    with closing(Store(url)) as store, store.read() as tx:
        assert len(tx.collections.abandoned(-1)) == 40
