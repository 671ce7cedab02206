"""Profiles with a row for each clade and a column for each sample, as MetaPhlAn writes them.

Kraken's and mOTUs' tables in that style are the same. Such a table lists every rank, and a clade
includes those below it, so only one rank can be mapped. Likewise HUMAnN lists each gene
family or pathway as a whole, and then again for each species.
"""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from trigpoint._errors import Advice
from trigpoint.formats._contents import Contents
from trigpoint.formats._inference.vectors import read_transposed
from trigpoint.formats._source.input_file import InputFile, counted, listed, quoted
from trigpoint.formats._tables.raw_table import RawTable

_LINEAGE = re.compile(r"[dk]__[^|;]*([|;] ?([a-z]?__)[^|;]*)*")
_RANKS = {
    "d": "domain",
    "k": "kingdom",
    "p": "phylum",
    "c": "class",
    "o": "order",
    "f": "family",
    "g": "genus",
    "s": "species",
    "t": "strain",
}
_OF_CLADES = re.compile(r".*tax.?id|additional_species")
_STRATUM = re.compile(r"[^|]+\|(g__[^|]+\.s__[^|]+|s__[^|]+\.t__[^|]+|unclassified)")
_ABUNDANCE = "relative_abundance"
_SAMPLE_ID = re.compile(
    r'\s*"?#SampleID"?[\t,;]++[ "]*+(?!Metaphlan\d?_Analysis)([^\t",;]+)', re.IGNORECASE
)


def read_table(table: RawTable, file: InputFile) -> Contents | None:
    if not (table.holds_vectors_for(file) and table.objects_are_columns(file)):
        return None
    if (side := _lineage_column(table)) is None:
        return None
    numeric = np.flatnonzero(~table.textual & ~np.isnan(table.numbers).all(axis=0)).tolist()
    samples = [j for j in numeric if not _OF_CLADES.fullmatch(table.heading(j))]
    if not samples or (table.numbers[:, samples] < 0).any():
        return None
    samples = [j for j in samples if table.heading(j).replace(" ", "_") == _ABUNDANCE] or samples
    # A profile of one sample ends its rows with a field that is often absent.
    table = replace(table, ragged=None) if len(samples) == 1 else table
    table.check_row_lengths()
    table = table.whole(set(range(table.width)).difference(samples), file)
    names = table.names(side)
    table = table.select([side, *samples], _totals(names, file) or _rows_of_one_rank(names, file))
    if len(samples) == 1 and re.fullmatch("|relative.abundance|metaphlan.*", table.heading(1)):
        table = replace(table, header=["clade", _sample_name(file)])
    return read_transposed(replace(table, index=0, counts=True), file)


def _lineage_column(table: RawTable) -> int | None:
    """One that names the rows. Beside a first column of other names, it only describes them."""
    for j in np.flatnonzero(table.textual).tolist():
        names = table.texts(j)[:100]
        lineages, strata = (sum(map(bool, map(p.fullmatch, names))) for p in (_LINEAGE, _STRATUM))
        if 2 * lineages > len(names) or (4 * strata > len(names)):
            if table.is_unique(j):
                return int(j)
        elif j == 0 and not _OF_CLADES.fullmatch(table.heading(0)):
            break
    return None


def _totals(names: list[str], file: InputFile) -> list[int] | None:
    """HUMAnN's rows for the whole community, unless the map is of those by species."""
    known = (file.target and file.target.columns) or ()
    strata = [bool(_STRATUM.fullmatch(name)) and not _rank(name) for name in names]
    if not any(strata) or all(strata) or any(map(_STRATUM.fullmatch, known)):
        return None
    file.note(f"{counted(sum(strata), 'row')} by species left out")
    return [i for i, is_stratum in enumerate(strata) if not is_stratum]


def _rows_of_one_rank(clades: list[str], file: InputFile) -> list[int] | None:
    """None if no clade holds another. On a map, the ranks are those that it has."""
    ranks = list(map(_rank, clades))
    parents = {clade[: max(clade.rfind("|"), clade.rfind(";"), 0)] for clade in clades}
    if parents.isdisjoint(clades) or not any(ranks):
        return None
    file.use("sheet")
    present = [rank for rank in _RANKS.values() if rank in ranks]
    if (given := file.options.sheet) is not None and given not in present:
        advice = Advice(f"choose from {listed(present, 9)} with {{sheet}}", sheet=None)
        raise file.error(f"it has no rank {quoted(given)}.", advice=advice)
    chosen = {given} if given else set(map(_rank, (file.target and file.target.columns) or ()))
    chosen = chosen or {"species" if "species" in present else present[-1]}
    rows = [i for i, rank in enumerate(ranks) if rank in chosen]
    if len(rows) < len(clades):
        kept = listed([rank for rank in present if rank in chosen])
        file.note(f"by {kept} ({counted(len(clades) - len(rows), 'other row')} left out)")
    return rows


def _rank(clade: str) -> str | None:
    found = _LINEAGE.fullmatch(clade)
    return _RANKS.get((found[2] or clade)[0]) if found else None


def _sample_name(file: InputFile) -> str:
    """As MetaPhlAn names the columns when it merges profiles."""
    if file.in_memory:
        return "sample"
    for _, text in islice(file.text.lines(streamed=True), 20) if file.line_noun == "line" else ():
        if found := _SAMPLE_ID.match(text):
            return found[1].strip()
    return re.sub(r"(\.\w+)?(\.gz|\.bz2|\.xz)?$", "", file.source.path.name).replace("_profile", "")
