"""The lines of the tender: an id of its own for each, and one set of fields from all its rows.

Several tables may be more bidders for the same lines, or different tenders.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

from procure_ray.files.bid_sheets.choice import sheet_flags
from procure_ray.files.bid_sheets.column import BY_ROW
from procure_ray.files.bid_sheets.doubts import Doubt, Option
from procure_ray.files.bid_sheets.extract import Extract
from procure_ray.files.bid_sheets.glossary import ALTERNATE
from procure_ray.files.formats.sheet import Unreadable, key
from procure_ray.files.tables.cell_warnings import listed
from procure_ray.files.tables.table import MOST_FAULTS, Table
from procure_ray.model.errors import Problem
from procure_ray.model.limits import MAX_DESCRIPTION_LENGTH, MAX_TEXT_LENGTH
from procure_ray.model.read.mapping import SheetMapping

_FIELDS = ("demand", "description", "unit", "category", "current_price", "lot_size")
_MOST_OFFERED = 12


class Origin(NamedTuple):
    table: Table
    row: int
    """Counts from 1."""


class Lines:
    """The lines of all tables, by id, in the order in which they first appear."""

    def __init__(self) -> None:
        self.records: dict[str, dict[str, Any]] = {}
        self.origins: dict[tuple[str, str], Origin] = {}
        """Where each line's fields were read, by id and field."""
        self.problems: list[Problem] = []

    def add(self, found: Extract) -> None:
        ids, table = found.values["item"], found.lines
        for row, name in _first_rows(ids):
            if isinstance(name, str) and name not in self.records:
                self.records[name] = {"id": name}
                self.origins[name, "id"] = Origin(table, row)
        for field in _FIELDS:
            if field in found.values:
                for row, (name, value) in _first_rows(
                    list(zip(ids, found.values[field], strict=True))
                ):
                    if value is not None and name in self.records:
                        self.set(name, field, value, Origin(table, row))

    def set(self, name: str, field: str, value: Any, origin: Origin) -> None:
        """Take a line's field from the first row that has it. Later rows must not contradict it."""
        record = self.records[name]
        if field == "description" and isinstance(value, str):
            value = value[:MAX_DESCRIPTION_LENGTH].strip()
        if field not in record:
            record[field], self.origins[name, field] = value, origin
        elif field == "demand" and _differ(record[field], value):
            first = self.origins[name, field]
            message = (
                f"is {value!r} for {name!r}, but {first.table.place(first.row, field)} has "
                f"{record[field]!r}"
            )
            if len(self.problems) < MOST_FAULTS:
                self.problems.append(origin.table.fault(message, origin.row, field))

    def place(self, name: str, field: str | None) -> str:
        table, row = self.origins.get((name, field or "id")) or self.origins[name, "id"]
        return table.place(row, field if field in _FIELDS else "item")


def _first_rows(values: list[Any]) -> Iterator[tuple[int, Any]]:
    """Each distinct value with the first row that has it."""
    rows = dict(zip(reversed(values), range(len(values), 0, -1), strict=True))
    return ((rows[value], value) for value in dict.fromkeys(values))


def _differ(first: Any, other: Any) -> bool:
    if isinstance(first, Unreadable) or isinstance(other, Unreadable):
        return False
    return bool(first != other)


def separate_lines(found: Extract) -> None:
    """Give ids of their own to different lines under one number, as where sections count anew."""
    values, ids = found.values, found.values["item"]
    for row, name in enumerate(ids):
        if name is None:
            found.lines.problems.append(found.lines.fault("is required", row + 1, "item"))
        elif isinstance(name, str) and len(name) > MAX_TEXT_LENGTH - 50:
            ids[row] = name[:MAX_TEXT_LENGTH].strip()
    if sites := values.get("site"):
        _name_sites(ids, sites)
    if "demand" not in values or any(
        role in t.cells and role in t.columns for t in found.prices for role in BY_ROW
    ):
        return
    counts = Counter(zip(ids, found.column("supplier"), strict=True))
    recurring = {name for (name, _), count in counts.items() if count > 1 and isinstance(name, str)}
    rows_of = defaultdict(list)
    for row, name in enumerate(ids if recurring else ()):
        if name in recurring:
            rows_of[name].append(row)
    renamed = [new for name, rows in rows_of.items() for new in _renamed(found, name, rows)]
    if renamed:
        message = f"some ids stand for several lines, which are called {listed(map(repr, renamed))}"
        found.warnings.append(Problem(message, place=found.lines.sheet.label))


