"""Every award that a bid or an offer allows, as linear segments of its cost."""

from typing import NamedTuple

import numpy as np

from procure_ray.checker.entries import Entry, Source, Surcharge
from procure_ray.checker.order import due_terms, exact
from procure_ray.checker.price_lists import PriceList
from procure_ray.checker.proof.starts import Starts
from procure_ray.checker.tender import CheckedTender
from procure_ray.model.errors import TooLargeError
from procure_ray.model.tables import Item, Offer
from procure_ray.model.tables.sealed import SealedBid
from procure_ray.numeric.arrays import Flags, Floats, Ints

_FEW_SEGMENTS = 3


class Curve(NamedTuple):
    """One bid or offer. An award is 0, or a number of steps within one of the segments.

    The arrays have an entry for each segment. An offer's segments are single quantities, and
    where its supplier has lines, each quantity has one for each start.
    """

    source: Source
    item: Item
    step: int
    """In lots."""
    first: Ints
    last: Ints
    spend: Floats
    """At `first`."""
    spend_rate: Floats
    """For each further step."""
    shortage: Floats
    shortage_rate: Floats
    start: Ints
    periods: Ints
    """For which it books a line; 0 if it books none."""

    @property
    def books_a_line(self) -> bool:
        return bool(self.periods[:1].any())

    @property
    def step_units(self) -> float:
        return self.item.quantity(self.step)

    @property
    def quantities(self) -> int:
        """How many awards the curve allows."""
        return int((self.last - self.first + 1).sum())

    @property
    def is_points(self) -> bool:
        """Whether it has many segments of a single quantity each, as a plant's curve has."""
        return len(self.first) == self.quantities > _FEW_SEGMENTS

    def as_points(self) -> "Curve":
        """The same curve with a segment for each quantity."""
        segment = np.repeat(np.arange(len(self.first)), self.last - self.first + 1)
        further = np.arange(len(segment)) - np.searchsorted(segment, segment)
        wide = self.only(segment)
        return wide._replace(
            first=wide.first + further,
            last=wide.first + further,
            spend=wide.spend + wide.spend_rate * further,
            shortage=wide.shortage + wide.shortage_rate * further,
        )

    def only(self, segments: Ints | Flags) -> "Curve":
        """The curve with these of its segments."""
        arrays = self._fields[self._fields.index("first") :]
        return self._replace(**{field: getattr(self, field)[segments] for field in arrays})

    def segment_of(self, steps: int, start: int = 0) -> int | None:
        """The one that has an award of so many steps. `start` counts where a line is booked."""
        found = (self.first <= steps) & (steps <= self.last)
        if self.books_a_line:
            found &= self.start == start
        return int(found.argmax()) if found.any() else None

    def entry(self, steps: int, start: int = 0) -> Entry | None:
        """The award of so many steps, or None if the curve has none."""
        if (segment := self.segment_of(steps, start)) is None:
            return None
        further = steps - self.first[segment]
        return Entry(
            self.source,
            self.item.quantity(steps * self.step),
            float(self.spend[segment] + self.spend_rate[segment] * further),
            float(self.shortage[segment] + self.shortage_rate[segment] * further),
            range(start, start + self.periods[segment]),
        )

    def costs(self, cost_weight: float, delay_weight: float) -> tuple[Floats, Floats]:
        """Each segment's part of the objective: at `first`, and for each further step."""
        money = Surcharge(per_spend=1.0).plus(self.source.paid).plus(self.source.preference)
        per_step = money.per_unit * self.step_units
        at_first = money.per_spend * self.spend + per_step * self.first + money.per_award
        rate = money.per_spend * self.spend_rate + per_step
        return (
            cost_weight * at_first + delay_weight * self.shortage,
            cost_weight * rate + delay_weight * self.shortage_rate,
        )


