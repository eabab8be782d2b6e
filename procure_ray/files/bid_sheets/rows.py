"""Which rows of a table are lines of the tender, and which are section headings or totals.

A total is a row whose amounts add up other rows, whatever it is called.
"""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

import numpy as np

from procure_ray.files.bid_sheets.arithmetic import adds_up
from procure_ray.files.bid_sheets.block import Block, comparable, filled_down
from procure_ray.files.bid_sheets.cleaning import number_in
from procure_ray.files.bid_sheets.doubts import Doubt, Option
from procure_ray.files.bid_sheets.glossary import CHARGE, TOTAL
from procure_ray.files.bid_sheets.plan import Plan
from procure_ray.files.bid_sheets.topics import is_of_a_bidder
from procure_ray.files.bid_sheets.units import is_lump_sum
from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Cell, Unreadable
from procure_ray.files.tables.cell_warnings import rows_in_words
from procure_ray.files.tables.numbers import says_no_bid
from procure_ray.model.errors import COST_NOT_READ, Problem
from procure_ray.numeric.arrays import Flags, Floats

_MENTIONS_TOTAL = re.compile(rf"\b({TOTAL})\b|^(base )?bid (amount|price)", re.IGNORECASE)
_IS_TOTAL = re.compile(
    rf"((base |section |schedule |bid )+\w* ?)?({TOTAL})"
    r"(( (base|bid|amount|price|cost|value|section|schedule|for|of|all)\b.*)|\W*)",
    re.IGNORECASE,
)
_NUMBERS = re.compile(r"(\d{1,7})(?:-(\d{1,7}))?")
_MOST_SUMMED = 3_000
"""In a table with more odd rows than this, they are told by their cells and words alone."""
_MOST_CHILDREN = 200
_NEAR_MARKS = 24


@dataclass
class Body:
    """Rows as indices into the sheet's columns."""

    lines: list[int]
    totals: list[int] = field(default_factory=list)
    sections: dict[int, str] = field(default_factory=dict)
    sums: dict[int, range] = field(default_factory=dict)
    """For each total that adds up for every bidder, the rows that it covers."""
    once: set[int] = field(default_factory=set)
    """The lines that have no quantity, and are bought once."""
    estimates: set[int] = field(default_factory=set)
    vouched: set[str] = field(default_factory=set)
    """The texts whose rows the user wants read."""
    extras: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)
    """For each row with amounts that is no line: each group's amount, and its share of all."""
    charges: dict[int, str] = field(default_factory=dict)
    """Those of them that the user calls a `fixed_cost` or a `discount`."""
    skipped: list[int] = field(default_factory=list)
    """The lines that the user left out."""
    warnings: list[Problem] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)


def row_name(block: Block, index: int) -> str | None:
    """A text that only this row has, by which a mapping can name it wherever it moves."""
    cells = block.sheet.filled(index).values()
    texts = (c for c in cells if isinstance(c, str) and len(c) < 150 and number_in(c) is None)
    return next((text for text in texts if rows_named(block, text) == [index]), None)


def row_flags(block: Block, name: str | list[int], use: str) -> tuple[str, ...]:
    """The flags that give the rows with this text, or at these indices, their use."""
    names = [name] if isinstance(name, str) else []
    if not isinstance(name, str):
        own = row_name(block, name[0]) if len(name) == 1 else None
        lines = np.array([block.sheet.lines[index] for index in name])
        runs = np.split(lines, np.flatnonzero(np.diff(name) > 1) + 1)
        names = [own] if own else [f"{run[0]}-{run[-1]}" for run in runs]
    turned = ("--bidders-in", "rows") * block.turned
    return turned + sum((("--rows", f"{block.prefix}{name}={use}") for name in names), ())


def rows_named(block: Block, name: str) -> list[int]:
    """The rows that a key of the mapping's `rows` means: by number, or by a cell's whole text."""
    name = block.unprefixed(name)
    if found := _NUMBERS.fullmatch(name):
        wanted = range(int(found[1]), int(found[2] or found[1]) + 1)
        return [index for index in block.rows if block.sheet.lines[index] in wanted]
    chosen, text = np.zeros(len(block.rows), bool), comparable(name)
    for cells in map(block.cells, block.labels):
        same = [isinstance(cell, str) and comparable(cell) == text for cell in cells.distinct]
        if any(same):
            chosen |= cells.where(same)
    return [block.rows[at] for at in np.flatnonzero(chosen)]


def find_body(plan: Plan, stated: set[int]) -> Body:
    """`stated` has the rows about which the user has said something."""
    return _Sorter(plan, stated).body()


