"""Tell this project's own tables from a buyer's sheets that merely have the same names."""

import math
from collections.abc import Callable
from functools import partial

from procure_ray.files.bid_sheets.choice import chosen_titles
from procure_ray.files.bid_sheets.glossary import meaning_of
from procure_ray.files.bid_sheets.size import LARGE
from procure_ray.files.bid_sheets.tables import plans_in
from procure_ray.files.formats.file_bytes import refusal
from procure_ray.files.formats.lazy_sheet import LazyBook, LazySheet
from procure_ray.files.formats.sheet import SEARCHED_ROWS, Book, Cell, Sheet, key
from procure_ray.files.tables import layouts
from procure_ray.files.tables.attribute_cells import stated_attribute
from procure_ray.files.tables.layouts import Layout
from procure_ray.files.tables.records import OwnTables, title_of
from procure_ray.files.tables.table import header_line
from procure_ray.model.errors import InputError
from procure_ray.model.limits import MAX_ROWS
from procure_ray.model.read.mapping import SheetMapping

_BESIDE_BIDS = (layouts.DISCOUNTS, layouts.CURRENCIES, *layouts.POLICY)
_HARMLESS = ("ignore", "unused", "line", "total", "amount", "site", "stock", "charge",
             "minimum_value", "tax_included")  # fmt: skip


def is_own_format(book: LazyBook, name: str, mapping: SheetMapping) -> bool:
    """Whether the whole book is in this project's tables, rightly filled in or not."""
    try:
        return _is_own_format(book, name, mapping)
    except InputError:
        if mapping.sheets:
            raise
        # Two sheets answer to one table's name, or one is damaged: reading it says which.
        return not mapping.states_layout and "items" in map(key, book)


def _is_own_format(book: LazyBook, name: str, mapping: SheetMapping) -> bool:
    chosen = chosen_titles(book, name, mapping)
    for layout in (layouts.OFFERS, layouts.SEALED_BIDS):
        fields = _fields(book, layout, name)
        if fields and len(fields - layouts.BIDS.kinds.keys()) > 1:
            return not chosen or title_of(book, layout, name) in chosen
    if mapping.states_layout or (chosen and title_of(book, layouts.BIDS, name) not in chosen):
        return False
    items, bids = (_fields(book, layout, name) for layout in (layouts.ITEMS, layouts.BIDS))
    if items and bids:
        return all(_is_plain(book, layout, name) for layout in (layouts.ITEMS, layouts.BIDS))
    # A tender that awaits its bids, or one whose offers have lost their headings.
    beside = (layouts.BUYER, layouts.SUPPLIERS, *_BESIDE_BIDS)
    own = {title_of(book, layout, name) for layout in beside}
    plants = "profit_rate" in (_fields(book, layouts.SUPPLIERS, name) or ())
    if not plants and not (items and _is_plain(book, layouts.ITEMS, name)):
        return False
    if items and (title := title_of(book, layouts.ITEMS, name)):
        # Under the heading Item, and not id, further numbers may be bidders' prices.
        own |= {title} if "id" in map(key, _headings(book[title], layouts.ITEMS)) else set()
    others = [title for title in book if title not in own and key(title) not in layouts.NOT_READ]
    plans = (plan for title in others for plan in plans_in(book, title, mapping, False))
    return not any(p.has_prices and (p.founded or p.line["item"].hint) for p in plans)


def _top(sheet: LazySheet) -> Sheet:
    return sheet.top(SEARCHED_ROWS) if sheet.exceeds(*LARGE) else sheet()


def _headings(sheet: LazySheet, layout: Layout) -> list[Cell]:
    top = _top(sheet)
    return top.rows[line] if (line := header_line(top, layout)) else []


def _fields(book: LazyBook, layout: Layout, name: str) -> set[str] | None:
    """The table's fields that its sheet has headings for; None if there is no such sheet."""
    if (title := title_of(book, layout, name)) is None:
        return None
    cells = _headings(book[title], layout)
    return {field for cell in cells if (field := layout.field_of(cell) or layout.alias_of(cell))}


