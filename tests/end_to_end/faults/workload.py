"""One fit and one add, of three shards each, and what they give when nothing goes wrong."""

import threading
import uuid
from concurrent.futures import Future

import numpy as np

FITTED, ADDED = np.random.default_rng(0).random((2, 50_000, 4), np.float32)
RECIPE = {"name": "map", "landmarks": 20}


class Undisturbed:
    def __init__(self, client):
        fitted = client.fit(FITTED, **RECIPE | {"name": uuid.uuid4().hex})
        fitted.add(ADDED)
        self._coordinates = fitted.points().coordinates

    def check(self, stored, added=0):
        """The map has each fitted object, and `added` more, once each and in its place."""
        points, count = stored.points(), len(FITTED) + added
        assert points.ids == list(map(str, range(count)))
        assert_same_places(points.coordinates, self._coordinates[:count])


def assert_same_places(found, expected):
    radius = np.sqrt(expected.var(axis=0).sum())
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4 * radius)


def in_background(work, *arguments, **options):
    """On a thread that a failed test need not wait for."""
    future = Future()

    def run():
        try:
            future.set_result(work(*arguments, **options))
        except BaseException as failure:
            future.set_exception(failure)

    threading.Thread(target=run, daemon=True).start()
    return future
