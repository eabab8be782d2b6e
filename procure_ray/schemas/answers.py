"""Answers about a sheet as people type and read them, alike at a prompt and in the console."""

import re
from collections.abc import Iterator

from procure_ray.model.errors import MappingError, Problem
from procure_ray.model.read.mapping import ROLES, SheetMapping

# A comma before exactly three digits may group thousands, so it is left to be refused.
_DECIMAL_COMMA = re.compile(r"0,\d+|\d+,(\d\d?|\d{4,})")
_CHOICES = {
    "ignore": "left out",
    "current_price": "the estimate or current price",
    "fixed_cost": "a fixed cost of each bidder",
    "discount": "each bidder's discount",
    "zero": "a price of 0",
    "included": "part of the price above",
}
_POSITION = re.compile(r"(.*!)?[A-Z]{1,2}")
_ROW_NUMBERS = re.compile(r"(.*!)?\d+(-\d+)?")


def typed_figure(text: str) -> str:
    """A figure as a flag takes it.

    >>> typed_figure(" 7,7 % "), typed_figure("1,000")
    ('7.7%', '1,000')
    """
    number, percent, rest = (part.strip() for part in text.partition("%"))
    if _DECIMAL_COMMA.fullmatch(number):
        number = number.replace(",", ".")
    return number + percent + rest


def beside_questions(error: MappingError) -> list[Problem]:
    """The problems that say more than the error's questions do."""
    return [p for p in error.problems if not any(q.text in p.message for q in error.questions)]


def in_words(mapping: SheetMapping) -> Iterator[str]:
    """A sentence for each thing that the user has stated.

    >>> list(in_words(SheetMapping(columns={"Budget": "current_price"}, tax_rates={"E": 19})))
    ["Column 'Budget': estimate or current price.", 'Column E: its prices include 19% tax.']
    """
    if mapping.sheets:
        yield f"The bids are in {' and '.join(map(repr, mapping.sheets))}."
    if mapping.header_row:
        yield f"The headings are in row {mapping.header_row}."
    if mapping.bidders_in:
        yield f"The bidders are in {mapping.bidders_in}."
    if mapping.spare_columns:
        yield f"Spare columns are {'kept' if mapping.spare_columns == 'keep' else 'not read'}."
    for column, role in mapping.columns.items():
        yield f"{_column(column)}: {'not read' if role == 'ignore' else ROLES[role].lower()}."
    for column, bidder in mapping.bidders.items():
        yield f"{_column(column)}: the prices of {bidder!r}."
    for column, start in mapping.breaks.items():
        yield f"{_column(column)}: prices from a quantity of {start:,.15g} on."
    for column, rate in mapping.tax_rates.items():
        tax = f"include {rate:.15g}% tax" if rate else "count as they stand"
        yield f"{_column(column)}: its prices {tax}."
    for column, value in mapping.only.items():
        yield f"{_column(column)}: only the rows with {value!r} are read."
    for rows, use in mapping.rows.items():
        yield f"Rows {rows if _ROW_NUMBERS.fullmatch(rows) else f'of {rows!r}'}: {_choice(use)}."
    for word, meaning in mapping.words.items():
        yield f"{word!r} means {_choice(meaning)}."
    for unit, size in mapping.unit_sizes.items():
        yield f"One {unit!r} is {size:,.15g} of a line's own unit."
    for currency, rate in mapping.exchange_rates.items():
        yield f"One {currency} is {rate:,.15g} of your money."
    if mapping.decimal_mark:
        yield f"The decimal mark is a {'point' if mapping.decimal_mark == '.' else 'comma'}."
    if mapping.encoding:
        yield f"The text's encoding is {mapping.encoding}."


def by_position(mapping: SheetMapping) -> list[str]:
    """The columns that are named by their letters, which a later export may shift."""
    stated = (mapping.columns, mapping.bidders, mapping.breaks, mapping.tax_rates, mapping.only)
    return sorted({key for keys in stated for key in keys if _POSITION.fullmatch(key)})


def _choice(name: str) -> str:
    return _CHOICES.get(name, name.replace("_", " "))


def _column(key: str) -> str:
    return f"Column {key if _POSITION.fullmatch(key) else repr(key)}"