class _Sorter:
    """Here a row is named by its position in the block."""

    def __init__(self, plan: Plan, stated: set[int]) -> None:
        self._plan, self._block, self._stated = plan, plan.block, stated
        self._quantity = quantity = plan.line.get("demand")
        count = len(self._block.rows)
        self._counts = quantity.cells.numbers.copy() if quantity else np.ones(count)
        for column in filter(None, [quantity, quantity and plan.line.get("unit")]):
            lump = column.cells.where(list(map(is_lump_sum, column.cells.distinct)))
            self._counts[lump & np.isnan(self._counts)] = 1
        self._priced: Flags = np.full(count, not plan.groups)
        for group in plan.groups:
            self._priced |= np.isfinite(group.price.cells.numbers)
        self._plain = self._priced & np.isfinite(self._counts) & self._is_named()
        self._body, self._parents = Body([]), set[int]()
        self._printed = np.zeros((count, 0))
        self._running = np.zeros((count + 1, 0, 3))

    def _is_named(self) -> Flags:
        """The rows that have an id or continue one, and no word for a total in its place."""
        line, item = self._plan.line, self._plan.line["item"].cells
        named = item.where(
            [not isinstance(c, Unreadable) and not is_total(c) for c in item.distinct]
        )
        if "description" in line and "supplier" not in line:
            words = line["description"].cells
            named &= ~words.where(list(map(is_total, words.distinct)))
        return named

    def body(self) -> Body:
        body, rows, plain = self._body, self._block.rows, self._plain
        if self._plan.repeats_lines and (~plain).sum() > _MOST_SUMMED:
            plain |= self._priced & (self._plan.line["item"].cells.codes < 0) & self._continuing
        if self._plan.groups and not self._plan.in_known_words:
            self._find_plain_totals()
        if self._plan.groups and len(rows) <= _MOST_SUMMED:
            self._find_parents()
        odd = np.flatnonzero(~plain)
        if 0 < len(odd) <= _MOST_SUMMED:
            self._add_up()
        last = int(np.flatnonzero(plain)[-1]) if plain.any() else len(plain)
        lines, left_out = plain.copy(), dict[str, list[int]]()
        for at in odd.tolist():
            kind = self._kind(at, after_lines=at > last)
            cells = self._block.sheet.filled(rows[at])
            if kind in ("line", "once"):
                lines[at] = True
                body.once |= {rows[at]} if kind == "once" else set()
            elif kind not in ("total", "section", "section with sums"):
                left_out.setdefault(kind, []).append(self._block.sheet.lines[rows[at]])
            if kind in ("total", "section with sums"):
                body.totals.append(rows[at])
            if kind.startswith("section"):
                texts = (
                    shown(c)
                    for c in cells.values()
                    if number_in(c) is None or (kind == "section" and number_in(c))
                )
                body.sections[rows[at]] = " ".join(dict.fromkeys(filter(None, texts)))
        body.lines = np.array(rows, np.int64)[lines].tolist()
        for reason, numbers in left_out.items():
            place = f"{self._block.sheet.label}, {rows_in_words(numbers)}"
            body.warnings.append(Problem(f"left out: {reason}", place=place, code=COST_NOT_READ))
        return body

    @cached_property
    def _continuing(self) -> Flags:
        """The rows that name a bidder or a break, and so go on with the line above."""
        starts = [
            g.columns.get("min_quantity") or g.columns.get("minimum_order")
            for g in self._plan.groups
        ]
        found = np.zeros(len(self._plain), bool)
        for column in filter(None, [self._plan.line.get("supplier"), *starts]):
            found |= column.cells.where([not is_total(cell) for cell in column.cells.distinct])
        return found

    @cached_property
    def _ids(self) -> set[Cell]:
        """Those of the lines that have a quantity."""
        return set(compress(self._plan.line["item"].cells.raw, self._plain))

    def _amounts(self) -> Floats:
        """By row and price group: the extension, our own product, and the bare price."""
        nothing, layers = np.full(len(self._plain), np.nan), []
        for group in self._plan.groups:
            price, total = (group.columns.get(role) for role in ("unit_price", "total"))
            totals = total.cells.numbers if total else nothing
            ours = price.cells.numbers * self._counts / (price.per or 1) if price else nothing
            either = [np.where(np.isnan(a), b, a) for a, b in ((totals, ours), (ours, totals))]
            layers.append(np.column_stack([*either, group.price.cells.numbers]))
        return np.asarray(np.nan_to_num(np.stack(layers, 1)))

    def _shown_sums(self) -> Floats:
        columns = []
        for group in self._plan.groups:
            bare, total = group.price.cells.numbers, group.columns.get("total", group.price)
            columns.append(np.where(np.abs(total.cells.numbers) > 0, total.cells.numbers, bare))
        return np.asarray(np.nan_to_num(np.column_stack(columns)))

    def _find_plain_totals(self) -> None:
        """A total looks like a line where there is no quantity, or the quantities are summed."""
        amounts, printed, plain = self._amounts(), self._shown_sums(), self._plain
        rows = np.flatnonzero(plain)
        if len(rows) > _MOST_SUMMED:
            return
        sums, counts, terms = np.zeros((2, *amounts.shape[1:])), np.zeros(2), np.zeros(2, np.int64)
        for at in rows.tolist():
            if at and not plain[at - 1]:
                sums[1], counts[1], terms[1] = 0, 0, 0
            shown_ = printed[at] != 0
            for run in (0, 1):
                counted = self._quantity is None or abs(self._counts[at] - counts[run]) < 1e-6
                if counted and terms[run] > 1 and terms[run] + shown_.sum() > 3 and shown_.any():
                    hits = adds_up(sums[run], printed[at, :, None], int(terms[run]))
                    plain[at] &= (
                        not hits[shown_].any(1).all() or self._block.rows[at] in self._stated
                    )
            if plain[at]:
                sums, counts, terms = sums + amounts[at], counts + self._counts[at], terms + 1

    def _find_parents(self) -> None:
        """A section's heading may be set out as a lump sum, which is the sum of its lines."""
        amounts, rows = self._amounts()[:, :, 0], np.flatnonzero(self._plain)
        for number in (
            np.flatnonzero(self._counts[rows] == 1)[::-1].tolist() if self._quantity else ()
        ):
            at, below = int(rows[number]), rows[number + 1 : number + _MOST_CHILDREN]
            sums = np.cumsum(amounts[below[self._plain[below]]], 0)
            bidders = int((amounts[at] != 0).sum())
            hits = np.flatnonzero(adds_up(sums, amounts[at], 1).all(1) & (bidders > 0))
            # Round lump sums of one or two bidders can add up by chance.
            if len(hits) and hits[0] and (bidders > 2 or (amounts[at] % 10).any()):
                self._plain[at] = self._block.rows[at] in self._stated
                self._parents.add(at)

    def _add_up(self) -> None:
        if self._plan.groups:
            amounts = self._amounts() * self._plain[:, None, None]
            self._printed = self._shown_sums()
            self._running = np.concatenate([amounts[:1] * 0, np.cumsum(amounts, 0)])
        self._terms = np.append(0, np.cumsum(self._plain))
        edges = np.flatnonzero(~self._plain)
        self._marks = np.unique([0, *edges.tolist(), len(self._plain)])
        self._marks = self._marks[np.unique(self._terms[self._marks], return_index=True)[1]]

    def _covered(self, at: int) -> range | None:
        """The run of lines that a row adds up for at least half of its bidders, if it does."""
        printed = self._printed[at]
        if not printed.any():
            return None
        middle = int(np.searchsorted(self._terms[self._marks], self._terms[at]))
        near = self._marks[max(middle - _NEAR_MARKS, 0) : middle + _NEAR_MARKS // 4]
        near = np.unique([0, *near.tolist(), self._marks[-1]])
        starts, ends = (near[side] for side in np.triu_indices(len(near), 1))
        terms = (self._terms[ends] - self._terms[starts])[:, None, None]
        sums = self._running[ends] - self._running[starts]
        hits = (adds_up(sums, printed[:, None], terms).any(2) & (printed != 0)).sum(1)
        # One line's amounts may recur by chance, so its sum must stand right beside it.
        beside = (self._terms[ends] == self._terms[at]) | (self._terms[starts] == self._terms[at])
        hits *= beside | (terms[:, 0, 0] > 1)
        if not len(hits) or 2 * hits.max() < (printed != 0).sum():
            return range(at, at) if self._is_bidders_sum(at) else None
        best = int(np.argmax(4 * hits + beside + (ends <= at)))
        rows = self._block.rows
        if hits[best] == (printed != 0).sum():
            self._body.sums[rows[at]] = range(rows[starts[best]], rows[ends[best] - 1] + 1)
        return range(starts[best], ends[best])

    def _is_bidders_sum(self, at: int) -> bool:
        """In a long list, whether a row has the sum of all the lines of one bidder."""
        if (seller := self._plan.line.get("supplier")) is None:
            return False
        amounts = np.diff(self._running[:, 0, 0])
        sellers = filled_down(seller.cells.codes) + 1
        sums, terms = (
            np.bincount(sellers, amounts).astype(np.float64),
            np.bincount(sellers, self._plain),
        )
        # One line's amount is a sum only beside its own bidder's name.
        enough = terms > (np.arange(len(terms)) != seller.cells.codes[at] + 1)
        return bool((adds_up(sums, self._printed[at, 0], terms.astype(np.int64)) & enough).any())

    def _kind(self, at: int, after_lines: bool) -> str:
        """`line`, `once`, `total`, a kind of `section`, or why this odd row is left out."""
        plan, index = self._plan, self._block.rows[at]
        cells = self._block.sheet.filled(index)
        own = {role: cells.get(column.index) for role, column in plan.line.items()}
        item, demand, seller = own["item"], own.get("demand"), own.get("supplier")
        prices = [cells.get(group.price.index) for group in plan.groups]
        money = [cells.get(column.index) for column in plan.prices]
        has_money = any(number_in(cell) or isinstance(cell, Unreadable) for cell in money)
        has_price = any(map(number_in, prices))
        has_demand = self._quantity is not None and bool(np.isfinite(self._counts[at]))
        if isinstance(item, Unreadable) and isinstance(demand, Unreadable) and item.shown:
            return "both the item and its quantity are spreadsheet errors"
        named = item is not None or own.get("description") is not None
        if index in self._stated and named and has_money:
            return "line" if has_demand or plan.repeats_lines or demand else "once"
        is_line = named and has_demand and (own.get("unit") or (seller and has_price))
        is_line = is_line and at not in self._parents
        texts = [
            c for c in cells.values() if isinstance(c, str) and not (c is seller and has_price)
        ]
        worded = any(map(is_total if has_demand else _MENTIONS_TOTAL.search, texts))
        worded = (worded and not (item and seller and has_price)) or (
            not named and after_lines and is_total(seller)
        )
        goes_on = has_price and plan.repeats_lines and bool(self._continuing[at])
        goes_on &= item is None or plan.in_known_words or item in self._ids
        if goes_on and after_lines and not has_demand and self._printed.size:
            goes_on = not self._is_bidders_sum(at)
        covered = None if is_line or not self._printed.size else self._covered(at)
        if covered is not None and not (
            goes_on and self._terms[covered.stop] - self._terms[covered.start] == 1
        ):
            heads = covered.start >= at - 1 and len(covered) > 1 and texts and not worded
            return "section with sums" if heads and covered.stop > at + 1 else "total"
        if worded and not is_line:
            return "total"
        if named and (has_demand or isinstance(demand, Unreadable)):
            return "line"
        if self._quantity and demand is None and not seller and is_of_a_bidder(shown(item)):
            # A row such as "Quality score" may be kept as an attribute of the bidders.
            return "section"
        if not has_money:
            declined = item is not None and any(map(says_no_bid, prices))
            unpriced = item is not None and (demand is not None or own.get("unit") is not None)
            # A word in place of a price, such as "Included", with no quantity to mark the line.
            declined |= item is not None and self._quantity is None and any(prices)
            return (
                "line"
                if (declined or unpriced) and not (after_lines and self._quantity)
                else "section"
            )
        if goes_on or (has_price and has_demand and (not after_lines or "supplier" in own)):
            return "line"
        if not named:
            return "total"
        if item is not None and (demand or own.get("unit") is not None or self._quantity is None):
            return "line"
        return self._without_quantity(at, after_lines, None not in (item, own.get("description")))

    def _without_quantity(self, at: int, after_lines: bool, numbered: bool) -> str:
        """A named row with amounts and no quantity: a lump sum, a charge, a tax or a total."""
        block, index = self._block, self._block.rows[at]
        cells = block.sheet.filled(index)
        label = shown(next(iter(cells.values())))[:60]
        uses = [("A line, bought once", "read"), ("Nothing that counts", "ignore")]
        asked = not after_lines or numbered
        if self._printed.size and "supplier" not in self._plan.line:
            own, sums = self._printed[at], self._running[-1, :, 0]
            percent = any(shown(cell).endswith("%") for cell in cells.values())
            shares = np.abs(own) if percent else np.abs(own) / np.where(sums > 0, sums, np.inf)
            self._body.extras[index] = own, shares
            fee = ("A charge for the whole order", "fixed_cost")
            uses.insert(0 if after_lines and not numbered else 1, fee)
            if percent or (own < 0).any() or "discount" in label.lower():
                uses = [("A discount on the whole order", "discount"), uses[-1]]
            # One round share for all is a tax, which changes no award.
            tax = np.ptp(shares) < 1e-4 and abs(200 * shares[0] - round(200 * shares[0])) < 0.01
            asked |= bool(CHARGE.search(label)) or (not tax and self._counts_in_total(at))
        if asked:
            options = [Option(text, row_flags(block, [index], use)) for text, use in uses]
            text = f"The row {label!r} has amounts but no quantity. What is it?"
            self._body.doubts.append(block.doubt(text, options, index))
        return "it has amounts but no quantity, so it is no line of the tender"

    def _counts_in_total(self, at: int) -> bool:
        """Whether a later total is the lines, this row and the rows between."""
        own, later = self._printed[at], self._printed[at + 1 : at + 6]
        between = np.concatenate([later[:1] * 0, np.cumsum(later, 0)[:-1]])
        reached = self._running[at, :, 0] + own + between
        return bool((adds_up(reached, later, int(self._terms[at])) & (own != 0)).any())


def is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and _IS_TOTAL.fullmatch(cell) is not None
