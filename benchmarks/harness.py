"""What every benchmark shares: a clock, and a row of the report."""

import multiprocessing
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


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
