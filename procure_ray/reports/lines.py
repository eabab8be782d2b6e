"""Awards together with the terms that the tender attaches to them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from procure_ray.model.errors import InputError
from procure_ray.model.instance import Instance
from procure_ray.model.result import Award
from procure_ray.model.tables import Item

_BidRows = dict[tuple[str, str, str | None], list[dict[str, Any]]]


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

    @property
    def total(self) -> float:
        """What the line costs the buyer, before its supplier's fixed cost and rebates."""
        return self.spend + self.ordering_cost + self.extra_cost


def award_lines(instance: Instance, awards: Sequence[Award]) -> list[AwardLine]:
    """A line for each award. Raises an `InputError` for one that the tender has no price for."""
    bids = _rows_of_winners(instance, awards)
    rates = {currency.id: currency.rate for currency in instance.currencies}
    lines = []
    for award in awards:
        item, spend = instance.item(award.item), award.unit_price * award.quantity
        if rows := bids.get((award.supplier, award.item, award.variant)):
            terms = {field: value for row in rows for field, value in row.items()}
            ordering = terms.get("ordering_cost", 0.0) * rates.get(terms.get("currency", ""), 1.0)
            extra = terms.get("extra_cost", 0.0) * award.quantity
            reached = [row for row in rows if row["min_quantity"] <= award.quantity] or rows
            lead_time = max(reached, key=lambda row: row["min_quantity"])["lead_time"]
            lines.append(AwardLine(award, item, spend, ordering, extra, lead_time))
        elif sealed := instance.sealed_bid(award.supplier, award.item):
            lines.append(AwardLine(award, item, spend, sealed.ordering_cost, 0.0, None))
        elif instance.has_offer(award.supplier, award.item):
            ordering = instance.find(award.supplier, award.item)[2].ordering_cost
            lines.append(AwardLine(award, item, spend, ordering, 0.0, last_delivery(award)))
        else:
            raise InputError(f"{award.supplier!r} has no offer or such bid for {award.item!r}")
    return lines


def last_delivery(award: Award) -> int | None:
    """The period in which the last load of the award's plan is sent; None if it has no plan."""
    return max((period.period for period in award.plan if period.loads), default=None)


def _rows_of_winners(instance: Instance, awards: Sequence[Award]) -> _BidRows:
    """The rows of each winner's bids for the items that it won, found without a loop over all."""
    bids = instance.bids
    suppliers, items = ({n: c for c, n in enumerate(bids.names(f))} for f in ("supplier", "item"))
    won = [
        suppliers[award.supplier] * len(items) + items[award.item]
        for award in awards
        if award.supplier in suppliers and award.item in items
    ]
    pairs = bids.codes("supplier").astype(np.int64) * len(items) + bids.codes("item")
    rows: _BidRows = defaultdict(list)
    for row in bids.dicts(np.flatnonzero(np.isin(pairs, won)).tolist()):
        rows[row["supplier"], row["item"], row.get("variant")].append(row)
    return rows
