"""Cross-validates the classifier on a map against nearest neighbours on the dissimilarities."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from trigpoint._errors import Advice, InvalidInput
from trigpoint._inputs.blocks import InputBlocks
from trigpoint._inputs.conversion import require_symmetric, whole_number
from trigpoint._object_table import block_of
from trigpoint._objects import Distances, Network, Objects
from trigpoint._progress import OnProgress
from trigpoint._recipes import recipe_of, with_defaults
from trigpoint._server_errors import public_errors
from trigpoint_worker.analysis.classifier import Classifier
from trigpoint_worker.analysis.neighbors import search_shard
from trigpoint_worker.core import errors
from trigpoint_worker.core.arrays import Index, Matrix, spans
from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.fitting.fit import fit_in_memory
from trigpoint_worker.methods import find_method
from trigpoint_worker.models.model import Model
from trigpoint_worker.models.recipe import Recipe

_LANDMARKS = (30, 100, 300, 1_000)
_DIMS = (2, 5, 10, 20, 50, 100, 200)
_MAX_ITERATIVE_DIMS = 20
_MAX_NEIGHBORS = 25
# Up to this many objects, every pair is measured once, and not again in each fit.
_SQUARE_UP_TO = 4_000


class Trial(NamedTuple):
    landmarks: int
    dims: int
    error: float
    """The share of the labelled objects that were given a wrong class."""


@dataclass(frozen=True)
class Evaluation:
    trials: list[Trial]
    neighbors: int
    """The best k. It is chosen on the tested objects, so its error is slightly optimistic."""
    neighbors_error: float
    tested: int
    folds: int
    skipped: list[str]
    """Why some numbers of landmarks and axes could not be tried."""

    @property
    def best(self) -> Trial:
        """Of those with the least error, the cheapest."""
        return min(self.trials, key=lambda trial: (trial.error, trial.landmarks, trial.dims))


def evaluate(
    objects: Any,
    *,
    method: str = "linear",
    metric: str | None = None,
    landmarks: Sequence[int] | None = None,
    dims: Sequence[int] | None = None,
    classifier: str = "linear",
    standardize: bool = False,
    transform: str | None = None,
    folds: int = 5,
    seed: int = 0,
    on_progress: OnProgress = lambda done, total: None,
) -> Evaluation:
    """Test each labelled object once, on maps fitted without it. The rest are only fitted."""
    with public_errors():
        options = {"classifier": classifier, "standardize": standardize, "transform": transform}
        recipe = recipe_of(method, Recipe.dims, metric, "auto", seed, options)
        recipe.verify()
        blocks = InputBlocks(objects)
        recipe = with_defaults(recipe, getattr(blocks.first(), "defaults", None))
        block = join(list(map(_block, blocks)))
        block = replace(block, positions=np.arange(len(block)))
        if coded := recipe.categorical_among(block.width, getattr(blocks.first(), "columns", None)):
            recipe = replace(recipe, options=recipe.options | {"categorical": coded})
        splits = _splits(
            np.array(block.table.label_texts() or [""]), whole_number(folds, "folds", 2), seed
        )
        recipe.checking_space(block).check(block, recipe.metric_for(block.kind))
        grid = _grid(landmarks, dims, min(len(train) for train, _ in splits), recipe, block)
        block, recipe = _precompute_distances(block, recipe)

        wrong: Counter[tuple[int, int]] = Counter()
        failed: dict[tuple[int, int], str] = {}
        wrong_by_k = np.zeros(_MAX_NEIGHBORS, np.int64)
        for fold, (train, test) in enumerate(splits):
            known, unknown = _split(block, train, test)
            for step, (count, axes) in enumerate(grid):
                on_progress(fold * len(grid) + step, folds * len(grid))
                if (count, axes) in failed:
                    continue
                try:
                    trial = replace(recipe, landmark_count=count, dims=axes)
                    model, mistakes = _fit_and_test(trial, known, unknown)
                    wrong[count, axes] += mistakes
                except errors.InvalidInput as error:
                    failed[count, axes] = str(error)
            if len(failed) == len(grid):
                raise InvalidInput(failed[grid[0]])
            wrong_by_k += _wrong_by_neighbors(known, unknown, model)
    on_progress(folds * len(grid), folds * len(grid))
    tested = sum(len(test) for _, test in splits)
    trials = [Trial(*key, wrong[key] / tested) for key in grid if key not in failed]
    skipped = [f"{count} landmarks, {axes} axes: {why}" for (count, axes), why in failed.items()]
    best_k, least = int(wrong_by_k.argmin()) + 1, int(wrong_by_k.min())
    return Evaluation(trials, best_k, least / tested, tested, folds, skipped)


def _block(given: Objects) -> Block:
    if isinstance(given, Network):
        raise InvalidInput("evaluate takes vectors, distances, strings or shapes, not a network")
    return _square(given) if isinstance(given, Distances) else block_of(given)


def _square(given: Distances) -> Block:
    block = block_of(given)
    ids = list(given.ids or map(str, range(len(block))))
    column_of = {id_: column for column, id_ in enumerate(given.columns or ids)}
    if block.width != len(block) or column_of.keys() != set(ids):
        raise InvalidInput(
            "nearest neighbours need the distances between all objects: give a square matrix"
        )
    block = block.take_columns(np.array([column_of[id_] for id_ in ids]))
    require_symmetric(Distances(block.values, ids, weights=block.weights))
    return block


def _splits(labels: Matrix, folds: int, seed: int) -> list[tuple[Index, Index]]:
    """Rows to train and rows to test. Each class is spread evenly among the folds."""
    labelled = np.random.default_rng(seed).permutation(np.flatnonzero(labels != ""))
    if len(set(labels[labelled])) < 2:
        raise InvalidInput(
            "evaluate needs labels, of two or more classes",
            Advice("name their {label_column}", label_column=None),
        )
    if folds > len(labelled):
        raise InvalidInput(f"folds is {folds}, but only {len(labelled)} objects have a label")
    by_class = labelled[np.argsort(labels[labelled], kind="stable")]
    tests = [np.sort(by_class[fold::folds]) for fold in range(folds)]
    return [(np.setdiff1d(np.arange(len(labels)), test), test) for test in tests]


def _grid(
    landmarks: Sequence[int] | None,
    dims: Sequence[int] | None,
    trained: int,
    recipe: Recipe,
    block: Block,
) -> list[tuple[int, int]]:
    counts = sorted(
        {min(whole_number(n, "landmarks", 2), trained) for n in landmarks or _LANDMARKS}
    )
    if not dims:
        most = _DIMS[-1] if recipe.method in ("linear", "classical") else _MAX_ITERATIVE_DIMS
        if recipe.metric_for(block.kind) == "euclidean":
            most = min(most, block.width)
        dims = [min(axes, most, max(counts[-1] - 1, 1)) for axes in _DIMS]
    each_axes = sorted({whole_number(axes, "dims", 1) for axes in dims})
    if not (grid := [(count, axes) for count in counts for axes in each_axes if axes < count]):
        raise InvalidInput(
            f"{each_axes[0]} axes need more than {counts[-1]} landmarks: ask for fewer axes, or "
            f"for more landmarks (a fold leaves {trained} objects to choose from)"
        )
    return grid


def _precompute_distances(block: Block, recipe: Recipe) -> tuple[Block, Recipe]:
    by_pairs = find_method(recipe.method).needs == "dissimilarities"
    # Each fold learns its own scaling, without the objects that it tests.
    given = recipe.shared_options
    rescales = given.standardize or given.transform or recipe.keeps_gaps(block.kind)
    if block.kind == "distances" or len(block) > _SQUARE_UP_TO or not by_pairs or rescales:
        return block, recipe
    space = recipe.space_for(block).from_landmarks(block, recipe.metric_for(block.kind), True)
    square = space.among(block).dissimilarities * space.unit
    options = {name: value for name, value in recipe.options.items() if name != "missing"}
    recipe = replace(recipe, metric=None, options=options)
    return replace(block.with_rows(square), kind="distances"), recipe


def _split(block: Block, train: Index, test: Index) -> tuple[Block, Block]:
    """The training objects are named by their rows, so that ids find their labels and columns."""
    known, unknown = block.take(train), block.take(test)
    known = replace(known, positions=None, table=ObjectTable.of(labels=known.labels))
    if block.kind == "distances":
        return known.take_columns(train), unknown.take_columns(train)
    return known, unknown


def _fit_and_test(recipe: Recipe, known: Block, unknown: Block) -> tuple[Model, int]:
    """A map of the known objects, and how many of the unknown ones it misclassifies."""
    model, points = fit_in_memory(recipe, known)
    trained = Classifier.empty(model).including(points.coordinates, known.labels or [])
    if unknown.kind == "distances":
        unknown = unknown.take_columns(np.array(model.landmark_ids, np.int64))
    guesses = trained.probabilities(model.place(unknown).coordinates).argmax(axis=1)
    return model, int((np.array(trained.classes)[guesses] != np.array(unknown.labels)).sum())


def _wrong_by_neighbors(known: Block, unknown: Block, model: Model) -> Index:
    """The mistakes of each k from 1. A tie goes to the class that reached that count first."""
    labels = np.array(known.table.label_texts())
    labelled, nearest = np.flatnonzero(labels != ""), []
    if known.kind == "distances":
        counted = 1 if unknown.weights is None else np.where(unknown.weights > 0, 1, np.nan)
        distances = (unknown.values * counted)[:, labelled]
        for rows in spans(len(unknown), 256):
            nearest += list(
                labelled[np.argsort(distances[rows], kind="stable")[:, :_MAX_NEIGHBORS]]
            )
    else:
        nearest += list(
            search_shard(known.take(labelled), model, unknown, _MAX_NEIGHBORS).positions
        )
    wrong = np.zeros(_MAX_NEIGHBORS, np.int64)
    for truth, neighbors in zip(unknown.labels or (), nearest, strict=True):
        votes: defaultdict[str, int] = defaultdict(int)
        leader, mistaken = labels[neighbors[0]], []
        for label in labels[neighbors]:
            votes[label] += 1
            leader = label if votes[label] > votes[leader] else leader
            mistaken.append(leader != truth)
        wrong += np.pad(mistaken, (0, _MAX_NEIGHBORS - len(mistaken)), mode="edge")
    return wrong
