"""The registry of metrics: one entry each, with its kernel and traits. It does not load numba."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from trigpoint_worker.core.arrays import Matrix
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput


class VectorSpace(Protocol):
    """What the dense and the sparse space offer a kernel. Every result is objects × landmarks."""

    @property
    def width(self) -> int: ...

    def differences(self, objects: Block, how: str) -> Matrix:
        """Of a − b: the "sum" or "largest" of |·|, the count of "unequal".

        The sparse and the pairwise space also sum "squares". The pairwise one has "mixed" too: the
        sum of |·|, in which unequal categories count 1.
        """

    def absolute_sums(self, objects: Block) -> Matrix:
        """Σ|a + b|."""

    def nonzero_counts(self, objects: Block) -> tuple[Matrix, Matrix]:
        """For binary values: the columns where exactly one of a and b is 1, and where either is."""


@dataclass(frozen=True)
class Metric:
    spaces: tuple[str, ...]
    """The tags of the spaces that compute it: the usual one first, and any for gaps last."""
    kernel: Any = None
    """What those spaces call. Vectors: a function of a `VectorSpace` and the objects. Strings: a
    scorer's name in `rapidfuzz.distance`. Shapes: "mean" or "max". Similarities: a function of
    them and of the landmarks' largest."""
    scaling: Literal["none", "ratio", "length", "binary", "unit", "centred-unit"] = "none"
    """How values are normalized first. "ratio" divides all by one factor, which the metric ignores.
    "length" also centres them, and the metric grows with the factor. The last two give each vector
    length 1."""
    cost: Callable[[float], float] = lambda size: size / 5
    """Roughly the nanoseconds for a pair of strings or sparse vectors with this many values."""
    limits: tuple[float, float] = (-np.inf, np.inf)
    """The similarities that it accepts."""
    uses_width: bool = False
    """Whether a column of zeros changes it, so that it cannot count a new kind."""
    growth: float = 0
    """The power of the number of columns with which the kernel's result grows. It scales a result
    over the columns that two vectors share up to all."""


def _bray_curtis(space: VectorSpace, objects: Block) -> Matrix:
    """Σ|a − b| / Σ|a + b|. Two vectors of zeros are identical."""
    differences, sums = space.differences(objects, "sum"), space.absolute_sums(objects)
    if (opposite := (sums == 0) & (differences > 0)).any():
        raise InvalidInput(
            f"{objects.name_of(int(opposite.any(axis=1).argmax()))} is the exact negative of "
            "another vector, so the two have no braycurtis distance: use another metric"
        )
    return np.asarray(np.divide(differences, sums, out=differences, where=sums > 0))


def _jaccard(space: VectorSpace, objects: Block) -> Matrix:
    unequal, either = space.nonzero_counts(objects)
    return np.asarray(unequal / np.maximum(either, 1))


def _edit(scorer: str, cost: Callable[[float], float] = lambda n: n + n * n / 16) -> Metric:
    return Metric(("strings",), scorer, cost=cost)


# The space "euclidean" computes its three metrics by a matrix product, from their scaling alone.
_DOT, _COLUMNS = ("euclidean", "sparse", "pairwise"), ("columnwise", "sparse", "pairwise")
_SIMILAR = ("similarities",)

METRICS = {
    "vectors": {
        "euclidean": Metric(
            _DOT, lambda s, x: np.sqrt(s.differences(x, "squares")), "length", growth=0.5
        ),
        "cosine": Metric(_DOT, lambda s, x: s.differences(x, "squares") / 2, "unit"),
        "correlation": Metric(
            _DOT, lambda s, x: s.differences(x, "squares") / 2, "centred-unit", uses_width=True
        ),
        "cityblock": Metric(_COLUMNS, lambda s, x: s.differences(x, "sum"), "length", growth=1),
        "chebyshev": Metric(
            _COLUMNS, lambda s, x: s.differences(x, "largest"), "length", cost=lambda n: 10 * n
        ),
        "braycurtis": Metric(_COLUMNS, _bray_curtis, "ratio"),
        "jaccard": Metric(_COLUMNS, _jaccard, "binary"),
        "hamming": Metric(
            _COLUMNS, lambda s, x: s.differences(x, "unequal") / s.width, uses_width=True, growth=1
        ),
        "gower": Metric(
            ("pairwise",),
            lambda s, x: s.differences(x, "mixed") / s.width,
            uses_width=True,
            growth=1,
        ),
    },
    "distances": {"precomputed": Metric(("precomputed",))},
    "strings": {
        "levenshtein": _edit("Levenshtein"),
        "damerau-levenshtein": _edit("DamerauLevenshtein", lambda n: 3 * n * n),
        "osa": _edit("OSA"),
        "indel": _edit("Indel"),
        "lcs": _edit("LCSseq"),
        "hamming": Metric(("strings", "alignment"), "Hamming", cost=lambda n: n),
        "jaro": _edit("Jaro"),
        "jaro-winkler": _edit("JaroWinkler"),
        "prefix": _edit("Prefix", lambda n: n),
        "postfix": _edit("Postfix", lambda n: n),
    },
    "shapes": {
        "modified-hausdorff": Metric(("shapes",), "mean", "length"),
        "hausdorff": Metric(("shapes",), "max", "length"),
    },
    "network": {
        "links": Metric(("links",)),
        "one-minus": Metric(_SIMILAR, lambda s, top: 1 - s, limits=(-np.inf, 1)),
        "max-minus": Metric(_SIMILAR, lambda s, top: top - s),
        "inverse": Metric(_SIMILAR, lambda s, top: 1 / s, limits=(0, np.inf)),
        "gower": Metric(_SIMILAR, lambda s, top: np.sqrt((2 - 2 * s).clip(0)), limits=(-np.inf, 1)),
        "log": Metric(_SIMILAR, lambda s, top: -np.log(s), limits=(0, 1)),
    },
}
"""By the kind of object, and then by name. The first of a kind is its default."""

# The names that users know from vegan, scikit-bio, QIIME 2 and RDKit.
_SYNONYMS = {
    "bray": "braycurtis",
    "bray-curtis": "braycurtis",
    "manhattan": "cityblock",
    "tanimoto": "jaccard",
}


def usual_metric(name: Any) -> Any:
    return _SYNONYMS.get(name.lower(), name) if isinstance(name, str) else name


def metrics_in(tag: str) -> dict[str, Metric]:
    """The metrics that the space with this tag computes."""
    return {name: m for kind in METRICS.values() for name, m in kind.items() if tag in m.spaces}
