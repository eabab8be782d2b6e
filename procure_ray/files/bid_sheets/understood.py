"""How a table was read, in sentences for the user to check."""

import re
import shlex
from collections.abc import Iterator

from procure_ray.files.bid_sheets.column import Column, sentence, stating
from procure_ray.files.bid_sheets.extract import Extract
from procure_ray.files.bid_sheets.hints import shows_money
from procure_ray.files.bid_sheets.plan import LABELS, Plan
from procure_ray.files.bid_sheets.topics import is_cost
from procure_ray.files.formats.sheet import column_letters, key
from procure_ray.files.tables.cell_warnings import listed, rows_in_words, spoiled_ids, unseen_cells
from procure_ray.files.tables.table import Table
from procure_ray.model.errors import COST_NOT_READ, Problem
from procure_ray.reports.wording import counted

_THOUSANDS = re.compile(r"(?<!\d)000|thousands|x ?1[,.]?000|\btsd\b", re.IGNORECASE)
_COSTS = ("unused", "discount", "extra_cost", "ordering_cost")
_RATE = re.compile(
    r"percent|rate|taux|dut[yi]|tarif|customs|tax|vat|zoll|douane|arancel|dazi|[关関]税",
    re.IGNORECASE,
)
_MOST_TWINS = 20


def sentences(found: Extract) -> Iterator[str]:
    plan = found.plan
    bidders = [
        group.bidder
        for group in plan.groups
        if group.bidder and "named_in_row" not in group.columns and "supplier" not in found.values
    ]
    bidders += [
        c for t in found.prices for c in t.cells.get("named_in_row", ()) if isinstance(c, str)
    ]
    bidders += filter(lambda name: isinstance(name, str), found.values.get("supplier", ()))
    names = list(dict.fromkeys(bidders))
    lines = counted(len(set(found.values["item"])), "line")
    who = f" and {counted(len(names), 'bidder')}: {listed(map(repr, names), 20)}" if names else ""
    label = plan.block.sheet.label
    where = f"headings in row {plan.block.last_line}" if plan.block.last_line else "no headings"
    if plan.block.turned:
        where = f"headings in column {column_letters(plan.block.last_line - 1)}"
    yield f"Read {label}, with {where}: {lines}{who}."
    roles = {column.index: role for role, column in plan.line.items()}
    for column in plan.used():
        also = f", and {column.outcome}" if column.outcome else ""
        role = _role_in_words(column, roles.get(column.index))
        yield f"  {sentence(column.title)}: {role}{also}."
    yield from _kept(_unused(plan))
    reasons: dict[str | None, list[str]] = {}
    for column in (column for column in _unused(plan) if not column.outcome):
        is_told = column.numeric or not column.is_spare
        reasons.setdefault(column.why_not if is_told else None, []).append(str(column))
    for why, columns in reasons.items():
        yield f"  Not read{f', since {why}' if why else ''}: {listed(columns, 30)}."
    body = found.body
    skipped = [
        (len(body.totals), "total"),
        (len(body.sections.keys() - body.totals), "heading or note"),
    ]
    if parts := [f"{counted(count, 'row')} with a {kind}" for count, kind in skipped if count]:
        yield f"  No lines: {' and '.join(parts)}."
    if body.skipped:
        numbers = [plan.block.sheet.lines[index] for index in body.skipped]
        yield f"  Left out as stated: {rows_in_words(numbers)}."
    if matched := [f"{total} ({cell})" for total, cell in found.matched.items()]:
        yield f"Printed totals that this reading matches: {listed(matched, 30)}."


