"""The sheets of an OpenDocument spreadsheet (.ods), which stores what each cell shows."""

import math
import zipfile
from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element, XMLPullParser

from procure_ray.files.formats import number_formats
from procure_ray.files.formats.archive import damage
from procure_ray.files.formats.file_bytes import refusal
from procure_ray.files.formats.sheet import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_LINES,
    Book,
    Cell,
    Formatted,
    Merged,
    Sheet,
    Unreadable,
    sheet_label,
    tidy,
)
from procure_ray.files.formats.sheet_builder import SheetBuilder
from procure_ray.files.formats.xml_parts import chunks
from procure_ray.files.tables.numbers import currencies

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_HIDDEN = ("collapse", "filter")
_NUMERIC = ("float", "percentage", "currency")
_STRING_VALUE = f"{_OFFICE}string-value"
_VALUE_ATTRIBUTES: dict[str | None, str] = {
    **dict.fromkeys(_NUMERIC, f"{_OFFICE}value"),
    **{kind: f"{_OFFICE}{kind}-value" for kind in ("date", "time", "boolean")},
}


def read_ods(archive: zipfile.ZipFile, name: str) -> Book:
    with damage(name):
        if "META-INF/manifest.xml" in archive.namelist() and b"encryption-data" in archive.read(
            "META-INF/manifest.xml"
        ):
            raise refusal(name, "is protected by a password; save it without one")
        document = _Document()
        for path in ("styles.xml", "content.xml"):
            for element in _elements(archive, path) if path in archive.namelist() else ():
                document.take(element)
    return {title: partial(document.sheets.__getitem__, title) for title in document.sheets}


def _elements(archive: zipfile.ZipFile, path: str) -> Iterator[Element]:
    """Each element, once it is complete."""
    parser: XMLPullParser[Element] = XMLPullParser(["end"])
    for chunk in chunks(archive, path):
        parser.feed(chunk)
        yield from (event[1] for event in parser.read_events())  # type: ignore[misc]
    parser.close()
    yield from (event[1] for event in parser.read_events())  # type: ignore[misc]


