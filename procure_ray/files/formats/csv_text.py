"""One CSV file, in and out."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from procure_ray.files.bid_sheets.vocabulary import is_heading
from procure_ray.files.formats.file_bytes import refusal
from procure_ray.files.formats.sheet import (
    MAX_CELLS,
    SEARCHED_ROWS,
    Cell,
    Memo,
    OutputTable,
    Sheet,
    Value,
    key,
    tidy,
)
from procure_ray.files.formats.sheet_builder import SheetBuilder
from procure_ray.files.tables.layouts import HEADINGS
from procure_ray.model.limits import MAX_ROWS

# A spreadsheet would run text that starts so. An apostrophe before it keeps it text.
_FORMULA = re.compile("'*[=+@＝＋＠－-]")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')
_DECLARED = re.compile(r'"?sep=([,;\t|])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_FENCE = re.compile(r"^```\w*(?=\r?$)", re.MULTILINE)
_NEEDS_QUOTES = re.compile('[,;"`\t\r\n]')
_LINE_END = re.compile(r"\r\n?|\n")
_FIELD_LIMIT = 2**29
_PIECE = 2**20


def read_csv(text: str, label: str) -> Sheet:
    if csv.field_size_limit() < _FIELD_LIMIT:
        csv.field_size_limit(_FIELD_LIMIT)
    declared = _DECLARED.match(text)
    if declared:
        text = text[declared.end() :]
    if "```" in text:
        text = _FENCE.sub("", text)
    delimiter = declared[1] if declared else max(",;\t|", key=lambda d: _fit(text, d))
    sheet, line = Sheet(label, delimiter=delimiter), 0
    most_lines = MAX_ROWS["bids"] + SEARCHED_ROWS
    if text.count("\n") > most_lines:
        raise refusal(label, f"has more rows than the limit of {MAX_ROWS['bids']:,}")
    # Unlike a workbook, a CSV file pays a character for every cell that it spans.
    builder = SheetBuilder(sheet, Memo(_cell).__getitem__, most_lines, max(MAX_CELLS, len(text)))
    try:
        for line, fields in enumerate(_reader(text, delimiter, strict=True), 1):
            if line < 10 * SEARCHED_ROWS:
                sheet.widths[line] = len(fields)
            builder.add(line, fields)
    except csv.Error:
        message = 'has a double quote (") that is not closed, or text straight after a closing one'
        raise refusal(sheet.place(line + 1), message) from None
    return builder.finish()


def _reader(text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    lines = itertools.chain.from_iterable(io.StringIO(piece, newline="") for piece in _pieces(text))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _pieces(text: str) -> Iterator[str]:
    """Whole lines, a megabyte at a time, since a `StringIO` takes four bytes a character."""
    start = 0
    while start < len(text):
        found = _LINE_END.search(text, start + _PIECE)
        end = found.end() if found else len(text)
        yield text[start:end]
        start = end


def _fit(text: str, delimiter: str) -> tuple[int, int, bool]:
    """How many headings this delimiter brings out, which titles and numbers cannot sway.

    Between equals, as in a language whose headings we don't know, the one wins that gives the
    most rows the same number of values. The comma loses a tie, since it is also a decimal mark.
    """
    rows = list(itertools.islice(_reader(text[:65_536], delimiter, strict=False), SEARCHED_ROWS))
    headings = max(
        (sum(key(field) in HEADINGS or is_heading(field) for field in row) for row in rows),
        default=0,
    )
    widths = Counter(len(row) for row in rows if len(row) > 1)
    alike = max(widths.values(), default=0)
    # One known word is no evidence: a note such as "Delivered, price, per pallet" can hold it.
    return headings * (headings > 1), alike, alike > 0 and delimiter != ","


def _cell(field: str | None) -> Cell:
    text = tidy(field or "")
    if text is None or text[0] not in "'=":
        return text
    if text[0] == "'" and _FORMULA.match(text):
        return text[1:]
    kept = _KEPT_AS_TEXT.fullmatch(text)
    return tidy(kept[1]) if kept else text


def csv_bytes(page: OutputTable) -> bytes:
    return b"".join(csv_chunks(page))


def csv_chunks(page: OutputTable) -> Iterator[bytes]:
    """UTF-8 with the mark that makes Excel read it so, some thousand rows at a time."""
    buffer = io.StringIO()
    csv.writer(buffer).writerow(page.header)
    yield buffer.getvalue().encode("utf-8-sig")
    field, rows = Memo(_field).__getitem__, iter(page.rows)
    while chunk := list(itertools.islice(rows, 8192)):
        yield "".join([",".join(map(field, row)) + "\r\n" for row in chunk]).encode()


def _field(value: Value) -> str:
    if not isinstance(value, str):
        return "" if value is None else repr(value).removesuffix(".0")
    text = f"'{value}" if _FORMULA.match(value) else value
    # Semicolons are quoted too, since Excel splits at them in much of the world.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
