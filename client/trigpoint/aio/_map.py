"""One version of a stored map, for asyncio."""

from trigpoint import _map
from trigpoint._map_facts import MapFacts
from trigpoint._rpc.steps import run_async
from trigpoint.aio._methods import awaitable, converting


def _as_async(opened: _map.Map) -> "Map":
    return Map(opened)


class Map(MapFacts):
    """`trigpoint.Map`, with `await`. Get one from `Client.fit`, `Client.open` or `Client.load`.

    Whatever asks the gateway is a coroutine, so `len()`, `in` and the property `warnings` become
    `count()`, `contains()` and `warnings()`. Cancelling a task does what Ctrl-C does.
    """

    def __init__(self, opened: _map.Map) -> None:
        super().__init__(opened._handle)
        self._opened = opened

    async def count(self) -> int:
        """Return the number of objects on the map."""
        return (await run_async(self._handle.refresh())).message.count

    async def contains(self, id: object) -> bool:
        """Return whether an object is on the map.

        Args:
            id: The object's id.
        """
        return await run_async(self._opened._contains(id))

    async def warnings(self) -> list[str]:
        """Return what the fit warned of, and whether recently added objects have drifted."""
        return await run_async(self._opened._warnings())

    points = awaitable(_map.Map.points)
    get = awaitable(_map.Map.get)
    place = awaitable(_map.Map.place)
    place_dataset = awaitable(_map.Map.place_dataset)
    add = awaitable(_map.Map.add)
    upsert = awaitable(_map.Map.upsert)
    update = awaitable(_map.Map.update)
    remove = awaitable(_map.Map.remove)
    classify = awaitable(_map.Map.classify)
    neighbors = awaitable(_map.Map.neighbors)
    quality = awaitable(_map.Map.quality)
    drift = awaitable(_map.Map.drift)
    explain = awaitable(_map.Map.explain)
    links = awaitable(_map.Map.links)
    refit = converting(_map.Map.refit, _as_async)
    save = awaitable(_map.Map.save)
    plot = awaitable(_map.Map.plot)

    async def _blocking(self) -> _map.Map:
        return self._opened
