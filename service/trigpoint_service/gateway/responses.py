"""From the service's own values to response messages."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from itertools import pairwise

import numpy as np

from trigpoint_proto.codec import CHUNK_BYTES, write_array
from trigpoint_proto.v1 import job_service_pb2, maps_pb2, objects_pb2, quality_pb2
from trigpoint_proto.v1.map_service_pb2 import ExplainResponse, ReadLinksResponse
from trigpoint_service.gateway.status import status
from trigpoint_service.maps.catalog import OpenMap, columns_tag
from trigpoint_service.store.jobs import Job
from trigpoint_service.store.versions import Version
from trigpoint_worker.analysis.explain import Explanation
from trigpoint_worker.analysis.explained_columns import ExplainedColumns
from trigpoint_worker.analysis.quality import QualityReport
from trigpoint_worker.core.arrays import spans
from trigpoint_worker.core.errors import STORED_ERRORS
from trigpoint_worker.core.links import LinkList
from trigpoint_worker.core.metadata import encode_columns
from trigpoint_worker.core.table import BATCH
from trigpoint_worker.models.rows import Rows


def points(found: Rows, plain: bool, order: Iterable[str] = ()) -> objects_pb2.Points:
    """`order` is that of the map's columns."""
    table = found.table
    message = objects_pb2.Points(ids=table.ids)
    if any(table.labels or ()):
        message.labels.extend(table.label_texts() or ())
    if batches := table.columns.get(BATCH):
        if batches.count(batches[0]) == len(batches):
            message.batch = batches[0]
        else:
            message.batches.extend(batches)
    if metadata := table.metadata:
        ordered = {name: metadata[name] for name in (*order, *metadata) if name in metadata}
        for column in encode_columns(ordered):
            if column["type"]:
                message.metadata.add(**column)
    write_array(message.coordinates, found.points.coordinates, plain)
    write_array(message.error, found.points.error, plain)
    write_array(message.novelty, found.novelty, plain)
    write_array(message.nearest, found.nearest, plain)
    return message


def in_chunks(found: Rows, mixed_batches: bool = True) -> Iterator[Rows]:
    """Pieces that each suit one message."""
    count, dims = found.points.coordinates.shape
    row_bytes = 8 * (dims + 4) + found.table.text_length() // count
    cuts = {*range(0, count, max(1, CHUNK_BYTES // row_bytes)), count}
    if not mixed_batches:
        cuts.update((np.flatnonzero(np.diff(found.table.columns[BATCH])) + 1).tolist())
    for start, stop in pairwise(sorted(cuts)):
        yield found if stop - start == count else found.take(slice(start, stop))


def map_summary(version: Version) -> maps_pb2.Map:
    message = maps_pb2.Map(
        name=version.name,
        version=version.number,
        uid=version.uid,
        latest_version=version.latest,
        count=version.size,
        last_batch=version.last_batch,
        columns_tag=columns_tag(version),
        **asdict(version.summary),
    )
    for name, kind in version.column_types.items():
        message.metadata_columns.add(name=name, type=kind)
    message.create_time.FromMicroseconds(int(version.created * 1e6))
    return message


def map_details(opened: OpenMap, drift_warning: str) -> maps_pb2.Map:
    message = map_summary(opened.version)
    message.landmark_ids.extend(opened.model.landmark_ids)
    message.columns.extend(opened.model.columns or ())
    message.counts = opened.model.recipe.shared_options.counts
    message.details.update(opened.model.details)
    message.options.update(opened.model.recipe.options)
    message.reading.update(opened.model.recipe.reading or {})
    message.warnings.extend(opened.model.warnings)
    message.drift_warning = drift_warning
    message.category_order.update(opened.version.category_order or {})
    return message


def quality(report: QualityReport) -> quality_pb2.Quality:
    fields = asdict(report)
    shepard = fields.pop("shepard")
    message = quality_pb2.Quality(**fields)
    write_array(message.shepard, shepard, plain=True)
    return message


def explanation(columns: ExplainedColumns, found: Explanation) -> Iterator[ExplainResponse]:
    count, dims = found.directions.shape
    row_bytes = 16 * (dims + 2) + 4 * max(map(len, columns.names))
    for rows in spans(count, max(1, CHUNK_BYTES // row_bytes)):
        message = ExplainResponse(columns=columns.names[rows], sources=columns.sources[rows])
        message.counts.extend(found.counts[rows].tolist())
        for name in ("directions", "r2", "centers"):
            write_array(getattr(message, name), getattr(found, name)[rows], plain=True)
        yield message


def links(found: LinkList, plain: bool) -> Iterator[ReadLinksResponse]:
    ids, ends, strengths = found.ids, found.ends, found.strengths
    id_bytes = 4 * max(map(len, ids), default=0) + 4
    for rows in spans(len(ids), max(1, CHUNK_BYTES // id_bytes)):
        yield ReadLinksResponse(ids=ids[rows])
    for rows in spans(len(ends), CHUNK_BYTES // 24):
        message = ReadLinksResponse()
        write_array(message.ends, ends[rows], plain)
        write_array(message.strengths, strengths[rows], plain)
        yield message


def job(stored: Job) -> job_service_pb2.Job:
    report = stored.report
    message = job_service_pb2.Job(
        id=stored.id,
        kind=stored.kind,
        map=maps_pb2.MapRef(name=stored.name, version=report.version, uid=report.uid),
        state=job_service_pb2.JobState.Value(f"JOB_STATE_{stored.state.upper()}"),
        done=stored.done,
        stage=report.stage,
        steps=report.steps,
        total_steps=report.total_steps,
        shards_by_worker=report.shards_by_worker,
        batch=report.batch,
        output=report.output,
        warnings=report.warnings,
        drift_warning=report.drift_warning,
    )
    message.create_time.FromMicroseconds(int(stored.created * 1e6))
    if report.error:
        error = STORED_ERRORS.get(report.error, Exception)
        _, described = status(error, report.message, report.details)
        message.error.MergeFromString(described.SerializeToString())
    return message
