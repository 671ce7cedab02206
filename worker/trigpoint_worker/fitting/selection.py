"""Chooses the landmarks of a fit, with a pass over all objects to find outliers."""

from dataclasses import dataclass, replace

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, tiles
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.packing import pack
from trigpoint_worker.fitting import sampling
from trigpoint_worker.fitting.source import ObjectSource
from trigpoint_worker.methods import SEARCHED_ABOVE, find_method
from trigpoint_worker.models.features import Features, prepare
from trigpoint_worker.models.recipe import Recipe
from trigpoint_worker.runtime.parallel import each
from trigpoint_worker.spaces import Space

_SAMPLE_ENDS = [24, 144]
_MAX_OUTLIERS = 400
_PROBES = 200  # random objects whose gaps set the threshold
_K_CENTERS_POOL = 4_000
# A fit on a graph needs this many copies of each landmark, and these bytes for its id, its cell and
# its point, and for each of its neighbours.
_COPIES, _LANDMARK_BYTES, _NEIGHBOR_BYTES = 4, 1_500, 64
_MEASURED = 256


@dataclass(frozen=True)
class Limits:
    """On the landmarks that a large map gets without the user asking for them."""

    memory: int = 2**31
    landmarks: int = 250_000


@dataclass(frozen=True)
class MetricSpec:
    """How objects are measured, before there are landmarks."""

    space: type[Space]
    metric: str
    features: Features | None

    def prepare(self, objects: Block) -> Block:
        return prepare(objects, self.features, self.space, self.metric)

    def from_landmarks(self, objects: Block) -> Space:
        return self.space.from_landmarks(self.prepare(objects), self.metric, False)


@dataclass(frozen=True)
class Candidates:
    """The objects that can be landmarks: all, or those that a matrix has columns for."""

    source: ObjectSource
    of_columns: Index | None
    """The position of each column's object."""

    def __len__(self) -> int:
        return self.source.count if self.of_columns is None else len(self.of_columns)

    def columns(self, positions: Index) -> Index | None:
        if self.of_columns is None:
            return None
        order = np.argsort(self.of_columns)
        return order[np.searchsorted(self.of_columns, positions, sorter=order)]

    def take(self, positions: Index) -> Block:
        """These objects, in this order; if precomputed, with their own columns alone."""
        order = np.argsort(positions)
        block = self.source.take(positions[order], self.columns(positions))
        return block if (np.diff(order) > 0).all() else block.take(np.argsort(order))

    def draw(self, count: int, rng: np.random.Generator) -> Index:
        drawn = sampling.reservoir(len(self), min(count, len(self)), rng)
        return drawn if self.of_columns is None else self.of_columns[drawn]


def positions_of(ids: list[str], source: ObjectSource, role: str) -> Index:
    found = source.find(ids)
    for id_ in ids:
        if id_ not in found:
            raise InvalidInput(f"the {role} {id_!r} is not among the ids of the objects")
    return np.array([found[id_] for id_ in ids], np.int64)


def is_searched(recipe: Recipe, spec: MetricSpec, landmarks: int) -> bool:
    """Whether so many landmarks are searched, where fewer are all compared with each object."""
    searches = find_method(recipe.method).keeps_neighbors and not spec.space.precomputed
    return searches and landmarks > SEARCHED_ABOVE