class _Document:
    """All sheets lie in one part, so they are read together."""

    def __init__(self) -> None:
        self.sheets: dict[str, Sheet] = {}
        self._struck_styles: set[str | None] = set()
        self._hidden_styles: set[str | None] = set()
        self._cells_left, self._lines_left = MAX_CELLS, 4 * MAX_LINES
        self._handlers = {
            f"{_STYLE}style": self._style,
            f"{_TABLE}table-column": self._column,
            f"{_TABLE}table-row": self._row,
            f"{_TABLE}table": self._table,
        }
        self._begin()

    def take(self, element: Element) -> None:
        if handler := self._handlers.get(element.tag):
            handler(element)
            element.clear()

    def _begin(self) -> None:
        self._sheet = Sheet(f"sheet number {len(self.sheets) + 1}")
        self._builder = SheetBuilder(self._sheet, max_cells=self._cells_left)
        self._line = 0
        self._column_styles: list[str | None] = []

    def _table(self, element: Element) -> None:
        title = element.get(f"{_TABLE}name", "")
        sheet = self.sheets[title] = self._builder.finish()
        sheet.label = sheet_label(title)
        sheet.hidden = element.get(f"{_TABLE}style-name") in self._hidden_styles
        self._cells_left -= len(sheet.lines) * len(sheet.columns)
        self._begin()

    def _style(self, element: Element) -> None:
        name = element.get(f"{_STYLE}name", "")
        struck = element.get(f"{_STYLE}parent-style-name") in self._struck_styles
        for properties in element:
            if stroke := properties.get(f"{_STYLE}text-line-through-style"):
                struck = stroke != "none"
            if properties.get(f"{_TABLE}display") == "false":
                self._hidden_styles.add(name)
        if struck:
            self._struck_styles.add(name)

    def _column(self, element: Element) -> None:
        start = len(self._column_styles)
        count = min(_count(element, "columns-repeated"), MAX_COLUMNS - start)
        self._column_styles += [element.get(f"{_TABLE}default-cell-style-name")] * count
        if element.get(f"{_TABLE}visibility") in _HIDDEN:
            self._sheet.hidden_columns.update(range(start, start + count))

    def _row(self, element: Element) -> None:
        first, row, struck, column = self._line + 1, list[Cell](), list[int](), 0
        self._line += _count(element, "rows-repeated")
        for cell in element:
            count = _count(cell, "columns-repeated")
            if cell.tag == f"{_TABLE}table-cell" and (value := _cell(cell)) is not None:
                if column + count > MAX_COLUMNS:
                    raise refusal(self._sheet.place(first), "has too many columns")
                row += [None] * (column - len(row)) + [value] * count
                if self._struck_styles and self._is_struck(cell, column):
                    struck.append(column)
                down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                if down * across > 1:
                    bottom, right = first + down - 1, column + across - 1
                    self._sheet.merged.append(Merged(first, column, bottom, right))
            column += count
        if row:
            self._lines_left -= self._line - first + 1
            if self._lines_left < 0:
                raise refusal(self._sheet.label, f"spans more than {MAX_LINES:,} rows")
            for line in range(first, self._line + 1):
                self._builder.add(line, row)
            self._sheet.struck.update((first, column) for column in struck)
            if element.get(f"{_TABLE}visibility") in _HIDDEN:
                self._sheet.hidden_lines.update(range(first, self._line + 1))

    def _is_struck(self, cell: Element, column: int) -> bool:
        inherited = self._column_styles[column] if column < len(self._column_styles) else None
        styles = [cell.get(f"{_TABLE}style-name", inherited)]
        styles += [span.get(f"{_TEXT}style-name") for span in cell.iter(f"{_TEXT}span")]
        return not self._struck_styles.isdisjoint(styles)


def _count(element: Element, what: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{what}", 1)))


def _cell(cell: Element) -> Cell:
    kind = cell.get(f"{_OFFICE}value-type")
    text = tidy(" ".join(_text(part) for part in cell if part.tag == f"{_TEXT}p"))
    computed = f"{_TABLE}formula" in cell.attrib
    stored = cell.get(_VALUE_ATTRIBUTES.get(kind, _STRING_VALUE))
    if stored is None:
        if not any(part.tag == f"{_TEXT}p" for part in cell):
            return number_formats.UNSAVED if computed else None
        if computed and not text and kind not in (None, "string"):
            return number_formats.UNSAVED
    elif kind not in _NUMERIC:
        # A program need not write what a cell shows beside its value.
        text = text or tidy(stored)
    if cell.get(_CALC_TYPE) == "error" or (computed and text and text.startswith(("#", "Err:"))):
        return number_formats.error_cell(text or "#N/A")
    if kind in ("date", "time"):
        return number_formats.date_cell(text or "")
    if kind == "boolean" and stored is not None:
        return "TRUE" if stored == "true" else "FALSE"
    if kind not in _NUMERIC or stored is None:
        return text
    if not math.isfinite(value := float(stored)):
        return Unreadable("is too large a number")
    if value.is_integer() and abs(value) < 2**53:
        value = int(value)
    # A long number with no format of its own is shown with an exponent, which hides its digits.
    if kind == "float" and (text in (None, stored) or "E+" in str(text)):
        return value
    sign = cell.get(f"{_OFFICE}currency") or (text or "").strip("0123456789.,-() \xa0")
    return Formatted(value, "", kind == "percentage", sign if currencies(sign) else None, text)


def _text(element: Element) -> str:
    parts = [element.text or ""]
    for child in element:
        if child.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
            parts.append(" " * min(int(child.get(f"{_TEXT}c", 1)), 100))
        else:
            parts.append(_text(child))
        parts.append(child.tail or "")
    return "".join(parts)
