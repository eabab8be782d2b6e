"""The sheets of an .xlsx workbook, transitional or strict, as their saved values.

The fast readers of this format give values alone. A tender also needs each number's format,
error values, unsaved formulas, and what is hidden or struck through, so the XML is read here.
"""

import re
import zipfile
from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

from procure_ray.files.formats import number_formats
from procure_ray.files.formats.archive import damage
from procure_ray.files.formats.file_bytes import refusal
from procure_ray.files.formats.sheet import (
    MAX_COLUMNS,
    Book,
    Cell,
    Memo,
    Merged,
    Sheet,
    column_number,
    sheet_label,
    tidy,
)
from procure_ray.files.formats.sheet_builder import SheetBuilder
from procure_ray.files.formats.xml_parts import Part, links, local_name

_ESCAPED = re.compile("_x([0-9A-Fa-f]{4})_")
_RANGE = re.compile(r"([A-Z]+)(\d+):([A-Z]+)(\d+)")
_TRUE = ("1", "true")
_USUAL_PATH = "xl/workbook.xml"
# The formats that a workbook names by number alone. All dates and times are treated alike.
_BUILT_IN = {
    **{1: "0", 2: "0.00", 3: "#,##0", 4: "#,##0.00", 9: "0%", 10: "0.00%", 49: "@"},
    **dict.fromkeys((5, 6, 37, 38, 41, 42), "#,##0"),
    **dict.fromkeys((7, 8, 39, 40, 43, 44), "#,##0.00"),
    **dict.fromkeys((*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59)), "d"),
}

_Stored = tuple[str | None, str | None, str | None]
"""A cell's type, style and text, as the file has them."""


class _Style(NamedTuple):
    pattern: str = ""
    struck: bool = False


def main_part(archive: zipfile.ZipFile, name: str) -> str | None:
    """The path of the document in an Office file; None if the archive is something else."""
    with damage(name):
        paths = [link.path for link in links(archive) if link.kind == "officeDocument"]
    return next((path for path in (*paths, _USUAL_PATH) if path in archive.namelist()), None)


