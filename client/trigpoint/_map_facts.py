"""The properties of a `Map`, which come from its description."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trigpoint._handle import Handle
from trigpoint._rpc.steps import run
from trigpoint_proto.codec import read_struct
from trigpoint_proto.v1 import maps_pb2


class MapFacts:
    """The properties that the blocking `Map` and the asyncio one share."""

    def __init__(self, handle: Handle) -> None:
        self._handle = handle

    def __repr__(self) -> str:
        return f"<Map {self.name!r} version {self.version}: {self.method}, {self.dims} axes>"

    @property
    def name(self) -> str:
        """The name that the map is stored under."""
        return self._message.name

    @property
    def version(self) -> int:
        """1 for the first fit, and one more for each `refit` or replacement."""
        return self._message.version

    @property
    def created(self) -> datetime:
        """When this version was made, in UTC."""
        return self._message.create_time.ToDatetime(UTC)

    @property
    def kind(self) -> str:
        """The kind of object: "vectors", "distances", "network", "strings" or "shapes"."""
        return self._message.kind

    @property
    def method(self) -> str:
        """The name of the method that it was fitted with."""
        return self._message.method

    @property
    def metric(self) -> str:
        """The name of the metric that compares its objects."""
        return self._message.metric

    @property
    def dims(self) -> int:
        """The number of axes."""
        return self._message.dims

    @property
    def stores_objects(self) -> bool:
        """Whether the objects are kept as well as their points."""
        return self._message.stores_objects

    @property
    def output(self) -> str | None:
        """The folder of Parquet files that holds the points, if it was fitted on a `Dataset`."""
        return self._message.output or None

    @property
    def landmark_ids(self) -> list[str]:
        """The landmarks' ids, in the order that `Distances` without `columns` must follow."""
        return list(self._detailed().landmark_ids)

    @property
    def columns(self) -> list[str] | None:
        """The names of the vectors' columns, if they had any."""
        return list(self._detailed().columns) or None

    @property
    def counts(self) -> bool:
        """Whether its columns count kinds, so that new objects may lack some, or bring others."""
        return self._detailed().counts

    @property
    def reading(self) -> dict[str, Any]:
        """How the fit's input was read, by the names of the options of `read`.

        Later files and tables are read alike. It is empty for a map of an array of vectors, or
        from an earlier release.
        """
        return dict(read_struct(self._detailed().reading))

    @property
    def details(self) -> dict[str, Any]:
        """What the method reports; after `refit` or `align_to`, also the points' "movement"."""
        return dict(read_struct(self._detailed().details))

    @property
    def eigenvalues(self) -> NDArray[np.float64]:
        """One signed eigenvalue for each axis.

        Raises:
            AttributeError: The map's method has no eigenvalues.
        """
        return np.array(self._detail("eigenvalues"), np.float64)

    @property
    def signature(self) -> tuple[int, int]:
        """The numbers of axes with positive and with negative eigenvalues.

        Raises:
            AttributeError: The map's method has no signature.
        """
        positive, negative = self._detail("signature")
        return positive, negative

    @property
    def _message(self) -> maps_pb2.Map:
        return self._handle.described.message

    def _detailed(self) -> maps_pb2.Map:
        """The description, with the fields that a list of maps leaves out."""
        known = self._handle.described
        return (known if known.is_whole else run(self._handle.refresh())).message

    def _detail(self, name: str) -> Any:
        if name not in (details := self.details):
            raise AttributeError(f"a {self.method} map has no {name}; linear and classical ones do")
        return details[name]
