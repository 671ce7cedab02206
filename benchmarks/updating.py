"""Whether metadata that came by `update` takes more memory than if it had come with the fit."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import trigpoint
from benchmarks.support.harness import Row, compare, peak_gigabytes
from benchmarks.support.processes import Gateway, wait_until
from trigpoint_service.store.transactions import Store

_TEXT_BYTES = 10_000
_UPDATED_AT_ONCE = 500


def measure(_: trigpoint.Client, count: int = 20_000) -> Iterator[Row]:
    what = (
        f"a gateway's peak memory after {count * _TEXT_BYTES / 1e6:.0f} MB of metadata came by "
        "`update`, was merged and read, against the same given to `fit`"
    )
    yield compare(what, _peak(count, True), _peak(count, False), "MB", at_most=1.3)


def _peak(count: int, by_update: bool) -> float:
    vectors = np.random.default_rng(0).standard_normal((count, 4), np.float32)
    ids = list(map(str, range(count)))
    texts = [id_.rjust(_TEXT_BYTES, "x") for id_ in ids]
    with (
        tempfile.TemporaryDirectory() as home,
        Gateway(Path(home), store=(url := f"sqlite:///{home}/maps.db"), merge_seconds=1) as gateway,
        trigpoint.connect(gateway.address, progress=False) as client,
    ):
        metadata = None if by_update else {"text": texts}
        fitted = client.fit(vectors, name="map", metadata=metadata, method="linear", landmarks=20)
        for start in range(0, count if by_update else 0, _UPDATED_AT_ONCE):
            some = slice(start, start + _UPDATED_AT_ONCE)
            fitted.update(ids[some], metadata={"text": texts[some]})
        _wait_for_merges(url)
        for row in (0, count // 2, count - 1):
            assert fitted.get(ids[row]).metadata == {"text": [texts[row]]}
        assert fitted.points().metadata == {"text": texts}
        return 1e3 * peak_gigabytes(gateway.popen.pid)


def _wait_for_merges(url: str) -> None:
    def merged() -> bool:
        with store.read() as tx:
            return not tx.tail.count()

    store = Store(url)
    wait_until(merged, "the updates to be merged")
    store.close()
