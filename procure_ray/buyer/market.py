"""A tender as the buyer's algorithms see it: the offers that can win, in lots, by item."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from procure_ray.buyer.costs import CostTerms
from procure_ray.buyer.lines.timetable import Lines
from procure_ray.buyer.supplier_terms import SupplierTerms
from procure_ray.model.fields import exact
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.model.limits import MAX_PERIOD
from procure_ray.model.pack.allocation import Allocation
from procure_ray.model.pack.periods import DueColumns
from procure_ray.model.pack.price_lists import price_lists
from procure_ray.model.pack.reach import check_reachable
from procure_ray.model.tables.scopes import Surcharges
from procure_ray.numeric.arrays import Flags, Floats, Ints, ranges, starts_of
from procure_ray.supplier.combined import source_for
from procure_ray.supplier.orders import lots_in
from procure_ray.supplier.segments import Quotes


class Totals(NamedTuple):
    objective: float
    procurement_cost: float
    shortage_cost: float
    preference_cost: float
    penalty_cost: float


class Market:
    """Raises an `InfeasibleError` for a demand that cannot be met, unless the buyer skips those."""

    def __init__(self, instance: Instance) -> None:
        self.instance, buyer, lists = instance, instance.buyer, price_lists(instance)
        self.skipped = skipped = check_reachable(instance, lists)
        self.items = [item for item in instance.items if item.demand and item.id not in skipped]
        self.source = source_for(instance, self.items, lists)
        self.listing = listing = self.source.listing
        self.supplier_of, self.item_of = listing.supplier, listing.item
        self.item_starts = starts_of(np.bincount(self.item_of, minlength=len(self.items)))
        self.demand = np.array([item.lots for item in self.items], np.int64)
        self.lot_size = np.array([item.lot_size for item in self.items], np.float64)[self.item_of]
        """By offer."""
        self.terms = SupplierTerms.of(instance, self.items, listing)
        self.lines = Lines.of(instance, self.source)
        """None unless some offer books a line. Then solutions hold orders, and not just lots."""

        penalties = DueColumns.of(buyer, self.items).shortage_penalty
        self._shortage = penalties[self.item_of] * self.lot_size
        self._paid, self._preferred = self._surcharges(paid=True), self._surcharges(paid=False)
        added = Surcharges._make(map(np.add, self._paid, self._preferred))
        self.costs = CostTerms(
            buyer.cost_weight * (1 + added.per_spend),
            buyer.cost_weight * (listing.ordering_cost + added.per_award),
            buyer.cost_weight * (listing.extra_cost + added.per_unit * self.lot_size),
            buyer.delay_weight * self._shortage,
        )
        """With the adjustments, and before any rebate. None of them is negative."""
        per_spend = buyer.cost_weight * (1 + added.per_spend - self.terms.top_rates())
        self.least_costs = self.costs._replace(per_spend=per_spend)
        """As if every top rate were earned. Bounds on single items must use these."""
        self.most_lump_sums = buyer.cost_weight * self.terms.most_lump_sums
        """What a sum of such bounds must lose to be a bound on the objective."""

    @property
    def has_plants(self) -> bool:
        """Whether any supplier quotes from a plant, in an offer or in a sealed bid."""
        return bool(self.instance.offers or self.instance.sealed_bids)

    @property
    def has_supplier_terms(self) -> bool:
        """Whether fixed costs or rebates make the objective more than a sum over items."""
        return self.instance.buyer.cost_weight > 0 and self.terms.couples_offers

    @cached_property
    def candidates(self) -> Ints:
        """By offer: its number in the tender's `Scopes`."""
        instance, scopes = self.instance, scopes_of(self.instance)
        places = {item.id: index for index, item in enumerate(instance.items)}
        item_of = np.array([places[item.id] for item in self.items], np.int64)[self.item_of]
        pairs = scopes.item_of * len(instance.suppliers) + scopes.supplier_of
        order, wanted = np.argsort(pairs), item_of * len(instance.suppliers) + self.supplier_of
        first, stop = (np.searchsorted(pairs[order], wanted, side) for side in ("left", "right"))
        candidates = order[first]
        for offer in np.flatnonzero(stop - first > 1).tolist():
            supplier, item = (
                instance.suppliers[self.supplier_of[offer]],
                instance.items[item_of[offer]],
            )
            found = scopes.find(supplier.id, item.id, self.source.variant(offer))
            assert found is not None, "every offer comes from a row of the tender"
            candidates[offer] = found
        return candidates

    def _surcharges(self, paid: bool) -> Surcharges:
        """By offer: what the adjustments that are paid add, or what the others do."""
        if not (rows := [row for row in self.instance.adjustments if row.paid == paid]):
            return Surcharges(*np.zeros((3, len(self.item_of))))
        by_candidate = scopes_of(self.instance).surcharges(rows)
        return Surcharges._make(column[self.candidates] for column in by_candidate)

    def items_with(self, offers: Flags) -> Flags:
        """Which items have any of the marked offers."""
        return np.bincount(self.item_of[offers], minlength=len(self.items)) > 0

    def offers_of(self, item: int) -> Ints:
        return np.arange(self.item_starts[item], self.item_starts[item + 1])

    def offers_of_all(self, items: Ints) -> Ints:
        return ranges(self.item_starts[items], np.diff(self.item_starts)[items])

    def meets_demand(self, lots: Ints) -> Flags:
        """By item."""
        totals = np.diff(starts_of(lots_in(lots))[self.item_starts])
        return totals >= self.demand if self.instance.buyer.allow_surplus else totals == self.demand

    def spend_by_offer(self, lots: Ints, quotes: Quotes) -> Floats:
        """`quotes` are the winners', in order."""
        spend = np.zeros(len(lots))
        spend[lots > 0] = quotes.spend
        return spend

    def totals(self, lots: Ints, quotes: Quotes, penalty: float = 0.0) -> Totals:
        """Eq. 1, given the winners' quotes. Sums are exact, so that order does not matter."""
        buyer, listing, winners = self.instance.buyer, self.listing, np.flatnonzero(lots)

        def adjustments(rates: Surcharges) -> list[float]:
            if not self.instance.adjustments:
                return []
            per_spend, per_unit, per_award = (rate[winners] for rate in rates)
            units = self.lot_size[winners] * lots[winners]
            return list(np.concatenate((per_spend * quotes.spend, per_unit * units, per_award)))

        extra = listing.extra_cost[winners] * lots[winners]
        paid = np.concatenate((quotes.spend, listing.ordering_cost[winners], extra)).tolist()
        paid += self.terms.charges(lots, self.spend_by_offer(lots, quotes))
        procurement = math.fsum(paid + adjustments(self._paid))
        preference = math.fsum(adjustments(self._preferred))
        shortage = math.fsum((self._shortage[winners] * quotes.shortage).tolist())
        cost = math.fsum((procurement, preference, penalty))
        objective = buyer.cost_weight * cost + buyer.delay_weight * shortage
        return Totals(objective, procurement, shortage, preference, penalty)

    def on_offer(self, offers: Ints, lots: Ints) -> Flags:
        """Whether each offer allows that many lots."""
        listing = self.listing
        allowed = (lots >= listing.smallest[offers]) & (lots <= listing.largest[offers])
        if (listed := allowed & listing.closed_form[offers]).any():
            allowed[listed] = np.isfinite(self.source.quote(offers[listed], lots[listed]).spend)
        return allowed

    def lots_of(self, allocations: Iterable[Allocation]) -> Ints:
        """The allocations' quantities, without those that no offer here allows."""
        return self.lots_and_starts_of(allocations)[0]

    def lots_and_starts_of(self, allocations: Iterable[Allocation]) -> tuple[Ints, Ints]:
        """By offer. A start is 0 where none is given, or the offer books nothing."""
        suppliers = {row.id: index for index, row in enumerate(self.instance.suppliers)}
        items = {item.id: index for index, item in enumerate(self.items)}
        lots, starts = np.zeros((2, len(self.item_of)), np.int64)
        for entry in allocations:
            if entry.item not in items or entry.supplier not in suppliers:
                continue
            count = exact(entry.quantity) / exact(self.items[items[entry.item]].lot_size)
            offers = self.offers_of(items[entry.item])
            for offer in offers[self.supplier_of[offers] == suppliers[entry.supplier]].tolist():
                whole = count.denominator == 1 and count <= self.listing.largest[offer]
                if whole and self.source.variant(offer) == entry.variant:
                    lots[offer], starts[offer] = int(count), min(entry.start or 0, MAX_PERIOD)
        winners = np.flatnonzero(lots)
        lots[winners] *= self.on_offer(winners, lots[winners])
        return lots, starts * (lots > 0) * (self.lines.timetable.books if self.lines else 0)
