"""How well a map keeps the neighbourhoods of objects that were placed after its fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.stats import mode, spearmanr
from sklearn.metrics import pairwise_distances

from benchmarks.support.datasets import fashion_labels, fashion_mnist
from benchmarks.support.sentences import many_sentences, sentences

NEW, NEIGHBORS = 1_500, 10


@dataclass(frozen=True)
class Labelled:
    """The last 1,500 objects are left out of the fit."""

    name: str
    vectors: np.ndarray
    labels: np.ndarray
    metric: str

    @property
    def old(self) -> np.ndarray:
        return self.vectors[:-NEW]

    @property
    def new(self) -> np.ndarray:
        return self.vectors[-NEW:]

    @cached_property
    def _given(self) -> np.ndarray:
        return pairwise_distances(self.new, self.old, metric=self.metric)

    def scores(self, old: np.ndarray, new: np.ndarray) -> dict[str, float]:
        """`old` and `new` are the objects' points."""
        nearest = KDTree(old).query(new, NEIGHBORS)[1]
        rows = zip(self._given, nearest, strict=True)
        ranks = 1 + np.array([(row < row[some, None]).sum(axis=1) for row, some in rows])
        worst = NEW * NEIGHBORS * (2 * len(old) - 3 * NEIGHBORS - 1) / 2
        votes = mode(self.labels[nearest], axis=1).mode
        return {
            "trustworthiness": 1 - np.maximum(ranks - NEIGHBORS, 0).sum() / worst,
            "recall": np.mean(ranks <= NEIGHBORS),
            "Spearman correlation": spearmanr(pdist(self.new, self.metric), pdist(new))[0],
            "label accuracy": np.mean(votes == self.labels[-NEW:]),
        }


def labelled_images() -> Labelled:
    return Labelled("images", fashion_mnist(), fashion_labels(), "euclidean")


def labelled_sentences(many: bool = False) -> Labelled:
    found = many_sentences() if many else sentences()
    sections = np.unique(found.sections, return_inverse=True)[1]
    return Labelled("sentences", found.vectors, sections, "cosine")


def radius(points: np.ndarray) -> float:
    return float(np.sqrt(points.var(axis=0).sum()))
