import shlex
from dataclasses import make_dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import trigpoint
from trigpoint._inputs.frames import Purpose
from trigpoint._recipes import usual_metric
from trigpoint.cli import _coordinates, _flags
from trigpoint.cli._terminal import counted, note, note_picture
from trigpoint.formats import ReadOptions, read_objects
from trigpoint.plots import check_picture
from trigpoint_worker.core import options
from trigpoint_worker.core.values import changed
from trigpoint_worker.methods import METHODS, all_options

EPILOG = "\nMethods:\n" + "".join(f"  {name:13} {m.summary}\n" for name, m in METHODS.items())
_ADVISE_FROM = 300  # objects: a map of fewer keeps most neighbours
_WAIT_HELP = (
    "--no-wait prints the job's id and returns. Without a gateway's address, the job advances only "
    "while a command is running, such as `trigpoint jobs ID --wait`."
)
_FITTING = "More about the fit"
_Advanced = partial(Option, rich_help_panel=_FITTING)


def _method_flag(option: options.Option) -> tuple[str, Any, Any]:
    parts = [f"{', '.join(option.methods)}:"] if option.methods else []
    parts += [option.help, *([f"One of {', '.join(option.choices)}."] if option.choices else [])]
    # It is shown, not passed, because the gateway rejects the options of other methods.
    parts += (
        [] if option.default is None or option.type is bool else [f" [default: {option.default}]"]
    )
    heading = "Options of particular methods" if option.methods else _FITTING
    declared = _flags.flag(" ".join(parts), f"--{option.name.replace('_', '-')}", heading=heading)
    return option.name, option.type | None, declared


# Two of them are among the flags for reading.
_OPTIONS = [option for option in all_options().values() if option.name not in vars(ReadOptions())]
MethodFlags: Any = make_dataclass("MethodFlags", map(_method_flag, _OPTIONS))


def command(
    *,
    file: _flags.File,
    name: Annotated[str | None, Option(help="The map's name; by default, the file's.")] = None,
    method: Annotated[
        str | None, Option(help="See Methods below. By default sammon, or vos for similarities.")
    ] = None,
    dims: Annotated[str, Option(help="The number of axes, or auto.")] = "2",
    metric: _flags.Metric = None,
    landmarks: Annotated[str, Option(help=_flags.LANDMARKS_HELP)] = "auto",
    out: _flags.PointFlags,
    plot: Annotated[Path | None, Option(help="Also draw it: .html, .png, .svg or .pdf.")] = None,
    replace: _flags.Replace = False,
    reading: ReadOptions,
    seed: Annotated[int, _Advanced(help="The same seed gives the same map.")] = 0,
    weights: Annotated[Path | None, _Advanced(help="A matrix of weights for distances.")] = None,
    align_to: Annotated[str | None, _Advanced(help="Align to this map, by shared ids.")] = None,
    coordinates: Annotated[str | None, _Advanced(help=_coordinates.HELP)] = None,
    store_objects: Annotated[bool, _Advanced(help="Keep them, for refit and neighbors.")] = True,
    wait: Annotated[bool, _Advanced(help=_WAIT_HELP)] = True,
    request_id: Annotated[str | None, _Advanced(help=_flags.REQUEST_ID_HELP)] = None,
    method_flags: MethodFlags,
    dataset_flags: _flags.DatasetFlags,
    connection: _flags.ConnectionFlags,
) -> None:
    """Fit a map to FILE, store it, and write its points.

    \b
    Example:
      trigpoint fit genomes.dist --name genomes --method classical -o points.csv
    """
    of_values = _of_values(reading, bool(dataset_flags.dataset))
    dataset = dataset_flags.to_dataset(file, changed(reading, **dict.fromkeys(of_values)), out)
    if not wait:
        written = {} if dataset else vars(out)
        _flags.refuse_unused("with --no-wait", plot=plot, **written)
    if plot:
        check_picture(plot)
    if name is None and file == "-":
        raise trigpoint.InvalidInput("a map from standard input needs a --name")
    reading = _coordinates.without_axes(reading, coordinates)
    scaled = Purpose.of_fit(method, usual_metric(metric), vars(method_flags)).scaled
    objects = _with_weights(
        dataset
        or read_objects(file, reading, scaled=scaled, mixed=usual_metric(metric) == "gower"),
        weights,
    )
    arguments: dict[str, Any] = vars(method_flags) | {
        **of_values,
        "init": _read_init(method_flags.init, objects),
        "name": Path(file).name.partition(".")[0] if name is None else name,
        "method": method,
        "dims": int(dims) if dims.isdecimal() else dims,
        "metric": metric,
        "landmarks": _flags.parse_landmarks(landmarks),
        "seed": seed,
        "align_to": align_to,
        "store_objects": store_objects,
        "replace": replace,
        "request_id": request_id,
    }
    with connection.connect() as client:
        arguments["coordinates"] = _coordinates.find(coordinates, file, objects, dims, client)
        if not wait:
            job = client.submit(objects, **arguments)
            print(job.id)
            if connection.is_embedded:
                note(_how_to_finish(job, connection.home))
            return
        fitted = client.fit(objects, **arguments)
        sizes = counted(len(fitted), "object"), counted(len(fitted.landmark_ids), "landmark")
        note(f"fitted {fitted.name!r} by {fitted.method}: {', '.join(sizes)}")
        if plot:
            note_picture(fitted.name, fitted.plot(plot), plot)
        if dataset:
            print(fitted.output)
        else:
            out.write(fitted.points(), fitted)
            if (miss := fitted.details.get("miss")) is not None:
                note(
                    f"placed as new, given objects land {miss:.0%} of the radius from their points"
                )
            undecided = method is None and fitted.kind == "vectors" and len(fitted) >= _ADVISE_FROM
            if undecided and (advice := fitted.quality().advice):
                note(advice)


