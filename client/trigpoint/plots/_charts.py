"""The data of the panels beside a map: the Shepard diagram, the spectrum and the measures."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trigpoint.plots._positions import Unit
from trigpoint.plots._scene import Scene, method_of

MAX_BARS = 24
RECALL = "neighbour recall"


@dataclass(frozen=True, eq=False)
class Shepard:
    """Distance on the map against dissimilarity, for a sample of pairs."""

    titles: tuple[str, str]
    pairs: NDArray[np.float64]
    limits: tuple[float, float]
    diagonal: bool
    """Whether both are on one scale, so that a perfect map would lie on the diagonal."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The eigenvalues of greatest magnitude, in descending order."""

    caption: str
    title: str
    values: NDArray[np.float64]
    used: NDArray[np.bool_]
    """Which of them are axes of the map."""


def headline(scene: Scene) -> str:
    """The measures that are given with the map. They are the same for all methods, to compare."""
    found = measures(scene)
    parts = [f"stress-1 {found['stress-1']:.3f}"] if "stress-1" in found else []
    if RECALL in found:
        parts.append(f"{found[RECALL]:.0%} of neighbours kept")
    return " · ".join(parts)


def has_scale(scene: Scene) -> bool:
    """Whether coordinates and long distances have a meaning. If not, only what is near has."""
    method = method_of(scene)
    return not method.keeps_neighbors and method.needs != "links"


def measures(scene: Scene) -> dict[str, float]:
    quality, method = scene.quality, method_of(scene)
    if quality is None:
        return {}
    metric = method.to_scale and not method.ordinal
    named = {
        "stress-1": quality.stress_1 if has_scale(scene) else None,
        "stress": quality.stress if metric else None,
        "Sammon stress": quality.sammon_stress if metric else None,
        "alienation": quality.alienation if has_scale(scene) else None,
        RECALL: quality.neighbor_recall,
        "trustworthiness": quality.trustworthiness,
        "continuity": quality.continuity,
    }
    return {name: value for name, value in named.items() if value is not None}


def shepard(scene: Scene) -> Shepard | None:
    quality, method = scene.quality, method_of(scene)
    if quality is None or method.keeps_neighbors:
        return None
    pairs = quality.shepard[np.isfinite(quality.shepard).all(axis=1)]
    if not pairs.any():
        return None
    diagonal = method.to_scale and not method.ordinal
    distance = "Distance on the map" if method.to_scale else "Distance, rescaled"
    given = "Dissimilarity"
    if method.needs == "links":
        # Use ranks: a few weak links have huge dissimilarities, and would set the scale.
        ranks = np.searchsorted(np.sort(pairs[:, 0]), pairs[:, 0], side="right")
        pairs = np.column_stack([100 * ranks / len(ranks), pairs[:, 1]])
        given = "Links, strongest first (%)"
    units = [Unit.of(pairs if diagonal else column) for column in pairs.T]
    pairs = np.column_stack([unit.scale(x) for unit, x in zip(units, pairs.T, strict=True)])
    right, top = (1.04 * float((pairs if diagonal else column).max() or 1) for column in pairs.T)
    return Shepard(
        titles=(units[0].title(given), units[1].title(distance)),
        pairs=pairs,
        limits=(right, top),
        diagonal=diagonal,
    )


def spectrum(scene: Scene) -> Spectrum | None:
    details = scene.details
    values = np.array(details.get("spectrum", details.get("eigenvalues", [])), dtype=np.float64)
    # Eigenvalues are squares, so those of a map with huge coordinates have overflowed.
    if not values.any() or not (np.abs(values) < np.finfo(np.float64).max).all():
        return None
    values = np.sort(values)[::-1]
    positive, negative = details.get("signature", (scene.axes, 0))
    if positive + negative > scene.axes:
        positive, negative = scene.axes, 0
    ranks = np.arange(len(values))
    used = (ranks < positive) | (ranks >= len(values) - negative)
    shown = np.sort(np.argsort(-np.abs(values), kind="stable")[:MAX_BARS])
    # Of many landmarks, only the leading eigenvalues are computed. The others are not zero.
    partial = len(shown) < len(values) or (used.all() and len(values) < len(scene.landmark_ids))
    unit = Unit.of(values)
    return Spectrum(
        caption=f"largest {len(shown)} only" if partial else "",
        title=unit.title("Eigenvalue"),
        values=unit.scale(values[shown]),
        used=used[shown],
    )
