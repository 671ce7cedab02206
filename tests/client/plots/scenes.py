"""Scenes made by hand, so that pictures can be tested without fitting a map."""

from datetime import UTC, date, datetime

import numpy as np
from scipy.spatial.distance import pdist

from trigpoint._results import Points, Quality, WorstPoint
from trigpoint.plots import Scene
from trigpoint.plots._options import choose_options
from trigpoint.plots._view import View

RECTANGLE = np.array([[0.0, 0], [3, 0], [0, 4], [3, 4]])

AWKWARD_TEXTS = [
    "<b>bold</b>",
    "</script><i>x",
    "<!-- a -- b",
    "$x$",
    r"$\frac{$",
    "%{x} ${data}",
    "_hidden",
    "a&amp;b \"c\" 'd'",
    "__proto__",
    "Ελλάδα Київ",
    "שלום",
]


def scene_of(
    coordinates,
    *,
    name="example",
    method="sammon",
    ids=None,
    labels=None,
    added=0,
    landmark_ids=(),
    error=None,
    quality=None,
    metadata=None,
    **details,
):
    coordinates = np.asarray(coordinates, dtype=float)
    count = len(coordinates)
    points = Points(
        ids=[f"p{row}" for row in range(count)] if ids is None else ids,
        coordinates=coordinates,
        error=np.linspace(0, 0.2, count) if error is None else np.asarray(error, dtype=float),
        novelty=np.linspace(1, 0, count),
        labels=labels,
        batch=(np.arange(count) >= count - added).astype(np.int64),
        version=1,
        metadata=metadata or {},
    )
    return Scene(name, method, points, list(landmark_ids), quality, details)


def view_of(scene, most=10_000, **options):
    return View.of(scene, choose_options(scene, options), most)


def quality_of(scale=1.0, *, summary="A fair map.", worst=()):
    distances = pdist(RECTANGLE) * scale
    return Quality(
        stress=0.01,
        sammon_stress=0.01,
        stress_1=0.0,
        alienation=0.0,
        trustworthiness=None,
        continuity=None,
        negative_eigenvalue_share=None,
        imaginary_pairs=0,
        pairs=6,
        scope="all pairs",
        summary=summary,
        worst_points=[WorstPoint(id, 0.1) for id in worst],
        worst_pairs=[],
        shepard=np.column_stack([distances, 0.9 * distances]),
    )


def clusters(count, *, kinds=5, axes=2, **options):
    random = np.random.default_rng(0)
    kind = np.arange(count) % kinds
    centers = random.normal(size=(kinds, axes)) * 4 * kinds**0.25
    coordinates = centers[kind] + random.normal(size=(count, axes))
    return scene_of(coordinates, **{"labels": [f"kind {k}" for k in kind], **options})


def survey(**options):
    """Four corners, with a column of each type and a gap in each."""
    metadata = {
        "note": ["Dry heath", "wet Meadow", None, "dry meadow"],
        "depth": [1.5, 20, 300.25, None],
        "grazed": [True, False, None, True],
        "day": [date(2024, 5, 1), None, date(2023, 1, 9), date(2025, 2, 3)],
        "seen": [None, *(datetime(2025, 1, 1, hour, 30, tzinfo=UTC) for hour in (9, 7, 8))],
    }
    return scene_of(RECTANGLE, metadata=metadata, **options)


def network(count=150, *, added=0, apart=0):
    """A chain of fitted nodes, then `apart` nodes without links, far away, then the added ones."""
    coordinates = np.random.default_rng(0).random((count + apart + added, 2))
    coordinates[count : count + apart] += 50
    return scene_of(
        coordinates,
        method="vos",
        added=added,
        landmark_ids=[f"p{row}" for row in range(count + apart)],
        links=[[k, k + 1, 1.0 + k % 5] for k in range(count - 1)],
        small_components=[[count + k] for k in range(apart)],
    )


def awkward_scene():
    angles = np.linspace(0, 2 * np.pi, len(AWKWARD_TEXTS), endpoint=False)
    return scene_of(
        np.column_stack([np.cos(angles), np.sin(angles)]),
        name="</title><b>$a$ & $title</b>",
        ids=AWKWARD_TEXTS,
        labels=AWKWARD_TEXTS[::-1],
        quality=quality_of(summary="<b>bold</b> fits worst.", worst=AWKWARD_TEXTS[:2]),
    )


def rectangle_at(scale):
    with np.errstate(over="ignore"):
        spectrum = (np.array([16.0, 9]) * scale * scale).tolist()
    return scene_of(RECTANGLE * scale, quality=quality_of(scale), spectrum=spectrum)


UNUSUAL_SCENES = {
    "empty": lambda: scene_of(np.empty((0, 2)), landmark_ids=["gone"]),
    "empty in 3-D": lambda: scene_of(np.empty((0, 3)), labels=[]),
    "one point": lambda: scene_of([[5.0, 5]]),
    "all equal": lambda: scene_of(np.full((30, 2), 0.1), error=np.zeros(30), quality=quality_of(0)),
    "one axis": lambda: clusters(300, axes=1, added=20),
    "three axes": lambda: clusters(600, axes=3, added=20, landmark_ids=["p1", "p2"]),
    "five axes": lambda: clusters(60, axes=5, spectrum=[9, 7, 5, 3, 2, 1, -4], signature=[4, 1]),
    "tiny": lambda: rectangle_at(1e-6),
    "huge": lambda: rectangle_at(1e160),
    "unknown errors": lambda: scene_of(RECTANGLE, error=[np.nan, np.inf, 0, 1]),
    "hundreds of labels": lambda: clusters(6000, kinds=300),
    "all types of metadata": survey,
    "odd metadata": lambda: scene_of(
        RECTANGLE,
        metadata={
            "empty": [None] * 4,
            "constant": [7] * 4,
            "infinite": [np.inf, -np.inf, np.nan, 1.0],
            "vast": [-1.7e308, 1.7e308, 0.0, 5e-324],
            "barcode": [2**62 + k for k in range(4)],
            "nearly constant": [0.1, 0.1, 0.1, np.nextafter(0.1, 1)],
            "ages": [date(1, 1, 1), date(9999, 12, 31), None, date(1970, 1, 1)],
            "one day": [date(2025, 1, 1)] * 4,
            "last day": [date(9999, 12, 31)] * 4,
            "blank": ["", " ", None, "\n"],
            "cluster": [None, 0, -3, 25],
        },
    ),
    "network in parts": lambda: network(added=2, apart=40),
    "partly labelled": lambda: clusters(400, labels=["a", None, None, "b", None] * 80),
    "network without a node": lambda: scene_of(
        RECTANGLE,
        method="vos",
        landmark_ids=["gone", "p0", "p1", "p2", "p3"],
        links=[[0, 1, 9.0], [1, 2, 3.0], [2, 4, 1.0]],
    ),
    "aligned som": lambda: scene_of(
        np.array([[0, 0], [2, 1], [1, 0]] * 50) @ [[0.6, 0.8], [-0.8, 0.6]] + [10, 20],
        method="som",
        u_matrix=[[1, 2], [3, 4], [5, 9]],
        alignment={"rotation": [[0.6, 0.8], [-0.8, 0.6]], "shift": [10, 20]},
    ),
}
