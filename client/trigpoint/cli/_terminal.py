"""Prints notes, tables and JSON. Users' text never reaches the terminal as control codes."""

import json
import math
import sys
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import trigpoint
from trigpoint.plots import Plot
from trigpoint_worker.core.errors import Problem, as_flag, spelled


def note(text: str) -> None:
    print("\n".join(map(visible, text.split("\n"))), file=sys.stderr, flush=True)


def note_problem(kind: str, problem: object) -> None:
    """An error or a warning, whose advice names flags where Python's names arguments."""
    note(f"{kind}: {spelled(problem, as_flag) if isinstance(problem, Problem) else problem}")


def note_picture(name: str, plot: Plot, file: Path) -> None:
    note(f"drew {name!r} in {file}")
    if file.suffix.lower() == ".html":
        columns = ", ".join(map(repr, plot.columns))
        note(f"the page holds ids, coordinates and {columns}; `plot --exclude` leaves columns out")


def visible(text: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def print_table(rows: Sequence[Sequence[Any]]) -> None:
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def print_json(value: Any) -> None:
    print(json.dumps(_json_safe(value), indent=2))


def print_records(records: list[dict[str, Any]], what: str, as_json: bool) -> None:
    if as_json:
        print_json(records)
    elif records:
        print_table([[key.upper() for key in records[0]], *(list(r.values()) for r in records)])
    else:
        note(f"there are no {what}")


def summary_of(opened: trigpoint.Map) -> dict[str, Any]:
    return {
        "name": opened.name,
        "version": opened.version,
        "objects": opened._message.count,
        "landmarks": opened._message.landmark_count,
        "kind": opened.kind,
        "method": opened.method,
        "metric": opened.metric,
        "dims": opened.dims,
        "created": opened.created,
    }


def _cell(value: Any) -> str:
    if isinstance(value, datetime):
        return f"{value.astimezone():%Y-%m-%d %H:%M}"
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if isinstance(value, float):
        return f"{value:.4g}"
    return f"{value:,}" if type(value) is int else visible(str(value))


def _json_safe(value: Any) -> Any:
    """JSON has no NaN, infinity or time."""
    if isinstance(value, dict):
        return {key: _json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_safe(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    return None if isinstance(value, float) and not math.isfinite(value) else value
