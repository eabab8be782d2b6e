"""Ruin and recreate: take out a few items that compete for the same periods, and put them back.

Each goes back by its own knapsack, over the periods that are free. Those still cost a share of
their Lagrange multipliers, so that an item leaves the periods that are worth more to another.
"""

from typing import NamedTuple

import numpy as np

from procure_ray.buyer.lines.menus import Board, Scratch, write_menus
from procure_ray.buyer.lines.plan import Layout, Plan, below, book, span, tolerated
from procure_ray.knapsack.batch import Knapsacks, Workspace
from procure_ray.knapsack.core import cheapest_split
from procure_ray.numeric.arrays import Ints
from procure_ray.numeric.interrupts import stop_requested
from procure_ray.numeric.jit import int64, kernel
from procure_ray.supplier.orders import LOT_BITS

_LIKELY_GAP = 1e-4
_MOST_TAKEN = 6
_CROWDED = 8.0
"""While an item has no place, periods cost up to about this many times their multipliers."""
_MOVE_WORK = 300
"""In segments gone through, like all work here."""


class Tools(NamedTuple):
    """Room for one item's knapsack."""

    scratch: Scratch
    menu: Knapsacks
    starts: Ints
    work: Workspace


@kernel
def put_back(
    board: Board, layout: Layout, tools: Tools, plan: Plan, item: int, weight: float
) -> int:
    """Give an item its best split in the free periods, or else no orders. Returns the work."""
    menu, orders = tools.menu, plan.orders
    first, stop = layout.item_starts[item], layout.item_starts[item + 1]
    write_menus(board, (first, stop), weight, tools.scratch, menu, tools.starts)
    cost = cheapest_split(menu, tools.work, item, _LIKELY_GAP, orders)
    if not np.isfinite(cost):
        orders[first:stop], cost = 0, np.inf
    for offer in range(first, stop):
        if orders[offer] and board.timetable.pace[offer]:
            at = menu.segment_starts[offer]
            while menu.low[at] != orders[offer]:
                at += 1
            orders[offer] |= (tools.starts[at] - 1) << LOT_BITS
            begin, end = span(board, offer, orders[offer])
            cost -= weight * (board.price_before[end] - board.price_before[begin])
    plan.costs[item] = cost
    book(board, layout, plan, item, int64(1))
    return int(board.segment_starts[stop] - board.segment_starts[first] + menu.segment_starts[stop])


@kernel
def _rival(board: Board, layout: Layout, plan: Plan, taken: Ints, rng: np.random.Generator) -> int:
    """Another item that is booked next to one of these, or where one would like to be; or -1."""
    item, offer, order = taken[below(rng, len(taken))], int64(0), int64(0)
    first = layout.split_starts[layout.item_splits[item]]
    stop = layout.split_starts[layout.item_splits[item + 1]]
    if first < stop and (rng.random() < 0.5 or plan.costs[item] == np.inf):
        wish = first + below(rng, stop - first)
        offer, order = layout.split_offers[wish], layout.split_orders[wish]
    else:
        seen = int64(0)
        for own in range(layout.item_starts[item], layout.item_starts[item + 1]):
            if plan.orders[own] and board.timetable.pace[own]:
                seen += 1
                if below(rng, seen) == 0:
                    offer, order = own, plan.orders[own]
    first, stop = span(board, offer, order)
    supplier, rival, seen = board.timetable.supplier[offer], -1, int64(0)
    for at in range(layout.plant_starts[supplier], layout.plant_starts[supplier + 1]):
        other = layout.plant_offers[at]
        if plan.orders[other] and first < stop:
            begin, end = span(board, other, plan.orders[other])
            if begin <= stop and first <= end and layout.item_of[other] not in taken:
                seen += 1
                if below(rng, seen) == 0:
                    rival = layout.item_of[other]
    return rival


@kernel
def _ruin(
    board: Board, layout: Layout, plan: Plan, unplaced: int, rng: np.random.Generator
) -> Ints:
    """Take some related items out, among them one that has no place if there is any."""
    taken, count = np.empty(2 + below(rng, _MOST_TAKEN - 1), np.int64), int64(1)
    taken[0] = below(rng, len(plan.costs))
    while unplaced and plan.costs[taken[0]] < np.inf:
        taken[0] = below(rng, len(plan.costs))
    for _ in range(2 * len(taken)):
        taken[count] = _rival(board, layout, plan, taken[:count], rng)
        count += int(taken[count] >= 0)
        if count == len(taken):
            break
    for at in range(count):
        item, other = taken[at], below(rng, at + 1)
        book(board, layout, plan, item, int64(-1))
        plan.orders[layout.item_starts[item] : layout.item_starts[item + 1]] = 0
        taken[at], taken[other] = taken[other], item
    return taken[:count]


@kernel
def ruin_and_recreate(
    board: Board,
    layout: Layout,
    tools: Tools,
    plan: Plan,
    rng: np.random.Generator,
    temperature: float,
    budget: int,
    once: bool,
) -> int:
    """Make moves for about `budget` work, or if `once` until one changes the plan.

    While some item has no place, any move is taken that leaves no more without. Returns the work.
    """
    orders, costs, work = plan.orders, plan.costs, 0
    before, costs_before, unplaced = orders.copy(), costs.copy(), np.isinf(costs).sum()
    while work < budget and not stop_requested():
        taken, weight, change, lost = (
            _ruin(board, layout, plan, unplaced, rng),
            rng.random(),
            0.0,
            0,
        )
        weight += _CROWDED * weight * (unplaced > 0) + (unplaced > 0)
        for item in taken:
            work += _MOVE_WORK + put_back(board, layout, tools, plan, item, weight)
            lost += int(costs[item] == np.inf) - int(costs_before[item] == np.inf)
            change += costs[item] - costs_before[item]
            if lost > unplaced:
                break
        accepted = lost <= 0 and (unplaced > 0 or change <= tolerated(rng, temperature))
        changed = False
        for item in taken:
            if not accepted:
                book(board, layout, plan, item, int64(-1))
        for item in taken:
            for offer in range(layout.item_starts[item], layout.item_starts[item + 1]):
                changed |= accepted and before[offer] != orders[offer]
                before[offer] = orders[offer] = orders[offer] if accepted else before[offer]
            costs_before[item] = costs[item] = costs[item] if accepted else costs_before[item]
            if not accepted:
                book(board, layout, plan, item, int64(1))
        unplaced += lost * accepted
        if once and changed:
            break
    return work
