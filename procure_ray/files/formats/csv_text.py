"""One CSV file, in and out."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from procure_ray.files.bid_sheets.glossary import is_heading
from procure_ray.files.formats.file_bytes import refusal
from procure_ray.files.formats.lazy_sheet import Allowance, LazySheet, Rows
from procure_ray.files.formats.sheet import (
    MAX_CELLS,
    MAX_COLUMNS,
    SEARCHED_ROWS,
    Cell,
    Memo,
    OutputTable,
    Sheet,
    Value,
    key,
    tidy,
)
from procure_ray.files.formats.text import Text
from procure_ray.files.tables.layouts import HEADINGS
from procure_ray.model.limits import MAX_ROWS

# A spreadsheet would run text that starts so. An apostrophe before it keeps it text.
_FORMULA = re.compile("'*[=+@＝＋＠－-]")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')
_DECLARED = re.compile(r'"?sep=([,;\t|])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_FENCE = re.compile(r"^```\w*(?=\r?$)", re.MULTILINE)
_FILLED_LINE = re.compile(r"\n(?!sep=)(?=\w)", re.IGNORECASE)
_NEEDS_QUOTES = re.compile('[,;"`\t\r\n]')
_DELIMITERS = ",;\t|"
_OPEN_QUOTE = 'a double quote (") that is not closed'
_MAX_ROW_LENGTH = 2**26
_MAX_DELIMITERS = 2**22
"""In the text of one row, where most may lie within quotes."""


class CsvSheet(LazySheet):
    def __init__(self, text: Text, label: str, allowance: Allowance) -> None:
        self.max_lines = MAX_ROWS["bids"] + SEARCHED_ROWS
        self._text, self._line, self._cell = text, 0, Memo(_cell).__getitem__
        super().__init__(Sheet(label), self._rows(), allowance)

    def plainly_exceeds(self, rows: int) -> bool:
        if sum(piece.count("\n") for piece in self._text()) < rows:
            return False
        count, last = 0, "\n"
        for piece in self._text():
            if '"' in piece:
                # Its lines need not be rows.
                return False
            count, last = count + len(_FILLED_LINE.findall(last + piece)), piece[-1:]
        return count > rows

    def _cells(self, found: Sequence[str | None]) -> list[Cell]:
        return list(map(self._cell, found))

    def _rows(self) -> Rows:
        self._count()
        if csv.field_size_limit() < _MAX_ROW_LENGTH:
            csv.field_size_limit(_MAX_ROW_LENGTH)
        sheet, pieces = self._sheet, self._whole_lines()
        head = next(pieces)
        if declared := _DECLARED.match(head):
            head = head[declared.end() :]
        sheet.delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda d: _fit(head, d))
        rows = _reader(itertools.chain([head], pieces), sheet.delimiter, strict=True)
        try:
            for self._line, fields in enumerate(rows, 1):
                if self._line < 10 * SEARCHED_ROWS:
                    sheet.widths[self._line] = len(fields)
                yield self._line, fields
        except csv.Error:
            message = f"has {_OPEN_QUOTE}, or text straight after a closing one"
            raise refusal(sheet.place(self._line + 1), message) from None

    def _count(self) -> None:
        length = feeds = returns = 0
        for piece in self._text():
            length += len(piece)
            feeds, returns = feeds + piece.count("\n"), returns + piece.count("\r")
            if (feeds or returns) > self.max_lines:
                raise refusal(self.label, f"has more rows than the limit of {MAX_ROWS['bids']:,}")
        # Unlike a workbook, a CSV file pays a character for every cell that it spans.
        self.max_cells = max(MAX_CELLS, length)
        self._allowance.empty_cells += length

    def _whole_lines(self) -> Iterator[str]:
        """The text, cut between lines. It stops at a row that is too long to be split up."""
        unended: list[str] = []
        line = length = delimiters = 0
        for piece in self._text():
            if line != self._line:
                line, length, delimiters = self._line, 0, 0
            elif length:
                delimiters += sum(map(piece.count, self._sheet.delimiter or _DELIMITERS))
            length += len(piece)
            if length > _MAX_ROW_LENGTH or delimiters > _MAX_DELIMITERS:
                limit = f"{MAX_COLUMNS:,} columns or {_MAX_ROW_LENGTH:,} characters"
                raise refusal(
                    self._sheet.place(line + 1), f"has more than {limit}, or {_OPEN_QUOTE}"
                )
            if end := max(piece.rfind("\n"), piece.rfind("\r", 0, -1)) + 1:
                yield _without_fences("".join([*unended, piece[:end]]))
                unended = []
            unended.append(piece[end:])
        yield _without_fences("".join(unended))


def _without_fences(text: str) -> str:
    return _FENCE.sub("", text) if "```" in text else text


def _reader(pieces: Iterable[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    lines = itertools.chain.from_iterable(io.StringIO(piece, newline="") for piece in pieces)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _fit(text: str, delimiter: str) -> tuple[int, int, bool]:
    """How many headings this delimiter brings out, which titles and numbers cannot sway.

    Between equals, as in a language whose headings we don't know, the one wins that gives the
    most rows the same number of values. The comma loses a tie, since it is also a decimal mark.
    """
    rows = list(itertools.islice(_reader([text[:65_536]], delimiter, strict=False), SEARCHED_ROWS))
    if rows and len(rows[0]) > 1 and all(map(_is_ours, rows[0])):
        # Cells such as `supplier|item|unit` must not outweigh a row that is all our headings.
        return MAX_COLUMNS, len(rows[0]), False
    headings = max(
        (sum(key(field) in HEADINGS or is_heading(field) for field in row) for row in rows),
        default=0,
    )
    widths = Counter(len(row) for row in rows if len(row) > 1)
    alike = max(widths.values(), default=0)
    # One known word is no evidence: a note such as "Delivered, price, per pallet" can hold it.
    return headings * (headings > 1), alike, alike > 0 and delimiter != ","


def _is_ours(heading: str) -> bool:
    return (
        heading in ("field", "value") or key(heading) in HEADINGS or "attributes." in heading[:11]
    )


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
    yield (",".join(map(_field, page.header)) + "\r\n").encode("utf-8-sig")
    field, rows = Memo(_field).__getitem__, iter(page.rows)
    while chunk := list(itertools.islice(rows, 8192)):
        yield "".join([",".join(map(field, row)) + "\r\n" for row in chunk]).encode()


def _field(value: Value) -> str:
    if not isinstance(value, str):
        return "" if value is None else repr(value).removesuffix(".0")
    text = f"'{value}" if _FORMULA.match(value) else value
    # Semicolons are quoted too, since Excel splits at them in much of the world.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
