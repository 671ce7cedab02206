"""Turns the arguments of a call on a map into blocks of objects that suit it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from operator import length_hint
from typing import Any

import numpy as np

from trigpoint._errors import InvalidInput, warn
from trigpoint._inputs.any_objects import list_objects
from trigpoint._inputs.attributes import Attributes
from trigpoint._inputs.blocks import InputBlocks, may_have_attributes
from trigpoint._inputs.purpose import Purpose
from trigpoint._object_table import with_table
from trigpoint._objects import Dataset, Distances, Metric
from trigpoint._progress import Progress
from trigpoint._rpc.connection import Connection
from trigpoint._rpc.steps import off_loop
from trigpoint.formats import Target
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_proto.v1 import maps_pb2
from trigpoint_worker.core.values import changed

_SAMPLE = 1_000


@dataclass(frozen=True)
class PythonMetric:
    function: Metric | None = None
    landmark_objects: Mapping[str, Any] | None = None
    columns: list[str] | None = None
    """If the objects were the rows of a table."""


def target_of(message: maps_pb2.Map) -> Target:
    return Target(
        message.kind,
        list(message.columns) or None,
        message.width,
        list(message.landmark_ids),
        counts=message.counts,
        metadata_types={column.name: column.type for column in message.metadata_columns},
    )


class MapInputs:
    """What it needs to know of the map, it asks for once."""

    def __init__(self, connection: Connection, ref: maps_pb2.MapRef, message: maps_pb2.Map) -> None:
        self._connection, self._ref, self._message = connection, ref, message
        self._purpose: Purpose | None = None
        self._knows_labels = self._checked_index = False
        self.fitted_with = PythonMetric()

    async def blocks(
        self, objects: Any, attributes: Attributes, given: PythonMetric, *, stores: bool
    ) -> InputBlocks:
        if isinstance(objects, Dataset):
            raise InvalidInput("a Dataset can be fitted, or placed with place_dataset")
        purpose = await self._learn(labels=stores and may_have_attributes(objects))
        purpose = purpose if stores else changed(purpose, stores=False)
        own = self.fitted_with.function
        if given.function is not None or not (own is None or isinstance(objects, Distances)):
            return await off_loop(lambda: self._compare(objects, attributes, given, purpose))
        if given.landmark_objects is not None and own is None:
            raise InvalidInput("landmark_objects needs the metric that the map was fitted with")
        quick = isinstance(objects, np.ndarray) or length_hint(objects) < _SAMPLE
        return await off_loop(lambda: InputBlocks(objects, attributes, purpose), quick=quick)

    async def warn_if_index_is_lost(self, added: InputBlocks) -> None:
        """An index 0, 1, 2 is no ids, though on a map of other rows of that frame it should be."""
        if not added.unused_index or self._checked_index:
            return
        self._checked_index = True
        if not all(map(str.isdigit, self._message.landmark_ids)):
            return
        index = list(map(str, range(min(added.unused_index, _SAMPLE))))
        if len((await self._points(index)).ids) < len(index):
            warn(
                "an index that counts 0, 1, 2, ... is not taken for ids, so the objects were given "
                "the next free numbers. To keep it, pass ids=frame.index"
            )

    async def _learn(self, labels: bool) -> Purpose:
        if self._purpose is None:
            if not self._message.landmark_ids:
                request = pb.GetMapRequest(map=self._ref)
                self._message = (
                    await self._connection.call(self._connection.maps.GetMap, request)
                ).map
            self._purpose = Purpose(self._message.kind, target_of(self._message))
        if labels and not self._knows_labels:
            known = (await self._points(self._message.landmark_ids[:_SAMPLE])).labels
            self._purpose = replace(self._purpose, labels=set(known) - {""})
            self._knows_labels = True
        return self._purpose

    async def _points(self, ids: list[str]) -> Any:
        if self._message.output:  # its points are in files
            return pb.GetPointsResponse().points
        request = pb.GetPointsRequest(map=self._ref, ids=ids, skip_absent=True)
        return (await self._connection.call(self._connection.maps.GetPoints, request)).points

    def _compare(
        self, objects: Any, attributes: Attributes, given: PythonMetric, purpose: Purpose
    ) -> InputBlocks:
        from trigpoint._local.python_metric import distances_to_place

        own, message = self.fitted_with, self._message
        metric = own.function if given.function is None else given.function
        known = own.landmark_objects if given.landmark_objects is None else given.landmark_objects
        if message.kind != "distances" or not callable(metric):
            raise InvalidInput(
                f"metric must be the function of the fit; this map has {message.metric}"
            )
        if known is None:
            raise InvalidInput("with a metric, give landmark_objects: each landmark's object by id")
        listed, table, _ = list_objects(objects, attributes, own.columns)
        with Progress(self._connection.show_progress, "comparing") as bar:
            landmarks = list(message.landmark_ids)
            distances = distances_to_place(listed, metric, landmarks, known, bar.update)
        return InputBlocks(with_table(distances, table), purpose=purpose)
