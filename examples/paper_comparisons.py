"""Redraws the comparisons of three papers, and prints their figures as Markdown tables.

    python examples/paper_comparisons.py OUTPUT_FOLDER [DATA_FOLDER]

The band matrix, the cubes, iris and wine need no file. From DATA_FOLDER, it reads those of these
that are there:

    animals.csv               Ritter and Kohonen's animals: a header, then a name and 13 features
    processed.cleveland.data  UCI's Cleveland heart disease data
    golub.RData               leukaemia, from Bioconductor's multtest; needs `pip install rdata`
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_iris, load_wine
from sklearn.feature_selection import SelectKBest
from sklearn.manifold import smacof

import trigpoint

COLORS = np.array(["#0072b2", "#d55e00", "#009e73"])
SEEDS = 11


def points(client, objects, **how):
    return client.fit(objects, name="comparison", replace=True, **how).points().coordinates


def stress(distances, coordinates, rescale=False):
    on_map = pdist(coordinates)
    on_map *= distances @ on_map / (on_map @ on_map) if rescale else 1
    return np.sum((distances - on_map) ** 2) / np.sum(distances**2)


def typical(client, vectors, **how):
    """Of the maps from several seeds, that of median stress."""
    distances = pdist(vectors)
    maps = [points(client, vectors, seed=seed, **how) for seed in range(SEEDS)]
    return sorted(maps, key=lambda xy: stress(distances, xy, rescale=True))[SEEDS // 2]


def neighbor_accuracy(coordinates, labels):
    """The share of points whose nearest other point has their label."""
    apart = squareform(pdist(coordinates)) + np.diag(np.full(len(labels), np.inf))
    return np.mean(labels[apart.argmin(axis=1)] == labels)


def panels(rows, columns, size=2.6):
    figure = Figure((size * columns, size * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.set(xticks=[], yticks=[])
        axes.set_aspect("equal", "datalim")
        axes.margins(0.14)
    return figure, grid


def print_table(header, rows):
    for cells in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(cells), "|")
    print()


def band_matrix(client):
    """Van Eck and Waltman: VOS against ordinal MDS."""
    apart = np.abs(np.subtract.outer(np.arange(51), np.arange(51)))
    band = trigpoint.Network(np.where(apart > 0, np.maximum(9 - np.ceil(apart / 3), 0), 0))
    ordinal = {"method": "nonmetric", "metric": "max-minus"}
    maps = {
        "nonmetric, secondary ties": points(client, band, ties="secondary", **ordinal),
        "nonmetric, primary ties": points(client, band, **ordinal),
        "vos": points(client, band, method="vos", normalization="none"),
    }
    figure, [row] = panels(1, len(maps))
    table = []
    for axes, (name, xy) in zip(row, maps.items(), strict=True):
        axes.set_title(name, fontsize=10)
        axes.scatter(*xy.T, s=10, color=COLORS[0])
        for number in (1, 40, 51):
            axes.scatter(*xy[number - 1], s=14, color=COLORS[1])
            axes.annotate(str(number), xy[number - 1], (4, 4), textcoords="offset points")
        to_40, to_51 = np.linalg.norm(xy[[39, 50]] - xy[0], axis=1)
        width, height = np.ptp(xy, axis=0)
        table.append([name, f"{height / width:.2f}", f"{to_51 / to_40:.2f}"])
    print_table(["Map", "Height / width", "Distance 1–51 / distance 1–40"], table)
    return figure


def som_and_mds(client, folder):
    """Duch and Naud: Kohonen's map against the least stress."""
    sets = {f"{n}-cube": np.indices((2,) * n).reshape(n, -1).T for n in (3, 4, 5)}
    names = {}
    if folder and (folder / "animals.csv").exists():
        animals = pandas.read_csv(folder / "animals.csv", index_col=0)
        sets["animals"], names["animals"] = animals.to_numpy(), animals.index.to_numpy()
    figure, grid = panels(3, len(sets))
    table = []
    for column, (name, vectors) in zip(grid.T, sets.items(), strict=True):
        distances, side = pdist(vectors), 10 if name in names else 20
        maps = {
            "som, random start": typical(client, vectors, method="som", grid=side, init="random"),
            "som, MDS mesh": typical(client, vectors, method="som", grid=side),
            "sammon": points(client, vectors, anneal=True),
        }
        roots = [stress(distances, xy, rescale=True) ** 0.5 for xy in maps.values()]
        table.append([name, *(f"{root:.3f}" for root in roots)])
        column[0].set_title(name, fontsize=10)
        for axes, (method, xy) in zip(column, maps.items(), strict=True):
            axes.scatter(*xy.T, s=12, color=COLORS[0], zorder=2)
            axes.set_ylabel(method if axes in grid[:, 0] else "")
            if name in names:
                write_names(axes, xy, names[name])
            else:
                edges = np.argwhere(np.triu(squareform(distances) == 1))
                axes.add_collection(LineCollection(xy[edges], color="0.6", linewidth=0.6))
    print_table(["√stress", *maps], table)
    return figure


