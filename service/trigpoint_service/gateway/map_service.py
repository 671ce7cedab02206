"""The handlers of MapService."""

from collections.abc import Iterator
from dataclasses import dataclass

from grpc import ServicerContext as Context

from trigpoint_proto.codec import CHUNK_BYTES, LARGEST_MESSAGE, MAX_PUT_OBJECTS, write_array
from trigpoint_proto.fields import request_fields
from trigpoint_proto.v1 import map_service_pb2 as pb
from trigpoint_proto.v1.job_service_pb2 import Job as JobMessage
from trigpoint_proto.v1.map_service_pb2_grpc import MapServiceServicer
from trigpoint_proto.v1.maps_pb2 import Ids, Map, MapRef
from trigpoint_service.gateway import requests, responses
from trigpoint_service.jobs.runner import Runner
from trigpoint_service.jobs.submitter import JobSubmitter
from trigpoint_service.maps.catalog import Catalog, OpenMap, check_name
from trigpoint_service.maps.reads import given_distances, recent
from trigpoint_service.maps.reads.explaining import explain
from trigpoint_service.maps.reads.neighbor_search import NeighborSearch
from trigpoint_service.maps.reads.networks import read_links
from trigpoint_service.maps.reads.queries import Queries
from trigpoint_service.maps.reads.reading import get_points, read_points
from trigpoint_service.maps.writes import answers, map_files
from trigpoint_service.maps.writes.writer import Writer
from trigpoint_service.settings import Settings
from trigpoint_service.store.jobs import Job
from trigpoint_service.store.transactions import Store
from trigpoint_worker.core.arrays import spans
from trigpoint_worker.core.errors import InvalidInput, LimitExceeded

_DEFAULT_NEIGHBORS = 5


