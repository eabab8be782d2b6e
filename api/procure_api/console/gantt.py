"""A plant's bookings as a Gantt chart: a lane for each line, in percent of the chart's width.

A long queue would squeeze its orders until no name could be read. So time wraps, as music does on
a page: each band holds as many periods as leave the shorter orders room for their names.
"""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

from procure_api.console.charts import Mark
from procure_ray.reports.bookings import Booking, Schedule

_ORDERS_ACROSS = 12
_PARTS_ON_A_PHONE = 3
_MOST_TICKS = 24
_MOST_DUE_MARKS = 6
_MOST_IDLE_LANES = 3


class Bar(NamedTuple):
    """The part of a booking that lies in one band."""

    booking: Booking
    x: float
    width: float
    late_x: float | None
    """Where the periods after the late due period begin, for an order that is late."""
    began_before: bool
    goes_on: bool


class Band(NamedTuple):
    periods: range
    width: float
    ticks: list[Mark]
    edges: list[float]
    """Between periods."""
    early_dues: list[Mark]
    late_dues: list[Mark]
    bars: list[Bar]


class Scale(NamedTuple):
    """Shared by the charts of one page, so that they can be compared."""

    per_band: int

    @classmethod
    def of(cls, schedules: Sequence[Schedule]) -> "Scale":
        lengths = sorted(b.end - b.start + 1 for plant in schedules for b in plant.bookings)
        most = _ORDERS_ACROSS * lengths[len(lengths) // 4]
        horizon = max(plant.end for plant in schedules)
        dues = (b.late_due_period or 0 for plant in schedules for b in plant.bookings)
        # A due period just past the last order is worth seeing, and a distant one is not.
        horizon = max(horizon, *(due if due <= 1.5 * horizon + 1 else 0 for due in dues))
        return cls(ceil(horizon / ceil(horizon / most)))

    def spans(self, schedule: Schedule) -> list[range]:
        """The periods of each band in which the plant has an order."""
        size = self.per_band
        booked = {
            band
            for order in schedule.bookings
            for band in range((order.start - 1) // size, (order.end - 1) // size + 1)
        }
        return [range(band * size + 1, (band + 1) * size + 1) for band in sorted(booked)]


class Gantt(NamedTuple):
    schedule: Schedule
    lanes: int
    wide: list[Band]
    narrow: list[Band]
    """The same periods, for a phone."""


def gantt(schedule: Schedule, spans: Sequence[range]) -> Gantt:
    """`spans` are some of `Scale.spans`."""
    used = max(booking.line for booking in schedule.bookings)
    size = min(len(spans[0]), max(5, ceil(len(spans[0]) / _PARTS_ON_A_PHONE)))
    parts = (range(first, first + size) for span in spans for first in span[::size])
    ends = (span.stop for span in spans for _ in span[::size])
    narrow = (
        _band(schedule, range(part.start, min(part.stop, end)), size)
        for part, end in zip(parts, ends, strict=True)
    )
    return Gantt(
        schedule,
        lanes=max(used, min(schedule.lines, used + _MOST_IDLE_LANES)),
        wide=[_band(schedule, span, len(span), _MOST_TICKS) for span in spans],
        narrow=[band for band in narrow if band.bars],
    )


def _band(schedule: Schedule, periods: range, size: int, ticks: int = _MOST_TICKS // 3) -> Band:
    """`size` periods would fill the width."""

    def end_of(period: float) -> float:
        return round(100 * (period - periods.start + 1) / size, 3)

    def due_marks(field: str) -> list[Mark]:
        dues = sorted({due for b in schedule.bookings if (due := getattr(b, field)) in periods})
        marks = [Mark(end_of(due), f"{due:,}") for due in dues]
        return marks if len(marks) <= _MOST_DUE_MARKS else []

    bars = []
    for booking in schedule.bookings:
        first, last = max(booking.start, periods[0]), min(booking.end, periods[-1])
        if first <= last:
            due = booking.late_due_period or 0
            late_x = end_of(max(due, first - 1)) if booking.units_late and due < last else None
            x, continued = end_of(first - 1), (first > booking.start, last < booking.end)
            bars.append(Bar(booking, x, round(end_of(last) - x, 3), late_x, *continued))
    steps = (factor * 10**power for power in range(8) for factor in (1, 2, 5))
    step = next(step for step in steps if step * ticks >= size)
    named = periods[-periods.start % step :: step]
    return Band(
        periods,
        width=end_of(periods[-1]),
        ticks=[Mark(end_of(period - 0.5), f"{period:,}") for period in named],
        edges=[0, *map(end_of, named)],
        early_dues=due_marks("early_due_period"),
        late_dues=due_marks("late_due_period"),
        bars=bars,
    )
