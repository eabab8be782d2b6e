"""A result arranged for the run page: by item, and by one supplier's periods."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from procure_ray.model.instance import Instance
from procure_ray.model.result import Award, Result
from procure_ray.model.tables import Item
from procure_ray.reports.savings import ItemSaving, Savings


class Segment(NamedTuple):
    """One supplier's share of an item's bar, in percent."""

    award: Award
    start: float
    width: float


class ItemSplit(NamedTuple):
    item: Item
    surplus: float
    """What is bought beyond the demand."""
    unit_price: float
    segments: list[Segment]
    saving: ItemSaving | None


class PeriodTotal(NamedTuple):
    period: int
    regular: int
    overtime: int
    sent: int
    vehicles: int


def splits(
    instance: Instance, result: Result, savings: Savings | None, search: str
) -> list[ItemSplit]:
    """In the tender's order, the items whose id, description or winners contain `search`."""
    by_item = defaultdict(list)
    for award in sorted(result.awards, key=lambda award: -award.quantity):
        by_item[award.item].append(award)
    saved = {row.item: row for row in savings.items} if savings else {}
    rows = []
    for item in instance.items:
        awards = by_item[item.id]
        names = (item.id, item.description or "", *(award.supplier for award in awards))
        if not awards or not any(search.casefold() in name.casefold() for name in names):
            continue
        quantity = sum(award.quantity for award in awards)
        segments, start = [], 0.0
        for award in awards:
            width = 100 * award.quantity / quantity
            segments.append(Segment(award, round(start, 2), round(width, 2)))
            start += width
        surplus = round(quantity - item.demand, 6)
        price = sum(award.unit_price * award.quantity for award in awards) / quantity
        rows.append(ItemSplit(item, surplus, price, segments, saved.get(item.id)))
    return rows


def period_totals(awards: Sequence[Award], periods: Sequence[int]) -> list[PeriodTotal]:
    totals = []
    for period in periods:
        plans = [award.plan[period - 1] for award in awards if period <= len(award.plan)]
        totals.append(
            PeriodTotal(
                period,
                regular=sum(plan.regular for plan in plans),
                overtime=sum(plan.overtime for plan in plans),
                sent=sum(sum(plan.loads) for plan in plans),
                vehicles=sum(len(plan.loads) for plan in plans),
            )
        )
    return totals
