"""Matrix Market's .mtx files."""

import io
import re
from typing import Any

from trigpoint.formats._contents import Contents
from trigpoint.formats._inference.sparse import read_sparse
from trigpoint.formats._registry import read_within
from trigpoint.formats._source.byte_source import MAX_TEXT_BYTES
from trigpoint.formats._source.input_file import InputFile
from trigpoint.formats._tables.raw_table import RawTable


def sniff(file: InputFile) -> bool:
    return file.text.starts_with("%%MatrixMarket")


def read(file: InputFile) -> Contents | RawTable:
    from scipy.io import mmread

    file.source.check_expansion(MAX_TEXT_BYTES)
    with file.text.open() as stream:
        text = stream.read()
    _check(text, file)
    banner, _, rest = text.partition("\n")
    banner = "%%MatrixMarket " + " ".join(banner.lower().split()[1:])
    try:
        matrix: Any = mmread(io.BytesIO(f"{banner}\n{rest}\n".encode()), spmatrix=False)
    except (ValueError, OverflowError) as error:
        found = re.match(r"Line (\d+): (.*)", str(error))
        line, reason = (int(found[1]), found[2]) if found else (text.count("\n"), str(error))
        raise file.error(f"{reason} Correct it, or copy the file again.", line) from error
    file.note("from Matrix Market")
    if hasattr(matrix, "tocsr"):
        named: Contents | None = read_within("sparse", matrix, file)
        return named or read_sparse(matrix, file, first_id=1)
    file.line_noun = "row"
    return RawTable.of_numbers(matrix.astype(float))


def _check(text: str, file: InputFile) -> None:
    """SciPy reads 2,5 as 2, and allocates memory for whatever size is declared."""
    banner = text[:200].partition("\n")[0].lower().split()
    if len(banner) != 5 or banner[0] != "%%matrixmarket" or "complex" in banner:
        example = "%%MatrixMarket matrix coordinate real symmetric"
        raise file.error(f"it must begin with a line such as {example}.", 1)
    size = re.search(r"^[ \t]*(\d+)[ \t]+(\d+)(?:[ \t]+(\d+))?[ \t]*$", text, re.MULTILINE)
    if size is None or int(size[3] or int(size[1]) * int(size[2]) // 2) > len(text):
        reason = "it lacks its size, or the entries that it declares. Copy it again."
        raise file.error(reason, text.count("\n", 0, size.start() if size else None) + 1)
    allowed = r"[^-+\d\s]" if "integer" in banner else r"[^-+\d\s.eE]"
    if invalid := re.compile(allowed).search(text, size.end()):
        line = text.count("\n", 0, invalid.start()) + 1
        raise file.error(f"{invalid[0]!r} cannot be part of a number. Correct it.", line)
