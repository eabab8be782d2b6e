"""Sheets with no prices, whose rows each describe a line, a bidder or a bid."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import product
from typing import Any

import numpy as np

from procure_ray.files.bid_sheets.block import Block, Label
from procure_ray.files.bid_sheets.column import Column
from procure_ray.files.bid_sheets.extract import Extract
from procure_ray.files.bid_sheets.glossary import meaning_of
from procure_ray.files.bid_sheets.hints import hinted_columns, shows_money
from procure_ray.files.bid_sheets.size import LARGE
from procure_ray.files.bid_sheets.spare import Spare, Whereabouts, spare_role
from procure_ray.files.bid_sheets.topics import is_cost, is_incumbent
from procure_ray.files.formats.lazy_sheet import LazyBook
from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Sheet, key
from procure_ray.model.errors import InputError
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.model.tables.scopes import Owner

_MOST_SHEETS = 20
_ROWS_ABOVE = 10
_MOST_KEYS = 5

_Key = tuple[Column, list[Collection[int]]]
"""A column of names, and for each row the indices of the lines or bidders that it means."""


def spare_beside(
    book: LazyBook, mapping: SheetMapping, extracts: list[Extract], where: Whereabouts
) -> Iterator[Spare]:
    """`book` has the sheets that may hold such a table, and `extracts` the tables that are read."""
    read = {found.plan.block.title for found in extracts}
    titles = [title for title in book if title not in read and _is_wanted(title, mapping)]
    for title in titles[:_MOST_SHEETS]:
        with contextlib.suppress(InputError):
            if not book[title].exceeds(*LARGE) and (block := _plain_block(title, book[title]())):
                yield from _keyed(hinted_columns(block, mapping, False), extracts, where)


def _is_wanted(title: str, mapping: SheetMapping) -> bool:
    """Beside sheets that the user chose, only one that is called like a list of parties counts."""
    chosen, meaning = set(map(key, mapping.sheets)), meaning_of(title)
    is_list = meaning is not None and meaning.role in ("supplier", "item")
    return not chosen or key(title) in chosen or is_list


def _plain_block(title: str, sheet: Sheet) -> Block | None:
    """The sheet as one table under its fullest row. It need hold no numbers."""
    top = [sheet.filled(index) for index in range(min(len(sheet.lines) - 1, _ROWS_ABOVE))]
    if sheet.hidden or not top:
        return None
    index = max(range(len(top)), key=lambda at: len(top[at]))
    line, rows = sheet.lines[index], list(range(index + 1, len(sheet.lines)))
    labels = {at: [Label(line, cell, at)] for at, cell in top[index].items() if type(cell) is str}
    return Block(title, sheet, line, line, rows, labels, f"{title.strip()}!")


def _keyed(columns: list[Column], extracts: list[Extract], where: Whereabouts) -> list[Spare]:
    if any(column.hint in ("unit_price", "quantity", "demand") for column in columns):
        # Such a sheet is another lot or another round, whose lines only share their numbers.
        return []
    headings = {key(found.plan.line["item"].heading) for found in extracts}
    naming = [c for c in columns if key(c.heading) in headings or c.hint == "item"]
    lines = _lines_by_name(extracts, where) if naming else {}
    item = _first_key(naming, lambda name: lines.get(name, ()))
    bidders: dict[str | None, list[int]] = {name: [at] for at, name in enumerate(where.bidders)}
    texts = [c for c in columns if not (item or c.numeric or is_incumbent(c.heading))]
    sellers = [column for column in columns if column.hint == "supplier"] or texts
    seller = _first_key(sellers, lambda name: bidders.get(where.spellings.bidder(name), ()))
    about: Owner
    if item and seller:
        about, meant = "bids", _rows_of_bids(item, seller, where)
    elif own := item or seller:
        about, meant = "items" if item else "suppliers", own[1]
    else:
        return []
    at = np.repeat(np.arange(len(meant)), list(map(len, meant)))
    targets = np.array([index for indices in meant for index in indices], np.int64)
    keys = [own[0] for own in (item, seller) if own]
    return [
        Spare(column, column.heading, about, at, targets)
        for column in columns
        if column not in keys and spare_role(column, None)
        # Money in a sheet of its own is mostly a sum of the bids, or a bidder's price.
        if column.kept_as or is_cost(column.heading) or not shows_money(column)
        if not where.spellings.bidder(column.heading)
    ]


def _lines_by_name(extracts: list[Extract], where: Whereabouts) -> dict[str, set[int]]:
    """By its id, and by the sheet's own name for it: `Box` also means `Box (Lyon)`."""
    lines = defaultdict(set, {name: {index} for name, index in where.items.items()})
    for found in extracts:
        for cell, name in set(zip(found.lines.cells["item"], found.values["item"], strict=True)):
            if name in where.items:
                lines[shown(cell)].add(where.items[name])
    return lines


def _first_key(columns: list[Column], meant: Callable[[str], Collection[int]]) -> _Key | None:
    """The first column in which several names, or half of them, are known."""
    for column in columns[:_MOST_KEYS]:
        found = [meant(shown(cell)) for cell in column.cells.distinct]
        known = sum(map(bool, found))
        if known > 2 or 2 * known >= len(found) > 0:
            return column, [found[code] if code >= 0 else () for code in column.cells.codes]
    return None


def _rows_of_bids(item: _Key, seller: _Key, where: Whereabouts) -> list[Collection[int]]:
    rows: dict[Any, list[int]] = defaultdict(list)
    pairs = zip(where.keys["items"].tolist(), where.keys["suppliers"].tolist(), strict=True)
    for row, pair in enumerate(pairs):
        rows[pair].append(row)
    return [
        [row for pair in product(lines, bidders) for row in rows[pair]]
        for lines, bidders in zip(item[1], seller[1], strict=True)
    ]
