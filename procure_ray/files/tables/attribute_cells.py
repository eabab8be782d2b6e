"""One column of a sheet as an attribute: its heading, its name, and its values.

The heading `attributes.plant` states an attribute outright, and `attributes.zone (text)` also
that its values are text. Any other column that is no field is *spare*. It is kept if it can be,
and is never the cause of a refusal.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Cell, Formatted, Unreadable
from procure_ray.files.tables.numbers import Number, is_number, parse_number
from procure_ray.model import limits
from procure_ray.model.tables.attributes import Value

_STATED = re.compile(r"(?i:attributes?)[.:] ?(.+?)(?: \((text|number)\))?")
_NOTE = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_NO_VALUE = re.compile(r"[-_?.\u2010-\u2015\u2212]+|#?n/a|n\.a\.|k\. ?a\.", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*\d) ([^\W\d]\S{0,11})")
_LONGEST_NAME = 60


class Stated(NamedTuple):
    name: str
    is_text: bool | None


def stated_attribute(heading: Cell) -> Stated | None:
    """What a heading such as `attributes.zone (text)` says."""
    found = _STATED.fullmatch(heading) if isinstance(heading, str) else None
    if found is None or not (name := _UNPRINTABLE.sub(" ", found[1]).strip()):
        return None
    return Stated(name, found[2] == "text" if found[2] else None)


def attribute_heading(name: str, values: Iterable[Value]) -> str:
    """The heading under which these values read back as they are."""
    heading, distinct = f"attributes.{name}", list(dict.fromkeys(values))
    texts: list[Cell] = [value for value in distinct if isinstance(value, str)]
    is_plain = stated_attribute(heading) == (name, None) and not any(
        _is_blank(text) or _number_in(text) for text in texts
    )
    return heading if is_plain else f"{heading} ({'text' if texts else 'number'})"


def name_in(heading: str) -> str:
    """
    >>> name_in("CO₂ (kg per unit)"), name_in("Country of origin"), name_in("Duty, %")
    ('co2', 'country of origin', 'duty')
    """
    text = _UNPRINTABLE.sub(" ", unicodedata.normalize("NFKC", heading).lower())
    bare = _NOTE.sub(" ", text).strip(" ,:?*%") or text
    return unicodedata.normalize("NFC", " ".join(bare.split())[:_LONGEST_NAME].strip()) or "other"


class Typed(NamedTuple):
    """A column's values, all text or all numbers, by its distinct cells."""

    values: dict[Cell, Value]
    """A cell that states nothing has no entry."""
    is_text: bool
    is_percent: bool = False
    odd_cell: Cell = None
    """The first cell that does not fit a column of numbers, which is then text or has a gap."""
    fault: str = ""
    """What is wrong with that cell."""

    @property
    def remark(self) -> str:
        outcome = "the column is kept as text" if self.is_text else "it is taken for no value"
        return f"{self.fault}, so {outcome}"

    def of(self, cells: Iterable[Cell]) -> list[Value | None]:
        return list(map(self.values.get, cells))


def typed(cells: Iterable[Cell], marks: Collection[str], is_text: bool | None = None) -> Typed:
    """`marks` are the decimal marks of the sheet's other numbers. By default the cells decide."""
    distinct = [cell for cell in dict.fromkeys(cells) if cell is not None]
    if is_text:
        return _as_text(distinct)
    distinct = [cell for cell in distinct if not _is_blank(cell)]
    plain: dict[Cell, Value] = {
        c: c for c in distinct if isinstance(c, int | float) and 0 <= c <= limits.MAX_AMOUNT
    }
    if len(plain) == len(distinct):
        return Typed(plain, False)
    numbers: dict[Cell, Number] = {cell: found for cell in distinct if (found := _number_in(cell))}
    words = [cell for cell in distinct if cell not in numbers]
    # A word such as "tbd" leaves a gap among numbers, but "3A" or "about 3" would be lost so.
    spoiled = [cell for cell in words if any(map(str.isdigit, shown(cell)))]
    is_wordy = 2 * len(words) - len(spoiled) > len(numbers)
    if is_text is None and (is_wordy or any(map(_is_code, spoiled))):
        return _as_text(distinct)
    values, odd_cell, fault = _amounts(numbers, marks)
    is_lost = bool(fault or spoiled)
    if words and not fault:
        odd_cell, fault = (spoiled or words)[0], "is no number"
    fault = fault and f"{shown(odd_cell)[:40]!r} {fault}"
    if is_lost and is_text is None:
        return _as_text(distinct)._replace(odd_cell=odd_cell, fault=fault)
    is_percent = any(number.percent for number in numbers.values())
    return Typed(values, False, is_percent, odd_cell, fault)


