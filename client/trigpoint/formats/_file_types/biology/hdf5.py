"""The formats that are stored in HDF5."""

from trigpoint._objects import Vectors
from trigpoint.formats._file_types.biology import biom, h5ad
from trigpoint.formats._file_types.biology.hdf5_file import open_hdf5
from trigpoint.formats._source.input_file import InputFile, listed, quoted


def sniff(file: InputFile) -> bool:
    return file.source.head.startswith(b"\x89HDF\r\n\x1a\n")


def read(file: InputFile) -> Vectors:
    with open_hdf5(file) as opened:
        names = opened.names("")
        if {"sample", "observation"} <= set(names):
            return biom.read(opened, file)
        if {"obs", "var"} <= set(names):
            return h5ad.read(opened, file)
    raise file.error(
        f"it is HDF5 with {listed(list(map(quoted, names))) or 'nothing'}, but neither BIOM nor "
        "AnnData. Save its matrix with numpy.save, or as .h5ad."
    )
