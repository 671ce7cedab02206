"""What --coordinates names: a file of points, two columns or an entry of FILE, or a map."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import trigpoint
from trigpoint._errors import held_warnings
from trigpoint._inputs.coordinates import coordinates_of
from trigpoint.formats import ReadOptions, VectorBlocks, read_objects

HELP = (
    "Keep these points: a file; columns of FILE, such as x,y; an entry of an .h5ad, such as "
    "X_umap; or a map's name."
)


def without_axes(reading: ReadOptions, given: str | None) -> ReadOptions:
    """Columns that hold the coordinates are no features."""
    if not (columns := _columns(given)):
        return reading
    named = filter(None, [reading.metadata_columns, *columns])
    return replace(reading, metadata_columns=",".join(named))


def find(given: str | None, file: str, objects: Any, dims: str, client: trigpoint.Client) -> Any:
    """The `coordinates` of the fit."""
    if given is None:
        return None
    if columns := _columns(given):
        return _in_columns(objects, columns)
    if Path(given).is_file():
        return _read(given, None, dims)
    if file.removesuffix(".gz").endswith((".h5ad", ".npz")) and "." not in given:
        return _read(file, given, dims)
    try:
        return client.open(given)
    except trigpoint.NotFound:
        raise trigpoint.NotFound(f"there is no file or map {given!r} of coordinates") from None


def _columns(given: str | None) -> list[str]:
    is_list = given is not None and "," in given and not Path(given).is_file()
    return [name.strip() for name in str(given).split(",")] if is_list else []


def _in_columns(objects: Any, columns: list[str]) -> trigpoint.Vectors:
    """A row whose cells are all empty has no point."""
    parts, ids = [], list[str]()
    for block in objects if isinstance(objects, VectorBlocks) else [objects]:
        metadata = getattr(block, "metadata", None) or {}
        try:
            parts.append(np.array([metadata[name] for name in columns], np.float64).T)
        except (KeyError, TypeError, ValueError):
            fault = f"the columns {', '.join(columns)} do not hold the coordinates as numbers"
            raise trigpoint.InvalidInput(fault) from None
        ids += block.ids or map(str, range(len(ids), len(ids) + len(parts[-1])))
    points = np.concatenate(parts)
    rows = np.flatnonzero(~np.isnan(points).all(axis=1))
    return trigpoint.Vectors(points[rows], [ids[row] for row in rows])


def _read(file: str, entry: str | None, dims: str) -> trigpoint.Vectors:
    """Of a file with more axes than the map, as an ordination has, the first ones."""
    with held_warnings():  # they would be about features
        table = read_objects(file, ReadOptions(input="vectors", sheet=entry), quiet=True)
    found = coordinates_of(table)
    names = getattr(table, "columns", None) or ()
    ranked = any(name.lower().startswith(("axis", "pc")) for name in names) or entry == "X_pca"
    axes = int(dims) if dims.isdecimal() and ranked else None
    return trigpoint.Vectors(found.points[:, :axes], found.ids)
