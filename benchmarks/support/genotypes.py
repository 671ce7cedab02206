"""Simulated genotypes, and how far from the centre of a map their populations lie."""

import numpy as np


def genotypes(count: int, fst: float, snps: int = 20_000, seed: int = 0) -> np.ndarray:
    """Dosages by Balding and Nichols's model. Individual i belongs to population i % 3."""
    rng = np.random.default_rng(seed)
    ancestral, size = rng.uniform(0.1, 0.9, snps), (1 - fst) / fst
    frequencies = rng.beta(ancestral * size, (1 - ancestral) * size, (3, snps)).astype(np.float32)
    own = frequencies[np.arange(count) % 3]
    first, second = (rng.random(own.shape, np.float32) < own for _ in range(2))
    return first.astype(np.float32) + second


def with_gaps(vectors: np.ndarray, share: float, seed: int = 0) -> np.ndarray:
    """A copy, in which each value is missing with this chance."""
    missing = np.random.default_rng(seed).random(vectors.shape, np.float32) < share
    return np.where(missing, np.nan, vectors).astype(vectors.dtype)


def population_radius(points: np.ndarray, rows: np.ndarray | None = None) -> float:
    """The RMS distance of the three populations' centres from their own mean."""
    populations = (np.arange(len(points)) if rows is None else rows) % 3
    centres = np.array([points[populations == each].mean(axis=0) for each in range(3)])
    return float(np.sqrt(centres.var(axis=0).sum()))
