"""Where new objects land on wide tables, what gaps cost, and `gower` against R."""

import importlib.util
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import trigpoint
from benchmarks.support.genotypes import genotypes, population_radius, with_gaps
from benchmarks.support.harness import Row, compare, figure, speed_up, timed

_SETTINGS = [(300, 0.01), (990, 0.004), (90, 0.05), (300, 0.003)]
_UNBIASED = {"at_least": 0.93, "at_most": 1.07}
_DAISY = """
table <- read.csv(commandArgs(TRUE), na.strings = "", stringsAsFactors = TRUE)
cat(system.time(cmdscale(cluster::daisy(table, "gower")))[["elapsed"]])
"""


def measure(client: trigpoint.Client) -> Iterator[Row]:
    warnings.simplefilter("ignore", trigpoint.MapWarning)
    fit = partial(client.fit, name="table", replace=True)
    for part in (_shrinkage, _real_tables, _landmark_fit, _gaps, _gower):
        yield from part(fit)


def _radius(fitted: trigpoint.Map, new: np.ndarray) -> float:
    placed = population_radius(fitted.place(new).coordinates)
    return placed / population_radius(fitted.points().coordinates)


def _shrinkage(fit: partial[trigpoint.Map]) -> Iterator[Row]:
    for count, fst in _SETTINGS:
        old, new = np.split(genotypes(count + 90, fst), [count])
        plain = _radius(fit(old, method="classical", shrinkage="none"), new)
        what = f"radius of new groups: {count} fitted, FST {fst}"
        corrected = _radius(fit(old, method="classical"), new)
        yield figure(what, round(corrected, 2), note=f"uncorrected {plain:.2f}", **_UNBIASED)


def _real_tables(fit: partial[trigpoint.Map]) -> Iterator[Row]:
    if (package := importlib.util.find_spec("ISLP")) is None:
        print("the rows of real tables are left out: pip install --no-deps ISLP")
        return
    folder = Path(str(package.origin)).parent / "data"
    halves = [pd.read_csv(folder / f"Khan_x{half}.csv") for half in ("train", "test")]
    tables = {"NCI60": np.load(folder / "NCI60data.npy"), "Khan": np.vstack(halves)}
    for name, table in tables.items():
        plain, corrected = (_held_out(fit, table, option) for option in ("none", "auto"))
        what = f"radius of held-out samples: {name}, {len(table)} × {table.shape[1]:,}"
        yield figure(what, round(corrected, 2), note=f"uncorrected {plain:.2f}", **_UNBIASED)


def _held_out(fit: partial[trigpoint.Map], table: np.ndarray, shrinkage: str) -> float:
    """The RMS radius of each tenth on a map of the others, over that of those others."""
    placed = expected = 0.0
    for rows in np.array_split(np.random.default_rng(0).permutation(len(table)), 10):
        fitted = fit(np.delete(table, rows, axis=0), method="classical", shrinkage=shrinkage)
        placed += np.square(fitted.place(table[rows]).coordinates).sum()
        expected += len(rows) * fitted.points().coordinates.var(axis=0).sum()
    return float(np.sqrt(placed / expected))


def _landmark_fit(fit: partial[trigpoint.Map]) -> Iterator[Row]:
    fitted = fit(genotypes(2_100, 0.004), method="classical", store_objects=False)
    points, landmarks = fitted.points().coordinates, np.array(fitted.landmark_ids, int)
    others = np.setdiff1d(np.arange(len(points)), landmarks)
    ratio = population_radius(points[others], others)
    ratio /= population_radius(points[landmarks], landmarks)
    what = "radius of the other objects over the landmarks', in a fit of 2,100"
    yield figure(what, round(ratio, 2), at_least=0.95, at_most=1.05)


def _gaps(fit: partial[trigpoint.Map]) -> Iterator[Row]:
    old, new = np.split(genotypes(900, 0.01), [300])
    halved = with_gaps(new, 0.5)
    for method, low, high in (("pca", 0.9, 1.1), ("classical", 0.8, 1.15), ("sammon", 0.8, 1.15)):
        plain = fit(old, method=method)
        floor, _ = timed(partial(plain.place, new))
        fitted = fit(with_gaps(old, 0.02, seed=1), method=method, missing="pairwise")
        what = f"{method}, half of each new sample missing"
        ratio = round(_radius(fitted, halved), 2)
        yield figure(f"{what}: radius of new groups", ratio, at_least=low, at_most=high)
        ours, _ = timed(partial(fitted.place, halved))
        yield compare(f"{what}: time, against a map without gaps", ours, floor, "s", at_most=4)


def _gower(fit: partial[trigpoint.Map], count: int = 5_000) -> Iterator[Row]:
    if not shutil.which("Rscript"):
        raise SystemExit("R is missing: install Debian's r-cran-cluster")
    rng = np.random.default_rng(0)
    values = rng.normal(size=(count, 3)) @ rng.normal(size=(3, 30)) + rng.normal(size=(count, 30))
    table = pd.DataFrame(values).add_prefix("q")
    for name in table.columns[15:]:
        table[name] = np.array(list("abcd"))[np.digitize(table[name], [-1, 0, 1])]
    table = table.mask(rng.random(table.shape) < 0.05)
    ours, _ = timed(lambda: fit(table, method="classical", metric="gower"))
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        table.to_csv(file.name, index=False)
        theirs = float(subprocess.check_output(["Rscript", "-e", _DAISY, file.name]))
    what = f"gower, {count:,} rows × 30 mixed columns, against R's daisy and cmdscale"
    yield speed_up(what, ours, theirs, at_least=10)
