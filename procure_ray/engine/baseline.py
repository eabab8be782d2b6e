"""Starts for an award that the buyer brings without them: the cheapest that its plants allow."""

import numpy as np

from procure_ray.buyer.branch_and_price.highs import Program, own_scheduler
from procure_ray.buyer.lines.timetable import Timetable
from procure_ray.engine.incumbent import Incumbent
from procure_ray.model.errors import InputError, Problem
from procure_ray.numeric.arrays import Floats, Ints, ranges
from procure_ray.supplier.orders import order_of

_NODES, _COST_SIZE = 1_000, 4096.0


def with_starts(incumbent: Incumbent, lots: Ints, starts: Ints) -> Ints:
    """Orders for these lots. Where a start is 0 it is chosen, around those that are given.

    Rules and rebates play no part in the choice. Raises an `InputError` if a plant has no room.
    """
    market, orders = incumbent.market, order_of(lots, np.maximum(starts, 1))
    if market.lines is None:
        return orders
    timetable = market.lines.timetable
    waiting = timetable.books & (lots > 0) & (starts == 0)
    free = timetable.free_lines(orders * ~waiting).clip(0)
    for supplier in np.unique(timetable.supplier[waiting]).tolist():
        own = np.flatnonzero(waiting & (timetable.supplier == supplier))
        counts = (timetable.periods[own] - timetable.lengths(own, lots[own]) + 1).clip(0)
        offers = np.repeat(own, counts)
        tried = order_of(lots[offers], ranges(np.ones_like(own), counts))
        costs = market.costs.cost(offers, lots[offers], incumbent.book.lookup(offers, tried))
        chosen = _cheapest(timetable, free, offers, tried, costs)
        if len(chosen) < len(own):
            raise _no_room(incumbent, supplier, timetable.lengths(own, lots[own]))
        orders[offers[chosen]] = tried[chosen]
    return orders


def _cheapest(timetable: Timetable, free: Ints, offers: Ints, orders: Ints, costs: Floats) -> Ints:
    """The places of one order for each offer within the `free` lines, or none."""
    job = np.unique(offers, return_inverse=True)[1]
    least = np.full(job.max() + 1, np.inf)
    np.minimum.at(least, job, costs)
    added, (index, rows) = costs - least[job], timetable.cells(offers, orders)
    rows, local = np.unique(rows, return_inverse=True)
    cells = np.append(np.arange(len(job)), index), np.append(job, len(least) + local)
    with own_scheduler():
        program = Program()
        program.add_rows(np.ones(len(least)), np.ones(len(least)))
        program.add_rows(np.zeros(len(rows)), free[rows].astype(np.float64))
        scaled = added * _COST_SIZE / (added.max() or 1.0)
        program.add_columns(scaled, np.ones(len(job)), (*cells, np.ones(len(cells[0]))))
        outcome = program.solve_integer(np.ones(len(job), np.bool_), np.inf, 1e-9, _NODES)
    if outcome.interruption:
        raise outcome.interruption
    return job[:0] if outcome.values is None else np.flatnonzero(outcome.values > 0.5)


def _no_room(incumbent: Incumbent, supplier: int, lengths: Ints) -> InputError:
    instance = incumbent.market.instance
    plant, last_period = instance.suppliers[supplier], instance.buyer.last_period
    deadline = "" if last_period is None else f" by last_period {last_period}"
    lines = "one line" if plant.lines == 1 else f"{plant.lines} lines"
    message = (
        f"no starts were found for the {len(lengths)} orders from {plant.id!r}: they book "
        f"{lengths.sum()} periods in all, on its {lines}{deadline}; "
        "give each of them a start, or award it less"
    )
    return InputError([Problem(message, "awards", field="start")])
