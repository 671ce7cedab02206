import io
from importlib.util import find_spec

import h5py
import numpy as np
import pytest
from scipy import sparse

from trigpoint import InvalidInput

# Each HDF5 file is read by a new process.
pytestmark = pytest.mark.slow

X = np.array([[1, 0, 2], [0, 0, 3], [4, 5, 0], [0, 6, 0]])
CELLS, GENES = ["c1", "c2", "007", "c4"], ["CD3", "CD19", "MS4A1"]


def h5ad(matrix=X, change=lambda file: None):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        for name, count in zip(("obs", "var"), matrix.shape, strict=True):
            file[f"{name}/_index"] = [f"{name}{k}" for k in range(count)]
        if sparse.issparse(matrix):
            for part in ("data", "indices", "indptr"):
                file[f"X/{part}"] = getattr(matrix, part)
            file["X"].attrs.update(
                {"encoding-type": f"{matrix.format}_matrix", "shape": matrix.shape}
            )
        else:
            file["X"] = matrix
        change(file)
    return buffer.getvalue()


def test_obs_is_metadata_with_its_types_and_gaps(sample):
    found = sample("cells.h5ad.gz", label_column="cell type", ignore_columns=["barcode"])
    assert (found.ids, found.columns, found.labels) == (CELLS, GENES, ["T", "B", None, "T"])
    np.testing.assert_array_equal(found.matrix, X)
    assert found.metadata == {
        "reads": [10, None, 30, 40],
        "mito": [0.5, 0.25, None, 1],
        "kept": [True, False, True, True],
    }
    assert sample("cells.h5ad.gz", id_column="barcode").ids == ["AA", "AC", "AG", "AT"]


def test_sheet_chooses_an_embedding_or_a_layer(sample):
    np.testing.assert_array_equal(sample("cells.h5ad.gz", sheet="X_pca").matrix, X[:, :2] / 2)
    np.testing.assert_array_equal(sample("cells.h5ad.gz", sheet="layers/spliced").matrix, 2 * X)
    assert sample("cells.h5ad.gz", transpose=True).ids == GENES
    with pytest.raises(
        InvalidInput, match=r"but X, obsm/X_pca, layers/spliced\. Choose one with --sheet"
    ):
        sample("cells.h5ad.gz", sheet="X_umap")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_array])
def test_any_matrix_comes_back(read, form):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        values = rng.poisson(1, rng.integers(1, 9, 2)).astype(rng.choice(["i2", "u8", "f4", "f8"]))
        np.testing.assert_array_equal(read(h5ad(form(values))).matrix, values)


def test_an_index_outside_the_matrix_is_refused(read):
    def damage(file):
        file["X/indices"][0] = 10**6

    with pytest.raises(InvalidInput, match=r"not a readable HDF5 file"):
        read(h5ad(sparse.csr_array(X), damage))


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_no_other_file_is_read(read, tmp_path, way):
    (other := tmp_path / "other.h5ad").write_bytes(h5ad())

    def refer(file):
        del file["X"]
        if way == "link":
            file["X"] = h5py.ExternalLink(str(other), "X")
        elif way == "storage":
            file.create_dataset("X", X.shape, "u1", external=[(str(other), 0, X.size)])
        else:
            layout = h5py.VirtualLayout(X.shape, X.dtype)
            layout[:] = h5py.VirtualSource(str(other), "X", X.shape)
            file.create_virtual_dataset("X", layout)

    with pytest.raises(InvalidInput, match="'X' is a link, which is not followed"):
        read(h5ad(change=refer))


def test_a_data_frame_in_obsm_is_a_matrix_with_names(read):
    def add_frame(file):
        file["obsm/scores/_index"] = [f"obs{k}" for k in range(4)]
        file["obsm/scores/b"], file["obsm/scores/a"] = X[:, 0], X[:, 1] / 2
        file["obsm/scores"].attrs.update({"_index": "_index", "column-order": ["b", "a"]})

    found = read(h5ad(change=add_frame), sheet="scores")
    assert (found.columns, found.matrix.tolist()) == (["b", "a"], (X[:, :2] / [1, 2]).tolist())


@pytest.mark.skipif(find_spec("hdf5plugin") is not None, reason="it can be read")
def test_a_compression_that_h5py_lacks_is_named(read):
    def compress(file):
        del file["X"]
        options = {"chunks": X.shape, "compression": 32015, "allow_unknown_filter": True}
        file.create_dataset("X", X.shape, "f4", **options).id.write_direct_chunk((0, 0), b"zstd")

    with pytest.raises(InvalidInput, match=r"compressed with Zstandard.*install hdf5plugin"):
        read(h5ad(change=compress))
