"""FPS, the format of chemfp and Open Babel: a fingerprint in hexadecimal, a tab, and an id."""

import re
from dataclasses import replace

import numpy as np

from trigpoint._objects import Vectors
from trigpoint.formats._inference.vectors import compact, matrix_vectors
from trigpoint.formats._source.input_file import NO_DATA, InputFile
from trigpoint.formats._tables.raw_table import check_ids, id_table
from trigpoint_worker.tables.packed import bits_of

_BLOCK_BYTES = 1 << 20


def sniff(file: InputFile) -> bool:
    return file.text.starts_with("#FPS1") or file.ending == ".fps"


def read(file: InputFile) -> Vectors:
    from scipy.sparse import csr_array, vstack

    declared, packed, ids, lines = None, list[bytes](), [], []
    for line, text in file.text.lines():
        if found := re.fullmatch(r"#num_bits *= *(\d{1,9})", text.strip()):
            declared = int(found[1])
        if text.lstrip().startswith("#"):
            continue
        record = re.match(r"\s*((?:[\da-fA-F]{2})+)\s+([^\t]*)", text)
        if not record or (packed and len(record[1]) != 2 * len(packed[0])):
            fault = "this is not a fingerprint as long as the first, in hexadecimal, and an id."
            raise file.error(fault, line, "correct it")
        packed.append(bytes.fromhex(record[1]))
        ids.append(record[2].strip())
        lines.append(line)
    if not packed:
        raise file.error(NO_DATA)
    size = len(packed[0])
    if declared is not None and not 0 <= 8 * size - declared < 8:
        fault = f"it declares {declared:,} bits, but its fingerprints have {8 * size:,}."
        raise file.error(fault, lines[0], "export it again")
    check_ids(ids, lines, file)
    file.note("from FPS")
    step = _BLOCK_BYTES // size + 1
    blocks = (b"".join(packed[start : start + step]) for start in range(0, len(packed), step))
    bits = vstack([csr_array(bits_of(block).reshape(-1, 8 * size)) for block in blocks], "csr")
    matrix = compact(bits[:, :declared].astype(np.float32))
    vectors = matrix_vectors(matrix, id_table(ids), None, file, counts=False)
    return replace(vectors, defaults={"metric": "jaccard"})
