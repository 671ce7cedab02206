"""The commands that take objects and give points."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import trigpoint
from trigpoint.cli.flags import File, Name, Output, Replace, Version, Where, flag, parse_landmarks
from trigpoint.cli.terminal import counted, note
from trigpoint.formats import ReadOptions, Target, read_objects, write_table


@dataclass(frozen=True)
class MethodOptions:
    selection: str | None = flag("How landmarks are chosen: auto, k-centers or random.")
    weighting: str | None = flag("sammon: uniform, inverse or inverse-square.")
    init: str | None = flag("The start: classical, random, trivis, or a file of coordinates.")
    starts: int | None = flag("How many starts to try; the best is kept.")
    anneal: bool | None = flag("Search for the global minimum.", "--anneal")
    ties: str | None = flag("nonmetric: primary or secondary.")
    standardize: bool | None = flag("Give each column mean 0 and variance 1.", "--standardize")
    select_features: int | None = flag("Keep this many columns, the best by their labels.")
    normalization: str | None = flag("vos: association, fractional or none.")
    attraction: float | None = flag("vos: the exponent of attraction.")
    repulsion: float | None = flag("vos: the exponent of repulsion.")
    grid: str | None = flag("som: the size of the grid, such as 20x20.")
    neighborhood: str | None = flag("som: gaussian or bubble.")
    kernel: str | None = flag("kernel-pca: the kernel.")
    gamma: float | None = flag("kernel-pca: the kernel's gamma.")
    classifier: str | None = flag("For labelled objects: linear or quadratic.")


@dataclass(frozen=True)
class DatasetFlags:
    dataset: bool | None = flag(
        "FILE is Parquet or .npy that the workers read themselves, and -o a folder that they "
        "write to. Its name is printed.",
        "--dataset",
    )
    columns: str | None = flag("With --dataset: the vectors' columns, separated by commas.")

    def chosen(self, file: str, reading: ReadOptions, out: Output) -> trigpoint.Dataset | None:
        if not self.dataset:
            if self.columns:
                raise trigpoint.InvalidInput("--columns needs --dataset; see --ignore-columns")
            out.check()
            return None
        flags = vars(reading) | {"format": out.format}
        given = {name: value for name, value in flags.items() if value is not None}
        for unused in given.keys() - {"id_column", "label_column"}:
            raise trigpoint.InvalidInput(f"--dataset takes no --{unused.replace('_', '-')}")
        columns = self.columns.split(",") if self.columns else None
        return trigpoint.Dataset(file, out.output, columns=columns, **given)


def fit(
    file: File,
    options: MethodOptions,
    in_place: DatasetFlags,
    reading: ReadOptions,
    out: Output,
    where: Where,
    name: Annotated[str | None, Option(help="The map's name; by default, the file's.")] = None,
    method: Annotated[
        str | None,
        Option(
            help="sammon (the default), linear, classical, nonmetric, vos (the default for "
            "similarities), trivis, som, pca, kernel-pca or discriminant."
        ),
    ] = None,
    dims: Annotated[str, Option(help="The number of axes, or auto.")] = "2",
    metric: Annotated[str | None, Option(help="Such as euclidean, cosine or levenshtein.")] = None,
    landmarks: Annotated[str, Option(help="A count, all, auto, or ids between commas.")] = "auto",
    seed: Annotated[int, Option(help="The same seed gives the same map.")] = 0,
    weights: Annotated[Path | None, Option(help="A matrix of pair weights for distances.")] = None,
    align_to: Annotated[
        str | None, Option(help="Turn the map onto this one, by shared ids.")
    ] = None,
    store_objects: Annotated[bool, Option(help="Refit and neighbors need them.")] = True,
    replace: Replace = False,
    plot: Annotated[
        Path | None, Option(help="Draw the map too: .html, .png, .svg or .pdf.")
    ] = None,
    wait: Annotated[bool, Option(help="Or print the job's id, and return at once.")] = True,
) -> None:
    """Fit a map to the objects in FILE, store it, and write its points.

    \b
    Example:
      trigpoint fit genomes.dist --name genomes --method classical -o points.csv
    """
    dataset = in_place.chosen(file, reading, out)
    if plot:
        from trigpoint.plots import check_picture

        check_picture(plot)
    if name is None and file == "-":
        raise trigpoint.InvalidInput("a map from standard input needs a --name")
    objects = _weighted(dataset or read_objects(file, reading), weights)
    as_network = isinstance(objects, trigpoint.Network) and metric is None
    arguments: dict[str, Any] = vars(options) | {
        "init": _start(options.init),
        "name": Path(file).name.partition(".")[0] if name is None else name,
        "method": method or ("vos" if as_network else "sammon"),
        "dims": int(dims) if dims.isdecimal() else dims,
        "metric": metric,
        "landmarks": parse_landmarks(landmarks),
        "seed": seed,
        "align_to": align_to,
        "store_objects": store_objects,
        "replace": replace,
    }
    with where.connect() as client:
        if not wait:
            print(client.submit(objects, **arguments).id)
            return
        fitted = client.fit(objects, **arguments)
        sizes = counted(len(fitted), "object"), counted(len(fitted.landmark_ids), "landmark")
        note(f"fitted {fitted.name!r} by {fitted.method}: {', '.join(sizes)}")
        if plot:
            fitted.plot(plot)
        if dataset:
            print(fitted.output)
        else:
            out.write(fitted.points(), fitted)


def place(
    name: Name,
    file: File,
    in_place: DatasetFlags,
    reading: ReadOptions,
    out: Output,
    where: Where,
    version: Version = None,
) -> None:
    """Write where the objects in FILE would lie. Nothing is stored.

    \b
    Example:
      trigpoint place genomes new.dist
    """
    dataset = in_place.chosen(file, reading, out)
    with where.connect() as client:
        target = client.open(name, version)
        if dataset:
            print(target.place_dataset(dataset))
        else:
            out.write(target.place(_read_for(target, file, reading)), target)


def add(name: Name, file: File, reading: ReadOptions, out: Output, where: Where) -> None:
    """Add the objects in FILE to a map, and write their points. No other point moves.

    \b
    Example:
      trigpoint add genomes new.dist -o new-points.csv
    """
    out.check()
    with where.connect() as client:
        target = client.open(name)
        added = target.add(_read_for(target, file, reading, adding=True))
        note(f"added {counted(len(added), 'object')} to {name!r}, which now has {len(target):,}")
        out.write(added, target)


def points(name: Name, out: Output, where: Where, version: Version = None) -> None:
    """Write all the points of a map.

    \b
    Example:
      trigpoint points genomes -o points.xlsx
    """
    out.check()
    with where.connect() as client:
        source = client.open(name, version)
        out.write(source.points(), source)


def classify(
    name: Name, file: File, reading: ReadOptions, out: Output, where: Where, version: Version = None
) -> None:
    """Write the most probable label of each object in FILE.

    \b
    Example:
      trigpoint classify flowers unknown.csv
    """
    out.check(table=True)
    with where.connect() as client:
        target = client.open(name, version)
        found = target.classify(_read_for(target, file, reading))
    each = {f"p({label})": p for label, p in zip(found.classes, found.probabilities.T, strict=True)}
    write_table({"id": found.ids, "label": found.labels, **each}, out.output, out.format)


def neighbors(
    name: Name,
    reading: ReadOptions,
    out: Output,
    where: Where,
    file: Annotated[str | None, Argument(metavar="[FILE]", help="New objects.")] = None,
    ids: Annotated[
        list[str] | None, Option("--id", help="A stored object; repeat for more.")
    ] = None,
    k: Annotated[int, Option("--k", "-k", help="How many neighbours for each.")] = 5,
    version: Version = None,
) -> None:
    """Write the nearest stored objects: of those in FILE, or of stored ones.

    \b
    Example:
      trigpoint neighbors flowers --id 17 -k 3
    """
    out.check(table=True)
    if (file is None) == (ids is None):
        raise trigpoint.InvalidInput("give either a FILE of new objects, or --id for a stored one")
    with where.connect() as client:
        target = client.open(name, version)
        found = target.neighbors(file and _read_for(target, file, reading), k, ids=ids)
    note(f"searched {found.scope}")
    rows, width = found.distances.shape
    table = {
        "id": [id_ for id_ in found.queries for _ in range(width)],
        "rank": np.tile(np.arange(1, width + 1), rows),
        "neighbor": [id_ for row in found.ids for id_ in row],
        "distance": found.distances.ravel(),
    }
    write_table(table, out.output, out.format)  # type: ignore[arg-type]


def _read_for(target: trigpoint.Map, file: str, reading: ReadOptions, adding: bool = False) -> Any:
    width = target._message.width
    stored = (lambda: target.points().ids) if adding else None
    return read_objects(
        file, reading, Target(target.kind, target.columns, width, target.landmark_ids, stored)
    )


def _start(init: str | None) -> Any:
    """Coordinates from a file, which may be one that `points` wrote."""
    if init is None or not Path(init).is_file():
        return init
    table: Any = trigpoint.read(init, input="vectors")
    axes = [at for at, column in enumerate(table.columns or ()) if column.startswith("axis")]
    return table.matrix[:, axes] if axes else table.matrix


def _weighted(objects: Any, file: Path | None) -> Any:
    if file is None:
        return objects
    if not isinstance(objects, trigpoint.Distances):
        raise trigpoint.InvalidInput("--weights applies to distances only")
    given: Any = trigpoint.read(file, input="similarities")
    matrix = given.matrix.toarray() if hasattr(given.matrix, "toarray") else given.matrix
    if given.ids and objects.ids:
        at = {id_: row for row, id_ in enumerate(given.ids)}
        for absent in (id_ for id_ in objects.ids if id_ not in at):
            raise trigpoint.InvalidInput(f"{file} has no weights for {absent!r}")
        matrix = matrix[np.ix_(*2 * [[at[id_] for id_ in objects.ids]])]
    return replace(objects, weights=matrix)
