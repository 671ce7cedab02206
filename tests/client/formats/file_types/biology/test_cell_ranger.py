import gzip
import io

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

import trigpoint
from trigpoint.formats import ReadOptions, Target, read_objects

COUNTS = np.array([[1, 0, 2, 90], [0, 0, 3, 70], [4, 5, 0, 0]])
CELLS, FEATURES = ["AAAC-1", "AAAG-1", "AACT-1"], ["ENSG1", "ENSG2", "ENSG3", "CD3"]
KINDS = ["Gene Expression"] * 3 + ["Antibody Capture"]


def folder(path, prefix="", legacy=False):
    mmwrite(matrix := io.BytesIO(), sparse.coo_array(COUNTS.T))
    rows = (
        f"{f}\tsame" + f"\t{kind}" * (not legacy) for f, kind in zip(FEATURES, KINDS, strict=True)
    )
    files = {
        "matrix.mtx": matrix.getvalue(),
        "barcodes.tsv": "\n".join(CELLS).encode(),
        "genes.tsv" if legacy else "features.tsv": "\n".join(rows).encode(),
    }
    for name, contents in files.items():
        packed = contents if legacy else gzip.compress(contents)
        (path / f"{prefix}{name}{'' if legacy else '.gz'}").write_bytes(packed)
    return path


def hdf5(path, legacy=False):
    with h5py.File(path := path / "cells.h5", "w") as file:
        group, matrix = (
            file.create_group("GRCh38" if legacy else "matrix"),
            sparse.csc_array(COUNTS.T),
        )
        for name in ("data", "indices", "indptr", "shape"):
            group[name] = getattr(matrix, name)
        group["barcodes"] = np.array(CELLS, "S")
        group["genes" if legacy else "features/id"] = np.array(FEATURES, "S")
        if not legacy:
            group["features/feature_type"] = np.array(KINDS, "S")
    return path


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize("save", [folder, hdf5])
def test_the_cells_are_the_objects_and_the_genes_their_features(tmp_path, save, legacy):
    found, genes = trigpoint.read(save(tmp_path, legacy=legacy)), 4 if legacy else 3
    assert (found.ids, found.columns) == (CELLS, FEATURES[:genes])
    np.testing.assert_array_equal(found.matrix, COUNTS[:, :genes])


def test_other_features_are_chosen_by_the_sheet_or_by_the_map(tmp_path):
    path = folder(tmp_path, "GSM1_") / "GSM1_matrix.mtx.gz"
    for_map = read_objects(path, ReadOptions(), Target("vectors", ["CD3"], 1))
    for found in (trigpoint.read(path, sheet="Antibody Capture"), for_map):
        assert (found.columns, found.matrix.tolist()) == (["CD3"], [[90], [70], [0]])


def test_names_that_do_not_fit_are_refused_and_can_be_declined(tmp_path):
    (folder(tmp_path, legacy=True) / "barcodes.tsv").write_text("AAAC-1\n")
    with pytest.raises(trigpoint.InvalidInput, match=r"4 features and 1 barcodes.*names='none'"):
        trigpoint.read(tmp_path)
    np.testing.assert_array_equal(trigpoint.read(tmp_path, names="none").matrix.toarray(), COUNTS.T)
