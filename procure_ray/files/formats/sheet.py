"""A grid of cells from a workbook or a CSV file, before any meaning is given to it."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

MAX_LINES = 2**20
"""The rows of an Excel sheet."""
MAX_COLUMNS = 2**14
MAX_CELLS = 30_000_000
SEARCHED_ROWS = 100
"""Headings are looked for in this many rows at the top of a sheet."""

_MEMO_ENTRIES = 200_000
_Key = TypeVar("_Key", bound=Hashable)
_Result = TypeVar("_Result")


class Unreadable(NamedTuple):
    """A cell that holds no usable value, and why."""

    message: str
    shown: str = ""


class Formatted(NamedTuple):
    """A workbook's number that is shown in a format of its own."""

    value: float
    pattern: str = ""
    """The number format, such as `0.000`."""
    percent: bool = False
    currency: str | None = None
    shown: str | None = None
    """What the cell shows, where the file stores that in place of a pattern."""


Cell = str | int | float | Formatted | Unreadable | None


class Merged(NamedTuple):
    """A merged range, by lines and columns, both inclusive."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Sheet:
    """Held by column, so that millions of rows are small and convert quickly."""

    label: str
    """What messages call it: `sheet offers` or `offers.csv`."""
    lines: Sequence[int] = ()
    """The rows that hold anything, by the number that a spreadsheet shows."""
    columns: dict[int, list[Cell]] = field(default_factory=dict)
    """The columns that hold anything, counted from 0, with a cell for each of `lines`."""
    delimiter: str | None = None
    """None in a workbook."""
    widths: dict[int, int] = field(default_factory=dict)
    """In a CSV file, how many values each of the first lines has."""
    merged: list[Merged] = field(default_factory=list)
    hidden: bool = False
    hidden_lines: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    struck: set[tuple[int, int]] = field(default_factory=set)
    """The line and column of each cell that is struck through."""
    repeats: dict[int, int] = field(default_factory=dict)
    """For a row that the file repeats too often for all its copies to be held, their number."""

    @property
    def rows(self) -> Mapping[int, list[Cell]]:
        """The rows by line. Each is built when asked for."""
        return _Rows(self)

    def index(self, line: int) -> int | None:
        """Where a line is in `lines` and in each column; None for an empty row."""
        index = bisect_left(self.lines, line)
        return index if index < len(self.lines) and self.lines[index] == line else None

    def cell(self, line: int, column: int) -> Cell:
        index = self.index(line)
        return None if index is None or column not in self.columns else self.columns[column][index]

    def filled(self, index: int) -> dict[int, Cell]:
        """The cells that hold anything in the row at this index, by column."""
        cells = ((column, cells[index]) for column, cells in self.columns.items())
        return {column: cell for column, cell in cells if cell is not None}

    def place(self, line: int | None = None, column: int | None = None) -> str:
        if line is None:
            return self.label
        if column is None:
            return f"{self.label}, row {line}"
        return f"{self.label}, cell {column_letters(column)}{line}"


class _Rows(Mapping[int, list[Cell]]):
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet

    def __getitem__(self, line: int) -> list[Cell]:
        if (index := self._sheet.index(line)) is None:
            raise KeyError(line)
        cells = self._sheet.filled(index)
        return [cells.get(column) for column in range(max(cells, default=-1) + 1)]

    def __iter__(self) -> Iterator[int]:
        return iter(self._sheet.lines)

    def __len__(self) -> int:
        return len(self._sheet.lines)


class Memo(dict[_Key, _Result]):
    """A function's recent results. `map(memo.__getitem__, cells)` does repeated cells in C."""

    def __init__(self, function: Callable[[_Key], _Result]) -> None:
        self._function = function

    def __missing__(self, key: _Key) -> _Result:
        if len(self) >= _MEMO_ENTRIES:
            self.clear()
        result = self[key] = self._function(key)
        return result


Book = Mapping[str, Callable[[], Sheet]]
"""Sheets by name. Each is parsed only if asked for, so other sheets cost nothing."""


def column_letters(column: int) -> str:
    """A for 0, AA for 26."""
    higher, last = divmod(column, 26)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)


def column_number(letters: str) -> int | None:
    """0 for A; None if these are not a column's letters."""
    if not re.fullmatch("[A-Z]{1,3}", letters):
        return None
    number = 0
    for letter in letters:
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1 if number <= MAX_COLUMNS else None


def sheet_label(title: str) -> str:
    return f"sheet {title[:100] if title.isprintable() else ascii(title[:100])}"


def key(cell: Cell) -> str:
    """A heading without its case, spacing, punctuation and bracketed note."""
    if not isinstance(cell, str) or len(cell) > 200:
        return ""
    text = unicodedata.normalize("NFKC", cell).casefold()
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", text)


def tidy(text: str) -> str | None:
    """Text on one line, without the invisible characters that pasting leaves around it."""
    if not text.isprintable():
        text = " ".join(filter(None, (part.strip() for part in re.split("[\t\r\n]", text))))
        text = text.strip("\0")
    return text.strip() or None


def join_list(entries: Iterable[str]) -> str:
    return "|".join(entry.replace("\\", "\\\\").replace("|", "\\|") for entry in entries)


def number_text(number: float) -> str:
    """For a cell that is text even in a workbook, where 1.125 could be read as 1125."""
    text = repr(number).removesuffix(".0")
    return f"{text}0" if len(text.partition(".")[2]) == 3 and "e" not in text else text


def split_list(text: str) -> list[str]:
    """The entries between `|`. A final `|` adds none, so `60|` is a list of one."""
    entries = [""]
    for piece in re.split(r"(\\[\\|]|\|)", text):
        if piece == "|":
            entries.append("")
        else:
            entries[-1] += piece[1] if piece in ("\\\\", "\\|") else piece
    entries = [entry.strip() for entry in entries]
    return entries if entries[-1] else entries[:-1]


Value = str | int | float | None


@dataclass
class OutputTable:
    """A table to write as one sheet or one CSV file."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Value]]
    formats: Mapping[str, str] | None = None
    """Excel number formats by heading; in a page of fields and values, by field."""
    notes: Mapping[str, str] | None = None
    """Explanations by heading."""
    choices: Mapping[str, str] | None = None
    """By heading, the cells that list its allowed values, such as `attributes!$C$2:$C$9`."""
