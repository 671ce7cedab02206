"""The formats that can be read or written."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Format:
    """A format's module, which is imported on first use, and what it offers."""

    module: str
    noun: str | None = None
    """What messages call such a file. Set if the module has `sniff(file)` and `read(file)`."""
    writer: str | None = None
    """The name of its function `(columns, path)`, or with `points_only` `(export, path)`."""
    endings: tuple[str, ...] = ()
    """The endings that choose it for output, besides its own name."""
    binary: bool = False
    points_only: bool = False
    within: tuple[str, ...] = ()
    """The general formats that hold it, such as "json" for its `read_json(value, file)`."""
    options: tuple[str, ...] = ()
    """The options that apply to any such file. Text always takes `encoding` and `skip_rows`."""
    holds_links: bool = False
    library: str = ""
    """One that writing needs, and that trigpoint-client leaves out."""

    def load(self) -> Any:
        return import_module(f"{__package__}._file_types.{self.module}")


_OF_SHEETS = ("decimal", "header", "skip_rows")
_VOSVIEWER = "networks.vosviewer_export"

# The sniffers are tried in this order.
FORMATS = {
    "npy": Format("arrays.npy", ".npy file", "write", binary=True, points_only=True),
    "npz": Format("arrays.npz", ".npz file", binary=True),
    "parquet": Format(
        "tables.parquet", "Parquet file", "write", (".pq",), binary=True, library="pyarrow"
    ),
    "excel": Format(
        "tables.excel", "workbook", "write", (".xlsx",), binary=True, options=("sheet", *_OF_SHEETS)
    ),
    "hdf5": Format("biology.hdf5", "HDF5 file", binary=True),
    "matrix-market": Format("arrays.matrix_market", "Matrix Market file"),
    "ordination": Format("biology.ordination", "ordination file", "write", points_only=True),
    "pajek": Format("networks.pajek", "Pajek file"),
    "graphml": Format("networks.graphml", "GraphML file"),
    "nexus": Format("biology.nexus", "NEXUS file", options=("decimal",)),
    "mega": Format("biology.mega", "MEGA file", options=("decimal",)),
    "fasta": Format("biology.fasta", "FASTA file"),
    "fps": Format("arrays.fps", "FPS file"),
    "json": Format("tables.json", "JSON file", "write"),
    "jsonl": Format("tables.json", None, "write_lines", (".ndjson",)),
    "word2vec": Format("arrays.word2vec", "word2vec file"),
    "phylip": Format("biology.phylip", "PHYLIP matrix", options=("decimal",)),
    "lines": Format("tables.lines", "text"),
    "csv": Format("tables.delimited", "table", "write", options=("separator", *_OF_SHEETS)),
    "tsv": Format("tables.delimited", None, "write_tsv", (".txt", ".tab")),
    "counts": Format("biology.count_tables", within=("table",)),
    "clades": Format("biology.clades", within=("table",)),
    "plink": Format("biology.plink", within=("table",)),
    "allele-calls": Format("biology.allele_calls", within=("table",)),
    "vosviewer": Format("networks.vosviewer", within=("table", "json")),
    "biom": Format("biology.biom", within=("hdf5", "json")),
    "h5ad": Format("biology.h5ad", within=("hdf5",)),
    "10x": Format("biology.cell_ranger", within=("hdf5", "sparse")),
    "node-link": Format("networks.json_graph", within=("json",)),
    "vosviewer-map": Format(_VOSVIEWER, None, "write", (".vosviewer",), points_only=True),
    "vosviewer-network": Format(
        _VOSVIEWER, None, "write_network", points_only=True, holds_links=True, library="scipy"
    ),
    "vosviewer-json": Format(
        _VOSVIEWER, None, "write_json", points_only=True, holds_links=True, library="scipy"
    ),
}
READABLE = {name: format for name, format in FORMATS.items() if format.noun}


def read_within(container: str, value: Any, file: Any) -> Any:
    """What the first format that recognises a table, a JSON object or the like reads; or None."""
    for format in FORMATS.values():
        if container in format.within:
            found = getattr(format.load(), f"read_{container}")(value, file)
            if found is not None:
                return found
    return None
