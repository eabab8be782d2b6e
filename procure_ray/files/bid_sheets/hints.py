"""What the user states about each column, and what its heading and its cells suggest."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import TypeVar

from procure_ray.files.bid_sheets.block import Block
from procure_ray.files.bid_sheets.cleaning import number_in, split_unit
from procure_ray.files.bid_sheets.column import KEPT, NAMING, PRICES, TERMS, Column
from procure_ray.files.bid_sheets.glossary import (
    SELLER,
    Meaning,
    includes_tax,
    role_of_name,
    role_of_numbers,
    squeezed,
    without_currency,
    without_name,
)
from procure_ray.files.bid_sheets.headers import meaning_in
from procure_ray.files.bid_sheets.topics import are_marks, is_incumbent
from procure_ray.files.bid_sheets.units import is_unit
from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Cell
from procure_ray.files.tables.attribute_cells import stated_attribute
from procure_ray.files.tables.money import sign_of
from procure_ray.files.tables.numbers import currencies, says_no_bid
from procure_ray.model.read.mapping import SheetMapping

_Value = TypeVar("_Value")

_NUMBERED_SELLER = re.compile(rf"{SELLER}(name)?\d+(name)?")
_AMOUNT = re.compile(r"[$€£] ?\d|(?<![\w.,/-])\d+[.,]\d\d(?![\d.,/-])")
_MOST_NAMES = 200
_YEARS = range(1990, 2100)
_ONLY_IF_NUMBERS = ("stock", "charge", "minimum_value", "pack_size", "amount", "current_price")


def hinted_columns(block: Block, mapping: SheetMapping, by_letter: bool) -> list[Column]:
    """The columns that hold anything. `by_letter` lets the mapping's bare letters apply here."""
    columns = [_column(block, index) for index in block.labels]
    columns = [column for column in columns if column.heading or not column.empty]

    def stated(values: Mapping[str, _Value]) -> Iterator[tuple[Column, _Value]]:
        found = {at: value for name, value in values.items() for at in block.named(name, by_letter)}
        return ((column, found[column.index]) for column in columns if column.index in found)

    for column, role in stated(mapping.columns):
        column.kept_as = role if role in KEPT else None
        role = "ignore" if column.kept_as else role
        if role != column.role and not (role in PRICES and column.role in (None, *PRICES)):
            column.start = column.end = None
            column.bidder = column.bidder if role in TERMS else None
        column.role, column.rank, column.stated, column.per_pack = role, -1, True, False
    for name, values in (("bidder", mapping.bidders), ("start", mapping.breaks)):
        for column, value in stated(dict(values)):
            setattr(column, name, value)
            if not column.stated and column.role not in (*PRICES, *TERMS):
                column.role = "unit_price"
            column.stated = True
    for column, rate in stated(mapping.tax_rates):
        column.tax_rate = rate
    for column in columns:
        if column.role == "pack_price":
            column.role, column.per_pack = "unit_price", True
    _find_other_numbers(columns)
    _settle_homonyms(columns)
    _find_plain_breaks(columns)
    for column in columns:
        column.hint = column.hint if column.stated else column.role
    return columns


def shows_money(column: Column) -> bool:
    return bool(column.currency) or any(map(sign_of, column.cells.sample[:20]))


def has_amounts_in_words(column: Column) -> bool:
    """Whether most cells are like `about 12.50`, which may be prices and cannot be read."""
    texts = [cell for cell in column.cells.sample if isinstance(cell, str) and len(cell) < 30]
    return 2 * sum(_AMOUNT.search(text) is not None for text in texts) > len(column.cells.sample)


def is_percent(column: Column) -> bool:
    return 2 * sum(shown(cell).endswith("%") for cell in column.cells.sample) > len(
        column.cells.sample
    )


def has_units(column: Column) -> bool:
    """Whether some cells say what they are for, as `12.50/dz` does."""
    worded = (c for c in column.cells.distinct if isinstance(c, str) and c[-1].isalpha())
    return any(split_unit(cell)[1] for cell in worded)


def is_code(column: Column) -> bool:
    """Whether its numbers are written as ids are: with leading zeros, or all equally long."""
    # A total's label may stand among them.
    texts = [shown(cell) for cell in column.cells.sample if number_in(cell) is not None]
    if any(re.fullmatch(r"0\d+", text) for text in texts):
        return True
    digits = 5 if len(texts) > 5 else 6
    unround = not all(text.endswith("00") for text in texts) and all(map(str.isdigit, texts))
    return unround and len(set(map(len, texts))) == 1 and len(texts[0]) >= digits


