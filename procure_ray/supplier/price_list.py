"""Bids as a source of quotes. Each is a few linear segments, and answers in closed form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from procure_ray.model.instance import Instance
from procure_ray.model.pack.periods import DueColumns
from procure_ray.model.pack.price_lists import PriceLists
from procure_ray.model.result import Award
from procure_ray.model.tables import Item
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.supplier.segments import Quotes, Segments
from procure_ray.supplier.source import Listing, QuoteSource


@dataclass(frozen=True, eq=False)
class PriceListSource(QuoteSource):
    """A quantity between two rows or two packs is not on offer, and its spend is infinite."""

    listing: Listing
    curves: Segments
    variant_of: Ints
    """Each offer's index into `variants`."""
    suppliers: Sequence[str]
    items: Sequence[Item]
    variants: Sequence[str | None]
    shortage_penalty: Floats
    """By item."""

    @classmethod
    def of(
        cls, instance: Instance, items: Sequence[Item], lists: PriceLists, capped: bool = True
    ) -> Self:
        """The bids that can win some of these items; if not `capped`, also beyond the demand."""
        places = {item.id: index for index, item in enumerate(items)}
        item = np.array([places.get(row.id, -1) for row in instance.items], np.int64)[lists.item]
        high = np.minimum(lists.high, lists.ceiling[lists.bid]) if capped else lists.high
        rows = np.flatnonzero((lists.low <= high) & (item[lists.bid] >= 0))
        opens = np.diff(lists.bid[rows], prepend=-1) != 0
        bids, offer = lists.bid[rows[opens]], np.cumsum(opens) - 1
        lot = np.array([row.lot_size for row in items], np.float64)[item[bids]]

        due = DueColumns.of(instance.buyer, items)
        overdue = np.maximum(lists.lead_time[rows] - due.late[item[bids]][offer], 0.0)
        spend = (lists.base[rows], lists.unit_price[rows] * lot[offer])
        curves = Segments(offer, lists.low[rows], high[rows], *spend, np.zeros(len(rows)), overdue)
        listing = Listing(
            supplier=lists.supplier[bids],
            item=item[bids],
            smallest=curves.low[opens],
            largest=curves.high[np.roll(opens, -1)],
            step=lists.step[bids],
            ordering_cost=lists.ordering_cost[bids],
            extra_cost=lists.extra_cost[bids] * lot,
            time=np.zeros(len(bids)),
            closed_form=np.ones(len(bids), np.bool_),
        )
        suppliers = [supplier.id for supplier in instance.suppliers]
        variants = [*instance.bids.names("variant"), None]
        penalty = due.shortage_penalty
        return cls(listing, curves, lists.variant[bids], suppliers, items, variants, penalty)

    def take(self, offers: Ints) -> Self:
        listing, curves = self.listing.take(offers), self.curves.take(offers)
        return replace(self, listing=listing, curves=curves, variant_of=self.variant_of[offers])

    def quote(self, offers: Ints, lots: Ints) -> Quotes:
        found = self.curves.find(offers, lots)
        spend, shortage = self.curves.at(found, lots)
        on_offer = (found >= 0) & (lots % self.listing.step[offers] == 0)
        return Quotes(np.where(on_offer, spend, np.inf), np.where(on_offer, shortage, 0.0))

    def segments(self, offers: Ints) -> Segments:
        return self.curves.take(offers)

    def variant(self, offer: int) -> str | None:
        return self.variants[int(self.variant_of[offer])]

    def award(self, offer: int, lots: int) -> Award:
        curves, item = self.curves, self.items[self.listing.item[offer]]
        at = int(np.searchsorted(curves.offer, offer))
        while curves.high[at] < lots:
            at += 1
        quantity, penalty = item.quantity(lots), self.shortage_penalty[self.listing.item[offer]]
        # Fifteen digits give back the price as written, without the rounding of lots and rates.
        price = float(f"{curves.spend_slope[at] / item.lot_size:.15g}")
        return Award(
            supplier=self.suppliers[self.listing.supplier[offer]],
            item=item.id,
            variant=self.variant(offer),
            quantity=quantity,
            unit_price=price + curves.spend_base[at] / quantity,
            supplier_cost=None,
            shortage_cost=penalty * quantity * curves.shortage_slope[at],
            plan=(),
        )
