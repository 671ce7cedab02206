"""Builds results from response messages. Nothing here calls a gateway."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from trigpoint._object_table import ObjectTable, make_points, make_table
from trigpoint._objects import Network
from trigpoint._results import (
    Classification,
    Explanation,
    Neighbors,
    Points,
    Quality,
    WorstPair,
    WorstPoint,
)
from trigpoint_proto.codec import read_array
from trigpoint_proto.v1 import map_service_pb2, objects_pb2, quality_pb2
from trigpoint_worker.core.links import LinkList
from trigpoint_worker.core.metadata import decode_columns
from trigpoint_worker.core.table import BATCH


def points(responses: Iterable[Any], dims: int, version: int) -> Points:
    """`dims` and `version` are for no points at all: a repeated write may be of another version."""
    tables, parts = [], []
    for response in responses:
        message, version = response.points, response.version
        tables.append(_read_table(message))
        arrays = map(read_array, (message.coordinates, message.error, message.novelty))
        sent = message.HasField("nearest")  # not by a gateway of version 0.2
        nearest = read_array(message.nearest) if sent else np.full(len(message.ids), np.nan)
        parts.append((*arrays, nearest))
    if len(parts) == 1 and parts[0][0].flags.writeable:
        return make_points(tables[0], version, *parts[0])
    table = ObjectTable.join(tables, [len(part[0]) for part in parts])
    columns = zip(*parts or [(np.empty((0, dims)), *np.empty((3, 0)))], strict=True)
    return make_points(table, version, *map(np.concatenate, columns))


def _read_table(message: objects_pb2.Points) -> ObjectTable:
    labels = [label or None for label in message.labels] if any(message.labels) else None
    ids = message.ids[:]
    batches = message.batches[:] or [message.batch] * len(ids)
    table = make_table(ids, labels)
    return table.with_columns({BATCH: batches, **decode_columns(message.metadata, len(ids))})


def quality(message: quality_pb2.Quality) -> Quality:
    values: dict[str, Any] = {each.name: getattr(message, each.name) for each in fields(Quality)}
    for optional in (
        "trustworthiness",
        "continuity",
        "neighbor_recall",
        "negative_eigenvalue_share",
    ):
        if not message.HasField(optional):
            values[optional] = None
    values["worst_points"] = [WorstPoint(p.id, p.error) for p in message.worst_points]
    values["worst_pairs"] = [
        WorstPair(p.first, p.second, p.dissimilarity, p.distance) for p in message.worst_pairs
    ]
    values["shepard"] = read_array(message.shepard)
    return Quality(**values)


def classification(
    ids: list[str], responses: list[map_service_pb2.ClassifyResponse]
) -> Classification:
    classes = sorted({label for response in responses for label in response.classes})
    # A labelled object that is added between two requests can bring a new class.
    parts = [np.zeros((len(response.labels), len(classes))) for response in responses]
    for part, response in zip(parts, responses, strict=True):
        part[:, [classes.index(c) for c in response.classes]] = read_array(response.probabilities)
    labels = [label for response in responses for label in response.labels]
    return Classification(ids, labels, classes, np.concatenate(parts))


def neighbors(
    queries: list[str], responses: list[map_service_pb2.FindNeighborsResponse]
) -> Neighbors:
    # On a map of distances, each request gets as many as are known for all of its queries.
    distances = [read_array(response.distances) for response in responses]
    k = min(part.shape[1] for part in distances)
    return Neighbors(
        queries=queries,
        ids=[row.ids[:k] for response in responses for row in response.neighbors],
        distances=np.concatenate([part[:, :k] for part in distances]),
        scope=responses[0].scope,
    )


def explanation(responses: Iterable[map_service_pb2.ExplainResponse]) -> Explanation:
    parts = list(responses)
    return Explanation(
        columns=[name for part in parts for name in part.columns],
        sources=[source for part in parts for source in part.sources],
        directions=np.concatenate([read_array(part.directions) for part in parts]),
        r2=np.concatenate([read_array(part.r2) for part in parts]),
        centers=np.concatenate([read_array(part.centers) for part in parts]),
        counts=np.array([count for part in parts for count in part.counts], np.int64),
    )


def network(responses: Iterable[map_service_pb2.ReadLinksResponse]) -> Network:
    ids: list[str] = []
    ends, strengths = [np.empty((0, 2), np.int64)], [np.empty(0)]
    for response in responses:
        ids += response.ids
        if response.HasField("ends"):
            ends.append(read_array(response.ends))
            strengths.append(read_array(response.strengths))
    return Network(LinkList(ids, np.concatenate(ends), np.concatenate(strengths)).sparse(), ids)
