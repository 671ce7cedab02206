"""Lets the small writes to a map that arrive together share one transaction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from trigpoint_service.maps.catalog import OpenMap
from trigpoint_service.maps.grouping import Grouping
from trigpoint_service.maps.writes.changes import Changes
from trigpoint_service.settings import Settings
from trigpoint_service.store.receipts import Receipt
from trigpoint_service.store.transactions import Store
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import RequestError
from trigpoint_worker.models.model import Placement


@dataclass(eq=False)
class Write:
    receipt: Receipt
    apply: Callable[[Changes, Any], tuple[Any, str]]
    """Given `placed`, it returns the result, and the answer for the receipt."""
    ids: Sequence[str]
    unnamed: int = 0
    """How many objects it adds without ids."""
    placed: Placement | None = None
    single: Block | None = None
    """An object that is yet to be placed, together with those of the other writes."""


class SharedCommits:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings = store, settings
        self._grouping: Grouping[Write] = Grouping()

    def run(self, opened: OpenMap, write: Write) -> Any:
        """The write's result, once it is on disk. It succeeds or fails alone."""
        return self._grouping.run(opened.version.uid, write, partial(self._commit, opened))[0]

    def _commit(self, opened: OpenMap, group: list[Write]) -> list[tuple[Any, str] | Exception]:
        outcomes: list[tuple[Any, str] | Exception] = []
        receipts = []
        if singles := {write: write.single for write in group if write.single is not None}:
            placed = opened.model.place(*singles.values())
            for row, write in enumerate(singles):
                write.placed = placed.take(slice(row, row + 1))
        with self._store.write(brief=True) as tx:
            changes = Changes(
                tx, tx.versions.lock(opened.version.ref), opened.model, self._settings
            )
            changes.look_up((id_ for w in group for id_ in w.ids), sum(w.unnamed for w in group))
            for write in group:
                try:
                    outcomes.append(outcome := write.apply(changes, write.placed))
                    receipts.append(write.receipt._replace(answer=outcome[1]))
                except RequestError as failure:
                    outcomes.append(failure)
            if receipts:
                tx.receipts.add(receipts)
                changes.save()
        return outcomes
