"""What every benchmark shares: a clock, and a row of the report."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Row:
    what: str
    measured: str
    """Both sides of the comparison, each time with its stress where there is one."""
    value: float
    bound: str
    """Either ≥ or ≤."""
    target: float
    unit: str = "×"

    @property
    def met(self) -> bool:
        return self.value >= self.target if self.bound == "≥" else self.value <= self.target


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of several runs, in seconds, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result
