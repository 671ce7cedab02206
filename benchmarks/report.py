"""Turns rows into the tables and the chart of docs/benchmarks.md."""

import importlib
import re
import tempfile
import textwrap
from pathlib import Path

import trigpoint
from benchmarks.harness import Row

_DOCS = Path(__file__).parents[1] / "docs"
_PAGE = _DOCS / "benchmarks.md"
_TABLE = r"(<!-- benchmarks/({})\.py -->\n)(?:\|.*\n)*"
_SPEED_UP = re.compile(r"^\| (.+?) \|.*\| ([\d,.]+)× \| ≥ ([\d.]+)×", re.MULTILINE)


def sections() -> list[str]:
    """The page names the benchmark that fills each of its tables."""
    return [name for _, name in re.findall(_TABLE.format(r"\w+"), _PAGE.read_text("utf-8"))]


def measure(name: str) -> list[Row]:
    rows = []
    with (
        tempfile.TemporaryDirectory() as home,
        trigpoint.connect(home=home, progress=False) as client,
    ):
        for row in importlib.import_module(f"benchmarks.{name}").measure(client):
            print(_line(row), flush=True)
            rows.append(row)
    return rows


def write(name: str, rows: list[Row]) -> None:
    lines = ["| What | Measured | Result | Target |", "|---|---|--:|--:|", *map(_line, rows), ""]
    page = _PAGE.read_text("utf-8")
    page = re.sub(_TABLE.format(name), lambda found: found[1] + "\n".join(lines), page)
    _PAGE.write_text(page, "utf-8")
    if speed_ups := _SPEED_UP.findall(page):
        _draw([(what, float(value.replace(",", "")), float(aim)) for what, value, aim in speed_ups])


def _line(row: Row) -> str:
    # A result near its target needs the digits that tell them apart.
    digits = 5 if abs(row.value - row.target) < 0.05 * abs(row.target) else 3
    value = f"{row.value:,.0f}" if abs(row.value) >= 1_000 else f"{row.value:.{digits}g}"
    target = f"{row.bound} {row.target:g}{row.unit}" if row.bound else ""
    verdict = "" if row.met else " **missed**"
    return f"| {row.what} | {row.measured} | {value}{row.unit} | {target}{verdict} |"


def _draw(speed_ups: list[tuple[str, float, float]]) -> None:
    from matplotlib.figure import Figure

    names, values, targets = zip(*sorted(speed_ups, key=lambda row: row[1]), strict=True)
    figure = Figure((9, 1 + 0.45 * len(names)), layout="constrained")
    axes, places = figure.subplots(), range(len(names))
    bars = axes.barh(places, [value - 1 for value in values], 0.6, left=1, color="#56B4E9")
    axes.scatter(targets, places, 260, "black", marker="|", label="target", zorder=3)
    for bar, value, target in zip(bars, values, targets, strict=True):
        axes.text(1.08 * max(value, target), bar.get_center()[1], f"{value:.3g}×", va="center")
    axes.set_yticks(places, [textwrap.fill(name.replace("`", ""), 52) for name in names], size=9)
    axes.set(xscale="log", xlim=(1, 2 * max(values)), xlabel="times faster")
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(_DOCS / "images" / "speed.png", dpi=110, metadata={"Software": None})