@dataclass(frozen=True)
class MapService(MapServiceServicer):
    store: Store
    catalog: Catalog
    submitter: JobSubmitter
    runner: Runner
    queries: Queries
    neighbors: NeighborSearch
    writer: Writer
    settings: Settings

    def Fit(self, request: pb.FitRequest, context: Context) -> pb.FitResponse:
        plan = requests.fit_plan(request)
        if plan.dataset is not None:
            write, block = requests.write(request), None
        else:
            write, block = requests.write_with_objects(request)
        if request.validate_only:
            self.submitter.validate_fit(write.id, plan, block.objects if block else None)
            return pb.FitResponse()
        blocks, count = ([block], len(block.objects)) if block else ([], None)
        job = self.submitter.fit(write, plan, blocks, count)
        return pb.FitResponse(job=self._started(job))

    def StreamFit(
        self, messages: Iterator[pb.StreamFitRequest], context: Context
    ) -> pb.StreamFitResponse:
        upload = requests.Upload(messages)
        plan = requests.fit_plan(upload.first.request)
        job = self.submitter.fit(upload.write(), plan, upload, upload.declared)
        return pb.StreamFitResponse(job=self._started(job))

    def Put(self, request: pb.PutRequest, context: Context) -> pb.PutResponse:
        write, block = requests.write_with_objects(request)
        if (count := len(block.objects)) > MAX_PUT_OBJECTS:
            raise InvalidInput(
                f"Put takes {MAX_PUT_OBJECTS:,} objects at most, not {count:,}: use Add"
            )
        result = self.writer.put(write, requests.map_ref(request.map), block, request.upsert)
        points = responses.points(result.points, True)
        return pb.PutResponse(
            points=points,
            version=result.version,
            drift_warning=result.drift_warning,
            warnings=result.points.warnings,
        )

    def Add(self, request: pb.AddRequest, context: Context) -> pb.AddResponse:
        write, block = requests.write_with_objects(request)
        ref = requests.map_ref(request.map)
        job = self.submitter.add(write, ref, [block], len(block.objects), request.upsert)
        return pb.AddResponse(job=self._started(job))

    def StreamAdd(
        self, messages: Iterator[pb.StreamAddRequest], context: Context
    ) -> pb.StreamAddResponse:
        upload = requests.Upload(messages)
        ref, upsert = requests.map_ref(upload.first.request.map), upload.first.request.upsert
        job = self.submitter.add(upload.write(), ref, upload, upload.declared, upsert)
        return pb.StreamAddResponse(job=self._started(job))

    def Refit(self, request: pb.RefitRequest, context: Context) -> pb.RefitResponse:
        ref, recipe_changes = requests.map_ref(request.map), requests.refit_changes(request)
        job = self.submitter.refit(requests.write(request), ref, recipe_changes)
        return pb.RefitResponse(job=self._started(job))

    def Place(self, request: pb.PlaceRequest, context: Context) -> pb.PlaceResponse:
        opened = self.catalog.open_cached(requests.map_ref(request.map))
        block = requests.incoming_block(request.objects)
        self._limit_answer(len(block.objects) * (opened.model.dims + 2))
        points = self.queries.place(opened, block)
        return pb.PlaceResponse(
            points=responses.points(points, True),
            version=opened.version.number,
            warnings=points.warnings,
        )

    def StreamPlace(
        self, messages: Iterator[pb.StreamPlaceRequest], context: Context
    ) -> Iterator[pb.StreamPlaceResponse]:
        upload = requests.Upload(messages)
        opened = self._open(upload.first.map)
        self.settings.limit("max_objects", upload.declared or 0, "objects")
        for points in self.queries.place_many(opened, upload):
            for at, chunk in enumerate(responses.in_chunks(points)):
                yield pb.StreamPlaceResponse(
                    points=responses.points(chunk, False),
                    version=opened.version.number,
                    warnings=() if at else points.warnings,
                )

    def PlaceDataset(
        self, request: pb.PlaceDatasetRequest, context: Context
    ) -> pb.PlaceDatasetResponse:
        ref, dataset = requests.map_ref(request.map), requests.dataset(request.dataset)
        job = self.submitter.place_dataset(requests.write(request), ref, dataset)
        return pb.PlaceDatasetResponse(job=self._started(job))

    def Classify(self, request: pb.ClassifyRequest, context: Context) -> pb.ClassifyResponse:
        opened, block = self._open(request.map), requests.incoming_block(request.objects)
        classifier = self.queries.classifier(opened)
        classes = classifier.classes
        self._limit_answer(len(block.objects) * (opened.model.dims + len(classes)))
        coordinates = self.queries.place(opened, block).points.coordinates
        probabilities = classifier.probabilities(coordinates)
        labels = [classes[best] for best in probabilities.argmax(axis=1)]
        response = pb.ClassifyResponse(labels=labels, classes=classes)
        write_array(response.probabilities, probabilities, plain=True)
        return response

    def FindNeighbors(
        self, request: pb.FindNeighborsRequest, context: Context
    ) -> pb.FindNeighborsResponse:
        stored = request.HasField("stored")
        query = list(request.stored.ids) if stored else requests.incoming_block(request.objects)
        opened, k = self._open(request.map), request.k or _DEFAULT_NEIGHBORS
        self.settings.limit("max_neighbors", k, "neighbours")
        self._limit_answer(len(query if isinstance(query, list) else query.objects) * k)
        found, scope = self.neighbors.find(opened, query, k)
        response = pb.FindNeighborsResponse(neighbors=[Ids(ids=r) for r in found.ids], scope=scope)
        write_array(response.distances, found.distances, plain=True)
        return response

    def Update(self, request: pb.UpdateRequest, context: Context) -> pb.UpdateResponse:
        write, ref = requests.write(request), requests.map_ref(request.map)
        table, links = requests.update_table(request), requests.update_links(request)
        self.writer.update(write, ref, table, links)
        return pb.UpdateResponse()

    def Remove(self, request: pb.RemoveRequest, context: Context) -> pb.RemoveResponse:
        write, ref = requests.write(request), requests.map_ref(request.map)
        by_value = request.where or request.bounds
        if by_value and request.ids:
            raise InvalidInput("give either `ids`, or `where` and `bounds`")
        wanted = requests.conditions(request) if by_value else request.ids
        return pb.RemoveResponse(count=self.writer.remove(write, ref, wanted))

    def GetMap(self, request: pb.GetMapRequest, context: Context) -> pb.GetMapResponse:
        return pb.GetMapResponse(map=self._describe(self._open(request.map)))

    def ListMaps(self, request: pb.ListMapsRequest, context: Context) -> pb.ListMapsResponse:
        size = requests.page_size(request.page_size)
        if request.page_token:
            check_name(request.page_token, "a page token")
        with self.store.read() as tx:
            found = tx.versions.page(request.page_token, size + 1)
        token = found[size - 1].name if len(found) > size else ""
        return pb.ListMapsResponse(
            maps=map(responses.map_summary, found[:size]), next_page_token=token
        )

    def DeleteMap(self, request: pb.DeleteMapRequest, context: Context) -> pb.DeleteMapResponse:
        self.writer.delete(requests.write(request), request.name)
        return pb.DeleteMapResponse()

    def DeleteVersion(
        self, request: pb.DeleteVersionRequest, context: Context
    ) -> pb.DeleteVersionResponse:
        ref = requests.map_ref(MapRef(name=request.name, version=request.version))
        self.writer.delete_version(requests.write(request), ref)
        return pb.DeleteVersionResponse()

    def ListFields(self, request: pb.ListFieldsRequest, context: Context) -> pb.ListFieldsResponse:
        return pb.ListFieldsResponse(fields=[field.full_name for field in request_fields()])

    def ReadPoints(
        self, request: pb.ReadPointsRequest, context: Context
    ) -> Iterator[pb.ReadPointsResponse]:
        # A job's answer outlasts the version that it wrote to.
        opened = self._open(MapRef(name=request.map.name) if request.job else request.map)
        version, selection = opened.version, requests.selection(request, opened.version)
        number = version.number
        if not request.job:
            found = read_points(self.store, opened, self.settings.dataset_roots, selection)
        elif selection.columns or selection.batches is not None:
            raise InvalidInput("with a `job`, leave out `batch`, `after`, `where` and `bounds`")
        else:
            check_name(request.job, "a job's id")
            job = self.runner.get(request.job)
            if (job.kind, job.state, job.name) != ("add", "succeeded", version.name):
                raise InvalidInput(f"the job {job.id!r} has not added to this map")
            found, number = answers.read(self.store, self.catalog, job), job.report.version
        for block in found:
            for chunk in responses.in_chunks(block, request.mixed_batches):
                points = responses.points(chunk, request.plain_numbers, version.column_types)
                yield pb.ReadPointsResponse(points=points, version=number)

    def GetPoints(self, request: pb.GetPointsRequest, context: Context) -> pb.GetPointsResponse:
        opened, roots = self._open(request.map), self.settings.dataset_roots
        self._limit_answer(len(request.ids) * (opened.model.dims + 2))
        found = get_points(self.store, opened, roots, list(request.ids), request.skip_absent)
        if found.table.text_length() > LARGEST_MESSAGE // 4:
            raise LimitExceeded("these points have too much text for one answer: ask for fewer")
        points = responses.points(found, True, opened.version.column_types)
        response = pb.GetPointsResponse(points=points, version=opened.version.number)
        if request.with_distances:
            self._limit_answer(len(found) * opened.model.width)
            distances = given_distances.to_landmarks(self.store, opened, list(points.ids))
            if distances is not None:
                write_array(response.distances, distances)
        return response

    def GetQuality(self, request: pb.GetQualityRequest, context: Context) -> pb.GetQualityResponse:
        opened = self._open(request.map)
        report = self.queries.quality(opened, requests.checked_conditions(request, opened.version))
        return pb.GetQualityResponse(quality=responses.quality(report))

    def GetDrift(self, request: pb.GetDriftRequest, context: Context) -> pb.GetDriftResponse:
        verdict, ids = recent.drift(self.store, self._open(request.map))
        return pb.GetDriftResponse(
            drifted=verdict.drifted, score=verdict.score, count=verdict.count, ids=ids
        )

    def Explain(self, request: pb.ExplainRequest, context: Context) -> Iterator[pb.ExplainResponse]:
        opened, roots = self._open(request.map), self.settings.dataset_roots
        wanted = list(request.columns), requests.checked_conditions(request, opened.version)
        yield from responses.explanation(*explain(self.store, opened, roots, *wanted))

    def ReadLinks(
        self, request: pb.ReadLinksRequest, context: Context
    ) -> Iterator[pb.ReadLinksResponse]:
        links = read_links(self.store, self._open(request.map))
        yield from responses.links(links, request.plain_numbers)

    def SaveMap(self, request: pb.SaveMapRequest, context: Context) -> Iterator[pb.SaveMapResponse]:
        for piece in map_files.save(self.store, self._open(request.map)):
            for part in spans(len(piece), CHUNK_BYTES):
                yield pb.SaveMapResponse(data=piece[part])

    def LoadMap(
        self, messages: Iterator[pb.LoadMapRequest], context: Context
    ) -> pb.LoadMapResponse:
        upload = requests.FileUpload(messages)
        start, write = upload.start, upload.write()
        self.settings.limit("max_upload_bytes", start.size, "bytes in one upload")
        ref = map_files.load(self.store, self.settings, write, upload, start.name, start.replace)
        return pb.LoadMapResponse(map=self._describe(self.catalog.open(ref)))

    def _open(self, ref: MapRef) -> OpenMap:
        return self.catalog.open(requests.map_ref(ref))

    def _limit_answer(self, numbers: int) -> None:
        self.settings.limit("max_answer_numbers", numbers, "numbers in one answer")

    def _describe(self, opened: OpenMap) -> Map:
        return responses.map_details(opened, recent.warning(opened.version, opened.model))

    def _started(self, job: Job) -> JobMessage:
        self.runner.wake()
        return responses.job(job)
