import textwrap
from dataclasses import fields
from typing import Any

import trigpoint
from trigpoint.cli._flags import ConnectionFlags, Json, Name, Version
from trigpoint.cli._terminal import counted, note, print_json, print_table, summary_of, visible
from trigpoint.formats._options import ReadOptions, usable_reading
from trigpoint_worker.core.errors import as_flag
from trigpoint_worker.methods import METHODS

# These details are only for drawing.
_HIDDEN_DETAILS = {"alignment", "links", "small_components", "spectrum", "u_matrix"}
_MAX_LISTED = 5


def command(
    name: Name, connection: ConnectionFlags, version: Version = None, json: Json = False
) -> None:
    """Describe a map, and report its quality and drift.

    \b
    Example:
      trigpoint info flowers
    """
    with connection.connect() as client:
        opened = client.open(name, version)
        quality = opened.quality() if len(opened) > 1 else None
        facts = summary_of(opened) | {"stores_objects": opened.stores_objects}
        facts |= {"output": opened.output} if opened.output else {}
        columns = {column.name: column.type for column in opened._message.metadata_columns}
        if json or columns:
            typed = (f"{column} ({kind})" for column, kind in columns.items())
            facts["metadata"] = columns if json else ", ".join(typed)
        if json or (reading := _as_flags(opened.reading)):
            facts["reading"] = opened.reading if json else reading
        details = {
            key: value for key, value in opened.details.items() if key not in _HIDDEN_DETAILS
        }
        warnings, drift = opened.warnings, opened.drift()
    if json:
        measures = quality and _quality_as_dict(quality)
        reports = {"quality": measures, "drift": vars(drift), "warnings": warnings}
        print_json(facts | {"details": details} | reports)
    else:
        print_table([(key.replace("_", " "), _brief(v)) for key, v in (facts | details).items()])
        if quality:
            _print_quality(quality, opened.method)
        if drift.count:
            _print_drift(drift)
    for warning in warnings:
        note(f"warning: {warning}")


def _as_flags(reading: dict[str, Any]) -> str:
    """The flags that later files need not be given."""
    reading = usable_reading(reading)
    known = {option.name for option in fields(ReadOptions)}
    texts = {
        name: ",".join(map(str, v)) if isinstance(v, list) else v for name, v in reading.items()
    }
    flags = {name: as_flag(name, value) for name, value in texts.items() if name in known}
    if reading.get("absent") == "largest" and "largest" in reading:
        flags["absent"] += f" ({reading['largest']:g})"
    return " ".join(flags.values())


def _brief(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return [f"{key} {item:.3g}" for key, item in value.items()]
    return (
        [*value[:_MAX_LISTED], "…"]
        if isinstance(value, list) and len(value) > _MAX_LISTED
        else value
    )


def _quality_as_dict(quality: trigpoint.Quality) -> dict[str, Any]:
    measures = {key: value for key, value in vars(quality).items() if key != "shepard"}
    return measures | {
        "worst_points": [point._asdict() for point in quality.worst_points],
        "worst_pairs": [pair._asdict() for pair in quality.worst_pairs],
    }


def _print_drift(drift: trigpoint.Drift) -> None:
    print(f"\nOf the {counted(drift.count, 'object')} added last:")
    rows = [("drifted", drift.drifted), ("mean novelty", drift.score), ("most novel", drift.ids)]
    print_table([(f"  {key}", _brief(value)) for key, value in rows])


def _print_quality(quality: trigpoint.Quality, method: str) -> None:
    print(f"\nMeasured over {quality.scope}:")
    figures = {key: value for key, value in vars(quality).items() if isinstance(value, float)}
    if method in METHODS and METHODS[method].ordinal:  # the figure that vegan calls stress
        figures = {"stress_1": quality.stress_1} | figures
    if quality.imaginary_pairs:
        figures["imaginary_pairs"] = quality.imaginary_pairs
    print_table([(f"  {key}", value) for key, value in figures.items()])
    verdict = visible(f"{quality.summary} {quality.advice}")
    print(f"\n{textwrap.fill(verdict, 88)}\n")
    print_table([("Worst points", "error"), *quality.worst_points[:_MAX_LISTED]])
    print()
    pairs = [(f"{p.first} – {p.second}", *p[2:]) for p in quality.worst_pairs[:_MAX_LISTED]]
    print_table([("Worst pairs", "given", "on the map"), *pairs])
