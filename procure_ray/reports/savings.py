"""What an award saves against today's prices, once everything that the buyer pays is counted."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum

from procure_ray.model.instance import Instance
from procure_ray.model.result import Rebate
from procure_ray.reports.lines import AwardLine


@dataclass(frozen=True)
class _Saving:
    current_spend: float
    paid: float
    """Prices, ordering and extra costs, paid adjustments, and a part of fixed costs and rebates."""

    @property
    def saving(self) -> float:
        return self.current_spend - self.paid

    @property
    def ratio(self) -> float | None:
        return self.saving / self.current_spend if self.current_spend else None


@dataclass(frozen=True)
class ItemSaving(_Saving):
    item: str
    demand: float
    current_price: float


@dataclass(frozen=True)
class Savings(_Saving):
    """Over the awarded items that have a `current_price`. A surplus is paid for, and saves none."""

    items: list[ItemSaving]


def savings(
    tender: Instance, lines: Sequence[AwardLine], rebates: Sequence[Rebate]
) -> Savings | None:
    """None where no awarded item has a `current_price`."""
    paid = paid_by_item(tender, lines, rebates)
    rows = [
        ItemSaving(price * item.demand, paid[item.id], item.id, item.demand, price)
        for item in tender.items
        if (price := item.current_price) is not None and item.id in paid
    ]
    if not rows:
        return None
    return Savings(fsum(row.current_spend for row in rows), fsum(row.paid for row in rows), rows)


def paid_by_item(
    tender: Instance, lines: Sequence[AwardLine], rebates: Sequence[Rebate]
) -> dict[str, float]:
    paid = defaultdict(list)
    for line, amount in zip(lines, paid_by_line(tender, lines, rebates), strict=True):
        paid[line.item.id].append(amount)
    return {item: fsum(amounts) for item, amounts in paid.items()}


def paid_by_line(
    tender: Instance, lines: Sequence[AwardLine], rebates: Sequence[Rebate]
) -> list[float]:
    """A supplier's fixed cost and rebates are spread by spend, or evenly if it has no spend."""
    won, rebated = defaultdict(list), defaultdict(list)
    for place, line in enumerate(lines):
        won[line.award.supplier].append(place)
    for rebate in rebates:
        rebated[rebate.supplier].append(rebate.amount)
    paid = [line.total for line in lines]
    for supplier, own in won.items():
        shared = tender.supplier(supplier).fixed_cost - fsum(rebated[supplier])
        spend = fsum(lines[place].spend for place in own)
        for place in own:
            paid[place] += shared * (lines[place].spend / spend if spend else 1 / len(own))
    return paid
