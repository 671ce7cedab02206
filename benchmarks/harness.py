"""What every benchmark shares: a clock, and a row of the report."""

import multiprocessing
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist


@dataclass(frozen=True)
class Row:
    what: str
    measured: str
    """Both sides of the comparison, each time with its stress where there is one."""
    value: float
    bound: str = ""
    """Either ≥ or ≤, if there is a target."""
    target: float = 0
    unit: str = "×"

    @property
    def met(self) -> bool:
        if self.bound == "≥":
            return self.value >= self.target
        return not self.bound or self.value <= self.target


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of several runs, in seconds, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result of a call in a new process, whose memory and caches are its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def peak_gigabytes(process: int | str = "self") -> float:
    [peak] = re.findall(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process}/status").read_text())
    return int(peak) * 1024 / 1e9


def sampled_stress(vectors: np.ndarray, points: np.ndarray, rescaled: bool = False) -> float:
    """Σ(d − e)² / Σd² over all pairs of 4,000 seeded objects, optionally at the best scale."""
    rows = np.random.default_rng(0).permutation(len(vectors))[:4_000]
    given, drawn = pdist(vectors[rows]), pdist(points[rows])
    if rescaled:
        drawn *= (given @ drawn) / (drawn @ drawn)
    return float(np.sum((given - drawn) ** 2) / (given @ given))
