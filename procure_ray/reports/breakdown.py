"""An award cut by the buyer's own columns, and what it takes from the incumbents."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from math import fsum
from typing import NamedTuple

from procure_ray.model.errors import InputError, suggest
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.tables.attributes import INCUMBENT, Value
from procure_ray.reports import wording
from procure_ray.reports.lines import AwardLine
from procure_ray.reports.money import apportion
from procure_ray.reports.savings import paid_by_line
from procure_ray.reports.summary import AwardReport
from procure_ray.reports.totals import Number, total_quantity

_CATEGORY = "category"


class Slice(NamedTuple):
    """The awards that have one value of an attribute."""

    value: Value | None
    """None for those that lack it."""
    items: int
    suppliers: int
    quantity: Number
    spend: float
    share: float
    """Of the whole award's spend."""
    cost: float
    """All that is paid. Like `spend`, it is to the cent, and the slices add up to the total."""


class AttributeTotal(NamedTuple):
    """A numeric attribute over the awards that have it."""

    name: str
    total: float
    """The attribute times the quantity."""
    average: float
    """Weighted by quantity."""
    quantity: Number
    is_complete: bool
    """Whether every award has it."""


class Holder(NamedTuple):
    """How one supplier fares on the items that have an incumbent, at this award's prices."""

    supplier: str
    items_held: int
    """The awarded items of which it is the incumbent."""
    spend_kept: float
    spend_lost: float
    """What others win of its items."""
    spend_gained: float
    """What it wins of others' items."""


class Switch(NamedTuple):
    """What one supplier takes of an item from its incumbent."""

    item: str
    incumbent: str
    supplier: str
    quantity: Number
    spend: float


class Incumbency(NamedTuple):
    """What stays and what moves, of the awarded items that name an incumbent."""

    items_kept: int
    items_split: int
    """The incumbent keeps a part."""
    items_moved: int
    spend_kept: float
    spend_moved: float
    suppliers: list[Holder]
    """Those with the most at stake first."""
    switches: list[Switch]
    """The largest spend first."""

    @property
    def share_kept(self) -> float | None:
        whole = self.spend_kept + self.spend_moved
        return self.spend_kept / whole if whole else None

    @property
    def text(self) -> str:
        """`Incumbents keep 71.2% of the spend on their 30 items: 20 stay, 1 is split, 9 move.`"""
        counts = (
            (self.items_kept, "stays", "stay"),
            (self.items_split, "is split", "are split"),
            (self.items_moved, "moves", "move"),
        )
        fates = [f"{n:,} {one if n == 1 else many}" for n, one, many in counts if n]
        items = wording.counted(self.items_kept + self.items_split + self.items_moved, "item")
        if self.share_kept is None:
            return f"Of the incumbents' {items}, {wording.listed(fates)}."
        kept = wording.percent(self.share_kept)
        return f"Incumbents keep {kept} of the spend on their {items}: {wording.listed(fates)}."


def attribute_names(tender: Instance) -> list[str]:
    """What an award of this tender can be cut by."""
    names = list(scopes_of(tender).owners)
    if any(item.category for item in tender.items):
        names.append(_CATEGORY)
    if any(item.incumbent for item in tender.items):
        names.append(INCUMBENT)
    return names


def check_attributes(tender: Instance, names: Iterable[str]) -> None:
    """Raise an `InputError` unless an award of this tender can be cut by each."""
    for name in names:
        if name not in (known := attribute_names(tender)):
            hint = suggest(name, known) or f"; it has {wording.listed(known, 10) or 'none'}"
            raise InputError(f"the tender has no attribute {name!r}{hint}")


def by_attribute(report: AwardReport, name: str) -> list[Slice]:
    """Numbers in their order, text by spend, and last the awards that lack the attribute."""
    check_attributes(report.tender, [name])
    lines, paid = report.lines, paid_by_line(report.tender, report.lines, report.result.rebates)
    places = defaultdict(list)
    for at, line in enumerate(lines):
        places[line.item.category if name == _CATEGORY else line.attributes.get(name)].append(at)
    groups = [[lines[at] for at in own] for own in places.values()]
    whole = _spend(lines)
    spends = apportion([_spend(group) for group in groups], report.parts[0].value)
    costs = [fsum(paid[at] for at in own) for own in places.values()]
    costs = apportion(costs, report.result.procurement_cost)
    slices = (
        Slice(
            value=value,
            items=len({line.award.item for line in group}),
            suppliers=len({line.award.supplier for line in group}),
            quantity=total_quantity(line.award.quantity for line in group),
            spend=spend,
            share=_spend(group) / whole if whole else 0.0,
            cost=cost,
        )
        for value, group, spend, cost in zip(places, groups, spends, costs, strict=True)
    )
    return sorted(slices, key=_slice_order)


def attribute_totals(report: AwardReport) -> list[AttributeTotal]:
    """Of each numeric attribute that some award has, such as carbon or a quality score."""
    totals = []
    for name in scopes_of(report.tender).owners:
        stated = [
            (value, line.award.quantity)
            for line in report.lines
            if isinstance(value := line.attributes.get(name), int | float)
        ]
        if quantity := total_quantity(units for _, units in stated):
            total = fsum(value * units for value, units in stated)
            is_complete = len(stated) == len(report.lines)
            totals.append(AttributeTotal(name, total, total / quantity, quantity, is_complete))
    return totals


def incumbency(report: AwardReport) -> Incumbency | None:
    """None where no awarded item names an incumbent."""
    kept, lost, gained = (defaultdict[str, list[float]](list) for _ in range(3))
    holders, staying, taken = {}, set(), defaultdict(list)
    for line, spend in zip(report.lines, report.line_spend, strict=True):
        item, supplier = line.item.id, line.award.supplier
        if (holder := line.item.incumbent) is None:
            continue
        holders[item] = holder
        if supplier == holder:
            staying.add(item)
            kept[holder].append(spend)
        else:
            lost[holder].append(spend)
            gained[supplier].append(spend)
            taken[item, holder, supplier].append((line.award.quantity, spend))
    if not holders:
        return None
    held, moving = Counter(holders.values()), {item for item, _, _ in taken}
    suppliers = [
        Holder(name, held[name], _cents(kept[name]), _cents(lost[name]), _cents(gained[name]))
        for name in sorted({*held, *gained})
    ]
    switches = [
        Switch(*key, total_quantity(units for units, _ in own), _cents(spend for _, spend in own))
        for key, own in taken.items()
    ]
    return Incumbency(
        items_kept=len(staying - moving),
        items_split=len(staying & moving),
        items_moved=len(moving - staying),
        spend_kept=_cents(row.spend_kept for row in suppliers),
        spend_moved=_cents(row.spend_lost for row in suppliers),
        suppliers=sorted(suppliers, key=lambda r: -(r.spend_kept + r.spend_lost + r.spend_gained)),
        switches=sorted(switches, key=lambda row: -row.spend),
    )


def _slice_order(row: Slice) -> tuple[bool, float, str]:
    is_number = isinstance(row.value, int | float)
    return row.value is None, float(row.value or 0) if is_number else -row.spend, str(row.value)


def _spend(lines: Iterable[AwardLine]) -> float:
    return fsum(line.spend for line in lines)


def _cents(amounts: Iterable[float]) -> float:
    return round(fsum(amounts), 2)
