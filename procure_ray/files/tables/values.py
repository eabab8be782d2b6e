"""Cells as the values that the model expects, or the reason why that cannot be told."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import (
    Cell,
    Formatted,
    Memo,
    Sheet,
    Unreadable,
    key,
    split_list,
)
from procure_ray.files.tables import clauses
from procure_ray.files.tables.money import CurrencySigns
from procure_ray.files.tables.numbers import Number, parse_number
from procure_ray.files.tables.table import MOST_FAULTS, Table
from procure_ray.model.fields import BY_NAME, COUNTS, TEXTUAL, Kind
from procure_ray.model.tables.encoding import as_records
from procure_ray.model.tables.rules import MEASURES, ON_WORDS

DECIMAL_MARK = "decimal-mark"
"""The code of a problem that stating the decimal mark would settle."""

_BOUND_KINDS: dict[str, Kind] = {key(name): measure.kind for name, measure in MEASURES.items()}
_WORDS = {"measure": tuple(MEASURES), "on": ON_WORDS, "pricing": ("all-units", "incremental")}
_WITH_THOUSANDS_COMMAS = ("$", "US$", "USD", "£", "GBP", "¥", "₹")
_EXACT_DIGITS = 15
FLAGS = dict.fromkeys(("true", "yes", "y", "x", "1", "wahr", "ja", "vrai", "oui"), True)
FLAGS |= dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non"), False)


class Values:
    """Reads the tables of one file, which share a currency and a way of writing numbers.

    Faults go to each table's `problems`, and leave an `Unreadable` in place of the value.
    """

    def __init__(self, tables: Sequence[Table], decimal_mark: str | None = None) -> None:
        self._tables, self._stated_mark = tables, decimal_mark
        self._marks: dict[int, set[str]] = {}
        self.attributes: clauses.Known = {}
        """Those that rules and adjustments can name, once they are read."""
        self._signs = CurrencySigns(tables)
        self.whole_quantities = any(t.layout.name == "offers" and t.lines for t in tables)

    def records(self, table: Table) -> list[dict[str, Any]]:
        """The table's rows, without their empty cells."""
        rows = as_records(self.columns(table)) or [{}] * len(table.lines)
        return [{name: value for name, value in row.items() if value is not None} for row in rows]

    def columns(self, table: Table) -> dict[str, list[Any]]:
        """The table's values by field, with None for an empty cell."""
        self._signs.check_column_of_currencies(table)
        return {name: self._column(table, name) for name in table.cells}

    def decimal_marks(self, sheet: Sheet) -> set[str]:
        """What the sheet's other numbers prove; failing that, those of sheets saved alike."""
        if self._stated_mark:
            return {self._stated_mark}
        if marks := self._proved_marks(sheet):
            return marks
        alike = (t.sheet for t in self._tables if t.sheet.delimiter == sheet.delimiter)
        marks = {mark for other in alike for mark in self._proved_marks(other)}
        return marks or ({"."} if sheet.delimiter == "," else set())

    def _column(self, table: Table, name: str) -> list[Any]:
        cells, kind = table.cells[name], table.layout.kinds[name]
        reader = _ColumnReader(self, table, name)
        if kind is Kind.BOUND:
            values = list(map(reader.value, cells, _bound_kinds(table)))
        else:
            kind = Kind.WHOLE if kind is Kind.UNITS and self.whole_quantities else kind
            memo = Memo[Cell, Any](lambda cell: reader.value(cell, kind))
            values = list(map(memo.__getitem__, cells))
        if reader.has_faults:
            faults = ((n, v) for n, v in enumerate(values, 1) if isinstance(v, Unreadable))
            for row, fault in islice(faults, MOST_FAULTS):
                code = DECIMAL_MARK if cells[row - 1] in reader.ambiguous else None
                table.problems.append(replace(table.fault(fault.message, row, name), code=code))
        for cell, message in islice(reader.remarks.items(), MOST_FAULTS):
            table.warnings.append(table.fault(message, cells.index(cell) + 1, name))
        self._signs.check(table, name, reader.signs)
        return values

    def _proved_marks(self, sheet: Sheet) -> set[str]:
        if id(sheet) not in self._marks:
            marks = self._marks[id(sheet)] = set()
            for entry in self._typed_numbers(sheet):
                # A number with one mark, and not before three digits, can only prove that mark.
                if ("," if "." in marks else "." if marks else "") in entry:
                    with contextlib.suppress(ValueError):
                        marks.update(filter(None, [parse_number(entry.strip()).mark]))
        return self._marks[id(sheet)]

    def _typed_numbers(self, sheet: Sheet) -> Iterator[str]:
        for table in self._tables:
            for name, cells in table.cells.items() if table.sheet is sheet else ():
                if table.layout.kinds[name] not in TEXTUAL | BY_NAME:
                    for cell in dict.fromkeys(cells):
                        yield from cell.split("|") if isinstance(cell, str) else ()


