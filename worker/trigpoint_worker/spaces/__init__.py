"""Spaces compute the dissimilarities between objects and landmarks: see `metrics`."""

import pkgutil
from typing import cast

from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.core.options import unknown
from trigpoint_worker.spaces.base import Space as Space
from trigpoint_worker.spaces.metrics import METRICS

# Each stored tag, which must never change, and its class, which is imported on first use.
_SPACES = {
    "euclidean": "euclidean:EuclideanSpace",
    "columnwise": "columnwise:ColumnwiseSpace",
    "pairwise": "pairwise:PairwiseSpace",
    "sparse": "sparse:SparseSpace",
    "precomputed": "precomputed:PrecomputedSpace",
    "strings": "strings:StringSpace",
    "alignment": "alignment:AlignmentSpace",
    "shapes": "shapes:ShapeSpace",
    "links": "links:LinkSpace",
    "similarities": "similarities:SimilaritySpace",
}
_WIDEST_DENSE = 2048


def space_named(tag: str) -> type[Space]:
    return cast(type[Space], pkgutil.resolve_name(f"{__name__}.{_SPACES[tag]}"))


def space_like(space: Space, landmarks: Block, double: bool = True) -> Space:
    """The same metric, for other landmarks. Only a sparse space has `extra` columns."""
    cls = type(space) if landmarks.extra is None else space_named("sparse")
    return cls.from_landmarks(landmarks, space.metric, double)


def metrics_of(kind: str) -> list[str]:
    return list(METRICS.get(kind, ()))


def find_space(kind: str, metric: str, sparse_width: int = 0, gaps: bool = False) -> type[Space]:
    """`gaps` asks for the space of objects with missing values."""
    if metric not in metrics_of(kind):
        raise unknown(f"metric for {kind}:", metric, metrics_of(kind))
    tags = METRICS[kind][metric].spaces[-1 if gaps else 0 :]
    sparse = kind == "vectors" and sparse_width > _WIDEST_DENSE
    if sparse and "sparse" not in tags:
        what = "a map with missing values" if gaps else metric
        raise InvalidInput(f"{what} cannot compare sparse vectors this wide: make them dense")
    return space_named("sparse" if sparse else tags[0])