def attribute_sets(names: Sequence[str], columns: Sequence[Sequence[Any]]) -> list[Any]:
    """Each row's attributes, from a column for each name. Equal rows share one dictionary."""
    rows = list(zip(*columns, strict=True))
    sets = {
        row: {name: value for name, value in zip(names, row, strict=True) if value is not None}
        or None
        for row in dict.fromkeys(rows)
    }
    return list(map(sets.__getitem__, rows))


def _as_text(cells: Iterable[Cell]) -> Typed:
    def text(cell: Cell) -> str:
        printable = unicodedata.normalize("NFC", _UNPRINTABLE.sub(" ", shown(cell)))
        return printable.strip()[: limits.MAX_TEXT_LENGTH].strip()

    return Typed({cell: found for cell in cells if (found := text(cell))}, True)


def _is_blank(cell: Cell) -> bool:
    """A dash, `n/a`, a spreadsheet's error or a formula with no value. A date is text."""
    if isinstance(cell, Unreadable):
        return not cell.shown[:1].isdigit()
    return isinstance(cell, str) and _NO_VALUE.fullmatch(cell) is not None


def _is_code(cell: Cell) -> bool:
    return re.fullmatch(r"0\d+", shown(cell)) is not None


def _number_in(cell: Cell) -> Number | None:
    """Any unit after the number, as in `1.2 kg`, stands in the place of its currency."""
    if isinstance(cell, str):
        if is_number(cell):
            return parse_number(cell)
        found = _WITH_UNIT.fullmatch(cell[:100])
        if found and is_number(found[1]):
            return parse_number(found[1])._replace(currency=found[2].lower())
    elif isinstance(cell, Formatted):
        if cell.currency or not (_is_code(cell) or shown(cell)[:1].isalpha()):
            return Number(dict.fromkeys(".,", cell.value), cell.percent, cell.currency)
    elif isinstance(cell, int | float):
        return Number(dict.fromkeys(".,", cell))
    return None


def _amounts(
    numbers: dict[Cell, Number], marks: Collection[str]
) -> tuple[dict[Cell, Value], Cell, str]:
    """The value of each cell that has a sound one, and the first that has none, with the cause."""
    own_marks = {number.mark for number in numbers.values() if number.mark} or set(marks)
    has_percents = any(number.percent for number in numbers.values())
    unit = next((number.currency for number in numbers.values() if number.currency), None)
    values: dict[Cell, Value] = {}
    faults: list[tuple[Cell, str]] = []
    for cell, number in numbers.items():
        readings = set(number.readings.values())
        if len(readings) > 1 and len(own_marks) == 1:
            readings = {number.readings[mark] for mark in own_marks}
        value = min(readings)
        if len(readings) > 1:
            faults.append((cell, f"can mean {value:.15g} or {max(readings):.15g}"))
        elif not 0 <= value <= limits.MAX_AMOUNT:
            faults.append((cell, "is below 0" if value < 0 else "is too large"))
        elif value and has_percents and not number.percent:
            faults.append((cell, "has no % sign, as others have"))
        elif value and number.currency not in (None, unit):
            faults.append((cell, f"is not in {unit}, as others are"))
        else:
            values[cell] = value
    return values, *(faults[0] if faults else (None, ""))
