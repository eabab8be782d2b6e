"""A plant's bookings as a Gantt chart: a lane for each line, and time in percent of the chart.

A long queue would squeeze its orders until no name could be read. So time wraps, as music does on
a page: each band holds as many periods as leave the shorter orders room for their names.
Time runs across a wide screen, and down a phone.
"""

from collections.abc import Sequence
from itertools import count, pairwise
from math import ceil
from typing import NamedTuple

from procure_api.console.charts import Mark
from procure_ray.reports.bookings import Booking, Schedule

_ORDERS_ACROSS = 12
_PIXELS_DOWN_AN_ORDER, _PIXELS_DOWN_A_TICK = 64, 22
_MOST_TICKS = 24
_LEAST_DUE_DISTANCE = 4.5
"""Labels any closer would overlap. Each order still tells its own due period."""
_MOST_IDLE_LANES = 3


class Span(NamedTuple):
    start: float
    length: float


class Bar(NamedTuple):
    """The part of a booking that lies in one band."""

    booking: Booking
    whole: Span
    overdue: Span | None
    """From its late due period to its last delivery."""
    spare: Span | None
    """Still booked after its last delivery."""
    began_before: bool
    goes_on: bool


class Band(NamedTuple):
    periods: range
    ticks: list[Mark]
    edges: list[float]
    """Between periods."""
    early_dues: list[Mark]
    late_dues: list[Mark]
    bars: list[Bar]


class Gantt(NamedTuple):
    schedule: Schedule
    lanes: int
    bands: list[Band]
    pixels_down: int
    """The height of a band on a phone."""

    @property
    def marks_dues(self) -> bool:
        return any(band.early_dues or band.late_dues for band in self.bands)


class Scale(NamedTuple):
    """Shared by the charts of one page, so that they can be compared."""

    per_band: int
    short_order: int
    """The periods of a short order: an eighth of them are shorter."""

    @classmethod
    def of(cls, schedules: Sequence[Schedule]) -> "Scale":
        lengths = sorted(b.end - b.start + 1 for plant in schedules for b in plant.bookings)
        short_order = lengths[len(lengths) // 8]
        horizon = max(plant.end for plant in schedules)
        dues = (b.late_due_period or 0 for plant in schedules for b in plant.bookings)
        # A due period just past the last order is worth seeing, and a distant one is not.
        horizon = max(horizon, *(due if due <= 1.5 * horizon + 1 else 0 for due in dues))
        bands = ceil(horizon / (_ORDERS_ACROSS * short_order))
        return cls(ceil(horizon / bands), short_order)

    def windows(self, schedule: Schedule) -> list[range]:
        """The periods of each band in which the plant has an order."""
        size = self.per_band
        booked = {
            band
            for order in schedule.bookings
            for band in range((order.start - 1) // size, (order.end - 1) // size + 1)
        }
        return [range(band * size + 1, (band + 1) * size + 1) for band in sorted(booked)]

    def draw(self, schedule: Schedule, windows: Sequence[range]) -> Gantt:
        """Some of the plant's `windows`."""
        used = max(booking.line for booking in schedule.bookings)
        bands = [_band(schedule, periods) for periods in windows]
        for_names = ceil(_PIXELS_DOWN_AN_ORDER * self.per_band / self.short_order)
        return Gantt(
            schedule,
            lanes=max(used, min(schedule.lines, used + _MOST_IDLE_LANES)),
            bands=bands,
            pixels_down=max(for_names, _PIXELS_DOWN_A_TICK * len(bands[0].ticks)),
        )


def _band(schedule: Schedule, periods: range) -> Band:
    def end_of(period: float) -> float:
        return round(100 * (period - periods.start + 1) / len(periods), 3)

    def span(after: int, last: int) -> Span | None:
        start, end = end_of(max(after, periods.start - 1)), end_of(min(last, periods[-1]))
        return Span(start, round(end - start, 3)) if start < end else None

    def due_marks(field: str) -> list[Mark]:
        dues = sorted({due for b in schedule.bookings if (due := getattr(b, field)) in periods})
        marks = [Mark(end_of(due), f"{due:,}") for due in dues]
        is_clear = all(b.position - a.position >= _LEAST_DUE_DISTANCE for a, b in pairwise(marks))
        return marks if is_clear else []

    bars = []
    for order in schedule.bookings:
        if whole := span(order.start - 1, order.end):
            done = order.last_delivery or order.end
            due = max(order.late_due_period or 0, order.start - 1)
            overdue = span(due, done) if order.units_late else None
            continued = (order.start < periods[0], order.end > periods[-1])
            bars.append(Bar(order, whole, overdue, span(done, order.end), *continued))
    steps = (factor * 10**power for power in count() for factor in (1, 2, 5))
    step = next(step for step in steps if step * _MOST_TICKS >= len(periods))
    named = periods[-periods.start % step :: step]
    return Band(
        periods,
        ticks=[Mark(end_of(period - 0.5), f"{period:,}") for period in named],
        edges=[0, *map(end_of, named)],
        early_dues=due_marks("early_due_period"),
        late_dues=due_marks("late_due_period"),
        bars=bars,
    )