def write_names(axes, coordinates, names):
    places, shared = np.unique(coordinates.round(3), axis=0, return_inverse=True)
    for index, place in enumerate(places):
        text = "/".join(names[shared == index]).lower()
        axes.annotate(text, place, (0, 3), textcoords="offset points", ha="center", fontsize=7)


def labelled_sets(folder):
    yield "iris", *load_iris(return_X_y=True)
    if folder and (folder / "processed.cleveland.data").exists():
        heart = pandas.read_csv(folder / "processed.cleveland.data", header=None, na_values="?")
        heart = heart.fillna(heart.median()).to_numpy()
        yield "heart, standardised", standardised(heart[:, :13]), (heart[:, 13] > 0).astype(int)
    wine, cultivars = load_wine(return_X_y=True)
    yield "wine", wine, cultivars
    yield "wine, standardised", standardised(wine), cultivars
    if folder and (folder / "golub.RData").exists():
        import rdata

        golub = rdata.read_rda(folder / "golub.RData", default_encoding="ascii")
        genes, kinds = np.asarray(golub["golub"]).T, np.asarray(golub["golub.cl"], int)
        # The 100 genes that `select_features=100` keeps, since SMACOF below needs them too.
        best = SelectKBest(k=100).fit_transform(genes, kinds)
        yield "leukaemia, 100 genes", best, kinds


def standardised(vectors):
    return (vectors - vectors.mean(axis=0)) / vectors.std(axis=0)


def trivis_and_starts(client, folder):
    """The TriVis paper: PCA, TriVis, and MDS from three starts."""
    sets = list(labelled_sets(folder))
    figure, grid = panels(len(sets), 5, size=1.9)
    stresses, accuracies, iterations = [], [], []
    for row, (name, vectors, labels) in zip(grid, sets, strict=True):
        distances, seeds = pdist(vectors), range(SEEDS)
        maps = {
            "pca": points(client, vectors, method="pca"),
            "trivis": points(client, vectors, method="trivis"),
            "MDS from random": typical(client, vectors, init="random"),
            "MDS from pca": points(client, vectors, init="classical"),
            "MDS from trivis": points(client, vectors, init="trivis"),
        }
        row[0].set_ylabel(name)
        for axes, (method, xy) in zip(row, maps.items(), strict=True):
            axes.scatter(*xy.T, s=6, color=COLORS[labels], linewidth=0)
            axes.set_title(method if axes in grid[0] else "", fontsize=10)
        stresses.append([name, *(f"{stress(distances, xy):#.3g}" for xy in maps.values())])
        accuracies.append([name, *(f"{neighbor_accuracy(xy, labels):.2f}" for xy in maps.values())])
        by_chance = np.median([smacof_iterations(distances, None, seed) for seed in seeds])
        given = [smacof_iterations(distances, maps[start]) for start in ("pca", "trivis")]
        iterations.append([name, *(f"{count:.0f}" for count in (by_chance, *given))])
    print_table(["Stress", *maps], stresses)
    print_table(["Nearest neighbour's accuracy", *maps], accuracies)
    print_table(["SMACOF iterations", "from random", "from pca", "from trivis"], iterations)
    return figure


def smacof_iterations(distances, start, seed=0):
    """Counted with scikit-learn's plain descent, which favours no start."""
    limits = {"n_init": 1, "max_iter": 3_000, "eps": 1e-6}
    square = squareform(distances)
    return smacof(square, init=start, random_state=seed, return_n_iter=True, **limits)[2]


def save(figure, path):
    figure.savefig(path, dpi=90)
    Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)


def main(output, folder=None):
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as home, trigpoint.connect(home=home) as client:
        save(band_matrix(client), output / "band-matrix.png")
        save(som_and_mds(client, folder), output / "som-and-mds.png")
        save(trivis_and_starts(client, folder), output / "trivis-and-starts.png")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
