"""Warn of features that are more likely something else, or that make the others meaningless."""

import re

import numpy as np

from trigpoint.formats._source.input_file import InputFile
from trigpoint.formats._tables.columns import ColumnRoles
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint_worker.tables.roles import counts_rows, deciding_columns

_KINDS = re.compile(r"#?(z?otus?|asvs?|taxon|taxa)([ _.]?(id|name))?")


def check_features(table: RawTable, roles: ColumnRoles, file: InputFile) -> None:
    ids, labels, features = roles.ids, roles.labels, roles.values
    if table.lists or table.counts or not (table.header or table.positions):
        return
    if ids is not None and file.options.transpose is None and _KINDS.fullmatch(table.heading(ids)):
        file.warn(
            f"the rows of {table.title(ids)} are read as the objects. If the samples are the "
            "columns, pass --transpose; if not, --no-transpose."
        )
    first = features[0]
    if len(features) > 2 and file.options.id_column is None and counts_rows(table, first):
        flag = "--id-column" if ids is None else "--ignore-columns"
        file.warn(
            f"{table.title(first)} counts the rows, but is read as a feature. "
            f"If it is not one, pass {flag} {table.position(first)}."
        )
    elif not file.scaled:
        _check_scales(table, features, file)
    if len(features) > 2 and labels is None and not (file.options.label_column or table.header):
        _check_classes(table, (first, features[-1]), file)


def _check_scales(table: RawTable, features: list[int], file: InputFile) -> None:
    sample = table.numbers[:: max(1, table.numbers.size >> 20), features]
    if not (deciding := [features[k] for k in deciding_columns(sample)]):
        return
    if all(re.fullmatch(r"(axis|pc|dim)[ _.]?\d+", table.heading(j)) for j in deciding):
        return
    *most, last = (table.title(j).removeprefix("column ") for j in deciding)
    titles, one = f"columns {', '.join(most)} and {last}" if most else f"column {last}", not most
    file.warn(
        f"{titles} {'varies' if one else 'vary'} so much more than the other features that "
        f"{'it alone decides' if one else 'they alone decide'} the distances. Fit with "
        "--standardize or --transform, or name what is no feature with --id-column or "
        "--metadata-columns."
    )


def _check_classes(table: RawTable, columns: tuple[int, int], file: InputFile) -> None:
    for j in columns:
        values = table.numbers[:, j]
        classes = np.unique(values)
        in_order = (np.diff(values) >= 0).all() and (np.diff(classes) == 1).all()
        if in_order and 1 < len(classes) <= len(values) / 10:
            file.warn(
                f"{table.title(j)} looks like {len(classes)} classes, but is read as a feature. "
                f"If it holds labels, pass --label-column {table.position(j)}."
            )