def join_spellings(extracts: list[Extract]) -> None:
    """Ids that differ only in case and spacing are one line, unless a bidder prices both."""
    spellings: dict[str, list[str]] = defaultdict(list)
    for name in dict.fromkeys(name for found in extracts for name in found.values["item"]):
        if isinstance(name, str):
            spellings["".join(name.casefold().split())].append(name)
    first = {name: names[0] for names in spellings.values() if len(names) > 1 for name in names}
    used: dict[tuple[str, object], set[str]] = defaultdict(set)
    for found in extracts if first else ():
        for name, seller in zip(found.values["item"], found.column("supplier", found), strict=True):
            if name in first:
                used[first[name], seller].add(name)
    apart = {name for (name, _), names in used.items() if len(names) > 1}
    for found in extracts if first else ():
        ids = found.values["item"]
        ids[:] = [name if first.get(name, name) in apart else first.get(name, name) for name in ids]


def _name_sites(ids: list[Any], sites: list[Any]) -> None:
    """Call an item `Box (Lyon)` where it is bought for several sites."""
    sites = list(accumulate(sites, lambda above, site: site or above))
    counts = Counter(name for name, _ in set(zip(ids, sites, strict=True)))
    for row, (name, site) in enumerate(zip(ids, sites, strict=True)):
        if counts[name] > 1 and isinstance(name, str) and isinstance(site, str):
            ids[row] = f"{name[: MAX_TEXT_LENGTH - 50]} ({site[:40].strip()})"


def _renamed(found: Extract, name: str, rows: list[int]) -> list[str]:
    """Rename the rows of one id, if they are plainly different lines. Returns the new ids."""
    values, listed_bidders = found.values, "supplier" in found.values

    def of(field: str, row: int) -> Any:
        return values[field][row] if field in values else None

    seen: Counter[Any] = Counter()
    lines = defaultdict(list)
    for row in rows:
        section = None if listed_bidders else found.section(row)
        line = (section, of("description", row), of("demand", row))
        seen[line, of("supplier", row)] += 1
        lines[(*line, seen[line, of("supplier", row)])].append(row)
    # A row that merely occurs twice is a mistake, unless every bidder's does.
    sizes = {len(members) for members in lines.values()}
    if listed_bidders and (
        len(sizes) > 1 or (sizes == {1} and len({of("supplier", r) for r in rows}) > 1)
    ):
        return []
    if sizes == {1} and max(seen.values()) > 1:
        return []
    sections = [line[0] for line in lines]
    by_section = None not in sections and len(set(sections)) == len(sections)
    names = []
    for number, (heading, members) in enumerate(zip(sections, lines.values(), strict=True), 1):
        new = f"{name} ({str(heading)[:40].strip() if by_section else number})"
        names.append(new if new not in names else f"{name} ({number})")
        for row in members:
            values["item"][row] = names[-1]
    return names


def combined(
    extracts: list[Extract], name: str, mapping: SheetMapping, doubts: list[Doubt]
) -> list[Extract]:
    """The tables that make up the tender. Lines that only share an id get their sheet's name."""
    if len(extracts) < 2:
        return extracts
    _call_by_description(extracts)
    lines = {found: _described(found) for found in extracts}
    lots: list[list[Extract]] = []
    for found in extracts:
        fitting = (lot for lot in lots if any(_same_lines(lines[o], lines[found]) for o in lot))
        if lot := next(fitting, None):
            lot.append(found)
        else:
            lots.append([found])
    lots.sort(key=lambda lot: ALTERNATE.search(lot[0].plan.block.title) is not None)
    titles = list(dict.fromkeys(lot[0].plan.block.title for lot in lots))
    if len(titles) > 1 and not mapping.sheets:
        choices = [[f for lot in lots if lot[0].plan.block.title == t for f in lot] for t in titles]
        text = "The sheets hold different lines. Which are to be awarded?"
        doubts.append(_which_sheets(text, [*choices, extracts], name))
        lots = [lot for lot in lots if lot[0].plan.block.title == titles[0]]
    if len(lots) > len({lot[0].plan.block.title for lot in lots}):
        lots = _among_tables(lots, mapping, doubts)
    if not mapping.sheets and len(choices := _without_twice(lots[0])) > 1:
        text = "The sheets hold prices of the same bidders for the same lines. Which count?"
        doubts.append(_which_sheets(text, choices, name))
        lots[0] = choices[0]
    ids = [{line for found in lot for line in lines[found]} for lot in lots]
    if sum(map(len, ids)) > len(set().union(*ids)):
        _set_apart(lots)
    return [found for lot in lots for found in lot]