def read_xlsx(archive: zipfile.ZipFile, path: str, name: str) -> Book:
    with damage(name):
        workbook = _Workbook(archive, path, name)
        return {title: partial(workbook.sheet, title) for title in workbook.sheets}


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile, path: str, name: str) -> None:
        self._archive, self._name = archive, name
        root = Part(archive, path).whole()
        if local_name(root) != "workbook":
            raise refusal(name, "is a document or a presentation; copy its table into a workbook")
        if not (related := links(archive, path)):
            raise ValueError("a workbook names its sheets by relationships")
        self._paths = {link.kind: link.path for link in related}
        worksheets = {link.id: link.path for link in related if link.kind == "worksheet"}
        self.sheets: dict[str, tuple[str, bool]] = {}
        """Each sheet's path, and whether it is hidden."""
        for entry in root.iterfind("{*}sheets/{*}sheet"):
            reference = next(value for key, value in entry.items() if key.endswith("}id"))
            if reference in worksheets:
                hidden = entry.get("state", "visible") != "visible"
                self.sheets[_unescaped(entry.attrib["name"])] = worksheets[reference], hidden
        self._computed_on_opening = any(
            settings.get("fullCalcOnLoad") in _TRUE for settings in root.iterfind("{*}calcPr")
        )
        self._struck_strings: set[str] = set()

    def sheet(self, title: str) -> Sheet:
        path, hidden = self.sheets[title]
        sheet = Sheet(sheet_label(title), hidden=hidden)
        with damage(f"{self._name}, {sheet.label}"):
            part, builder = Part(self._archive, path), SheetBuilder(sheet)
            formulas: list[tuple[int, int]] = []
            for line, row in self._rows(part, sheet, formulas):
                builder.add(line, row)
            _note_layout(part.whole(), sheet)
            builder.finish()
        # Some programs save 0 for every formula, and ask the spreadsheet to compute on opening.
        for line, column in formulas if self._computed_on_opening else ():
            if (index := sheet.index(line)) is not None:
                sheet.columns[column][index] = number_formats.UNSAVED
        return sheet

    def _rows(
        self, part: Part, sheet: Sheet, zero_formulas: list[tuple[int, int]]
    ) -> Iterator[tuple[int, list[Cell]]]:
        """`zero_formulas` ends up with every formula's cell if all of them saved 0."""
        cells, computed = Memo(self._cell), Memo(partial(self._cell, computed=True))
        numbers = Memo(column_number)
        struck_styles = {name for name, style in self._styles.items() if style.struck}
        struck_strings = self._struck_strings if self._strings else set()
        line, all_zero, value_tag, formula_tag, inline_tag = 0, True, "", "", ""
        for element in part.children("{*}sheetData"):
            line = int(element.get("r") or line + 1)
            if not value_tag:
                namespace = element.tag.removesuffix("row")
                value_tag, formula_tag, inline_tag = (namespace + tag for tag in ("v", "f", "is"))
            if element.get("hidden") in _TRUE or element.get("ht") in ("0", "0.0"):
                sheet.hidden_lines.add(line)
            row: list[Cell] = []
            column: int | None = -1
            for cell in element:
                get = cell.get
                reference = get("r")
                column = numbers[reference.rstrip("0123456789")] if reference else column + 1  # type: ignore[operator]
                if not len(cell):
                    continue
                if column is None or column < len(row):
                    raise ValueError("a cell is out of place")
                kind, style, text = get("t"), get("s"), cell.findtext(value_tag)
                if kind == "inlineStr" and (inline := cell.find(inline_tag)) is not None:
                    text, struck = _rich_text(inline)
                    if struck:
                        sheet.struck.add((line, column))
                if cell[0].tag != formula_tag:
                    value = cells[kind, style, text]
                else:
                    value = computed[kind, style, text]
                    if text not in (None, "", "0", "0.0"):
                        all_zero = False
                    elif all_zero and text and kind in (None, "n", "str"):
                        zero_formulas.append((line, column))
                if value is not None:
                    if column > len(row):
                        row.extend([None] * (column - len(row)))
                    row.append(value)
                    if style in struck_styles or (kind == "s" and text in struck_strings):
                        sheet.struck.add((line, column))
            if row:
                yield line, row
        if not all_zero:
            zero_formulas.clear()

    def _cell(self, stored: _Stored, computed: bool = False) -> Cell:
        kind, style, text = stored
        pattern = self._styles.get(style or "0", _Style()).pattern
        if not text:
            # Only a formula that gives text can have saved an empty value, as =IF(A1,A1,"") does.
            saved = text is not None and kind in ("str", "inlineStr")
            return number_formats.UNSAVED if computed and not saved else None
        if kind in (None, "n"):
            value = float(text)
            if value.is_integer() and abs(value) < 2**53:
                value = int(value)
            elif computed:
                value = number_formats.without_noise(value)
            return number_formats.number_cell(value, pattern)
        if kind == "e":
            return number_formats.error_cell(text)
        if kind == "d":
            return number_formats.date_cell(text.removesuffix("T00:00:00"))
        if kind == "b":
            return "TRUE" if text in _TRUE else "FALSE"
        text = self._strings[int(text)] if kind == "s" else text
        tidied = tidy(_unescaped(text) if "_x" in text else text)
        return number_formats.text_cell(tidied, pattern) if tidied and pattern else tidied

    @cached_property
    def _strings(self) -> list[str]:
        strings: list[str] = []
        if (path := self._paths.get("sharedStrings")) in self._archive.namelist():
            for entry in Part(self._archive, str(path)).children("."):
                text, struck = _rich_text(entry)
                if struck:
                    self._struck_strings.add(str(len(strings)))
                strings.append(text)
        return strings

    @cached_property
    def _styles(self) -> dict[str, _Style]:
        if (path := self._paths.get("styles")) not in self._archive.namelist():
            return {}
        root = Part(self._archive, str(path)).whole()
        patterns = _BUILT_IN | {
            int(entry.attrib["numFmtId"]): _unescaped(entry.get("formatCode", ""))
            for entry in root.iterfind("{*}numFmts/{*}numFmt")
        }
        fonts = {at for at, font in enumerate(root.iterfind("{*}fonts/*")) if _is_struck(font)}
        return {
            str(index): _Style(
                patterns.get(int(entry.get("numFmtId", 0)), ""),
                int(entry.get("fontId", 0)) in fonts,
            )
            for index, entry in enumerate(root.iterfind("{*}cellXfs/{*}xf"))
        }


def _unescaped(text: str) -> str:
    """A space for `_x0020_`. Each escape is one UTF-16 unit, so an emoji takes two."""
    text = _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _is_struck(font: Element) -> bool:
    return any(mark.get("val", "1") in _TRUE for mark in font.iterfind("{*}strike"))


def _rich_text(entry: Element) -> tuple[str, bool]:
    """A string without its phonetic guide, and whether any of it is struck through."""
    if len(entry) == 1 and entry[0].tag.endswith("}t"):
        return entry[0].text or "", False
    runs = [entry, *(run for run in entry if local_name(run) == "r")]
    text = "".join(run.findtext("{*}t") or "" for run in runs)
    return text, any(map(_is_struck, entry.iterfind("{*}r/{*}rPr")))


def _note_layout(root: Element, sheet: Sheet) -> None:
    end = 0
    for span in root.iterfind("{*}cols/{*}col"):
        if span.get("hidden") in _TRUE:
            start = max(end, int(span.attrib["min"]) - 1)
            end = max(start, min(int(span.attrib["max"]), MAX_COLUMNS))
            sheet.hidden_columns.update(range(start, end))
    for entry in root.iterfind("{*}mergeCells/{*}mergeCell"):
        if found := _RANGE.fullmatch(entry.get("ref", "")):
            left, right = column_number(found[1]) or 0, column_number(found[3]) or 0
            sheet.merged.append(Merged(int(found[2]), left, int(found[4]), right))
