"""Starts for quantities that have none."""

import heapq

import numpy as np

from procure_ray.buyer.lines.timetable import Timetable
from procure_ray.numeric.arrays import Ints, ranges, starts_of
from procure_ray.supplier.orders import lots_in, order_of, start_in


def list_scheduled(timetable: Timetable, solution: Ints) -> Ints:
    """In order of their starts and then their due periods, each takes the line that is free first.

    No line is overbooked, but a booking may end after the last period.
    """
    orders, lots = solution.copy(), lots_in(solution)
    won = np.flatnonzero(lots * timetable.books)
    lengths = timetable.lengths(won, lots[won])
    busy_until: dict[int, list[int]] = {}
    for at in np.lexsort((lengths, timetable.late[won], start_in(solution[won]))).tolist():
        offer = won[at]
        ends = busy_until.setdefault(int(timetable.supplier[offer]), [])
        start = heapq.heappop(ends) + 1 if len(ends) == timetable.lines[offer] else 1
        heapq.heappush(ends, start + int(lengths[at]) - 1)
        orders[offer] = order_of(int(lots[offer]), start)
    return orders


def earliest_starts(timetable: Timetable, solution: Ints, offers: Ints, lots: Ints) -> Ints:
    """For each request alone, the first start at which `solution` leaves it a line, or else 0.

    It takes the place of what its own offer has booked.
    """
    starts, free = np.where(timetable.books[offers], 0, 1), timetable.free_lines(solution)
    lengths = timetable.lengths(offers, lots)
    own_first = start_in(solution[offers])
    own_last = own_first + timetable.lengths(offers, lots_in(solution[offers])) - 1
    waiting = np.flatnonzero(starts == 0)
    run, period = np.zeros(len(offers), np.int64), 1
    while len(waiting := waiting[period <= timetable.periods[offers[waiting]]]):
        is_own = (own_first[waiting] <= period) & (period <= own_last[waiting])
        has_line = free[timetable.first_row[offers[waiting]] + period - 1] + is_own > 0
        run[waiting] = (run[waiting] + 1) * has_line
        fits = run[waiting] == lengths[waiting]
        starts[waiting[fits]] = period - lengths[waiting[fits]] + 1
        waiting, period = waiting[~fits], period + 1
    return np.where(starts <= timetable.last_start[offers], starts, 0)


def earlier_orders(timetable: Timetable, solution: Ints) -> tuple[Ints, Ints]:
    """Each booking at each earlier start at which it would have a line: offers, and orders."""
    won = np.flatnonzero(start_in(solution) > 1)
    counts = start_in(solution[won]) - 1
    offers, starts = np.repeat(won, counts), ranges(np.ones_like(won), counts)
    # From its own start on, it has the line that it holds now.
    needed = np.minimum(
        timetable.lengths(offers, solution[offers]), start_in(solution[offers]) - starts
    )
    full_before, rows = (
        starts_of(1 * (timetable.free_lines(solution) <= 0)),
        timetable.first_row[offers] + starts - 1,
    )
    fits = full_before[rows + needed] == full_before[rows]
    return offers[fits], order_of(lots_in(solution[offers]), starts)[fits]
