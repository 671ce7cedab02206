"""MEGA's distance matrices: commands that begin with !, names with #, and then a triangle."""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from trigpoint.formats._file_types.biology import taxon_matrix
from trigpoint.formats._inference.triangles import Triangle
from trigpoint.formats._pairwise.dense import Pairwise
from trigpoint.formats._source.input_file import InputFile, counted

_NOT_DISTANCES = "it holds no distances. Export them from MEGA, or its sequences as FASTA."
_MOST_WORDS = 1 << 20


def sniff(file: InputFile) -> bool:
    return file.text.starts_with(r"#mega\b")


def read(file: InputFile) -> Pairwise:
    given: dict[str, str] = {}
    ids, lines, values, line = list[str](), list[int](), array("d"), 1
    for line, text in _without_commands(file, given):
        if not ids and (text.lower().startswith("#mega") or not text.startswith("#")):
            continue  # the title, in older files
        if given.get("datatype", "distance") not in ("distance", "distances"):
            raise file.error(_NOT_DISTANCES, line)
        if text.startswith("#") and not values:
            names = [name.strip() for name in re.split(r"(?:^|\s)#", text)[1:]]
            ids, lines = ids + names, lines + [line] * len(names)
            taxon_matrix.check_size(max(len(ids), 2), line, file)
        else:
            words, missing = text.split(maxsplit=_MOST_WORDS), given.get("missingdata", "?")
            values.frombytes(taxon_matrix.distances(words, missing, line, file).tobytes())
            if len(values) > len(ids) ** 2:
                break
    count = len(ids)
    taxon_matrix.check_size(count, line, file)
    if len(values) != count * (count - 1) // 2:
        raise file.error(
            f"it has {counted(len(values), 'value')}, but a triangle of {count:,} taxa has "
            f"{count * (count - 1) // 2:,}. Export the distances again, without standard errors.",
            line,
        )
    layout = Triangle("upper" if given.get("dataformat", "")[:5] == "upper" else "lower", False)
    ends = np.cumsum([layout.length(i, count) for i in range(count - 1)])
    file.note("from MEGA")
    square = layout.square(np.split(np.frombuffer(values), ends))
    return taxon_matrix.read_square(square, ids, lines, file)


def _without_commands(file: InputFile, settings: dict[str, str]) -> Iterator[tuple[int, str]]:
    """The other lines. What a Format command says is added to `settings`."""
    command = ""
    for line, text in taxon_matrix.uncommented(file):
        if not (command or text.startswith("!")):
            yield line, text
            continue
        command = f"{command} {text}"[:10_000].lstrip()
        if command[:7].lower() == "!format":
            settings |= taxon_matrix.settings(command)
        command = "" if text.endswith(";") else command
