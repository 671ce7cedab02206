from contextlib import closing

from tests.service.gateway.wire import VECTORS, Wire
from tests.support.processes import wait_until
from trigpoint_service.store.transactions import Store


def test_a_deletion_that_was_interrupted_is_finished_within_seconds(tmp_path):
    with Wire(tmp_path) as wire, closing(Store(f"sqlite:///{tmp_path}/maps.db")) as store:
        wire.client().fit(VECTORS, name="map")
        with store.write() as tx:
            tx.versions.delete("map")  # and not its contents, as if the disk were then full
        wait_until(lambda: not wire.rows()["shards"], "the contents to be deleted", 20)
