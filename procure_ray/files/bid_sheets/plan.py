"""The likeliest reading of one table, and the doubts that the evidence leaves."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from procure_ray.files.bid_sheets.arithmetic import equal
from procure_ray.files.bid_sheets.bidders import name_bidders, sole_bidder
from procure_ray.files.bid_sheets.block import Block
from procure_ray.files.bid_sheets.column import (
    BY_ROW,
    OF_THE_LINE,
    PRICES,
    TERMS,
    Column,
    choice_among,
    doubt_about,
    stating,
    with_role,
)
from procure_ray.files.bid_sheets.doubts import Doubt, Option
from procure_ray.files.bid_sheets.glossary import role_of_name
from procure_ray.files.bid_sheets.hints import hinted_columns, is_percent, shows_money
from procure_ray.files.bid_sheets.line_keys import LineKeys
from procure_ray.files.bid_sheets.price_columns import (
    Tabulation,
    doubt_bidder,
    settle_extensions,
    settle_list,
)
from procure_ray.files.bid_sheets.quantities import find_quantity
from procure_ray.files.bid_sheets.sellers import Rows, find_seller
from procure_ray.files.bid_sheets.topics import is_dimension
from procure_ray.model.read.mapping import ROLES, SheetMapping

LABELS: dict[str, str] = {role: label.lower() for role, label in ROLES.items()}
LABELS |= {"named_in_row": "name", "quoted_unit": "unit of measure"}
LABELS |= {"tax_included": "whether tax is included"}

_MOST_PARTS = 5

_Key = tuple[str | None, float | None, int | None]
"""What tells price groups apart: the bidder, and the start or the number of the break."""
_Rivalries = dict[tuple[str, ...], list[list[Column]]]
"""Columns that could have one role, by that role and their headings: a set for each bidder."""


@dataclass
class PriceGroup:
    """The columns that give one price in each row."""

    bidder: str | None
    """None where a column of the row names the bidder."""
    columns: dict[str, Column]
    """By role."""
    fees: list[Column] = field(default_factory=list)
    """Further costs per order, which add to the `ordering_cost`."""

    @property
    def price(self) -> Column:
        return self.columns.get("unit_price") or self.columns["total"]


@dataclass(eq=False)
class Plan:
    """How to read one table."""

    block: Block
    columns: list[Column]
    line: dict[str, Column] = field(default_factory=dict)
    """The columns that describe the line, and name the bidder in a long list, by role."""
    groups: list[PriceGroup] = field(default_factory=list)
    unnamed: bool = False
    """Whether it has one bidder's prices, and only the sheet's name to call that bidder by."""
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def prices(self) -> list[Column]:
        return [g.columns[role] for g in self.groups for role in PRICES if role in g.columns]

    @property
    def has_prices(self) -> bool:
        return any((np.abs(column.cells.numbers) > 0).any() for column in self.prices)

    @property
    def founded(self) -> bool:
        """Whether more than the look of its numbers says that it holds bids."""
        headed = any(c.hint or c.proved or c.stated for c in self.prices)
        return headed or "supplier" in self.line or (len(self.groups) > 1 and "demand" in self.line)

    @property
    def in_known_words(self) -> bool:
        return sum(column.hint is not None for column in self.line.values()) > 1

    @property
    def repeats_lines(self) -> bool:
        """Whether several rows may be about one line: one for each bidder, or each break."""
        return "supplier" in self.line or any(c.role in BY_ROW for c in self.columns)

    def used(self) -> list[Column]:
        grouped = (c for group in self.groups for c in (*group.columns.values(), *group.fees))
        return sorted({*self.line.values(), *grouped}, key=lambda column: column.index)

    def arrange(self) -> None:
        """Fill `line` and `groups` from the columns' roles."""
        self.line, self.groups = {}, []
        for role in OF_THE_LINE:
            if fitting := [c for c in self.columns if c.role == role and not c.empty]:
                self.line[role] = min(fitting, key=lambda column: column.rank)
        listed = "supplier" in self.line
        priced = [c for c in self.columns if c.role in PRICES and not (listed and c.empty)]
        by_key: dict[tuple[str | None, _Key], list[Column]] = {}
        for c in self.columns:
            by_key.setdefault((c.role, (c.bidder, c.start, c.tier)), []).append(c)
        started, rivalries = set(), _Rivalries()
        for key in dict.fromkeys((c.bidder, c.start, c.tier) for c in priced):
            group = PriceGroup(key[0], {})
            for role in (*PRICES, *TERMS):
                if fitting := _candidates(by_key, role, key):
                    if role == "ordering_cost":
                        fitting, group.fees = fitting[:1], fitting[1:]
                    group.columns[role] = self._one_of(fitting, role, rivalries)
            price, start = group.price, group.columns.get("min_quantity")
            if price.start is None and (start is None or start.tier != price.tier):
                if group.bidder in started and not price.empty:
                    # A second price with no break of its own, such as that of a second year.
                    rivals = [g.price for g in self.groups if g.bidder == group.bidder]
                    self._one_of([*rivals[:1], price], "unit_price", rivalries)
                    continue
                started.add(group.bidder)
            self.groups.append(group)
        for (role, *_), sets in rivalries.items():
            whose = f" of {sets[0][0].bidder!r}" if len(sets) == 1 and sets[0][0].bidder else ""
            text = f"Which column has the {LABELS[role]}{whose}?"
            self.doubts.append(choice_among(sets, role, text))

    def _one_of(self, columns: list[Column], role: str, rivalries: _Rivalries) -> Column:
        """The likeliest of several columns for one role. Its equals in evidence are in doubt."""

        def demerit(column: Column) -> tuple[bool, bool, bool, int]:
            linked = column.proved or column.extends is not None
            return not column.stated, bool(column.taxed), not linked, column.rank * (role in TERMS)

        best = min(columns, key=demerit)
        rivals = [
            c for c in columns if demerit(c) == demerit(best) and c.cells.raw != best.cells.raw
        ]
        checks_only = role == "total" and any(column.proved for column in self.columns)
        if rivals and not best.stated and role in ROLES and not checks_only:
            rivals = [best, *rivals[:5]]
            sets = rivalries.setdefault((role, *(column.heading for column in rivals)), [])
            sets += [] if rivals in sets else [rivals]
        for other in columns:
            other.why_not = None if other is best else f"{best.title} is read in its place"
        return best