def other_tables(
    titles: list[str],
    extracts: list[Extract],
    own: set[str],
    dismissed: list[tuple[Plan, str]],
    beside: list[Column],
) -> Iterator[str]:
    """`beside` has the spare columns that stand in no table of lines or prices."""
    read = {found.plan.block.title for found in extracts}
    for title in dict.fromkeys(column.block.title for column in beside if column.outcome):
        columns = [column for column in beside if column.block.title == title]
        yield f"Attributes in {columns[0].block.sheet.label}:"
        yield from _kept(columns)
        yield from (f"  Not read, since {c.why_not}: {c}." for c in columns if not c.outcome)
        read.add(title)
        dismissed = [entry for entry in dismissed if entry[0].block.title != title]
    for plan, why in dismissed[:30]:
        yield f"Not read, since {why}: the table at {plan.block.sheet.place(plan.block.last_line)}."
    read |= {plan.block.title for plan, _ in dismissed}
    if tables := [repr(title[:50]) for title in titles if title in own]:
        yield f"Read as tables of their names: {listed(tables)}."
    if others := [repr(title[:50]) for title in titles if title not in read and title not in own]:
        yield f"Sheets not read: {listed(others, 30)}."


def _kept(columns: list[Column]) -> Iterator[str]:
    for outcome in dict.fromkeys(column.outcome for column in columns if column.outcome):
        own = [column for column in columns if column.outcome == outcome]
        title = own[0].title if len(own) == 1 else f"columns {listed(map(str, own), 6)}"
        yield f"  {sentence(title)}: {outcome}."


def uncounted_costs(columns: list[Column]) -> Iterator[Problem]:
    """Warnings for unused columns that may bear on the cost, each with the way to count it.

    One about an attribute is shown only while no adjustment names that attribute.
    """
    told = set()
    for column in columns:
        name, is_open = column.attribute, not column.stated or bool(column.kept_as)
        is_suspect = column.role in _COSTS or column.kept_as == "duty"
        is_suspect |= bool(name) and column.numeric and is_cost(column.heading)
        if not (is_open and is_suspect) or name in told:
            continue
        message = f"{column.title} may bear on the cost, but is not "
        if name is None:
            message += f"read, since {column.why_not}" if column.why_not else "read"
            yield Problem(message, place=column.place, code=COST_NOT_READ)
            continue
        told.add(name)
        message += f"counted; {_remedy([c for c in columns if c.attribute == name])}"
        yield Problem(message, field=f"attributes.{name}", place=column.place, code=COST_NOT_READ)


def _remedy(columns: list[Column]) -> str:
    """A duty in plain numbers may be a rate or an amount, so both ways are told."""
    first, flags = columns[0], shlex.join(stating(columns, "duty"))
    as_rate = f"if it is a share of the price, give the column the role duty ({flags})"
    per_unit = (
        f"if you pay it for each unit, add a paid adjustment on {first.attribute!r} at a rate of 1"
    )
    if not first.numeric:
        return f"it is kept as {first.attribute!r}, which no adjustment names"
    if first.is_rate or "%" in first.subject:
        return as_rate
    is_amount = shows_money(first) or not _RATE.search(first.subject)
    return per_unit if is_amount else f"{as_rate}; {per_unit}"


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
    if (quantity := plan.line.get("demand")) and _THOUSANDS.search(quantity.heading):
        message = f"{quantity.title} seems to count thousands, but is read as it stands"
        yield Problem(message, place=quantity.place, code=COST_NOT_READ)
    yield from uncounted_costs(_unused(plan))
    if plan.unnamed and plan.groups and "supplier" not in found.values:
        message = f"names no bidder, so it is called {plan.groups[0].bidder!r}"
        yield Problem(message, place=sheet.label)


def _unused(plan: Plan) -> list[Column]:
    used = {column.index for column in plan.used()}
    return [column for column in plan.columns if column.index not in used and not column.empty]


def _role_in_words(column: Column, of_the_line: str | None) -> str:
    text = LABELS[of_the_line or column.role or "ignore"]
    if column.bidder and not of_the_line:
        text += f" of {column.bidder!r}"
    if column.start is not None:
        text += f" from {column.start:,.15g}" + (f" to {column.end:,.15g}" if column.end else " on")
    elif column.tier is not None:
        text += f", break {column.tier}"
    if column.per_pack:
        text += ", for a whole pack"
    if column.tax_rate:
        text += f", less {column.tax_rate:g}% tax"
    if column.per:
        text += f", for {column.per:,.15g} units"
    return text + (f", in {column.currency}" if column.currency else "")
