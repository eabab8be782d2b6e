"""A plant's answer to every quantity at once, by one forward dynamic program.

A state is the lots made and the lots sent after a period. Its least cost does not depend on the
quantity ordered, so the answer to q lots is the state (q, q) at the end of q's horizon. An order
from stock is the state (0, q).
"""

from collections.abc import Iterator

import numpy as np

from procure_ray.checker import cheapest
from procure_ray.checker.cheapest import (
    NO_CEILING,
    UNREACHED,
    Transition,
    advance,
    fleet_cost,
    making_cost,
    too_large,
    transposed,
)
from procure_ray.checker.order import Order
from procure_ray.numeric.arrays import Floats, Ints
from procure_ray.numeric.jit import kernel

_MAX_SHORT_PLANS = 100_000


def exact_answers(largest: Order, least: int) -> tuple[Floats, Floats]:
    """The spend and the shortage cost of each order from `least` lots up to `largest`."""
    too_many = largest.lots > cheapest.MAX_STATES or largest.periods > cheapest.MAX_PERIODS
    if largest.radix**2 >= UNREACHED or too_many:
        raise too_large()
    lots = np.arange(least, largest.lots + 1)
    if largest.periods <= 2 and largest.lots <= _MAX_SHORT_PLANS:
        found = _short_plans(largest, least)
        found[:, 1] *= largest.tie_rate(2)
    else:
        found = _swept(largest, least)
    late, short = np.divmod(found[:, 1], largest.radix)
    late += largest.periods_late(1) * lots
    cost = found[:, 0] + largest.regular_cost * lots * (lots <= largest.stock)
    short += largest.periods_short(1) * lots
    return largest.in_money(lots, cost - largest.delay_cost * late, short)