def _of_values(reading: ReadOptions, is_dataset: bool) -> dict[str, str]:
    """The flags for reading that are options of the fit. A file's reader finds its categories."""
    found = {"missing": reading.missing} if reading.missing in ("mean", "pairwise") else {}
    named = {"categorical": reading.categorical} if is_dataset and reading.categorical else {}
    return {**found, **named}


def _how_to_finish(job: trigpoint.Job, home: Path | None) -> str:
    where = f" --home {shlex.quote(str(home))}" if home else ""
    return (
        "without a gateway's address, the job advances only while a trigpoint command is running. "
        f"Finish it with: trigpoint jobs {job.id} --wait{where}"
    )


def _read_init(init: str | None, objects: Any) -> Any:
    """Coordinates from a file, which may be one that `points` wrote."""
    if init is None or (init.isalpha() and not Path(init).is_file()):
        return init
    table: Any = trigpoint.read(init, input="vectors")
    axes = [at for at, column in enumerate(table.columns or ()) if column.startswith("axis")]
    return table.matrix[_rows_for(objects, table, init)][:, axes or slice(None)]


def _with_weights(objects: Any, file: Path | None) -> Any:
    if file is None:
        return objects
    if not isinstance(objects, trigpoint.Distances):
        raise trigpoint.InvalidInput("--weights applies to distances only")
    given: Any = trigpoint.read(file, input="similarities")
    matrix = given.matrix.toarray() if hasattr(given.matrix, "toarray") else given.matrix
    rows = _rows_for(objects, given, file)
    return replace(objects, weights=matrix[rows][:, rows])


def _rows_for(objects: Any, table: Any, file: str | Path) -> list[int] | slice:
    """The table's row for each object: by id where both have ids, and otherwise by position."""
    if not (table.ids and (ids := getattr(objects, "ids", None))):
        return slice(None)
    at = {id_: row for row, id_ in enumerate(table.ids)}
    if absent := [id_ for id_ in ids if id_ not in at]:
        raise trigpoint.InvalidInput(f"{file} has no row for {absent[0]!r}")
    return [at[id_] for id_ in ids]
