"""How large a sum over offers can be, for the scale of a row and for rows that can be waived."""

from functools import cached_property

import numpy as np

from procure_ray.buyer.domain import Domain
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.supplier.segments import Segments


class Extent:
    """Weights are [offers, 3], as in a row: for each lot, each unit of spend, and winning."""

    def __init__(self, domain: Domain, item_of: Ints, segments: Segments) -> None:
        self.domain, self.item_of, self._segments = domain, item_of, segments

    @cached_property
    def most_spend(self) -> Floats:
        """By offer."""
        segments, most = self._segments, np.zeros(len(self.item_of))
        for end in (segments.low, segments.high):
            np.maximum.at(most, segments.offer, segments.spend_base + segments.spend_slope * end)
        return most

    def most(self, offers: Ints, weights: Floats) -> float:
        """No solution makes a sum over the lots and spend of these offers greater."""
        per_lot, per_spend, _ = np.maximum(weights, 0.0).T
        firsts, demand = self._by_item(offers)
        largest = per_lot * self.domain.largest[offers] + per_spend * self.most_spend[offers]
        by_item = np.add.reduceat(largest, firsts)
        if not self.domain.surplus:
            rates = per_lot + per_spend * self._prices[1][offers]
            by_item = np.minimum(by_item, demand * np.maximum.reduceat(rates, firsts))
        return float(by_item.sum())

    def least_spend(self, offers: Ints) -> float:
        """On the items of these offers, if they supply the whole demand."""
        firsts, demand = self._by_item(offers)
        prices = np.minimum.reduceat(self._prices[0][offers], firsts)
        return float((demand * np.where(np.isfinite(prices), prices, 0.0)).sum())

    def _by_item(self, offers: Ints) -> tuple[Ints, Ints]:
        """Where each item's offers start among these, and its demand."""
        items = self.item_of[offers]
        firsts = np.flatnonzero(np.diff(items, prepend=-1))
        return firsts, self.domain.demand[items[firsts]]

    @cached_property
    def _prices(self) -> tuple[Floats, Floats]:
        """By offer: the least and the greatest spend for a lot."""
        segments = self._segments
        least, most = np.full(len(self.item_of), np.inf), np.zeros(len(self.item_of))
        for end in (segments.low, segments.high):
            price = segments.spend_base / end + segments.spend_slope
            np.minimum.at(least, segments.offer, price)
            np.maximum.at(most, segments.offer, price)
        return least, most
