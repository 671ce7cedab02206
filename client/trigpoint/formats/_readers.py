"""The table of formats that can be read, and how to tell them apart."""

import re
import sys
from importlib import import_module

import numpy as np

from trigpoint._objects import Distances, Network, Shapes, Strings, Vectors
from trigpoint.formats._blocks import Contents, VectorBlocks
from trigpoint.formats._kinds import interpret
from trigpoint.formats._options import InputFormat, ReadOptions, Target
from trigpoint.formats._phylip import is_phylip
from trigpoint.formats._reading import Reading, counted, explaining
from trigpoint.formats._source import Source
from trigpoint.formats._strings import is_lines
from trigpoint.formats._table import Table

# Named, not imported: a small CSV file should not wait for Arrow to load.
_READERS: dict[InputFormat, tuple[str, str, str]] = {
    "csv": ("table", "_delimited", "read_table"),
    "excel": ("workbook", "_excel", "read"),
    "parquet": ("Parquet file", "_parquet", "read"),
    "npy": (".npy file", "_numpy", "read_npy"),
    "npz": (".npz file", "_numpy", "read_npz"),
    "json": ("JSON file", "_json", "read"),
    "phylip": ("PHYLIP matrix", "_phylip", "read"),
    "ordination": ("ordination file", "_ordination", "read"),
    "pajek": ("Pajek file", "_pajek", "read"),
    "matrix-market": ("Matrix Market file", "_matrix_market", "read"),
    "fasta": ("FASTA file", "_fasta", "read"),
    "lines": ("text", "_strings", "read_lines"),
}
_MAGIC: dict[bytes, InputFormat] = {
    b"\x93NUMPY": "npy",
    b"PAR1": "parquet",
    b"\xd0\xcf\x11\xe0": "excel",
}
_OPENINGS: dict[InputFormat, str] = {
    "matrix-market": r"%%MatrixMarket",
    "ordination": r"Eigvals\t\d",
    "pajek": r"([%#].*\n)*\*(vertices|network)\b",
    "fasta": r"([;#].*\n)*>",
    "json": r'\{\s*["}]|\[\s*([\[{"\]]|-?\d[^\n]*,\s|-?\d[-+.\de]*,)',
}
_KINDS = {
    Vectors: "vectors",
    VectorBlocks: "vectors",
    Distances: "distances",
    Network: "similarities",
    Strings: "strings",
    Shapes: "shapes",
}


def read(path: str, options: ReadOptions, target: Target | None, quiet: bool) -> Contents:
    with explaining(path):
        reading = Reading(Source(path), options, target)
        what, module, function = _READERS[options.input_format or _detect(reading)]
    with explaining(reading.source.name, what):
        found = getattr(import_module(f"trigpoint.formats.{module}"), function)(reading)
        contents: Contents = interpret(found, reading) if isinstance(found, Table) else found
    reading.expect(_KINDS[type(contents)])
    if not quiet:
        notes = ", ".join([*_summary(contents), *reading.notes])
        print(f"{reading.source.name}: {notes}", file=sys.stderr)
    return contents


def _detect(reading: Reading) -> InputFormat:
    source = reading.source
    for magic, format in _MAGIC.items():
        if source.head.startswith(magic):
            return format
    if source.members:
        return "npz" if source.members[0].endswith(".npy") else "excel"
    start = source.head[:4096]
    binary = len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 50
    if (binary and not reading.encoding.startswith(("utf-16", "utf-32"))) or start[:5] == b"%PDF-":
        raise reading.error("this is no format that can be read. Export it as CSV or Parquet.")
    text = source.head[:100_000].decode(reading.encoding, "replace").removeprefix("\ufeff")
    lines = text.splitlines()[reading.options.skip_rows :]
    opening = "\n".join(line.strip() for line in lines if line.strip())
    if re.match(r"<(\?xml|!doctype|html|graphml|gexf)|graph\s*\[", opening, re.IGNORECASE):
        raise reading.error("XML, HTML and GML cannot be read. Export it as CSV, or as Pajek.")
    if re.match(r"@.*\n[A-Za-z]+\n\+", opening):
        raise reading.error("FASTQ cannot be read. Convert it to FASTA.")
    for format, pattern in _OPENINGS.items():
        if re.match(pattern, opening, re.IGNORECASE):
            return format
    if source.ending in (".json", ".jsonl", ".ndjson"):
        return "json"
    if reading.wanted not in ("vectors", "strings") and is_phylip(reading):
        return "phylip"
    return "lines" if is_lines(reading) else "csv"


def _summary(contents: Contents) -> list[str]:
    if isinstance(contents, VectorBlocks):
        return []
    if isinstance(contents, Strings):
        return [counted(len(contents.texts), "string")]
    if isinstance(contents, Shapes):
        return [counted(len(contents.point_arrays), "shape")]
    matrix = contents.matrix
    rows, columns = matrix.shape
    if isinstance(contents, Vectors):
        return [f"{counted(rows, 'vector')} of {counted(columns, 'feature')}"]
    if isinstance(matrix, np.ndarray):
        return [f"{rows:,} × {columns:,} {_KINDS[type(contents)]}"]
    links = (
        matrix.nnz if contents.columns else (matrix.nnz - np.count_nonzero(matrix.diagonal())) // 2
    )
    return [f"{counted(rows, 'node')} with {counted(int(links), 'link')}"]
