"""10x Genomics' matrices of features by cells: a folder of three files, or one HDF5 file."""

import re
from itertools import product
from typing import Any

import numpy as np

from trigpoint._errors import Advice
from trigpoint._objects import Vectors
from trigpoint.formats._file_types.biology.annotated import annotated_vectors
from trigpoint.formats._file_types.biology.hdf5 import Hdf5File
from trigpoint.formats._options import ReadOptions
from trigpoint.formats._source.input_file import CHOOSE_SHEET, InputFile, listed, quoted
from trigpoint.formats._source.opening import open_input

_GENES = "Gene Expression"


def read_sparse(matrix: Any, file: InputFile) -> Vectors | None:
    """A Matrix Market file whose barcodes and features lie beside it."""
    if file.options.names is not None or file.wanted not in (None, "vectors"):
        return None
    cells = _beside(file, "barcodes")
    features = cells and _beside(file, "features", "genes")
    # An earlier map of such a file may be one of its rows, whose columns have no names.
    by_position = file.target and not file.target.columns and not file.options.transpose
    if not (cells and features) or (by_position and _has_width(matrix, file)):
        return None
    if matrix.shape != (len(features), len(cells)):
        if matrix.shape != (len(cells), len(features)):
            raise file.error(
                f"it is {matrix.shape[0]:,} × {matrix.shape[1]:,}, but the files beside it name "
                f"{len(features):,} features and {len(cells):,} barcodes.",
                advice=["copy all three again", Advice("pass {names}", names="none")],
            )
        matrix = matrix.T
    kinds = [row[2] if len(row) > 2 else _GENES for row in features]
    barcodes, names = ([row[0] for row in rows] for rows in (cells, features))
    return _vectors(matrix.T.tocsr(), barcodes, names, kinds, file)


def read_hdf5(opened: Hdf5File, file: InputFile) -> Vectors | None:
    """Its one group is `matrix`. Before Cell Ranger 3, there was a group for each genome."""
    needed = {"barcodes", "data", "indices", "indptr"}
    groups = [name for name in opened.names("") if needed <= set(opened.names(name))]
    if len(groups) > 1:
        file.use("sheet")
        if file.options.sheet not in groups:
            raise file.error(f"it has the genomes {listed(groups)}.", advice=CHOOSE_SHEET)
    if not groups:
        return None
    group = file.options.sheet if len(groups) > 1 else groups[0]
    legacy = opened.has(f"{group}/genes")
    names = opened.values(f"{group}/genes" if legacy else f"{group}/features/id")
    kinds = None if legacy else opened.values(f"{group}/features/feature_type")
    barcodes = opened.values(f"{group}/barcodes")
    # Columns of features by cells, compressed, are the rows of cells by features.
    matrix = opened.sparse(str(group), (len(barcodes), len(names)))
    return _vectors(matrix, barcodes, names, kinds, file)


def _has_width(matrix: Any, file: InputFile) -> bool:
    return file.target is not None and file.target.width == matrix.shape[1]


def _beside(file: InputFile, *names: str) -> list[list[str]]:
    """The rows of such a file. Archives put a sample's name before all three."""
    path = file.source.path
    prefix = re.sub(r"(matrix)?\.mtx.*", "", path.name)
    for joint, name, ending, packed in product(("", "."), names, (".tsv", ".txt"), ("", ".gz")):
        if (other := path.with_name(f"{prefix}{joint}{name}{ending}{packed}")).is_file():
            lines = open_input(str(other), ReadOptions()).text.lines()
            return [text.strip().split("\t") for _, text in lines]
    return []


def _vectors(
    matrix: Any, barcodes: list[str], names: list[str], kinds: list[str] | None, file: InputFile
) -> Vectors:
    file.note("from 10x")
    if kinds and len(kinds) == len(names):
        kept = _of_one_kind(names, kinds, file)
        matrix, names = matrix[:, kept], [names[j] for j in kept]
    # Counts are exact in single precision, which halves a large matrix.
    matrix = matrix.astype(np.float32) if matrix.dtype.kind in "iu" else matrix
    if file.options.transpose is False:
        return annotated_vectors(matrix.T.tocsr(), names, {}, barcodes, file)
    return annotated_vectors(matrix, barcodes, {}, names, file)


def _of_one_kind(names: list[str], kinds: list[str], file: InputFile) -> list[int]:
    """Counts of genes, antibodies and peaks are on different scales."""
    file.use("sheet")
    present, given = list(dict.fromkeys(kinds)), file.options.sheet
    if given not in (None, *present):
        raise file.error(f"its features are {listed(present)}.", advice=CHOOSE_SHEET)
    known = set((file.target and file.target.columns) or ())
    mapped = (kind for name, kind in zip(names, kinds, strict=True) if name in known)
    chosen = given or next(mapped, _GENES if _GENES in present else present[0])
    if others := [quoted(kind) for kind in present if kind != chosen]:
        file.note(f"{chosen} (other sheets: {listed(others, 3)})")
    return [j for j, kind in enumerate(kinds) if kind == chosen]
