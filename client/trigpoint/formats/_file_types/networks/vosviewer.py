"""Read VOSviewer's map, network and JSON files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trigpoint._errors import Advice
from trigpoint._object_table import with_table
from trigpoint._objects import Vectors
from trigpoint.formats._file_types.networks.json_graph import read_graph
from trigpoint.formats._inference.pairs import read_pair_list
from trigpoint.formats._pairwise.dense import NamedMatrix, Pairwise, read_matrix
from trigpoint.formats._pairwise.names_file import find_names, is_vosviewer_map, names_in, sibling
from trigpoint.formats._source.input_file import InputFile
from trigpoint.formats._tables.raw_table import RawTable, table_of_records
from trigpoint_worker.tables.cells import as_text, first_true


def read_table(table: RawTable, file: InputFile) -> Vectors | Pairwise | None:
    """None if the table is neither a map file nor a network file."""
    if file.wanted in (None, "vectors") and len(table) and _is_map(table, file):
        return _read_map(table, file)
    return None if file.wanted in ("vectors", "strings", "shapes") else _read_network(table, file)


def _is_map(table: RawTable, file: InputFile) -> bool:
    """Whether a table is a map file. A plain id, label, x, y may be ordinary vectors."""
    headings = {table.heading(j) for j in range(min(table.width, 100))}
    marked = any("<" in heading for heading in headings)
    paired = sibling(file, "map", "network") is not None
    return (marked or paired) and not file.options.ignore_columns and is_vosviewer_map(table)


def _read_map(table: RawTable, file: InputFile) -> Vectors:
    """The items' coordinates."""
    network = sibling(file, "map", "network")
    axes = [j for name in "xy" for j in range(table.width) if table.heading(j) == name]
    advice = f"To lay out the network, read {network or 'its network file'}"
    if len(axes) != 2:
        with_names = Advice(f"{advice}, with {{names}}", names=None)
        raise file.error("this VOSviewer map has no coordinates.", advice=with_names)
    if network and file.wanted is None:
        file.warn(f"these are the coordinates of a finished VOSviewer map. {advice}.")
    file.use("id_column")
    file.note("x and y of a VOSviewer map")
    table = replace(table.whole(set(range(table.width)) - set(axes), file), escaped=False)
    names, points = names_in(table, file, vosviewer=True), table.values(axes, file)
    if (i := first_true(~np.isfinite(points).all(axis=1))) is not None:
        raise file.error("this item lacks a coordinate. Correct it.", table.lines[i])
    return with_table(Vectors(points, columns=["x", "y"]), names.objects)


def _read_network(table: RawTable, file: InputFile) -> Pairwise | None:
    """A network file, recognised by its map file."""
    names = None if table.header or not table.positions else find_names(file)
    if names is None or not names.from_vosviewer:
        return None
    if file.target is None:
        file.note(f"the layout in {Path(names.path).name} can be kept as the fit's coordinates")
    if table.width <= 3:
        return read_pair_list(table, file, force=True)
    table, keys = (
        table.whole({0}, file),
        dict(zip(names.keys or (), range(len(names.ids)), strict=True)),
    )
    if table.ragged or table.width != len(table) + 1 or not set(table.names(0)) <= set(keys):
        return None
    names.mark_used(file)
    objects = names.objects.take(np.array([keys[key] for key in table.names(0)]))
    matrix = NamedMatrix(table.values(range(1, table.width), file), objects, table.lines)
    averaging = replace(file.options, symmetrize=file.options.symmetrize or "mean")
    return read_matrix(matrix, replace(file, options=averaging), "similarities")


def read_json(document: dict[str, Any], file: InputFile) -> Vectors | Pairwise | None:
    if not isinstance(network := document.get("network"), dict):
        return None
    given, clusters = network.get("items") or [], network.get("clusters") or []
    if not all(isinstance(each, dict) for each in (*given, *clusters)):
        raise file.error("its items and clusters must be JSON objects. Export it again.")
    items = list(map(_as_in_map_file, given))
    found: Vectors | Pairwise
    if items and (file.wanted == "vectors" or not network.get("links")):
        found = _read_map(table_of_records(items, range(1, len(items) + 1), file), file)
    else:
        file.note("from VOSviewer")
        if file.target is None and any("x" in item for item in items):
            file.note("its layout can be kept as the fit's coordinates")
        found = read_graph(items, network.get("links") or [], file, additive=True)
    names = {as_text(each.get("cluster")): as_text(each.get("label")) for each in clusters}
    labels = found.labels and [names.get(label or "") or label for label in found.labels]
    return replace(found, labels=labels)


def _as_in_map_file(item: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in item.items():
        if key in ("weights", "scores") and isinstance(value, dict):
            flat |= {f"{key[:-1]}<{name}>": each for name, each in value.items()}
        else:
            flat[key] = value
    return flat