class _ColumnReader:
    """Converts the cells of one column, and collects what there is to say about them."""

    def __init__(self, values: Values, table: Table, name: str) -> None:
        self._values, self._table, self._name = values, table, name
        self._marks: set[str] | None = None
        self._doubted = False
        self._cell: Cell = None
        self.has_faults = False
        self.ambiguous: set[Cell] = set()
        self.remarks: dict[Cell, str] = {}
        self.signs: set[str] = set()
        """The currency signs that its cells show."""

    def value(self, cell: Cell, kind: Kind) -> Any:
        self._cell = cell
        try:
            if cell is None:
                return None
            if isinstance(cell, Unreadable):
                raise ValueError(cell.message)
            if kind in TEXTUAL or kind in BY_NAME:
                return self._textual(text_of(cell), kind)
            if kind is Kind.CALENDAR and isinstance(cell, str) and "|" in cell:
                return [self._number(entry, kind) for entry in split_list(cell)]
            return self._number(cell, kind)
        except ValueError as error:
            self.has_faults = True
            return Unreadable(str(error))

    def _textual(self, text: str, kind: Kind) -> Any:
        known, number = self._values.attributes, partial(self._number, kind=Kind.BOUND)
        match kind:
            case Kind.FLAG if text.lower() not in FLAGS:
                raise ValueError(f"must be yes or no, but is {text[:40]!r}")
            case Kind.FLAG:
                return FLAGS[text.lower()]
            case Kind.TEXT_LIST:
                return split_list(text)
            case Kind.WORD if self._name in _WORDS and self._table.layout.name != "discounts":
                return clauses.word_or_attribute(text, _WORDS[self._name], known)
            case Kind.WORD:
                return text.lower()
            case Kind.WORD_LIST:
                return clauses.read_per(text, known)
            case Kind.CONDITIONS:
                return clauses.read_conditions(text, known, number)
            case Kind.ASKED_ATTRIBUTES:
                return clauses.read_asked(text, number)
        return text

    def _number(self, cell: str | float | Formatted, kind: Kind) -> float:
        percent, currency = False, None
        if isinstance(cell, str):
            number = parse_number(cell)
            value = self._reading(number, cell, kind)
            percent, currency = number.percent, number.currency
            if percent and kind not in (Kind.RATE, Kind.BOUND):
                raise ValueError(f"cannot be a percentage, but is {cell!r}")
            if currency and kind not in (Kind.MONEY, Kind.BOUND):
                raise ValueError(f"is not an amount of money, but is {cell!r}")
        elif isinstance(cell, Formatted):
            value, percent, currency = cell.value, cell.percent, cell.currency
            bound = self._table.layout.kinds[self._name] is Kind.BOUND
            if percent and bound and kind not in (Kind.RATE, Kind.BOUND):
                raise ValueError("is shown as a percentage, but is no share or rate on spend")
            if percent and self._name == "unit_price":
                raise ValueError(f"cannot be a percentage, but is {shown(cell)!r}")
        else:
            value = cell
        if abs(value) > 1e300:
            raise ValueError("is too large a number")
        if currency and kind is Kind.MONEY:
            self.signs.add(currency)
        if kind is Kind.RATE and value and not percent:
            return self._plain_rate(value)
        # Values pasted from formulas keep their rounding noise: 299.99999999999994.
        if kind in COUNTS and math.isclose(value, round(value), rel_tol=1e-14):
            return round(value)
        return value

    def _reading(self, number: Number, text: str, kind: Kind) -> float:
        low, high = min(number.readings.values()), max(number.readings.values())
        if low == high:
            return low
        if self._marks is None:
            self._marks = self._values.decimal_marks(self._table.sheet)
        marks = self._marks
        if len(marks) == 1:
            value = number.readings[next(iter(marks))]
            doubtful = kind in COUNTS and value == low and low.is_integer()
        elif kind in COUNTS:
            value, doubtful = high, kind is Kind.UNITS or low.is_integer()
        elif not marks and "," in text and number.currency in _WITH_THOUSANDS_COMMAS:
            value, doubtful = high, True
        else:
            self.ambiguous.add(self._cell)
            cause = "uses both decimal marks" if marks else "does not show its decimal mark"
            raise ValueError(
                f"{text!r} can mean {low:.15g} or {high:.15g}, as the file {cause}; "
                f"write {low:.4f} or {high:.15g}"
            )
        if doubtful and not self._doubted:
            self._doubted, other = True, low if value == high else high
            message = f"{text!r} is read as {value:.15g}, not as {other:.15g}, here and below"
            self.remarks[self._cell] = message
        return value

    def _plain_rate(self, value: float) -> float:
        """A rate that is written without a percent sign."""
        if "%" in self._table.headings[self._name]:
            if self._name == "discount":
                return value / 100
            raise ValueError(
                f"under a heading with %, {value:.15g} can mean {value:.15g}% or "
                f"{value * 100:.15g}%; put the % sign in the cell"
            )
        if self._name == "discount":
            raise ValueError(
                "could be a percentage or an amount; put a % sign in it or its heading"
            )
        is_adjustment = self._table.layout.name == "adjustments"
        if (self._name == "profit_rate" and value > 1) or (is_adjustment and value >= 1):
            message = f"{value:.15g} means {value * 100:,.15g}%; for {value:.15g}% add the % sign"
            self.remarks[self._cell] = message
        return value


