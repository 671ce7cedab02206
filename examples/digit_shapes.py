"""Handwritten digits as sets of points: a classifier on the map against nearest neighbours.

python examples/digit_shapes.py [FIGURE.png] [SPLITS]
"""

import sys
import tempfile

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_digits

import trigpoint
from trigpoint import Shapes

TRAINED = 900
LANDMARKS = [100, 250, 400, 900]
AXES = [20, 50, 100, 200]
NEIGHBORS = 9


def digit_shapes():
    """Each digit as the positions of its dark pixels, and its label."""
    digits = load_digits()
    return [np.argwhere(image >= 8) for image in digits.images], digits.target.astype(str)


def split(seed):
    shapes, labels = digit_shapes()
    rows = np.split(np.random.default_rng(seed).permutation(len(shapes)), [TRAINED])
    return [Shapes([shapes[row] for row in part], labels=labels[part]) for part in rows]


def fit(client, train, landmarks, axes):
    return client.fit(
        train, name="digit-shapes", method="linear", dims=axes, landmarks=landmarks, replace=True
    )


def map_error(digits, test):
    return np.mean(digits.classify(test).labels != test.labels)


def neighbor_errors(digits, train, test):
    """For each k from 1. A tied vote goes to the class of the nearer neighbour."""
    votes = train.labels[np.array(digits.neighbors(test, k=NEIGHBORS).ids, int)].tolist()
    return [
        np.mean([max(row[:k], key=row[:k].count) for row in votes] != test.labels)
        for k in range(1, NEIGHBORS + 1)
    ]


def run(client, seed):
    train, test = split(seed)
    errors = np.full((len(AXES), len(LANDMARKS)), np.nan)
    for row, column in np.ndindex(errors.shape):
        if AXES[row] < LANDMARKS[column]:
            digits = fit(client, train, LANDMARKS[column], AXES[row])
            errors[row, column] = map_error(digits, test)
    return neighbor_errors(digits, train, test), errors


def draw(path, by_neighbors, by_map):
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    examples, errors = figure.subplots(1, 2)
    for place, shape in enumerate(digit_shapes()[0][:20]):
        down, across = (shape + np.multiply(divmod(place, 5), 10)).T
        examples.plot(across, -down, ".", color="0.25", markersize=4)
    examples.set(aspect="equal", title="Digits as shapes")
    examples.axis("off")
    for axes, row in zip(AXES, by_map, strict=True):
        errors.plot(LANDMARKS, row, marker="o", label=f"{axes} axes")
    errors.axhline(by_neighbors.min(), color="black", linestyle="--", label="best k-NN")
    errors.set(xlabel="landmarks", title="Error", ylim=(0, None))
    errors.legend(frameon=False, ncols=3, loc="lower center", fontsize="small")
    figure.savefig(path, dpi=90)


def main(path="digit_shapes.png", splits=5):
    with tempfile.TemporaryDirectory() as home, trigpoint.connect(home=home) as client:
        results = [run(client, seed) for seed in range(int(splits))]
    by_neighbors, by_map = (np.mean(part, axis=0) for part in zip(*results, strict=True))
    print(f"best k-NN: {by_neighbors.min():.3f} with k = {by_neighbors.argmin() + 1}")
    print("landmarks", *(f"{count:5}" for count in LANDMARKS))
    for axes, row in zip(AXES, by_map, strict=True):
        print(f"{axes:4} axes", *("    -" if np.isnan(error) else f"{error:.3f}" for error in row))
    draw(path, by_neighbors, by_map)


if __name__ == "__main__":
    main(*sys.argv[1:])
