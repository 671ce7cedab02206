"""Write VOSviewer's map, network and JSON files."""

import csv
import html
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trigpoint._errors import InvalidInput, warn
from trigpoint._results import Points
from trigpoint.formats._contents import Export, plain_values
from trigpoint.formats._pairwise.names_file import protected
from trigpoint.formats._source.input_file import listed, quoted
from trigpoint_worker.tables.cells import as_text

_MAX_CLUSTERS = 1000
_CLUSTERS = frozenset(map(str, range(1, _MAX_CLUSTERS + 1)))
_MEASURE = re.compile(r"(weight|score)<(.*)>", re.IGNORECASE)
_TEXTS = ("sublabel", "description", "url", "img_url")
_WRITTEN_ELSEWHERE = ("cluster", "original_id", "original_label")
_NUMBER = re.compile(r"[1-9][0-9]{0,14}")
# VOSviewer takes any column whose name holds one of these for a weight or a clustering.
_MISTAKEN = re.compile("weight|cluster", re.IGNORECASE)


@dataclass(frozen=True)
class _Items:
    columns: dict[str, list[Any]]
    """As in a map file."""
    clusters: dict[int, str]
    """The names of those that have one."""


def write(export: Export, path: Path) -> None:
    items = _items(export.points)
    columns = items.columns
    if items.clusters and "description" not in columns:
        names = (items.clusters.get(cluster, "") for cluster in columns["cluster"])
        columns = columns | {"description": list(map(html.escape, names))}
    with path.open("w", encoding="utf-8", newline="") as file:
        # VOSviewer splits at a tab, a comma or a semicolon, whichever it finds.
        header = ('"' + n.replace('"', '""') + '"' if re.search('[,;"]', n) else n for n in columns)
        file.write("\t".join(header) + "\n")
        rows = csv.writer(file, delimiter="\t", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        rows.writerows(zip(*columns.values(), strict=True))


def write_network(export: Export, path: Path) -> None:
    if export.links is None:
        raise InvalidInput(
            "This map holds no links. Write vosviewer-map, whose ids are those of the network "
            "file that it was fitted on."
        )
    with path.open("w", encoding="utf-8", newline="\n") as file:
        links = _links(export, _keys(export.points))
        file.writelines("\t".join(map(as_text, link)) + "\n" for link in links)


def write_json(export: Export, path: Path) -> None:
    items = _items(export.points)
    rows = zip(*items.columns.values(), strict=True)
    network: dict[str, Any] = {"items": [_record(items.columns, row) for row in rows]}
    names = ("source_id", "target_id", "strength")
    if links := [dict(zip(names, k, strict=True)) for k in _links(export, items.columns["id"])]:
        network["links"] = links
    if items.clusters:
        network["clusters"] = [{"cluster": k, "label": name} for k, name in items.clusters.items()]
    path.write_text(json.dumps({"network": network}, ensure_ascii=False) + "\n", "utf-8")


def _record(columns: dict[str, list[Any]], row: tuple[Any, ...]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for name, value in zip(columns, row, strict=True):
        if value is not None and (measure := _MEASURE.fullmatch(name)):
            record.setdefault(f"{measure[1].lower()}s", {})[measure[2]] = value
        elif value is not None:
            record[name] = value
    return record


def _items(points: Points) -> _Items:
    if points.coordinates.shape[1] > 2:
        warn("VOSviewer shows two axes: the others are left out.")
    x, y = np.pad(points.coordinates, ((0, 0), (0, 1)))[:, :2].T.tolist()
    given = points.metadata.get("original_label") or points.ids
    labels = [protected(as_text(a) or b) for a, b in zip(given, points.ids, strict=True)]
    columns = {"id": _keys(points), "label": labels, "x": x, "y": y}
    numbers, names = _clusters(points)
    columns |= {"cluster": numbers} if numbers else {}
    columns |= _from_metadata(points.metadata)
    columns["score<Error>"] = plain_values(points.error)
    columns["score<Novelty>"] = plain_values(points.novelty)
    return _Items(columns, names)


def _keys(points: Points) -> list[int | str]:
    """The ids that the items were read with, and new numbers for the others.

    VOSviewer has no id 0, and would take 007 and 7 for one.
    """
    read_with = points.metadata.get("original_id")
    given = [as_text(key) for key in read_with or points.ids]
    usable = (
        key if _NUMBER.fullmatch(key) or (read_with and key and protected(key) == key) else None
        for key in given
    )
    first = {key: row for row, key in reversed(list(enumerate(usable))) if key}
    keys = {row: int(key) if _NUMBER.fullmatch(key) else key for key, row in first.items()}
    last = max((key for key in keys.values() if isinstance(key, int)), default=0)
    return [keys.get(row) or (last := last + 1) for row in range(len(given))]


def _clusters(points: Points) -> tuple[list[int | None], dict[int, str]]:
    """Each item's cluster, from the column of that name or else its label; and their names."""
    labels = [label or "" for label in points.labels or [""] * len(points)]
    groups = _groups(points.metadata.get("cluster"), labels)
    distinct = list(dict.fromkeys(filter(None, groups)))
    numbered = all(map(_NUMBER.fullmatch, distinct))
    if len(distinct) > _MAX_CLUSTERS:
        kept = "the rest join the last" if numbered else "these are left out"
        warn(f"VOSviewer takes 1,000 clusters: {kept}.")
        if not numbered:
            return [], {}
    elif not set(distinct) <= _CLUSTERS:
        numbers = {name: number for number, name in enumerate(distinct, start=1)}
        return list(map(numbers.get, groups)), {number: name for name, number in numbers.items()}
    clusters = [min(int(group), _MAX_CLUSTERS) if group else None for group in groups]
    return (clusters, _cluster_names(clusters, labels)) if distinct else ([], {})


def _groups(clusters: list[Any] | None, labels: list[str]) -> list[str]:
    """A label stands in for a gap, unless one of the two is a name and the other a number."""
    if not any(cells := list(map(as_text, clusters or ()))):
        return labels
    alike = set(filter(None, cells + labels)) <= _CLUSTERS
    return [cell or label for cell, label in zip(cells, labels, strict=True)] if alike else cells


def _cluster_names(clusters: list[int | None], labels: list[str]) -> dict[int, str]:
    """The labels, if each cluster has its own."""
    named = {(k, label) for k, label in zip(clusters, labels, strict=True) if k and label}
    if not len(named) == len(dict(named)) == len({label for _, label in named}):
        return {}
    return {k: label for k, label in sorted(named) if label != str(k)}


def _from_metadata(metadata: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """VOSviewer's own columns as they were read, and any other numbers as scores."""
    # Only there is a description HTML.
    from_vosviewer = "cluster" in metadata and "original_id" in metadata
    from_vosviewer |= any(map(_MEASURE.fullmatch, metadata))
    columns, left_out = dict[str, list[Any]](), []
    for name, cells in metadata.items():
        if name in _TEXTS:
            escape = html.escape if name == "description" and not from_vosviewer else str
            columns[name] = [escape(as_text(value)) or None for value in plain_values(cells)]
        elif measure := _as_measure(name, plain_values(cells)):
            columns |= measure
        elif name not in _WRITTEN_ELSEWHERE:
            left_out.append(quoted(name))
    if left_out:
        warn(f"VOSviewer has no place for the metadata {listed(left_out)}, which is left out.")
    return columns


def _as_measure(name: str, values: list[Any]) -> dict[str, list[Any]]:
    """A column as a weight or a score, if it can be one."""
    if name in _WRITTEN_ELSEWHERE or not set(map(type, values)) <= {int, float, type(None)}:
        return {}
    kind = (measure[1] if (measure := _MEASURE.fullmatch(name)) else name).lower()
    # VOSviewer refuses an item that lacks a weight.
    if kind in ("weight", "normalized weight") and min(weights := [v or 0 for v in values]) >= 0:
        return {name if measure else kind: weights}
    if kind == "score":
        return {name: values}
    return {} if _MISTAKEN.search(name) else {f"score<{name}>": values}


def _links(export: Export, keys: list[Any]) -> Iterator[tuple[Any, Any, float]]:
    """Each once: VOSviewer adds up the two directions, and reads a strength of 0 as 1."""
    from scipy.sparse import coo_array

    if (network := export.links) is None:
        return
    given, at = coo_array(network.matrix), {name: k for k, name in enumerate(export.points.ids)}
    rows = network.ids or export.points.ids
    i, j = (np.array([at.get(n, -1) for n in ids]) for ids in (rows, network.columns or rows))
    i, j = i[given.row], j[given.col]
    if (given.data < 0).any():
        warn("VOSviewer takes no negative links: they are left out.")
    kept = np.flatnonzero((i >= 0) & (j >= 0) & (given.data > 0))
    kept = kept[np.argsort(-given.data[kept].astype(float), kind="stable")]
    pairs = np.minimum(i, j)[kept] * len(keys) + np.maximum(i, j)[kept]
    pairs, firsts = np.unique(pairs, return_index=True)
    for pair, strength in zip(pairs.tolist(), given.data[kept[firsts]].tolist(), strict=True):
        whole = float(strength).is_integer() and strength < 2**53
        yield keys[pair // len(keys)], keys[pair % len(keys)], int(strength) if whole else strength
