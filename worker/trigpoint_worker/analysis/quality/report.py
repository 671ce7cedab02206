"""The figures of a map's quality, and their summary in words."""

import math
from dataclasses import dataclass
from typing import Annotated

from trigpoint_worker.core.arrays import Matrix


@dataclass(frozen=True)
class WorstPoint:
    id: str
    error: float


@dataclass(frozen=True)
class WorstPair:
    first: str
    second: str
    dissimilarity: float
    distance: float


@dataclass(frozen=True, eq=False, kw_only=True)
class QualityReport:
    """The fields of the SDK's `Quality`, which defines them."""

    stress: float
    sammon_stress: float
    stress_1: float
    alienation: float
    trustworthiness: float | None
    continuity: float | None
    negative_eigenvalue_share: float | None
    imaginary_pairs: int
    pairs: int
    scope: str
    summary: str
    worst_points: list[WorstPoint]
    worst_pairs: list[WorstPair]
    shepard: Annotated[Matrix, "drawn sides"]
    neighbor_recall: float | None = None
    """None also in a report of format 1."""
    advice: str = ""


def summarize(report: QualityReport, ordinal: bool) -> str:
    if not report.pairs:
        return "There is no pair of objects to measure."
    sentences = [_of_order(report.stress_1) if ordinal else _of_distances(math.sqrt(report.stress))]
    sentences += _of_false_neighbors(report)
    if (share := report.negative_eigenvalue_share or 0) >= 0.05:
        sentences.append(
            f"The dissimilarities are not Euclidean ({share:.0%} of their spectrum is negative), "
            "so no ordinary map can match them exactly."
        )
    return " ".join(sentences)


def summarize_neighbors(report: QualityReport) -> str:
    sentences = _of_false_neighbors(report)
    if (recall := report.neighbor_recall) is not None:
        sentences.insert(0, f"The map keeps {recall:.0%} of each object's 10 nearest neighbours.")
    sentences.append(
        "Distances on it are only roughly meaningful, and so are the sizes of its clusters and the "
        "gaps between them."
    )
    return " ".join(sentences)


def summarize_bias(held_out_radius: float | None) -> str:
    if held_out_radius is None or abs(held_out_radius - 1) <= 0.1:
        return ""
    where = "too near the centre" if held_out_radius < 1 else "too far from the centre"
    return (
        f"New objects land {where}, at about {held_out_radius:.0%} of the radius of the fitted "
        "ones: compare them with each other, rather than with those."
    )


def suggest_tsne(report: QualityReport, width: int | None) -> str:
    """For a map of distances. `width` is the number of features, if the objects are vectors."""
    many_dimensions = report.stress >= 0.2**2 and (width is None or width >= 10)
    if not many_dimensions or report.neighbor_recall is None or report.neighbor_recall >= 0.25:
        return ""
    return (
        f"This map keeps {report.neighbor_recall:.0%} of each object's 10 nearest neighbours. "
        "To see clusters, try the method tsne."
    )


def summarize_network(relative_link_length: float) -> str:
    return (
        f"Counted by their strength, links are {relative_link_length:.1%} as long as the mean "
        "distance between nodes, where a random layout would give 100%. A network's map draws "
        "linked nodes together but matches no distances, so a high stress is usual."
    )


def _of_false_neighbors(report: QualityReport) -> list[str]:
    if (trust := report.trustworthiness) is None:
        return []
    seldom = "seldom" if trust >= 0.95 else "sometimes" if trust >= 0.85 else "often"
    return [f"Points that lie side by side are {seldom} unlike each other."]


def _of_distances(misfit: float) -> str:
    if misfit < 0.001:
        return "Distances on the map match the dissimilarities to within 0.1% overall."
    return f"Distances on the map are off by about {_percent(misfit)}: {_advice(misfit)}."


def _of_order(misfit: float) -> str:
    if misfit < 0.001:
        return (
            "The map keeps the order of the dissimilarities almost exactly. So does a map of very "
            "few objects, or one whose clusters have collapsed: check the Shepard diagram."
        )
    return (
        f"Distances on the map stray from the order of the dissimilarities by about "
        f"{_percent(misfit)}: {_advice(misfit)}."
    )


def _percent(share: float) -> str:
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"


def _advice(misfit: float) -> str:
    if misfit < 0.05:
        return "they can be read closely"
    if misfit < 0.2:
        return "trust the layout, but not small differences"
    return "trust only the broad layout, or use more axes"
