"""PLINK's tables of allele dosages: `.raw` has a row for each sample, and `.traw` a column."""

import re
from collections.abc import Sequence
from dataclasses import replace

from trigpoint.formats._contents import Contents
from trigpoint.formats._inference.vectors import read_transposed, read_vectors
from trigpoint.formats._source.input_file import InputFile, counted, quoted
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint_worker.tables.roles import Role

_OF_SAMPLES = {"iid", "pat", "mat", "sex", "phenotype"}
_OF_VARIANTS = {"chr", "snp", "(c)m", "pos", "counted", "alt"}
_DOSAGE = re.compile(r"(.+)_([ACGT]+|[0-4DI*])(\(/.+\))?")
"""A variant and the allele that is counted, perhaps with the other allele."""


def read_table(table: RawTable, file: InputFile) -> Contents | None:
    if not (table.holds_vectors_for(file) and table.header):
        return None
    at = {table.heading(j).removeprefix("#"): j for j in reversed(range(table.width))}
    if at.keys() > _OF_SAMPLES and not file.options.transpose:
        file.note("from PLINK")
        _check_alleles(table.header, file)
        described = (table.header[at[name]] for name in _OF_SAMPLES - {"iid"})
        roles = dict.fromkeys(described, Role.METADATA)
        return read_vectors(replace(_with_ids(table, at, file), roles=roles), file)
    if at.keys() > _OF_VARIANTS and table.objects_are_columns(file):
        file.note("from PLINK")
        fields = {at[name] for name in _OF_VARIANTS}
        table = table.whole(fields, file).joined(at["snp"], at["counted"], into=at["snp"])
        _check_alleles(table.names(at["snp"]), file)
        return read_transposed(table.with_ids_first(at["snp"], fields), file)
    return None


def _with_ids(table: RawTable, at: dict[str, int], file: InputFile) -> RawTable:
    """An IID need only be unique within its family."""
    given = file.options.id_column and "id_column" not in file.recalled
    as_fitted = file.remembered.get("family_ids")
    if "fid" not in at or given or (table.is_unique(at["iid"]) and not as_fitted):
        return replace(table, index=at["iid"])
    file.note(f"ids are FID_IID, as {'in the fit' if as_fitted else 'the IIDs repeat'}")
    file.decided["family_ids"] = True
    return replace(table.joined(at["fid"], at["iid"], into=at["iid"]), index=at["iid"])


def _check_alleles(names: Sequence[str], file: InputFile) -> None:
    """PLINK 1 counts whichever allele is the rarer in the samples at hand."""
    known = (file.target and file.target.columns) or ()
    absent = filter(None, map(_DOSAGE.fullmatch, set(known).difference(names)))
    if not (wanted := {found[1]: found[0] for found in absent}):
        return
    given = filter(None, map(_DOSAGE.fullmatch, set(names).difference(known)))
    if others := sorted((found[0], wanted[found[1]]) for found in given if found[1] in wanted):
        own, theirs = map(quoted, others[0])
        raise file.error(
            f"it counts another allele than the map at {counted(len(others), 'variant')}: {own}, "
            f"where the map has {theirs}.",
            advice="export it again, and name the map's alleles with PLINK's recode-allele or "
            "export-allele option",
        )
