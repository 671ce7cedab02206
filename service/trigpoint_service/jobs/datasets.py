"""The jobs whose objects and points are in files: a fit, and placing on a map that exists."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from trigpoint_service.jobs import checkpoints
from trigpoint_service.jobs.attempt import Attempt
from trigpoint_service.jobs.dataset_source import DatasetSource
from trigpoint_service.jobs.fit import FitResult, finish_fit, fit_aligned, measure_sample
from trigpoint_service.jobs.plans import FitPlan, PlacePlan
from trigpoint_service.maps import validation
from trigpoint_service.maps.reads.queries import quality_sample
from trigpoint_service.maps.reads.reading import WrittenParts
from trigpoint_service.maps.validation import IncomingBlock
from trigpoint_worker.analysis.classifier import Classifier
from trigpoint_worker.analysis.quality import QualityReport
from trigpoint_worker.core.errors import Interrupted, InvalidInput, RequestError
from trigpoint_worker.fitting.fit import Fitted, place_fitted
from trigpoint_worker.io.datasets.output import Output
from trigpoint_worker.io.datasets.parts import Dataset
from trigpoint_worker.io.datasets.paths import DatasetPath
from trigpoint_worker.io.datasets.tasks import nearest_landmark
from trigpoint_worker.models.model import Model


@dataclass(frozen=True)
class _Input:
    digest: str
    """Of the files' names, sizes and times, and how they are cut into parts."""


@dataclass(frozen=True, eq=False)
class _Measured:
    fitted: Fitted
    quality: QualityReport


@dataclass(frozen=True, eq=False)
class _Written:
    parts: int
    classifier: Classifier


def run_dataset_fit(attempt: Attempt) -> None:
    plan = attempt.plan(FitPlan)
    assert plan.dataset is not None
    with _output(attempt, plan.dataset) as output:
        source = DatasetSource(attempt, plan.dataset, plan.recipe)
        first = IncomingBlock(source.empty_block, source.names)
        validation.check_fit_size(plan.recipe, first, source.count, attempt.settings)
        _claim(attempt, source, output)
        fit = partial(_fit_and_measure, attempt, plan, source)
        measured = checkpoints.compute_once(attempt, "fitted", _Measured, fit)
        blobs = {
            "quality": measured.quality,
            "classifier": _place_all(attempt, source, output, measured.fitted),
            "written": WrittenParts(output.job, len(source.parts)),
        }
        result = FitResult(measured.fitted.model, source.count, blobs, [], output.folder.url)
        types = source.reader.columns.metadata
        finish_fit(attempt, replace(plan, stores_objects=False, column_types=types), result)


def run_dataset_place(attempt: Attempt) -> None:
    plan = attempt.plan(PlacePlan)
    with _output(attempt, plan.dataset) as output:
        model = attempt.catalog.open(plan.map).model
        source = DatasetSource(attempt, plan.dataset, model.recipe, model.columns)
        if (width := source.empty_block.width) != model.width:
            raise InvalidInput(f"the dataset has {width} columns, but the map needs {model.width}")
        _claim(attempt, source, output)
        _place_all(attempt, source, output, model)
        with attempt.write(durable=True) as tx:
            tx.collections.delete(attempt.job.draft)
            outcome = {"version": plan.map.version, "uid": plan.map.uid}
            attempt.succeed(tx, output=output.folder.url, **outcome)


def _claim(attempt: Attempt, source: DatasetSource, output: Output) -> None:
    """An earlier attempt's work is kept, unless the input has changed since."""
    parts = [(part.file.url, part.fingerprint, part.span) for part in source.parts]
    found = _Input(hashlib.sha256(repr(parts).encode()).hexdigest())
    earlier = checkpoints.load(attempt, "input", _Input)
    _on_a_worker(source, Output.claim, output, earlier not in (None, found))
    if earlier != found:
        with attempt.write() as tx:
            checkpoints.clear(attempt, tx)
            checkpoints.save(attempt, tx, "input", found)


def _fit_and_measure(attempt: Attempt, plan: FitPlan, source: DatasetSource) -> _Measured:
    fitted = fit_aligned(attempt, replace(plan, columns=source.names), source)
    # Each part is written with its novelty, so the reference sample must be measured first.
    reference = fitted.reference_sample(source.count)
    nearest = source.each_at("measuring", nearest_landmark, reference, fitted)
    fitted = replace(fitted, model=fitted.finish(np.concatenate(list(nearest))))
    sample = source.take(quality_sample(fitted.model, source.count))
    [points] = source.each_of("measuring", place_fitted, [sample], fitted)
    return _Measured(fitted, measure_sample(source, fitted.model, sample, points))


def _place_all(
    attempt: Attempt, source: DatasetSource, output: Output, placer: Fitted | Model
) -> Classifier:
    model = placer.model if isinstance(placer, Fitted) else placer
    written = checkpoints.load(attempt, "placed", _Written) or _Written(0, Classifier.empty(model))
    for done, sums in source.place_from(written.parts, output, placer):
        written = _Written(done, written.classifier.joined(sums))
        with attempt.write() as tx:
            checkpoints.save(attempt, tx, "placed", written)
    _on_a_worker(source, Output.complete, output, len(source.parts))
    return written.classifier


def _on_a_worker(source: DatasetSource, task: Callable[..., None], *given: Any) -> None:
    list(source.each_of("writing", task, given[:1], *given[1:]))


@contextmanager
def _output(attempt: Attempt, dataset: Dataset) -> Iterator[Output]:
    """Where the job writes. If the job fails and will not be retried, what it wrote is removed."""
    folder = _folder(dataset, attempt.job.id, attempt.settings.dataset_roots)
    output = Output(folder, attempt.job.id)
    try:
        yield output
    except Interrupted:
        raise
    except Exception:
        with suppress(RequestError):
            with attempt.store.read() as tx:
                job = tx.jobs.get(attempt.job.id)
            # Otherwise another gateway has taken it over, and is writing the same parts.
            if job.lease == attempt.job.lease or job.state == "cancelled":
                output.discard()  # here, since the loss of the workers may be why it failed
        raise


def _folder(dataset: Dataset, job: str, roots: str) -> DatasetPath:
    if dataset.output:
        return DatasetPath.allowed(dataset.output, roots)
    given = DatasetPath.allowed(dataset.url, roots)
    if given.parent.is_allowed:
        return given.parent / f"{given.name.partition('.')[0]}-points-{job}"
    return given / f"_points-{job}"
