"""The registry of methods, with their options and traits. A new one is a module and an entry.

The command line and the pictures read it, so importing it must not load numba or SciPy.
"""

import math
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from trigpoint_worker.core import options
from trigpoint_worker.core.arrays import Matrix
from trigpoint_worker.core.errors import InvalidInput

KERNEL_PARAMETERS = {
    "rbf": ("gamma",),
    "linear": (),
    "poly": ("gamma", "degree", "coef0"),
    "sigmoid": ("gamma", "coef0"),
    "cosine": (),
}
TRANSFORMS = ("sqrt", "log1p", "relative", "hellinger", "wisconsin", "clr")
_MISSING = ("pairwise", "mean")
SEARCHED_ABOVE = 6_000
"""A method that `keeps_neighbors` searches more landmarks than this, with no matrix of them."""
_INITS = ("classical", "random", "trivis")
_INIT_HELP = "The start. Some methods also take a file of coordinates."
_STARTS_HELP = (
    "How many starts to try; the best is kept. Left out, nonmetric tries more on a small map."
)
_MAX_EXPONENT = 10


def _parse_init(value: Any) -> str | Matrix | None:
    if isinstance(value, str):
        return value if value in _INITS else None
    points = np.array(value, np.float64)
    return points if points.ndim == 2 and points.size and np.isfinite(points).all() else None


def _parse_transform(given: Any) -> tuple[str, ...] | None:
    steps = [step.strip() for step in given.split(",")] if isinstance(given, str) else given
    known = isinstance(steps, list | tuple) and all(step in TRANSFORMS for step in steps)
    return tuple(steps) if known and len(steps) <= len(TRANSFORMS) else None


def _parse_grid(given: Any) -> tuple[int, ...] | None:
    if isinstance(given, str):
        given = [int(side) for side in given.lower().replace("×", "x").split("x")]
    sides = list(given) if isinstance(given, list | tuple) else [given]
    whole = all(not isinstance(side, bool) and side == int(side) >= 1 for side in sides)
    return tuple(map(int, sides)) if whole and math.prod(sides) > 1 else None


def _parse_columns(given: Any) -> tuple[str | int, ...] | None:
    if isinstance(given, str):
        return tuple(name.strip() for name in given.split(","))
    whole = all(isinstance(each, str) or each == int(each) >= 0 for each in given)
    return tuple(each if isinstance(each, str) else int(each) for each in given) if whole else None


@dataclass(frozen=True)
class SharedOptions:
    """The options that do not belong to one method."""

    selection: str = options.choice("How landmarks are chosen.", "auto", "k-centers", "random")
    counts: bool = options.flag(
        "The columns count kinds, such as taxa. Later objects may lack some, or bring new ones."
    )
    transform: tuple[str, ...] | None = options.option(
        "Transform the values first; by several in turn, such as sqrt,wisconsin.",
        None,
        f"one of {', '.join(TRANSFORMS)}, or a short list of them",
        _parse_transform,
        choices=TRANSFORMS,
    )
    standardize: bool = options.flag("Give each column mean 0 and variance 1.")
    select_features: int | None = options.integer(
        "Keep this many columns, the best by their labels.", None, 1, 10**9
    )
    missing: str | None = options.option(
        "NaN is a missing value: compare over the columns that both have, or fill in the means.",
        None,
        "pairwise or mean",
        lambda given: given if given in _MISSING else None,
        choices=_MISSING,
    )
    categorical: tuple[str | int, ...] | None = options.option(
        "For the metric gower, the columns whose numbers stand for categories.",
        None,
        "a list of the names or numbers of columns",
        _parse_columns,
    )
    classifier: str = options.choice("The classifier for labelled objects.", "linear", "quadratic")

    def __post_init__(self) -> None:
        steps = self.transform or ()
        if "clr" in steps and len(steps) > 1:
            raise InvalidInput("clr takes the counts as they are: leave out the other transforms")
        if steps.count("wisconsin") > 1:
            raise InvalidInput("wisconsin can be applied only once")
        for first, second in pairwise(steps):
            if first in ("relative", "wisconsin") and second == "relative":
                raise InvalidInput(f"after {first} each row sums to 1: leave out the next relative")


@dataclass(frozen=True, eq=False)
class NoOptions:
    """For a method that has none of its own."""


@dataclass(frozen=True)
class SpectralOptions:
    shrinkage: str = options.choice(
        "Whether to correct that new objects of a wide table land too near the centre.",
        "auto",
        "none",
    )


@dataclass(frozen=True, eq=False)
class SearchOptions:
    init: str | Matrix = options.option(  # noqa: RUF009
        _INIT_HELP,
        "classical",
        f"one of {', '.join(_INITS)}, or rows of finite coordinates",
        _parse_init,
        choices=_INITS,
    )
    starts: int | None = options.integer(_STARTS_HELP, 1, 1, 10_000)
    anneal: bool = options.flag("Search for the global minimum.")


