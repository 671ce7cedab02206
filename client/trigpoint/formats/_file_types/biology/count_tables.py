"""Tables of counts that say what they are: mothur's, and BIOM and QIIME 2 tables as text."""

from dataclasses import replace

import numpy as np

from trigpoint.formats._contents import Contents
from trigpoint.formats._inference.vectors import read_transposed, read_vectors
from trigpoint.formats._source.input_file import CHOOSE_SHEET, InputFile, listed, quoted
from trigpoint.formats._tables.raw_table import RawTable

_ABOVE_KINDS = ("#otuid", "#otu_id", "#asvid", "#featureid")


def read_table(table: RawTable, file: InputFile) -> Contents | None:
    """None if it is no such table."""
    if file.wanted not in (None, "vectors") or table.width < 2 or table.lists or not len(table):
        return None
    at = {table.heading(j).replace(" ", ""): j for j in reversed(range(table.width))}
    by_columns, kinds = file.options.transpose, [at[name] for name in _ABOVE_KINDS if name in at]
    if at.keys() >= {"label", "group", "numotus"}:
        file.note("from mothur")
        columns = _ids_first(table, at["group"], at["label"], at["numotus"])
        table = _one_cutoff(table, at["label"], columns, file)
    elif at.keys() >= {"representative_sequence", "total"}:
        file.note("from mothur")
        table = table.select(_ids_first(table, at["representative_sequence"], at["total"]))
        by_columns = by_columns is not False
    elif kinds and not np.delete(table.textual, kinds[0]).all():
        file.note("from BIOM")
        # That of a taxonomy is the one number that describes a kind, and is no sample.
        confidence = [at["confidence"]] if "confidence" in at and by_columns is not False else []
        table = table.select(_ids_first(table, kinds[0], *confidence))
        by_columns = by_columns is not False
    else:
        return None
    table = replace(table, index=0, counts=True)
    return read_transposed(table, file) if by_columns else read_vectors(table, file)


def _ids_first(table: RawTable, ids: int, *left_out: int) -> list[int]:
    return [ids, *(j for j in range(table.width) if j != ids and j not in left_out)]


def _one_cutoff(table: RawTable, cutoff: int, columns: list[int], file: InputFile) -> RawTable:
    """A shared file lists every sample once for each cutoff, which it calls a label."""
    table.check_row_lengths()
    file.use("sheet")
    chosen, texts = (
        file.options.sheet,
        {cutoff, *np.flatnonzero(table.textual).tolist(), columns[0]},
    )
    parts = table.chunks(texts) if table.chunks else [table]
    cutoffs = list(dict.fromkeys(name for part in parts for name in part.names(cutoff)))
    if chosen not in (None, *cutoffs):
        raise file.error(f"there is no cutoff {quoted(chosen or '')}. It has {listed(cutoffs)}.")
    if len(cutoffs) == 1:
        return table.select(columns)
    if chosen is None:
        raise file.error(f"it has the cutoffs {listed(cutoffs)}.", advice=CHOOSE_SHEET)
    table = table.whole(texts, file)
    return table.select(
        columns, [i for i, name in enumerate(table.names(cutoff)) if name == chosen]
    )
