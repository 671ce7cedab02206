"""How time and memory grow with the number of objects."""

import tempfile
from collections.abc import Iterator

import numpy as np

import trigpoint
from benchmarks.harness import Row, apart, peak_gigabytes, timed

_BLOCK = 20_000


def measure(client: trigpoint.Client) -> Iterator[Row]:
    (few, few_stress, _), (many, stress, peak) = (apart(_fit, n) for n in (200_000, 2_000_000))
    what = "fitting 2,000,000 × 32, given in blocks"
    measured = f"{many:.1f} s (stress {stress:.4f}) against {few:.2f} s ({few_stress:.4f})"
    yield Row(f"{what}, over 200,000", measured, many / few, "≤", 12)
    yield Row(f"{what}: peak memory", "client and gateway in one process", peak, "≤", 1, " GB")

    small, large = (client.fit(_blocks(n), name=str(n)) for n in (10_000, 1_000_000))
    new = next(_blocks(100, seed=1))
    rounds = [[timed(lambda m=m: m.add(new), 1)[0] for m in (small, large)] for _ in range(30)]
    to_small, to_large = 1_000 * np.median(rounds, axis=0)
    what = "adding 100 objects to a map of 1,000,000, over a map of 10,000"
    yield Row(what, f"{to_large:.1f} ms against {to_small:.1f} ms", to_large / to_small, "≤", 2)


def _blocks(count: int, seed: int = 0) -> Iterator[np.ndarray]:
    """Ten Gaussian clusters."""
    centres = 2 * np.random.default_rng(0).standard_normal((10, 32), np.float32)
    rng = np.random.default_rng([1, seed])
    for start in range(0, count, _BLOCK):
        size = min(_BLOCK, count - start)
        yield centres[rng.integers(10, size=size)] + rng.standard_normal((size, 32), np.float32)


def _fit(count: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as home, trigpoint.connect(home=home) as client:
        client.fit(_blocks(5_000), name="warm")
        seconds, fitted = timed(lambda: client.fit(_blocks(count), name="all", replace=True), 2)
        return seconds, fitted.quality().stress, peak_gigabytes()