@dataclass(frozen=True, eq=False)
class SammonOptions(SearchOptions):
    weighting: str = options.choice("The weight of a pair.", "uniform", "inverse", "inverse-square")


@dataclass(frozen=True, eq=False)
class NonmetricOptions(SearchOptions):
    starts: int | None = options.integer(_STARTS_HELP, None, 1, 10_000)
    ties: str = options.choice("How equal dissimilarities are treated.", "primary", "secondary")


@dataclass(frozen=True)
class TsneOptions:
    perplexity: float | None = options.number_within(
        "About how many of its nearest landmarks attract each landmark: 10, or 6 on a large map.",
        None,
        1,
        1_000,
    )
    exaggeration: float = options.number_within(
        "More gives tighter clusters, and less keeps more neighbours.", 3.0, 0.5, 50
    )
    anchoring: float = options.number_within(
        "The pull towards the Sammon map, which keeps the global order. 0 is none.", 1.0, 0, 10_000
    )

    def perplexity_among(self, landmarks: int) -> float:
        return self.perplexity or (6.0 if landmarks > SEARCHED_ABOVE else 10.0)

    def neighbors_among(self, landmarks: int) -> int:
        """How many nearest each landmark needs, itself included."""
        return int(3 * self.perplexity_among(landmarks)) + 1


@dataclass(frozen=True)
class VosOptions:
    normalization: str = options.choice(
        "How the strengths of links are normalized.", "association", "fractional", "none"
    )
    attraction: float = options.number("The exponent of attraction.", 2.0)
    repulsion: float = options.number("The exponent of repulsion.", 1.0)
    resolution: float | None = options.number(
        "Find clusters, even if there are labels; more of them the higher it is. Usually 1.",
        None,
        above=0,
    )
    components: str = options.choice("Which parts of a network to lay out.", "all", "largest")
    starts: int = options.integer(_STARTS_HELP, 1, 1, 10_000)

    def __post_init__(self) -> None:
        if not -_MAX_EXPONENT <= self.repulsion < self.attraction <= _MAX_EXPONENT:
            raise InvalidInput(
                f"attraction ({self.attraction:g}) must be above repulsion ({self.repulsion:g}), "
                f"and both from -{_MAX_EXPONENT} to {_MAX_EXPONENT}"
            )


@dataclass(frozen=True)
class SomOptions:
    grid: tuple[int, ...] | None = options.option(
        "The size of the grid, such as 20x20.",
        None,
        "the sides of a grid of two or more nodes, such as 20, [20, 30] or '20x30'",
        _parse_grid,
    )
    neighborhood: str = options.choice("The shape of a node's neighbourhood.", "gaussian", "bubble")
    init: str = options.choice(_INIT_HELP, "classical", "random")


@dataclass(frozen=True)
class KernelOptions(SpectralOptions):
    kernel: str = options.choice("The kernel.", *KERNEL_PARAMETERS)
    gamma: float | None = options.number("The kernel's gamma.", None, above=0)
    degree: int | None = options.integer("The degree of the poly kernel.", None, 1, 100)
    coef0: float | None = options.number("The constant of the poly and sigmoid kernels.", None)

    def __post_init__(self) -> None:
        for name in ("gamma", "degree", "coef0"):
            if getattr(self, name) is not None and name not in KERNEL_PARAMETERS[self.kernel]:
                raise InvalidInput(f"the {self.kernel} kernel does not use {name}: leave it out")


@dataclass(frozen=True)
class Method:
    summary: str
    """One line, for help texts."""
    implementation: str
    """`module:fit function:Projection class`, in this package. It is imported on first use."""
    options: type = NoOptions
    """A frozen dataclass: see `core.options`. A field `starts` runs that many fits in parallel."""
    needs: Literal["dissimilarities", "vectors", "links"] = "dissimilarities"
    double: bool = False
    """Whether it needs float64 dissimilarities."""
    takes_gaps: bool = False
    """Whether it accepts missing and weighted pairs."""
    takes_start: bool = False
    """Whether its option `init` accepts coordinates."""
    given_points: Literal["own", "stress", "linear"] | None = None
    """How it keeps `Training.fixed`: in its "own" fit, or by `given.adopt`, which for "linear"
    lays out no further landmarks. None if it cannot."""
    to_scale: bool = True
    """Whether coordinates are in the space's unit. If not, they are returned as they are."""
    ordinal: bool = False
    """Whether only the order of the dissimilarities counts."""
    keeps_neighbors: bool = False
    """Whether it keeps each object's nearest, and other distances only roughly. A refit gives it
    `Training.earlier`, and a large map is fitted by `fitting.graph`."""
    imaginary_axes: bool = False
    """Whether its last axes may count negative in a squared distance: see `signature`."""
    default_landmarks: int = 1_000
    sample_size: int = 0
    """The most objects that it needs in `Training.sample`."""
    bytes_per_pair: int = 12
    """Its peak memory, for each cell of the landmarks × landmarks matrix."""

    @property
    def fit(self) -> Callable[..., Any]:
        """Takes a `Training` and the options, and returns a `Fit`."""
        module, function, _ = self.implementation.split(":")
        return pkgutil.resolve_name(f"{__name__}.{module}:{function}")  # type: ignore[no-any-return]

    @property
    def projection(self) -> type:
        module, _, class_name = self.implementation.split(":")
        return pkgutil.resolve_name(f"{__name__}.{module}:{class_name}")  # type: ignore[no-any-return]


