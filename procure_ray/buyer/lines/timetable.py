"""The periods in which lines can be booked, and the starts that share a price curve."""

from typing import NamedTuple, Self

import numpy as np

from procure_ray.model.errors import TooLargeError
from procure_ray.model.instance import Instance
from procure_ray.model.limits import MAX_BOOKABLE_PERIODS, MAX_BOOKED_QUANTITIES
from procure_ray.model.tables.rules import measure_of
from procure_ray.numeric.arrays import Flags, Ints, ranges, starts_of
from procure_ray.supplier.orders import lots_in, start_in
from procure_ray.supplier.source import QuoteSource, Timing

_PERIOD_BITS = 24
"""A key is an offer or a supplier above a period."""


class Timetable(NamedTuple):
    """By offer. Each period of each plant is a row, and a plant's rows are consecutive."""

    pace: Ints
    """Lots for each period booked; 0 for an offer that books nothing."""
    supplier: Ints
    lines: Ints
    periods: Ints
    """How many rows its plant has."""
    first_row: Ints
    last_start: Ints
    """No optimum needs a later one."""
    late: Ints

    @classmethod
    def numbered(cls, pace: Ints, supplier: Ints, lines: Ints, periods: Ints, *rest: Ints) -> Self:
        rows = np.zeros(supplier.max(initial=0) + 1, np.int64)
        np.maximum.at(rows, supplier, periods)
        return cls(pace, supplier, lines, periods, starts_of(rows)[supplier], *rest)

    def take(self, offers: Ints) -> "Timetable":
        own = Timetable._make(column[offers] for column in self)
        return self.numbered(*own[:4], own.last_start, own.late)

    @property
    def books(self) -> Flags:
        return self.pace > 0

    def by_row(self, column: Ints) -> Ints:
        """A column that is the same for all of a plant's offers, for each row."""
        booked = np.flatnonzero(self.pace)
        plants = booked[np.unique(self.supplier[booked], return_index=True)[1]]
        return np.repeat(column[plants], self.periods[plants])

    def lengths(self, offers: Ints, orders: Ints) -> Ints:
        """The periods that each order books."""
        pace = self.pace[offers]
        return np.where(pace, -(-lots_in(orders) // np.maximum(pace, 1)), 0)

    def cells(self, offers: Ints, orders: Ints) -> tuple[Ints, Ints]:
        """The rows that orders book, and for each the place of its order: (index, row)."""
        starts = start_in(orders)
        lengths = self.lengths(offers, orders).clip(max=self.periods[offers] - starts + 1).clip(0)
        rows = ranges(self.first_row[offers] + starts - 1, lengths)
        return np.repeat(np.arange(len(offers)), lengths), rows

    def free_lines(self, orders: Ints) -> Ints:
        """By row, under a solution."""
        winners, lines = np.flatnonzero(orders), self.by_row(self.lines)
        return lines - np.bincount(self.cells(winners, orders[winners])[1], minlength=len(lines))

    def too_late(self, orders: Ints) -> Flags:
        """By offer: whether its order lies beyond these periods."""
        won, late = np.flatnonzero(orders * self.books), np.zeros(len(orders), np.bool_)
        starts = start_in(orders[won])
        ends = starts + self.lengths(won, orders[won]) - 1
        late[won] = (starts > self.last_start[won]) | (ends > self.periods[won])
        return late

    def holds(self, orders: Ints) -> bool:
        """Whether a solution keeps to these periods, and overbooks none of them."""
        return not self.too_late(orders).any() and bool((self.free_lines(orders) >= 0).all())

    def overbooked(self, orders: Ints) -> Ints:
        """The suppliers that have more bookings than lines in some period, however late."""
        won = np.flatnonzero(orders * self.books)
        begins = self.supplier[won] << _PERIOD_BITS | start_in(orders[won])
        ends = np.sort(begins + self.lengths(won, orders[won]))
        running = np.searchsorted(np.sort(begins), begins, "right")
        running -= np.searchsorted(ends, begins, "right")
        return np.unique(self.supplier[won[running > self.lines[won]]])


class Curves(NamedTuple):
    """Runs of an offer's starts at which its plans are the same, sorted. Every offer has one.

    Spend is the same throughout a run. So is shortage, unless the run begins at the late due
    period or after it: then each lot is one period shorter for each period that the start is later.
    """

    offer: Ints
    first: Ints
    last: Ints

    def find(self, offers: Ints, starts: Ints) -> Ints:
        keys = self.offer << _PERIOD_BITS | self.first
        return np.searchsorted(keys, offers << _PERIOD_BITS | starts, "right") - 1

    def delay(self, curves: Ints, starts: Ints, late: Ints) -> Ints:
        """The periods that each lot is short beyond what its curve says."""
        return (starts - self.first[curves]) * (self.first[curves] >= late)


class Lines(NamedTuple):
    timetable: Timetable
    curves: Curves
    source: QuoteSource
    """Its offers are the curves, each at its first start."""
    spend_can_help: Flags
    """By offer: whether a higher spend can earn a rebate or meet a rule."""

    @classmethod
    def of(cls, instance: Instance, source: QuoteSource) -> Self | None:
        """None if no offer books a line. Raises a `TooLargeError` past the limits."""
        listing, stated = source.listing, [row.lines or 0 for row in instance.suppliers]
        if not any(stated):
            return None
        lines = np.array(stated, np.int64)[listing.supplier] * ~listing.closed_form
        if not len(booked := np.flatnonzero(lines)):
            return None
        timing, helps = source.timing(booked), _spend_can_help(instance)[listing.supplier]
        supplier, longest = listing.supplier[booked], -(-listing.largest[booked] // timing.pace)
        last_start = _last_starts(timing, supplier, lines[booked], longest, helps[booked])
        ends = np.zeros(len(stated), np.int64)
        np.maximum.at(ends, supplier, last_start + longest - 1)
        if instance.buyer.last_period is not None:
            ends = np.minimum(ends, instance.buyer.last_period)
        _check_periods(instance, ends)
        shortest = -(-listing.smallest[booked] // timing.pace)
        last_start = np.minimum(last_start, ends[supplier] - shortest + 1)

        def by_offer(values: Ints, otherwise: int) -> Ints:
            column = np.full(len(lines), otherwise, np.int64)
            column[booked] = values
            return column

        timetable = Timetable.numbered(
            by_offer(timing.pace, 0),
            listing.supplier,
            lines,
            by_offer(ends[supplier], 0),
            by_offer(last_start, 1),
            by_offer(timing.late, 0),
        )
        sizes = (listing.largest - listing.smallest + 1) * ~listing.closed_form
        curves = _curves(timing, booked, longest, timetable.last_start, sizes)
        return cls(timetable, curves, source.starting(curves.offer, curves.first), helps)


def _spend_can_help(instance: Instance) -> Flags:
    """By supplier. A soft cap counts too, since the greatest spend sets the scale of its row."""
    by_rules = any(
        measure_of(rule.measure).sums == "spend"
        and (rule.min or rule.penalty or rule.measure != "spend")
        for rule in instance.rules
    )
    with_rebates = {discount.supplier for discount in instance.discounts}
    return np.array([by_rules or row.id in with_rebates for row in instance.suppliers], np.bool_)


def _last_starts(timing: Timing, supplier: Ints, lines: Ints, longest: Ints, helps: Flags) -> Ints:
    """For each offer, a start that some optimum does not pass.

    Once a plant's calendar and early due periods have passed, spend no longer depends on the start
    and shortage only grows. So an order starts later than that only while all lines are busy. An
    early due period beyond that queue does not count, as an order that is on time is at its
    cheapest, unless a higher spend can help.
    """
    settled = np.ones(len(supplier), np.int64)
    np.maximum.at(settled, *timing.calendar_changes.T)
    last_start = np.empty_like(settled)
    by_supplier = np.lexsort((timing.early - longest, supplier))
    for own in np.split(by_supplier, np.flatnonzero(np.diff(supplier[by_supplier])) + 1):
        queue = (longest[own].sum() - longest[own]) // lines[own] * (len(own) > lines[own])
        period, wait = int(settled[own].max()), int(queue.max())
        for early, length in zip(timing.early[own].tolist(), longest[own].tolist(), strict=True):
            if helps[own[0]] or early < period + wait + length - 1:
                period = max(period, early)
        last_start[own] = period + queue
    return last_start


def _check_periods(instance: Instance, ends: Ints) -> None:
    if (total := int(ends.sum())) > MAX_BOOKABLE_PERIODS:
        name = instance.suppliers[int(ends.argmax())].id
        raise TooLargeError(
            f"plants with lines may have {MAX_BOOKABLE_PERIODS:,} periods to book in all, but "
            f"these have {total:,}, and {name!r} has {int(ends.max()):,} of them; "
            "set an earlier buyer.last_period, or use longer periods"
        )


def _curves(timing: Timing, booked: Ints, longest: Ints, last_start: Ints, sizes: Ints) -> Curves:
    """A curve begins at each start whose horizon holds a due period or a change of overtime."""
    changed, period = timing.calendar_changes.T
    every, ones = np.arange(len(last_start)), np.ones_like(last_start)
    offer = np.concatenate((every, booked[changed], booked, booked))
    ends = np.concatenate((ones, period, timing.early, timing.late))
    widths = np.concatenate((ones, longest[changed], longest - 1, np.maximum(longest - 1, 1)))
    begins = offer << _PERIOD_BITS | np.maximum(ends - widths + 1, 1)
    order = np.argsort(begins, kind="stable")
    ends = (offer << _PERIOD_BITS | np.minimum(ends, last_start[offer]))[order]
    covered = np.concatenate(([0], np.maximum.accumulate(ends)[:-1]))
    begins = np.maximum(begins[order], covered + 1)
    counts = np.maximum(ends - begins + 1, 0)
    if (total := int(np.dot(1.0 * counts, sizes[offer[order]]))) > MAX_BOOKED_QUANTITIES:
        raise TooLargeError(
            f"with lines, the offers may allow {MAX_BOOKED_QUANTITIES:,} quantities in all, "
            f"counted once for each start that can change a plan, but these allow {total:,}; "
            "give the items a larger lot_size, or set an earlier buyer.last_period"
        )
    offer, first = np.divmod(ranges(begins, counts), 2**_PERIOD_BITS)
    is_last = np.diff(offer, append=-1) != 0
    return Curves(offer, first, np.where(is_last, last_start[offer], np.roll(first, -1) - 1))