def landmark_count(
    recipe: Recipe, spec: MetricSpec, candidates: Candidates, limits: Limits | None
) -> int:
    total = len(candidates)
    count = recipe.landmarks_among(total, spec.space.precomputed)
    asked = recipe.landmark_ids or recipe.landmark_count
    asked_few = asked or recipe.shared_options.selection == "k-centers"
    if limits is None or count == total or asked_few or not is_searched(recipe, spec, total):
        return count
    some = candidates.take(np.arange(1))
    if some.offsets is not None:  # the objects differ in size
        some = candidates.take(np.arange(_MEASURED) * total // _MEASURED)
    some, space = some.anonymous(), spec.from_landmarks(some)
    twice = space.take(np.arange(len(some)).repeat(2))
    size = max(some.nbytes, len(pack(twice)) - len(pack(space))) // len(some)
    neighbors = recipe.method_options.neighbors_among(total)
    each_takes = _COPIES * size + _LANDMARK_BYTES + _NEIGHBOR_BYTES * neighbors
    most: int = min(limits.memory // each_takes, limits.landmarks)
    # Novelty is measured on the objects that are left over, so leave many or none.
    return total if total <= most else max(min(most, total * 4 // 5), count)


def choose_landmarks(
    recipe: Recipe, spec: MetricSpec, candidates: Candidates, limits: Limits | None = None
) -> Index:
    """With `limits`, a method that can search its landmarks gets as many as those allow."""
    source = candidates.source
    rectangular = len(candidates) < source.count
    count = landmark_count(recipe, spec, candidates, limits)
    if recipe.landmark_ids is not None:
        listed = positions_of(recipe.landmark_ids, source, "landmark")
        if candidates.of_columns is not None:
            absent = np.flatnonzero(~np.isin(listed, candidates.of_columns))
            if len(absent):
                raise InvalidInput(f"the landmark {recipe.landmark_ids[absent[0]]!r} has no column")
        return listed
    if count == len(candidates):
        positions = candidates.of_columns if rectangular else None
        return np.arange(count) if positions is None else positions

    rng = np.random.default_rng(recipe.seed)
    selection = recipe.shared_options.selection
    # A search for outliers would compare most objects with all landmarks.
    if selection == "random" or (selection == "auto" and is_searched(recipe, spec, count)):
        return np.sort(candidates.draw(count, rng))
    if selection == "auto":
        drawn = candidates.draw(count - sampling.reserved_for_outliers(count), rng)
    else:
        drawn = candidates.draw(max(_K_CENTERS_POOL, 2 * count), rng)
    # These fill the pool even if there is no outlier, and give the threshold for a gap.
    spare = max(_MAX_OUTLIERS, count - len(drawn))
    others = candidates.draw(len(drawn) + spare, rng)
    others = others[~np.isin(others, drawn)][:spare]
    pool = np.union1d(drawn, others)
    source.prefetch(pool)
    if not rectangular and len(pool) < len(candidates):
        pool = np.union1d(pool, _outliers(spec, candidates, drawn[:count], others[:_PROBES]))
    kept = np.searchsorted(pool, drawn) if selection == "auto" else None
    pools = [candidates.take(pool)]
    [chosen] = source.each_of("choosing landmarks", _select, pools, spec, kept, count, recipe.seed)
    return np.sort(pool[chosen])


@dataclass(frozen=True)
class _OutlierSearch:
    """Finds each object's gap: its dissimilarity to the nearest of some random objects.

    It compares with random samples of growing size, and stops for an object once its gap is at most
    `threshold`, so that most objects are compared with the first sample alone.
    """

    spec: MetricSpec
    samples: list[Space]
    threshold: float = -1.0

    def gaps(self, objects: Block) -> Vector:
        if objects.kind == "distances":
            # Their space would reject a row that has no known distance to the sample.
            known = True if objects.weights is None else objects.weights > 0
            return np.asarray(np.fmin.reduce(objects.values, 1, float, where=known, initial=np.inf))
        prepared, gaps = self.spec.prepare(objects), np.full(len(objects), np.inf)
        left = np.arange(len(objects))
        for sample in self.samples:
            some = prepared if len(left) == len(objects) else prepared.take(left)
            nearest = np.fmin.reduce(sample.pairs(some), axis=1).astype(np.float64) * sample.unit
            gaps[left] = np.fmin(gaps[left], nearest)
            if not len(left := left[gaps[left] > self.threshold]):
                break
        return gaps


def _outliers(spec: MetricSpec, candidates: Candidates, drawn: Index, probes: Index) -> Index:
    """The objects farthest from the sample. A small, distant group is among them."""
    source, columns = candidates.source, candidates.columns(drawn)
    samples = [drawn] if spec.space.precomputed else np.split(drawn, _SAMPLE_ENDS)
    blocks = [candidates.take(sample) for sample in samples if len(sample)]
    measured = source.take(np.sort(probes), columns)
    [search] = source.each_of("looking for outliers", _plan_search, [blocks], spec, measured)
    positions, gaps = np.empty(0, np.int64), np.empty(0)
    for found in source.each_shard("looking for outliers", _search_shard, search, columns=columns):
        positions, gaps = _farthest(np.append(positions, found[0]), np.append(gaps, found[1]))
    return positions


def _plan_search(samples: list[Block], spec: MetricSpec, probes: Block) -> _OutlierSearch:
    search = _OutlierSearch(spec, [spec.from_landmarks(sample) for sample in samples])
    return replace(search, threshold=float(np.sort(search.gaps(probes))[len(probes) * 49 // 50]))


def _search_shard(objects: Block, search: _OutlierSearch) -> tuple[Index, Vector]:
    assert objects.positions is not None
    pieces = tiles(len(objects), objects.values.size // len(objects))
    gaps = np.concatenate(each(lambda rows: search.gaps(objects.take(rows)), pieces))
    return _farthest(objects.positions, gaps)


def _farthest(positions: Index, gaps: Vector) -> tuple[Index, Vector]:
    best = np.argsort(-gaps, kind="stable")[:_MAX_OUTLIERS]
    return positions[best], gaps[best]


def _select(pool: Block, spec: MetricSpec, kept: Index | None, count: int, seed: int) -> Index:
    """Add outliers to `kept`; without it, choose K-centers."""
    prepared = spec.prepare(pool)
    space = spec.space.from_landmarks(prepared, spec.metric, False)

    def between(rows: Index, columns: Index) -> Matrix:
        return space.pairs(prepared.take(rows))[:, columns]

    if kept is None:
        return sampling.k_centers(between, len(pool), count, np.random.default_rng(seed))
    return sampling.farthest_first(between, len(pool), kept, count - len(kept))