def _is_plain(book: LazyBook, layout: Layout, name: str) -> bool:
    """Whether the sheet has no heading that only the reader of buyers' layouts would use."""
    fields = _fields(book, layout, name) or set()
    others = [
        cell
        for cell in _headings(book[title_of(book, layout, name) or ""], layout)
        if isinstance(cell, str) and not (layout.field_of(cell) or layout.alias_of(cell))
        if not stated_attribute(cell)
    ]
    meanings = [meaning for cell in others if (meaning := meaning_of(cell))]
    if layout is layouts.ITEMS:
        wanting = not fields.issuperset(layout.required)
        return not any(
            wanting or meaning.role in ("unit_price", "supplier") for meaning in meanings
        )
    tabulated = "supplier" not in fields and others
    return not tabulated and all(meaning.role in _HARMLESS for meaning in meanings)


def side_tables(book: LazyBook, name: str, mapping: SheetMapping) -> OwnTables:
    """This project's tables beside a buyer's bids: rules, discounts, currencies and so on."""
    chosen = chosen_titles(book, name, mapping)
    book = {title: sheet for title, sheet in book.items() if title not in chosen}
    wanted = list(_BESIDE_BIDS)
    if _fields(book, layouts.BIDDERS, name):
        wanted.insert(0, layouts.BIDDERS)
    if title := title_of(book, layouts.BUYER, name):
        cells = (cell for cells in _top(book[title]).columns.values() for cell in cells[:100])
        if any(map(layouts.BUYER.field_of, cells)):
            wanted.insert(0, layouts.BUYER)
    if not _has_adjustments(book, name):
        wanted.remove(layouts.ADJUSTMENTS)
    present = [layout for layout in wanted if title_of(book, layout, name)]
    return OwnTables(within_limits(book), name, present)


def _has_adjustments(book: LazyBook, name: str) -> bool:
    """A buyer's own workbook may have a sheet of that name about something else."""
    fields = _fields(book, layouts.ADJUSTMENTS, name) or set()
    if "rate" not in fields:
        return False
    headings = _headings(book[title_of(book, layouts.ADJUSTMENTS, name) or ""], layouts.ADJUSTMENTS)
    return bool(fields & {"on", "paid", "where"}) or len(fields) == len(set(headings) - {None})


def within_limits(book: LazyBook, only: Layout | None = None) -> Book:
    """The book for reading as this project's tables, each no further than its limit on rows.

    With `only`, a book of one sheet holds that table, whatever its name.
    """
    limited: dict[str, Callable[[], Sheet]] = dict(book)
    for title, sheet in book.items():
        named = (layout for layout in layouts.INSTANCE if title_of({title: sheet}, layout, ""))
        if layout := only if only and len(book) == 1 else next(named, None):
            limited[title] = partial(_within_limit, sheet, layout)
    return limited


def _within_limit(sheet: LazySheet, layout: Layout) -> Sheet:
    limit = MAX_ROWS.get(layout.name, MAX_ROWS["offers"])
    most = limit + SEARCHED_ROWS
    if sheet.exceeds(SEARCHED_ROWS, math.inf) and (
        line := header_line(sheet.top(SEARCHED_ROWS), layout)
    ):
        most = min(most, limit + line)
    if sheet.plainly_exceeds(most) or sheet.exceeds(limit + SEARCHED_ROWS, math.inf):
        raise refusal(sheet.label, f"has more rows than the limit of {limit:,}")
    # Copies of a row with an id are refused as such; those of any other would all count.
    if sheet.repeats and not layout.keys:
        line, times = next(iter(sheet.repeats.items()))
        raise refusal(f"{sheet.label}, row {line}", f"is repeated {times:,} times; give it once")
    return sheet()
