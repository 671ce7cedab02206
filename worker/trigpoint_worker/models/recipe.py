"""What the user asked of a fit, checked once."""

from dataclasses import dataclass, field
from typing import Any

from trigpoint_worker.core import options
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.coordinates import Coordinates
from trigpoint_worker.core.errors import Advice, InvalidInput
from trigpoint_worker.core.sizes import ALL_LANDMARKS_IF_PRECOMPUTED
from trigpoint_worker.methods import (
    METHODS,
    TRANSFORMS,
    SharedOptions,
    all_options,
    find_method,
    keeps_gaps,
)
from trigpoint_worker.spaces import Space, find_space, metrics_of, space_named
from trigpoint_worker.spaces.metrics import usual_metric

_SCIKIT_LEARN_NAMES = {"n_components": "dims", "random_state": "seed"}


@dataclass(frozen=True)
class Recipe:
    method: str = "sammon"
    dims: int | None = 2
    """None lets the method choose."""
    metric: str | None = None
    landmark_count: int | None = None
    landmark_ids: list[str] | None = None
    all_landmarks: bool = False
    seed: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    reading: dict[str, Any] | None = None
    """How the client read the objects. It is only kept, for clients to read later ones alike."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "metric", usual_metric(self.metric))

    @property
    def shared_options(self) -> SharedOptions:
        return options.parse(SharedOptions, self.options)

    @property
    def method_options(self) -> Any:
        return options.parse(find_method(self.method).options, self.options)

    @property
    def uses_links(self) -> bool:
        """Whether it lays out every node of a network, and so stores all their links."""
        return find_method(self.method).needs == "links"

    @property
    def keeps_largest_component(self) -> bool:
        return self.options.get("components") == "largest"

    def verify(self) -> None:
        """Reject what is wrong whatever the objects are."""
        known = options.describe(find_method(self.method).options) | options.describe(SharedOptions)
        if unused := sorted(self.options.keys() - known):
            name = unused[0]
            if ours := _SCIKIT_LEARN_NAMES.get(name):
                raise InvalidInput(f"unknown option {name!r}: here it is called {ours}")
            if name not in all_options():
                raise options.unknown("option", name, known)
            raise InvalidInput(
                f"{self.method} does not use the option {name!r}: leave it out, or choose the "
                f"method {' or '.join(all_options()[name].methods)}"
            )
        if "selection" in self.options and self.uses_links:
            raise InvalidInput(f"{self.method} lays out every node: leave out `selection`")
        _ = self.shared_options, self.method_options
        if self.dims is not None and self.dims < 1:
            raise InvalidInput(f"dims must be 1 or more, or 'auto', not {self.dims}")
        if self.seed < 0:
            raise InvalidInput(f"seed must be 0 or more, not {self.seed}")
        listed: set[str] = set()
        for id_ in self.landmark_ids or ():
            if id_ in listed:
                raise InvalidInput(f"the landmark {id_!r} is listed twice")
            listed.add(id_)

    def check_coordinates(self, given: Coordinates) -> None:
        """Reject given points, or what does not go with them, whatever the objects are."""
        if find_method(self.method).given_points is None:
            able = [name for name, method in METHODS.items() if method.given_points]
            raise InvalidInput(
                f"{self.method} cannot keep given coordinates. These methods can: {', '.join(able)}"
            )
        # The estimators pass every option, at its default.
        usual = {"init": "classical", "starts": 1, "anneal": False, "components": "all"}
        for name, value in usual.items():
            if self.options.get(name, value) != value:
                raise InvalidInput(f"the option {name} does not go with coordinates: leave it out")
        given.check(self.dims)

    def metric_for(self, kind: str) -> str:
        return self.metric or metrics_of(kind)[0]

    def keeps_gaps(self, kind: str) -> bool:
        """Whether NaN in an object of this kind is a missing value of a vector."""
        return kind == "vectors" and keeps_gaps(self.metric, self.options)

    def checking_space(self, objects: Block) -> type[Space]:
        """The space whose `check` suits objects like these as they come, with any gaps."""
        space = self.space_for(objects)
        return space_named("pairwise") if self.keeps_gaps(objects.kind) else space

    def categorical_among(self, width: int, names: list[str] | None) -> list[int]:
        """The numbers of the columns that hold categories."""
        known: dict[str | int, int] = {str(number): number for number in range(width)}
        known |= {name: number for number, name in enumerate(names or ())}
        known |= {number: number for number in range(width)}
        for column in (given := self.shared_options.categorical or ()):
            if column not in known:
                raise InvalidInput(f"categorical names the column {column!r}, which does not exist")
        return [known[column] for column in given]

    def space_for(self, objects: Block, new_kinds: int = 0) -> type[Space]:
        """The space for objects like these, with further columns, if the method can use it."""
        method, metric = find_method(self.method), self.metric_for(objects.kind)
        shared, sparse_width = self.shared_options, objects.width * objects.is_sparse
        if "clr" in (shared.transform or ()):
            sparse_width = 0
        elif new_kinds and not (
            method.needs == "vectors" or shared.standardize or shared.select_features
        ):
            sparse_width = objects.width + new_kinds
        pairwise = self.keeps_gaps(objects.kind) and shared.missing != "mean"
        aligned = (objects.kind, metric, shared.missing) == ("strings", "hamming", "pairwise")
        space = find_space(objects.kind, metric, sparse_width, pairwise or aligned)
        if method.needs == "links" and metric != "links":
            raise InvalidInput(
                f"{self.method} maps a network of similarities as they are, with no metric. "
                f"For {objects.kind} with the metric {metric}, use the method sammon"
            )
        if method.needs != "links" and metric == "links":
            raise InvalidInput(
                f"{self.method} cannot use similarities as they are. Use the method vos, or turn "
                f"them into dissimilarities with a metric: {', '.join(metrics_of('network')[1:])}"
            )
        plain_vectors = objects.kind == "vectors" and space.tag != "sparse"
        given = "sparse vectors this wide" if objects.kind == "vectors" else objects.kind
        if method.needs == "vectors" and not (plain_vectors and metric == "euclidean"):
            raise InvalidInput(
                f"{self.method} needs vectors with the euclidean metric, not {given} with "
                f"{metric}. The methods classical and sammon can map these"
            )
        suits = dict.fromkeys(["standardize", "select_features"], plain_vectors)
        suits |= dict.fromkeys(
            ["transform", "counts", "missing", "categorical"], objects.kind == "vectors"
        )
        suits["missing"] |= aligned
        for name in suits:
            if getattr(shared, name) and not suits[name]:
                raise InvalidInput(f"the option {name} does not apply to {given}: leave it out")
        _check_transform(shared, metric)
        _check_gower(shared, metric)
        if pairwise:
            _check_pairwise(shared, self.options.get("kernel"))
        return space

    def landmarks_among(self, count: int, precomputed: bool) -> int:
        """How many of `count` candidates become landmarks."""
        if self.landmark_ids is not None:
            chosen = len(self.landmark_ids)
        elif self.landmark_count is not None:
            chosen = min(self.landmark_count, count)
        elif self.all_landmarks or self.uses_links:
            chosen = count
        else:
            # Novelty is measured on the objects that are left over, so leave many or none.
            usual = find_method(self.method).default_landmarks
            full = count <= max(2 * usual, ALL_LANDMARKS_IF_PRECOMPUTED if precomputed else 0)
            chosen = count if full else usual
        axes = self.dims or 1
        if chosen <= axes:
            what = "objects" if count <= axes else "landmarks"
            raise InvalidInput(
                f"too few {what}: dims={axes} needs at least {axes + 1}, but there are "
                f"{min(chosen, count)}. Give more {what}, or ask for fewer axes"
            )
        if self.uses_links and chosen != count:
            raise InvalidInput(f"{self.method} lays out every node: leave out `landmarks`")
        return chosen


def _check_gower(given: SharedOptions, metric: str) -> None:
    if metric != "gower":
        if given.categorical:
            raise InvalidInput(
                f"{metric} cannot compare categories", Advice("pass {metric}", metric="gower")
            )
        return
    unsuited = {
        "standardize": given.standardize,
        "select_features": given.select_features,
        "missing": given.missing == "mean",
        "transform": given.transform and given.categorical,
    }
    if names := [name for name, value in unsuited.items() if value]:
        raise InvalidInput(
            "gower scales each number by its range, compares categories as they are, and skips "
            f"missing values: leave out the option {names[0]}"
        )


def _check_pairwise(given: SharedOptions, kernel: str | None) -> None:
    """Reject what needs all of an object's values."""
    needs = [f"the transform {t}" for t in given.transform or () if t not in ("sqrt", "log1p")]
    needs += [f"the {kernel} kernel"] if kernel in ("poly", "sigmoid", "cosine") else []
    if needs:
        raise InvalidInput(
            f"{needs[0]} needs all of an object's values, so it cannot skip missing ones",
            ["choose another", Advice("fill them in with {missing}", missing="mean")],
        )


def _check_transform(given: SharedOptions, metric: str) -> None:
    """Reject a transform that the metric cannot measure, or that would not change the map."""
    if not given.transform:
        return
    last = given.transform[-1]
    if last == "clr" and metric in ("braycurtis", "jaccard"):
        raise InvalidInput(
            f"clr gives negative values, for which {metric} means nothing. Use the metric "
            "euclidean, which is then Aitchison's distance"
        )
    ignored = {
        "jaccard": TRANSFORMS,  # it sees only which values are 0
        "hamming": ("sqrt", "log1p"),
        "cosine": ("relative",),
        "correlation": ("relative",),
    }
    if last in ignored.get(metric, ()) and not (given.standardize or given.select_features):
        raise InvalidInput(f"the transform {last} changes no {metric} distance: leave it out")