def lower_bounds(largest: Order, least: int) -> tuple[Floats, Floats]:
    """As `exact_answers`, but quick and never higher: each part of the cost at its least."""
    if largest.lots > cheapest.MAX_STATES or largest.periods > cheapest.MAX_PERIODS:
        raise too_large()
    lots = np.arange(least, largest.lots + 1)
    periods, is_made = -(-lots // largest.pace), lots > largest.stock
    output = min(largest.lots, max(map(largest.output, range(1, largest.periods + 1))))
    billed = (largest.regular_cost + largest.load_cost) * lots
    billed += largest.setup_cost * -(-lots // output) * is_made
    billed += fleet_cost(largest, lots, min(largest.vehicles * largest.periods, largest.lots))
    billed += largest.carry_cost * np.where(
        is_made, largest.stock, (largest.stock - lots) * periods
    )
    short = largest.periods_short(1) * lots
    for period in range(1, largest.periods):
        if largest.periods_short(period + 1) > largest.periods_short(period):
            sent = min(largest.lots, largest.fleet * period, largest.stock + output * period)
            short += np.maximum(lots - sent, 0)
    return largest.in_money(lots, billed, short)


def _swept(largest: Order, least: int) -> Ints:
    """The cost and the tie of each order from `least` lots on."""
    found = np.full((largest.lots - least + 1, 2), UNREACHED, np.int64)
    from_stock = range(least, min(largest.stock, largest.lots) + 1)
    for orders in (from_stock, range(max(least, largest.stock + 1), largest.lots + 1)):
        for finished in _sweep(largest, orders) if orders else ():
            found[finished[:, 0] - least] = finished[:, 1:]
    assert found[:, 0].max() < UNREACHED, "the horizon always leaves room for a plan"
    return found


def _sweep(order: Order, orders: range) -> Iterator[Ints]:
    """For each period, the orders whose horizon it ends, in rows of (lots, cost, tie).

    The orders are all from stock, or none is.
    """
    most, periods = orders[-1], -(-orders[-1] // order.pace)
    makes = most > order.stock
    stock, room, fleet = order.stock, order.warehouse - order.stock, min(most, order.fleet)
    outputs = [min(most, order.output(t + 1)) for t in range(periods)]
    making = making_cost(order, np.arange(max(outputs) + 1))
    sending = fleet_cost(order, np.arange(fleet + 1), order.vehicles)
    least_made = _least_totals(order, orders, outputs)
    least_sent = _least_totals(order, orders, [fleet] * periods)
    states = np.zeros((1, 4), np.int64)
    for period in range(1, periods + 1):
        late, tie_rate = order.periods_late(period), order.tie_rate(period)
        if makes:
            move = Transition.of(making[: outputs[period - 1] + 1], 0, 0)
            states = _step(states, move, (-stock, room + fleet), least_made[period - 1], most)
        prices = sending + (order.load_cost + order.delay_cost * late) * np.arange(fleet + 1)
        move = Transition.of(prices, 0, tie_rate)
        states = _step(transposed(states), move, (-room, stock), least_sent[period - 1], most)
        made, sent = states[:, 0], states[:, 1]
        states[:, 2] += order.carry_cost * (stock + made - sent)
        due = (sent >= orders[0]) & (-(-sent // order.pace) == period)
        yield states[due & (made == sent * makes), 1:]
        states = transposed(states)


def _least_totals(order: Order, orders: range, limits: list[int]) -> list[int]:
    """After each period, the least running total from which some order can still be finished."""
    totals: list[int] = []
    for period in range(len(limits), 0, -1):
        smallest = max(orders[0], (period - 1) * order.pace + 1)
        later = totals[-1] - limits[period] if totals else smallest
        totals.append(max(0, min(later, smallest)))
    return totals[::-1]


def _step(states: Ints, move: Transition, window: tuple[int, int], least: int, most: int) -> Ints:
    """`advance` to the places from `least` to `most`, with no ceiling on the cost."""
    first_line, lines = int(states[0, 0]), int(states[-1, 0] - states[0, 0]) + 1
    places = min(most, int(states[:, 1].max()) + len(move.prices) - 1) - least + 1
    ahead, beside = np.zeros((places, 2), np.int64), np.zeros((lines, 2), np.int64)
    size = min(lines * min(places, window[1] - window[0] + 1), cheapest.MAX_STATES)
    out = np.empty((size, 4), np.int64)
    count = advance(states, *move, window, ahead, least, beside, first_line, NO_CEILING, out)
    if count < 0:
        raise too_large()
    return out[:count]


def _short_plans(largest: Order, least: int) -> Ints:
    """For each order from `least` lots on: its least cost, and the lots that it sends in period 2.

    The cost leaves out the price of units taken from stock. A plan of one or two periods is settled
    by the lots m made and s sent in period 1. Its cost is a(m) + b(s), and the warehouse keeps m
    within a window that moves with s. A sliding-window minimum finds the best pair in time linear
    in the quantity, where the general sweep would hold a state for each pair.
    """
    stock, carry, amounts = largest.stock, largest.carry_cost, np.arange(largest.lots + 1)
    making, fleet = making_cost(largest, amounts), largest.fleet
    sending = fleet_cost(largest, amounts[: fleet + 1], largest.vehicles)
    delay = [largest.delay_cost * largest.periods_late(t) for t in range(1, largest.periods + 1)]
    making_first = making + carry * amounts
    sending_first = sending + (delay[0] - delay[-1] - carry) * amounts[: fleet + 1]
    found = []
    for lots in range(least, largest.lots + 1):
        made = lots if lots > stock else 0
        cost = largest.load_cost * lots + carry * (stock + made - lots)
        if lots <= largest.pace:
            found.append((cost + making[made] + sending[lots] + delay[0] * lots, 0))
            continue
        m0, m1 = max(0, made - largest.output(2)), min(made, largest.output(1))
        s0, s1 = max(0, lots - fleet), min(lots, fleet)
        a = making_first[m0 : m1 + 1] + making[made - m1 : made - m0 + 1][::-1]
        b = sending_first[s0 : s1 + 1] + sending[lots - s1 : lots - s0 + 1][::-1]
        both, sent = _best_first_period(a, m0, b, s0, stock, largest.warehouse - stock)
        found.append((cost + both + carry * stock + delay[-1] * lots, lots - sent))
    return np.array(found, np.int64)


@kernel
def _best_first_period(
    making: Ints, first_made: int, sending: Ints, first_sent: int, stock: int, room: int
) -> tuple[int, int]:
    """The least a(m) + b(s) with s - stock <= m <= s + room, and the greatest s that has it.

    `making` holds a(m) from m = `first_made` on, and `sending` b(s) from s = `first_sent` on.
    """
    # The positions in the window whose a(m) can still become its least.
    rising = np.empty(len(making), np.int64)
    head = tail = entered = 0
    best_cost, best_sent = 0, -1
    for sent in range(first_sent, first_sent + len(sending)):
        while entered < len(making) and first_made + entered <= sent + room:
            while tail > head and making[rising[tail - 1]] >= making[entered]:
                tail -= 1
            rising[tail] = entered
            tail, entered = tail + 1, entered + 1
        while head < tail and first_made + rising[head] < sent - stock:
            head += 1
        if head < tail:
            cost = making[rising[head]] + sending[sent - first_sent]
            if best_sent < 0 or cost <= best_cost:
                best_cost, best_sent = cost, sent
    return best_cost, best_sent
