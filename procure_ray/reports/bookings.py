"""Who has which line of a plant, and when: the rows of a table or of a Gantt chart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from procure_ray.model.instance import Instance
from procure_ray.model.result import Award, Result
from procure_ray.model.tables.parties import Due
from procure_ray.reports.lines import last_delivery


class Booking(NamedTuple):
    """One order on one line, from `start` to `end` inclusive."""

    supplier: str
    line: int
    """From 1. A plant's lines are alike, so this is one way among several to place its orders."""
    item: str
    quantity: float
    start: int
    end: int
    last_delivery: int | None
    early_due_period: int | None
    late_due_period: int | None
    """Both are those in force for the item."""
    units_late: int
    """Delivered after the late due period."""
    shortage_cost: float


class Schedule(NamedTuple):
    """The bookings of one plant, by line and then by start."""

    supplier: str
    lines: int
    bookings: list[Booking]

    @property
    def end(self) -> int:
        return max(booking.end for booking in self.bookings)

    @property
    def utilisation(self) -> float:
        """The share of all its lines' periods that is booked, from period 1 to `end`."""
        booked = sum(booking.end - booking.start + 1 for booking in self.bookings)
        return booked / (self.lines * self.end)

    @property
    def late_orders(self) -> int:
        return sum(booking.units_late > 0 for booking in self.bookings)


def schedules(tender: Instance, result: Result) -> list[Schedule]:
    """Of each winner that has `lines`, in the tender's order. `tender` has the run's overrides."""
    booked = defaultdict(list)
    for award in result.awards:
        if award.start is not None and award.end is not None:
            booked[award.supplier].append((award.start, award.end, award))
    return [
        Schedule(row.id, row.lines, sorted(_placed(tender, booked[row.id]), key=_line_and_start))
        for row in tender.suppliers
        if row.lines and row.id in booked
    ]


def _line_and_start(booking: Booking) -> tuple[int, int]:
    return booking.line, booking.start


def _placed(tender: Instance, booked: Sequence[tuple[int, int, Award]]) -> Iterator[Booking]:
    """Interval partitioning: by start, each takes the lowest free line, which needs the fewest."""
    free: list[int] = []
    busy: list[tuple[int, int]] = []
    for start, end, award in sorted(booked, key=lambda entry: entry[:2]):
        while busy and busy[0][0] < start:
            heappush(free, heappop(busy)[1])
        line = heappop(free) if free else len(busy) + 1
        heappush(busy, (end, line))
        early, late, _ = Due.of(tender.buyer, tender.item(award.item))
        overdue = (step for step in award.plan if late is not None and step.period > late)
        yield Booking(
            supplier=award.supplier,
            line=line,
            item=award.item,
            quantity=award.quantity,
            start=start,
            end=end,
            last_delivery=last_delivery(award),
            early_due_period=early,
            late_due_period=late,
            units_late=sum(sum(step.loads) for step in overdue),
            shortage_cost=award.shortage_cost,
        )