def _call_by_description(extracts: list[Extract]) -> None:
    """Bidders may each number the same lines in their own way."""
    texts = [found.values.get("description") or [None] for found in extracts]
    bidders = [group.bidder for found in extracts for group in found.plan.groups]
    unique = all(None not in own and len(set(own)) == len(own) for own in texts)
    if not unique or len(set(bidders)) < len(bidders):
        return
    shared = set(texts[0]).intersection(*texts)
    ids = {
        (t, i)
        for f, own in zip(extracts, texts, strict=True)
        for t, i in zip(own, f.values["item"], strict=True)
        if t in shared
    }
    if 2 * len(shared) > max(map(len, texts)) and len(ids) > len(shared):
        for found, own in zip(extracts, texts, strict=True):
            found.values["item"] = [str(text)[:MAX_TEXT_LENGTH].strip() for text in own]


def _among_tables(
    lots: list[list[Extract]], mapping: SheetMapping, doubts: list[Doubt]
) -> list[list[Extract]]:
    """One sheet holds several tenders. All are read if the user says so of their headings."""
    blocks = [lot[0].plan.block for lot in lots]
    keys = [f"{block.prefix}{block.first_line}" for block in blocks]
    if all(mapping.rows.get(key) == "read" for key in keys):
        return lots
    if not mapping.header_row:
        options = [
            Option(
                f"The one with headings in row {block.first_line}",
                ("--sheet", block.title) * bool(block.prefix)
                + ("--header-row", str(block.first_line)),
            )
            for block in blocks[:_MOST_OFFERED]
        ]
        options.append(Option("All of them", sum((("--rows", f"{key}=read") for key in keys), ())))
        text = "The sheet holds several tables with different lines. Which is to be awarded?"
        doubts.append(Doubt(text, options, blocks[0].sheet.label, blocks[0].title, always=True))
    return lots[:1]


def _set_apart(lots: list[list[Extract]]) -> None:
    titles = [lot[0].plan.block.title for lot in lots]
    for lot, title in zip(lots, titles, strict=True):
        block = lot[0].plan.block
        prefix = title if titles.count(title) == 1 else f"Row {block.first_line}:"
        for found in lot:
            items = found.values["item"]
            items[:] = [f"{prefix} {item}" if isinstance(item, str) else item for item in items]
        message = f"other tables use its ids for other lines, so they begin with {prefix!r}"
        lot[0].warnings.append(Problem(message, place=block.sheet.label))


def has_same_lines(found: Extract, others: list[Extract]) -> bool:
    own = _described(found)
    return any(
        own.keys() <= (lines := _described(other)).keys() and _same_lines(lines, own)
        for other in others
    )


def _described(found: Extract) -> dict[Any, tuple[Any, Any]]:
    """Each line's demand and description."""
    ids, demands, texts = map(found.column, ("item", "demand", "description"))
    return dict(reversed(list(zip(ids, zip(demands, texts, strict=True), strict=True))))


def _same_lines(first: dict[Any, tuple[Any, Any]], other: dict[Any, tuple[Any, Any]]) -> bool:
    """A bidder may leave out lines or reword one, but most must agree."""
    if any(all(demand is None for demand, _ in lines.values()) for lines in (first, other)):
        # A price list takes its lines from the sheet of demands.
        return True
    pairs = [(first[line], other[line]) for line in first.keys() & other.keys()]
    agreeing = sum(
        a[0] == b[0] and (None in (a[1], b[1]) or key(a[1][:200]) == key(b[1][:200]))
        for a, b in pairs
    )
    return 2 * agreeing >= min(len(first), len(other)) and 2 * agreeing > len(pairs)


def _without_twice(lot: list[Extract]) -> list[list[Extract]]:
    """The ways of choosing sheets so that no bidder prices a line twice."""
    bids: dict[str, set[tuple[Any, Any]]] = {}
    for found in lot:
        ids, own = found.values["item"], bids.setdefault(found.plan.block.title, set())
        for group, table in zip(found.plan.groups, found.prices, strict=True):
            sellers = found.column("supplier", group.bidder)
            prices = table.cells[str(group.price.role)]
            own |= {(s, i) for s, i, price in zip(sellers, ids, prices, strict=True) if price}
    choices: dict[frozenset[str], None] = {}
    for first in list(bids)[:_MOST_OFFERED]:
        chosen, seen = {first}, set(bids[first])
        for title, own in bids.items():
            if seen.isdisjoint(own):
                chosen.add(title)
                seen |= own
        choices[frozenset(chosen)] = None
    return [[found for found in lot if found.plan.block.title in titles] for titles in choices]


def _which_sheets(text: str, choices: list[list[Extract]], name: str) -> Doubt:
    titles = [list(dict.fromkeys(found.plan.block.title for found in chosen)) for chosen in choices]
    options = [
        Option(listed(map(repr, own), 6), sheet_flags([found.plan for found in chosen]))
        for own, chosen in zip(titles, choices, strict=True)
    ]
    every = tuple(dict.fromkeys(title for own in titles for title in own))
    return Doubt(text, options, name, always=True, sheets=every)