def text_of(cell: Cell) -> str:
    """A cell as the text that its user sees."""
    value = cell.value if isinstance(cell, Formatted) else cell
    if isinstance(value, int | float) and not abs(value) < 10**_EXACT_DIGITS:
        raise ValueError(
            f"is a number of over {_EXACT_DIGITS} digits, which a spreadsheet rounds; "
            "format the cell as text and type it again"
        )
    return shown(cell)


def amount_of(cell: Cell) -> float | None:
    """Roughly the number in a cell, for telling rows and columns apart; None if it has none."""
    if isinstance(cell, str):
        try:
            readings = parse_number(cell).readings
        except ValueError:
            return None
        return max(readings.values()) if "," in cell or "." not in readings else readings["."]
    value = cell.value if isinstance(cell, Formatted) else cell
    return value if isinstance(value, int | float) else None


def _bound_kinds(table: Table) -> list[Kind]:
    """By what each row measures. An attribute may be in any unit, and so stays `BOUND`."""
    field = "on" if table.layout.name == "adjustments" else "measure"
    amounts = [key(cell or "spend") for cell in table.cells.get(field, [None] * len(table.lines))]
    if field == "on":
        return [Kind.RATE if amount == "spend" else Kind.MONEY for amount in amounts]
    return [_BOUND_KINDS.get(amount, Kind.BOUND) for amount in amounts]