def _bid_curve(source: Source, item: Item, bid: PriceList) -> Curve:
    ranges = list(bid.ranges())
    first, last = np.array([span[:2] for span in ranges], np.int64).reshape(-1, 2).T
    figures = [
        (row.base + row.price * start * bid.step, row.price * bid.step, bid.shortage_rate(row))
        for start, _, row in ranges
    ]
    spend, spend_rate, per_unit = np.array(figures, np.float64).reshape(-1, 3).T
    shortage_rate, unbooked = per_unit * float(bid.step), np.zeros_like(first)
    return Curve(
        *(source, item, int(bid.step / exact(item.lot_size)), first, last),
        *(spend, spend_rate, shortage_rate * first, shortage_rate),
        *(unbooked, unbooked),
    )


class CurveStore:
    """A tender's curves. An offer's curve costs time, so it is priced on request, and kept."""

    def __init__(self, tender: CheckedTender) -> None:
        self.tender, self.instance = tender, tender.instance
        self.starts = Starts(tender)
        self._priced: dict[tuple[str, str], Curve] = {}

    def exact_curves(self, item: Item) -> list[Curve]:
        """Of every bid and offer that allows some award of the item."""
        return [self.exact(curve) for curve in self.quick_curves(item)]

    def quick_curves(self, item: Item) -> list[Curve]:
        """The same, with lower bounds in place of the offers that are not yet priced."""
        curves = [
            _bid_curve(self.tender.source(bid), item, bid)
            for bid in self.tender.bids.of_item(item.id)
        ]
        curves += [
            self._priced.get((plant.supplier, item.id)) or self._plant_curve(plant, exact=False)
            for plant in self.tender.plants[item.id]
            if self.tender.lots_allowed(plant)
        ]
        return [curve for curve in curves if len(curve.first)]

    def exact(self, curve: Curve) -> Curve:
        """The true curve behind one of `quick_curves`: the same object, if that is true already."""
        pair = (curve.source.supplier, curve.item.id)
        if not self.instance.has_offer(*pair):
            return curve
        if pair not in self._priced:
            self._priced[pair] = self._plant_curve(self.instance.find(*pair)[2], exact=True)
        return self._priced[pair]

    def _plant_curve(self, plant: Offer | SealedBid, exact: bool) -> Curve:
        item, allowed = self.instance.item(plant.item), self.tender.lots_allowed(plant)
        lots = np.arange(allowed.start, allowed.stop)
        _, late_due, shortage_penalty = due_terms(self.instance.buyer, item)
        start = periods = np.zeros_like(lots)
        if isinstance(plant, SealedBid):
            at = (lots * int(item.lot_size) - plant.min_quantity) // plant.lot_size
            spend = plant.spend()[at]
            shortage = plant.overdue(late_due)[at].astype(np.float64) * float(shortage_penalty)
        elif not self.tender.books_a_line(plant):
            spend, shortage = self._answers(plant, allowed, 1, exact)
        else:
            lots, start, periods = self.starts.bookings(plant)
            priced_at = self.starts.first_alike(plant, start, int(periods.max()))
            spend, shortage = np.empty(len(lots)), np.empty(len(lots))
            for period in np.unique(priced_at).tolist():
                own = priced_at == period
                sizes = range(allowed.start, int(lots[own].max()) + 1)
                answers = self._answers(plant, sizes, period, exact)
                spend[own], shortage[own] = (row[lots[own] - allowed.start] for row in answers)
            waited = np.maximum(start, late_due) - np.maximum(priced_at, late_due)
            shortage += float(shortage_penalty) * item.lot_size * lots * waited
        no_rate = np.zeros(len(lots))
        source = self.tender.source(plant)
        return Curve(source, item, 1, lots, lots, spend, no_rate, shortage, no_rate, start, periods)

    def _answers(self, offer: Offer, lots: range, start: int, exact: bool) -> tuple[Floats, Floats]:
        # Imported here, so that a tender of bids never loads Numba.
        from procure_ray.checker.proof import plants

        pricing = plants.exact_answers if exact else plants.lower_bounds
        try:
            return pricing(self.tender.order(offer, lots[-1], start), lots[0])
        except TooLargeError as error:
            raise TooLargeError(f"{offer.supplier!r} for {offer.item!r}: {error}") from None