METHODS = {
    "sammon": Method(
        "Keeps the distances as well as it can: metric MDS and Sammon's mapping.",
        "sammon:fit_sammon:SammonProjection",
        SammonOptions,
        given_points="stress",
        takes_gaps=True,
        takes_start=True,
    ),
    "tsne": Method(
        "Keeps each object's nearest neighbours, and so shows clusters: t-SNE.",
        "tsne:fit_tsne:TsneProjection",
        TsneOptions,
        given_points="own",
        to_scale=False,
        keeps_neighbors=True,
        default_landmarks=5_000,
        bytes_per_pair=0,
    ),
    "linear": Method(
        "Classical scaling that keeps the axes of negative eigenvalues.",
        "linear:fit_linear:LinearProjection",
        SpectralOptions,
        double=True,
        imaginary_axes=True,
        bytes_per_pair=16,
    ),
    "classical": Method(
        "Classical scaling, also called principal coordinates analysis (PCoA).",
        "linear:fit_classical:LinearProjection",
        SpectralOptions,
        given_points="linear",
        double=True,
        bytes_per_pair=16,
    ),
    "nonmetric": Method(
        "Keeps only the order of the distances: Kruskal's NMDS.",
        "nonmetric:fit_nonmetric:NonmetricProjection",
        NonmetricOptions,
        given_points="stress",
        takes_gaps=True,
        takes_start=True,
        ordinal=True,
        bytes_per_pair=64,
    ),
    "vos": Method(
        "Lays out a network of similarities, with strongly linked nodes close together.",
        "vos:fit_vos:VosProjection",
        VosOptions,
        given_points="own",
        needs="links",
        to_scale=False,
        bytes_per_pair=0,
    ),
    "trivis": Method(
        "Builds a plane map from triangles, in which 2n - 3 distances are exact.",
        "trivis:fit_trivis:TrivisProjection",
        double=True,
        bytes_per_pair=10,
    ),
    "som": Method(
        "Kohonen's self-organising map: puts vectors on the nodes of a grid.",
        "som:fit_som:SomProjection",
        SomOptions,
        needs="vectors",
        to_scale=False,
        sample_size=100_000,
        bytes_per_pair=4,
    ),
    "pca": Method(
        "Principal component analysis of vectors.",
        "pca:fit_pca:PcaProjection",
        SpectralOptions,
        given_points="linear",
        needs="vectors",
        sample_size=2**26,
        bytes_per_pair=4,
    ),
    "kernel-pca": Method(
        "Principal component analysis of vectors, through a kernel.",
        "kernel_pca:fit_kernel_pca:KernelProjection",
        KernelOptions,
        needs="vectors",
        double=True,
        to_scale=False,
        bytes_per_pair=24,
    ),
    "discriminant": Method(
        "Fisher's axes, which best separate the labelled classes.",
        "discriminant:fit_discriminant:DiscriminantProjection",
        SpectralOptions,
        double=True,
        to_scale=False,
        sample_size=250_000,
        bytes_per_pair=16,
    ),
}


def find_method(name: str) -> Method:
    if name not in METHODS:
        raise options.unknown("method", name, METHODS)
    return METHODS[name]


def keeps_gaps(metric: str | None, given: Mapping[str, Any]) -> bool:
    """Whether a map with this metric and these options takes NaN in a vector as a missing value."""
    return metric == "gower" or given.get("missing") in _MISSING


def all_options() -> dict[str, options.Option]:
    """Every option by name, the shared ones first, with the choices of all methods that take it."""
    found = options.describe(SharedOptions)
    for method, entry in METHODS.items():
        for name, option in options.describe(entry.options).items():
            known = found.get(name, option)
            choices = tuple(dict.fromkeys(known.choices + option.choices))
            found[name] = replace(known, choices=choices, methods=(*known.methods, method))
    return found
