"""Reads a file for a stored map, and answers what the reader then asks about that map."""

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from trigpoint._errors import Advice, InvalidInput, note
from trigpoint._objects import Distances
from trigpoint._rpc import decoding
from trigpoint._rpc.connection import Connection
from trigpoint._rpc.steps import run
from trigpoint.formats import ReadOptions, Target, read_objects
from trigpoint_proto.codec import read_array
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_proto.v1 import maps_pb2
from trigpoint_worker.core.arrays import spans

# Of the largest distance. Less is rounding, and would hardly show on the map.
_TOLERANCE = 0.01
_NUMBERS_IN_ANSWER = 2**20
_IDS_IN_REQUEST = 5_000


@dataclass(frozen=True)
class FileWithOptions(os.PathLike[str]):
    """A path, with the flags that the command line was given for it."""

    path: str
    options: ReadOptions = field(default_factory=ReadOptions)

    def __fspath__(self) -> str:
        return self.path


class NothingNew(Exception):
    """All the objects of a file of old and new ones are on the map."""

    def __init__(self, ids: list[str]) -> None:
        self.ids = ids


@dataclass(frozen=True)
class FileForMap:
    """Its calls block, since the reader makes them."""

    file: FileWithOptions
    connection: Connection
    ref: maps_pb2.MapRef
    target: Target
    dims: int
    gives_distances: bool

    def read(self) -> Any:
        target = replace(self.target, removed=self._removed)
        return read_objects(self.file.path, self.file.options, target)

    def read_new(self) -> Any:
        """Without the rows of stored objects, if it is a matrix or a list of pairs."""
        target = replace(
            self.target,
            removed=self._removed,
            stored_ids=lambda: self._stored_ids,
            check_skipped=self._require_unchanged,
        )
        objects: Any = read_objects(self.file.path, self.file.options, target)
        if "_stored_ids" in vars(self) and objects.ids and self._stored_ids >= set(objects.ids):
            note("all its objects are already on the map. To replace them, use upsert.")
            raise NothingNew(list(objects.ids))
        return objects

    @cached_property
    def _stored_ids(self) -> set[str]:
        def ids(responses: Any) -> set[str]:
            return set(decoding.points(responses, self.dims, self.ref.version).ids)

        request = pb.ReadPointsRequest(map=self.ref, mixed_batches=True)
        return run(self.connection.read(self.connection.maps.ReadPoints, request, ids))

    def _removed(self, landmarks: list[str]) -> set[str]:
        answers = (self._get(landmarks[some]) for some in spans(len(landmarks), _IDS_IN_REQUEST))
        return set(landmarks).difference(*(answer.points.ids for answer in answers))

    def _get(self, ids: list[str], with_distances: bool = False) -> Any:
        request = pb.GetPointsRequest(
            map=self.ref, ids=ids, skip_absent=True, with_distances=with_distances
        )
        return run(self.connection.call(self.connection.maps.GetPoints, request))

    def _require_unchanged(self, given: Distances) -> None:
        """New distances on another scale than the old ones would put the new objects elsewhere."""
        if not self.gives_distances:
            note("its old distances are not checked, as the map cannot give its own")
            return
        ids, landmarks = list(given.ids or ()), self.target.landmark_ids
        rows, columns = ({id_: at for at, id_ in enumerate(n)} for n in (ids, given.columns or ids))
        shared = [at for at, id_ in enumerate(landmarks) if id_ in columns]
        in_file = [columns[landmarks[at]] for at in shared]
        largest, worst, fault = 0.0, 0.0, ""
        for some in spans(len(ids), max(1, _NUMBERS_IN_ANSWER // max(len(landmarks), 1_000))):
            response = self._get(ids[some], with_distances=True)
            if not (shared and (found := response.points.ids)):
                continue
            old = read_array(response.distances)[:, shared]
            new = given.matrix[np.ix_([rows[id_] for id_ in found], in_file)]
            largest = np.fmax.reduce(old, axis=None, initial=largest)
            change = np.nan_to_num(np.abs(new - old))
            if change[at := np.unravel_index(change.argmax(), change.shape)] > worst:
                pair = f"{found[at[0]]}→{landmarks[shared[at[1]]]}"
                worst, fault = change[at], f"{pair} is {new[at]:.6g}, but {old[at]:.6g} on the map"
        if worst > _TOLERANCE * largest:
            raise InvalidInput(
                f"{self.file.path}: distances among the objects on the map have changed, so the "
                f"new ones would not agree with them: {fault}.",
                [
                    Advice(
                        "fit the whole file with {name} {replace} {align_to}",
                        name=self.ref.name,
                        replace=True,
                        align_to=self.ref.name,
                    ),
                    "give only the new objects' rows if those are comparable",
                ],
            )
