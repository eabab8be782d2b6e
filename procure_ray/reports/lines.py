"""Awards together with the terms that the tender attaches to them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import fsum
from typing import NamedTuple

import numpy as np

from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.result import Award
from procure_ray.model.tables import Item
from procure_ray.model.tables.attributes import Frozen, Value
from procure_ray.model.tables.bid_table import parts_of


class Charge(NamedTuple):
    """What one adjustment adds to one award."""

    adjustment: int
    """An index into the tender's adjustments."""
    amount: float
    paid: bool


class AwardLine(NamedTuple):
    """An award as a line of an order, in the buyer's money."""

    award: Award
    item: Item
    spend: float
    ordering_cost: float
    extra_cost: float
    """For the whole quantity."""
    last_delivery: int | None
    """A bid's lead time, or the period of a plan's last load; None for a sealed bid."""
    attributes: Mapping[str, Value] = Frozen()
    """Those of its bid, its item and its supplier, and `incumbent`."""
    charges: tuple[Charge, ...] = ()

    @property
    def paid_adjustments(self) -> float:
        """Duty, freight and the like. The buyer pays them, but not to the supplier."""
        return fsum(charge.amount for charge in self.charges if charge.paid)

    @property
    def preference_cost(self) -> float:
        return fsum(charge.amount for charge in self.charges if not charge.paid)

    @property
    def total(self) -> float:
        """What the line costs the buyer, before its supplier's fixed cost and rebates."""
        return self.spend + self.ordering_cost + self.extra_cost + self.paid_adjustments


def award_lines(instance: Instance, awards: Sequence[Award]) -> list[AwardLine]:
    """A line for each award. Raises an `InputError` for one that the tender has no price for."""
    lines, scopes = _priced_lines(instance, awards), scopes_of(instance)
    has_attributes = scopes.owners or any(line.item.incumbent for line in lines)
    if not lines or not (has_attributes or instance.adjustments):
        return lines
    found = [scopes.find(award.supplier, award.item, award.variant) for award in awards]
    candidates = [candidate for candidate in found if candidate is not None]
    charges = _charges(instance, awards, candidates)
    return [
        line._replace(attributes=scopes.attributes(candidate), charges=tuple(own))
        for line, candidate, own in zip(lines, candidates, charges, strict=True)
    ]


def last_delivery(award: Award) -> int | None:
    """The period of a plan's last load."""
    return max((step.period for step in award.plan if step.loads), default=None)


def _priced_lines(instance: Instance, awards: Sequence[Award]) -> list[AwardLine]:
    pairs = {(award.supplier, award.item) for award in awards}
    bids = defaultdict(list)
    for row in instance.bids.dicts([at for pair in pairs for at in instance.bids.rows_for(*pair)]):
        bids[row["supplier"], row["item"], row.get("variant")].append(row)
    rates = {currency.id: currency.rate for currency in instance.currencies}
    lines = []
    for award in awards:
        item, spend = instance.item(award.item), award.spend
        if rows := bids.get((award.supplier, award.item, award.variant)):
            terms = {field: value for row in rows for field, value in row.items()}
            ordering = sum(terms.get(field, 0.0) for field in parts_of("ordering_cost"))
            ordering *= rates.get(terms.get("currency", ""), 1.0)
            extra = sum(terms.get(field, 0.0) for field in parts_of("extra_cost")) * award.quantity
            reached = [row for row in rows if row["min_quantity"] <= award.quantity] or rows
            lead_time = max(reached, key=lambda row: row["min_quantity"])["lead_time"]
            lines.append(AwardLine(award, item, spend, ordering, extra, lead_time))
        elif sealed := instance.sealed_bid(award.supplier, award.item):
            lines.append(AwardLine(award, item, spend, sealed.ordering_cost, 0.0, None))
        elif instance.has_offer(award.supplier, award.item):
            ordering = instance.offers.number_for(award.supplier, award.item, "ordering_cost")
            lines.append(AwardLine(award, item, spend, ordering, 0.0, last_delivery(award)))
        else:
            raise InputError(f"{award.supplier!r} has no offer or such bid for {award.item!r}")
    return lines


def _charges(
    instance: Instance, awards: Sequence[Award], candidates: Sequence[int]
) -> list[list[Charge]]:
    spend = np.array([award.spend for award in awards], np.float64)
    quantity = np.array([award.quantity for award in awards], np.float64)
    charges: list[list[Charge]] = [[] for _ in awards]
    for index, row in enumerate(instance.adjustments):
        rates = scopes_of(instance).surcharges([row])
        per_spend, per_unit, per_award = (column.take(candidates) for column in rates)
        amounts = per_spend * spend + per_unit * quantity + per_award
        for at in np.flatnonzero(amounts).tolist():
            charges[at].append(Charge(index, amounts.item(at), row.paid))
    return charges
