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

MAX_BOOKINGS = 500_000
MAX_PERIODS_BOOKED = 10_000_000
"""By all of those bookings together."""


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
            lines = instance.supplier(supplier).lines or 1
            settled = max(max(self._dates(offer)) for offer in own)
            longest = [tender.order(offer, tender.lots_allowed(offer)[-1]).periods for offer in own]
            work = sum(longest)
            for offer, periods in zip(own, longest, strict=True):
                wait = (work - periods) // lines if len(own) > lines else 0
                self._latest[supplier, offer.item] = settled + wait

    def _dates(self, offer: Offer) -> tuple[int, int, int]:
        """Its two due periods, and the last period of its calendar."""
        instance = self._tender.instance
        supplier, item, _ = instance.find(offer.supplier, offer.item)
        early, late, _ = due_terms(instance.buyer, item)
        return early, late, len(calendar_of(supplier, offer))

    def check_size(self) -> None:
        """Raise a `TooLargeError`, before anything is priced, if there are too many bookings."""
        bookings = booked = 0
        for offer in self._offers:
            if (quantities := len(self._tender.lots_allowed(offer))) > MAX_BOOKINGS:
                bookings += quantities
            else:
                _, periods, starts = self._starts_by_quantity(offer)
                bookings += int(starts.sum())
                booked += int(starts @ periods)
            if bookings > MAX_BOOKINGS or booked > MAX_PERIODS_BOOKED:
                raise TooLargeError(
                    f"the plants with lines allow more than {MAX_BOOKINGS:,} bookings of a "
                    f"quantity at a start, or {MAX_PERIODS_BOOKED:,} periods in them; give the "
                    "items a larger lot_size, or the buyer an earlier last_period"
                )

    def first_alike(self, offer: Offer, starts: Ints, longest: int) -> Ints:
        """For each start, the first from which orders of up to `longest` periods plan the same."""
        early, late, calendar = self._dates(offer)
        every = np.arange(1, starts.max() + 1)
        to_dates = (np.clip(due + 1 - every, 0, longest) for due in (early, late))
        seen = np.array([*to_dates, np.minimum(every, calendar)])
        is_new = np.r_[True, np.diff(seen).any(axis=0)]
        return np.maximum.accumulate(every * is_new)[starts - 1]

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