def _column(block: Block, index: int) -> Column:
    meaning, labels = meaning_in(block.labels[index], block.first_line)
    if stated_attribute(heading := block.heading(index)):
        return Column("ignore", block=block, index=index, heading=heading, kept_as="attribute")
    meant = vars(meaning or Meaning())
    column = Column(**meant, block=block, index=index, heading=block.heading(index), labels=labels)
    notes = (includes_tax(label.text) for label in reversed(block.labels[index]))
    column.taxed = next((taxed for taxed in notes if taxed is not None), None)
    if meaning and labels and labels[-1].text == column.heading and column.role in PRICES + TERMS:
        # The role stands above, and the bidders' names or the breaks beneath it.
        name, currency = without_currency(column.heading)
        if currencies(name.strip("()")):
            column.currency = name.strip("()")
        elif number_in(name) is not None:
            column.role = None
        elif not re.fullmatch(r"\(.*\)|(per|each|/).*|days|weeks", name):
            column.bidder, column.currency = name, currency or column.currency
        labels.pop()
    if not column.empty:
        _check_against_cells(column)
    column.hint = column.role
    return column


def _check_against_cells(column: Column) -> None:
    """Drop a hint that the cells belie, and take one from cells that speak for themselves."""
    role, cells = column.role, column.cells.sample
    texts = [cell for cell in cells if isinstance(cell, str)]
    if column.numeric:
        _read_notes(column)
        if role is None and role_of_name(column.heading) == "current_price":
            column.role, column.rank = "current_price", 1
        elif role == "discount" and column.rank and not is_percent(column):
            column.role = None if "%" not in column.heading else role
        elif role == "minimum_order" and shows_money(column):
            column.role = "minimum_value"
        elif role in ("unit", "tax_included"):
            # "Units" may be the quantity, "Unit" the unit price, and "Incl. VAT" a price.
            column.role = None
    elif role in _ONLY_IF_NUMBERS or (role == "ordering_cost" and column.rank):
        if not any(map(number_in, cells)):
            column.role = "unused" if role in ("charge", "ordering_cost") else "ignore"
    elif role in PRICES and (column.bidder or column.rank) and not any(map(_is_bid, cells)):
        # "Quote type" and "Bid" may stand over words.
        column.role, column.bidder = "ignore", None
    elif len(texts) < len(cells) or role in ("currency", "unit"):
        return
    elif all(len(text) == 1 and currencies(text) for text in texts) and (role or len(texts) == 1):
        # The sign in a column of its own, before the amount.
        column.role, column.heading = "ignore", ""
    elif role is None and all(map(currencies, texts)):
        column.role = "currency"
    elif role is None and 2 * sum(map(is_unit, texts)) > len(texts) and max(map(len, texts)) > 1:
        column.role = "unit"
    elif role in (None, "ignore", "unused", "price_per") and any(map(includes_tax, texts)):
        column.role = "tax_included"


def _read_notes(column: Column) -> None:
    """A row above or among the prices may give a column's currency, or say that tax is included."""
    notes = [label.text for label in column.labels]
    notes += [
        c for c in column.cells.distinct[:5] + column.cells.distinct[-9:] if isinstance(c, str)
    ]
    for note in (note for note in notes if len(note) < 40 and number_in(note) is None):
        if len(currencies(note)) == 1 and (len(note) != 2 or not note.isalpha()):
            column.currency = column.currency or note
        column.taxed = includes_tax(note) if column.taxed is None else column.taxed


def _is_bid(cell: Cell) -> bool:
    return not isinstance(cell, str) or says_no_bid(cell) or any(map(str.isdigit, cell))


def _find_other_numbers(columns: list[Column]) -> None:
    """CO2 or duty is no price: alone, with a bidder's name, or above a row of bidders' names."""
    numeric = [column for column in columns if column.numeric and not column.stated]
    names = {column.bidder or column.heading for column in numeric} - {""}
    above, seen = None, set()
    for column in numeric:
        heading, is_repeated = column.heading, column.heading in seen
        seen.add(heading)
        above = next((n.text for n in reversed(column.labels) if n.text != heading), above)
        if column.role is not None and not (is_repeated and column.bidder == heading):
            continue
        texts = [column.subject, *([above] if above and is_repeated else [])]
        if len(names) <= _MOST_NAMES:
            texts += [without_name(heading, name) for name in sorted(names - {heading})]
        for text in dict.fromkeys(texts):
            role = role_of_numbers(text)
            if role == "unused" or (role and not shows_money(column)):
                column.role, column.bidder = role, None
                break


