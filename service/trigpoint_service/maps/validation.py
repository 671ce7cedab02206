"""Checks incoming objects once, so that later code need not."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from trigpoint_service.settings import Settings
from trigpoint_worker.core.arrays import spans
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.columns import extra_names, match_columns, match_counts
from trigpoint_worker.core.errors import InvalidInput, LimitExceeded
from trigpoint_worker.core.metadata import check_names, value_sizes
from trigpoint_worker.core.sizes import SHARD_OBJECTS, SHARD_VALUES, SMALL_CALL_OBJECTS
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.core.values import changed
from trigpoint_worker.methods import find_method
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.recipe import Recipe

_SHARD_TEXT = 2**23


class IncomingBlock(NamedTuple):
    """Objects as they came, and the names of their columns."""

    objects: Block
    columns: list[str] | None = None


def for_fit(
    incoming: Iterable[IncomingBlock], recipe: Recipe, declared: int | None, settings: Settings
) -> Iterator[IncomingBlock]:
    """The objects, all with the columns of the first."""
    settings.limit("max_objects", declared or 0, "objects")
    first, count = None, 0
    for objects, columns in _within_limits(incoming, settings):
        if first is None:
            first = IncomingBlock(objects.take(slice(1)), columns)
            space = recipe.checking_space(objects)
            _check_length("a column's name", columns, settings)
            if declared is not None:
                check_fit_size(recipe, first, declared, settings)
        like = first.objects.kind, first.objects.width, first.columns
        objects = _conform(objects, columns, *like, recipe)
        _check_length("a column's name", extra_names(objects), settings)
        space.check(objects, recipe.metric_for(objects.kind))
        count += len(objects)
        growing = declared is None and recipe.all_landmarks and not space.precomputed
        if growing and count > (recipe.dims or 1):
            check_fit_size(recipe, first, count, settings)
        yield IncomingBlock(objects, first.columns)
    assert first is not None
    check_fit_size(recipe, first, count, settings)


def for_map(incoming: Iterable[IncomingBlock], model: Model, settings: Settings) -> Iterator[Block]:
    """The objects, with the columns that the map expects."""
    for objects in with_columns_of(incoming, model, settings):
        model.check(objects)
        yield objects


def with_columns_of(
    incoming: Iterable[IncomingBlock], model: Model, settings: Settings
) -> Iterator[Block]:
    """`for_map`, but the space has yet to check the values."""
    wanted = model.landmark_ids if model.space.precomputed else model.columns
    for objects, columns in _within_limits(incoming, settings):
        objects = _conform(objects, columns, model.kind, model.width, wanted, model.recipe)
        if objects.extra is not None:
            _check_length("a column's name", extra_names(objects), settings)
        yield objects


def check_fit_size(recipe: Recipe, first: IncomingBlock, count: int, settings: Settings) -> None:
    """Reject a fit that would exceed a limit, before it starts."""
    objects = first.objects
    precomputed = recipe.space_for(objects).precomputed
    if precomputed and first.columns is None and objects.width != count:
        raise InvalidInput(
            f"the matrix is {count} × {objects.width}. To fit it must be square, or name in "
            "`columns` the objects that its columns stand for"
        )
    settings.limit("max_objects", count, "objects")
    settings.limit("max_axes", recipe.dims or 0, "axes")
    landmarks = recipe.landmarks_among(
        min(objects.width, count) if precomputed else count, precomputed
    )
    stays_sparse = objects.is_sparse and "clr" not in (recipe.shared_options.transform or ())
    values = 0 if stays_sparse else objects.width
    method = find_method(recipe.method)
    # A matrix that is given is held as it came, and again in the space's unit.
    pairs = landmarks**2 * (12 if precomputed and method.keeps_neighbors else method.bytes_per_pair)
    needed = pairs + landmarks * (24 * values + 256 * (recipe.dims or 2))
    if needed > settings.max_job_bytes:
        raise LimitExceeded(
            f"fitting {landmarks:,} objects together needs about {needed / 1e9:,.1f} GB of memory, "
            f"and TRIGPOINT_MAX_JOB_BYTES allows {settings.max_job_bytes / 1e9:,.1f} GB. Use "
            "fewer landmarks, such as 1,000: all other objects are then placed against those"
        )
    settings.limit("max_landmarks", landmarks, "landmarks")


def in_shards(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    """The same objects, grouped or cut to the size of a shard."""
    group: list[Block] = []
    filled = 0.0
    for block in blocks:
        share = max(len(block) / SHARD_OBJECTS, block.values.size / SHARD_VALUES)
        share = max(share, sum(map(_text_size, block.table.metadata.values())) / _SHARD_TEXT)
        for rows in spans(len(block), max(1, int(len(block) / max(share, 1)))):
            part = share * (rows.stop - rows.start) / len(block)
            if group and filled + part > 1.01:
                yield group
                group, filled = [], 0.0
            group.append(block if share <= 1 else block.take(rows))
            filled += part
    if group:
        yield group


def is_small(objects: Block, model: Model) -> bool:
    """Whether placing these takes about as long as sending them to a worker."""
    if model.cells is not None:  # the model is large, and an object meets little of it
        return len(objects) <= max(SMALL_CALL_OBJECTS, len(model.landmark_ids) // 32)
    work = objects.values.size * len(model.landmark_ids)
    return len(objects) <= SMALL_CALL_OBJECTS and work <= 2**28


def check_table(table: ObjectTable, settings: Settings) -> None:
    if not table.columns:
        return
    _check_length("an id", table.ids, settings)
    _check_length("a label", table.labels, settings)
    if metadata := table.metadata:
        check_names(metadata)
        _check_metadata_size(metadata, table.ids, settings)


def require_distinct(ids: list[str], earlier: set[str], first_row: int) -> None:
    for row, id_ in enumerate(ids, start=first_row):
        if id_ in earlier:
            raise InvalidInput(f"the id {id_!r} is repeated, in row {row}: ids must differ")
        earlier.add(id_)


def _text_size(values: list[Any]) -> int:
    return sum(value_sizes(values))


def _check_metadata_size(
    metadata: dict[str, list[Any]], ids: list[str] | None, settings: Settings
) -> None:
    sizes = np.sum([value_sizes(values) for values in metadata.values()], axis=0)
    for row in np.flatnonzero(4 * sizes > settings.max_metadata_bytes).tolist():
        values = (column[row] for column in metadata.values())
        size = sum(len(v.encode()) if type(v) is str else 8 for v in values)
        owner = f"{ids[row]!r:.40}" if ids else "one object"
        settings.limit("max_metadata_bytes", size, f"bytes of metadata for {owner}")


def _check_length(what: str, given: Iterable[str | None] | None, settings: Settings) -> None:
    texts = list(filter(None, given or ()))
    if texts and 4 * max(map(len, texts)) > settings.max_id_bytes:
        longest = max(texts, key=lambda text: len(text.encode()))
        size = len(longest.encode())
        settings.limit("max_id_bytes", size, f"bytes in {what} ({longest[:20]!r}…)")


def _within_limits(
    incoming: Iterable[IncomingBlock], settings: Settings
) -> Iterator[IncomingBlock]:
    count = size = 0
    named = None
    for objects, columns in incoming:
        if not (rows := len(objects)):
            continue
        count, size = count + rows, size + _bytes_of(objects)
        settings.limit("max_objects", count, "objects")
        settings.limit("max_upload_bytes", size, "bytes in one upload")
        settings.limit("max_columns", objects.width, "columns")
        check_table(objects.table, settings)
        # `arange` would hand the GIL to another thread, which a small call pays for.
        positions = np.array([count - 1]) if rows == 1 else np.arange(count - rows, count)
        objects = changed(objects, positions=positions)
        ids = objects.ids
        if named not in (None, ids is not None):
            raise InvalidInput(f"give every object an id, or none: see {objects.name_of(0)}")
        named = ids is not None
        if ids and "" in ids:
            raise InvalidInput(f"{objects.name_of(ids.index(''))} has an empty id")
        if objects.kind != "strings" and objects.width < 1:
            raise InvalidInput(f"the {objects.kind} have no columns")
        if columns is not None and len(columns) != objects.width:
            raise InvalidInput(f"there are {len(columns)} names for {objects.width} columns")
        yield IncomingBlock(objects, columns)
    if not count:
        raise InvalidInput("there are no objects: give at least one")


def _bytes_of(objects: Block) -> int:
    arrays = objects.values, objects.offsets, objects.indices, objects.weights
    size = sum([array.nbytes for array in arrays if array is not None])
    return size + objects.table.text_length()


def _conform(
    objects: Block,
    columns: list[str] | None,
    kind: str,
    width: int,
    wanted: list[str] | None,
    recipe: Recipe,
) -> Block:
    if objects.kind != kind:
        problem = f"the map is made of {kind}, but these objects are {objects.kind}"
        if kind == "distances":
            problem += (
                ". Give their Distances to the landmarks or, if a Python function made the map, "
                "that metric and the landmark_objects"
            )
        raise InvalidInput(problem)
    if recipe.options.get("counts"):
        objects = match_counts(objects, columns, width, wanted)
    elif columns is not None and wanted is not None and columns != wanted:
        if recipe.uses_links:
            return match_columns(objects, columns, wanted)
        return _by_name(objects, columns, wanted, recipe.keeps_gaps(kind))
    if objects.width != width:
        advice = ": give one for each landmark, or name them" if kind == "distances" else ""
        raise InvalidInput(
            f"{objects.name_of(0)} has {objects.width} columns, but the map needs {width}{advice}"
        )
    return objects


def _by_name(objects: Block, columns: list[str], wanted: list[str], gaps: bool) -> Block:
    """With `gaps`, an absent column is missing."""
    at = {name: column for column, name in enumerate(columns)}
    twice = {name for column, name in enumerate(columns) if at[name] != column}
    if needed := twice.intersection(wanted):
        raise InvalidInput(
            f"two columns are named {min(needed)!r}, so they cannot be matched by name"
        )
    # A node that a network leaves out is unlinked: it is given one more column, which is empty.
    order = np.array([at.get(name, objects.width) for name in wanted])
    if objects.kind == "network":
        return replace(objects, width=objects.width + 1).take_columns(order)
    absent = [name for name in wanted if name not in at]
    if gaps and 0 < len(absent) < len(wanted):
        vectors = objects.dense()
        gap = np.full((len(vectors), 1), np.nan, np.result_type(vectors, np.float32))
        return objects.with_rows(np.hstack([vectors, gap])).take_columns(order)
    if absent:
        what = "landmark" if objects.kind == "distances" else "column"
        more = f" and {len(absent) - 1} more" if len(absent) > 1 else ""
        raise InvalidInput(
            f"the new objects lack the {what} {absent[0]!r}{more}, which the map needs"
        )
    return objects.take_columns(order)
