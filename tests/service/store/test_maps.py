import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from trigpoint_service.store.versions import MapRef, Summary
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import AlreadyExists, Conflict, InvalidInput, NotFound
from trigpoint_worker.core.table import ObjectTable

SUMMARY = Summary("vectors", "sammon", "euclidean", 2, 10, 3, True)


def publish(store, name="map", replacing=False):
    with store.write() as tx:
        draft = tx.collections.create()
        tx.shards.append(draft, ObjectTable.of(["a"]), np.arange(1))
        counts = {"size": 1, "last_batch": 0, "next_number": 0, "column_types": {}}
        return tx.versions.publish(draft, name, SUMMARY, replacing, **counts)


def test_of_concurrent_writers_of_a_name_one_wins(store):
    def attempt(_):
        with suppress(AlreadyExists):
            return publish(store)

    with ThreadPoolExecutor(4) as pool:
        [winner] = filter(None, pool.map(attempt, range(8)))
    with store.read() as tx:
        assert tx.versions.get(MapRef("map")) == winner


def test_concurrent_writers_that_replace_a_map_each_make_a_version(store):
    with ThreadPoolExecutor(4) as pool:
        made = pool.map(lambda _: publish(store, replacing=True).number, range(8))
        assert sorted(made) == list(range(1, 9))


def test_writers_to_one_map_take_turns(store):
    def grow(_):
        with store.write() as tx:
            version = tx.versions.lock(MapRef("map"))
            tx.versions.save(replace(version, size=version.size + 1))

    publish(store)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(grow, range(40)))
    with store.read() as tx:
        assert tx.versions.get(MapRef("map")).size == 41


def test_an_earlier_version_is_read_but_not_written_until_it_is_retired(store):
    old, new = publish(store), publish(store, replacing=True)
    with store.write() as tx:
        assert tx.versions.get(old.ref).collection == old.collection
        with pytest.raises(Conflict):
            tx.versions.lock(old.ref)
        tx.versions.delete_up_to("map", old.number)
        with pytest.raises(NotFound, match="no version 1"):
            tx.versions.get(old.ref)
        assert tx.versions.lock(new.ref) == new


def test_a_deleted_map_takes_its_objects_and_is_not_mistaken_for_its_successor(store):
    deleted = publish(store)
    with store.write() as tx:
        [collection] = tx.versions.delete("map")
        assert not tx.collections.discard(collection)
    assert publish(store).number == deleted.number
    with store.read() as tx:
        assert tx.shards.of(deleted.collection) == []
        assert tx.rows.find(deleted.collection, ["a"]) == {}
        with pytest.raises(NotFound, match="another has its name"):
            tx.versions.get(deleted.ref)


def test_pages_list_every_map_once(store):
    names = ["b", "A", "a", "é", "a b", "%", "地図"]
    for name in names:
        publish(store, name)
    listed = []
    with store.read() as tx:
        while page := tx.versions.page(listed[-1] if listed else "", 2):
            listed += [version.name for version in page]
    assert sorted(listed) == sorted(names)


def test_ids_are_found_as_a_dictionary_would_find_them(store):
    chance, expected, start = random.Random(0), {}, 0
    odd = ["007", "-1", "\0", "a\0b", "É", "é", "' OR 1", "٣", "9" * 30, "x" * 1_024]
    with store.write() as tx:
        collection = tx.collections.create()
        for size in (1, 7, 6_000, 2, 50, 1, 300):
            start += chance.randrange(3)
            ids = list(map(str, range(start, start + size)))
            ids = ids if size in (7, 2, 300) else [*chance.sample(ids, size - 1), odd.pop()]
            slots = np.arange(len(expected), len(expected) + size)
            assert (
                tx.shards.table(tx.shards.append(collection, ObjectTable.of(ids), slots)).ids == ids
            )
            expected |= zip(ids, slots, strict=True)
            start += size
        slots = np.arange(len(expected), len(expected) + len(odd))
        tx.shards.append(collection, ObjectTable.of(odd), slots)
        expected |= zip(odd, slots, strict=True)
        asked = [*expected, *map(str, range(start + 9)), "07", "", "a"]
        assert tx.rows.find(collection, asked) == expected
        assert tx.rows.find(tx.collections.create(), asked) == {}


def test_objects_come_back_bit_for_bit(store):
    values = np.random.default_rng(0).normal(size=(500, 30))
    with store.write() as tx:
        shard = tx.shards.append(tx.collections.create(), ObjectTable(), np.arange(500))
        tx.shards.put_objects(shard, Block.of_rows("vectors", values))
    with store.read() as tx:
        assert tx.shards.objects(shard).values.tobytes() == values.tobytes()


def test_one_earlier_version_is_deleted_alone_and_the_latest_is_not(store):
    first, second, third = (publish(store, replacing=True) for _ in range(3))
    with store.write() as tx:
        assert tx.versions.delete_earlier(MapRef("map", 2)) == [second.collection]
        with pytest.raises(NotFound, match="no version 2"):
            tx.versions.delete_earlier(MapRef("map", 2))
        with pytest.raises(InvalidInput, match="version 3 is the latest"):
            tx.versions.delete_earlier(MapRef("map", 3))
        assert [tx.versions.get(v.ref).number for v in (first, third)] == [1, 3]