def _settle_homonyms(columns: list[Column]) -> None:
    """Headings whose meaning depends on the others."""
    priced = [column for column in columns if column.role in PRICES]
    counts = Counter(column.heading for column in columns)
    for column in (column for column in columns if not column.stated):
        heading = squeezed(column.heading)
        # Where each bidder has a part number of its own, none of them names the line.
        if column.role in NAMING and counts[column.heading] > 1:
            under_a_name = counts[column.heading] <= sum(c.role == "unit_price" for c in priced)
            others = any(c.role in NAMING and counts[c.heading] == 1 for c in columns)
            column.role = "ignore" if under_a_name and others else column.role
        # Under "Incumbent", numbers are today's prices, unless they are marks or bidders' numbers.
        if column.numeric and is_incumbent(column.heading):
            sellers = {cell for c in columns if c.role == "supplier" for cell in c.cells.distinct}
            own = column.cells.distinct
            if are_marks(own) or 2 * len(sellers.intersection(own)) > len(own):
                column.role = "ignore"
        # "Case price" twice is a heading, and names no bidder called Case.
        if column.bidder and column.bidder != column.heading and counts[column.heading] > 1:
            column.bidder = None
        # Odoo's price_unit is the price; SAP's "Price unit" is how many units a price is for.
        if heading == "priceunit" and any(
            squeezed(c.heading) != heading and c.role == "unit_price" for c in priced
        ):
            column.role = "price_per" if column.numeric else "unit"
        # Among plain names, "Price Brothers" is one more name.
        elif (
            [column] == priced
            and column.bidder not in (None, column.heading)
            and not any(c.role == "supplier" for c in columns)
            and any(c.numeric and not c.role for c in columns)
        ):
            column.role = column.bidder = None
            column.labels = column.block.labels[column.index]
    for left, right in pairwise(columns):
        # Vendor 1, Price 1, Vendor 2, Price 2: each row names the bidders of its own prices.
        if (
            _NUMBERED_SELLER.fullmatch(squeezed(left.heading))
            and not left.numeric
            and not left.role
            and right.role == "unit_price"
        ):
            left.role = "named_in_row"
            left.bidder = right.bidder = left.heading
            left.tier = right.tier = None
        # Names beneath one heading that spans them, where the file has no merged cells.
        spanned = left.role in PRICES and left.bidder == left.heading != ""
        if spanned and right.role is None and right.numeric and right.heading:
            right.role, right.bidder = left.role, right.heading
    # Qty, Price, Qty, Price are one bidder's breaks, unless the quantities are the same.
    pairs = [
        (left, right)
        for left, right in pairwise(columns)
        if left.role in ("quantity", "min_quantity", "minimum_order")
        and right.role == "unit_price"
        and (left.tier, right.tier, right.start) == (None, None, None)
    ]
    rising = all((a.sample < b.sample).any() for (a, _), (b, _) in pairwise(pairs[:2]))
    names = {(right.bidder, *(n.text for n in left.labels + right.labels)) for left, right in pairs}
    if len(pairs) > 1 and rising and len(names) == 1:
        for tier, (left, right) in enumerate(pairs, 1):
            left.role, left.tier, right.tier = "min_quantity", tier, tier


def _find_plain_breaks(columns: list[Column]) -> None:
    """Rising numbers as headings (1, 10, 100) are breaks, but not 1, 2, 3 or 2029, 2030."""
    plain = [c for c in columns if c.role is None and number_in(c.heading) is not None]
    starts = [number_in(re.sub(r"[.,](?=\d{3}\b)", "", column.heading)) or 0 for column in plain]
    steps = [b - a for a, b in pairwise(starts) if b != starts[0]]
    if steps and min(steps) > 0 and max(steps) > 1 and not all(s in _YEARS for s in starts):
        for column, start in zip(plain, starts, strict=True):
            column.role, column.start = "unit_price", start
            column.labels = [label for label in column.labels if label.text != column.heading]
    if any(column.start is not None for column in columns):
        # Beside "Price 100", "Price 1" is the price from one unit on.
        tiers = {column.tier for column in columns if column.role == "min_quantity"}
        for column in columns:
            if (
                column.tier is not None
                and column.numeric
                and len(tiers - {None}) < 2
                and (
                    column.role == "unit_price"
                    or not any(
                        other.role == "unit_price" and other.start is None for other in columns
                    )
                )
            ):
                column.role, column.start, column.tier = "unit_price", column.tier, None