def plan_for(block: Block, mapping: SheetMapping, by_letter: bool) -> Plan:
    """Settle the quantity, the bidders, the lines and the prices, each by what came before."""
    columns = hinted_columns(block, mapping, by_letter)
    plan = Plan(block, columns)
    if not columns:
        return plan
    quantity = find_quantity(columns, plan.doubts)
    # Only now, since hours or pallets may be the quantity.
    for column in columns:
        if column.role is None and column.numeric and is_dimension(column.subject):
            column.role = None if shows_money(column) else "ignore"
    settle_extensions(columns)
    seller = find_seller(columns, quantity, plan.doubts)
    item = LineKeys(columns, plan.doubts).settle()
    if item is None:
        return plan
    item.role = "item"
    if seller:
        settle_list(columns, item, plan.doubts)
    else:
        Tabulation(columns, quantity, plan.doubts).settle()
    _settle_terms(columns, item, seller, plan.doubts)
    if not seller:
        name_bidders(block, columns)
        _name_the_rest(plan)
    plan.arrange()
    return plan


def _name_the_rest(plan: Plan) -> None:
    """Prices with no name above them are the sheet's one bidder's, or of unnamed bidders."""
    priced = [column for column in plan.columns if column.role in PRICES]
    nameless = [column for column in priced if column.bidder is None]
    prices = [c for c in nameless if c.role == "unit_price" and c.start is None and c.tier is None]
    if len(nameless) == len(priced) and sum(c.proved or not c.hint for c in prices) < 2:
        name = sole_bidder(plan.block)
        plan.unnamed = name is None and bool(priced)
        # Among a sheet for each bidder, one may be called after the estimate.
        estimate = plan.block.prefix and role_of_name(name or plan.block.title) == "current_price"
        for column in priced:
            column.bidder = name or plan.block.title.strip()
            if estimate and not column.stated:
                column.role = "current_total" if column.role == "total" else "current_price"
        return
    for column in prices:
        if not column.stated and len(nameless) < len(priced):
            estimates = (c for c in plan.columns if c.role == "current_price" and c.numeric)
            if column.numeric and not any(equal(column.sample, c.sample) for c in estimates):
                reason = "It has no name above it, as the other prices have."
                plan.doubts.append(doubt_bidder(column, reason, likely=False, estimate=True))
            column.role, column.rank = "current_price", 2
        else:
            column.bidder = column.title.partition(" (")[0].title()
    for column in (column for column in nameless if column.bidder is None):
        if column.role == "total" and column.extends and column.extends.role == "unit_price":
            column.bidder = column.extends.bidder
        elif column.role in PRICES and column.stated:
            column.bidder = column.heading or f"Column {column.letter}"
        elif column.role in PRICES:
            column.dismiss("it stands under no bidder's name")


def _candidates(
    by_key: dict[tuple[str | None, _Key], list[Column]], role: str, own: _Key
) -> list[Column]:
    """A group's own columns for a role; failing that, its bidder's, or else everyone's."""
    bidder, start, tier = own
    shared: list[_Key] = [(None, start, tier), (bidder, None, None), (None, None, None)]
    for key in [own, *shared] if role in TERMS else [own]:
        found = by_key.get((role, key), [])
        if found := [c for c in found if not c.empty] or (found[:1] if role in PRICES else []):
            return found
    return []


