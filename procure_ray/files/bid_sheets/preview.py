"""The top of each sheet and the best guess at its columns, for a user to correct."""

import contextlib
from typing import NamedTuple

from procure_ray.files.bid_sheets.plan import Plan
from procure_ray.files.bid_sheets.size import LARGE, with_top
from procure_ray.files.bid_sheets.spare import spare_role
from procure_ray.files.bid_sheets.tables import plans_in
from procure_ray.files.formats.lazy_sheet import LazyBook
from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Sheet, column_letters
from procure_ray.model.errors import InputError
from procure_ray.model.read.mapping import ROLES, SheetMapping

_MOST_COLUMNS = 200
_MOST_SHEETS = 50


class SheetPreview(NamedTuple):
    """One sheet. `columns`, `bidders` and `breaks` are by letter, as in a `SheetMapping`."""

    name: str
    letters: list[str]
    rows: list[tuple[int, list[str]]]
    """Each row's number, and its cells as they are shown."""
    header_row: int | None
    columns: dict[str, str]
    """A column whose role is in doubt has no entry."""
    bidders: dict[str, str]
    breaks: dict[str, float]
    has_prices: bool


def previews(book: LazyBook, mapping: SheetMapping, rows: int) -> list[SheetPreview]:
    found = []
    for title in list(book)[:_MOST_SHEETS]:
        with contextlib.suppress(InputError):
            own = mapping if title in mapping.sheets or not mapping.sheets else SheetMapping()
            tops = with_top(book, title) if book[title].exceeds(*LARGE) else book
            plans = plans_in(tops, title, own, alone=len(mapping.sheets or book) == 1)
            # A mapping names columns, so it has no words for a table with the bidders in rows.
            plan = next((plan for plan in plans if not plan.block.turned), None)
            found.append(_preview(title, tops[title](), plan, own, rows))
    return found


def _preview(
    title: str, sheet: Sheet, plan: Plan | None, mapping: SheetMapping, rows: int
) -> SheetPreview:
    width = range(min(max(sheet.columns, default=-1) + 1, _MOST_COLUMNS))
    # The headings and a few lines are always in view, however much stands above them.
    header = sheet.index(plan.block.last_line) or 0 if plan else 0
    lines = sheet.lines[max(0, header + min(5, rows // 2) - rows) :][:rows]
    cells = [(line, [shown(sheet.cell(line, at))[:200] for at in width]) for line in lines]
    letters = list(map(column_letters, width))
    if plan is None:
        return SheetPreview(title, letters, cells, None, {}, {}, {}, False)
    used = plan.used()
    roles = {c.letter: "pack_price" if c.per_pack else c.role for c in used}
    doubted = {letter for doubt in plan.doubts for letter in doubt.columns}
    roles = {
        column.letter: roles.get(column.letter, "ignore")
        for column in plan.columns
        if column.letter not in doubted and column.role != "unused"
    }
    if mapping.spare_columns != "ignore":
        spare = (c for c in plan.columns if c not in used and c.letter not in doubted)
        roles |= {column.letter: role for column in spare if (role := spare_role(column, plan))}
    # A mapping cannot state these, so they are left to be detected again.
    roles |= {
        c.letter: None
        for c in used
        if "named_in_row" in (o.role for o in used if o.bidder == c.bidder)
    }
    roles |= {column.letter: "project" for column in plan.columns if column.role == "project"}
    priced = [column for column in used if not any(column is own for own in plan.line.values())]
    return SheetPreview(
        title,
        letters,
        cells,
        plan.block.first_line,
        {letter: role for letter, role in roles.items() if role in ROLES},
        {
            column.letter: column.bidder
            for column in priced
            if column.bidder and roles.get(column.letter)
        },
        {column.letter: column.start for column in priced if column.start is not None},
        plan.has_prices,
    )
