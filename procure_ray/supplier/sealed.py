"""Sealed bids as a source of quotes: every answer is looked up in a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from procure_ray.model.instance import Instance
from procure_ray.model.pack.periods import DueColumns
from procure_ray.model.result import Award
from procure_ray.model.tables import Item
from procure_ray.numeric.arrays import Floats, Ints, ranges, starts_of
from procure_ray.supplier.segments import Quotes
from procure_ray.supplier.source import Listing, QuoteSource


@dataclass(frozen=True, eq=False)
class SealedSource(QuoteSource):
    listing: Listing
    names: list[tuple[str, str]]
    """Each offer's supplier and item."""
    starts: Ints
    """Where each offer's `smallest..largest` lots begin in `spend` and `shortage`."""
    spend: Floats
    shortage: Floats
    lot_size: Ints
    shortage_penalty: Floats
    """By item."""

    @classmethod
    def of(cls, instance: Instance, items: Sequence[Item]) -> Self:
        """The instance's sealed bids that can win some of these items."""
        buyer, due = instance.buyer, DueColumns.of(instance.buyer, items)
        suppliers = {supplier.id: index for index, supplier in enumerate(instance.suppliers)}
        wanted = {item.id: index for index, item in enumerate(items)}
        names, counts, amounts = [], [], []
        spend, shortage = [np.empty(0)], [np.empty(0)]
        for bid in (bid for bid in instance.sealed_bids if bid.item in wanted):
            item = items[wanted[bid.item]]
            lot = int(item.lot_size)
            smallest = -(-bid.min_quantity // lot)
            ceiling = max(item.lots, smallest) if buyer.allow_surplus else item.lots
            largest = min(bid.max_quantity // lot, ceiling)
            if smallest > largest:
                continue
            places = (np.arange(smallest, largest + 1) * lot - bid.min_quantity) // bid.lot_size
            spend.append(bid.spend()[places])
            shortage.append(bid.overdue(int(due.late[wanted[bid.item]]))[places] / lot)
            names.append((bid.supplier, bid.item))
            counts.append((suppliers[bid.supplier], wanted[bid.item], smallest, largest, lot))
            amounts.append((bid.ordering_cost, lot * (bid.processing_time or 0)))
        *sizes, lot_size = np.array(counts, np.int64).reshape(-1, 5).T.copy()
        ordering, time = np.array(amounts, np.float64).reshape(-1, 2).T.copy()
        step, extra, closed = (np.full(len(names), value) for value in (1, 0.0, False))
        listing = Listing._make((*sizes, step, ordering, extra, time, closed))
        starts = starts_of(listing.largest - listing.smallest + 1)
        tables = np.concatenate(spend), np.concatenate(shortage)
        return cls(listing, names, starts, *tables, lot_size, due.shortage_penalty)

    def take(self, offers: Ints) -> Self:
        lengths = self.starts[offers + 1] - self.starts[offers]
        places = ranges(self.starts[offers], lengths)
        return replace(
            self,
            listing=self.listing.take(offers),
            names=[self.names[offer] for offer in offers.tolist()],
            starts=starts_of(lengths),
            spend=self.spend[places],
            shortage=self.shortage[places],
            lot_size=self.lot_size[offers],
        )

    def quote(self, offers: Ints, lots: Ints) -> Quotes:
        places = self.starts[offers] + lots - self.listing.smallest[offers]
        return Quotes(self.spend[places], self.shortage[places])

    def award(self, offer: int, lots: int) -> Award:
        (spend,), (shortage,) = self.quote(np.array([offer]), np.array([lots]))
        lot, penalty = int(self.lot_size[offer]), self.shortage_penalty[self.listing.item[offer]]
        return Award(
            supplier=self.names[offer][0],
            item=self.names[offer][1],
            quantity=lots * lot,
            unit_price=float(spend) / (lots * lot),
            supplier_cost=None,
            shortage_cost=float(penalty * lot * shortage),
            plan=(),
        )
