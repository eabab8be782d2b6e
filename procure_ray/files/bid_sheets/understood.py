"""How a table was read, in sentences for the user to check."""

from collections.abc import Iterator

from procure_ray.files.bid_sheets.column import Column
from procure_ray.files.bid_sheets.extract import Extract
from procure_ray.files.bid_sheets.plan import Plan
from procure_ray.files.formats.sheet import key
from procure_ray.files.tables.cell_warnings import listed, spoiled_ids, unseen_cells
from procure_ray.files.tables.table import Table
from procure_ray.model.errors import Problem
from procure_ray.model.mapping import ROLES

_MOST_TWINS = 20
_WORDS: dict[str, str] = {role: label.lower() for role, label in ROLES.items()}
_WORDS |= {"current_total": "estimated line total", "named_in_row": "name"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def sentences(found: Extract) -> Iterator[str]:
    plan = found.plan
    bidders = [
        group.bidder
        for group in plan.groups
        if group.bidder and "named_in_row" not in group.columns
    ]
    bidders += [
        c for t in found.prices for c in t.cells.get("named_in_row", ()) if isinstance(c, str)
    ]
    bidders += filter(lambda name: isinstance(name, str), found.values.get("supplier", ()))
    names = list(dict.fromkeys(bidders))
    lines = counted(len(set(found.values["item"])), "line")
    who = f" and {counted(len(names), 'bidder')}: {listed(map(repr, names), 20)}" if names else ""
    label = plan.block.sheet.label
    yield f"Read {label}, with headings in row {plan.block.last_line}: {lines}{who}."
    roles = {column.index: role for role, column in plan.line.items()}
    for column in plan.used():
        yield f"  Column {column}: {_role_in_words(column, roles.get(column.index))}."
    if ignored := _ignored(plan):
        yield f"  Not read: {listed(map(str, ignored), 30)}."
    skipped = [(len(found.body.totals), "total"), (len(found.body.sections), "heading or note")]
    if parts := [f"{counted(count, 'row')} with a {kind}" for count, kind in skipped if count]:
        yield f"  No lines: {' and '.join(parts)}."


def other_sheets(titles: list[str], extracts: list[Extract], own: set[str]) -> Iterator[str]:
    read = {found.plan.block.title for found in extracts}
    if tables := [repr(title[:50]) for title in titles if title in own]:
        yield f"Read as tables of their names: {listed(tables)}."
    if others := [repr(title[:50]) for title in titles if title not in read and title not in own]:
        yield f"Sheets not read: {listed(others, 30)}."


def _spelled_twice(table: Table) -> Iterator[Problem]:
    """ACME and Acme would count as two suppliers, and meet a rule that asks for two."""
    for role, simplified in (("supplier", key), ("item", str.casefold)):
        cells, first = table.cells.get(role, []), dict[str, str]()
        names = (cell for cell in dict.fromkeys(cells) if isinstance(cell, str))
        twins = [name for name in names if first.setdefault(simplified(name), name) != name]
        for name in twins[:_MOST_TWINS]:
            message = (
                f"{name!r} and {first[simplified(name)]!r} count as two; spell them alike if one"
            )
            yield table.fault(message, cells.index(name) + 1, role)


def remarks(found: Extract) -> Iterator[Problem]:
    """Warnings about what was read though it is hidden, or not read though it may matter."""
    plan, sheet = found.plan, found.lines.sheet
    yield from unseen_cells(sheet, found.lines.lines, [column.index for column in plan.used()])
    yield from spoiled_ids(found.lines)
    yield from _spelled_twice(found.lines)
    names = [(label.line, label.origin) for group in plan.groups for label in group.price.labels]
    names += [(plan.block.last_line, group.price.index) for group in plan.groups]
    for spot in sorted(sheet.struck.intersection(names)):
        message = "the heading is struck through, but the prices beneath it are read"
        yield Problem(message, place=sheet.place(*spot))
    for column in _ignored(plan):
        if column.role == "unused":
            message = f"column {column} may bear on the cost, but is not read"
            place = sheet.place(plan.block.last_line, column.index)
            yield Problem(message, place=place, code="cost-not-read")
    if plan.unnamed and plan.groups:
        bidder, letter = plan.groups[0].bidder, plan.groups[0].price.letter
        message = (
            f"names no bidder, so it is called {bidder!r}; --bidder {letter}=NAME gives another"
        )
        yield Problem(message, place=sheet.label)


def _ignored(plan: Plan) -> list[Column]:
    used = {column.index for column in plan.used()}
    return [column for column in plan.columns if column.index not in used and not column.empty]


def _role_in_words(column: Column, of_the_line: str | None) -> str:
    text = _WORDS[of_the_line or column.role or "ignore"]
    if column.bidder and not of_the_line:
        text += f" of {column.bidder!r}"
    if column.start is not None:
        text += f" from {column.start:,.15g}" + (f" to {column.end:,.15g}" if column.end else " on")
    elif column.tier is not None:
        text += f", break {column.tier}"
    if column.per:
        text += f", for {column.per:,.15g} units"
    return text + (f", in {column.currency}" if column.currency else "")
