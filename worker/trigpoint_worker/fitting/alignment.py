"""Rotates and shifts a new map onto an old one, and measures how far its points still moved."""

from typing import Any

import numpy as np

from trigpoint_worker.core.arrays import Matrix
from trigpoint_worker.models.model import Alignment


def procrustes(new: Matrix, old: Matrix, negative_axes: int) -> Alignment:
    """The rigid motion that brings each row of `new` nearest to the same row of `old`.

    A rotation that mixed positive with negative axes would change the map's distances.
    """
    axes = new.shape[1]
    old = _with_axes(old, axes)
    source, target = _centred(new)[0], _centred(old)[0]
    rotation = np.zeros((axes, axes))
    for part in (slice(0, axes - negative_axes), slice(axes - negative_axes, axes)):
        if size := part.stop - part.start:
            agreement = source[:, part].T @ target[:, part]
            # Where the points leave a direction free, this keeps it as it is.
            agreement += np.eye(size) * (1e-13 * np.abs(agreement).max() or 1.0)
            left, _, right = np.linalg.svd(agreement)
            rotation[part, part] = left @ right
    return Alignment(rotation, old.mean(axis=0) - new.mean(axis=0) @ rotation)


def scaled_onto(rigid: Alignment, new: Matrix, old: Matrix) -> Alignment:
    """That motion, with the factor that gives `new` the radius of `old`."""
    old = _with_axes(old, new.shape[1])
    sizes = [extent * np.linalg.norm(points) for points, extent in map(_centred, (old, new))]
    rotation = rigid.rotation * (sizes[0] / sizes[1] if all(sizes) else 1)
    return Alignment(rotation, old.mean(axis=0) - new.mean(axis=0) @ rotation)


def movement(new: Matrix, old: Matrix) -> dict[str, Any]:
    """How far the points moved, in RMS radii of the old map. An axis that one map lacks is 0."""
    if not len(old):
        return {"median": 0.0, "largest": 0.0, "points": 0}
    axes = max(new.shape[1], old.shape[1])
    centred, extent = _centred(old)
    radius = extent * (np.sqrt((centred**2).sum(axis=1).mean()) or 1.0)
    steps = np.hypot.reduce(np.abs(_with_axes(new, axes) - _with_axes(old, axes)), axis=1) / radius
    return {"median": float(np.median(steps)), "largest": float(steps.max()), "points": len(old)}


def _with_axes(points: Matrix, axes: int) -> Matrix:
    return np.pad(points[:, :axes], [(0, 0), (0, max(axes - points.shape[1], 0))])


def _centred(points: Matrix) -> tuple[Matrix, float]:
    """The points about their mean, in multiples of the second result: no square overflows."""
    centred = points - points.mean(axis=0)
    extent = float(np.abs(centred).max()) or 1.0
    return centred / extent, extent
