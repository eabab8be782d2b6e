"""An award that the buyer brings, to be priced or to start from: quantities, and any starts."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import PositiveQuantity, Record, Text, Units, exact, omitted, units
from procure_ray.model.instance import Instance
from procure_ray.model.limits import MAX_PERIOD
from procure_ray.model.pack.price_lists import UNLIMITED, PriceLists, price_lists
from procure_ray.model.pack.reach import check_reachable
from procure_ray.model.tables import Item, terms
from procure_ray.model.tables.bid_table import Breaks
from procure_ray.numeric.arrays import Ints


class Allocation(Record):
    """So many units of an item from a supplier."""

    supplier: Text
    item: Text
    variant: Text | None = omitted(None, "Which of the supplier's bids for the item.")
    quantity: Units
    start: PositiveQuantity | None = omitted(None, "The first period booked on a plant's line.")


class Catalogue:
    """Which quantities a tender has on offer, whether by a plant model, a sealed bid or a bid."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance

    @cached_property
    def lists(self) -> PriceLists:
        return price_lists(self._instance)

    def check(self, entry: Allocation) -> int:
        """Raise an `InputError` unless it is on offer. Returns the most lots for one award."""
        item, named = self._instance.item(entry.item), f"{entry.supplier!r} for {entry.item!r}"
        spans, step, ceiling = self._on_offer(entry, item)
        if not spans:
            raise InputError(f"the offer of {named} allows no quantity")
        lots = exact(entry.quantity) / exact(item.lot_size)
        if lots % step or not any(low <= lots <= high for low, high in spans):
            ranges = " or ".join(
                f"{item.quantity(low)} to {item.quantity(high)}"
                if high < UNLIMITED - step
                else f"{item.quantity(low)} and more"
                for low, high in spans
            )
            steps = f" in multiples of {item.quantity(step)}" if item.quantity(step) != 1 else ""
            raise InputError(
                f"{entry.supplier!r} offers {ranges} units of {entry.item!r}{steps}, "
                f"not {entry.quantity}"
            )
        self._check_periods(entry, int(lots))
        return ceiling

    def _check_periods(self, entry: Allocation, lots: int) -> None:
        instance, start = self._instance, entry.start or 1
        is_offer = instance.has_offer(entry.supplier, entry.item)
        if start > 1 and not (is_offer and instance.supplier(entry.supplier).lines):
            raise InputError(
                f"only an offer of a supplier with lines can start after period 1, "
                f"but {entry.item!r} from {entry.supplier!r} starts in {start}"
            )
        if start > MAX_PERIOD:
            raise InputError(f"the start must be at most {MAX_PERIOD:,}, but is {start:,}")
        if is_offer and (last_period := instance.buyer.last_period) is not None:
            room = terms.capacity(*instance.find(entry.supplier, entry.item))
            if (end := start + room.horizon(lots) - 1) > last_period:
                raise InputError(
                    f"{entry.quantity} of {entry.item!r} from {entry.supplier!r} take periods "
                    f"{start} to {end}, but last_period is {last_period}"
                )

    def _bid_of(self, entry: Allocation) -> int:
        """The entry's bid among the price lists. Raises an `InputError` if there is none."""
        instance = self._instance
        bids = np.unique(self._bid_of_row[instance.bids.rows_for(entry.supplier, entry.item)])
        names: list[str | None] = [*instance.bids.names("variant"), None]
        variants = {names[self.lists.variant[bid]]: bid for bid in bids}
        if entry.variant in variants:
            return int(variants[entry.variant])
        if not variants:
            raise InputError(f"{entry.supplier!r} has no offer for {entry.item!r}")
        listed = ", ".join("none" if name is None else repr(name) for name in variants)
        raise InputError(
            f"the variant of {entry.supplier!r} for {entry.item!r} must be one of: {listed}"
        )

    def _on_offer(self, entry: Allocation, item: Item) -> tuple[list[tuple[int, int]], int, int]:
        """The ranges in lots with adjoining ones joined, their step, and the ceiling."""
        instance = self._instance
        pair = instance.supplier(entry.supplier).id, entry.item
        plant = instance.find(*pair)[2] if instance.has_offer(*pair) else instance.sealed_bid(*pair)
        if plant:
            if entry.variant is not None:
                raise InputError(f"the offer of {entry.supplier!r} for {item.id!r} has no variants")
            lot = int(item.lot_size)
            low, high = max(1, -(-plant.min_quantity // lot)), plant.max_quantity // lot
            return [(low, high)] if low <= high else [], 1, max(item.lots, low)
        bid, lists = self._bid_of(entry), self.lists
        spans: list[tuple[int, int]] = []
        own, step = slice(*np.searchsorted(lists.bid, (bid, bid + 1))), int(lists.step[bid])
        for low, high in zip(lists.low[own].tolist(), lists.high[own].tolist(), strict=True):
            spans.append((spans.pop()[0] if spans and spans[-1][1] + step == low else low, high))
        return spans, step, int(lists.ceiling[bid])

    @cached_property
    def _bid_of_row(self) -> Ints:
        breaks = Breaks(self._instance.bids)
        return breaks.bid.take(np.argsort(breaks.order))


def check_allocations(instance: Instance, allocations: Sequence[Allocation]) -> None:
    """Raise an `InputError` unless every row is on offer and each demand is met."""
    problems, catalogue, buyer = [], Catalogue(instance), instance.buyer
    seen: dict[tuple[str, str, str | None], int] = {}
    totals: dict[str, Fraction] = defaultdict(Fraction)
    for row, entry in enumerate(allocations, 1):
        if entry.quantity == 0:
            continue
        totals[entry.item] += exact(entry.quantity)
        if (first := seen.setdefault((entry.supplier, entry.item, entry.variant), row)) != row:
            problems.append(Problem(f"repeats row {first}", "awards", row, "item"))
        try:
            most = instance.item(entry.item).quantity(catalogue.check(entry))
        except InputError as error:
            problems.append(Problem(str(error), "awards", row, "quantity"))
            continue
        if buyer.allow_surplus and entry.quantity > most:
            message = (
                f"is {entry.quantity}, but even with a surplus one award may be at most {most}"
            )
            problems.append(Problem(message, "awards", row, "quantity"))
    skipped = check_reachable(instance, catalogue.lists) if buyer.skip_unmet else {}
    demands = {item.id: item.demand for item in instance.items} | dict.fromkeys(skipped, 0)
    for item, demand in demands.items():
        total = units(totals[item])
        if total < demand or (total > demand and not (buyer.allow_surplus and demand)):
            message = f"{item!r} adds up to {total}, but its demand is {demand}"
            problems.append(Problem(message, "awards", field="quantity"))
    if problems:
        raise InputError(problems)
