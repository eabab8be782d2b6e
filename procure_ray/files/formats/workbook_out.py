"""Pages as an .xlsx workbook. Text is always stored as text, never as a formula."""

import io
import re
from collections.abc import Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.worksheet.datavalidation import DataValidation

from procure_ray.files.formats.file_bytes import refusal
from procure_ray.files.formats.sheet import MAX_LINES, OutputTable, Value, column_letters

_MAX_CELL_LENGTH = 32_767
_LOOKS_ESCAPED = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
_HEADING_FONT = Font(name="Calibri", size=11, bold=True, color="FFFFFF")
_HEADING_FILL = PatternFill("solid", fgColor="1F3A5F")
_RIGHT = Alignment(horizontal="right")
_BESIDE_FILTER = Alignment(horizontal="right", indent=2)


def workbook_bytes(pages: Sequence[OutputTable]) -> bytes:
    for page in pages:
        _check_fit(page)
    workbook = Workbook(write_only=True)
    for page in pages:
        _write(workbook.create_sheet(page.name), page)
    return saved(workbook)


def saved(workbook: Workbook) -> bytes:
    workbook.properties.creator = "procure-ray"
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def _check_fit(page: OutputTable) -> None:
    """Refuse what openpyxl or Excel would silently cut short."""
    if len(page.rows) >= MAX_LINES:
        raise refusal(page.name, "has more rows than a sheet holds; use CSV or JSON")
    for number, row in enumerate(page.rows, 1):
        if any(isinstance(value, str) and len(value) > _MAX_CELL_LENGTH for value in row):
            message = "has a list too long for a workbook's cell; use CSV or JSON"
            raise refusal(f"{page.name}, row {number}", message)


def _write(sheet: Any, page: OutputTable) -> None:
    formats, notes = page.formats or {}, page.notes or {}
    by_field = page.header[0] == "field"
    headings, top = [], page.rows[:500]
    for column, heading in enumerate(page.header):
        dimension = sheet.column_dimensions[column_letters(column)]
        widths = (_width(row[column]) for row in top)
        dimension.width = min(90, max([len(heading) + 2, *widths]) + 3)
        if heading in formats:
            # Rows that a user adds later keep their leading zeros too.
            dimension.number_format = formats[heading]
        cell = cell_of(sheet, heading, None)
        cell.font, cell.fill = _HEADING_FONT, _HEADING_FILL
        if any(isinstance(row[column], int | float) for row in top):
            cell.alignment = _RIGHT if by_field else _BESIDE_FILTER
        if heading in notes:
            cell.comment = Comment(notes[heading], "procure-ray", height=90, width=280)
        if allowed := (page.choices or {}).get(heading):
            span = f"{column_letters(column)}2:{column_letters(column)}{MAX_LINES}"
            sheet.data_validations.append(
                DataValidation(
                    "list", formula1=allowed, allow_blank=True, showErrorMessage=True, sqref=span
                )
            )
        headings.append(cell)
    sheet.freeze_panes = "A2"
    if page.rows and not by_field:
        sheet.auto_filter.ref = f"A1:{column_letters(len(headings) - 1)}{len(page.rows) + 1}"
    sheet.append(headings)
    by_column = [formats.get(heading) for heading in page.header]
    for row in page.rows:
        cells = [cell_of(sheet, *pair) for pair in zip(row, by_column, strict=True)]
        if by_field and row[1] is not None:
            cells[1] = cell_of(sheet, row[1], formats.get(str(row[0]), "General"))
            cells[1].alignment = _RIGHT
        sheet.append(cells)


def _width(value: Value) -> int:
    return len(f"{value:,.2f}" if isinstance(value, float) else str(value or ""))


def cell_of(sheet: Any, value: Value, number_format: str | None) -> Any:
    if value is None:
        return None
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _LOOKS_ESCAPED.sub("_x005F_", value))
        cell.data_type = "s"
        if value.startswith(("=", "+", "-", "@")):
            # It stays text even after the user edits the cell.
            cell.quotePrefix = True
    elif number_format is None and float(f"{value:.16g}") == value:
        return value
    else:
        # openpyxl would write 16 digits, and a float needs up to 17.
        cell = WriteOnlyCell(sheet, repr(value).removesuffix(".0"))
        cell.data_type = "n"
    if number_format:
        cell.number_format = number_format
    return cell
