"""Allelic profiles, as chewBBACA calls them: the number of the allele at each locus."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from trigpoint._objects import Vectors
from trigpoint.formats._contents import Contents, VectorBlocks
from trigpoint.formats._file_types.biology.fasta import BY_KNOWN_SITES
from trigpoint.formats._inference.vectors import read_vectors
from trigpoint.formats._source.input_file import InputFile
from trigpoint.formats._tables.raw_table import RawTable

_ALLELE = re.compile(r"(?:INF-\*?|\*)(\d+)")
"""One that was inferred in this run, or that the public schema does not have yet."""
_NO_CALL = frozenset("LNF PLOT3 PLOT5 PLNF LOTSC NIPH NIPHEM PAMA ALM ASM".split())  # noqa: SIM905
_CERTAIN = re.compile("INF-|LNF|PL|LOTSC|NIPH|PAMA")
"""The calls that mean nothing else."""


def read_table(table: RawTable, file: InputFile) -> Contents | None:
    if not table.holds_vectors_for(file) or file.options.transpose:
        return None
    if not (loci := _loci(table)):
        return None
    file.note("allele calls")
    file.scaled = True  # calls are compared, and their sizes mean nothing
    # If the fit or the map takes no gaps after all, the gateway names the first one.
    file.keeps_gaps = file.keeps_gaps or file.options.missing is None

    def chunks(text_columns: Collection[int]) -> Iterator[RawTable]:
        assert table.chunks is not None
        return (_decoded(part, loci) for part in table.chunks({*text_columns} - {*loci}))

    found = read_vectors(replace(_decoded(table, loci), chunks=table.chunks and chunks), file)
    if isinstance(found, Vectors):
        return replace(found, defaults=BY_KNOWN_SITES)
    return VectorBlocks(lambda: (replace(b, defaults=BY_KNOWN_SITES) for b in found), found.count)


def _loci(table: RawTable) -> list[int]:
    """Empty unless the table is known by its calls or its header."""
    words = {j: _words(table, j) for j in np.flatnonzero(table.is_word.any(axis=0)).tolist()}
    coded = {j for j in words if all(map(_is_call, words[j]))}
    if not (
        any(_CERTAIN.match(word) for j in coded for word in words[j]) or _is_headed_as_calls(table)
    ):
        return []
    loci = sorted(coded.union(np.flatnonzero(~table.textual).tolist()))
    return [j for j in loci if not table.headed_as_ids(j)] if all(map(table.is_whole, loci)) else []


def _is_call(word: str) -> bool:
    return word in _NO_CALL or _ALLELE.fullmatch(word) is not None


def _words(table: RawTable, column: int) -> set[str]:
    return set(compress(table.texts(column), table.is_word[:, column].tolist()))


def _is_headed_as_calls(table: RawTable) -> bool:
    """Each locus is named after its file in the schema."""
    first, *loci = table.header or [""]
    return first == "FILE" and all(locus.endswith(".fasta") for locus in loci)


def _decoded(table: RawTable, loci: list[int]) -> RawTable:
    """With NaN for a locus that was not called, which a masked table writes as 0."""
    numbers, is_word = table.numbers.astype(float), table.is_word.copy()
    for j in np.compress(is_word[:, loci].any(axis=0), loci).tolist():
        cells = table.texts(j)
        for i in np.flatnonzero(is_word[:, j]).tolist():
            if found := _ALLELE.fullmatch(cells[i]):
                numbers[i, j] = int(found[1])
            is_word[i, j] = not (found or cells[i] in _NO_CALL)
    numbers[:, loci] = np.where(numbers[:, loci] == 0, np.nan, numbers[:, loci])
    return replace(table, numbers=numbers, is_word=is_word)
