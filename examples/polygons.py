"""Pekalska and Duin's polygon experiment: classifying on a map against nearest neighbours.

    python examples/polygons.py [FIGURE.png] [RUNS]

The paper says only that its polygons are random, that one class is convex with four edges and the
other convex or not with seven, and that they are scaled before the modified Hausdorff distance is
taken. The generator below is the plainest reading of that, fixed before any result was seen.
"""

import sys
import warnings

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier

from trigpoint import MapWarning
from trigpoint.sklearn import LinearProjection, Sammon

PER_CLASS = 50
LANDMARKS = [21, 30, 40, 50, 60, 80, 100]
MAPS = {"linear, 20 axes": (LinearProjection, 20), "sammon, 15 axes": (Sammon, 15)}
NEIGHBORS = range(1, 16, 2)


def polygon(edges, convex, rng):
    """Corners drawn evenly from a square, joined around their mean, scaled to the unit box."""
    while True:
        corners = rng.random((edges, 2))
        x, y = (corners - corners.mean(axis=0)).T
        corners = corners[np.argsort(np.arctan2(y, x))]
        sides = np.roll(corners, -1, axis=0) - corners
        following = np.roll(sides, -1, axis=0)
        if not convex or (sides[:, 0] * following[:, 1] > sides[:, 1] * following[:, 0]).all():
            return (corners - corners.min(axis=0)) / np.ptp(corners, axis=0)


def sample(rng):
    shapes = [polygon(edges, edges == 4, rng) for edges in (4, 7) for _ in range(PER_CLASS)]
    return shapes, np.repeat([4, 7], PER_CLASS)


def modified_hausdorff(a, b):
    between = cdist(a, b)
    return max(between.min(axis=0).mean(), between.min(axis=1).mean())


def stress(fitted, distances):
    """Over all pairs of training objects. On a linear map, some axes count negative."""
    negative = getattr(fitted, "signature_", (0, 0))[1]
    plus, minus = np.hsplit(fitted.embedding_, [fitted.n_components - negative])
    squares = pdist(plus, "sqeuclidean") - (pdist(minus, "sqeuclidean") if negative else 0)
    given = squareform(distances)
    return ((given - np.sqrt(squares.clip(0))) ** 2).sum() / (given**2).sum()


def run(seed):
    """The error for each k; and the error and stress for each map and number of landmarks."""
    rng = np.random.default_rng(seed)
    (train, labels), (test, truth) = sample(rng), sample(rng)
    among, to_test = (
        np.array([[modified_hausdorff(a, b) for b in train] for a in shapes])
        for shapes in (train, test)
    )
    voters = (KNeighborsClassifier(k, metric="precomputed") for k in NEIGHBORS)
    by_neighbors = [1 - voter.fit(among, labels).score(to_test, truth) for voter in voters]
    by_map = np.empty((len(MAPS), len(LANDMARKS), 2))
    for row, (method, axes) in enumerate(MAPS.values()):
        for column, count in enumerate(LANDMARKS):
            fitted = method(
                axes,
                metric="precomputed",
                landmarks=count,
                selection="k-centers",
                random_state=seed,
            ).fit(among)
            fisher = LinearDiscriminantAnalysis().fit(fitted.embedding_, labels)
            error = 1 - fisher.score(fitted.transform(to_test), truth)
            by_map[row, column] = error, stress(fitted, among)
    return by_neighbors, by_map


def draw(path, by_neighbors, by_map):
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    shapes, errors, stresses = figure.subplots(1, 3)
    rng = np.random.default_rng(0)
    for row, column in np.ndindex(4, 4):
        corners = polygon(4 if row > 1 else 7, row > 1, rng) + 1.3 * np.array([column, row])
        shapes.fill(*corners.T, color="0.75" if row > 1 else "0.4")
    shapes.set(aspect="equal", title="The two classes")
    shapes.axis("off")
    for name, results in zip(MAPS, by_map, strict=True):
        errors.plot(LANDMARKS, results[:, 0], marker="o", label=name)
        stresses.plot(LANDMARKS, results[:, 1], marker="o")
    errors.axhline(by_neighbors.min(), color="black", linestyle="--", label="best k-NN")
    errors.set(xlabel="landmarks", title="Error", ylim=(0, None))
    errors.legend(frameon=False)
    stresses.set(xlabel="landmarks", title="Stress", yscale="log")
    figure.savefig(path, dpi=90)


def main(path="polygons.png", runs=50):
    # With barely more landmarks than axes, a map warns that some axes are empty.
    warnings.simplefilter("ignore", MapWarning)
    results = zip(*map(run, range(int(runs))), strict=True)
    by_neighbors, by_map = (np.mean(part, axis=0) for part in results)
    best_k = NEIGHBORS[by_neighbors.argmin()]
    print(f"1-NN: {by_neighbors[0]:.3f}; best k-NN: {by_neighbors.min():.3f} with k = {best_k}")
    for name, rows in zip(MAPS, by_map, strict=True):
        for count, (error, misfit) in zip(LANDMARKS, rows, strict=True):
            print(f"{name}, {count:3} landmarks: error {error:.3f}, stress {misfit:.3f}")
    draw(path, by_neighbors, by_map)


if __name__ == "__main__":
    main(*sys.argv[1:])