def _settle_terms(
    columns: list[Column], item: Column, seller: Column | None, doubts: list[Doubt]
) -> None:
    """Columns beside a price that may change what is paid: fees, stock and the size of a pack."""
    units = [column for column in columns if column.role == "unit" and not column.empty]
    prices = [column for column in columns if column.role == "unit_price" and column.numeric]
    # The first column of units is the line's own, unless each bidder has just one.
    for unit in units[0 if len(units) == len(prices) > 1 and not seller else 1 :]:
        unit.role = "quoted_unit"
    for column in (column for column in columns if not column.stated and column.numeric):
        if column.role in ("charge", "unused") and (whole := _landed(column, prices, columns)):
            column.dismiss(f"it is a part of {whole.title}")
        elif column.role == "charge" and np.nanmax(column.cells.numbers) > 0:
            doubts.append(_how_charged([c for c in columns if _are_twins(c, column)]))
        elif column.role == "stock":
            twins = [other for other in columns if _are_twins(other, column)]
            if seller or len(twins) > 1:
                doubts.append(_whether_stock_limits(twins))
    for column in columns:
        if (
            len(prices) == 1
            and not seller
            and not (column.hint or column.stated)
            and is_percent(column)
        ):
            # Beside one list of prices, each percentage may be a bidder's discount off it.
            column.role, column.why_not = "unused", "it has percentages"
            column.is_spare = True
        elif column.role == "charge":
            column.role = "unused" if np.nanmax(column.cells.numbers, initial=0) > 0 else "ignore"
        elif column.role == "stock" and not column.stated:
            column.dismiss("it is not taken to limit an order", is_spare=True)
    if seller and len(prices) == 1 and not prices[0].stated and not prices[0].per_pack:
        _doubt_packs(columns, prices[0], item, doubts)


def _landed(cost: Column, prices: list[Column], columns: list[Column]) -> Column | None:
    """The price that is another column with such costs on top, and so has this one in it."""
    near = [c for c in columns if c.numeric and abs(c.index - cost.index) <= _MOST_PARTS]
    costs = [c for c in near if c.hint in ("charge", "unused") and c is not cost]
    if not (cost.sample > 0).any():
        return None
    for price, base in product((c for c in prices if c in near), near):
        for parts in ([cost], [cost, *costs]) if base not in (price, cost, *costs) else ():
            amounts = (
                np.nan_to_num(c.sample) * (base.sample if is_percent(c) else 1) for c in parts
            )
            if equal(price.sample, sum(amounts, base.sample), 2):
                return price
    return None


def _are_twins(first: Column, other: Column) -> bool:
    """Whether two columns are the same thing for two bidders."""
    return first is other or (
        (first.role, first.heading) == (other.role, other.heading) and not first.stated
    )


def _how_charged(columns: list[Column]) -> Doubt:
    options = [
        Option("Once for each line that is ordered", stating(columns, "ordering_cost")),
        Option("For each unit", stating(columns, "extra_cost")),
        Option("Not at all, or it is in the price", stating(columns, "ignore")),
        Option("By an adjustment of mine, which this total lacks", stating(columns, "attribute")),
    ]
    return doubt_about(columns, f"How is {columns[0].title} charged?", options)


def _whether_stock_limits(columns: list[Column]) -> Doubt:
    options = [
        Option("Yes", stating(columns, "stock")),
        Option("No, more can be ordered", stating(columns, "ignore")),
    ]
    return doubt_about(columns, f"Does {columns[0].title} limit an order?", options)


def _doubt_packs(columns: list[Column], price: Column, item: Column, doubts: list[Doubt]) -> None:
    """A price is probably for a whole pack if dividing by the pack brings the rivals together."""
    packs = [c for c in columns if c.role in ("pack_size", None) and c.cells.whole]
    if not packs or price.proved or any(column.role == "price_per" for column in columns):
        return
    rows, amounts = Rows(columns, with_role(columns, "demand")), price.cells.numbers
    lines = rows.codes(item)
    for pack in packs:
        sizes = np.where(pack.cells.numbers > 0, pack.cells.numbers, 1)
        apart, closer = rows.spread(lines, amounts), rows.spread(lines, amounts / sizes)
        if closer < (apart if pack.role else apart**0.5 / 1.2):
            role = "pack_size" if pack.role else "price_per"
            whole = price.flags("pack_price" if pack.role else "unit_price") + pack.flags(role)
            options = [
                Option(f"For as many as {pack.title} says", whole),
                Option("For one unit", price.flags("unit_price")),
            ]
            text = f"What are the prices in {price.title} for?"
            doubts.append(doubt_about([price, pack], text, options))
            return
