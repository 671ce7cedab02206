"""Tables of counts that say what they are: those of mothur, featureCounts, BIOM and QIIME 2."""

import re
from dataclasses import replace

import numpy as np

from trigpoint.formats._contents import Contents
from trigpoint.formats._inference.vectors import read_transposed, read_vectors
from trigpoint.formats._source.input_file import CHOOSE_SHEET, InputFile, listed, quoted
from trigpoint.formats._tables.raw_table import RawTable

_ABOVE_KINDS = ("#otuid", "#otu_id", "#asvid", "#featureid")
_OF_GENES = {"geneid", "chr", "start", "end", "strand", "length"}


def read_table(table: RawTable, file: InputFile) -> Contents | None:
    """None if it is no such table."""
    if not table.holds_vectors_for(file):
        return None
    at = {table.heading(j).replace(" ", ""): j for j in reversed(range(table.width))}
    by_columns, kinds = file.options.transpose, [at[name] for name in _ABOVE_KINDS if name in at]
    if at.keys() >= {"label", "group"} and (width := _mothurs_width(table, at, file)) is not None:
        file.note("from mothur")
        table = _one_cutoff(table, at["label"], file).with_ids_first(
            at["group"], (at["label"], width)
        )
    elif at.keys() >= {"representative_sequence", "total"}:
        file.note("from mothur")
        table = table.with_ids_first(at["representative_sequence"], [at["total"]])
        by_columns = by_columns is not False
    elif kinds and not np.delete(table.textual, kinds[0]).all():
        file.note("from BIOM")
        # That of a taxonomy is the one number that describes a kind, and is no sample.
        confidence = [at["confidence"]] if "confidence" in at and by_columns is not False else []
        table = table.with_ids_first(kinds[0], confidence)
        by_columns = by_columns is not False
    elif at.keys() > _OF_GENES and table.objects_are_columns(file):
        file.note("from featureCounts")
        # Every gene is listed, so one that a later table lacks is not 0, as an absent kind is.
        return read_transposed(
            table.with_ids_first(at["geneid"], [at[name] for name in _OF_GENES]), file
        )
    else:
        return None
    table = replace(table, counts=True)
    return read_transposed(table, file) if by_columns else read_vectors(table, file)


def _mothurs_width(table: RawTable, at: dict[str, int], file: InputFile) -> int | None:
    """The column that says how many others there are: numOtus, numASVs and so on."""
    counting = np.flatnonzero((table.numbers == table.width - 3).all(axis=0)).tolist()
    named = [j for name, j in at.items() if re.fullmatch("num(otu|asv|phylo).*", name)]
    found = named or [j for j in counting if table.heading(j).startswith("num")]
    mapped = (file.target and file.target.columns) or ()
    return next((j for j in found if table.header and table.header[j] not in mapped), None)


def _one_cutoff(table: RawTable, cutoff: int, file: InputFile) -> RawTable:
    """A shared file lists every sample once for each cutoff, which it calls a label."""
    table.check_row_lengths()
    file.use("sheet")
    described = (j for j in range(table.width) if table.textual[j] or table.heading(j) == "group")
    chosen, texts = file.options.sheet, {cutoff, *described}
    parts = table.chunks(texts) if table.chunks else [table]
    cutoffs = list(dict.fromkeys(name for part in parts for name in part.names(cutoff)))
    if chosen not in (None, *cutoffs):
        raise file.error(f"there is no cutoff {quoted(chosen or '')}. It has {listed(cutoffs)}.")
    if len(cutoffs) == 1:
        return table
    if chosen is None:
        raise file.error(f"it has the cutoffs {listed(cutoffs)}.", advice=CHOOSE_SHEET)
    table = table.whole(texts, file)
    rows = [i for i, name in enumerate(table.names(cutoff)) if name == chosen]
    return table.select(range(table.width), rows)
