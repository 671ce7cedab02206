"""The ordination file of scikit-bio and QIIME."""

import re
from pathlib import Path

import numpy as np

from trigpoint._errors import InvalidInput
from trigpoint._objects import Vectors
from trigpoint.formats._contents import Export
from trigpoint.formats._source.input_file import InputFile, quoted
from trigpoint.formats._tables.raw_table import check_ids
from trigpoint_worker.tables.cells import parse_column


def sniff(file: InputFile) -> bool:
    return file.text.starts_with(r"Eigvals\t\d")


def read(file: InputFile) -> Vectors:
    """The objects' coordinates."""
    lines = [(line, text.rstrip()) for line, text in file.text.lines()]
    sizes = (re.fullmatch(r"Site\t(\d+)\t(\d+)", text) for _, text in lines)
    start, size = next(((k + 1, size) for k, size in enumerate(sizes) if size), (0, None))
    if size is None or not 0 < int(size[1]) <= len(lines) - start:
        reason = "the section Site is absent or cut short. Copy the file again."
        raise file.error(reason, lines[-1][0] if lines else 1)
    body, ids, rows = lines[start : start + int(size[1])], [], []
    for line, text in body:
        name, *cells = text.split("\t")
        row = parse_column(cells, ".")[0]
        if len(row) != int(size[2]) or not np.isfinite(row).all():
            raise file.error(f"{quoted(name)} needs {size[2]} coordinates. Correct it.", line)
        ids.append(name)
        rows.append(row)
    check_ids(ids, [line for line, _ in body], file)
    file.note("from an ordination")
    return Vectors(np.array(rows), ids, [f"axis{k + 1}" for k in range(len(rows[0]))])


def write(export: Export, path: Path) -> None:
    ids, coordinates = export.points.ids, export.points.coordinates
    for name in ids:
        if re.search(r"[\t\r\n]|^\s", name):
            raise InvalidInput(f"An ordination file cannot hold the id {name!r}. Write CSV.")
    count, axes = coordinates.shape
    eigenvalues = export.eigenvalues
    if eigenvalues is None:
        # The format requires them. For classical scaling they equal these sums of squares.
        eigenvalues = ((coordinates - coordinates.mean(axis=0)) ** 2).sum(axis=0)
    shares = export.explained
    if shares is None:
        shares = np.abs(eigenvalues) / (np.abs(eigenvalues).sum() or 1)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for title, values in (("Eigvals", eigenvalues), ("Proportion explained", shares)):
            file.write(f"{title}\t{axes}\n" + "\t".join(map(repr, values.tolist())) + "\n\n")
        file.write(f"Species\t0\t0\n\nSite\t{count}\t{axes}\n")
        for name, row in zip(ids, coordinates, strict=True):
            file.write("\t".join([name, *map(repr, row.tolist())]) + "\n")
        file.write("\nBiplot\t0\t0\n\nSite constraints\t0\t0\n")
