"""Moves for plants whose orders queue: an item changes its orders, and those behind it move up.

Ruin and recreate fills only the gaps that it has made, so it cannot change the length of a booking
in the middle of a queue. Here each plant that a move touches is list-scheduled again.
"""

import numpy as np

from procure_ray.buyer.lines.menus import Board
from procure_ray.buyer.lines.plan import Layout, Plan, below, order_cost, span, tolerated
from procure_ray.numeric.arrays import Flags, Ints
from procure_ray.numeric.interrupts import stop_requested
from procure_ray.numeric.jit import kernel
from procure_ray.supplier.orders import LOT_BITS

_REACH = 6
"""The most periods by which a move shifts a booking in its plant's order."""
_PLANT_WORK = 10
"""For each offer of a plant that is scheduled again, in the unit of `rebooking`."""


@kernel
def _list_schedule(
    board: Board, offers: Ints, orders: Ints, before: Ints, scratch: Ints, rng: np.random.Generator
) -> float:
    """Book a plant's `orders` in the order of their starts. Returns the cost beyond `before`.

    Each takes the line that is free first, and waits for its own start only if that is cheaper.
    """
    keys, queue, free_from = scratch[0], scratch[1], scratch[2]
    count, change = 0, 0.0
    for offer in offers:
        if orders[offer]:
            # Among equal starts, a new order goes first or last.
            rank = 1 if orders[offer] == before[offer] else 2 * below(rng, 2)
            key, place = 3 * (orders[offer] >> LOT_BITS) + rank, count
            while place and keys[place - 1] > key:
                keys[place], queue[place] = keys[place - 1], queue[place - 1]
                place -= 1
            keys[place], queue[place] = key, offer
            count += 1
        elif before[offer]:
            change -= order_cost(board, offer, before[offer])
    lines = min(count, board.timetable.lines[offers[0]])
    free_from[:lines] = 0
    for offer in queue[:count]:
        line, wanted = np.argmin(free_from[:lines]), orders[offer]
        order = free_from[line] << LOT_BITS | wanted % 2**LOT_BITS
        if order != before[offer] or order != wanted:
            cost = order_cost(board, offer, order)
            if wanted > order and order_cost(board, offer, wanted) < cost:
                order, cost = wanted, order_cost(board, offer, wanted)
            change += cost - order_cost(board, offer, before[offer])
        orders[offer] = order
        free_from[line] = span(board, offer, order)[1] - board.timetable.first_row[offer]
        if free_from[line] > board.timetable.periods[offer]:
            return np.inf
    return change


@kernel
def _propose(
    board: Board, layout: Layout, orders: Ints, item: int, touched: Flags, rng: np.random.Generator
) -> None:
    """Give an item one of its guiding splits, or shift one of its bookings. Mark the plants."""
    timetable, first, stop = board.timetable, layout.item_starts[item], layout.item_starts[item + 1]
    splits = layout.item_splits[item + 1] - layout.item_splits[item]
    if splits and rng.random() < 0.7:
        for offer in range(first, stop):
            touched[timetable.supplier[offer]] |= orders[offer] > 0 and timetable.pace[offer] > 0
            orders[offer] = 0
        split = layout.item_splits[item] + below(rng, splits)
        for at in range(layout.split_starts[split], layout.split_starts[split + 1]):
            offer = layout.split_offers[at]
            orders[offer] = layout.split_orders[at]
            touched[timetable.supplier[offer]] |= timetable.pace[offer] > 0
        return
    for offer in range(first, stop):
        if orders[offer] and timetable.pace[offer] and rng.random() < 0.5:
            delay = max(0, (orders[offer] >> LOT_BITS) + below(rng, 2 * _REACH + 1) - _REACH)
            orders[offer] = delay << LOT_BITS | orders[offer] % 2**LOT_BITS
            touched[timetable.supplier[offer]] = True


@kernel
def resequence(
    board: Board,
    layout: Layout,
    plan: Plan,
    rng: np.random.Generator,
    temperature: float,
    budget: int,
    once: bool,
) -> int:
    """As `ruin_and_recreate`, once every item has a place. The plan then needs a `recount`."""
    orders, before, work = plan.orders, plan.orders.copy(), 0
    touched = np.zeros(len(layout.plant_starts) - 1, np.bool_)
    scratch, items = np.empty((3, len(plan.costs)), np.int64), np.empty(2, np.int64)
    while work < budget and not stop_requested():
        items[0], items[1] = below(rng, len(plan.costs)), below(rng, len(plan.costs))
        moved = items[: 1 + int(items[0] != items[1] and rng.random() < 0.3)]
        change, touched[:] = 0.0, False
        for item in moved:
            _propose(board, layout, orders, item, touched, rng)
            for offer in range(layout.item_starts[item], layout.item_starts[item + 1]):
                if board.timetable.pace[offer] == 0 and orders[offer] != before[offer]:
                    change += order_cost(board, offer, orders[offer])
                    change -= order_cost(board, offer, before[offer])
        for plant in range(len(touched)):
            if touched[plant] and change < np.inf:
                offers = layout.plant_offers[
                    layout.plant_starts[plant] : layout.plant_starts[plant + 1]
                ]
                change += _list_schedule(board, offers, orders, before, scratch, rng)
                work += _PLANT_WORK * len(offers)
        accepted, changed = change <= tolerated(rng, temperature), False
        for offer in range(len(orders)):
            changed |= before[offer] != orders[offer]
            before[offer] = orders[offer] = orders[offer] if accepted else before[offer]
        work += _PLANT_WORK + len(orders) // 16
        if once and accepted and changed:
            break
    return work
