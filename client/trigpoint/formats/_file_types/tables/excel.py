"""Excel workbooks and OpenDocument spreadsheets."""

import datetime
from pathlib import Path
from typing import Any

from trigpoint._errors import InvalidInput
from trigpoint.formats._contents import Columns, plain_values
from trigpoint.formats._source.byte_source import MAX_TEXT_BYTES
from trigpoint.formats._source.input_file import CHOOSE_SHEET, InputFile, listed, quoted
from trigpoint.formats._tables.layout import detect_decimal, find_layout
from trigpoint.formats._tables.raw_table import RawTable
from trigpoint_worker.tables.cells import Numeric, as_text, is_number, match_names

Rows = dict[int, list[str]]
"""The rows that are not blank, by their numbers."""

_MAX_ROWS, _MAX_COLUMNS, _MAX_TEXT = 1_048_576, 16_384, 32_767
_TIME_FORMATS = ("yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss")


def sniff(file: InputFile) -> bool:
    return file.source.head.startswith(b"\xd0\xcf\x11\xe0") or bool(file.source.members)


def read(file: InputFile) -> RawTable:
    from python_calamine import CalamineWorkbook

    file.line_noun = "row"
    if file.source.members and not any(
        n.startswith(("xl/", "content")) for n in file.source.members
    ):
        raise file.error("it is a document, not a workbook. Copy its table into a spreadsheet.")
    file.source.check_expansion(MAX_TEXT_BYTES)
    with file.source.open() as stream:
        book, given = CalamineWorkbook.from_filelike(stream), file.options.sheet
        numbered = _only_sheet(book, file) if given is None else _named_sheet(book, given, file)
    rows, lines = list(numbered.values()), list(numbered)
    decimal = detect_decimal(rows, lines, file, point_is_usual=True)
    return find_layout(rows, lines, decimal, file, position=_letters, escaped=False).table


def write(columns: Columns, path: Path) -> None:
    from xlsxwriter import Workbook

    values = [list(map(_cell, plain_values(column))) for column in columns.values()]
    longest = max((len(v) for column in values for v in column if isinstance(v, str)), default=0)
    if len(values) > _MAX_COLUMNS or len(values[0]) >= _MAX_ROWS or longest > _MAX_TEXT:
        raise InvalidInput("This is too large for an Excel sheet. Write CSV or Parquet.")
    with path.open("wb") as file, Workbook(file, {"constant_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(values) - 1, 14)
        for j, name in enumerate(columns):
            sheet.write_string(0, j, name, workbook.add_format({"bold": True}))
        day, time = (workbook.add_format({"num_format": f}) for f in _TIME_FORMATS)
        for i, row in enumerate(zip(*values, strict=True), start=1):
            for j, value in enumerate(row):
                # Unlike `write`, this never takes text for a formula or a link.
                if isinstance(value, str):
                    sheet.write_string(i, j, value)
                elif isinstance(value, bool):
                    sheet.write_boolean(i, j, value)
                elif isinstance(value, datetime.date):
                    style = time if isinstance(value, datetime.datetime) else day
                    sheet.write_datetime(i, j, value, style)
                elif value is not None:
                    sheet.write_number(i, j, value)


def _cell(value: Any) -> Any:
    """As text, what a sheet would change: a zone, a date before 1900, a 16th digit."""
    if isinstance(value, datetime.date) and (value.year <= 1900 or getattr(value, "tzinfo", None)):
        return value.isoformat()
    return str(value) if isinstance(value, int) and abs(value) >= 10**15 else value


def _named_sheet(workbook: Any, given: str, file: InputFile) -> Rows:
    names = workbook.sheet_names
    for among in (names, [str(k + 1) for k in range(len(names))]):
        if (at := match_names([given], among)[0]) is not None:
            return _rows(workbook, names[at], file)
    if "sheet" in file.recalled:
        return _only_sheet(workbook, file)
    raise file.error(f"there is no sheet {quoted(given)}. It has {listed(names, 12)}.")


def _only_sheet(workbook: Any, file: InputFile) -> Rows:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    shown = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    ]
    sheets = {name: rows for name in shown if (rows := _rows(workbook, name, file))}
    tables = [name for name, rows in sheets.items() if _holds_numbers(rows)] or list(sheets)
    if len(tables) > 1:
        choices = listed([quoted(name) for name in tables], 12)
        raise file.error(f"it has several sheets of data: {choices}.", advice=CHOOSE_SHEET)
    if tables and len(workbook.sheet_names) > 1:
        file.note(f"sheet {quoted(tables[0])}")
    return sheets[tables[0]] if tables else {}


def _holds_numbers(rows: Rows) -> bool:
    """Whether a sheet holds data, and not only notes."""
    counts = [sum(map(is_number, row[:50])) for row in list(rows.values())[:50]]
    return sum(counts) > 1 and (max(counts) > 1 or 2 * sum(counts) > len(counts) > 3)


def _rows(workbook: Any, name: str, file: InputFile) -> Rows:
    cells = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    rows = ((number, list(map(_text, row))) for number, row in enumerate(cells, start=1))
    return {n: row for n, row in rows if any(row) and n > (file.options.skip_rows or 0)}


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return Numeric(as_text(cell))
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
