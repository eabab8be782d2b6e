"""The bookings among which some optimum lies, for the offers of suppliers with lines.

An offer is *settled* from its item's late due period, or from the last period of its calendar if
that is later. Among settled starts its plan and its spend are the same, so no rule or rebate can
tell them apart, and an earlier one is never dearer. Once all of a plant's offers are settled, some
optimum leaves no line idle while an order waits, so the plant's other orders bound that wait.
"""

import numpy as np

from procure_ray.checker.entries import grouped
from procure_ray.checker.order import calendar_of, due_terms
from procure_ray.checker.tender import CheckedTender
from procure_ray.model.errors import TooLargeError
from procure_ray.model.tables import Offer
from procure_ray.numeric.arrays import Ints, ranges

_MAX_PERIODS_PER_BOOKING = 20
"""A limit on bookings also limits the periods that they cover in all, to this many times it."""


class Starts:
    def __init__(self, tender: CheckedTender) -> None:
        self._tender, instance = tender, tender.instance
        has_lines = any(supplier.lines for supplier in instance.suppliers)
        self._offers = [
            offer
            for offer in (instance.offers if has_lines else ())
            if offer.item in tender.wanted
            if tender.books_a_line(offer) and tender.lots_allowed(offer)
        ]
        self._latest: dict[tuple[str, str], int] = {}
        for supplier, own in grouped(self._offers, "supplier").items():
            lines, settled = instance.supplier(supplier).lines or 1, max(map(self.settled, own))
            longest = [tender.order(offer, tender.lots_allowed(offer)[-1]).periods for offer in own]
            work = sum(longest)
            for offer, periods in zip(own, longest, strict=True):
                wait = (work - periods) // lines if len(own) > lines else 0
                self._latest[supplier, offer.item] = settled + wait

    def settled(self, offer: Offer) -> int:
        instance = self._tender.instance
        supplier, item, _ = instance.find(offer.supplier, offer.item)
        early, late, _ = due_terms(instance.buyer, item)
        return max(early, late, len(calendar_of(supplier, offer)))

    def check_size(self, most: int) -> None:
        """Raise a `TooLargeError`, before anything is priced, past `most` bookings."""
        bookings = covered = 0
        for offer in self._offers:
            if (quantities := len(self._tender.lots_allowed(offer))) > most:
                bookings += quantities
            else:
                _, periods, starts = self._starts_by_quantity(offer)
                bookings += int(starts.sum())
                covered += int(starts @ periods)
            if bookings > most or covered > most * _MAX_PERIODS_PER_BOOKING:
                raise TooLargeError(
                    f"the plants with lines allow more than {most:,} bookings of a quantity at a "
                    f"start, or {most * _MAX_PERIODS_PER_BOOKING:,} periods in them; give the "
                    "items a larger lot_size, or the buyer an earlier last_period"
                )

    def bookings(self, offer: Offer) -> tuple[Ints, Ints, Ints]:
        """The lots, the start and the number of periods of each."""
        lots, periods, starts = self._starts_by_quantity(offer)
        return lots.repeat(starts), ranges(np.ones_like(starts), starts), periods.repeat(starts)

    def _starts_by_quantity(self, offer: Offer) -> tuple[Ints, Ints, Ints]:
        """Each quantity in lots, its horizon, and its last start."""
        allowed, buyer = self._tender.lots_allowed(offer), self._tender.instance.buyer
        lots = np.arange(allowed.start, allowed.stop)
        periods = -(-lots // min(self._tender.order(offer, allowed[-1]).pace, allowed[-1]))
        starts = np.full(len(lots), self._latest[offer.supplier, offer.item])
        if buyer.last_period is not None:
            starts = np.minimum(starts, buyer.last_period - periods + 1)
        return lots, periods, starts
