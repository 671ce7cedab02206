"""One map, reached through the generated stubs alone."""

import zlib

import numpy as np

from tests.service.gateway.wire import VECTORS, objects
from trigpoint_proto.codec import read_array
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_service.maps.upkeep.merging import merge
from trigpoint_service.store.versions import MapRef
from trigpoint_worker.core.metadata import decode_columns, encode_columns


def records(*messages):
    """A dict for each point, without its gaps."""
    found = []
    for points in messages:
        count = len(points.ids)
        columns = {
            "id": points.ids,
            "label": [label or None for label in points.labels] or [None] * count,
            "batch": points.batches or [points.batch] * count,
            "at": list(map(tuple, read_array(points.coordinates).tolist())),
            **decode_columns(points.metadata, count),
        }
        found += [
            {n: v[row] for n, v in columns.items() if v[row] is not None} for row in range(count)
        ]
    return found


def _objects(vectors, ids, labels, metadata):
    return objects(
        np.atleast_2d(vectors), ids=ids, labels=labels, metadata=encode_columns(metadata)
    )


class StoredMap:
    def __init__(self, wire, name):
        self.wire, self.maps, self.name, self.ref = wire, wire.maps, name, {"name": name}

    @classmethod
    def fit(cls, wire, name, vectors=VECTORS, ids=None, labels=None, **metadata):
        given = _objects(vectors, ids, labels, metadata)
        recipe = {"method": "linear", "landmarks": {"count": 20}}
        stored = cls(wire, name)
        stored.wait(wire.maps.Fit(pb.FitRequest(name=name, objects=given, recipe=recipe)))
        return stored

    def wait(self, response):
        job = self.wire.finished(response.job)
        assert not job.HasField("error"), job.error.message
        return job

    def put(self, vectors, ids=None, labels=None, upsert=False, request_id="", **metadata):
        given = _objects(vectors, ids, labels, metadata)
        request = pb.PutRequest(map=self.ref, objects=given, upsert=upsert, request_id=request_id)
        return records(self.maps.Put(request).points)

    def add(self, vectors, ids=None, labels=None, upsert=False, **metadata):
        """By a job, which it returns."""
        given = _objects(vectors, ids, labels, metadata)
        return self.wait(self.maps.Add(pb.AddRequest(map=self.ref, objects=given, upsert=upsert)))

    def update(self, ids, labels=None, request_id="", **metadata):
        changes = {"ids": ids, "labels": labels, "metadata": encode_columns(metadata)}
        self.maps.Update(pb.UpdateRequest(map=self.ref, request_id=request_id, **changes))

    def remove(self, ids, request_id=""):
        self.maps.Remove(pb.RemoveRequest(map=self.ref, ids=ids, request_id=request_id))

    def get(self, ids, **fields):
        return records(
            self.maps.GetPoints(pb.GetPointsRequest(map=self.ref, ids=ids, **fields)).points
        )

    def read(self, where=None, mixed_batches=True, **fields):
        fields |= {"where": encode_columns(where or {}), "mixed_batches": mixed_batches}
        responses = self.maps.ReadPoints(pb.ReadPointsRequest(map=self.ref, **fields))
        return records(*(response.points for response in responses))

    def ids(self, **fields):
        return [record["id"] for record in self.read(**fields)]

    def describe(self):
        return self.maps.GetMap(pb.GetMapRequest(map=self.ref)).map

    def place(self, vectors):
        request = pb.PlaceRequest(map=self.ref, objects=objects(np.atleast_2d(vectors)))
        return read_array(self.maps.Place(request).points.coordinates)

    def merge(self):
        merge(self.wire.gateway.store, self.name)

    def refit(self):
        self.wait(self.maps.Refit(pb.RefitRequest(map=self.ref)))

    def save(self):
        return b"".join(part.data for part in self.maps.SaveMap(pb.SaveMapRequest(map=self.ref)))

    def load(self, data, **start):
        commit = {"count": len(data), "crc32": zlib.crc32(data)}
        steps = [
            {"start": {"name": self.name, "size": len(data), **start}},
            {"data": data},
            {"commit": commit},
        ]
        return self.maps.LoadMap(pb.LoadMapRequest(**step) for step in steps).map

    def layout(self):
        """The size of each shard, and the number of marks."""
        with self.wire.gateway.store.read() as tx:
            collection = tx.versions.get(MapRef(self.name)).collection
            sizes = [shard.size for shard in tx.shards.of(collection)]
            return sizes, len(tx.tail.listed(collection).slots)
