"""The novelty of the objects that were added last, from which the drift warning follows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint_service.maps.catalog import OpenMap
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.transactions import Store
from trigpoint_service.store.versions import Version
from trigpoint_worker.analysis.drift import RECENT_OBJECTS, Verdict, drift_warning, judge
from trigpoint_worker.core.arrays import Index, Vector
from trigpoint_worker.models.model import Model

UNKNOWN_SLOT = -1
"""Format 1 did not record which object had which novelty."""

_MOST_NOVEL = 20
_ENTRY = np.dtype([("slot", "<i8"), ("novelty", "<f4")])


def entries(recent: bytes | None) -> NDArray[Any]:
    """The `slot` and `novelty` of each object in `Version.recent`, oldest first."""
    return np.frombuffer(recent or b"", _ENTRY)


def including(recent: bytes | None, slots: Index, novelty: Vector) -> bytes:
    added = np.empty(len(slots), _ENTRY)
    added["slot"], added["novelty"] = slots, novelty
    return ((recent or b"") + added.tobytes())[-RECENT_OBJECTS * _ENTRY.itemsize :]


def excluding(recent: bytes | None, slots: Index) -> bytes:
    """So that undoing an add ends its warning."""
    known = entries(recent)
    return known[~np.isin(known["slot"], slots)].tobytes()


def drift(store: Store, opened: OpenMap) -> tuple[Verdict, list[str]]:
    """The verdict, and the ids of the most novel objects that it is about."""
    assert opened.model.usual_nearest is not None
    with store.read() as tx:
        version = tx.versions.get(opened.version.ref)
        known = entries(version.recent)
        verdict = judge(known["novelty"].astype(np.float64), len(opened.model.usual_nearest))
        judged = known[len(known) - verdict.count :]
        judged = judged[judged["slot"] != UNKNOWN_SLOT]
        rows = tx.rows.at(version.collection, np.unique(judged["slot"]), Parts())
    most_novel = np.argsort(-rows.points.nearest, kind="stable")[:_MOST_NOVEL]
    return verdict, rows.table.take(most_novel).ids or []


def warning(version: Version, model: Model, just_added: int = 0) -> str:
    assert model.usual_nearest is not None
    novelty = entries(version.recent)["novelty"].astype(np.float64)
    can_refit = version.summary.stores_objects and model.can_refit
    return drift_warning(novelty, len(model.usual_nearest), just_added, can_refit) or ""
